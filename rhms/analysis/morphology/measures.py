"""Intervals, axes and ST levels, read off a median beat at its boundaries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rhms.analysis.findings import Findings
from rhms.analysis.morphology import waves
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.analysis.signal.resampling import RATE_HZ, resample
from rhms.record import Floats, MedianBeat, WaveBoundaries
from rhms.record.leads import LIMB_WEIGHTS

ST_DELAY_MS = 60

_LIMB_WEIGHTS = {"I": (1.0, 0.0), "II": (0.0, 1.0), **LIMB_WEIGHTS}
# In µV·ms. A wave with less area than this in the frontal plane has no direction to speak of.
_LEAST_AREA = 800.0


class StLevel(NamedTuple):
    """Microvolts from the level at the onset of the QRS."""

    at_j_uv: float
    after_j_uv: float


@dataclass(frozen=True)
class Measures:
    """None where there is nothing to measure."""

    heart_rate_bpm: float | None = None
    pr_ms: int | None = None
    qrs_ms: int | None = None
    qt_ms: int | None = None
    p_axis_deg: int | None = None
    qrs_axis_deg: int | None = None
    t_axis_deg: int | None = None
    st: Mapping[str, StLevel] = field(default_factory=dict)

    def qtc_ms(self, formula: QtcFormula = QtcFormula.FRIDERICIA) -> int | None:
        return (
            round(formula.qtc_ms(self.qt_ms, 60_000 / self.heart_rate_bpm))
            if self.qt_ms and self.heart_rate_bpm
            else None
        )


class Waveform:
    """A median beat's usable leads, by the millisecond, from their level at the onset of the QRS.

    They are in the common band, which is free of mains and the same for every device.
    """

    def __init__(self, beat: MedianBeat, leads: Sequence[str], onset_ms: int) -> None:
        fine = resample(waves.common_band(beat, leads).astype(np.float64), RATE_HZ, 1000).astype(np.float64)
        fine -= fine[:, max(onset_ms - 24, 0) : max(onset_ms - 4, 1)].mean(axis=1, keepdims=True)
        self.leads: dict[str, Floats] = dict(zip(leads, fine, strict=True))
        limbs = [lead for lead in leads if lead in _LIMB_WEIGHTS]
        self.has_limbs = len(limbs) >= 2
        if self.has_limbs:  # Any two limb leads give the other four.
            base = np.linalg.pinv([_LIMB_WEIGHTS[lead] for lead in limbs]) @ [
                self.leads[lead] for lead in limbs
            ]
            self.leads = {lead: weights @ base for lead, weights in _LIMB_WEIGHTS.items()} | self.leads

    def level_uv(self, lead: str, at_ms: int) -> float:
        return float(self.leads[lead][max(at_ms - 5, 0) : at_ms + 6].mean())

    def wave(self, lead: str, first_ms: int, last_ms: int) -> Floats:
        """A small wave, from the line through its ends."""
        values = self.leads[lead][first_ms : last_ms + 1]
        return values - np.linspace(values[0], values[-1], len(values))

    def peak_uv(self, lead: str, first_ms: int, last_ms: int) -> float:
        """The largest deflection, with its sign."""
        values = self.leads[lead][first_ms : last_ms + 1]
        return float(values[np.abs(values).argmax()])

    def axis_deg(self, first_ms: int | None, last_ms: int | None, *, is_small: bool = False) -> int | None:
        """From the wave's net area in I and aVF. An augmented lead sees √3/2 of what the others do."""
        if first_ms is None or last_ms is None or not self.has_limbs:
            return None
        left, down = (
            (self.wave(lead, first_ms, last_ms) if is_small else self.leads[lead][first_ms:last_ms]).sum()
            for lead in ("I", "aVF")
        )
        down *= 2 / np.sqrt(3)
        return (
            round(float(np.degrees(np.arctan2(down, left)))) if np.hypot(left, down) >= _LEAST_AREA else None
        )


def waveform(findings: Findings) -> Waveform | None:
    beat, edges = findings.whole_median, findings.boundaries
    if beat is None or edges.qrs_onset_ms is None or edges.qrs_end_ms is None:
        return None
    return Waveform(beat, findings.usable_leads, edges.qrs_onset_ms)


def intervals_ms(edges: WaveBoundaries) -> tuple[int | None, int | None, int | None]:
    """PR, QRS and QT."""

    def between(first: int | None, last: int | None) -> int | None:
        return None if first is None or last is None else last - first

    onset = edges.qrs_onset_ms
    return between(edges.p_onset_ms, onset), between(onset, edges.qrs_end_ms), between(onset, edges.t_end_ms)


def measure(findings: Findings, form: Waveform | None) -> Measures:
    edges = findings.boundaries
    if form is None or (j_ms := edges.qrs_end_ms) is None:
        return Measures(findings.heart_rate_bpm)
    return Measures(
        findings.heart_rate_bpm,
        *intervals_ms(edges),
        form.axis_deg(edges.p_onset_ms, edges.p_end_ms, is_small=True),
        form.axis_deg(edges.qrs_onset_ms, j_ms),
        form.axis_deg(j_ms, edges.t_end_ms),
        {
            lead: StLevel(form.level_uv(lead, j_ms + 5), form.level_uv(lead, j_ms + ST_DELAY_MS))
            for lead in form.leads
        },
    )
