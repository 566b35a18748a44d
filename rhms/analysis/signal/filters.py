"""Filters for display. They have no phase, so they move no wave in time.

Each is a real gain applied to the spectrum: what a Butterworth filter or a notch gives when run forwards
and backwards. Doing it this way keeps scipy.signal, which takes a second to import, off the GUI thread.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rhms.record import Floats, Signal, Stretch
from rhms.record.samples import true_runs

BASELINE_HZ = (0.3, 0.5, 0.67)
MAINS_HZ = (50.0, 60.0)
LOW_PASS_HZ = (150.0, 100.0, 40.0)

_TILE_SAMPLES = 8192
_NOTCH_HALF_WIDTH_HZ = 1.0
# Puts the half-power point at the stated corner.
_CORNER = math.sqrt(2) - 1


@dataclass(frozen=True)
class Filters:
    """0 is off."""

    baseline_hz: float = 0.0
    mains_hz: float = 0.0
    low_pass_hz: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.baseline_hz or self.mains_hz or self.low_pass_hz)

    def at_rate(self, rate_hz: float) -> "Filters":
        """Without those that the sampling rate leaves nothing to act on."""
        mains_hz, low_pass_hz = (hz if hz < rate_hz / 2 else 0.0 for hz in (self.mains_hz, self.low_pass_hz))
        return Filters(self.baseline_hz, mains_hz, low_pass_hz)

    @property
    def reach_s(self) -> float:
        """How far from a sample its effect has died away."""
        return 2.2 / self.baseline_hz if self.baseline_hz else 1.5

    def apply(self, values: Floats, rate_hz: float) -> Floats:
        """Each run of valid samples on its own."""
        result, margin = values.copy(), math.ceil(self.reach_s * rate_hz)
        for start, stop in true_runs(~np.isnan(values)):
            size = -(-(stop - start + 2 * margin) // 1024) * 1024
            padded = np.pad(values[start:stop], (margin, size - margin - (stop - start)), "symmetric")
            filtered = np.fft.irfft(np.fft.rfft(padded) * _gain(self, size, rate_hz), size)
            result[start:stop] = filtered[margin : margin + stop - start]
        return result


@lru_cache(maxsize=16)
def _gain(filters: Filters, size: int, rate_hz: float) -> Floats:
    hz = np.fft.rfftfreq(size, 1 / rate_hz).astype(np.float64)
    gain = np.ones(len(hz))
    if filters.baseline_hz:
        gain *= hz**4 / (hz**4 + _CORNER * filters.baseline_hz**4)
    if filters.mains_hz:
        gain *= 1 - 1 / (1 + ((hz - filters.mains_hz) / _NOTCH_HALF_WIDTH_HZ) ** 2)
    if filters.low_pass_hz:
        gain /= 1 + _CORNER * (hz / filters.low_pass_hz) ** 4
    return gain


@dataclass(frozen=True, eq=False)
class Filtered:
    """A lead that is filtered as it is read. No filter reaches across a gap."""

    signal: Signal
    lead: str
    filters: Filters
    steps_uv: frozenset[float] = frozenset()

    def __len__(self) -> int:
        return self.signal.sample_count

    def read(self, start: int, stop: int) -> Floats:
        parts = [np.empty(0)]
        for block in self.signal.stretches():
            low, high = max(start, block.start), min(stop, block.stop)
            for first in range(
                low - (low - block.start) % _TILE_SAMPLES, high if low < high else 0, _TILE_SAMPLES
            ):
                tile = _tile(self.signal, self.lead, self.filters, block, first)
                parts.append(tile[max(low - first, 0) : high - first])
        return np.concatenate(parts)


@lru_cache(maxsize=64)
def _tile(signal: Signal, lead: str, filters: Filters, block: Stretch, first: int) -> Floats:
    """Kept, so that moving the paper does not filter the same samples for every frame."""
    margin = math.ceil(filters.reach_s * signal.rate_hz)
    low = max(first - margin, block.start)
    around = signal.samples_uv(lead, low, min(first + _TILE_SAMPLES + margin, block.stop))
    return filters.apply(around, signal.rate_hz)[first - low :][:_TILE_SAMPLES].copy()
