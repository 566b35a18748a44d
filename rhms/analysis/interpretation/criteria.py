"""The five criteria of a normal ECG in Bezerra et al. The paper gives no limits for most; these are ours."""

from dataclasses import dataclass

import numpy as np

from rhms.analysis.interpretation import rhythms
from rhms.analysis.interpretation.terms import LONG_PR_MS, SHORT_PR_MS, SHORT_QTC_MS, Evidence, counted

NAMES = (
    "Regular rhythm",
    "Normal rate",
    "A P wave for every QRS, and beats alike",
    "Normal PR and QT",
    "Upright, rounded T waves",
)

_UPRIGHT_LEADS = ("I", "II", "MLII", "V3", "V4", "V5", "V6")
_LEAST_T_UV = 50
# At half its height a rounded T wave is wider than this, and a tented one is not.
_LEAST_T_WIDTH_MS = 60
_FEW = 0.01

Result = tuple[bool | None, str]
_FOR_ADULTS: Result = (None, "Adult limits are not applied to a child")


@dataclass(frozen=True)
class Criterion:
    name: str
    is_met: bool | None
    """None if it cannot be assessed."""
    evidence: str


def assess(case: Evidence) -> list[Criterion]:
    if case.findings.heart_rate_bpm is None:
        return [Criterion(name, None, "Too few beats") for name in NAMES]
    tests = (_regular, _rate, _p_waves, _intervals, _t_waves)
    return [Criterion(name, *test(case)) for name, test in zip(NAMES, tests, strict=True)]


def _regular(case: Evidence) -> Result:
    findings = case.findings
    if findings.af_episodes_s:
        return False, "Atrial fibrillation"
    if findings.pauses_s:
        return False, counted(len(findings.pauses_s), "pause")
    if (early := findings.count("S") + findings.count("V")) > _FEW * len(findings.labels):
        return False, counted(early, "ectopic beat")
    uneven = rhythms.unevenness(findings)
    return (
        (None, "Too few beats")
        if uneven is None
        else (uneven <= rhythms.UNEVEN, f"RR varies by {uneven:.0%}")
    )


def _rate(case: Evidence) -> Result:
    rate = round(case.findings.heart_rate_bpm or 0)
    return (
        _FOR_ADULTS
        if case.subject.is_child
        else (rhythms.SLOW_BPM <= rate <= rhythms.FAST_BPM, f"{rate} /min")
    )


def _p_waves(case: Evidence) -> Result:
    findings = case.findings
    if case.is_in_af or (case.measures.pr_ms is None and case.measures.qrs_ms):
        return False, "No steady P wave"
    if case.measures.pr_ms is None:
        return None, "No waves were measured"
    if (odd := findings.count("V") + findings.count("F") + findings.count("Q")) > _FEW * len(findings.labels):
        return False, f"{counted(odd, 'beat')} of another origin"
    return True, "A P wave on the median beat"


def _intervals(case: Evidence) -> Result:
    pr_ms, qtc_ms = case.measures.pr_ms, case.measures.qtc_ms()
    if case.subject.is_child:
        return _FOR_ADULTS
    evidence = (
        f"{f'PR {pr_ms} ms' if pr_ms else 'No PR'}, {f'QTc {qtc_ms} ms (Fridericia)' if qtc_ms else 'no QT'}"
    )
    if (pr_ms and not SHORT_PR_MS <= pr_ms <= LONG_PR_MS) or (
        qtc_ms and not SHORT_QTC_MS <= qtc_ms <= case.subject.long_qtc_ms
    ):
        return False, evidence
    return (True if pr_ms and qtc_ms else None), evidence


def _t_waves(case: Evidence) -> Result:
    form, edges = case.form, case.findings.boundaries
    if case.subject.is_child:
        return _FOR_ADULTS
    if form is None or not (j_ms := edges.qrs_end_ms) or not (end_ms := edges.t_end_ms):
        return None, "No T wave was measured"
    if not (leads := [lead for lead in _UPRIGHT_LEADS if lead in form.leads]):
        return None, "No lead in which T is always upright"
    first_ms = j_ms + (end_ms - j_ms) // 3
    peaks_uv = {lead: form.peak_uv(lead, first_ms, end_ms) for lead in leads}
    if low := [lead for lead in leads if peaks_uv[lead] < _LEAST_T_UV]:
        return False, f"Flat or inverted in {', '.join(low)}"
    tallest = max(leads, key=peaks_uv.__getitem__)
    if np.count_nonzero(form.leads[tallest][j_ms:end_ms] > peaks_uv[tallest] / 2) < _LEAST_T_WIDTH_MS:
        return False, f"Peaked in {tallest}"
    return True, f"Upright in {', '.join(leads)}"
