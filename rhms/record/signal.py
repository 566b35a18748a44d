"""Defines the signal: leads on one time axis, recorded in blocks that may have gaps between them."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from rhms.record.errors import UnknownLeadError
from rhms.record.leads import LIMB_WEIGHTS, standard_name
from rhms.record.samples import Excerpt, Floats, Samples, WeightedSum

# A time that rounding has put this little after a sample still counts as that sample's.
_ROUNDING_TOLERANCE_SAMPLES = 1e-6


@dataclass(frozen=True)
class Block:
    """Describes an unbroken stretch of recording, `start_s` seconds after the start of the record."""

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
    """Holds the leads of a record, at one sampling rate.

    Sample numbers run through the blocks end to end; times in seconds include the gaps.
    """

    rate_hz: float
    blocks: tuple[Block, ...]
    stored: Mapping[str, Samples]
    """These are the leads that the file holds, by name."""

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
    def _block_offsets(self) -> list[int]:
        """The number of each block's first sample, and then the count of all samples."""
        return [0, *accumulate(block.samples for block in self.blocks)]

    @property
    def sample_count(self) -> int:
        return self._block_offsets[-1]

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
        """Return the record's name for a lead given in any spelling."""
        names = self.lead_names
        if spelling in names:
            return spelling
        folded_name = standard_name(spelling).casefold()
        for name in names:
            if name.casefold() == folded_name:
                return name
        raise UnknownLeadError(f"there is no lead {spelling}; the leads are {', '.join(names)}")

    def samples_uv(self, lead: str, start: int | None = None, stop: int | None = None) -> Floats:
        """Return a slice of a lead in microvolts, with NaN where it is invalid."""
        name = self.find_lead(lead)
        source = self.stored[name] if name in self.stored else self.derived[name]
        first, last, _ = slice(start, stop).indices(self.sample_count)
        return source.read(first, max(first, last))

    def stretches(self, from_s: float = -math.inf, to_s: float = math.inf) -> Iterator[Stretch]:
        """Yield what was recorded from `from_s` up to `to_s`, as a stretch for each block that it touches."""
        first_index = max(bisect_right(self.blocks, from_s, key=lambda block: block.start_s) - 1, 0)
        for index in range(first_index, len(self.blocks)):
            block = self.blocks[index]
            if block.start_s >= to_s:
                return
            offset = self._block_offsets[index]
            low = self._samples_before(block, from_s)
            high = self._samples_before(block, to_s)
            if low < high:
                yield Stretch(block.start_s + low / self.rate_hz, offset + low, offset + high)

    def between(self, from_s: float, to_s: float) -> "Signal":
        """Return that part of the signal, at the same times. Something has to be recorded there."""
        stretches = list(self.stretches(from_s, to_s))
        first = stretches[0].start
        count = stretches[-1].stop - first
        blocks = tuple(Block(stretch.start_s, stretch.stop - stretch.start) for stretch in stretches)
        leads = {name: Excerpt(samples, first, count) for name, samples in self.stored.items()}
        return Signal(self.rate_hz, blocks, leads)

    @property
    def spans_s(self) -> list[tuple[float, float]]:
        """The start and end of each block."""
        return [(block.start_s, self.block_end_s(block)) for block in self.blocks]

    def _samples_before(self, block: Block, time_s: float) -> int:
        position = (time_s - block.start_s) * self.rate_hz - _ROUNDING_TOLERANCE_SAMPLES
        return math.ceil(min(max(position, 0), block.samples))
