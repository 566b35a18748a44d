"""Section 4, and the two kinds of compression that rest on it: beat subtraction and bimodal coding."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rhms.formats.base import FormatError
from rhms.formats.scp.fields import Cursor
from rhms.record import Floats


class Beat(NamedTuple):
    """Sample numbers count from 1, and ranges include their end."""

    kind: int
    zone_start: int
    fiducial: int
    zone_end: int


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

    def stored_positions(self, first: int, count: int, factor: int) -> tuple[Floats, bool]:
        """Where each value of a bimodal lead belongs, as an index among its `count` true samples.

        A protected area has a value for each sample; elsewhere one stands for the middle of
        `factor` samples. Also says whether any stretch before the last is no multiple of `factor`.
        """
        areas = sorted((max(start - first, 0), min(end - first + 1, count)) for start, end in self.protected)
        positions, done, is_ragged = [], 0, False
        for start, stop in [*(area for area in areas if area[0] < area[1]), (count, count)]:
            start = max(start, done)
            groups = np.arange(done, start, factor)
            positions += [(groups + np.minimum(groups + factor, start) - 1) / 2, np.arange(start, stop)]
            is_ragged |= start < count and (start - done) % factor != 0
            done = max(done, stop)
        return np.concatenate(positions), is_ragged
