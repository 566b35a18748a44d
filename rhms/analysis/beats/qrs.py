"""Detects QRS complexes with a small network that reads each lead alone, and also says how noisy it is."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rhms.analysis.network import Models, sigmoid
from rhms.analysis.signal.resampling import RATE_HZ, Float32Array, Indices, Mask, moving_mean, pad_with_ends
from rhms.record import Floats

FRAME_SAMPLES = 4
"""The network gives its outputs once in each frame of this many samples."""
FRAME_HZ = RATE_HZ // FRAME_SAMPLES
FILTER_SAMPLES = 32
"""This is the length of the learned filters that feed the network."""

# These are the network's two outputs.
BEAT_OUTPUT = 0
NOISE_OUTPUT = 1

_MAX_BEAT_LOGIT = 6
_MIN_BEAT_PROBABILITY = 0.4
_REFRACTORY_FRAMES = 4
_CONFIDENCE_WINDOW_FRAMES = 5 * FRAME_HZ
# A complex that the end of the recording cuts through has neither a time nor a shape.
_EDGE_MARGIN_SAMPLES = 0.03 * RATE_HZ
_MIN_RR_SAMPLES = 0.18 * RATE_HZ

# A beat is moved from its frame by up to this many samples, to the middle of its complex.
_PEAK_RADIUS_SAMPLES = 9
_PEAK_OFFSETS = np.arange(-_PEAK_RADIUS_SAMPLES, _PEAK_RADIUS_SAMPLES + 1)
_COMPLEX_RADIUS_SAMPLES = 15
_MEAN_SHIFT_ROUNDS = 3


class QrsDetection(NamedTuple):
    """Holds what the network finds in one piece of signal."""

    positions: Floats
    """The beats lie at these fractional sample numbers."""
    noise: Float32Array
    """The noise of each lead in each frame runs from 0 to 1."""


def detect_qrs(leads: Float32Array, has_no_signal: Mask, models: Models) -> QrsDetection:
    """Detect the beats in leads at `RATE_HZ`. `has_no_signal` has a value for each lead and frame."""
    logits = np.array([_run_network(lead, models) for lead in leads])
    noise = moving_mean(sigmoid(logits[..., NOISE_OUTPUT]), FRAME_HZ)
    noise = np.where(has_no_signal, np.float32(1), noise)
    beat_logits = logits[..., BEAT_OUTPUT].clip(-_MAX_BEAT_LOGIT, _MAX_BEAT_LOGIT)

    weights = _lead_weights(beat_logits, noise)
    frames = _peak_frames(sigmoid((weights * beat_logits).sum(axis=0)))
    positions = _fiducial_points(leads, weights[:, frames], frames * FRAME_SAMPLES)

    last_sample = leads.shape[1] - 1
    is_whole = (positions > _EDGE_MARGIN_SAMPLES) & (positions < last_sample - _EDGE_MARGIN_SAMPLES)
    positions = positions[is_whole]
    is_separate = np.diff(positions, prepend=-np.inf) > _MIN_RR_SAMPLES
    return QrsDetection(positions[is_separate], noise)


def _run_network(lead: Float32Array, models: Models) -> Float32Array:
    """Return the logits of one lead, as (frame, output)."""
    half = FILTER_SAMPLES // 2
    padded = pad_with_ends(lead, half, half - 1)
    windows = np.ascontiguousarray(sliding_window_view(padded, FILTER_SAMPLES)[::FRAME_SAMPLES])
    responses = windows @ models.arrays("qrs")["filters"]
    # Only the size of a filter's response counts, so a lead and its negation are the same to the network.
    np.abs(responses, out=responses)
    responses += 1
    np.log(responses, out=responses)
    return models.network("qrs", "net")(responses)


def _lead_weights(beat_logits: Float32Array, noise: Float32Array) -> Float32Array:
    """Weigh each lead in each frame by how clean it is, and by how sure the network is of its beats."""
    if len(noise) == 1:
        return np.ones_like(noise)
    probabilities = sigmoid(beat_logits)
    mean_square = moving_mean(probabilities**2, _CONFIDENCE_WINDOW_FRAMES)
    mean = moving_mean(probabilities, _CONFIDENCE_WINDOW_FRAMES)
    # This is near 1 where every probability is either 0 or 1.
    confidence = mean_square / (mean + 0.01)
    weights = ((1 - noise) * confidence**2) ** 2 + 1e-6
    weights /= weights.sum(axis=0)
    return np.asarray(weights)


def _peak_frames(probabilities: Float32Array) -> Indices:
    """Return the frames in which the probability of a beat, as a mean over three frames, peaks."""
    radius = _REFRACTORY_FRAMES
    padded = pad_with_ends(probabilities, 1, 1)
    means = np.zeros(len(probabilities) + 2 * radius, np.float32)
    means[radius:-radius] = (padded[:-2] + probabilities + padded[2:]) / 3

    before, current, after = means[:-2], means[1:-1], means[2:]
    is_peak = (current > np.maximum(before, _MIN_BEAT_PROBABILITY)) & (current >= after)
    peaks = np.flatnonzero(is_peak) + 1
    surroundings = means[peaks[:, None] + np.arange(-radius, radius + 1)]
    is_highest_nearby = surroundings.argmax(axis=1) == radius
    return np.asarray(peaks[is_highest_nearby] - radius)


def _fiducial_points(leads: Float32Array, weights: Float32Array, rough_positions: Indices) -> Floats:
    """Return the middle of each beat's largest deflection. `weights` are by lead and beat.

    Unlike a peak, this point does not jump between an R and an S wave of equal size.
    """
    radius = _PEAK_RADIUS_SAMPLES
    padded = pad_with_ends(leads, 2 * radius, 2 * radius)
    # The search starts from the middle of the whole complex, so that it does not depend on the frame.
    middles = _complex_middles(padded, weights, rough_positions)
    windows = sliding_window_view(padded, len(_PEAK_OFFSETS), axis=1)[:, middles + radius].astype(np.float64)

    # The deflection is measured from the line through the window's ends, which wander and the ST segment
    # move least.
    ends = windows[..., :: len(_PEAK_OFFSETS) - 1]
    weights_of_ends = 0.5 + np.outer((-1, 1), _PEAK_OFFSETS) / (2 * radius)
    windows -= ends @ weights_of_ends
    deflections = np.einsum("lb,lbt->bt", weights, windows * windows) ** 2 + 1e-12
    centroids = deflections @ _PEAK_OFFSETS / deflections.sum(axis=1)
    return np.sort((middles + centroids).clip(0, leads.shape[1] - 1))


def _complex_middles(padded: Float32Array, weights: Float32Array, rough_positions: Indices) -> Indices:
    """Move each position to the centroid of the steep samples around it, by a few rounds of mean shift."""
    radius = _PEAK_RADIUS_SAMPLES
    windows = sliding_window_view(padded, 4 * radius + 1, axis=1)[:, rough_positions]
    slopes = np.abs(windows[..., 1:] - windows[..., :-1])
    activity = np.einsum("lb,lbt->bt", weights, slopes) ** 2 + np.float32(1e-6)

    # A slope lies between two samples.
    slope_offsets = np.arange(4 * radius, dtype=np.float32) - 2 * radius + 0.5
    distances = (slope_offsets - _PEAK_OFFSETS[:, None]) / _COMPLEX_RADIUS_SAMPLES
    kernels = (1 - distances**2).clip(1e-6).astype(np.float32)
    # For each beat and each shift, this is the shift that one round leads to.
    centroids = activity @ (kernels * slope_offsets).T / (activity @ kernels.T)
    next_shifts = np.rint(centroids).clip(-radius, radius).astype(np.intp)

    beats = np.arange(len(rough_positions))
    shifts = np.zeros(len(beats), np.intp)
    for _ in range(_MEAN_SHIFT_ROUNDS):
        shifts = next_shifts[beats, shifts + radius]
    return rough_positions + shifts
