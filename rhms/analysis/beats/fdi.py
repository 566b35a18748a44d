"""Detects QRS complexes by the published method, for `--method paper`.

This is the FDI method that Wang et al. took from Friesen et al. (1990): the slope
y(n) = -2x(n-2) - x(n-1) + x(n+1) + 2x(n+2) at 250 Hz, against 0.7 of its largest value in 10 s
of signal, decided anew every 5 s. It departs from the papers in that
- the size of the slope counts, not its sign, and leads add as a root sum of squares;
- beats are at least 200 ms apart, and are placed at their largest deflection;
- a slope under `_MIN_SLOPE` is never a beat, so a flat line has none.
"""

import numpy as np

from rhms.analysis.signal.resampling import Indices, peak_offsets
from rhms.record import Floats

STEP_S = 5
"""The threshold is decided anew this often."""

_RATE_HZ = 250
_STEP_SAMPLES = STEP_S * _RATE_HZ
_WINDOW_SAMPLES = 2 * _STEP_SAMPLES
_THRESHOLD_SHARE = 0.7
_REFRACTORY_SAMPLES = round(0.2 * _RATE_HZ)
_PEAK_RADIUS_SAMPLES = round(0.06 * _RATE_HZ)
# This is the slope of an edge that rises by 80 µV in 32 ms.
_MIN_SLOPE = 100.0


def detect_qrs(leads_uv: Floats, rate_hz: float) -> Floats:
    """Return the times of the beats, in seconds from the first sample."""
    leads_uv = _resample(leads_uv, rate_hz)
    slope = _slope(leads_uv)
    peaks = _slope_peaks(slope, _threshold(slope))
    return _largest_deflections(leads_uv, peaks) / _RATE_HZ


def _resample(leads_uv: Floats, rate_hz: float) -> Floats:
    """Bring the leads to 250 Hz. Invalid samples stay invalid."""
    smoothing_width = round(rate_hz / _RATE_HZ)
    if smoothing_width % 2 == 0:
        smoothing_width += 1
    length = leads_uv.shape[1]
    old_positions = np.arange(length)
    new_positions = np.arange(int(length * _RATE_HZ / rate_hz)) * rate_hz / _RATE_HZ
    smoothed = (_moving_mean(lead_uv, smoothing_width) for lead_uv in leads_uv)
    return np.array([np.interp(new_positions, old_positions, lead_uv) for lead_uv in smoothed])


def _moving_mean(values: Floats, width: int) -> Floats:
    """Return a centred moving mean. Unlike a running sum, it lets a NaN spoil only its neighbours."""
    padded = np.pad(values, width // 2, "edge")
    return np.convolve(padded, np.full(width, 1 / width), "valid")


def _slope(leads_uv: Floats) -> Floats:
    x = np.pad(leads_uv, ((0, 0), (2, 2)), "edge")
    slopes = 2 * (x[:, 4:] - x[:, :-4]) + x[:, 3:-1] - x[:, 1:-3]
    return np.asarray(np.sqrt(np.nansum(slopes**2, axis=0)))


def _threshold(slope: Floats) -> Floats:
    """Return the threshold at each sample. That of each 5 s comes from the 10 s around it."""
    threshold = np.empty_like(slope)
    last_window_start = len(slope) - _WINDOW_SAMPLES
    for start in range(0, len(slope), _STEP_SAMPLES):
        window_start = max(min(start - _STEP_SAMPLES // 2, last_window_start), 0)
        steepest = slope[window_start : window_start + _WINDOW_SAMPLES].max()
        threshold[start : start + _STEP_SAMPLES] = max(_THRESHOLD_SHARE * steepest, _MIN_SLOPE)
    return threshold


def _slope_peaks(slope: Floats, threshold: Floats) -> Indices:
    from scipy.ndimage import maximum_filter1d

    is_local_maximum = slope == maximum_filter1d(slope, 2 * _REFRACTORY_SAMPLES + 1)
    peaks = np.flatnonzero((slope > threshold) & is_local_maximum)
    # Neighbouring peaks of equal height count once.
    distances = np.diff(peaks, prepend=-2 * _REFRACTORY_SAMPLES)
    return peaks[distances > _REFRACTORY_SAMPLES]


def _largest_deflections(leads_uv: Floats, peaks: Indices) -> Floats:
    """Return the position of the largest deflection near each peak of the slope."""
    radius = _PEAK_RADIUS_SAMPLES
    last_sample = leads_uv.shape[1] - 1
    samples = (peaks[:, None] + np.arange(-2 * radius, 2 * radius + 1)).clip(0, last_sample)
    windows_uv = leads_uv[:, samples]
    baselines_uv = (windows_uv[..., :1] + windows_uv[..., -1:]) / 2
    deflections = np.nansum((windows_uv - baselines_uv) ** 2, axis=0)
    largest = deflections[:, radius:-radius].argmax(axis=1) + radius
    # The position may lie between samples, so that RR does not jump in steps of 4 ms.
    positions = samples[np.arange(len(peaks)), largest] + peak_offsets(deflections, largest)
    return np.asarray(positions.clip(0, last_sample))
