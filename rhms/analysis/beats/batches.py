"""Splits a recording's beats into batches of a few minutes, and cuts out the window of each beat."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rhms.analysis import spans
from rhms.analysis.beats import shapes
from rhms.analysis.beats.detection import DetectedBeats
from rhms.analysis.signal.resampling import (
    RATE_HZ,
    Float32Array,
    Indices,
    cut_windows,
    interpolate_invalid,
    moving_mean,
    read_leads,
    resample,
)
from rhms.record import Floats, Signal

_MAX_BATCH_BEATS = 256
_MAX_RR_IN_BATCH_S = 10.0
_READ_MARGIN_S = 1.5
# The baseline is what is left of a lead after these two moving means.
_FIRST_BASELINE_SAMPLES = 81
_SECOND_BASELINE_SAMPLES = 61
# This is added to a lead's amplitude, so that a very small lead is not given a great weight.
_AMPLITUDE_FLOOR_UV = 100

# The detector may place beats of one shape at different points of a broad QRS. A cluster is shifted if it
# then matches one of the largest clusters.
_QRS_AND_T = shapes.window_part(-14, 30)
_MAX_SHIFT_SAMPLES = 10
_REFERENCE_CLUSTERS = 4
_MIN_SHIFTED_CORRELATION = 0.93
# A beat that is nearer than this to a neighbour is not moved, so that the beats stay in order.
_MIN_MOVABLE_RR_S = 0.3


@dataclass(frozen=True, eq=False)
class BeatBatch:
    """Holds a few minutes of successive beats, which are classified by comparing them with each other.

    Within a batch, beats of one shape form a cluster. The clusters of all batches are gathered into the
    recording's templates.
    """

    beats_s: Floats
    windows: Float32Array
    """These are the windows of each beat and lead, without baseline wander."""
    quality: Floats
    """The signal quality at each beat in each lead runs from 0 to 1."""
    leads_uv: Floats
    """These are the leads as recorded, at `rate_hz`."""
    rate_hz: float
    positions: Floats
    """The beats lie at these fractional sample numbers of `leads_uv`."""

    @cached_property
    def lead_weights(self) -> Floats:
        """Return weights that make clean leads count about alike, whatever their size."""
        amplitudes_uv = np.median(shapes.qrs_amplitude_uv(self.windows), axis=0)
        cleanness = self.quality.mean(axis=0) ** 2 + 1e-3
        return np.asarray(cleanness / np.sqrt(amplitudes_uv + _AMPLITUDE_FLOOR_UV))

    @cached_property
    def clusters(self) -> list[Indices]:
        """Return the beats of each cluster, the largest first."""
        is_similar = self.similarity_of(self.windows, self.windows) > shapes.MIN_SAME_SHAPE_SIMILARITY
        np.fill_diagonal(is_similar, True)
        similar_counts = is_similar.sum(axis=1)
        is_unassigned = np.ones(len(is_similar), bool)
        clusters = []
        while is_unassigned.any():
            # The beat that is similar to the most unassigned beats starts the next cluster.
            centre = np.where(is_unassigned, similar_counts, -1).argmax()
            members = np.flatnonzero(is_similar[centre] & is_unassigned)
            is_unassigned[members] = False
            similar_counts -= is_similar[:, members].sum(axis=1)
            clusters.append(members)
        return clusters

    @cached_property
    def cluster_numbers(self) -> Indices:
        """Return the number of each beat's cluster."""
        numbers = np.empty(len(self.windows), np.intp)
        for number, members in enumerate(self.clusters):
            numbers[members] = number
        return numbers

    @cached_property
    def cluster_means(self) -> Float32Array:
        """Return the mean window of each cluster."""
        return np.array([self.windows[members].mean(axis=0) for members in self.clusters])

    def similarity_of(self, windows: Float32Array, others: Float32Array) -> Float32Array:
        """Return how similar each QRS is to each of the others, with this batch's weights for the leads."""
        return shapes.qrs_similarity(windows, others, self.lead_weights)

    def similarity_to(self, window: Float32Array) -> Float32Array:
        """Return how similar the QRS of each of this batch's beats is to that of one window."""
        return self.similarity_of(self.windows, window[None])[:, 0]

    def samples_around(self, positions: Floats, offsets: Indices) -> Floats:
        """Return the recorded samples at these offsets from each position, as (lead, position, offset)."""
        samples = np.rint(positions).astype(np.intp)[:, None] + offsets
        return self.leads_uv[:, samples.clip(0, self.leads_uv.shape[1] - 1)]


