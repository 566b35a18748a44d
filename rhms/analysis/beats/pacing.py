"""Recognises ventricular pacing by its spike: far sharper than anything in the broad complex that follows."""

import numpy as np

from rhms.analysis.beats.batches import BeatBatch
from rhms.analysis.signal.resampling import Mask
from rhms.record import Floats

# A recording that is sampled more slowly shows no spike.
_MIN_RATE_HZ = 240
_MIN_CLUSTER_BEATS = 4
_MAX_EXAMINED_BEATS = 24
_MIN_SPIKE_CONTRAST = 3.0

# This much of the signal is examined around each beat.
_BEFORE_BEAT_S = 0.25
_AFTER_BEAT_S = 0.2

# The spike is the first point, between these times from the start of what is examined, that has this
# share of the greatest sharpness there.
_SEARCH_START_S = 0.04
_SEARCH_END_S = 0.27
_MIN_SHARE_OF_SHARPEST = 0.6
_SPIKE_HALF_WIDTH_S = 0.003
# A spike is not at quite the same place in every beat.
_SPIKE_JITTER_S = 0.006
_MIN_SPIKE_UV = 20.0
# The noise level is this many times the median sharpness.
_NOISE_FACTOR = 1.3

# These windows count from the spike.
_BASELINE_WINDOW_S = (-0.04, -0.016)
_SMOOTH_WINDOW_S = (0.035, 0.1)
_CAPTURE_WINDOW_S = (0.035, 0.13)
_COMPLEX_WINDOW_S = (0.02, 0.16)
# The spike is at the onset if the trace before it moves by less than this share of the complex after it.
_MAX_BASELINE_SHARE = 0.2
# The complex is broad if its mean size is above this, and above this share of its peak.
_MIN_CAPTURE_UV = 150.0
_MIN_SHARE_OF_PEAK = 0.3


def is_paced(batch: BeatBatch) -> Mask:
    """Return whether each beat's cluster is paced. A recording that was filtered hard shows no spike."""
    result = np.zeros(len(batch.windows), bool)
    if batch.rate_hz < _MIN_RATE_HZ:
        return result
    for members in batch.clusters:
        if len(members) >= _MIN_CLUSTER_BEATS:
            positions = batch.positions[members[:_MAX_EXAMINED_BEATS]]
            result[members] = _spike_contrast(batch, positions) > _MIN_SPIKE_CONTRAST
    return result


def _spike_contrast(batch: BeatBatch, positions: Floats) -> float:
    """Return how many times sharper the onset of these beats is than the QRS after it, and than the noise."""
    rate_hz = batch.rate_hz
    offsets = np.arange(-_samples(_BEFORE_BEAT_S, rate_hz), _samples(_AFTER_BEAT_S, rate_hz))
    beats_uv = batch.samples_around(positions, offsets)
    sharpness_uv = _sharpness_uv(beats_uv, rate_hz)
    spike = _find_spike(sharpness_uv, rate_hz)

    def from_spike(window_s: tuple[float, float]) -> slice:
        start_s, end_s = window_s
        return slice(spike + round(start_s * rate_hz), spike + round(end_s * rate_hz))

    baseline = from_spike(_BASELINE_WINDOW_S)
    mean_beat_uv = beats_uv.mean(axis=1)
    deflection_uv = np.linalg.norm(mean_beat_uv - mean_beat_uv[:, baseline.start, None], axis=0)
    capture_uv = deflection_uv[from_spike(_CAPTURE_WINDOW_S)].mean()
    peak_uv = deflection_uv[from_spike(_COMPLEX_WINDOW_S)].max()
    is_at_onset = deflection_uv[baseline].max() < _MAX_BASELINE_SHARE * capture_uv
    is_broad = capture_uv > max(_MIN_CAPTURE_UV, _MIN_SHARE_OF_PEAK * peak_uv)
    if not (is_at_onset and is_broad and sharpness_uv[spike] > _MIN_SPIKE_UV):
        return 0.0

    qrs_sharpness_uv = sharpness_uv[from_spike(_SMOOTH_WINDOW_S)].max()
    noise_uv = _NOISE_FACTOR * np.median(sharpness_uv)
    return float(sharpness_uv[spike] / max(qrs_sharpness_uv, noise_uv, 1))


def _sharpness_uv(beats_uv: Floats, rate_hz: float) -> Floats:
    """Return how far each sample stands out from those 3 ms on either side, as a median over the beats."""
    half_width = _samples(_SPIKE_HALF_WIDTH_S, rate_hz)
    neighbours_uv = (beats_uv[..., : -2 * half_width] + beats_uv[..., 2 * half_width :]) / 2
    prominence_uv = np.linalg.norm(beats_uv[..., half_width:-half_width] - neighbours_uv, axis=0)

    jitter = _samples(_SPIKE_JITTER_S, rate_hz)
    length = prominence_uv.shape[-1]
    padded = np.pad(prominence_uv, ((0, 0), (jitter, jitter)))
    shifted = [padded[:, shift : shift + length] for shift in range(2 * jitter + 1)]
    return np.asarray(np.median(np.max(shifted, axis=0), axis=0))


def _find_spike(sharpness_uv: Floats, rate_hz: float) -> int:
    start = _samples(_SEARCH_START_S, rate_hz)
    stop = _samples(_SEARCH_END_S, rate_hz)
    searched_uv = sharpness_uv[start:stop]
    first_sharp = start + int((searched_uv >= _MIN_SHARE_OF_SHARPEST * searched_uv.max()).argmax())
    # The allowance for jitter makes the sharpness rise that much before the spike.
    return min(first_sharp + _samples(_SPIKE_JITTER_S, rate_hz), stop)


def _samples(seconds: float, rate_hz: float) -> int:
    return max(round(seconds * rate_hz), 1)
