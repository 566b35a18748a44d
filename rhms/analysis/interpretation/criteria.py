"""Assesses the five criteria of a normal ECG in Bezerra et al.

The paper gives no limits for most of them; these are ours.
"""

from dataclasses import dataclass

import numpy as np

from rhms.analysis.interpretation.formatting import format_count
from rhms.analysis.interpretation.intervals import LONG_PR_MS, SHORT_QTC_MS
from rhms.analysis.interpretation.measured_ecg import MeasuredEcg
from rhms.analysis.interpretation.rates import BRADYCARDIA_BPM, TACHYCARDIA_BPM
from rhms.analysis.interpretation.rhythms import MAX_REGULAR_RR_VARIATION, rr_variation

_MAX_ECTOPIC_SHARE = 0.01
_MIN_NORMAL_PR_MS = 120
_UPRIGHT_T_LEADS = ("I", "II", "MLII", "V3", "V4", "V5", "V6")
_MIN_T_UV = 50
# At half its height a rounded T wave is wider than this, and a tented one is not.
_MIN_T_WIDTH_MS = 60

Assessment = tuple[bool | None, str]
"""This says whether a criterion is met, or None if that cannot be told, and gives the evidence."""

_TOO_FEW_BEATS: Assessment = (None, "Too few beats")
_NOT_FOR_CHILDREN: Assessment = (None, "Adult limits are not applied to a child")


@dataclass(frozen=True)
class Criterion:
    """Says whether an ECG meets one criterion of a normal ECG, and why."""

    name: str
    is_met: bool | None
    """This is None if the criterion cannot be assessed."""
    evidence: str


def assess(ecg: MeasuredEcg) -> list[Criterion]:
    checks = {
        "Regular rhythm": _regular_rhythm,
        "Normal rate": _normal_rate,
        "A P wave for every QRS, and beats alike": _p_wave_for_every_qrs,
        "Normal PR and QT": _normal_intervals,
        "Upright, rounded T waves": _upright_t_waves,
    }
    if ecg.findings.heart_rate_bpm is None:
        return [Criterion(name, *_TOO_FEW_BEATS) for name in checks]
    return [Criterion(name, *check(ecg)) for name, check in checks.items()]


def _regular_rhythm(ecg: MeasuredEcg) -> Assessment:
    findings = ecg.findings
    if findings.af_episodes_s:
        return False, "Atrial fibrillation"
    if findings.pauses_s:
        return False, format_count(len(findings.pauses_s), "pause")
    ectopic_count = findings.count("S") + findings.count("V")
    if ectopic_count > _MAX_ECTOPIC_SHARE * len(findings.labels):
        return False, format_count(ectopic_count, "ectopic beat")
    variation = rr_variation(findings)
    if variation is None:
        return _TOO_FEW_BEATS
    return variation <= MAX_REGULAR_RR_VARIATION, f"RR varies by {variation:.0%}"


def _normal_rate(ecg: MeasuredEcg) -> Assessment:
    if ecg.patient.is_child:
        return _NOT_FOR_CHILDREN
    rate_bpm = round(ecg.findings.heart_rate_bpm or 0)
    return BRADYCARDIA_BPM <= rate_bpm <= TACHYCARDIA_BPM, f"{rate_bpm} bpm"


def _p_wave_for_every_qrs(ecg: MeasuredEcg) -> Assessment:
    findings = ecg.findings
    has_p_wave = ecg.measures.pr_ms is not None
    if findings.is_in_af or (ecg.measures.qrs_ms and not has_p_wave):
        return False, "No steady P wave"
    if not has_p_wave:
        return None, "No waves were measured"
    other_count = findings.count("V") + findings.count("F") + findings.count("Q")
    if other_count > _MAX_ECTOPIC_SHARE * len(findings.labels):
        return False, f"{format_count(other_count, 'beat')} of another origin"
    return True, "A P wave on the median beat"


def _normal_intervals(ecg: MeasuredEcg) -> Assessment:
    if ecg.patient.is_child:
        return _NOT_FOR_CHILDREN
    pr_ms = ecg.measures.pr_ms
    qtc_ms = ecg.measures.qtc_ms()
    pr_text = f"PR {pr_ms} ms" if pr_ms else "No PR"
    qtc_text = f"QTc {qtc_ms} ms (Fridericia)" if qtc_ms else "no QT"
    evidence = f"{pr_text}, {qtc_text}"
    if pr_ms and not _MIN_NORMAL_PR_MS <= pr_ms <= LONG_PR_MS:
        return False, evidence
    if qtc_ms and not SHORT_QTC_MS <= qtc_ms <= ecg.patient.long_qtc_ms:
        return False, evidence
    if not pr_ms or not qtc_ms:
        return None, evidence
    return True, evidence


def _upright_t_waves(ecg: MeasuredEcg) -> Assessment:
    if ecg.patient.is_child:
        return _NOT_FOR_CHILDREN
    median = ecg.median
    j_point_ms = ecg.findings.boundaries.qrs_end_ms
    t_end_ms = ecg.findings.boundaries.t_end_ms
    if median is None or not j_point_ms or not t_end_ms:
        return None, "No T wave was measured"
    leads = [lead for lead in _UPRIGHT_T_LEADS if lead in median.leads]
    if not leads:
        return None, "No lead in which T is always upright"

    # The first third of the time from the J point to the end of the T wave counts as the ST segment.
    t_onset_ms = j_point_ms + (t_end_ms - j_point_ms) // 3
    peaks_uv = {lead: median.peak_uv(lead, t_onset_ms, t_end_ms) for lead in leads}
    if low_leads := [lead for lead in leads if peaks_uv[lead] < _MIN_T_UV]:
        return False, f"Flat or inverted in {', '.join(low_leads)}"

    tallest_lead = max(leads, key=lambda lead: peaks_uv[lead])
    # The median beat has one sample to a millisecond.
    is_above_half = median.leads[tallest_lead][j_point_ms:t_end_ms] > peaks_uv[tallest_lead] / 2
    if np.count_nonzero(is_above_half) < _MIN_T_WIDTH_MS:
        return False, f"Peaked in {tallest_lead}"
    return True, f"Upright in {', '.join(leads)}"
