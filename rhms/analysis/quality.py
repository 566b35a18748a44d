"""Finds where there is no signal to analyse."""

import numpy as np
from numpy.typing import NDArray

from rhms.record import Floats
from rhms.record.samples import true_runs

_FLAT_UV = 25.0
_MIN_FLAT_S = 3.0


def is_flat(leads_uv: Floats, rate_hz: int) -> NDArray[np.bool_]:
    """For each sample: whether every lead is invalid there, or has been still for seconds around it."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    width = round(_MIN_FLAT_S * rate_hz) | 1
    invalid = np.isnan(leads_uv)
    highest = maximum_filter1d(np.where(invalid, -np.inf, leads_uv), width, axis=1)
    lowest = minimum_filter1d(np.where(invalid, np.inf, leads_uv), width, axis=1)
    flat = np.asarray(invalid.all(axis=0))
    for start, stop in true_runs(np.asarray((highest - lowest < _FLAT_UV).all(axis=0))):
        flat[max(start - width // 2, 0) : stop + width // 2] = True
    return flat
