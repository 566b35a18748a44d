"""What a statement is, and what it is made from."""

from dataclasses import dataclass
from enum import StrEnum

from rhms.analysis.findings import Findings
from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.morphology.measures import Measures, Waveform
from rhms.record import Record, Sex

ADULT_YEARS = 16
WIDE_QRS_MS = 120
SHORT_PR_MS, LONG_PR_MS = 120, 200
SHORT_QTC_MS = 340

_YEARS = {"years": 1.0, "months": 1 / 12, "weeks": 7 / 365, "days": 1 / 365, "hours": 1 / 8760}


class Severity(StrEnum):
    CRITICAL = "critical"
    ABNORMAL = "abnormal"
    DOUBTFUL = "doubtful"
    """A fault of the recording that keeps it from being called normal."""
    BORDERLINE = "borderline"
    """Outside a limit, but common in healthy people."""
    NORMAL = "normal"
    NOTE = "note"
    """About the analysis, not the heart."""


@dataclass(frozen=True)
class Statement:
    code: StatementCode
    text: str
    evidence: str
    severity: Severity
    time_s: float | None = None
    """Where it is best seen."""
    duration_s: float | None = None
    """This is the length of a pause or a possible pause, which its text shows rounded."""


@dataclass(frozen=True)
class PatientContext:
    """What the limits depend on."""

    age_years: float | None = None
    sex: Sex | None = None

    @classmethod
    def of(cls, record: Record) -> "PatientContext":
        age = record.age
        return cls(age.value * _YEARS[age.unit] if age else None, record.patient.sex)

    @property
    def is_child(self) -> bool:
        return self.age_years is not None and self.age_years < ADULT_YEARS

    @property
    def long_qtc_ms(self) -> int:
        return 450 if self.sex is Sex.MALE else 460


@dataclass(frozen=True)
class Evidence:
    findings: Findings
    measures: Measures
    form: Waveform | None
    subject: PatientContext

    @property
    def is_in_af(self) -> bool:
        return self.findings.is_in_af

    @property
    def is_paced(self) -> bool:
        return 2 * self.findings.count("Q") > len(self.findings.labels)

    @property
    def is_wide(self) -> bool:
        return self.is_paced or (self.measures.qrs_ms or 0) >= WIDE_QRS_MS


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s" if seconds < 9.95 else f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def signed(value: float, digits: int = 0) -> str:
    return f"{value:+z.{digits}f}".replace("-", "−")
