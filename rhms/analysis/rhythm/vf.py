"""Finds possible ventricular flutter and fibrillation (VF).

They have no QRS complexes, so the beat detector finds noise or a very fast rate there. They differ from most
noise in being one large oscillation of 3 to 8 Hz in every lead.
"""

from collections.abc import Sequence

import numpy as np

from rhms.analysis import spans
from rhms.analysis.signal.resampling import RATE_HZ, interpolate_invalid, read_leads, resample
from rhms.analysis.spans import Span
from rhms.record import Floats, Signal

_WINDOW_S = 3.0
_STEP_S = 1.0
# This lets the last window end exactly where its stretch does.
_TOLERANCE_S = 0.01
_MIN_EPISODE_S = 4.0
# This many intervals within one window are a rate of over 160 bpm.
_FAST_INTERVAL_COUNT = 8

# A lead with a smaller standard deviation is ignored.
_MIN_LEAD_UV = 100.0
_TINY_POWER = 1e-9  # This keeps a flat signal from causing a division by zero.
_BASELINE_WANDER_HZ = 1
# The spectrum must peak within this range, and hold this share of its power within a band around the peak.
_MIN_PEAK_HZ = 2.5
_MAX_PEAK_HZ = 8.5
_HALF_BAND_HZ = 1.2
_MIN_BAND_SHARE = 0.7


def find_possible_vf(
    signal: Signal, leads: Sequence[str], noisy_s: Sequence[Span], beats_s: Floats
) -> list[Span]:
    """Return the parts of the noisy and the very fast stretches that oscillate as VF does."""
    oscillating_s = []
    for start_s, end_s in spans.union([*noisy_s, *_fast_spans(beats_s)]):
        for window_start_s in np.arange(start_s, end_s - _WINDOW_S + _TOLERANCE_S, _STEP_S).tolist():
            window = (window_start_s, window_start_s + _WINDOW_S)
            if _oscillates(signal, leads, window):
                oscillating_s.append(window)
    episodes_s = spans.union(oscillating_s)
    return [(start_s, end_s) for start_s, end_s in episodes_s if end_s - start_s >= _MIN_EPISODE_S]


def _fast_spans(beats_s: Floats) -> list[Span]:
    starts_s = beats_s[:-_FAST_INTERVAL_COUNT]
    ends_s = beats_s[_FAST_INTERVAL_COUNT:]
    is_fast = ends_s - starts_s < _WINDOW_S
    return list(zip(starts_s[is_fast].tolist(), ends_s[is_fast].tolist(), strict=True))


def _oscillates(signal: Signal, leads: Sequence[str], window: Span) -> bool:
    stretch = max(signal.stretches(*window), key=lambda stretch: stretch.stop - stretch.start)
    recorded_uv = interpolate_invalid(read_leads(signal, leads, stretch.start, stretch.stop))
    leads_uv = resample(recorded_uv, round(signal.rate_hz))
    leads_uv = leads_uv[leads_uv.std(axis=1) > _MIN_LEAD_UV]
    if not len(leads_uv):
        return False

    length = leads_uv.shape[1]
    tapered_uv = (leads_uv - leads_uv.mean(axis=1, keepdims=True)) * np.hanning(length)
    hz = np.fft.rfftfreq(length, 1 / RATE_HZ)
    power = np.abs(np.fft.rfft(tapered_uv)) ** 2
    power[:, hz < _BASELINE_WANDER_HZ] = 0
    shares = (power / (power.sum(axis=1, keepdims=True) + _TINY_POWER)).mean(axis=0)

    peak_hz = hz[shares.argmax()]
    band_share = shares[np.abs(hz - peak_hz) <= _HALF_BAND_HZ].sum()
    return bool(_MIN_PEAK_HZ <= peak_hz <= _MAX_PEAK_HZ and band_share > _MIN_BAND_SHARE)
