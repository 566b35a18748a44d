"""Judges atrial activity: whether a dozen beats share a P wave, or ride on waves that keep no step with them.

The factors and offsets in the features only scale them for the network. The weights were trained with
them, so a change to any feature needs new weights.
"""

import numpy as np

from rhms.analysis.beats import shapes
from rhms.analysis.beats.batches import BeatBatch
from rhms.analysis.network import Models
from rhms.analysis.signal.resampling import Float32Array, Indices
from rhms.record import Floats

SAMPLES_PER_STEP = 2
"""Each step of the network takes the features of this many samples."""

_MIN_BEATS = 3
_BEATS_PER_SET = 12
_MIN_SIMILARITY = 0.75
# If a smaller share of the beats than this has the dominant shape, all the beats are used.
_MIN_SIMILAR_SHARE = 0.25

_BEFORE_QRS = shapes.window_part(-25, -5)
_SCALE_UV = 25.0
# The last two lags are half a cycle and a whole one of fibrillation, which runs at about 6 Hz.
_LAGS_SAMPLES = (2, 8, 16)


def af_log_odds(batch: BeatBatch, dominant: Float32Array, models: Models) -> Floats:
    """Return the log odds of AF at each beat, or 0 if there are too few beats to tell."""
    beat_count = len(batch.windows)
    beat_sets = split_into_sets(batch, dominant)
    if not beat_sets:
        return np.zeros(beat_count)
    inputs = np.array([features(batch.windows[beats]) for beats in beat_sets])
    lead_log_odds = models.network("atrial", "net")(inputs).mean(axis=(-2, -1))

    lead_weights = np.array([batch.quality[beats].mean(axis=0) for beats in beat_sets]) ** 2 + 1e-6
    set_log_odds = (lead_log_odds * lead_weights).sum(axis=1) / lead_weights.sum(axis=1)
    set_middles = [beats.mean() for beats in beat_sets]
    return np.asarray(np.interp(np.arange(beat_count), set_middles, set_log_odds))


def split_into_sets(batch: BeatBatch, dominant: Float32Array) -> list[Indices]:
    """Return the beats of the dominant shape, in sets of about twelve successive ones."""
    beat_count = len(batch.windows)
    beats = np.flatnonzero(batch.similarity_to(dominant) > _MIN_SIMILARITY)
    if len(beats) < max(_MIN_BEATS, _MIN_SIMILAR_SHARE * beat_count):
        beats = np.arange(beat_count)
    if len(beats) < _MIN_BEATS:
        return []
    set_count = max(round(len(beats) / _BEATS_PER_SET), 1)
    return np.array_split(beats, set_count)


def features(windows: Float32Array) -> Float32Array:
    """Describe what a set of beats share, and what is left of each, as (lead, step, feature)."""
    windows = windows - windows[..., _BEFORE_QRS].mean(axis=-1, keepdims=True)
    beat_count, lead_count, sample_count = windows.shape

    # What the beats share is the mean of their middle third at each sample.
    ordered = np.sort(windows, axis=0)
    third = beat_count // 3
    shared = ordered[third : beat_count - third].mean(axis=0)
    quarter = beat_count // 4
    interquartile_range = ordered[beat_count - 1 - quarter] - ordered[quarter]

    residual_slopes = np.gradient(windows - shared, axis=-1)
    residual_size = np.abs(residual_slopes).mean(axis=0)
    soft_signs = np.tanh(residual_slopes / (residual_size + 1))

    columns = [
        np.arcsinh(shared / _SCALE_UV) / 2,
        np.arcsinh(np.gradient(shared, axis=-1) * 4 / _SCALE_UV) / 2,
        np.log1p(interquartile_range / _SCALE_UV),
        np.log1p(residual_size * 4 / _SCALE_UV),
        np.sign(np.gradient(windows, axis=-1)).mean(axis=0),
    ]
    for lag in _LAGS_SAMPLES:
        autocorrelation = (soft_signs * np.roll(soft_signs, -lag, axis=-1)).mean(axis=0)
        columns.append(2 * autocorrelation)
    position_in_window = np.linspace(-1, 1, sample_count)
    columns.append(np.broadcast_to(position_in_window, shared.shape))
    by_sample = np.stack(columns, axis=-1, dtype=np.float32)
    return by_sample.reshape(lead_count, -1, SAMPLES_PER_STEP * len(columns))
