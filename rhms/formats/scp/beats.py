"""Reads section 4, and undoes the two kinds of compression that rest on it.

With beat subtraction, the file stores one reference beat and what is left of the rhythm without it.
With bimodal compression, it stores the "protected areas" around the QRS complexes at the full rate,
and the rest at a lower one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rhms.formats.base import FormatError
from rhms.formats.scp.fields import SectionCursor
from rhms.formats.scp.numbering import ScpSection
from rhms.record import Floats, ReadFailure

_SUBTRACTED_BEAT_TYPE = 0
_PROTECTED_AREA_BYTES = 8


class BeatEntry(NamedTuple):
    """Describes one beat and its subtraction zone.

    Sample numbers count from 1, and the zone includes its end.
    """

    beat_type: int
    zone_start: int
    fiducial: int
    zone_end: int


class BimodalRun(NamedTuple):
    """Describes a stretch of a bimodal lead in which each group of `group_size` samples is stored as one
    value.
    """

    sample_count: int
    group_size: int

    @property
    def stored_count(self) -> int:
        return math.ceil(self.sample_count / self.group_size)

    def expand(self, values: Floats) -> Floats:
        """Interpolate the values, each of which stands for the middle of its group. The rest is invalid.

        The line never runs on into the next run: the residual can jump there, where a
        subtraction zone ends, and joining the two would draw a spike that was not recorded.
        """
        middles = np.arange(len(values)) * self.group_size + (self.group_size - 1) / 2
        expanded = np.full(self.sample_count, np.nan)
        covered_count = min(len(values) * self.group_size, self.sample_count)
        if covered_count:
            expanded[:covered_count] = np.interp(np.arange(covered_count), middles, values)
        return expanded


@dataclass(frozen=True)
class BeatTable:
    """Holds the contents of section 4: where the beats are, and how the reference beat lines up with them."""

    reference_length_ms: int
    reference_fiducial: int
    beats: list[BeatEntry]
    protected_areas: list[tuple[int, int]]
    """Each beat has a first and a last sample number here, unless the file leaves them all out."""

    @classmethod
    def decode(cls, data: bytes) -> "BeatTable":
        cursor = SectionCursor(data, ScpSection.BEAT_POSITIONS)
        reference_length_ms, reference_fiducial, beat_count = cursor.unpack("HHH")
        beats = [BeatEntry(*cursor.unpack("HIII")) for _ in range(beat_count)]
        protected_areas = []
        if cursor.remaining >= _PROTECTED_AREA_BYTES * beat_count:
            protected_areas = [(cursor.integer("I"), cursor.integer("I")) for _ in range(beat_count)]
        return cls(reference_length_ms, reference_fiducial, beats, protected_areas)

    def add_reference(self, residual_uv: Floats, reference_uv: Floats, first_sample: int) -> Floats:
        """Add the reference beat back into a lead whose first sample has the number `first_sample`."""
        values = residual_uv.copy()
        for beat in self.beats:
            start = max(beat.zone_start, first_sample)
            stop = min(beat.zone_end + 1, first_sample + len(values))
            if beat.beat_type != _SUBTRACTED_BEAT_TYPE or start >= stop:
                continue
            reference_start = self.reference_fiducial + start - beat.fiducial - 1
            reference_stop = reference_start + stop - start
            if reference_start < 0 or reference_stop > len(reference_uv):
                raise FormatError("a subtraction zone in section 4 is longer than the reference beat")
            values[start - first_sample : stop - first_sample] += reference_uv[reference_start:reference_stop]
        return values

    def bimodal_runs(self, first_sample: int, sample_count: int, group_size: int) -> list[BimodalRun]:
        """Divide a lead of `sample_count` true samples into protected areas and the slow runs around them."""
        if len(self.protected_areas) != len(self.beats):
            raise FormatError("section 4 lacks the protected areas that bimodal compression needs")
        index_ranges = sorted(
            (max(first - first_sample, 0), min(last - first_sample + 1, sample_count))
            for first, last in self.protected_areas
        )
        runs = []
        position = 0
        for start, stop in index_ranges:
            start = max(start, position)
            if start >= stop:
                continue
            if (start - position) % group_size:
                # Writers may round either way, and the wrong guess would shift every later beat.
                cause = "its bimodal compression has gaps that are no whole number of stored samples"
                raise FormatError(cause, ReadFailure.UNSUPPORTED)
            runs.append(BimodalRun(start - position, group_size))
            runs.append(BimodalRun(stop - start, group_size=1))
            position = stop
        runs.append(BimodalRun(sample_count - position, group_size))
        return [run for run in runs if run.sample_count]
