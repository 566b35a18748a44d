"""Defines what the rules of the interpretation look at: the measured ECG, and the patient's age and sex."""

from dataclasses import dataclass

from rhms.analysis.findings import Findings
from rhms.analysis.morphology.measures import Measures, MedianWaveform
from rhms.record import Record, Sex

ADULT_YEARS = 16
WIDE_QRS_MS = 120

_LONG_QTC_IN_MEN_MS = 450
_LONG_QTC_IN_OTHERS_MS = 460
_YEARS_PER_UNIT = {"years": 1.0, "months": 1 / 12, "weeks": 7 / 365, "days": 1 / 365, "hours": 1 / 8760}


@dataclass(frozen=True)
class PatientContext:
    """Holds the facts about the patient on which the limits depend."""

    age_years: float | None = None
    sex: Sex | None = None

    @classmethod
    def of(cls, record: Record) -> "PatientContext":
        age = record.age
        age_years = age.value * _YEARS_PER_UNIT[age.unit] if age else None
        return cls(age_years, record.patient.sex)

    @property
    def is_child(self) -> bool:
        return self.age_years is not None and self.age_years < ADULT_YEARS

    @property
    def long_qtc_ms(self) -> int:
        """Return the QTc above which it is long for this patient."""
        return _LONG_QTC_IN_MEN_MS if self.sex is Sex.MALE else _LONG_QTC_IN_OTHERS_MS


@dataclass(frozen=True)
class MeasuredEcg:
    """Holds everything that a rule may look at to make its statements."""

    findings: Findings
    measures: Measures
    median: MedianWaveform | None
    patient: PatientContext

    @property
    def is_paced(self) -> bool:
        """Return whether most of the beats are paced."""
        return 2 * self.findings.count("Q") > len(self.findings.labels)

    @property
    def has_wide_qrs(self) -> bool:
        return self.is_paced or (self.measures.qrs_ms or 0) >= WIDE_QRS_MS

    @property
    def qrs_samples(self) -> slice:
        """Return where the QRS lies in the leads of `median`."""
        boundaries = self.findings.boundaries
        return slice(boundaries.qrs_onset_ms, boundaries.qrs_end_ms)
