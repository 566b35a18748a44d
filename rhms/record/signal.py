"""Leads on one time axis, recorded in one block or in several with gaps between them."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from rhms.record.errors import UnknownLeadError
from rhms.record.leads import LIMB_WEIGHTS, standard_name
from rhms.record.samples import Excerpt, Floats, Samples, WeightedSum


@dataclass(frozen=True)
class Block:
    """An unbroken stretch of recording, `start_s` seconds after the start of the record."""

    start_s: float
    samples: int


@dataclass(frozen=True)
class Stretch:
    """Samples `start` to `stop` of one block, the first of them taken at `start_s`."""

    start_s: float
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Signal:
    """Sample numbers run through the blocks end to end; times in seconds include the gaps."""

    rate_hz: float
    blocks: tuple[Block, ...]
    stored: Mapping[str, Samples]

    @cached_property
    def derived(self) -> Mapping[str, Samples]:
        """The limb leads that were not stored but follow from I and II."""
        if not {"I", "II"} <= self.stored.keys():
            return {}
        sources = (self.stored["I"], self.stored["II"])
        return {
            name: WeightedSum(sources, weights)
            for name, weights in LIMB_WEIGHTS.items()
            if name not in self.stored
        }

    @property
    def lead_names(self) -> list[str]:
        return [*self.stored, *self.derived]

    @cached_property
    def _firsts(self) -> list[int]:
        return [0, *accumulate(block.samples for block in self.blocks)]

    @property
    def sample_count(self) -> int:
        return self._firsts[-1]

    @property
    def start_s(self) -> float:
        return self.blocks[0].start_s

    @property
    def end_s(self) -> float:
        return self.block_end_s(self.blocks[-1])

    @property
    def recorded_s(self) -> float:
        """The length of the recording without its gaps."""
        return self.sample_count / self.rate_hz

    def block_end_s(self, block: Block) -> float:
        return block.start_s + block.samples / self.rate_hz

    def find_lead(self, spelling: str) -> str:
        """The record's name for a lead given in any spelling."""
        names = self.lead_names
        if spelling in names:
            return spelling
        wanted = standard_name(spelling).casefold()
        for name in names:
            if name.casefold() == wanted:
                return name
        raise UnknownLeadError(f"there is no lead {spelling}; the leads are {', '.join(names)}")

    def samples_uv(self, lead: str, start: int | None = None, stop: int | None = None) -> Floats:
        name = self.find_lead(lead)
        source = self.stored[name] if name in self.stored else self.derived[name]
        first, last, _ = slice(start, stop).indices(self.sample_count)
        return source.read(first, max(first, last))

    def stretches(self, from_s: float = -math.inf, to_s: float = math.inf) -> Iterator[Stretch]:
        """What was recorded from `from_s` up to `to_s`: a stretch for each block that it touches."""
        nearest = max(bisect_right(self.blocks, from_s, key=lambda block: block.start_s) - 1, 0)
        for index in range(nearest, len(self.blocks)):
            block, first = self.blocks[index], self._firsts[index]
            if block.start_s >= to_s:
                return
            low, high = (self._samples_before(block, time_s) for time_s in (from_s, to_s))
            if low < high:
                yield Stretch(block.start_s + low / self.rate_hz, first + low, first + high)

    def between(self, from_s: float, to_s: float) -> "Signal":
        """That part of it, at the same times. Something has to be recorded there."""
        parts = list(self.stretches(from_s, to_s))
        first, count = parts[0].start, parts[-1].stop - parts[0].start
        blocks = tuple(Block(part.start_s, part.stop - part.start) for part in parts)
        return Signal(
            self.rate_hz, blocks, {n: Excerpt(each, first, count) for n, each in self.stored.items()}
        )

    @property
    def spans_s(self) -> list[tuple[float, float]]:
        return [(block.start_s, self.block_end_s(block)) for block in self.blocks]

    def _samples_before(self, block: Block, time_s: float) -> int:
        position = (time_s - block.start_s) * self.rate_hz - 1e-6
        return math.ceil(min(max(position, 0), block.samples))
