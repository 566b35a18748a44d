"""Finds where a lead has no signal: it is missing, flat, or stuck at the amplifier's limit."""

from typing import NamedTuple

import numpy as np

from rhms.analysis.resampling import Mask
from rhms.record import Floats

STEP_HZ = 5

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
    is_still = _around(np.fmax, high, _FLAT_REACH) - _around(np.fmin, low, _FLAT_REACH) < _FLAT_UV
    is_flat = _around(np.fmax, is_still.astype(float), _FLAT_REACH) > 0

    is_stuck = (high == low) & (np.abs(high) > _LOWEST_LIMIT_UV)
    if is_stuck.any():
        is_stuck &= np.where(
            high > 0, high == _around(np.fmax, high, _LIMIT_REACH), low == _around(np.fmin, low, _LIMIT_REACH)
        )
    # A lead that stays at the limit is flat too, but the limit is the better explanation.
    return Faults(np.isnan(high), is_flat & ~is_stuck, is_stuck)


def _around(extreme: np.ufunc, values: Floats, reach: int) -> Floats:
    result = values.copy()
    for shift in range(1, reach + 1):
        extreme(result[:, shift:], values[:, :-shift], out=result[:, shift:])
        extreme(result[:, :-shift], values[:, shift:], out=result[:, :-shift])
    return result
