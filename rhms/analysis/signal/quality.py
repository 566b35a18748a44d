"""Finds where a lead has no signal: it is missing, flat, or stuck at the amplifier's limit."""

import math
from typing import NamedTuple

import numpy as np

from rhms.analysis.signal.resampling import Indices, Mask
from rhms.record import Floats

STEP_HZ = 5
"""Each lead is judged in steps of 200 ms."""

_MIN_MISSING_S = 0.04

# A calibration pulse jumps by at least this much between two levels, which each last at least this long.
_MIN_PULSE_UV = 400.0
_MIN_PULSE_LEVEL_S = 0.03
_MIN_PULSE_LEVEL_SAMPLES = 4
_PULSE_EDGE_MARGIN_STEPS = 0.6

# A lead is flat if it moves by less than this in 3 s: one step, and seven on either side.
_MAX_FLAT_UV = 25.0
_FLAT_RADIUS_STEPS = 7

# The amplifier's limit lies at least this far from the baseline, and beyond everything within a second.
_MIN_SATURATION_UV = 1000.0
_SATURATION_RADIUS_STEPS = 5


class LeadFaults(NamedTuple):
    """Says of each lead, at each step of 200 ms, why it has no signal."""

    is_missing: Mask
    is_flat: Mask
    is_saturated: Mask


def find_lead_faults(leads_uv: Floats, rate_hz: int) -> LeadFaults:
    step_count = math.ceil(leads_uv.shape[1] * STEP_HZ / rate_hz)
    step_starts = np.arange(step_count) * rate_hz // STEP_HZ
    highs_uv = np.fmax.reduceat(leads_uv, step_starts, axis=1)
    lows_uv = np.fmin.reduceat(leads_uv, step_starts, axis=1)

    is_missing = _is_missing(leads_uv, rate_hz, step_starts, highs_uv)
    is_saturated = _is_saturated(highs_uv, lows_uv)
    # A lead that stays at the limit is flat too, but the limit is the better explanation.
    is_flat = _is_flat(highs_uv, lows_uv) & ~is_saturated
    return LeadFaults(is_missing, is_flat, is_saturated)


def _is_missing(leads_uv: Floats, rate_hz: int, step_starts: Indices, highs_uv: Floats) -> Mask:
    """Return whether each step has too many invalid samples, or the edge of a calibration pulse."""
    is_missing = np.zeros(highs_uv.shape, bool)
    has_invalid_samples = np.isnan(leads_uv.sum())
    if has_invalid_samples:
        invalid_counts = np.add.reduceat(np.isnan(leads_uv), step_starts, axis=1, dtype=np.intp)
        is_missing = (invalid_counts >= _MIN_MISSING_S * rate_hz) | np.isnan(highs_uv)

    for lead, sample in _calibration_edges(leads_uv, rate_hz):
        step = sample * STEP_HZ / rate_hz
        first = max(int(step - _PULSE_EDGE_MARGIN_STEPS), 0)
        last = int(step + _PULSE_EDGE_MARGIN_STEPS)
        is_missing[lead, first : last + 1] = True
    return is_missing


def _calibration_edges(leads_uv: Floats, rate_hz: int) -> list[tuple[int, int]]:
    """Return the lead and the sample of each jump from one exact level to another, which no ECG makes."""
    level_length = max(round(_MIN_PULSE_LEVEL_S * rate_hz), _MIN_PULSE_LEVEL_SAMPLES)
    # Every sample of a level is the same, so a few of them are enough to find it by.
    stride = level_length // 2
    sparse_uv = np.ascontiguousarray(leads_uv[:, ::stride])
    is_level = sparse_uv[:, 1:] == sparse_uv[:, :-1]
    has_level_on_both_sides = is_level[:, :-2] & is_level[:, 2:]
    row_length = max(has_level_on_both_sides.shape[1], 1)
    leads, places = np.divmod(np.flatnonzero(has_level_on_both_sides), row_length)

    is_jump = np.abs(sparse_uv[leads, places + 2] - sparse_uv[leads, places + 1]) > _MIN_PULSE_UV
    jump_samples = (places[is_jump] + 2) * stride
    edges = []
    for lead, sample in zip(leads[is_jump].tolist(), jump_samples.tolist(), strict=True):
        nearby_uv = leads_uv[lead, max(sample - 2 * level_length, 0) : sample + level_length]
        if len(np.unique(nearby_uv)) == 2:
            edges.append((lead, sample))
    return edges


def _is_flat(highs_uv: Floats, lows_uv: Floats) -> Mask:
    nearby_highs_uv = _moving_extreme(np.maximum, highs_uv, _FLAT_RADIUS_STEPS)
    nearby_lows_uv = _moving_extreme(np.minimum, lows_uv, _FLAT_RADIUS_STEPS)
    is_middle_of_flat = nearby_highs_uv - nearby_lows_uv < _MAX_FLAT_UV
    return _moving_extreme(np.maximum, is_middle_of_flat.astype(float), _FLAT_RADIUS_STEPS) > 0


def _is_saturated(highs_uv: Floats, lows_uv: Floats) -> Mask:
    """Return whether each step holds one value throughout, which is the amplifier's limit."""
    is_saturated: Mask = highs_uv == lows_uv
    for lead in np.flatnonzero(is_saturated.any(axis=1)):
        is_saturated[lead] &= _is_at_limit(highs_uv[lead], lows_uv[lead])
    return is_saturated


def _is_at_limit(highs_uv: Floats, lows_uv: Floats) -> Mask:
    """Return whether each step of one lead is far from its baseline, and beyond anything nearby."""
    is_moving = highs_uv > lows_uv
    if not is_moving.any():
        return np.zeros(len(highs_uv), bool)
    baseline_uv = np.median((highs_uv + lows_uv)[is_moving]) / 2
    offsets_uv = highs_uv - baseline_uv
    is_highest = highs_uv == _moving_extreme(np.fmax, highs_uv, _SATURATION_RADIUS_STEPS)
    is_lowest = lows_uv == _moving_extreme(np.fmin, lows_uv, _SATURATION_RADIUS_STEPS)
    is_extreme = np.where(offsets_uv > 0, is_highest, is_lowest)
    return np.asarray(is_extreme & (np.abs(offsets_uv) > _MIN_SATURATION_UV))


def _moving_extreme(extreme: np.ufunc, values: Floats, radius: int) -> Floats:
    """Return the maximum or the minimum of each value and its `radius` neighbours on either side."""
    result = values.copy()
    for shift in range(1, radius + 1):
        extreme(result[..., shift:], values[..., :-shift], out=result[..., shift:])
        extreme(result[..., :-shift], values[..., shift:], out=result[..., :-shift])
    return result
