"""Decides whose exam a record is. In doubt it starts a new patient rather than join a wrong one."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from rhms.record import Patient, RhmsError
from rhms.storage.archive import Placement
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry, IdentityProblem, normalise_for_search

# Carts and operators enter these for want of an ID or a name.
_PLACEHOLDER = re.compile(r"[0\W_]*|xx+|unknown|anonymous|none|null|n/a")
_KEY_LENGTH = 16


class FilingError(RhmsError):
    """An exam or a patient cannot be filed that way."""


def identify(patient: Patient, exam_key: str, catalogue: Catalogue) -> Placement:
    """Return the patient key to file an exam under, and the reason, if any, for a person to check that.

    An exam that matches nobody gets a patient of its own, whose key is made from `exam_key`.
    """
    birth_date = patient.birth_date.isoformat() if patient.birth_date else None
    if patient.id and not _PLACEHOLDER.fullmatch(normalise_for_search(patient.id)):
        exams_with_id = catalogue.with_patient_id(patient.id)
        if known_exam := _exam_of_same_person(patient, exams_with_id):
            return Placement(known_exam.filed_patient_key, known_exam.identity_problem)
        problem = IdentityProblem.CONFLICT if exams_with_id else None
        if birth_date:
            return Placement(make_patient_key("id", normalise_for_search(patient.id), birth_date), problem)
        return Placement(make_patient_key("exam", exam_key), problem)
    name = _comparable_name(patient.name)
    if name and birth_date:
        return Placement(make_patient_key("name", name, birth_date))
    return Placement(make_patient_key("exam", exam_key), IdentityProblem.UNIDENTIFIED)


def make_patient_key(*facts: str) -> str:
    """Return a digest of the facts that identify a patient. It is stored, so its recipe must not change."""
    return hashlib.sha256("\0".join(facts).encode()).hexdigest()[:_KEY_LENGTH]


def _exam_of_same_person(patient: Patient, exams_with_id: Iterable[CatalogueEntry]) -> CatalogueEntry | None:
    exams_by_person: dict[str, list[CatalogueEntry]] = defaultdict(list)
    for entry in exams_with_id:
        if patient.birth_date and entry.birth_date == patient.birth_date:
            return entry
        exams_by_person[entry.patient_key].append(entry)

    # With a birth date missing on one side, the ID holds as long as the names do not disagree.
    candidates = [exams for exams in exams_by_person.values() if _names_agree(patient, exams)]
    if patient.birth_date or len(candidates) > 1:
        candidates = [exams for exams in candidates if not _has_birth_date(exams)]
    if len(candidates) != 1:
        return None
    (exams,) = candidates
    return exams[0]


def _names_agree(patient: Patient, exams: Sequence[CatalogueEntry]) -> bool:
    """Return whether no exam gives another name. A missing name agrees with any."""
    name = _comparable_name(patient.name)
    if not name:
        return True
    return all(_comparable_name(entry.patient_name) in (name, "") for entry in exams)


def _has_birth_date(exams: Sequence[CatalogueEntry]) -> bool:
    return any(entry.birth_date for entry in exams)


def _comparable_name(name: str | None) -> str:
    """Return the same text for `Alder, Ruth` and `Ruth ALDER`."""
    words = re.findall(r"\w+", normalise_for_search(name or ""))
    real_words = [word for word in words if not _PLACEHOLDER.fullmatch(word)]
    return " ".join(sorted(real_words))
