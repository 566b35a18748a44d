"""Brings every recording to one bandwidth and sampling rate, so that no result depends on the device's."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rhms.record import Floats

Singles = NDArray[np.float32]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

RATE_HZ = 100
"""The rate at which beats are found and compared."""

# Half amplitude at 40 Hz and nothing from 50 Hz: the band that a 100 Hz recording holds, without mains.
_CUTOFF_HZ = 40.0
_REACH_S = 0.1
_LOBES = 3


def resample(leads_uv: Floats, rate_hz: int, to_hz: int = RATE_HZ) -> Singles:
    """Leads in rows, with no invalid samples. The first sample keeps its time."""
    weights, step, reach = _polyphase(rate_hz, to_hz)
    length = leads_uv.shape[1]
    padded = np.empty((len(leads_uv), -(-length // step) * step + 2 * reach), np.float32)
    padded[:, :reach], padded[:, reach + length :] = leads_uv[:, :1], leads_uv[:, -1:]
    padded[:, reach : reach + length] = leads_uv
    windows = np.ascontiguousarray(sliding_window_view(padded, len(weights), axis=1)[:, ::step])
    return np.asarray(windows @ weights).reshape(len(leads_uv), -1)[:, : -(-length * to_hz // rate_hz)]


@lru_cache(maxsize=8)
def _polyphase(rate_hz: int, to_hz: int) -> tuple[Singles, int, int]:
    """A windowed sinc as a matrix, the samples that it advances by, and those it needs on either side."""
    common = math.gcd(rate_hz, to_hz)
    turns = next(count for count in (5, 4, 2, 1) if common % count == 0)
    step, reach = rate_hz // turns, math.ceil(_REACH_S * rate_hz)
    apart_s = np.arange(-reach, step + reach)[:, None] / rate_hz - np.arange(to_hz // turns) / to_hz
    taper = np.cos(np.pi / 2 * (apart_s / _REACH_S).clip(-1, 1)) ** 2
    weights = np.sinc(2 * min(_CUTOFF_HZ, 0.4 * rate_hz) * apart_s) * taper
    weights[np.abs(weights) < 1e-9] = 0  # Denormal products would be slow.
    return (weights / weights.sum(axis=0)).astype(np.float32), step, reach


def bridged(leads_uv: Floats) -> Floats:
    """With straight lines across invalid samples."""
    invalid = np.isnan(leads_uv)
    if not invalid.any():
        return leads_uv
    result = np.zeros_like(leads_uv)
    for row, lead, lost in zip(result, leads_uv, invalid, strict=True):
        if not lost.all():
            row[:] = np.interp(np.arange(len(lead)), np.flatnonzero(~lost), lead[~lost])
    return result


def cut(leads: Singles, positions: Floats, before: int, after: int) -> Singles:
    """A window of each lead around each fractional position, as (position, lead, sample)."""
    margin = max(before, after) + _LOBES + 1
    padded = np.pad(leads, ((0, 0), (margin, margin)), "edge")
    positions = positions.clip(0, leads.shape[1])
    whole = np.floor(positions).astype(np.intp)
    apart = np.arange(1 - _LOBES, _LOBES + 1) - (positions - whole)[:, None]
    lanczos = np.sinc(apart) * np.sinc(apart / _LOBES)
    weights = (lanczos / lanczos.sum(axis=1, keepdims=True)).astype(np.float32)
    length = before + after
    wide = sliding_window_view(padded, length + 2 * _LOBES - 1, axis=1)[
        :, whole + margin - before + 1 - _LOBES
    ]
    windows = sum(wide[..., tap : tap + length] * weights[:, tap, None] for tap in range(2 * _LOBES))
    return np.asarray(windows).transpose(1, 0, 2)


def peak_offsets(before: NDArray[Any], top: NDArray[Any], after: NDArray[Any]) -> Floats:
    """How far from each highest sample the parabola through it and its two neighbours peaks."""
    bend = before - 2 * top + after
    return np.asarray(
        np.divide(before - after, 2 * bend, out=np.zeros(len(top)), where=bend < 0).clip(-0.5, 0.5)
    )
