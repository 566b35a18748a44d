"""Simulates the phone of Wang et al.: every 5 s it measures the rate over 10 s, and averages each minute."""

import statistics
from dataclasses import dataclass

import numpy as np

from rhms.analysis.analyser import limit_to_one_thread
from rhms.analysis.beats.detection import DetectionMethod, detect_beats
from rhms.analysis.network import SHIPPED_MODELS
from rhms.analysis.rhythm import af, rr_timing
from rhms.record import Block, Floats, Signal
from rhms.record.samples import Microvolts

WINDOW_S = 10
STEP_S = 5
CHECKS_PER_MINUTE = 60 // STEP_S
MINUTES_PER_MESSAGE = 120

_SLOW_BELOW_BPM = 40
_FAST_ABOVE_BPM = 150
_MIN_INTERVALS_FOR_A_RATE = 2
# Too few beats mean a slow rate only if more than this share of the window is readable without a break.
_MIN_READABLE_SHARE = 0.8


@dataclass(frozen=True)
class RhythmCheck:
    """Holds what the phone finds in one window of ECG."""

    rate_bpm: float | None
    abnormality: str | None
    """These words become the cause of an alarm in the record that is sent."""


def check_rhythm(values_uv: Floats, rate_hz: float) -> RhythmCheck:
    """Measure the heart rate in one window, and look for an irregular, slow or fast rhythm.

    It uses the paper's 6 s rule for AF, but our beat detector: the paper's misses beats beside a taller one.
    """
    signal = Signal(rate_hz, (Block(0.0, len(values_uv)),), {"ECG": Microvolts(values_uv)})
    with limit_to_one_thread():
        detection = detect_beats(signal, ["ECG"], DetectionMethod.DEFAULT, SHIPPED_MODELS, lambda _: None)
    beats_s = detection.beats_s
    readable_s = detection.readable_s
    rr_s = rr_timing.intervals_s(beats_s, readable_s)
    if np.count_nonzero(~np.isnan(rr_s)) < _MIN_INTERVALS_FOR_A_RATE:
        is_readable = any(end_s - start_s > _MIN_READABLE_SHARE * WINDOW_S for start_s, end_s in readable_s)
        return RhythmCheck(None, "Slow rate" if is_readable else None)
    rate_bpm = 60 / float(np.nanmean(rr_s))
    if any(af.six_second_rule(beats_s, *span) for span in readable_s):
        return RhythmCheck(rate_bpm, "Irregular rhythm")
    if rate_bpm < _SLOW_BELOW_BPM:
        return RhythmCheck(rate_bpm, "Slow rate")
    if rate_bpm > _FAST_ABOVE_BPM:
        return RhythmCheck(rate_bpm, "Fast rate")
    return RhythmCheck(rate_bpm, None)


class HeartRateLog:
    """Averages the heart rate over each minute, and collects the means for one text message."""

    def __init__(self) -> None:
        self._this_minute_bpm: list[float | None] = []
        self._means_bpm: list[float | None] = []

    def add(self, rate_bpm: float | None) -> list[float | None]:
        """Take one check's rate. Return the 120 one-minute means every two hours, and otherwise none."""
        self._this_minute_bpm.append(rate_bpm)
        if len(self._this_minute_bpm) == CHECKS_PER_MINUTE:
            measured_bpm = list(filter(None, self._this_minute_bpm))
            self._means_bpm.append(statistics.fmean(measured_bpm) if measured_bpm else None)
            self._this_minute_bpm = []
        if len(self._means_bpm) < MINUTES_PER_MESSAGE:
            return []
        means_bpm = self._means_bpm
        self._means_bpm = []
        return means_bpm
