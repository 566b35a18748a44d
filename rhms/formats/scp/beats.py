"""Section 4, and the two kinds of compression that rest on it: beat subtraction and bimodal coding."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rhms.formats.base import FormatError
from rhms.formats.scp.fields import Cursor
from rhms.record import Floats, ReadFailure


class Beat(NamedTuple):
    """Sample numbers count from 1, and ranges include their end."""

    kind: int
    zone_start: int
    fiducial: int
    zone_end: int


class Run(NamedTuple):
    """Samples of a bimodal lead, of which each `factor` are stored as one value."""

    samples: int
    factor: int

    @property
    def stored(self) -> int:
        return -(-self.samples // self.factor)

    def expand(self, values: Floats) -> Floats:
        """A value stands for the middle of its group. What has no value is invalid.

        The line never runs on into the next run: the residual can jump there, where a
        subtraction zone ends, and joining the two would draw a spike that was not recorded.
        """
        middles = np.arange(len(values)) * self.factor + (self.factor - 1) / 2
        expanded = np.full(self.samples, np.nan)
        if covered := min(len(values) * self.factor, self.samples):
            expanded[:covered] = np.interp(np.arange(covered), middles, values)
        return expanded


@dataclass(frozen=True)
class BeatTable:
    reference_ms: int
    reference_fiducial: int
    beats: list[Beat]
    protected: list[tuple[int, int]]

    @classmethod
    def decode(cls, data: bytes) -> "BeatTable":
        cursor = Cursor(data, 4)
        reference_ms, fiducial, count = cursor.unpack("HHH")
        beats = [Beat(*cursor.unpack("HIII")) for _ in range(count)]
        has_areas = cursor.remaining >= 8 * count
        protected = [(cursor.number("I"), cursor.number("I")) for _ in range(count if has_areas else 0)]
        return cls(reference_ms, fiducial, beats, protected)

    def add_reference(self, residual_uv: Floats, reference_uv: Floats, first: int) -> Floats:
        """`first` is the sample number of the lead's first sample."""
        values = residual_uv.copy()
        for beat in self.beats:
            start, stop = max(beat.zone_start, first), min(beat.zone_end + 1, first + len(values))
            if beat.kind != 0 or start >= stop:
                continue
            offset = self.reference_fiducial + start - beat.fiducial - 1
            if offset < 0 or offset + stop - start > len(reference_uv):
                raise FormatError("a subtraction zone in section 4 is longer than the reference beat")
            values[start - first : stop - first] += reference_uv[offset : offset + stop - start]
        return values

    def bimodal_runs(self, first: int, count: int, factor: int) -> list[Run]:
        """A lead of `count` true samples as protected areas and the slow stretches around them."""
        if len(self.protected) != len(self.beats):
            raise FormatError("section 4 lacks the protected areas that bimodal compression needs")
        areas = sorted((max(start - first, 0), min(end - first + 1, count)) for start, end in self.protected)
        runs, done = [], 0
        for start, stop in areas:
            if (start := max(start, done)) < stop:
                if (start - done) % factor:
                    # Writers may round either way, and the wrong guess would shift every later beat.
                    cause = "its bimodal compression has gaps that are no whole number of stored samples"
                    raise FormatError(cause, ReadFailure.UNSUPPORTED)
                runs += [Run(start - done, factor), Run(stop - start, 1)]
                done = stop
        return [run for run in (*runs, Run(count - done, factor)) if run.samples]
