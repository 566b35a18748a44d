"""Defines what the catalogue knows of an exam, and how its text is normalised for searching."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path

from rhms.analysis.interpretation import Classification
from rhms.record import Restriction, Sex

# Unicode does not treat these as another letter with an accent, though people searching do.
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "’": "'"}
)
# These Unicode categories are the accents, and halves of surrogate pairs.
_IGNORED_CATEGORIES = ("Mn", "Cs")

# This many last digits of a phone number are the same with a country's code and without it.
_PHONE_KEY_DIGITS = 9
_MIN_PHONE_DIGITS = 3


class ExamStatus(StrEnum):
    """Says how far the reading of an exam has got."""

    UNREAD = "unread"
    PRELIMINARY = "preliminary"
    CONFIRMED = "confirmed"
    AMENDED = "amended"
    READ = "read"
    """A physician has seen it, but its record cannot take a report."""

    @property
    def is_open(self) -> bool:
        """Whether the exam still waits for a physician."""
        return self in (ExamStatus.UNREAD, ExamStatus.PRELIMINARY)


class IdentityProblem(StrEnum):
    """Says why an exam's patient is for a person to decide."""

    CONFLICT = "conflict"
    """Its ID, or for want of one its name and birth date, are another patient's too."""
    UNIDENTIFIED = "unidentified"


@dataclass(frozen=True)
class Triage:
    """Holds what the analysis makes of an exam, with people's corrections. It is unconfirmed."""

    classification: Classification
    headline: str
    af_burden: float | None = None
    analysed_s: float = 0.0
    """This much of it has been analysed as a whole. A study under way may have grown since."""


@dataclass(frozen=True)
class CatalogueEntry:
    """Holds the summary of one exam that the worklist shows and searches, without opening its file."""

    exam_id: str
    path: Path
    patient_key: str
    patient_id: str | None
    patient_name: str | None
    birth_date: date | None
    acquired: datetime | None
    first_sample_time: datetime | None
    """This is the time of the first sample, which is after `acquired` in a later segment of a study."""
    received_at: datetime
    recorded_s: float
    lead_count: int
    alarm: bool
    status: ExamStatus
    diagnosis: str | None
    triage: Triage | None = None
    """This is None until the exam has been analysed."""
    filed_patient_key: str = ""
    """It was filed under this patient. `patient_key` differs if that one was merged into another."""
    identity_problem: IdentityProblem | None = None
    is_identity_resolved: bool = False
    """This is true once a person has decided who its patient is."""
    incident: str | None = None
    restriction: Restriction | None = None
    study_key: str | None = None
    """This is equal for exams that could be segments of one study."""
    phone_key: str | None = None
    analysis_due_at: float | None = None
    """A study that has grown is to be analysed anew at this time, in seconds since 1970."""
    sex: Sex | None = None
    is_signed_here: bool | None = None
    """This says whether its confirmed report was signed in this clinic. With None, it has none."""
    is_redacted: bool = False
    """This is true in a copy whose patient is left out, for a user who may not see it. It is never stored."""


def normalise_for_search(text: str) -> str:
    """Return text without case, accents or extra spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold()).casefold().translate(_PLAIN_LETTERS)
    unaccented = "".join(
        letter for letter in letters if unicodedata.category(letter) not in _IGNORED_CATEGORIES
    )
    return " ".join(unaccented.split())


def phone_key(number: str | None) -> str | None:
    """Return the digits by which phone numbers are compared, or None if there are too few."""
    digits = re.sub(r"\D", "", number or "", flags=re.ASCII)
    return digits[-_PHONE_KEY_DIGITS:] if len(digits) >= _MIN_PHONE_DIGITS else None
