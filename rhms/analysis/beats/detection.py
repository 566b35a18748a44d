"""The first pass over a signal: where its beats are, and what cannot be read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from rhms.analysis import spans
from rhms.analysis.beats import fdi, qrs
from rhms.analysis.network import Models
from rhms.analysis.signal import quality, unreadable
from rhms.analysis.signal.resampling import RATE_HZ, Mask, bridged, resample
from rhms.analysis.signal.unreadable import UnreadableCause
from rhms.analysis.spans import Span
from rhms.record import Floats, Signal, Stretch
from rhms.record.samples import true_runs

Progress = Callable[[float], None]
"""Told the fraction done. It cancels the work by raising."""

LOWEST_RATE_HZ = 50

# Multiples of the paper's step, so that its windows fall in the same places in every chunk.
_CHUNK_S, _MARGIN_S = 120 * fdi.STEP_S, 2 * fdi.STEP_S
_MIN_BLOCK_S = 1.0
_NOISY, _CLEAN = 0.5, 0.15


class Method(StrEnum):
    DEFAULT = "default"
    PAPER = "paper"


@dataclass(frozen=True, eq=False)
class Scan:
    beats_s: Floats
    clarity: Floats
    """For each beat and lead: from 0 for a lead of no use there, to 1."""
    readable_s: list[Span]
    faults_s: dict[UnreadableCause, list[Span]]
    """Where no lead can be read."""


def read_leads(signal: Signal, leads: Sequence[str], start: int, stop: int) -> Floats:
    rows = [signal.samples_uv(lead, start, stop) for lead in leads]
    return rows[0][None] if len(rows) == 1 else np.array(rows)


def scan(signal: Signal, leads: Sequence[str], method: Method, models: Models, progress: Progress) -> Scan:
    # A rate such as 599.88 is worked on as 600, and the times are stretched back.
    rate_hz = round(signal.rate_hz)
    stretched = rate_hz / signal.rate_hz
    beats, clarity = [np.empty(0)], [np.empty((0, len(leads)))]
    found: dict[UnreadableCause, list[Span]] = {fault: [] for fault in UnreadableCause}
    recorded_s = []
    for block in signal.stretches():
        recorded_s.append((block.start_s, block.start_s + (block.stop - block.start) / signal.rate_hz))
        if rate_hz < LOWEST_RATE_HZ or block.stop - block.start < _MIN_BLOCK_S * rate_hz:
            found[UnreadableCause.SPARSE].append(recorded_s[-1])
            continue
        for chunk, own in _chunks(block, rate_hz):
            start_s = block.start_s + (chunk.start - block.start) / signal.rate_hz
            own_s = ((own.start - chunk.start) / rate_hz, (own.stop - chunk.start) / rate_hz)
            times_s, clear, masks = _examine(
                read_leads(signal, leads, chunk.start, chunk.stop), rate_hz, method, models
            )
            beats.append(start_s + stretched * times_s[spans.members(times_s, own_s)])
            clarity.append(clear[spans.members(times_s, own_s)])
            for fault, mask in ((fault, mask) for fault, mask in masks.items() if mask.any()):
                runs_s = (np.array(true_runs(mask)).reshape(-1, 2) / qrs.FRAME_HZ).clip(*own_s)
                found[fault] += [(a, b) for a, b in (start_s + stretched * runs_s).tolist() if a < b]
            progress(own.stop / signal.sample_count)

    beats_s = np.concatenate(beats)
    faults_s = unreadable.stretches(found, recorded_s, beats_s, np.concatenate(clarity).max(axis=1))
    readable_s = spans.without(recorded_s, [span for each in faults_s.values() for span in each])
    kept = spans.within(beats_s, readable_s)
    return Scan(beats_s[kept], np.concatenate(clarity)[kept], readable_s, faults_s)


def _chunks(block: Stretch, rate_hz: int) -> Iterator[tuple[range, range]]:
    """The samples to read, and those among them that are the chunk's own."""
    margin = _MARGIN_S * rate_hz
    for first in range(block.start, block.stop, _CHUNK_S * rate_hz):
        own = range(first, min(first + _CHUNK_S * rate_hz, block.stop))
        yield range(max(own.start - margin, block.start), min(own.stop + margin, block.stop)), own


def _examine(
    leads_uv: Floats, rate_hz: int, method: Method, models: Models
) -> tuple[Floats, Floats, dict[UnreadableCause, Mask]]:
    """The times of beats, each lead's clarity at them, and for each frame whether a fault hides all leads."""
    leads = resample(bridged(leads_uv), rate_hz)
    frame_count = -(-leads.shape[1] // qrs.FRAME)
    is_missing, is_flat, is_saturated = (
        mask.repeat(qrs.FRAME_HZ // quality.STEP_HZ, axis=1)[:, :frame_count]
        for mask in quality.faults(leads_uv, rate_hz)
    )
    is_dead = is_missing | is_flat | is_saturated
    if method is Method.PAPER:
        times_s, noise = fdi.detect(leads_uv, rate_hz), is_dead.astype(np.float32)
    else:
        beats, noise = qrs.detect(leads, is_dead, models)
        times_s = beats / RATE_HZ
    all_dead, all_missing, none_saturated = (
        np.asarray(mask.all(axis=0)) for mask in (is_dead, is_missing, ~is_saturated)
    )
    # Among many noisy leads one will look better by chance, so it has to be really clean to count.
    live_noise = (noise * ~is_dead).sum(axis=0) / np.maximum((~is_dead).sum(axis=0), 1)
    is_noisy = (live_noise > _NOISY) & (noise.min(axis=0) > _CLEAN)
    masks = {
        UnreadableCause.MISSING: all_missing,
        UnreadableCause.FLAT: all_dead & none_saturated & ~all_missing,
        UnreadableCause.SATURATED: all_dead & ~none_saturated,
        UnreadableCause.NOISY: is_noisy & ~all_dead,
    }
    frames = (times_s * qrs.FRAME_HZ).astype(np.intp).clip(0, frame_count - 1)
    return times_s, 1 - noise[:, frames].T.astype(np.float64), masks
