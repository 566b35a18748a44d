"""Tells PVCs and fusion beats by how they differ from the patient's own dominant beat, and by their timing.

The factors and offsets in the features only scale them for the network. The weights were trained with
them, so a change to any feature needs new weights.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rhms.analysis.beats import shapes
from rhms.analysis.beats.batches import BeatBatch
from rhms.analysis.beats.shapes import QRS, qrs_amplitude_uv, qrs_width_s, window_part, zero_mean_part
from rhms.analysis.findings import Labels
from rhms.analysis.network import Models, sigmoid
from rhms.analysis.rhythm.rr_timing import TimingLogOdds
from rhms.analysis.signal.resampling import Float32Array
from rhms.record import Floats

CLASSES = ("N", "V", "F")
"""These are the network's outputs, in order."""
RR_BEFORE_FEATURE = 0
"""This timing feature compares the interval before a beat with its neighbours. Below 0, the beat is early."""

_P_WAVE = window_part(-28, -8)
_PR_SEGMENT = window_part(-14, -9)
_EARLY_QRS = window_part(-10, 0)
_LATE_QRS = window_part(0, 14)
_MIDDLE_OF_QRS = window_part(-6, 7)
_T_WAVE = window_part(12, 40)
_MIDDLE_OF_T_WAVE = window_part(16, 32)

# A batch with fewer beats is compared with the resting beat.
_MIN_BATCH_BEATS = 5
# A cluster that is faster and wider than this may be ventricular tachycardia.
_FAST_RR_S = 0.6
_WIDE_RATIO = 1.25

# A beat that is more similar to the dominant beat than this, and less early than this, is always normal.
_IDENTICAL_SIMILARITY = 0.985
_ON_TIME_RR_FEATURE = -0.3
# Below this amplitude, the dominant beat was not recorded in a lead.
_MIN_DOMINANT_UV = 20

_NEIGHBOURS_EACH_SIDE = 8
_FALLBACK_RR_S = 0.8
_RR_RANGE_S = (0.15, 3)
# A median copies its windows, so they are taken this many at a time.
_MAX_WINDOWS_AT_ONCE = 50_000
_RMS_FLOOR_UV = 3


def find_dominant_beat(
    batch: BeatBatch, rr_s: Floats, ectopic_log_odds: Floats, resting_beat: Float32Array | None = None
) -> Float32Array:
    """Return the window of the commonest shape that is narrow and not premature.

    A batch can be ventricular tachycardia from end to end. So a fast, much wider shape gives way to
    `resting_beat`, which is the dominant beat of a slower part of the recording.
    """
    # Even a beat that is surely ectopic counts a little.
    votes = 1.05 - sigmoid(ectopic_log_odds)
    cluster_votes = np.array([votes[members].sum() for members in batch.clusters])
    lead_weights = batch.quality.mean(axis=0) + 1e-3
    widths_s = qrs_width_s(batch.cluster_means) @ lead_weights
    cluster = int(np.argmax(cluster_votes / widths_s**3))
    dominant: Float32Array = batch.cluster_means[cluster]
    if resting_beat is None:
        return dominant
    if len(batch.windows) < _MIN_BATCH_BEATS:
        return resting_beat

    members = batch.clusters[cluster]
    is_fast = np.count_nonzero(rr_s[members] < _FAST_RR_S) > len(members) / 2
    is_wider = widths_s[cluster] > _WIDE_RATIO * qrs_width_s(resting_beat) @ lead_weights
    similarity = batch.similarity_of(dominant[None], resting_beat[None])[0, 0]
    if is_fast and is_wider and similarity < shapes.MIN_SAME_SHAPE_SIMILARITY:
        return resting_beat
    return dominant


def classify(batch: BeatBatch, dominant: Float32Array, timing: Floats, models: Models) -> Labels:
    """Return N, V or F for each beat. `timing` holds the batch's rows of `timing_features`."""
    lead_logits = models.network("beats", "net")(features(batch, dominant, timing))
    # A lead in which the dominant beat was not recorded has nothing to compare with.
    has_dominant = qrs_amplitude_uv(dominant) > _MIN_DOMINANT_UV
    weights = np.where(has_dominant, batch.quality**2 * np.sqrt(qrs_amplitude_uv(batch.windows)), 0)
    logits = (lead_logits * weights[..., None]).sum(axis=1)
    labels = np.array(CLASSES)[logits.argmax(axis=1)]

    # A beat that is on time and just like the dominant beat is normal, whatever follows it.
    is_identical = batch.similarity_to(dominant) > _IDENTICAL_SIMILARITY
    is_on_time = timing[:, RR_BEFORE_FEATURE] > _ON_TIME_RR_FEATURE
    labels[is_identical & is_on_time] = "N"
    return np.asarray(labels)


