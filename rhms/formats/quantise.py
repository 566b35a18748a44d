"""Turns microvolts into the 16-bit counts that writers store, losing nothing where it can."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rhms.record import Floats, Signal, Stretch
from rhms.record.samples import true_runs

INVALID_COUNT = -32_768

_CHUNK_SAMPLES = 1 << 19
_MAX_COUNT = 32_767


def chunks_uv(signal: Signal, lead: str, start: int, stop: int) -> Iterator[tuple[int, Floats]]:
    """The lead in slices small enough for any length of record, each with its first sample number."""
    for first in range(start, stop, _CHUNK_SAMPLES):
        yield first, signal.samples_uv(lead, first, min(first + _CHUNK_SAMPLES, stop))


@dataclass(frozen=True)
class Quantiser:
    signal: Signal
    step_nv: int
    peak_uv: float
    invalid: dict[str, list[tuple[int, int]]]
    """For each lead that has any, the start and stop of its runs of invalid samples."""

    @classmethod
    def fit(cls, signal: Signal) -> "Quantiser":
        """The coarsest step that holds every stored value, or 1 µV if there is no such grid."""
        peak_uv = 0.0
        invalid: dict[str, list[tuple[int, int]]] = {}
        for lead in signal.stored:
            for first, values in chunks_uv(signal, lead, 0, signal.sample_count):
                peak_uv = max(peak_uv, float(np.nanmax(np.abs(values), initial=0)))
                for start, stop in true_runs(np.isnan(values)):
                    invalid.setdefault(lead, []).append((first + start, first + stop))
        steps = [step for samples in signal.stored.values() for step in samples.steps_uv or {1.0}]
        step_nv = math.gcd(*(round(step * 1000) for step in steps))
        if step_nv == 0 or round(peak_uv * 1000 / step_nv) > _MAX_COUNT + 1:
            step_nv = 1000 * max(math.ceil(peak_uv / _MAX_COUNT), 1)
        return cls(signal, step_nv, peak_uv, invalid)

    def counts(self, lead: str, start: int, stop: int) -> Iterator[NDArray[np.int16]]:
        """Invalid samples come out as 0; the format has to mark them in its own way."""
        for _, values in chunks_uv(self.signal, lead, start, stop):
            counts = np.rint(np.nan_to_num(values) * 1000 / self.step_nv)
            yield counts.clip(-_MAX_COUNT - 1, _MAX_COUNT).astype("<i2")

    def all_counts(self, lead: str, start: int, stop: int) -> NDArray[np.int16]:
        return np.concatenate(list(self.counts(lead, start, stop)))

    def valid_stretches(self, lead: str) -> Iterator[Stretch]:
        """For formats that mark invalid samples by leaving them out."""
        rate_hz = self.signal.rate_hz
        for block in self.signal.stretches():
            start = block.start
            runs = [run for run in self.invalid.get(lead, ()) if run[0] < block.stop and run[1] > block.start]
            for invalid_from, invalid_to in [*runs, (block.stop, block.stop)]:
                if start < invalid_from:
                    yield Stretch(block.start_s + (start - block.start) / rate_hz, start, invalid_from)
                start = invalid_to

    def frames(self, leads: Sequence[str]) -> Iterator[NDArray[np.int16]]:
        """Samples in rows and leads in columns, with `INVALID_COUNT` for an invalid one."""
        for first in range(0, self.signal.sample_count, _CHUNK_SAMPLES // 4):
            values = np.column_stack(
                [self.signal.samples_uv(lead, first, first + _CHUNK_SAMPLES // 4) for lead in leads]
            )
            counts = np.rint(values * 1000 / self.step_nv).clip(-_MAX_COUNT, _MAX_COUNT)
            yield np.nan_to_num(counts, nan=INVALID_COUNT).astype("<i2")
