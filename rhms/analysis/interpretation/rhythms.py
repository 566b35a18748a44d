"""Makes the statements on the underlying rhythm, on AF and on possible VF."""

from collections.abc import Iterator

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import NON_ECTOPIC_LABELS, Findings
from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.formatting import format_count, format_duration, format_signed
from rhms.analysis.interpretation.measured_ecg import MeasuredEcg
from rhms.analysis.interpretation.rates import BRADYCARDIA_BPM, TACHYCARDIA_BPM, VERY_FAST_BPM
from rhms.analysis.interpretation.statement import Severity, Statement

MAX_REGULAR_RR_VARIATION = 0.16
"""The intervals of a regular rhythm may differ by this share of their mean."""

_MAX_SINUS_RR_VARIATION = 0.5
# Ten intervals last for a breath or two.
_VARIATION_INTERVALS = 10

# An adult's bradycardia or tachycardia is only borderline within these rates.
_MIN_BORDERLINE_BPM = 45
_MAX_BORDERLINE_BPM = 125
_CRITICAL_WIDE_TACHYCARDIA_BPM = 120
# A P wave with an axis between these does not come from the sinus node.
_ECTOPIC_P_AXIS_FROM_DEG = -150
_ECTOPIC_P_AXIS_TO_DEG = -30

# From this burden on, which would be shown as 100%, AF is stated without its share of the time.
_CONTINUOUS_AF_BURDEN = 0.995
_MAX_AF_BREAK_S = 20
_USUAL_RR_PERCENTILES = (5, 95)


def statements(ecg: MeasuredEcg) -> Iterator[Statement]:
    findings = ecg.findings
    if findings.possible_vf_s:
        yield _possible_vf(findings)
    if findings.heart_rate_bpm is None:
        evidence = f"{format_count(len(findings.beats_s), 'beat')} found; a rate needs three in a row"
        code = StatementCode.RHYTHM_NOT_ASSESSABLE
        yield Statement(code, "Rate and rhythm not assessable", evidence, Severity.DOUBTFUL)
        return
    rate_bpm = round(findings.heart_rate_bpm)
    if not findings.is_in_af:
        yield _underlying_rhythm(ecg, rate_bpm)
    if findings.af_episodes_s:
        yield _atrial_fibrillation(ecg, rate_bpm)


def rr_variation(findings: Findings) -> float | None:
    """Return how far normal beats' intervals differ within a breath or two, as a share of their length."""
    is_in_af = spans.is_within(findings.beats_s, findings.af_episodes_s)
    is_normal = np.isin(findings.labels, NON_ECTOPIC_LABELS) & ~is_in_af
    rr_s = findings.rr_s[1:][is_normal[1:] & is_normal[:-1]]
    rr_s = rr_s[~np.isnan(rr_s)]
    if len(rr_s) < 2:
        return None
    group_count = len(rr_s) // _VARIATION_INTERVALS
    if group_count >= 2:
        groups_s = rr_s[: group_count * _VARIATION_INTERVALS].reshape(group_count, -1)
    else:
        groups_s = rr_s.reshape(1, -1)
    return float(np.median(np.ptp(groups_s, axis=1) / groups_s.mean(axis=1)))


def _possible_vf(findings: Findings) -> Statement:
    start_s, end_s = spans.longest(findings.possible_vf_s)
    return Statement(
        StatementCode.POSSIBLE_VF,
        "Possible ventricular flutter or fibrillation",
        f"A large, fast oscillation for {format_duration(end_s - start_s)}; movement can look the same",
        Severity.CRITICAL,
        start_s,
    )


def _underlying_rhythm(ecg: MeasuredEcg, rate_bpm: int) -> Statement:
    """Name the rhythm of an ECG that is not mostly AF. The first rule that applies decides."""
    findings = ecg.findings
    measures = ecg.measures
    if ecg.is_paced:
        beats = format_count(len(findings.labels), "beat")
        evidence = f"{rate_bpm} bpm; a spike starts {findings.count('Q'):,} of {beats}"
        code = StatementCode.VENTRICULAR_PACED_RHYTHM
        return Statement(code, "Ventricular paced rhythm", evidence, Severity.ABNORMAL)

    has_p_wave = measures.pr_ms is not None
    is_critical_if_wide = rate_bpm >= _CRITICAL_WIDE_TACHYCARDIA_BPM
    is_fast_without_p_wave = rate_bpm > TACHYCARDIA_BPM and not has_p_wave
    if ecg.has_wide_qrs and (is_critical_if_wide or is_fast_without_p_wave):
        evidence = f"{rate_bpm} bpm, QRS {measures.qrs_ms} ms: it may be ventricular"
        severity = Severity.CRITICAL if is_critical_if_wide else Severity.ABNORMAL
        return Statement(
            StatementCode.WIDE_COMPLEX_TACHYCARDIA, "Wide-complex tachycardia", evidence, severity
        )

    if measures.qrs_ms is None:
        return _not_determined(
            f"{rate_bpm} bpm; too few like beats to measure their waves", Severity.DOUBTFUL
        )
    if rate_bpm > VERY_FAST_BPM and not ecg.patient.is_child:
        evidence = (
            f"{rate_bpm} bpm, QRS {measures.qrs_ms} ms; P waves cannot be told from T waves at this rate"
        )
        return _narrow_complex_tachycardia(evidence, Severity.CRITICAL)
    if has_p_wave:
        return _rhythm_with_p_waves(ecg, rate_bpm)

    evidence = f"{rate_bpm} bpm; no P wave keeps step with the QRS"
    if rate_bpm > TACHYCARDIA_BPM and not ecg.patient.is_child:
        return _narrow_complex_tachycardia(evidence, _rate_severity(rate_bpm))
    return _not_determined(evidence, Severity.BORDERLINE)


