"""Sources of one lead's samples. None converts or loads more than the slice it is asked for."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Samples(Protocol):
    """One lead, in microvolts, NaN where invalid."""

    def __len__(self) -> int: ...

    @property
    def steps_uv(self) -> frozenset[float]:
        """The steps that the values were stored in; empty if they are on no grid."""

    def read(self, start: int, stop: int) -> Floats:
        """A new array of samples `start` to `stop`, where 0 <= start <= stop <= len."""


class Numbers(Protocol):
    """An array, or something on disk that can be sliced like one."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: slice, /) -> NDArray[Any]: ...


@dataclass(frozen=True, eq=False)
class Counts:
    """Whole numbers as the device stored them, and what one is worth."""

    counts: Numbers
    step_uv: float
    zero: float = 0
    """The count that stands for no voltage."""
    invalid: float | None = None

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def steps_uv(self) -> frozenset[float]:
        is_on_grid = self.zero % 1 == 0 and self.counts[:0].dtype.kind != "f"
        return frozenset({abs(self.step_uv)} if is_on_grid else ())

    def read(self, start: int, stop: int) -> Floats:
        counts = self.counts[start:stop]
        if counts.dtype.kind == "f":  # Stored as floats, they can be anything.
            with np.errstate(invalid="ignore"):
                counts = np.where(np.abs(counts) < 1e15, counts, np.nan)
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


class Patchwork:
    """Pieces that do not overlap, each at its own sample number. What none covers is invalid."""

    def __init__(self, pieces: Iterable[tuple[int, Samples]], length: int) -> None:
        self._pieces = sorted(pieces, key=lambda piece: piece[0])
        self._starts = [first for first, _ in self._pieces]
        self._length = length

    def __len__(self) -> int:
        return self._length

    @property
    def steps_uv(self) -> frozenset[float]:
        return frozenset(step for _, piece in self._pieces for step in piece.steps_uv)

    def read(self, start: int, stop: int) -> Floats:
        if len(self._pieces) == 1 and len(self._pieces[0][1]) == self._length:
            return self._pieces[0][1].read(start, stop)
        values = np.full(stop - start, np.nan)
        for first, piece in islice(self._pieces, max(bisect_right(self._starts, start) - 1, 0), None):
            if first >= stop:
                break
            low, high = max(start, first), min(stop, first + len(piece))
            if low < high:
                values[low - start : high - start] = piece.read(low - first, high - first)
        return values


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """A lead computed from others."""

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
    """A slower lead at `factor` times its rate, on straight lines between its samples."""

    source: Samples
    factor: float
    steps_uv: frozenset[float] = frozenset()

    def __len__(self) -> int:
        return round(len(self.source) * self.factor)

    def read(self, start: int, stop: int) -> Floats:
        if start == stop:
            return np.empty(0)
        positions = np.arange(start, stop) / self.factor
        low, high = int(positions[0]), min(int(positions[-1]) + 2, len(self.source))
        return np.asarray(np.interp(positions, np.arange(low, high), self.source.read(low, high)))


def with_invalid(samples: Samples, runs: Iterable[tuple[int, int]]) -> Samples:
    """With each run, a start and a stop, made invalid."""
    parts: list[tuple[int, Samples]] = []
    valid_from = 0
    for start, stop in [*sorted(runs), (len(samples), len(samples))]:
        if valid_from < (valid_to := min(start, len(samples))):
            parts.append((valid_from, Excerpt(samples, valid_from, valid_to - valid_from)))
        valid_from = max(valid_from, start, stop)
    return Patchwork(parts, len(samples))


def true_runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and stop of each run of true values."""
    if len(mask) and mask.all():
        return [(0, len(mask))]
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
