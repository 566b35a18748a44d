"""Decides whose a text message is. It names nobody, so the number that it came from has to say."""

from rhms.clinic.patients.identity import make_patient_key
from rhms.record import Patient
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import IdentityProblem, phone_key
from rhms.storage.filing import Filing, PatientMerges
from rhms.storage.incoming import Placement
from rhms.storage.register import Register

_FILED_BY = "RHMS, from the sender's phone number"


def patient_key_of_number(number: str) -> str:
    """Return the key of the patient who is known by nothing but this phone number."""
    return make_patient_key("phone", phone_key(number) or number)


class Senders:
    """Matches the phone numbers that messages come from with the clinic's patients."""

    def __init__(self, register: Register, catalogue: Catalogue, merges: PatientMerges) -> None:
        self._register = register
        self._catalogue = catalogue
        self._merges = merges

    def identify(self, number: str) -> Placement:
        """Return the number's patient. One that is unknown, or that two patients have, waits for a person."""
        patient_keys = self._patients_with_number(number)
        entry = None
        if len(patient_keys) == 1:
            entry = self._catalogue.latest_identifying_exam(patient_keys.pop())
        if entry is None:
            return Placement(patient_key_of_number(number), IdentityProblem.UNIDENTIFIED)
        patient = Patient(entry.patient_id, family_name=entry.patient_name, birth_date=entry.birth_date)
        return Placement(
            entry.filed_patient_key, None, Filing.for_patient(entry.filed_patient_key, patient, _FILED_BY)
        )

    def _patients_with_number(self, number: str) -> set[str]:
        """Return the keys of the candidates. What people have decided goes before what records say."""
        digits = phone_key(number)
        from_care_plans = set()
        for plan in self._register.care_plans.having("phone"):
            if digits and phone_key(plan.phone) == digits:
                from_care_plans.add(self._merges.current_key(plan.patient_key))
        if from_care_plans:
            return from_care_plans

        number_key = patient_key_of_number(number)
        assigned_key = self._merges.current_key(number_key)
        if assigned_key != number_key:
            return {assigned_key}
        return self._catalogue.patients_with_phone(digits or "") - {number_key}
