"""Turns findings into statements with their evidence, and classifies the ECG as normal or abnormal.

What a physician calls a finding, such as a long PR interval, is a `Statement` in the code. Each subject has a
module, whose `statements` function yields them from a `MeasuredEcg`:

    rhythms.py      the underlying rhythm, AF and possible VF
    pauses.py       pauses and dropped beats
    rates.py        very slow and very fast rates
    ectopy.py       PACs, PVCs, fusion and paced beats, and runs of them
    intervals.py    PR, QRS, QTc and the QRS axis
    st_segments.py  ST elevation and depression
    electrodes.py   exchanged electrodes
    recording.py    unreadable signal, unused leads, very small complexes, and the limits that were applied

To add a statement, follow "A new finding" in docs/architecture.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from rhms.analysis import spans
from rhms.analysis.findings import Findings
from rhms.analysis.interpretation import (
    criteria,
    ectopy,
    electrodes,
    intervals,
    pauses,
    rates,
    recording,
    rhythms,
    st_segments,
)
from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.criteria import Criterion
from rhms.analysis.interpretation.measured_ecg import MeasuredEcg, PatientContext
from rhms.analysis.interpretation.statement import Severity, Statement
from rhms.analysis.morphology.measures import Measures, measure, median_waveform

__all__ = [
    "Classification",
    "Criterion",
    "Interpretation",
    "PatientContext",
    "Severity",
    "Statement",
    "StatementCode",
]

_MIN_READABLE_S = 7.0
_MIN_ABNORMAL_SCORE = 0.5
_MIN_CRITICAL_SCORE = 0.9
_UNKNOWN_PATIENT = PatientContext()


class Classification(StrEnum):
    """Lists our classifications of an ECG, from the most urgent. The values are stored."""

    CRITICAL = "critical"
    ABNORMAL = "abnormal"
    UNCLASSIFIED = "unclassed"
    NORMAL = "normal"


@dataclass(frozen=True)
class Interpretation:
    """Holds our reading of one ECG: its measurements, its statements and its classification."""

    measures: Measures
    statements: Sequence[Statement]
    """The critical ones come first."""
    criteria: Sequence[Criterion]
    classification: Classification
    reason: str
    """This says what decided the classification. It is often the text of a statement."""
    score: float | None
    """This is the probability that the ECG is abnormal. It agrees with the classification."""
    has_electrode_reversal: bool
    """This is true if electrodes seem to be exchanged, so that the axes mean nothing."""

    @classmethod
    def of(cls, findings: Findings, patient: PatientContext = _UNKNOWN_PATIENT) -> "Interpretation":
        beat = median_waveform(findings)
        ecg = MeasuredEcg(findings, measure(findings, beat), beat, patient)
        reversals = list(electrodes.statements(ecg))
        statements = _all_statements(ecg, reversals)
        classification, reason = _classify(ecg, statements)
        return cls(
            measures=ecg.measures,
            statements=statements,
            criteria=criteria.assess(ecg),
            classification=classification,
            reason=reason,
            score=_score(ecg, classification),
            has_electrode_reversal=bool(reversals),
        )

    @property
    def is_abnormal(self) -> bool | None:
        """Return whether the ECG is abnormal or critical, or None if it is unclassified."""
        if self.classification is Classification.UNCLASSIFIED:
            return None
        return self.classification is not Classification.NORMAL

    @property
    def headline(self) -> str:
        """Return the one statement to show where there is room for no more."""
        if self.classification in (Classification.CRITICAL, Classification.ABNORMAL):
            return self.reason
        severities = list(Severity)
        most_severe = min(self.statements, key=lambda statement: severities.index(statement.severity))
        return most_severe.text


def _all_statements(ecg: MeasuredEcg, reversals: Sequence[Statement]) -> list[Statement]:
    """Return the statements of every subject in the order of display, the critical ones first."""
    statements = [
        *rhythms.statements(ecg),
        *pauses.statements(ecg),
        *rates.statements(ecg),
        *ectopy.statements(ecg),
        *intervals.statements(ecg, is_reversed=bool(reversals)),
        *st_segments.statements(ecg),
        *reversals,
        *electrodes.correction_notes(ecg),
        *recording.statements(ecg),
    ]
    return sorted(statements, key=lambda statement: statement.severity is not Severity.CRITICAL)


def _classify(ecg: MeasuredEcg, statements: Sequence[Statement]) -> tuple[Classification, str]:
    """Return the classification and its reason.

    A statement can overrule the SVM's "normal". Nothing overrules its "abnormal".
    """

    def first_text(severity: Severity) -> str | None:
        return next((statement.text for statement in statements if statement.severity is severity), None)

    findings = ecg.findings
    svm_score = findings.svm_score
    if reason := first_text(Severity.CRITICAL):
        return Classification.CRITICAL, reason
    if reason := first_text(Severity.ABNORMAL):
        return Classification.ABNORMAL, reason
    if findings.heart_rate_bpm is None:
        return Classification.UNCLASSIFIED, "Too few beats could be read"
    if ecg.patient.is_child:
        return Classification.UNCLASSIFIED, "The classifier is for adults"
    if svm_score is not None and svm_score >= _MIN_ABNORMAL_SCORE:
        return Classification.ABNORMAL, "Unusual wave shapes"
    if reason := first_text(Severity.DOUBTFUL):
        return Classification.UNCLASSIFIED, reason
    if spans.total_s(findings.readable_s) < _MIN_READABLE_S:
        return Classification.UNCLASSIFIED, "The recording is too short"
    if svm_score is not None:
        return Classification.NORMAL, "Usual wave shapes"
    if findings.untrimmed_median is None:
        return Classification.UNCLASSIFIED, "There is no median beat to measure"
    return Classification.UNCLASSIFIED, "Wave shapes are judged only with lead I or II"


def _score(ecg: MeasuredEcg, classification: Classification) -> float | None:
    """Return the SVM's score, raised where a statement has overruled it."""
    svm_score = ecg.findings.svm_score
    if svm_score is None or classification is Classification.UNCLASSIFIED or ecg.patient.is_child:
        return None
    if classification is Classification.CRITICAL:
        return max(svm_score, _MIN_CRITICAL_SCORE)
    if classification is Classification.ABNORMAL:
        return max(svm_score, _MIN_ABNORMAL_SCORE)
    return svm_score
