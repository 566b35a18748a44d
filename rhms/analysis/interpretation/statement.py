"""Defines a statement: one thing that the analysis says about an ECG."""

from dataclasses import dataclass
from enum import StrEnum

from rhms.analysis.interpretation.codes import StatementCode


class Severity(StrEnum):
    """Says how much a statement matters, from the most to the least."""

    CRITICAL = "critical"
    ABNORMAL = "abnormal"
    DOUBTFUL = "doubtful"
    """A fault of the recording keeps the ECG from being called normal."""
    BORDERLINE = "borderline"
    """A value is outside its limit, but this is common in healthy people."""
    NORMAL = "normal"
    NOTE = "note"
    """The statement is about the analysis, not the heart."""


@dataclass(frozen=True)
class Statement:
    """Says one thing about an ECG, such as "Long PR interval", and gives the evidence for it."""

    code: StatementCode
    text: str
    evidence: str
    severity: Severity
    time_s: float | None = None
    """This is the time in the record at which it is best seen."""
    duration_s: float | None = None
    """This is the length of a pause or a possible pause, which its text shows rounded."""
    leads: tuple[str, ...] = ()
    """These are the leads of an ST deviation, which its text lists."""
    is_unreliable: bool = False
    """This is true if the measurement behind it is in doubt, as its evidence says."""
