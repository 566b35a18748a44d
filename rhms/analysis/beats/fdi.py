"""The published QRS detector, for `--method paper`.

This is the FDI method that Wang et al. took from Friesen et al. (1990): the slope
y(n) = -2x(n-2) - x(n-1) + x(n+1) + 2x(n+2) at 250 Hz, against 0.7 of its largest value in 10 s
of signal, decided anew every 5 s. It departs from the papers in that

- the size of the slope counts, not its sign, and leads add as a root sum of squares;
- beats are at least 200 ms apart, and are placed at their largest deflection;
- a slope under `_MIN_SLOPE` is never a beat, so a flat line has none.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rhms.analysis.signal.resampling import peak_offsets
from rhms.record import Floats

STEP_S = 5

_RATE_HZ = 250
_STEP = STEP_S * _RATE_HZ
_REFRACTORY = round(0.2 * _RATE_HZ)
_PEAK_REACH = round(0.06 * _RATE_HZ)
# The slope of an edge that rises 80 µV in 32 ms.
_MIN_SLOPE = 100.0


def detect(leads_uv: Floats, rate_hz: float) -> Floats:
    """The times of the beats, from leads in rows."""
    leads_uv = _resampled(leads_uv, rate_hz)
    slope = _slope(leads_uv)
    threshold = np.empty_like(slope)
    for decided, seen in _windows(slope):
        threshold[decided] = max(0.7 * seen.max(), _MIN_SLOPE)
    return _largest_deflections(leads_uv, _peaks(slope, threshold)) / _RATE_HZ


def _resampled(leads_uv: Floats, rate_hz: float) -> Floats:
    """Invalid samples stay invalid."""
    width = round(rate_hz / _RATE_HZ) | 1
    times = np.arange(int(leads_uv.shape[1] * _RATE_HZ / rate_hz)) * rate_hz / _RATE_HZ
    positions = np.arange(leads_uv.shape[1])
    return np.array([np.interp(times, positions, _mean(lead, width)) for lead in leads_uv])


def _mean(values: Floats, width: int) -> Floats:
    """A centred moving mean. Unlike a running sum, it lets an invalid sample spoil only its neighbours."""
    return np.convolve(np.pad(values, width // 2, "edge"), np.full(width, 1 / width), "valid")


def _slope(leads_uv: Floats) -> Floats:
    x = np.pad(leads_uv, ((0, 0), (2, 2)), "edge")
    slopes = 2 * (x[:, 4:] - x[:, :-4]) + x[:, 3:-1] - x[:, 1:-3]
    return np.asarray(np.sqrt(np.nansum(slopes**2, axis=0)))


def _windows(slope: Floats) -> Iterator[tuple[slice, Floats]]:
    """Each 5 s, with the 10 s around it."""
    for start in range(0, len(slope), _STEP):
        first = max(min(start - _STEP // 2, len(slope) - 2 * _STEP), 0)
        yield slice(start, start + _STEP), slope[first : first + 2 * _STEP]


def _peaks(slope: Floats, threshold: Floats) -> NDArray[np.intp]:
    from scipy.ndimage import maximum_filter1d

    peaks = np.flatnonzero((slope > threshold) & (slope == maximum_filter1d(slope, 2 * _REFRACTORY + 1)))
    return peaks[np.diff(peaks, prepend=-2 * _REFRACTORY) > _REFRACTORY]  # Equal heights count once.


def _largest_deflections(leads_uv: Floats, peaks: NDArray[np.intp]) -> Floats:
    last = leads_uv.shape[1] - 1
    around = (peaks[:, None] + np.arange(-2 * _PEAK_REACH, 2 * _PEAK_REACH + 1)).clip(0, last)
    beats = leads_uv[:, around]
    level = (beats[..., :1] + beats[..., -1:]) / 2
    size = np.nansum((beats - level) ** 2, axis=0)
    rows = np.arange(len(peaks))
    top = size[:, _PEAK_REACH:-_PEAK_REACH].argmax(axis=1) + _PEAK_REACH
    # Between samples, so that RR does not jump in steps of 4 ms.
    shift = peak_offsets(*(size[rows, top + step] for step in (-1, 0, 1)))
    return np.asarray((around[rows, top] + shift).clip(0, last))
