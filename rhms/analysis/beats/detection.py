"""The first pass over a signal finds where its beats are, and what cannot be read."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import chain
from typing import NamedTuple

import numpy as np

from rhms.analysis import spans
from rhms.analysis.beats import fdi, qrs
from rhms.analysis.network import Models
from rhms.analysis.signal.quality import STEP_HZ, LeadFaults, find_lead_faults
from rhms.analysis.signal.resampling import (
    RATE_HZ,
    Float32Array,
    Mask,
    interpolate_invalid,
    read_leads,
    resample,
)
from rhms.analysis.signal.unreadable import UnreadableCause, find_unreadable_spans
from rhms.analysis.spans import Span
from rhms.record import Floats, Signal, Stretch
from rhms.record.samples import true_runs

ProgressCallback = Callable[[float], None]
"""This callback is given the fraction of the work that is done. It cancels the work by raising."""

_MIN_RATE_HZ = 50
_MIN_BLOCK_S = 1.0
# These are multiples of the published detector's step, so that its windows fall in the same places in
# every chunk.
_CHUNK_S = 120 * fdi.STEP_S
_CHUNK_MARGIN_S = 2 * fdi.STEP_S

# A frame is noisy if the mean noise of its leads is above the first limit, unless one lead is within the
# second. Among many noisy leads one will look better by chance, so it has to be really clean to count.
_MAX_MEAN_NOISE = 0.5
_MAX_CLEAN_LEAD_NOISE = 0.15


class DetectionMethod(StrEnum):
    """Chooses how beats and AF are detected: by our networks, or by the rules that Wang et al. published."""

    DEFAULT = "default"
    PAPER = "paper"


@dataclass(frozen=True, eq=False)
class DetectedBeats:
    """Holds the result of the first pass: the times of the beats, and which stretches can be read."""

    beats_s: Floats
    quality: Floats
    """The signal quality at each beat in each lead runs from 0, for a lead of no use there, to 1."""
    readable_s: list[Span]
    unreadable_by_cause_s: dict[UnreadableCause, list[Span]]


class _Chunk(NamedTuple):
    """Says which samples are analysed together."""

    with_margins: range
    own: range
    """Only what is found in these samples is kept. The margins belong to the neighbouring chunks."""


class _ChunkResult(NamedTuple):
    beats_s: Floats
    quality: Floats
    faults_s: dict[UnreadableCause, list[Span]]


def detect_beats(
    signal: Signal, leads: Sequence[str], method: DetectionMethod, models: Models, progress: ProgressCallback
) -> DetectedBeats:
    """Detect the beats, ten minutes at a time. Beats in unreadable stretches are left out."""
    rate_hz = round(signal.rate_hz)
    recorded_s = []
    chunk_beats_s = [np.empty(0)]
    chunk_qualities = [np.empty((0, len(leads)))]
    faults_s: dict[UnreadableCause, list[Span]] = {cause: [] for cause in UnreadableCause}

    for block in signal.stretches():
        sample_count = block.stop - block.start
        block_span = (block.start_s, block.start_s + sample_count / signal.rate_hz)
        recorded_s.append(block_span)
        if rate_hz < _MIN_RATE_HZ or sample_count < _MIN_BLOCK_S * rate_hz:
            faults_s[UnreadableCause.SPARSE].append(block_span)
            continue
        for chunk in _split_into_chunks(block, rate_hz):
            result = _detect_in_chunk(signal, leads, block, chunk, method, models)
            chunk_beats_s.append(result.beats_s)
            chunk_qualities.append(result.quality)
            for cause, cause_s in result.faults_s.items():
                faults_s[cause] += cause_s
            progress(chunk.own.stop / signal.sample_count)

    beats_s = np.concatenate(chunk_beats_s)
    quality = np.concatenate(chunk_qualities)
    unreadable_by_cause_s = find_unreadable_spans(faults_s, recorded_s, beats_s, quality.max(axis=1))
    readable_s = spans.subtract(recorded_s, chain.from_iterable(unreadable_by_cause_s.values()))
    is_readable = spans.is_within(beats_s, readable_s)
    return DetectedBeats(beats_s[is_readable], quality[is_readable], readable_s, unreadable_by_cause_s)


def _split_into_chunks(block: Stretch, rate_hz: int) -> Iterator[_Chunk]:
    length = _CHUNK_S * rate_hz
    margin = _CHUNK_MARGIN_S * rate_hz
    for start in range(block.start, block.stop, length):
        stop = min(start + length, block.stop)
        with_margins = range(max(start - margin, block.start), min(stop + margin, block.stop))
        yield _Chunk(with_margins, own=range(start, stop))


def _detect_in_chunk(
    signal: Signal,
    leads: Sequence[str],
    block: Stretch,
    chunk: _Chunk,
    method: DetectionMethod,
    models: Models,
) -> _ChunkResult:
    """Return the beats and the faults of the chunk's own samples, in the record's time."""
    # A rate such as 599.88 Hz is worked on as 600 Hz, and the times are scaled back.
    rate_hz = round(signal.rate_hz)
    time_scale = rate_hz / signal.rate_hz
    first_sample = chunk.with_margins.start
    start_s = block.start_s + (first_sample - block.start) / signal.rate_hz
    own_span = ((chunk.own.start - first_sample) / rate_hz, (chunk.own.stop - first_sample) / rate_hz)

    leads_uv = read_leads(signal, leads, first_sample, chunk.with_margins.stop)
    times_s, quality, fault_masks = _detect_in_samples(leads_uv, rate_hz, method, models)

    faults_s = {}
    for cause, has_fault in fault_masks.items():
        if has_fault.any():
            runs_s = np.array(true_runs(has_fault)).reshape(-1, 2) / qrs.FRAME_HZ
            runs_s = start_s + time_scale * runs_s.clip(*own_span)
            faults_s[cause] = [(first_s, last_s) for first_s, last_s in runs_s.tolist() if first_s < last_s]
    own_beats = spans.slice_within(times_s, own_span)
    return _ChunkResult(start_s + time_scale * times_s[own_beats], quality[own_beats], faults_s)


def _detect_in_samples(
    leads_uv: Floats, rate_hz: int, method: DetectionMethod, models: Models
) -> tuple[Floats, Floats, dict[UnreadableCause, Mask]]:
    """Return the beats' times, each lead's quality at them, and the frames in which no lead can be read."""
    resampled = resample(interpolate_invalid(leads_uv), rate_hz)
    frame_count = math.ceil(resampled.shape[1] / qrs.FRAME_SAMPLES)
    faults = _faults_by_frame(leads_uv, rate_hz, frame_count)
    has_no_signal = faults.is_missing | faults.is_flat | faults.is_saturated

    if method is DetectionMethod.PAPER:
        times_s = fdi.detect_qrs(leads_uv, rate_hz)
        noise = has_no_signal.astype(np.float32)
    else:
        positions, noise = qrs.detect_qrs(resampled, has_no_signal, models)
        times_s = positions / RATE_HZ

    beat_frames = (times_s * qrs.FRAME_HZ).astype(np.intp).clip(0, frame_count - 1)
    quality = 1 - noise[:, beat_frames].T.astype(np.float64)
    return times_s, quality, _unreadable_frames(faults, has_no_signal, noise)


def _faults_by_frame(leads_uv: Floats, rate_hz: int, frame_count: int) -> LeadFaults:
    """Return each lead's faults for each frame of the QRS network, which is shorter than their own steps."""
    frames_per_step = qrs.FRAME_HZ // STEP_HZ
    by_step = find_lead_faults(leads_uv, rate_hz)
    by_frame = [mask.repeat(frames_per_step, axis=1)[:, :frame_count] for mask in by_step]
    return LeadFaults(*by_frame)


def _unreadable_frames(
    faults: LeadFaults, has_no_signal: Mask, noise: Float32Array
) -> dict[UnreadableCause, Mask]:
    """Return for each cause the frames in which it keeps every lead from being read."""
    none_has_signal = np.asarray(has_no_signal.all(axis=0))
    all_are_missing = np.asarray(faults.is_missing.all(axis=0))
    any_is_saturated = np.asarray(faults.is_saturated.any(axis=0))

    has_signal = ~has_no_signal
    mean_noise = (noise * has_signal).sum(axis=0) / np.maximum(has_signal.sum(axis=0), 1)
    is_noisy = (mean_noise > _MAX_MEAN_NOISE) & (noise.min(axis=0) > _MAX_CLEAN_LEAD_NOISE)
    return {
        UnreadableCause.MISSING: all_are_missing,
        UnreadableCause.FLAT: none_has_signal & ~any_is_saturated & ~all_are_missing,
        UnreadableCause.SATURATED: none_has_signal & any_is_saturated,
        UnreadableCause.NOISY: is_noisy & ~none_has_signal,
    }
