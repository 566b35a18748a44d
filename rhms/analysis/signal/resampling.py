"""Brings every recording to one bandwidth and sampling rate, so that no result depends on the device's.

Throughout the analysis, an array of leads has one row for each lead.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rhms.record import Floats, Signal

Float32Array = NDArray[np.float32]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

RATE_HZ = 100
"""This is the analysis rate, at which beats are detected and compared. One sample lasts 10 ms."""

# The filter passes half the amplitude at 40 Hz and nothing from 50 Hz. That is the band that a 100 Hz
# recording holds, without mains hum.
_CUTOFF_HZ = 40.0
_MAX_CUTOFF_SHARE_OF_RATE = 0.4
_FILTER_HALF_LENGTH_S = 0.1
# Smaller weights are set to zero, because denormal products would be slow.
_MIN_WEIGHT = 1e-9
_LANCZOS_LOBES = 3


class _PolyphaseFilter(NamedTuple):
    """Holds a windowed sinc as a matrix that turns one block of input samples into one block of output."""

    weights: Float32Array
    step: int
    """The input advances by this many samples from one block to the next."""
    margin: int
    """A block needs this many more input samples on either side."""


def read_leads(signal: Signal, leads: Sequence[str], start: int, stop: int) -> Floats:
    """Return samples `start` to `stop` of the leads in microvolts, with NaN for invalid samples."""
    rows = [signal.samples_uv(lead, start, stop) for lead in leads]
    if len(rows) == 1:
        return rows[0][None]  # This view saves a copy.
    return np.array(rows)


def interpolate_invalid(leads_uv: Floats) -> Floats:
    """Return the leads with straight lines across their invalid samples. A wholly invalid lead is zero."""
    is_invalid = np.isnan(leads_uv)
    if not is_invalid.any():
        return leads_uv
    result = np.zeros_like(leads_uv)
    for row, lead_uv, is_valid in zip(result, leads_uv, ~is_invalid, strict=True):
        if is_valid.any():
            row[:] = np.interp(np.arange(len(lead_uv)), np.flatnonzero(is_valid), lead_uv[is_valid])
    return result


def resample(leads_uv: Floats, rate_hz: int, to_hz: int = RATE_HZ) -> Float32Array:
    """Resample leads that have no invalid samples. The first sample keeps its time."""
    weights, step, margin = _polyphase_filter(rate_hz, to_hz)
    lead_count, length = leads_uv.shape

    block_count = math.ceil(length / step)
    padded = np.empty((lead_count, block_count * step + 2 * margin), np.float32)
    padded[:, :margin] = leads_uv[:, :1]
    padded[:, margin : margin + length] = leads_uv
    padded[:, margin + length :] = leads_uv[:, -1:]

    blocks = np.ascontiguousarray(sliding_window_view(padded, len(weights), axis=1)[:, ::step])
    resampled = np.asarray(blocks @ weights).reshape(lead_count, -1)
    return resampled[:, : math.ceil(length * to_hz / rate_hz)]


@lru_cache(maxsize=8)
def _polyphase_filter(rate_hz: int, to_hz: int) -> _PolyphaseFilter:
    # A block holds a whole number of samples at both rates.
    common_divisor = math.gcd(rate_hz, to_hz)
    blocks_per_second = next(count for count in (5, 4, 2, 1) if common_divisor % count == 0)
    step = rate_hz // blocks_per_second
    margin = math.ceil(_FILTER_HALF_LENGTH_S * rate_hz)

    input_times_s = np.arange(-margin, step + margin) / rate_hz
    output_times_s = np.arange(to_hz // blocks_per_second) / to_hz
    distances_s = input_times_s[:, None] - output_times_s
    taper = np.cos(np.pi / 2 * (distances_s / _FILTER_HALF_LENGTH_S).clip(-1, 1)) ** 2
    cutoff_hz = min(_CUTOFF_HZ, _MAX_CUTOFF_SHARE_OF_RATE * rate_hz)
    weights = np.sinc(2 * cutoff_hz * distances_s) * taper
    weights[np.abs(weights) < _MIN_WEIGHT] = 0
    return _PolyphaseFilter((weights / weights.sum(axis=0)).astype(np.float32), step, margin)


def cut_windows(leads: Float32Array, positions: Floats, before: int, after: int) -> Float32Array:
    """Cut a window out of each lead around each position, as (position, lead, sample).

    A position may lie between two samples; the window is then shifted by Lanczos interpolation.
    """
    margin = max(before, after) + _LANCZOS_LOBES + 1
    padded = np.pad(leads, ((0, 0), (margin, margin)), "edge")
    positions = positions.clip(0, leads.shape[1])
    whole_samples = np.floor(positions).astype(np.intp)

    tap_offsets = np.arange(1 - _LANCZOS_LOBES, _LANCZOS_LOBES + 1)
    distances = tap_offsets - (positions - whole_samples)[:, None]
    lanczos = np.sinc(distances) * np.sinc(distances / _LANCZOS_LOBES)
    weights = (lanczos / lanczos.sum(axis=1, keepdims=True)).astype(np.float32)

    length = before + after
    tap_count = len(tap_offsets)
    starts = whole_samples + margin - before + 1 - _LANCZOS_LOBES
    wide_windows = sliding_window_view(padded, length + tap_count - 1, axis=1)[:, starts]
    windows = sum(wide_windows[..., tap : tap + length] * weights[:, tap, None] for tap in range(tap_count))
    return np.asarray(windows).transpose(1, 0, 2)


def peak_offsets(values: NDArray[Any], peaks: Indices) -> Floats:
    """Return how far each row's true peak lies from its highest sample, which `peaks` gives.

    The true peak is that of the parabola through the highest sample and its two neighbours.
    """
    rows = np.arange(len(peaks))
    before = values[rows, peaks - 1]
    after = values[rows, peaks + 1]
    curvature = before - 2 * values[rows, peaks] + after
    offsets = np.divide(before - after, 2 * curvature, out=np.zeros(len(peaks)), where=curvature < 0)
    return np.asarray(offsets.clip(-0.5, 0.5))


def moving_mean(values: Float32Array, width: int) -> Float32Array:
    """Return the centred moving mean along the last axis. The width must be odd."""
    half = width // 2
    sums = pad_with_ends(values, half + 1, half).cumsum(axis=-1, dtype=np.float64)
    return np.asarray((sums[..., width:] - sums[..., :-width]) / width, np.float32)


def pad_with_ends(values: Float32Array, before: int, after: int) -> Float32Array:
    """Repeat the first and the last value along the last axis. `np.pad` does the same more slowly."""
    head = values[..., :1].repeat(before, -1)
    tail = values[..., -1:].repeat(after, -1)
    return np.concatenate([head, values, tail], -1)
