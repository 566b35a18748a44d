"""Lays pieces of leads, each with its own start and rate, on one time axis."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from rhms.formats.base import MAX_LEADS, MAX_SPAN_S, FormatError
from rhms.record import Block, Signal
from rhms.record.samples import CompositeSamples, Excerpt, Samples, Upsampled

# Where two pieces of a lead overlap, at most this many samples are compared.
_MAX_COMPARED_SAMPLES = 1 << 16

# A lead is a list of parts: the number of each part's first sample in the signal, and its samples.
_Parts = list[tuple[int, Samples]]


@dataclass(frozen=True)
class Piece:
    """Holds an unbroken run of samples of one lead. `start_s` counts from the start of the record."""

    lead: str
    start_s: float
    rate_hz: float
    samples: Samples

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) / self.rate_hz


def assemble(pieces: Iterable[Piece], warnings: list[str]) -> Signal:
    """Join the pieces into one signal, at the highest of their sampling rates.

    Time that no lead covers becomes a gap. Where only some leads have samples, the others are invalid.
    """
    nonempty = [piece for piece in pieces if len(piece.samples)]
    if not nonempty:
        raise FormatError("it holds no ECG samples")
    if max(abs(piece.start_s) for piece in nonempty) > MAX_SPAN_S:
        raise FormatError("its samples are spread over more than ten years")
    parts_by_lead: dict[str, _Parts] = {piece.lead: [] for piece in nonempty}
    if len(parts_by_lead) > MAX_LEADS:
        raise FormatError(f"it has {len(parts_by_lead)} leads; RHMS reads up to {MAX_LEADS}")

    rate_hz = max(piece.rate_hz for piece in nonempty)
    in_order = [_upsample(piece, rate_hz, warnings) for piece in nonempty]
    in_order.sort(key=lambda piece: piece.start_s)
    blocks = _covered_blocks(in_order, rate_hz)
    block_starts_s = [block.start_s for block in blocks]
    samples_before_block = [0, *accumulate(block.samples for block in blocks)]
    for piece in in_order:
        block_index = bisect_right(block_starts_s, piece.start_s) - 1
        offset_in_block = round((piece.start_s - block_starts_s[block_index]) * rate_hz)
        first_sample = samples_before_block[block_index] + offset_in_block
        _append_piece(piece, first_sample, parts_by_lead[piece.lead], warnings)
    sample_count = samples_before_block[-1]
    leads = {lead: CompositeSamples(parts, sample_count) for lead, parts in parts_by_lead.items()}
    return Signal(rate_hz, blocks, leads)


def _upsample(piece: Piece, rate_hz: float, warnings: list[str]) -> Piece:
    if math.isclose(piece.rate_hz, rate_hz):
        return piece
    warnings.append(
        f"Samples of lead {piece.lead} taken at {piece.rate_hz:g} Hz were interpolated to {rate_hz:g} Hz."
    )
    return replace(piece, rate_hz=rate_hz, samples=Upsampled(piece.samples, rate_hz / piece.rate_hz))


def _covered_blocks(in_order: Sequence[Piece], rate_hz: float) -> tuple[Block, ...]:
    """Merge pieces that touch or overlap, of whichever lead, into blocks."""
    blocks = [Block(in_order[0].start_s, 0)]
    for piece in in_order:
        last = blocks[-1]
        offset = round((piece.start_s - last.start_s) * rate_hz)
        if offset > last.samples:
            blocks.append(Block(piece.start_s, len(piece.samples)))
        else:
            blocks[-1] = Block(last.start_s, max(last.samples, offset + len(piece.samples)))
    return tuple(blocks)


def _append_piece(piece: Piece, first_sample: int, parts: _Parts, warnings: list[str]) -> None:
    """Add the samples that the lead does not have yet. Where pieces overlap, the earlier one is kept."""
    length = len(piece.samples)
    overlap = min(max(_end_of(parts) - first_sample, 0), length)
    if overlap and not _overlap_agrees(piece, first_sample, overlap, parts):
        warnings.append(
            f"Lead {piece.lead} has two different traces from {piece.start_s:g} s; the first is shown."
        )
    if overlap < length:
        parts.append((first_sample + overlap, Excerpt(piece.samples, overlap, length - overlap)))


def _end_of(parts: _Parts) -> int:
    if not parts:
        return 0
    first_sample, samples = parts[-1]
    return first_sample + len(samples)


def _overlap_agrees(piece: Piece, first_sample: int, overlap: int, parts: _Parts) -> bool:
    """Return whether the piece starts with the samples that the lead already has there."""
    count = min(overlap, _MAX_COMPARED_SAMPLES)
    stop_sample = first_sample + count
    first_part = max(bisect_right(parts, first_sample, key=lambda part: part[0]) - 1, 0)
    stop_part = bisect_right(parts, stop_sample, key=lambda part: part[0])
    earlier = CompositeSamples(parts[first_part:stop_part], _end_of(parts)).read(first_sample, stop_sample)
    return np.allclose(earlier, piece.samples.read(0, count), equal_nan=True)
