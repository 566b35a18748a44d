"""Makes the statements on ectopic and paced beats, and on runs of ectopic beats."""

from collections.abc import Iterator, Sequence

import numpy as np

from rhms.analysis.findings import MIN_RUN_BEATS, Findings
from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.formatting import format_count
from rhms.analysis.interpretation.measured_ecg import MeasuredEcg
from rhms.analysis.interpretation.rates import TACHYCARDIA_BPM, VERY_FAST_BPM
from rhms.analysis.interpretation.statement import Severity, Statement
from rhms.record import Floats

# Ectopic beats are frequent from this number and this share of all beats on.
_MIN_FREQUENT_BEATS = 2
_MIN_FREQUENT_SHARE = 0.1


def statements(ecg: MeasuredEcg) -> Iterator[Statement]:
    findings = ecg.findings
    yield from _ventricular_runs(findings)
    yield from _supraventricular_runs(findings)
    if pvc_count := findings.count("V"):
        yield _pvcs(findings, pvc_count)
    if pac_count := findings.count("S"):
        text = _ectopy_text(findings, pac_count, "supraventricular ectopic beat")
        yield _beats_statement(findings, "S", StatementCode.PAC, text, Severity.BORDERLINE)
    if fusion_count := findings.count("F"):
        text = "Fusion beat" if fusion_count == 1 else "Fusion beats"
        yield _beats_statement(findings, "F", StatementCode.FUSION_BEAT, text, Severity.BORDERLINE)
    # If most beats are paced, that is stated as the rhythm.
    paced_count = findings.count("Q")
    if paced_count and not ecg.is_paced:
        text = "Paced beat" if paced_count == 1 else "Paced beats"
        yield _beats_statement(findings, "Q", StatementCode.PACED_BEAT, text, Severity.ABNORMAL)


def _ventricular_runs(findings: Findings) -> Iterator[Statement]:
    runs = _runs_s(findings, "V")
    fast_runs = [run for run in runs if _rate_bpm(run) > TACHYCARDIA_BPM]
    slow_runs = [run for run in runs if _rate_bpm(run) <= TACHYCARDIA_BPM]
    if fast_runs:
        text = "Run of ventricular tachycardia"
        yield _runs_statement(fast_runs, StatementCode.VT_RUN, text, Severity.CRITICAL)
    if slow_runs:
        text = "Run of slow ventricular beats"
        yield _runs_statement(slow_runs, StatementCode.SLOW_VENTRICULAR_RUN, text, Severity.ABNORMAL)


def _supraventricular_runs(findings: Findings) -> Iterator[Statement]:
    runs = [run for run in _runs_s(findings, "S") if _rate_bpm(run) > TACHYCARDIA_BPM]
    if runs:
        is_very_fast = any(_rate_bpm(run) > VERY_FAST_BPM for run in runs)
        severity = Severity.ABNORMAL if is_very_fast else Severity.BORDERLINE
        yield _runs_statement(runs, StatementCode.SUPRAVENTRICULAR_RUN, "Supraventricular run", severity)


def _runs_s(findings: Findings, label: str) -> list[Floats]:
    return [run for run in findings.runs_s(label) if len(run) >= MIN_RUN_BEATS]


def _rate_bpm(beats_s: Floats) -> int:
    return round(60 / float(np.diff(beats_s).mean()))


def _runs_statement(runs: Sequence[Floats], code: StatementCode, text: str, severity: Severity) -> Statement:
    """Return the statement on some runs, which points to the longest of them."""
    longest = max(runs, key=len)
    evidence = f"{len(longest):,} beats at {_rate_bpm(longest)} bpm"
    if len(runs) > 1:
        evidence += f", the longest of {len(runs):,} runs"
    return Statement(code, text, evidence, severity, float(longest[0]))


def _pvcs(findings: Findings, count: int) -> Statement:
    text = _ectopy_text(findings, count, "ventricular ectopic beat")
    severity = Severity.ABNORMAL if _are_frequent(findings, count) else Severity.BORDERLINE
    couplets = [run for run in findings.runs_s("V") if len(run) == 2]
    detail = f", with {format_count(len(couplets), 'couplet')}" if couplets else ""
    return _beats_statement(findings, "V", StatementCode.PVC, text, severity, detail)


def _are_frequent(findings: Findings, count: int) -> bool:
    return count >= max(_MIN_FREQUENT_BEATS, _MIN_FREQUENT_SHARE * len(findings.labels))


def _ectopy_text(findings: Findings, count: int, noun: str) -> str:
    if _are_frequent(findings, count):
        return f"Frequent {noun}s"
    if count > 1:
        return f"{noun.capitalize()}s"
    return noun.capitalize()


def _beats_statement(
    findings: Findings, label: str, code: StatementCode, text: str, severity: Severity, detail: str = ""
) -> Statement:
    """Return the statement on the beats of one class, which points to the first of them."""
    beats_s = findings.beats_s[findings.labels == label]
    evidence = f"{len(beats_s):,} of {format_count(len(findings.labels), 'beat')}{detail}"
    return Statement(code, text, evidence, severity, float(beats_s[0]))
