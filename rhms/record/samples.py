"""Defines the sources of one lead's samples. None converts or loads more than the slice it is asked for."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# A count that was stored as a float can be anything. From this size on, it is taken to be invalid.
_MAX_FLOAT_COUNT = 1e15


class Samples(Protocol):
    """Holds one lead, in microvolts, NaN where invalid."""

    def __len__(self) -> int: ...

    @property
    def steps_uv(self) -> frozenset[float]:
        """The steps that the values were stored in; empty if they are on no grid."""

    def read(self, start: int, stop: int) -> Floats:
        """Return a new array of samples `start` to `stop`, where 0 <= start <= stop <= len."""


class SliceableArray(Protocol):
    """Represents an array, or something on disk that can be sliced like one."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: slice, /) -> NDArray[Any]: ...


@dataclass(frozen=True, eq=False)
class AdcCounts:
    """Holds whole numbers as the device stored them, and what one is worth."""

    counts: SliceableArray
    step_uv: float
    zero: float = 0
    """This count stands for no voltage."""
    invalid: float | None = None
    """This count marks a sample that is invalid."""

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def steps_uv(self) -> frozenset[float]:
        are_floats = self.counts[:0].dtype.kind == "f"  # An empty slice gives the type without reading.
        if are_floats or self.zero % 1 != 0:
            return frozenset()
        return frozenset({abs(self.step_uv)})

    def read(self, start: int, stop: int) -> Floats:
        counts = self.counts[start:stop]
        if counts.dtype.kind == "f":
            with np.errstate(invalid="ignore"):
                counts = np.where(np.abs(counts) < _MAX_FLOAT_COUNT, counts, np.nan)
        values = counts.astype(np.float64)
        if self.zero:
            values -= self.zero
        values *= self.step_uv
        if self.invalid is not None:
            values[counts == self.invalid] = np.nan
        return values


@dataclass(frozen=True, eq=False)
class Microvolts:
    """Values that are calibrated already."""

    values: Floats
    steps_uv: frozenset[float] = frozenset()

    def __len__(self) -> int:
        return len(self.values)

    def read(self, start: int, stop: int) -> Floats:
        return self.values[start:stop].astype(np.float64)


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Samples `first` to `first + length` of another source."""

    source: Samples
    first: int
    length: int

    def __len__(self) -> int:
        return self.length

    @property
    def steps_uv(self) -> frozenset[float]:
        return self.source.steps_uv

    def read(self, start: int, stop: int) -> Floats:
        return self.source.read(self.first + start, self.first + stop)


class CompositeSamples:
    """Represents a lead made of separate parts, each at its own sample number.

    What none covers is invalid.
    """

    def __init__(self, parts: Iterable[tuple[int, Samples]], length: int) -> None:
        self._parts = sorted(parts, key=itemgetter(0))
        self._starts = [part_start for part_start, _ in self._parts]
        self._length = length

    def __len__(self) -> int:
        return self._length

    @property
    def steps_uv(self) -> frozenset[float]:
        return frozenset(step for _, part in self._parts for step in part.steps_uv)

    def read(self, start: int, stop: int) -> Floats:
        if len(self._parts) == 1:
            _, only_part = self._parts[0]
            if len(only_part) == self._length:
                return only_part.read(start, stop)
        values = np.full(stop - start, np.nan)
        first_index = max(bisect_right(self._starts, start) - 1, 0)
        for part_start, part in islice(self._parts, first_index, None):
            if part_start >= stop:
                break
            low = max(start, part_start)
            high = min(stop, part_start + len(part))
            if low < high:
                values[low - start : high - start] = part.read(low - part_start, high - part_start)
        return values


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """Represents a lead computed from others."""

    sources: Sequence[Samples]
    weights: Sequence[float]
    steps_uv: frozenset[float] = frozenset()

    def __len__(self) -> int:
        return len(self.sources[0])

    def read(self, start: int, stop: int) -> Floats:
        total = np.zeros(stop - start)
        for source, weight in zip(self.sources, self.weights, strict=True):
            total += weight * source.read(start, stop)
        return total


@dataclass(frozen=True, eq=False)
class Upsampled:
    """Represents a slower lead at `factor` times its rate, on straight lines between its samples."""

    source: Samples
    factor: float
    steps_uv: frozenset[float] = frozenset()

    def __len__(self) -> int:
        return round(len(self.source) * self.factor)

    def read(self, start: int, stop: int) -> Floats:
        if start == stop:
            return np.empty(0)
        positions = np.arange(start, stop) / self.factor
        # The slice includes the source's sample after the last position, to interpolate towards.
        low = int(positions[0])
        high = min(int(positions[-1]) + 2, len(self.source))
        return np.asarray(np.interp(positions, np.arange(low, high), self.source.read(low, high)))


def with_invalid(samples: Samples, runs: Iterable[tuple[int, int]]) -> Samples:
    """Return the samples with each run, a start and a stop, made invalid."""
    length = len(samples)
    valid_parts: list[tuple[int, Samples]] = []
    valid_from = 0
    # An empty run at the end closes the last valid part.
    for start, stop in [*sorted(runs), (length, length)]:
        valid_to = min(start, length)
        if valid_from < valid_to:
            valid_parts.append((valid_from, Excerpt(samples, valid_from, valid_to - valid_from)))
        valid_from = max(valid_from, start, stop)
    return CompositeSamples(valid_parts, length)


def true_runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Return the start and stop of each run of true values."""
    if len(mask) and mask.all():
        return [(0, len(mask))]
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
