"""Scores an ECG as normal or abnormal, with a support vector machine (SVM) on its median beat's waves.

The weights file chooses features by their names, and was trained with their scales. So a change to the name
or the value of any feature needs new weights.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rhms.analysis.findings import Findings
from rhms.analysis.morphology import measures
from rhms.analysis.morphology.measures import MedianWaveform
from rhms.analysis.network import Arrays, Models, sigmoid
from rhms.record import Floats, WaveBoundaries
from rhms.record.leads import CHEST_LEADS, LIMB_LEADS, TWELVE_LEADS

LEAD_SETS = {"twelve": TWELVE_LEADS, "limb": LIMB_LEADS, "II": ("II",), "I": ("I",)}
"""There is an SVM for each of these sets. A record gets the first whose leads it has."""
MAX_STANDARD_SCORE = 4
"""Each feature is clipped to this many standard deviations from its mean."""

Features = dict[str, float]

# A Holter's modified lead stands in for the standard one.
_MODIFIED_LEADS = {"I": "MLI", "II": "MLII"}
_LATERAL_LEADS = ("I", "V5", "V6")
_INFERIOR_LEADS = ("II", "III", "aVF")
_UPRIGHT_T_LEADS = ("I", "II", "V3", "V4", "V5", "V6")

# These stand in for an interval that could not be measured. The second is that at 60 bpm.
_TYPICAL_PR_MS = 160
_TYPICAL_J_TO_T_END_MS = 300
# These features measure how far an interval exceeds its limit.
_LONG_PR_MS = 190
_WIDE_QRS_MS = 105

_QRS_EDGE_MS = 35
_J_POINT_MS = 20
# This is added to an amplitude before anything is divided by it.
_AMPLITUDE_FLOOR_UV = 50


class _VentricularTimes(NamedTuple):
    """Holds the boundaries of the QRS and the T wave, none of which is missing."""

    qrs_onset_ms: int
    qrs_end_ms: int
    t_end_ms: int


def score(findings: Findings, models: Models) -> float | None:
    """Return the probability that the ECG is abnormal, or None if no SVM knows its leads."""
    values = features(findings)
    for lead_set, leads in LEAD_SETS.items():
        if has_leads(values, leads):
            return _predict(values, models.arrays("normality"), lead_set)
    return None


def has_leads(values: Features, leads: Sequence[str]) -> bool:
    """Return whether the features of all these leads could be measured."""
    return all(f"{lead} R" in values for lead in leads)


def _predict(values: Features, arrays: Arrays, lead_set: str) -> float:
    chosen = np.array([values[name] for name in arrays[f"{lead_set}.features"].tolist()])
    scaled = (chosen - arrays[f"{lead_set}.centre"]) / arrays[f"{lead_set}.scale"]
    scaled = scaled.clip(-MAX_STANDARD_SCORE, MAX_STANDARD_SCORE)
    squared_distances = (arrays[f"{lead_set}.vectors"] - scaled) ** 2
    kernel = np.exp(-squared_distances @ arrays[f"{lead_set}.gamma"])
    log_odds = kernel @ arrays[f"{lead_set}.weights"] + arrays[f"{lead_set}.bias"]
    return float(sigmoid(np.array([log_odds]))[0])


def features(findings: Findings) -> Features:
    """Return every feature that the findings' leads allow, by name. With no median beat there are none."""
    beat = measures.median_waveform(findings)
    rate_bpm = findings.heart_rate_bpm
    boundaries = findings.boundaries
    if beat is None or rate_bpm is None or boundaries.qrs_onset_ms is None or boundaries.qrs_end_ms is None:
        return {}
    typical_j_to_t_end_ms = round(_TYPICAL_J_TO_T_END_MS * (60 / max(rate_bpm, 50)) ** 0.4)
    t_end_ms = boundaries.t_end_ms or boundaries.qrs_end_ms + typical_j_to_t_end_ms
    times = _VentricularTimes(boundaries.qrs_onset_ms, boundaries.qrs_end_ms, t_end_ms)

    values = _rhythm_and_interval_features(findings, rate_bpm, times)
    for name in TWELVE_LEADS:
        lead = name if name in beat.leads else _MODIFIED_LEADS.get(name, name)
        if lead in beat.leads:
            values |= _prefixed(name, _lead_features(beat, lead, boundaries, times))
    for lead_set in ("limb", "twelve"):
        leads = LEAD_SETS[lead_set]
        if all(lead in beat.leads for lead in leads):
            values |= _prefixed(lead_set, _lead_set_features(beat, leads, values, times))
    return {name: float(value) for name, value in values.items()}


def _prefixed(prefix: str, values: Features) -> Features:
    return {f"{prefix} {name}": value for name, value in values.items()}


def _rhythm_and_interval_features(findings: Findings, rate_bpm: float, times: _VentricularTimes) -> Features:
    pr_ms, _, _ = measures.intervals_ms(findings.boundaries)
    qrs_ms = times.qrs_end_ms - times.qrs_onset_ms
    qt_ms = times.t_end_ms - times.qrs_onset_ms
    rr_s = findings.rr_s[~np.isnan(findings.rr_s)]
    rr_change_share = np.median(np.abs(np.diff(rr_s))) / np.median(rr_s)
    return {
        "rate": np.log(rate_bpm),
        "irregularity": np.log(rr_change_share + 0.01),
        "AF": findings.af_burden or 0,
        "ventricular": np.sqrt(findings.count("V") / len(findings.labels)),
        "P": float(pr_ms is not None),
        "PR": pr_ms or _TYPICAL_PR_MS,
        "long PR": max((pr_ms or 0) - _LONG_PR_MS, 0) ** 0.5,
        "QRS": np.log(qrs_ms),
        "wide QRS": max(qrs_ms - _WIDE_QRS_MS, 0) ** 0.5,
        "QTc": qt_ms * (rate_bpm / 60) ** (1 / 3),
    }


