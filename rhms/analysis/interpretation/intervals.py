"""Makes the statements on the median beat's PR, QRS and QTc, and on its axis. The limits are for adults."""

from collections.abc import Iterator

from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.formatting import format_signed
from rhms.analysis.interpretation.measured_ecg import WIDE_QRS_MS, MeasuredEcg
from rhms.analysis.interpretation.statement import Severity, Statement

LONG_PR_MS = 200
SHORT_QTC_MS = 340

_SHORT_PR_MS = 110
# Beyond these, a finding is abnormal and not just borderline.
_ABNORMAL_PR_MS = 220
_ABNORMAL_QRS_MS = 130
_ABNORMAL_QTC_MS = 480
_VERY_LONG_QTC_MS = 500

_MIN_NORMAL_AXIS_DEG = -30
_MAX_NORMAL_AXIS_DEG = 90
_EXTREME_AXIS_DEG = -90


def statements(ecg: MeasuredEcg, *, is_reversed: bool) -> Iterator[Statement]:
    """`is_reversed` says that electrodes seem to be exchanged, so that the axis means nothing."""
    has_adult_conduction = not ecg.patient.is_child and not ecg.is_paced
    if has_adult_conduction:
        yield from _pr(ecg.measures.pr_ms)
        yield from _qrs(ecg.measures.qrs_ms)
    yield from _qtc(ecg)
    if has_adult_conduction and not is_reversed:
        yield from _axis(ecg.measures.qrs_axis_deg)


def _pr(pr_ms: int | None) -> Iterator[Statement]:
    if not pr_ms:
        return
    if pr_ms > LONG_PR_MS:
        evidence = f"PR {pr_ms} ms; the limit is {LONG_PR_MS}"
        severity = Severity.ABNORMAL if pr_ms > _ABNORMAL_PR_MS else Severity.BORDERLINE
        yield Statement(StatementCode.LONG_PR, "Long PR interval", evidence, severity)
    elif pr_ms < _SHORT_PR_MS:
        evidence = f"PR {pr_ms} ms; the limit is {_SHORT_PR_MS}"
        yield Statement(StatementCode.SHORT_PR, "Short PR interval", evidence, Severity.BORDERLINE)


def _qrs(qrs_ms: int | None) -> Iterator[Statement]:
    if qrs_ms and qrs_ms >= WIDE_QRS_MS:
        evidence = f"QRS {qrs_ms} ms; it is wide from {WIDE_QRS_MS}"
        severity = Severity.ABNORMAL if qrs_ms >= _ABNORMAL_QRS_MS else Severity.BORDERLINE
        yield Statement(StatementCode.WIDE_QRS, "Wide QRS", evidence, severity)


def _qtc(ecg: MeasuredEcg) -> Iterator[Statement]:
    qtc_ms = ecg.measures.qtc_ms()
    if qtc_ms is None:
        return
    evidence = f"QTc {qtc_ms} ms (Fridericia)"
    is_reliable = len(ecg.findings.usable_leads) > 1
    if not is_reliable:
        evidence += ", from one lead, which is unreliable"

    # This limit holds at any age.
    if qtc_ms >= _VERY_LONG_QTC_MS and not ecg.has_wide_qrs:
        evidence += f"; very long from {_VERY_LONG_QTC_MS}"
        severity = Severity.CRITICAL if is_reliable else Severity.ABNORMAL
        yield Statement(
            StatementCode.VERY_LONG_QTC, "Very long QTc", evidence, severity, is_unreliable=not is_reliable
        )
    elif ecg.patient.is_child:
        return
    elif qtc_ms > ecg.patient.long_qtc_ms:
        evidence += f"; the limit is {ecg.patient.long_qtc_ms}"
        if ecg.has_wide_qrs:
            evidence += ", but the wide QRS adds to it"
        severity = Severity.ABNORMAL if is_reliable and qtc_ms >= _ABNORMAL_QTC_MS else Severity.BORDERLINE
        yield Statement(StatementCode.LONG_QTC, "Long QTc", evidence, severity, is_unreliable=not is_reliable)
    elif qtc_ms < SHORT_QTC_MS:
        evidence += f"; the limit is {SHORT_QTC_MS}"
        yield Statement(StatementCode.SHORT_QTC, "Short QTc", evidence, Severity.BORDERLINE)


def _axis(axis_deg: int | None) -> Iterator[Statement]:
    if axis_deg is None:
        return
    normal_range = f"{format_signed(_MIN_NORMAL_AXIS_DEG)}° to {format_signed(_MAX_NORMAL_AXIS_DEG)}°"
    evidence = f"QRS axis {format_signed(axis_deg)}°; normal is {normal_range}"
    if axis_deg > _MAX_NORMAL_AXIS_DEG:
        yield Statement(
            StatementCode.RIGHT_AXIS_DEVIATION, "Right axis deviation", evidence, Severity.BORDERLINE
        )
    elif axis_deg < _EXTREME_AXIS_DEG:
        yield Statement(StatementCode.EXTREME_AXIS, "Extreme axis", evidence, Severity.BORDERLINE)
    elif axis_deg < _MIN_NORMAL_AXIS_DEG:
        yield Statement(
            StatementCode.LEFT_AXIS_DEVIATION, "Left axis deviation", evidence, Severity.BORDERLINE
        )
