"""Whose a text message is. It names nobody, so the number that it came from has to say."""

import hashlib

from rhms.record import Patient
from rhms.storage.archive import Placement
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import IdentityProblem, phone_key
from rhms.storage.filing import Filing, PatientMerges
from rhms.storage.register import Register

_BY = "RHMS, from the sender's phone number"


def key_of(number: str) -> str:
    """Of the patient who is known by nothing but this number."""
    return hashlib.sha256(f"phone\0{phone_key(number) or number}".encode()).hexdigest()[:16]


class Senders:
    def __init__(self, register: Register, catalogue: Catalogue, rulings: PatientMerges) -> None:
        self._register, self._catalogue, self._rulings = register, catalogue, rulings

    def place(self, number: str) -> Placement:
        """A number that is unknown, or that two patients have, waits for a person to decide."""
        own, wanted = key_of(number), phone_key(number)
        resolved, _ = self._rulings.resolve(own)
        set_for = (
            c.patient_key
            for c in self._register.patients.having("phone")
            if wanted and phone_key(c.phone) == wanted
        )
        # What people have decided goes before what records say.
        keys = {self._rulings.resolve(key)[0] for key in set_for} or {resolved} - {own}
        keys = keys or self._catalogue.patients_with_phone(wanted or "") - {own}
        if len(keys) != 1 or (entry := self._catalogue.naming(*keys)) is None:
            return Placement(own, IdentityProblem.UNIDENTIFIED)
        patient = Patient(entry.patient_id, family_name=entry.patient_name, birth_date=entry.birth_date)
        return Placement(entry.filed_key, None, Filing.of(entry.filed_key, patient, _BY))
