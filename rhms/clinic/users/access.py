"""Defines the rules for who may do what.

A user's roles decide what they may do. Their specialty decides what they may see of a record whose sender
restricted it to certain specialties (e-SCP-ECG+ tag 211).
"""

from dataclasses import replace
from enum import Enum, auto

from rhms.record import Circumstances, Patient, Record, Restriction, RhmsError
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import Role, User


class DeniedError(RhmsError):
    """This user may not do that."""


class RestrictedError(DeniedError):
    """The sender restricted the exam to other specialties. A physician can override that, to view it."""


class Right(Enum):
    """Names something that only certain roles may do. Anyone who has signed in may view.

    Each value completes the sentence “Only a physician can …”.
    """

    ANNOTATE = "annotate, or save a preliminary report"
    CONFIRM = "confirm a report"
    TREAT = "set a patient's limits and mode"
    OVERRIDE = "override a restriction"
    ACKNOWLEDGE = "acknowledge an alarm"
    HAND_OVER = "hand an exam or a patient over"
    ADMINISTER = "do this"


_CLINICAL_ROLES = (Role.PHYSICIAN, Role.TECHNICIAN)
_ROLES_WITH_RIGHT = {
    Right.ANNOTATE: _CLINICAL_ROLES,
    Right.CONFIRM: (Role.PHYSICIAN,),
    Right.TREAT: (Role.PHYSICIAN,),
    Right.OVERRIDE: (Role.PHYSICIAN,),
    Right.ACKNOWLEDGE: _CLINICAL_ROLES,
    Right.HAND_OVER: tuple(Role),
    Right.ADMINISTER: (Role.ADMINISTRATOR,),
}
_ROLES_IN_WORDS = {
    Role.ADMINISTRATOR: "an administrator",
    Role.PHYSICIAN: "a physician",
    Role.TECHNICIAN: "a technician",
}


class Visibility(Enum):
    """Says how much of a record a user may see."""

    ALL = auto()
    PART = auto()
    NONE = auto()


def may(user: User | None, right: Right) -> bool:
    """Return whether the user has the right. In a clinic with no users, everything is allowed."""
    if user is None:
        return True
    return any(role in user.roles for role in _ROLES_WITH_RIGHT[right])


def why_denied(right: Right) -> str:
    """Return a clause such as “only a physician can confirm a report”."""
    roles = " or ".join(_ROLES_IN_WORDS[role] for role in _ROLES_WITH_RIGHT[right])
    return f"only {roles} can {right.value}"


def visibility(user: User | None, restriction: Restriction | None) -> Visibility:
    if user is None or restriction is None:
        return Visibility.ALL
    if user.specialty in restriction.specialties:
        return Visibility.ALL
    return Visibility.NONE if restriction.listed_only else Visibility.PART


def partial_record(record: Record) -> Record:
    """Keep what it takes to recognise the patient and to treat an emergency, and no more."""
    patient = record.patient
    essentials = Patient(
        id=patient.id,
        family_name=patient.family_name,
        second_family_name=patient.second_family_name,
        given_name=patient.given_name,
        birth_date=patient.birth_date,
        stated_age=patient.stated_age,
        sex=patient.sex,
        blood_type=patient.blood_type,
        allergies=patient.allergies,
        phone=patient.phone,
    )
    return replace(
        record, patient=essentials, circumstances=Circumstances(), activities=(), annotations=(), reports=()
    )


def masked_entry(entry: CatalogueEntry, allowed: Visibility) -> CatalogueEntry:
    """Leave out of a catalogue entry what the user may not see."""
    if allowed is Visibility.ALL:
        return entry
    entry = replace(entry, diagnosis=None, incident=None)
    if allowed is Visibility.PART:
        return entry
    return replace(entry, patient_id=None, patient_name=None, birth_date=None, triage=None, is_redacted=True)
