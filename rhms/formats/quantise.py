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
# A frame holds a sample of every lead, so fewer are converted at a time.
_CHUNK_FRAMES = _CHUNK_SAMPLES // 4
_MAX_COUNT = 32_767
_NV_PER_UV = 1000


def chunks_uv(signal: Signal, lead: str, start: int, stop: int) -> Iterator[tuple[int, Floats]]:
    """Yield the lead in slices that fit in memory, each after the number of its first sample."""
    for first in range(start, stop, _CHUNK_SAMPLES):
        yield first, signal.samples_uv(lead, first, min(first + _CHUNK_SAMPLES, stop))


@dataclass(frozen=True)
class Quantiser:
    """Gives a writer the samples of a signal as 16-bit counts, with one step for all leads."""

    signal: Signal
    step_nv: int
    """One count stands for this many nanovolts."""
    peak_uv: float
    invalid_runs: dict[str, list[tuple[int, int]]]
    """Maps each lead that has invalid samples to the start and stop of each run of them."""

    @classmethod
    def fit(cls, signal: Signal) -> "Quantiser":
        """Choose the coarsest step that holds every stored value exactly.

        If no such step fits in 16 bits, choose the fewest whole microvolts that do.
        """
        peak_uv = 0.0
        invalid: dict[str, list[tuple[int, int]]] = {}
        for lead in signal.stored:
            for first, values in chunks_uv(signal, lead, 0, signal.sample_count):
                peak_uv = max(peak_uv, float(np.nanmax(np.abs(values), initial=0)))
                for start, stop in true_runs(np.isnan(values)):
                    invalid.setdefault(lead, []).append((first + start, first + stop))
        steps_uv: list[float] = []
        for samples in signal.stored.values():
            steps_uv += samples.steps_uv or [1.0]
        step_nv = math.gcd(*(round(step_uv * _NV_PER_UV) for step_uv in steps_uv))
        if step_nv == 0 or round(peak_uv * _NV_PER_UV / step_nv) > _MAX_COUNT + 1:
            step_nv = _NV_PER_UV * max(math.ceil(peak_uv / _MAX_COUNT), 1)
        return cls(signal, step_nv, peak_uv, invalid)

    def counts(self, lead: str, start: int, stop: int) -> Iterator[NDArray[np.int16]]:
        """Yield the lead's counts in slices. An invalid sample is 0, so the format has to mark it itself."""
        for _, values in chunks_uv(self.signal, lead, start, stop):
            counts = np.rint(np.nan_to_num(values) * _NV_PER_UV / self.step_nv)
            yield counts.clip(-_MAX_COUNT - 1, _MAX_COUNT).astype("<i2")

    def all_counts(self, lead: str, start: int, stop: int) -> NDArray[np.int16]:
        return np.concatenate(list(self.counts(lead, start, stop)))

    def valid_stretches(self, lead: str) -> Iterator[Stretch]:
        """Yield the lead's runs of valid samples, for a format that marks invalid ones by omitting them."""
        rate_hz = self.signal.rate_hz
        for block in self.signal.stretches():
            start = block.start
            invalid_runs = [
                (run_start, run_stop)
                for run_start, run_stop in self.invalid_runs.get(lead, ())
                if run_start < block.stop and run_stop > block.start
            ]
            # An empty run at the end of the block closes the last valid stretch.
            invalid_runs.append((block.stop, block.stop))
            for invalid_from, invalid_to in invalid_runs:
                if start < invalid_from:
                    yield Stretch(block.start_s + (start - block.start) / rate_hz, start, invalid_from)
                start = invalid_to

    def frames(self, leads: Sequence[str]) -> Iterator[NDArray[np.int16]]:
        """Yield tables of counts with a column for each lead. An invalid sample is `INVALID_COUNT`."""
        for first in range(0, self.signal.sample_count, _CHUNK_FRAMES):
            values = np.column_stack(
                [self.signal.samples_uv(lead, first, first + _CHUNK_FRAMES) for lead in leads]
            )
            counts = np.rint(values * _NV_PER_UV / self.step_nv).clip(-_MAX_COUNT, _MAX_COUNT)
            yield np.nan_to_num(counts, nan=INVALID_COUNT).astype("<i2")
