"""What the findings mean for a patient: statements with their evidence, and normal or abnormal."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from rhms.analysis import spans
from rhms.analysis.findings import Findings
from rhms.analysis.interpretation import contour, criteria, rhythms, technique
from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.criteria import Criterion
from rhms.analysis.interpretation.terms import Evidence, PatientContext, Severity, Statement
from rhms.analysis.morphology.measures import Measures, measure, waveform

__all__ = [
    "Criterion",
    "Interpretation",
    "PatientContext",
    "Severity",
    "Statement",
    "StatementCode",
    "Verdict",
]

_LEAST_READABLE_S = 7.0
_UNKNOWN = PatientContext()


class Verdict(StrEnum):
    """From the most urgent. These values are stored."""

    CRITICAL = "critical"
    ABNORMAL = "abnormal"
    UNCLASSED = "unclassed"
    NORMAL = "normal"


@dataclass(frozen=True)
class Interpretation:
    measures: Measures
    statements: Sequence[Statement]
    """The critical ones first."""
    criteria: Sequence[Criterion]
    verdict: Verdict
    reason: str
    score: float | None
    """The chance that the ECG is abnormal. It agrees with the verdict."""
    is_reversed: bool
    """Whether electrodes seem to be exchanged, so that the axes mean nothing."""

    @classmethod
    def of(cls, findings: Findings, subject: PatientContext = _UNKNOWN) -> "Interpretation":
        form = waveform(findings)
        case = Evidence(findings, measure(findings, form), form, subject)
        reversal = technique.reversal(case)
        found = [
            *rhythms.statements(case),
            *contour.statements(case, is_reversed=reversal is not None),
            *filter(None, [reversal]),
            *technique.statements(case),
        ]
        found.sort(key=lambda statement: statement.severity is not Severity.CRITICAL)
        verdict, reason = _verdict(case, found)
        return cls(
            case.measures,
            found,
            criteria.assess(case),
            verdict,
            reason,
            _score(case, verdict),
            reversal is not None,
        )

    @property
    def is_abnormal(self) -> bool | None:
        return None if self.verdict is Verdict.UNCLASSED else self.verdict is not Verdict.NORMAL

    @property
    def headline(self) -> str:
        """The one statement to show where there is room for no more."""
        if self.verdict in (Verdict.CRITICAL, Verdict.ABNORMAL):
            return self.reason
        return min(self.statements, key=lambda statement: list(Severity).index(statement.severity)).text


def _verdict(case: Evidence, found: Sequence[Statement]) -> tuple[Verdict, str]:
    """A finding can overrule the SVM's "normal". Nothing overrules its "abnormal"."""

    def first(severity: Severity) -> str | None:
        return next((statement.text for statement in found if statement.severity is severity), None)

    findings, score = case.findings, case.findings.wave_score
    if reason := first(Severity.CRITICAL):
        return Verdict.CRITICAL, reason
    if reason := first(Severity.ABNORMAL):
        return Verdict.ABNORMAL, reason
    if findings.heart_rate_bpm is None:
        return Verdict.UNCLASSED, "Too few beats could be read"
    if case.subject.is_child:
        return Verdict.UNCLASSED, "The classifier is for adults"
    if score is not None and score >= 0.5:
        return Verdict.ABNORMAL, "Unusual wave shapes"
    if reason := first(Severity.DOUBTFUL):
        return Verdict.UNCLASSED, reason
    if spans.total_s(findings.readable_s) < _LEAST_READABLE_S:
        return Verdict.UNCLASSED, "The recording is too short"
    if score is not None:
        return Verdict.NORMAL, "Usual wave shapes"
    if findings.whole_median is None:
        return Verdict.UNCLASSED, "There is no median beat to measure"
    return Verdict.UNCLASSED, "Wave shapes are judged only with lead I or II"


def _score(case: Evidence, verdict: Verdict) -> float | None:
    score = case.findings.wave_score
    if score is None or verdict is Verdict.UNCLASSED or case.subject.is_child:
        return None
    return max(score, {Verdict.CRITICAL: 0.9, Verdict.ABNORMAL: 0.5}.get(verdict, 0))
