"""Follows the ST level through a Holter, and finds the episodes in which it leaves the patient's usual one.

An episode follows the usual ambulatory rule: 0.1 mV or more for a minute, and a minute apart from the next.
"""

from itertools import pairwise

import numpy as np

from rhms.analysis import spans
from rhms.analysis.beats.batches import BeatBatch
from rhms.analysis.findings import Findings
from rhms.analysis.signal.resampling import Float32Array
from rhms.analysis.spans import Span
from rhms.record import Floats

_TREND_STEP_S = 20.0
_MIN_BEATS_PER_STEP = 8
_MIN_QUALITY = 0.8

# These windows count from the beat. The second is about 60 to 80 ms after the J point of a narrow QRS.
_PR_WINDOW_S = (-0.085, -0.06)
_ST_WINDOW_S = (0.10, 0.125)

_MIN_DEVIATION_UV = 100.0
_MIN_EPISODE_S = 60.0
# Episodes that are less than a minute apart are one.
_MAX_GAP_IN_EPISODE_S = 59.0
_MIN_RECORDING_S = 600.0


def beat_levels_uv(batch: BeatBatch) -> Float32Array:
    """Return the ST level of each beat in each lead, or NaN where that lead is not clean."""

    def mean_level_uv(window_s: Span) -> Floats:
        start_s, end_s = window_s
        offsets = np.arange(round(start_s * batch.rate_hz), round(end_s * batch.rate_hz) + 1)
        return np.asarray(batch.samples_around(batch.positions, offsets).mean(axis=-1).T)

    levels_uv = mean_level_uv(_ST_WINDOW_S) - mean_level_uv(_PR_WINDOW_S)
    return np.where(batch.quality > _MIN_QUALITY, levels_uv, np.nan).astype(np.float32)


def trend(beats_s: Floats, levels_uv: Float32Array) -> tuple[Floats, Floats]:
    """Return the middle of each 20 s that has beats, and the beats' median ST level there in each lead."""
    steps, first_beats = np.unique(np.floor(beats_s / _TREND_STEP_S), return_index=True)
    leads = np.arange(levels_uv.shape[1])
    trend_uv = np.full((len(steps), len(leads)), np.nan)
    for row, (first, stop) in enumerate(pairwise([*first_beats.tolist(), len(beats_s)])):
        ordered_uv = np.sort(levels_uv[first:stop], axis=0)  # NaN sorts last.
        valid_counts = np.count_nonzero(~np.isnan(ordered_uv), axis=0)
        medians_uv = ordered_uv[valid_counts // 2, leads]
        trend_uv[row] = np.where(valid_counts >= _MIN_BEATS_PER_STEP, medians_uv, np.nan)
    return (steps + 0.5) * _TREND_STEP_S, trend_uv


def deviations_uv(findings: Findings) -> Floats:
    """Return the ST trend less each lead's median over the recording, or NaN where nothing can be read."""
    usual_levels_uv = []
    for lead_uv in findings.st_uv.T:
        known_uv = lead_uv[~np.isnan(lead_uv)]
        usual_levels_uv.append(np.median(known_uv) if len(known_uv) else np.nan)
    is_readable = spans.is_within(findings.st_times_s, findings.readable_s)
    return np.where(is_readable[:, None], findings.st_uv - usual_levels_uv, np.nan)


def find_episodes(findings: Findings) -> list[Span]:
    """Return the episodes of ST depression or elevation in any lead."""
    if len(findings.st_times_s) * _TREND_STEP_S < _MIN_RECORDING_S:
        return []
    episodes_s = []
    for lead_uv in deviations_uv(findings).T:
        episodes_s += _lasting_spans(findings.st_times_s[lead_uv <= -_MIN_DEVIATION_UV])
        episodes_s += _lasting_spans(findings.st_times_s[lead_uv >= _MIN_DEVIATION_UV])
    return spans.union(episodes_s, _MAX_GAP_IN_EPISODE_S)


def _lasting_spans(step_times_s: Floats) -> list[Span]:
    """Join these steps of the trend, and return the spans that last long enough for an episode."""
    half_step_s = _TREND_STEP_S / 2
    runs_s = spans.union((time_s - half_step_s, time_s + half_step_s) for time_s in step_times_s.tolist())
    return [(start_s, end_s) for start_s, end_s in runs_s if end_s - start_s >= _MIN_EPISODE_S]
