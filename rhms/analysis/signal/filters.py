"""Filters a trace for display. The filters are zero-phase, so they move no wave in time.

Each is a real gain applied to the spectrum: what a Butterworth filter or a notch gives when run forwards
and backwards. Doing it this way keeps scipy.signal, which takes a second to import, off the GUI thread.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rhms.record import Floats, Signal, Stretch
from rhms.record.samples import true_runs

# A reader chooses among these settings.
BASELINE_HZ = (0.3, 0.5, 0.67)
MAINS_HZ = (50.0, 60.0)
LOW_PASS_HZ = (150.0, 100.0, 40.0)

_TILE_SAMPLES = 8192
_FFT_SIZE_MULTIPLE = 1024
_NOTCH_HALF_WIDTH_HZ = 1.0
# This factor puts the half-power point at the stated corner frequency.
_CORNER_FACTOR = math.sqrt(2) - 1
# The baseline filter settles in this many periods of its corner frequency, and the others much sooner.
_BASELINE_SETTLING_PERIODS = 2.2
_OTHER_SETTLING_S = 1.5


@dataclass(frozen=True)
class Filters:
    """Holds the settings of the three display filters. A frequency of 0 turns its filter off."""

    baseline_hz: float = 0.0
    mains_hz: float = 0.0
    low_pass_hz: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.baseline_hz or self.mains_hz or self.low_pass_hz)

    def at_rate(self, rate_hz: float) -> "Filters":
        """Return these filters without those that lie above what this sampling rate can hold."""
        nyquist_hz = rate_hz / 2
        return Filters(
            baseline_hz=self.baseline_hz,
            mains_hz=self.mains_hz if self.mains_hz < nyquist_hz else 0.0,
            low_pass_hz=self.low_pass_hz if self.low_pass_hz < nyquist_hz else 0.0,
        )

    @property
    def settling_s(self) -> float:
        """Return how far from a sample its effect on the filtered trace has died away."""
        if self.baseline_hz:
            return _BASELINE_SETTLING_PERIODS / self.baseline_hz
        return _OTHER_SETTLING_S

    def apply(self, values: Floats, rate_hz: float) -> Floats:
        """Filter each run of valid samples on its own."""
        result = values.copy()
        margin = math.ceil(self.settling_s * rate_hz)
        for start, stop in true_runs(~np.isnan(values)):
            length = stop - start
            fft_size = math.ceil((length + 2 * margin) / _FFT_SIZE_MULTIPLE) * _FFT_SIZE_MULTIPLE
            padded = np.pad(values[start:stop], (margin, fft_size - margin - length), "symmetric")
            spectrum = np.fft.rfft(padded) * _gain(self, fft_size, rate_hz)
            result[start:stop] = np.fft.irfft(spectrum, fft_size)[margin : margin + length]
        return result


@lru_cache(maxsize=16)
def _gain(filters: Filters, fft_size: int, rate_hz: float) -> Floats:
    hz = np.fft.rfftfreq(fft_size, 1 / rate_hz).astype(np.float64)
    gain = np.ones(len(hz))
    if filters.baseline_hz:
        gain *= hz**4 / (hz**4 + _CORNER_FACTOR * filters.baseline_hz**4)
    if filters.mains_hz:
        gain *= 1 - 1 / (1 + ((hz - filters.mains_hz) / _NOTCH_HALF_WIDTH_HZ) ** 2)
    if filters.low_pass_hz:
        gain /= 1 + _CORNER_FACTOR * (hz / filters.low_pass_hz) ** 4
    return gain


@dataclass(frozen=True, eq=False)
class FilteredLead:
    """Stands in for the samples of a lead, and filters them as they are read. No filter crosses a gap."""

    signal: Signal
    lead: str
    filters: Filters
    steps_uv: frozenset[float] = frozenset()

    def __len__(self) -> int:
        return self.signal.sample_count

    def read(self, start: int, stop: int) -> Floats:
        parts = [np.empty(0)]
        for block in self.signal.stretches():
            part_start = max(start, block.start)
            part_stop = min(stop, block.stop)
            if part_start >= part_stop:
                continue
            first_tile_start = part_start - (part_start - block.start) % _TILE_SAMPLES
            for tile_start in range(first_tile_start, part_stop, _TILE_SAMPLES):
                tile = _filtered_tile(self.signal, self.lead, self.filters, block, tile_start)
                parts.append(tile[max(part_start - tile_start, 0) : part_stop - tile_start])
        return np.concatenate(parts)


@lru_cache(maxsize=64)
def _filtered_tile(signal: Signal, lead: str, filters: Filters, block: Stretch, tile_start: int) -> Floats:
    """Filter one tile. It is cached, so that scrolling does not filter the same samples for every frame."""
    margin = math.ceil(filters.settling_s * signal.rate_hz)
    read_start = max(tile_start - margin, block.start)
    read_stop = min(tile_start + _TILE_SAMPLES + margin, block.stop)
    filtered = filters.apply(signal.samples_uv(lead, read_start, read_stop), signal.rate_hz)
    offset = tile_start - read_start
    return filtered[offset : offset + _TILE_SAMPLES].copy()
