"""Decides whose exam a record is. In doubt it starts a new patient rather than join a wrong one.

The table under "Whose exam it is" in docs/storage.md states these rules.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from rhms.clinic.patients.names import ComparableName
from rhms.record import Patient, RhmsError, Sex
from rhms.record.placeholders import is_placeholder
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry, IdentityProblem, normalise_for_search
from rhms.storage.incoming import Placement

# Carts and operators enter this day, or one before it, for want of a birth date.
_LAST_PLACEHOLDER_BIRTH_DATE = date(1900, 1, 1)
_KEY_LENGTH = 16


class FilingError(RhmsError):
    """An exam or a patient cannot be filed that way."""


@dataclass(frozen=True)
class Identity:
    """Holds what one file says about who its patient is. A placeholder counts as missing."""

    patient_id: str | None
    name: ComparableName
    birth_date: date | None
    sex: Sex | None

    @classmethod
    def of_patient(cls, patient: Patient) -> "Identity":
        return cls._without_placeholders(patient.id, patient.name, patient.birth_date, patient.sex)

    @classmethod
    def of_entry(cls, entry: CatalogueEntry) -> "Identity":
        return cls._without_placeholders(entry.patient_id, entry.patient_name, entry.birth_date, entry.sex)

    @classmethod
    def _without_placeholders(
        cls, patient_id: str | None, name: str | None, birth_date: date | None, sex: Sex | None
    ) -> "Identity":
        if birth_date and birth_date <= _LAST_PLACEHOLDER_BIRTH_DATE:
            birth_date = None
        comparable_id = None if is_placeholder(patient_id) else normalise_for_search(patient_id or "")
        return cls(comparable_id, ComparableName.of(name), birth_date, sex)

    @property
    def is_sufficient(self) -> bool:
        """Return whether it has an ID, or else both a name and a birth date."""
        return bool(self.patient_id or (self.name and self.birth_date))

    def contradicts(self, other: "Identity") -> bool:
        """Return whether both state a fact, and state it differently. What is missing contradicts nothing."""
        pairs = (
            (self.patient_id, other.patient_id),
            (self.birth_date, other.birth_date),
            (self.sex, other.sex),
        )
        if any(own and others and own != others for own, others in pairs):
            return True
        return not self.name.fits(other.name)

    def states_the_same_as(self, other: "Identity") -> bool:
        return (self.name.key, self.birth_date, self.sex) == (other.name.key, other.birth_date, other.sex)


def identify(patient: Patient, exam_key: str, catalogue: Catalogue) -> Placement:
    """Return the patient key to file an exam under, and the reason, if any, for a person to check that.

    An exam that matches nobody gets a patient of its own, whose key may be made from `exam_key`.
    """
    identity = Identity.of_patient(patient)
    if not identity.is_sufficient:
        return Placement(patient_key_of_exam(exam_key), IdentityProblem.UNIDENTIFIED)

    known_exams = candidates(patient, catalogue)
    if not known_exams:
        return Placement(_key_of_new_patient(identity, exam_key))
    if known_exam := _exam_of_same_person(identity, known_exams):
        return Placement(known_exam.filed_patient_key, known_exam.identity_problem)
    return Placement(patient_key_of_exam(exam_key), IdentityProblem.CONFLICT)


def candidates(patient: Patient, catalogue: Catalogue) -> list[CatalogueEntry]:
    """Return exams of the patients with the same ID, or for want of one the same name and birth date."""
    identity = Identity.of_patient(patient)
    if identity.patient_id:
        return catalogue.with_patient_id(patient.id or "")
    return _namesakes_without_id(identity, catalogue) if identity.is_sufficient else []


def patient_key_of_exam(exam_key: str) -> str:
    """Return the key of a patient who is first known from this exam, and is nobody else."""
    return make_patient_key("exam", exam_key)


def make_patient_key(*facts: str) -> str:
    """Return a digest of the facts that identify a patient. It is stored, so its recipe must not change."""
    return hashlib.sha256("\0".join(facts).encode()).hexdigest()[:_KEY_LENGTH]


def _key_of_new_patient(identity: Identity, exam_key: str) -> str:
    if identity.birth_date is None:
        return patient_key_of_exam(exam_key)
    if identity.patient_id:
        return make_patient_key("id", identity.patient_id, identity.birth_date.isoformat())
    return make_patient_key("name", identity.name.key, identity.birth_date.isoformat())


def _namesakes_without_id(identity: Identity, catalogue: Catalogue) -> list[CatalogueEntry]:
    """Return exams of the patients who have no ID, were born on the same day, and have a name like this."""
    assert identity.birth_date
    born_that_day = []
    patient_keys = set()
    for entry in catalogue.with_birth_date(identity.birth_date):
        known = Identity.of_entry(entry)
        if known.patient_id is None:
            born_that_day.append(entry)
            if _is_namesake(identity.name, known.name):
                patient_keys.add(entry.filed_patient_key)
    return [entry for entry in born_that_day if entry.filed_patient_key in patient_keys]


def _is_namesake(name: ComparableName, other: ComparableName) -> bool:
    """With no ID, a family name alone, or initials alone, are too little to match a longer name."""
    if name.key == other.key:
        return True
    return name.is_full and other.is_full and name.fits(other)


def _exam_of_same_person(identity: Identity, known_exams: Iterable[CatalogueEntry]) -> CatalogueEntry | None:
    """Return an exam of the one patient whom the identity fits, or None if it fits none or several."""
    exams_by_filed_key: dict[str, list[CatalogueEntry]] = defaultdict(list)
    same_in_every_fact = []
    for entry in known_exams:
        exams_by_filed_key[entry.filed_patient_key].append(entry)
        if identity.states_the_same_as(Identity.of_entry(entry)):
            same_in_every_fact.append(entry)

    fitting = []
    for exams in exams_by_filed_key.values():
        if not any(identity.contradicts(Identity.of_entry(entry)) for entry in exams):
            fitting.append(exams[0])
    return _first_if_of_one_patient(fitting) or _first_if_of_one_patient(same_in_every_fact)


def _first_if_of_one_patient(entries: Sequence[CatalogueEntry]) -> CatalogueEntry | None:
    patient_keys = {entry.patient_key for entry in entries}
    return entries[0] if len(patient_keys) == 1 else None
