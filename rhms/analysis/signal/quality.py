"""Finds where a lead has no signal: it is missing, flat, or stuck at the amplifier's limit."""

from typing import NamedTuple

import numpy as np

from rhms.analysis.signal.resampling import Mask
from rhms.record import Floats

STEP_HZ = 5

_LEAST_MISSING_S = 0.04
_LEVEL_S, _LEAST_PULSE_UV = 0.03, 400.0
_FLAT_UV = 25.0
_FLAT_REACH = 7
_LIMIT_REACH = 5
_LOWEST_LIMIT_UV = 1000.0


class Faults(NamedTuple):
    """For each lead, and each step of 200 ms."""

    is_missing: Mask
    is_flat: Mask
    is_saturated: Mask


def faults(leads_uv: Floats, rate_hz: int) -> Faults:
    firsts = np.arange(-(-leads_uv.shape[1] * STEP_HZ // rate_hz)) * rate_hz // STEP_HZ
    high, low = (extreme.reduceat(leads_uv, firsts, axis=1) for extreme in (np.fmax, np.fmin))
    is_missing = np.zeros(high.shape, bool)
    if np.isnan(leads_uv.sum()):
        is_missing = (
            np.add.reduceat(np.isnan(leads_uv), firsts, axis=1, dtype=np.intp) >= _LEAST_MISSING_S * rate_hz
        )
        is_missing |= np.isnan(high)
    for lead, sample in _square_edges(leads_uv, max(round(_LEVEL_S * rate_hz), 4)):
        step = sample * STEP_HZ / rate_hz
        is_missing[lead, max(int(step - 0.6), 0) : int(step + 0.6) + 1] = True
    is_still = _around(np.maximum, high, _FLAT_REACH) - _around(np.minimum, low, _FLAT_REACH) < _FLAT_UV
    is_flat = _around(np.maximum, is_still.astype(float), _FLAT_REACH) > 0

    is_stuck = high == low
    for stuck, highs, lows in zip(is_stuck, high, low, strict=True):
        if stuck.any():
            stuck &= _is_at_limit(highs, lows)
    # A lead that stays at the limit is flat too, but the limit is the better explanation.
    return Faults(is_missing, is_flat & ~is_stuck, is_stuck)


def _square_edges(leads_uv: Floats, width: int) -> list[tuple[int, int]]:
    """The lead and sample of each jump from one exact level to another: a calibration pulse, and no ECG."""
    # Every sample of the level is the same, so a few of them are enough to find it by.
    step = width // 2
    sparse = np.ascontiguousarray(leads_uv[:, ::step])
    is_level = sparse[:, 1:] == sparse[:, :-1]
    leads, places = np.divmod(
        np.flatnonzero(is_level[:, :-2] & is_level[:, 2:]), max(is_level.shape[1] - 2, 1)
    )
    jumps = np.abs(sparse[leads, places + 2] - sparse[leads, places + 1]) > _LEAST_PULSE_UV
    found = zip(leads[jumps].tolist(), ((places[jumps] + 2) * step).tolist(), strict=True)
    return [
        (lead, at)
        for lead, at in found
        if len(np.unique(leads_uv[lead, max(at - 2 * width, 0) : at + width])) == 2
    ]


def _is_at_limit(high: Floats, low: Floats) -> Mask:
    """Far from where the lead lies while it moves, and beyond anything near it."""
    if not (moves := high > low).any():
        return moves
    away_uv = high - np.median((high + low)[moves]) / 2
    is_extreme = np.where(
        away_uv > 0, high == _around(np.fmax, high, _LIMIT_REACH), low == _around(np.fmin, low, _LIMIT_REACH)
    )
    return np.asarray(is_extreme & (np.abs(away_uv) > _LOWEST_LIMIT_UV))


def _around(extreme: np.ufunc, values: Floats, reach: int) -> Floats:
    result = values.copy()
    for shift in range(1, reach + 1):
        extreme(result[..., shift:], values[..., :-shift], out=result[..., shift:])
        extreme(result[..., :-shift], values[..., shift:], out=result[..., :-shift])
    return result