def timing_features(rr_s: Floats, timing: TimingLogOdds) -> Floats:
    """Return the timing features of each beat of a recording. `rr_s` is NaN where it is not known."""
    is_unknown = np.isnan(rr_s)
    median_rr_s = _FALLBACK_RR_S if is_unknown.all() else np.median(rr_s[~is_unknown])
    log_rr = np.log(np.nan_to_num(rr_s, nan=median_rr_s).clip(*_RR_RANGE_S))

    padded = np.pad(log_rr, _NEIGHBOURS_EACH_SIDE, "symmetric")
    windows = sliding_window_view(padded, 2 * _NEIGHBOURS_EACH_SIDE + 1)
    parts = np.array_split(windows, len(windows) // _MAX_WINDOWS_AT_ONCE + 1)
    local_log_rr = np.concatenate([np.median(part, axis=1) for part in parts])

    rr_before = np.where(is_unknown, 0, log_rr - local_log_rr)
    rr_after = np.r_[log_rr[1:] - local_log_rr[:-1], 0]
    columns = [
        3 * rr_before,
        3 * rr_after,
        2 * log_rr + 0.5,
        timing.ectopic.clip(-6, 6) / 4,
        sigmoid(timing.af),
    ]
    return np.stack(columns, -1)


def features(batch: BeatBatch, dominant: Float32Array, timing: Floats) -> Float32Array:
    """Return the network's inputs, as (beat, lead, feature).

    Each beat has its own features, and those of its cluster, which are freer of noise.
    """
    beat_shape = _shape_features(batch.windows, dominant)
    cluster_shape = _shape_features(batch.cluster_means, dominant)[batch.cluster_numbers]

    # A difference means less in a lead that is noisy or small, in which all beats differ somewhat.
    typical_difference = np.median(beat_shape[..., :2], axis=0)
    dominant_width = np.log(qrs_width_s(dominant) / 0.025) * 2
    p_to_qrs = np.ptp(dominant[..., _P_WAVE], axis=-1) / (qrs_amplitude_uv(dominant) + 1)
    dominant_p_size = np.log(p_to_qrs + 0.01) + 2

    parts = [
        beat_shape,
        cluster_shape,
        typical_difference,
        dominant_width[:, None],
        dominant_p_size[:, None],
        _noise_feature(batch.windows)[..., None],
        batch.quality[..., None],
        _context_features(batch, timing)[:, None],
    ]
    # What describes only a beat, or only a lead, is repeated along the other axis.
    beat_count, lead_count = batch.windows.shape[:2]
    repeated = [np.broadcast_to(part, (beat_count, lead_count, part.shape[-1])) for part in parts]
    return np.concatenate(repeated, axis=-1, dtype=np.float32)


def _context_features(batch: BeatBatch, timing: Floats) -> Floats:
    """Return each beat's timing, and the timing and the size of its cluster."""
    sizes = np.array([len(members) for members in batch.clusters])
    cluster_timing = np.array([timing[members].mean(axis=0) for members in batch.clusters])
    cluster_features = np.column_stack([cluster_timing, np.sqrt(sizes / sizes.sum()), 1 / sizes])
    return np.column_stack([timing, cluster_features[batch.cluster_numbers]])


def _shape_features(windows: Float32Array, dominant: Float32Array) -> Float32Array:
    """Return how each window differs from the dominant beat in each lead."""
    columns = [
        *_qrs_features(windows, dominant),
        *_wave_features(windows, dominant, _P_WAVE),
        *_wave_features(windows, dominant, _T_WAVE),
        _p_wave_mismatch(windows, dominant),
        _t_wave_concordance(windows),
    ]
    return np.stack(columns, axis=-1)


def _qrs_features(windows: Float32Array, dominant: Float32Array) -> list[Float32Array]:
    """Compare the QRS complexes. The first two features measure their overall difference."""
    qrs = zero_mean_part(windows, QRS)
    dominant_qrs = zero_mean_part(dominant, QRS)
    shifted = [zero_mean_part(dominant, QRS, shift) for shift in shapes.ALIGNMENT_SHIFTS]
    best_correlation = np.max([_correlation(qrs, reference) for reference in shifted], axis=0)
    least_difference = np.min([_rms(qrs - reference) for reference in shifted], axis=0)

    def extra_steepness(part: slice) -> Float32Array:
        return _steepness(zero_mean_part(windows, part)) - _steepness(zero_mean_part(dominant, part))

    steepness = _steepness(qrs)
    return [
        np.log(1.01 - best_correlation) / 2 + 1,
        np.log(least_difference / _rms(dominant_qrs)) + 1,
        2 * np.log(_rms(qrs) / _rms(dominant_qrs)),
        2 * np.log(_rms(np.diff(qrs)) / _rms(np.diff(dominant_qrs))),
        3 * (steepness - _steepness(dominant_qrs)),
        2 * steepness + 1,
        3 * np.log(qrs_width_s(windows) / qrs_width_s(dominant)),
        2 * extra_steepness(_EARLY_QRS),
        2 * extra_steepness(_LATE_QRS),
    ]


def _wave_features(windows: Float32Array, dominant: Float32Array, part: slice) -> list[Float32Array]:
    """Compare the P waves or the T waves."""
    wave = zero_mean_part(windows, part)
    dominant_wave = zero_mean_part(dominant, part)
    dominant_qrs = zero_mean_part(dominant, QRS)
    return [
        _correlation(np.diff(wave), np.diff(dominant_wave)),
        _correlation(wave, dominant_wave),
        np.log(_rms(wave) / _rms(dominant_wave)),
        np.log(_rms(wave - dominant_wave) / _rms(dominant_qrs)) / 2 + 1,
    ]


def _p_wave_mismatch(windows: Float32Array, dominant: Float32Array) -> Float32Array:
    """Return how far each P wave is from the dominant one, at the shift that fits best.

    The same P wave at about the same distance says that the beat was conducted, whatever its shape.
    """

    def slopes_at_half_rate(values: Float32Array) -> Float32Array:
        return np.diff(values[..., ::2] + values[..., 1::2])

    start = _P_WAVE.start // 2
    stop = _P_WAVE.stop // 2 - 1
    slopes = slopes_at_half_rate(windows)
    dominant_slopes = slopes_at_half_rate(dominant)[..., start:stop]
    shifted = [slopes[..., start + shift : stop + shift] for shift in (-2, -1, 0, 1)]
    least_difference = np.min([_rms(p_slopes - dominant_slopes) for p_slopes in shifted], axis=0)
    return np.asarray(np.log(least_difference / _rms(dominant_slopes)))


def _t_wave_concordance(windows: Float32Array) -> Float32Array:
    """Return a value from -1 to 1, which is negative if the T wave points away from the QRS, as in a PVC."""
    baseline = windows[..., _PR_SEGMENT].mean(axis=-1)
    qrs_size = _rms(zero_mean_part(windows, QRS))
    qrs_area = (windows[..., _MIDDLE_OF_QRS].mean(axis=-1) - baseline) / qrs_size
    t_area = (windows[..., _MIDDLE_OF_T_WAVE].mean(axis=-1) - baseline) / qrs_size
    return np.asarray(np.tanh(qrs_area * t_area))


def _noise_feature(windows: Float32Array) -> Float32Array:
    """Return the noise after the QRS, relative to the size of the QRS."""
    roughness = np.abs(np.diff(windows[..., _T_WAVE], 2)).mean(axis=-1)
    return np.asarray(np.log((roughness + 1) / (qrs_amplitude_uv(windows) + 20)) / 2 + 2)


def _rms(values: Float32Array) -> Float32Array:
    """Return the root mean square along the last axis, plus a floor that makes it safe to divide by."""
    mean_square = np.einsum("...t,...t", values, values) / values.shape[-1]
    return np.asarray(np.sqrt(mean_square) + _RMS_FLOOR_UV)


def _correlation(values: Float32Array, reference: Float32Array) -> Float32Array:
    covariance = np.einsum("blt,lt->bl", values, reference) / values.shape[-1]
    return np.asarray(covariance / (_rms(values) * _rms(reference)))


def _steepness(values: Float32Array) -> Float32Array:
    return np.asarray(np.log(_rms(np.diff(values)) / _rms(values)))
