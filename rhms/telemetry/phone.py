"""What the paper's phone makes of the ECG: a heart rate from ten seconds, every five, and its means."""

import statistics
from dataclasses import dataclass

import numpy as np

from rhms.analysis.analyser import one_thread
from rhms.analysis.beats.detection import Method, scan
from rhms.analysis.network import SHIPPED
from rhms.analysis.rhythm import af, rr_timing
from rhms.record import Block, Floats, Signal
from rhms.record.samples import Microvolts

WINDOW_S, STEP_S = 10, 5
MINUTES_A_MESSAGE = 120
_RATES_BPM = (40, 150)


@dataclass(frozen=True)
class Look:
    rate_bpm: float | None
    abnormality: str | None


def look(values_uv: Floats, rate_hz: float) -> Look:
    """By the paper's 6 s rule for AF, but with our detector: the paper's misses beats beside a taller one."""
    signal = Signal(rate_hz, (Block(0.0, len(values_uv)),), {"ECG": Microvolts(values_uv)})
    with one_thread():
        found = scan(signal, ["ECG"], Method.DEFAULT, SHIPPED, lambda _: None)
    beats_s, rr_s = found.beats_s, rr_timing.intervals_s(found.beats_s, found.readable_s)
    if np.count_nonzero(~np.isnan(rr_s)) < 2:
        is_readable = any(end_s - start_s > 0.8 * WINDOW_S for start_s, end_s in found.readable_s)
        return Look(None, "Slow rate" if is_readable else None)
    rate_bpm = 60 / float(np.nanmean(rr_s))
    if any(af.six_second_rule(beats_s, *span) for span in found.readable_s):
        return Look(rate_bpm, "Irregular rhythm")
    return Look(
        rate_bpm,
        "Slow rate" if rate_bpm < _RATES_BPM[0] else "Fast rate" if rate_bpm > _RATES_BPM[1] else None,
    )


class Diary:
    def __init__(self) -> None:
        self._minute: list[float | None] = []
        self._means: list[float | None] = []

    def add(self, rate_bpm: float | None) -> list[float | None]:
        """Takes one look's rate. Every two hours it returns their 120 one-minute means."""
        self._minute.append(rate_bpm)
        if len(self._minute) == 60 // STEP_S:
            known = list(filter(None, self._minute))
            self._means.append(statistics.fmean(known) if known else None)
            self._minute = []
        if len(self._means) < MINUTES_A_MESSAGE:
            return []
        full, self._means = self._means, []
        return full
