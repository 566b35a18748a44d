"""Lays pieces of leads, each with its own start and rate, on one time axis."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from rhms.formats.base import MAX_LEADS, MAX_SPAN_S, FormatError
from rhms.record import Block, Signal
from rhms.record.samples import Excerpt, Patchwork, Samples, Upsampled

_COMPARED_SAMPLES = 1 << 16


@dataclass(frozen=True)
class Piece:
    lead: str
    start_s: float
    rate_hz: float
    samples: Samples

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) / self.rate_hz


def assemble(pieces: Iterable[Piece], warnings: list[str]) -> Signal:
    """Time that no lead covers is a gap; where only some do, the others are invalid."""
    filled = [piece for piece in pieces if len(piece.samples)]
    if not filled:
        raise FormatError("it holds no ECG samples")
    if max(abs(piece.start_s) for piece in filled) > MAX_SPAN_S:
        raise FormatError("its samples are spread over more than ten years")
    placed: dict[str, list[tuple[int, Samples]]] = {piece.lead: [] for piece in filled}
    if len(placed) > MAX_LEADS:
        raise FormatError(f"it has {len(placed)} leads; RHMS reads up to {MAX_LEADS}")

    rate_hz = max(piece.rate_hz for piece in filled)
    in_order = sorted((_at_rate(p, rate_hz, warnings) for p in filled), key=lambda piece: piece.start_s)
    blocks = _blocks(in_order, rate_hz)
    starts = [block.start_s for block in blocks]
    firsts = [0, *accumulate(block.samples for block in blocks)]
    for piece in in_order:
        index = bisect_right(starts, piece.start_s) - 1
        first = firsts[index] + round((piece.start_s - starts[index]) * rate_hz)
        _place(piece, first, placed[piece.lead], warnings)
    return Signal(rate_hz, blocks, {lead: Patchwork(parts, firsts[-1]) for lead, parts in placed.items()})


def _at_rate(piece: Piece, rate_hz: float, warnings: list[str]) -> Piece:
    if math.isclose(piece.rate_hz, rate_hz):
        return piece
    warnings.append(
        f"Samples of lead {piece.lead} taken at {piece.rate_hz:g} Hz were interpolated to {rate_hz:g} Hz."
    )
    return replace(piece, rate_hz=rate_hz, samples=Upsampled(piece.samples, rate_hz / piece.rate_hz))


def _blocks(in_order: Sequence[Piece], rate_hz: float) -> tuple[Block, ...]:
    blocks = [Block(in_order[0].start_s, 0)]
    for piece in in_order:
        last = blocks[-1]
        first = round((piece.start_s - last.start_s) * rate_hz)
        if first > last.samples:
            blocks.append(Block(piece.start_s, len(piece.samples)))
        else:
            blocks[-1] = Block(last.start_s, max(last.samples, first + len(piece.samples)))
    return tuple(blocks)


def _place(piece: Piece, first: int, parts: list[tuple[int, Samples]], warnings: list[str]) -> None:
    """Adds what the lead does not have yet: where pieces overlap, the earlier one stands."""
    covered = parts[-1][0] + len(parts[-1][1]) if parts else 0
    repeated = min(max(covered - first, 0), len(piece.samples))
    if compared := min(repeated, _COMPARED_SAMPLES):
        low, high = (bisect_right(parts, at, key=lambda part: part[0]) for at in (first, first + compared))
        earlier = Patchwork(parts[max(low - 1, 0) : high], covered).read(first, first + compared)
        if not np.allclose(earlier, piece.samples.read(0, compared), equal_nan=True):
            warnings.append(
                f"Lead {piece.lead} has two different traces from {piece.start_s:g} s; the first is shown."
            )
    if repeated < len(piece.samples):
        parts.append((first + repeated, Excerpt(piece.samples, repeated, len(piece.samples) - repeated)))