def _lead_features(
    beat: MedianWaveform, lead: str, boundaries: WaveBoundaries, times: _VentricularTimes
) -> Features:
    p_wave = np.zeros(1)
    if boundaries.p_onset_ms is not None and boundaries.p_end_ms is not None:
        p_wave = beat.detrended_uv(lead, boundaries.p_onset_ms, boundaries.p_end_ms)

    qrs = beat.leads[lead][times.qrs_onset_ms : times.qrs_end_ms + 1]
    r_time_ms = int(qrs.argmax())
    q_uv = max(-qrs[: r_time_ms + 1].min(), 0)
    r_uv = max(qrs[r_time_ms], 0)
    s_uv = max(-qrs[r_time_ms:].min(), 0)
    qrs_size_uv = np.ptp(qrs) + _AMPLITUDE_FLOOR_UV
    qrs_slopes = np.abs(np.diff(qrs))

    # The first third of the time from the J point to the end of the T wave counts as the ST segment.
    st_and_t = beat.leads[lead][times.qrs_end_ms : times.t_end_ms + 1]
    t_onset = len(st_and_t) // 3
    st_segment = st_and_t[: t_onset + 1]
    late_st_segment = st_segment[len(st_and_t) // 5 :]
    t_wave = st_and_t[t_onset:]
    return {
        "P top": _compress(p_wave.max(), 50),
        "P bottom": _compress(p_wave.min(), 50),
        "Q": _compress(q_uv, 100),
        "R": _compress(r_uv, 300),
        "S": _compress(s_uv, 300),
        "Q to R": q_uv / (q_uv + r_uv + _AMPLITUDE_FLOOR_UV),
        "R to S": r_uv / (r_uv + s_uv + q_uv + _AMPLITUDE_FLOOR_UV),
        "size": qrs_size_uv,
        "R time": r_time_ms,
        "early": _compress(qrs[:_QRS_EDGE_MS].mean(), 40),
        "late": _compress(qrs[-_QRS_EDGE_MS:].mean(), 40),
        "area": _compress(qrs.mean(), 100),
        "notching": qrs_slopes.sum() / qrs_size_uv,
        "steepness": qrs_slopes.max() / qrs_size_uv,
        "J": _compress(st_and_t[:_J_POINT_MS].mean(), 30),
        "ST": _compress(late_st_segment.mean(), 30),
        "T": _compress(t_wave.max() + t_wave.min() - t_wave[-1], 80),
        "T bottom": _compress(min(t_wave.min() - max(t_wave[-1], 0), 0), 40),
        "T rise": _compress(t_wave.max() - st_segment.mean(), 80),
        "T to QRS": _compress(t_wave.mean() / qrs_size_uv, 0.05),
    }


def _compress(value: float, scale: float) -> float:
    """Return a value that grows in proportion up to about `scale`, and as a logarithm beyond it."""
    return float(np.arcsinh(value / scale))


def _lead_set_features(
    beat: MedianWaveform, leads: Sequence[str], lead_features: Features, times: _VentricularTimes
) -> Features:
    """Return the features that combine several leads."""
    qrs = slice(times.qrs_onset_ms, times.qrs_end_ms)
    st_and_t = slice(times.qrs_end_ms, times.t_end_ms)

    def direction(wave: slice, in_leads: Sequence[str]) -> Floats:
        vector = np.array([beat.leads[lead][wave].mean() for lead in in_leads])
        return np.asarray(vector / (np.linalg.norm(vector) + 1))

    def across(feature: str, in_leads: Sequence[str]) -> list[float]:
        return [lead_features[f"{lead} {feature}"] for lead in in_leads if lead in leads]

    leftward, downward = direction(qrs, ("I", "aVF"))
    _, towards_ii = direction(qrs, ("I", "II"))
    values = {
        "axis left": leftward,
        "axis down": downward,
        "left deviation": max(-towards_ii, 0),
        "QRS-T angle": direction(qrs, leads) @ direction(st_and_t, leads),
        "lowest T": min(across("T", _UPRIGHT_T_LEADS)),
        "lowest T to QRS": min(across("T to QRS", _UPRIGHT_T_LEADS)),
        "lateral T": np.mean(across("T rise", _LATERAL_LEADS)),
        "lowest ST": min(across("ST", _UPRIGHT_T_LEADS)),
        "inferior Q": np.median(across("Q to R", _INFERIOR_LEADS)),
        "inferior early": np.mean(across("early", _INFERIOR_LEADS)),
        "tallest R": max(across("R", leads)),
        "steepness": np.mean(across("steepness", leads)),
        "notching": np.mean(across("notching", leads)),
    }
    if set(CHEST_LEADS) <= set(leads):
        # The hyperbolic sine undoes `_compress`, and gives R and S in units of 0.3 mV.
        deepest_s = np.sinh(max(across("S", ("V1", "V2"))))
        tallest_r = np.sinh(max(across("R", ("V5", "V6"))))
        values |= {
            "Sokolow": max(deepest_s + tallest_r - 9, 0) ** 0.5,
            "Cornell": np.sinh(lead_features["aVL R"]) + np.sinh(lead_features["V3 S"]),
            "anterior early": np.mean(across("early", ("V2", "V3"))),
            "least anterior early": min(across("early", ("V2", "V3", "V4"))),
            "anterior R": np.mean(across("R", ("V2", "V3", "V4"))),
        }
    return values
