"""Who may do what: by role, and by the specialties that a record's sender listed in tag 211."""

from dataclasses import replace
from enum import Enum, auto

from rhms.record import Circumstances, Patient, Record, Restriction, RhmsError
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import Role, User


class DeniedError(RhmsError):
    """This user may not do that."""


class RestrictedError(DeniedError):
    """Tag 211 keeps an exam from this user. A physician can override that, to view it."""


class Right(Enum):
    """Each value ends the sentence “Only a physician can …”. Anyone who has signed in may view."""

    ANNOTATE = "annotate, or save a preliminary report"
    CONFIRM = "confirm a report"
    TREAT = "set a patient's limits and mode"
    OVERRIDE = "override a restriction"
    ACKNOWLEDGE = "acknowledge an alarm"
    HAND_OVER = "hand an exam or a patient over"
    ADMINISTER = "do this"


_CLINICAL = (Role.PHYSICIAN, Role.TECHNICIAN)
_ROLES = {
    Right.ANNOTATE: _CLINICAL,
    Right.CONFIRM: (Role.PHYSICIAN,),
    Right.TREAT: (Role.PHYSICIAN,),
    Right.OVERRIDE: (Role.PHYSICIAN,),
    Right.ACKNOWLEDGE: _CLINICAL,
    Right.HAND_OVER: tuple(Role),
    Right.ADMINISTER: (Role.ADMINISTRATOR,),
}


class Visibility(Enum):
    ALL = auto()
    PART = auto()
    NONE = auto()


def may(user: User | None, right: Right) -> bool:
    """With no users there is nobody to tell apart."""
    return user is None or any(role in user.roles for role in _ROLES[right])


def refusal(right: Right) -> str:
    roles = " or ".join(f"{'an' if role is Role.ADMINISTRATOR else 'a'} {role}" for role in _ROLES[right])
    return f"only {roles} can {right.value}"


def sight(user: User | None, restriction: Restriction | None) -> Visibility:
    if user is None or restriction is None or user.specialty in restriction.specialties:
        return Visibility.ALL
    return Visibility.NONE if restriction.listed_only else Visibility.PART


def in_part(record: Record) -> Record:
    """What it takes to recognise the patient and to treat an emergency, and no more."""
    kept = ("id", "family_name", "second_family_name", "given_name", "birth_date", "stated_age", "sex")
    patient = {name: getattr(record.patient, name) for name in (*kept, "blood_type", "allergies", "phone")}
    return replace(
        record,
        patient=Patient(**patient),
        circumstances=Circumstances(),
        activities=(),
        annotations=(),
        reports=(),
    )


def masked(entry: CatalogueEntry, seen: Visibility) -> CatalogueEntry:
    if seen is Visibility.ALL:
        return entry
    entry = replace(entry, diagnosis=None, incident=None)
    if seen is Visibility.PART:
        return entry
    return replace(entry, patient_id=None, patient_name=None, birth_date=None, triage=None, is_withheld=True)