def _rhythm_with_p_waves(ecg: MeasuredEcg, rate_bpm: int) -> Statement:
    p_axis_deg = ecg.measures.p_axis_deg
    if p_axis_deg is not None and _ECTOPIC_P_AXIS_FROM_DEG < p_axis_deg < _ECTOPIC_P_AXIS_TO_DEG:
        evidence = f"{rate_bpm} bpm; P axis {format_signed(p_axis_deg)}°"
        code = StatementCode.ECTOPIC_ATRIAL_RHYTHM
        return Statement(code, "Ectopic atrial rhythm", evidence, Severity.BORDERLINE)

    evidence = f"{rate_bpm} bpm; a P wave before the QRS of the median beat"
    if not ecg.patient.is_child:
        severity = _rate_severity(rate_bpm)
        if rate_bpm < BRADYCARDIA_BPM:
            return Statement(StatementCode.SINUS_BRADYCARDIA, "Sinus bradycardia", evidence, severity)
        if rate_bpm > TACHYCARDIA_BPM:
            return Statement(StatementCode.SINUS_TACHYCARDIA, "Sinus tachycardia", evidence, severity)

    variation = rr_variation(ecg.findings) or 0
    if variation <= MAX_REGULAR_RR_VARIATION:
        return Statement(StatementCode.SINUS_RHYTHM, "Sinus rhythm", evidence, Severity.NORMAL)
    evidence += f"; RR varies by {variation:.0%}"
    if variation <= _MAX_SINUS_RR_VARIATION:
        code = StatementCode.SINUS_ARRHYTHMIA
        return Statement(code, "Sinus rhythm with sinus arrhythmia", evidence, Severity.NORMAL)
    code = StatementCode.IRREGULAR_WITH_P_WAVES
    return Statement(code, "Irregular rhythm with P waves", evidence, Severity.BORDERLINE)


def _narrow_complex_tachycardia(evidence: str, severity: Severity) -> Statement:
    return Statement(
        StatementCode.NARROW_COMPLEX_TACHYCARDIA, "Narrow-complex tachycardia", evidence, severity
    )


def _not_determined(evidence: str, severity: Severity) -> Statement:
    return Statement(StatementCode.RHYTHM_NOT_DETERMINED, "Rhythm not determined", evidence, severity)


def _rate_severity(rate_bpm: int) -> Severity:
    """Return the severity of an adult's bradycardia or tachycardia."""
    if _MIN_BORDERLINE_BPM <= rate_bpm <= _MAX_BORDERLINE_BPM:
        return Severity.BORDERLINE
    return Severity.ABNORMAL


def _atrial_fibrillation(ecg: MeasuredEcg, mean_rate_bpm: int) -> Statement:
    findings = ecg.findings
    is_in_af = spans.is_within(findings.beats_s, findings.af_episodes_s)
    rr_s = findings.rr_s[is_in_af & ~np.isnan(findings.rr_s)]
    rate_bpm = round(60 / rr_s.mean()) if len(rr_s) else mean_rate_bpm

    text = "Atrial fibrillation"
    if rate_bpm > TACHYCARDIA_BPM and not ecg.patient.is_child:
        text += " with a fast ventricular response"
    evidence = []
    if len(rr_s):
        shortest_s, longest_s = np.percentile(rr_s, _USUAL_RR_PERCENTILES)
        evidence.append(f"{rate_bpm} bpm, RR mostly from {shortest_s:.2f} to {longest_s:.2f} s")
    if findings.is_in_af:
        evidence.append("no steady P wave")

    start_s, end_s = spans.longest(findings.af_episodes_s)
    burden = findings.af_burden or 0
    if burden < _CONTINUOUS_AF_BURDEN:
        share = f"{burden:.0%}" if burden >= 0.01 else "under 1%"
        text += f", {share} of the time"
        episode_count = len(spans.union(findings.af_episodes_s, _MAX_AF_BREAK_S))
        longest = format_duration(end_s - start_s)
        evidence.append(f"{format_count(episode_count, 'episode')}, the longest unbroken {longest}")
    return Statement(StatementCode.ATRIAL_FIBRILLATION, text, "; ".join(evidence), Severity.ABNORMAL, start_s)
