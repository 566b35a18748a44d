"""Compares the shapes of beats.

A beat's window holds each lead from 450 ms before the beat to 450 ms after it, at the analysis rate, at
which a sample lasts 10 ms. An array of windows has the shape (beat, lead, sample).
"""

import numpy as np

from rhms.analysis.signal.resampling import RATE_HZ, Float32Array
from rhms.record import Floats

SAMPLES_BEFORE = 45
SAMPLES_AFTER = 45


def window_part(start: int, stop: int) -> slice:
    """Return the slice of a window between two sample numbers that count from its beat."""
    return slice(SAMPLES_BEFORE + start, SAMPLES_BEFORE + stop)


QRS = window_part(-10, 14)
ALIGNMENT_SHIFTS = (-2, -1, 0, 1, 2)
"""Two complexes are compared at each of these shifts, in samples, and the best fit counts."""
MIN_SAME_SHAPE_SIMILARITY = 0.88


def zero_mean_part(windows: Float32Array, part: slice, shift: int = 0) -> Float32Array:
    """Return one part of each window, less its own mean."""
    values = windows[..., part.start + shift : part.stop + shift]
    return np.asarray(values - values.mean(axis=-1, keepdims=True))


def qrs_amplitude_uv(windows: Float32Array) -> Float32Array:
    """Return the peak-to-peak amplitude of each QRS in each lead."""
    return np.asarray(np.ptp(windows[..., QRS], axis=-1))


def qrs_width_s(windows: Float32Array) -> Float32Array:
    """Return a measure of each QRS's width in each lead that needs no boundaries: height over steepness."""
    steepest = np.abs(np.diff(windows[..., QRS])).max(axis=-1)
    return np.asarray((qrs_amplitude_uv(windows) + 1) / (steepest + 1) / RATE_HZ)


def qrs_similarity(windows: Float32Array, others: Float32Array, lead_weights: Floats) -> Float32Array:
    """Return how similar each QRS in `windows` is to each in `others`: 1 for the same shape and size."""
    directions, sizes = _qrs_unit_vectors(windows, lead_weights, 0)
    correlations = []
    for shift in ALIGNMENT_SHIFTS:
        other_directions, _ = _qrs_unit_vectors(others, lead_weights, shift)
        correlations.append(directions @ other_directions.T)

    _, other_sizes = _qrs_unit_vectors(others, lead_weights, 0)
    size_ratio = sizes[:, None] / other_sizes
    size_agreement = np.sqrt(2 / (size_ratio + 1 / size_ratio))
    return np.asarray(np.max(correlations, axis=0) * size_agreement)


def _qrs_unit_vectors(
    windows: Float32Array, lead_weights: Floats, shift: int
) -> tuple[Float32Array, Float32Array]:
    """Return each QRS, over all its leads, as a unit vector and a length."""
    weighted = zero_mean_part(windows, QRS, shift) * lead_weights[:, None].astype(np.float32)
    vectors = weighted.reshape(len(windows), -1)
    lengths = np.linalg.norm(vectors, axis=1) + np.float32(1e-6)
    return vectors / lengths[:, None], lengths
