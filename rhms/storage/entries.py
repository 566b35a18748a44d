"""What the catalogue knows of an exam."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path

from rhms.analysis.interpretation import Verdict
from rhms.record import Restriction

# Letters that Unicode does not treat as another letter with an accent, though people searching do.
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "’": "'"})


class ExamStatus(StrEnum):
    UNREAD = "unread"
    PRELIMINARY = "preliminary"
    CONFIRMED = "confirmed"
    AMENDED = "amended"
    READ = "read"
    """Seen by a physician, in a record that cannot take a report."""

    @property
    def is_open(self) -> bool:
        return self in (ExamStatus.UNREAD, ExamStatus.PRELIMINARY)


class IdentityProblem(StrEnum):
    """Why an exam's patient is for a person to decide."""

    CONFLICT = "conflict"
    """Its ID is another patient's too."""
    UNIDENTIFIED = "unidentified"


@dataclass(frozen=True)
class Triage:
    """What the analysis makes of an exam, with people's corrections. It is unconfirmed."""

    verdict: Verdict
    headline: str
    af_burden: float | None = None
    analysed_s: float = 0.0
    """How much of it has been analysed as a whole. A study under way has more by now."""


@dataclass(frozen=True)
class CatalogueEntry:
    exam_id: str
    path: Path
    patient_key: str
    patient_id: str | None
    patient_name: str | None
    birth_date: date | None
    acquired: datetime | None
    starts: datetime | None
    """The time of the first sample: later than `acquired` in a piece of a longer study."""
    received: datetime
    recorded_s: float
    lead_count: int
    alarm: bool
    status: ExamStatus
    diagnosis: str | None
    triage: Triage | None = None
    """None until it has been analysed."""
    filed_key: str = ""
    """The patient that it was filed under. `patient_key` differs if that one was merged into another."""
    doubt: IdentityProblem | None = None
    is_settled: bool = False
    """Whether a person has decided who its patient is."""
    incident: str | None = None
    restriction: Restriction | None = None
    study: str | None = None
    """Equal for exams that could be pieces of one study."""
    phone_key: str | None = None
    due_at: float | None = None
    """When a study that has grown is to be analysed anew, in seconds since 1970."""
    is_withheld: bool = False
    """Whether its patient has been left out, for a user who may not see it. Never so in the catalogue."""


def fold(text: str) -> str:
    """Without case, accents or extra spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold()).casefold().translate(_PLAIN)
    return " ".join("".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cs")).split())


def phone_key(number: str | None) -> str | None:
    """The last nine digits, which are the same with a country's code and without it."""
    digits = re.sub(r"\D", "", number or "", flags=re.ASCII)
    return digits[-9:] if len(digits) >= 3 else None
