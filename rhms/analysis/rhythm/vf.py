"""Ventricular flutter and fibrillation have no QRS complexes, so the detector finds noise or a racing pulse.

They differ from most noise in being one large oscillation of 3 to 8 Hz in every lead.
"""

from collections.abc import Sequence

import numpy as np

from rhms.analysis import spans
from rhms.analysis.beats.detection import read_leads
from rhms.analysis.signal.resampling import RATE_HZ, bridged, resample
from rhms.analysis.spans import Span
from rhms.record import Floats, Signal

_WINDOW_S, _STEP_S, _SHORTEST_S = 3.0, 1.0, 4.0
_LOWEST_HZ, _HIGHEST_HZ = 2.5, 8.5
_HALF_BAND_HZ = 1.2
_LEAST_SHARE = 0.7
_LEAST_UV = 100.0
_RACING_BEATS = 8


def suspected(signal: Signal, leads: Sequence[str], noisy_s: Sequence[Span], beats_s: Floats) -> list[Span]:
    firsts_s, lasts_s = beats_s[:-_RACING_BEATS], beats_s[_RACING_BEATS:]
    is_racing = lasts_s - firsts_s < _WINDOW_S
    racing_s = zip(firsts_s[is_racing].tolist(), lasts_s[is_racing].tolist(), strict=True)
    windows = (
        (start_s, start_s + _WINDOW_S)
        for first_s, last_s in spans.joined([*noisy_s, *racing_s])
        for start_s in np.arange(first_s, last_s - _WINDOW_S + 0.01, _STEP_S).tolist()
    )
    found = spans.joined(window for window in windows if _oscillates(signal, leads, window))
    return [(start_s, end_s) for start_s, end_s in found if end_s - start_s >= _SHORTEST_S]


def _oscillates(signal: Signal, leads: Sequence[str], window: Span) -> bool:
    stretch = max(signal.stretches(*window), key=lambda each: each.stop - each.start)
    values = resample(bridged(read_leads(signal, leads, stretch.start, stretch.stop)), round(signal.rate_hz))
    values = values[values.std(axis=1) > _LEAST_UV]
    if not len(values):
        return False
    hz = np.fft.rfftfreq(values.shape[1], 1 / RATE_HZ)
    power = (
        np.abs(np.fft.rfft((values - values.mean(axis=1, keepdims=True)) * np.hanning(values.shape[1]))) ** 2
    )
    power[:, hz < 1] = 0
    shares = (power / (power.sum(axis=1, keepdims=True) + 1e-9)).mean(axis=0)
    peak_hz = hz[shares.argmax()]
    return bool(
        _LOWEST_HZ <= peak_hz <= _HIGHEST_HZ
        and shares[np.abs(hz - peak_hz) <= _HALF_BAND_HZ].sum() > _LEAST_SHARE
    )