def split_into_batches(signal: Signal, beats_s: Floats) -> Iterator[slice]:
    """Yield the beats of each batch. No batch reaches across a gap or a long silence."""
    firsts_of_blocks = np.searchsorted(beats_s, [block.start_s for block in signal.blocks])
    firsts_after_silence = np.flatnonzero(np.diff(beats_s) > _MAX_RR_IN_BATCH_S) + 1
    breaks = np.unique([0, *firsts_of_blocks, *firsts_after_silence, len(beats_s)])
    for first, stop in pairwise(breaks.tolist()):
        batch_count = math.ceil((stop - first) / _MAX_BATCH_BEATS)
        edges = np.linspace(first, stop, batch_count + 1).round().astype(int)
        for batch_first, batch_stop in pairwise(edges.tolist()):
            yield slice(batch_first, batch_stop)


def read_batch(signal: Signal, leads: Sequence[str], detected: DetectedBeats, beats: slice) -> BeatBatch:
    """Read the signal around some beats, with those of one shape aligned on the same point of their QRS."""
    detected_s = detected.beats_s[beats]
    stretches = signal.stretches(detected_s[0] - _READ_MARGIN_S, detected_s[-1] + _READ_MARGIN_S)
    stretch = [stretch for stretch in stretches if stretch.start_s <= detected_s[0]][-1]
    leads_uv = interpolate_invalid(read_leads(signal, leads, stretch.start, stretch.stop))
    rate_hz = round(signal.rate_hz)
    resampled = resample(leads_uv, rate_hz)
    resampled -= moving_mean(moving_mean(resampled, _FIRST_BASELINE_SAMPLES), _SECOND_BASELINE_SAMPLES)

    def batch_at(beats_s: Floats) -> BeatBatch:
        positions = (beats_s - stretch.start_s) * signal.rate_hz
        resampled_positions = positions * RATE_HZ / rate_hz
        windows = cut_windows(resampled, resampled_positions, shapes.SAMPLES_BEFORE, shapes.SAMPLES_AFTER)
        return BeatBatch(beats_s, windows, detected.quality[beats], leads_uv, signal.rate_hz, positions)

    batch = batch_at(detected_s)
    aligned_s = detected_s + _cluster_shifts(batch)[batch.cluster_numbers] / RATE_HZ
    if (aligned_s == detected_s).all():
        return batch
    is_movable = (
        spans.is_within(aligned_s, detected.readable_s)
        & (np.diff(detected_s, prepend=-np.inf) > _MIN_MOVABLE_RR_S)
        & (np.diff(detected_s, append=np.inf) > _MIN_MOVABLE_RR_S)
    )
    return batch_at(np.where(is_movable, aligned_s, detected_s))


def _cluster_shifts(batch: BeatBatch) -> Floats:
    """Return for each cluster the shift, in samples, that makes it the same as a larger one, or else 0."""
    shifts = np.arange(-_MAX_SHIFT_SAMPLES, _MAX_SHIFT_SAMPLES + 1)
    means = batch.cluster_means * batch.lead_weights[:, None].astype(np.float32)
    length = _QRS_AND_T.stop - _QRS_AND_T.start
    shifted = sliding_window_view(means, length, axis=-1)[:, :, _QRS_AND_T.start + shifts]
    shifted = shifted - shifted.mean(axis=-1, keepdims=True)

    # Each cluster at each shift becomes one unit vector over all its leads.
    vectors = shifted.transpose(0, 2, 1, 3).reshape(len(means), len(shifts), -1)
    vectors /= np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-6
    unshifted_references = vectors[:_REFERENCE_CLUSTERS, _MAX_SHIFT_SAMPLES]
    correlations = vectors @ unshifted_references.T  # The axes are cluster, shift and reference.

    matches = correlations.max(axis=1) > _MIN_SHIFTED_CORRELATION
    largest_match = matches.argmax(axis=1)
    best_shifts = shifts[correlations.argmax(axis=1)[np.arange(len(means)), largest_match]]
    return np.where(matches.any(axis=1) & (np.abs(best_shifts) > 1), best_shifts, 0.0)
