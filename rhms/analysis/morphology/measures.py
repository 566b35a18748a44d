"""Reads the intervals, the axes and the ST levels off a median beat, at its wave boundaries."""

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
"""The ST level is measured at the J point, and again this long after it."""

# Each limb lead is this weighted sum of I and II.
_LIMB_WEIGHTS = {"I": (1.0, 0.0), "II": (0.0, 1.0), **LIMB_WEIGHTS}
# A wave with less area than this in the frontal plane has no direction to speak of.
_MIN_AREA_UV_MS = 800.0
# The baseline is the mean level between these times before the onset of the QRS.
_BASELINE_START_MS = 24
_BASELINE_END_MS = 4
# A level is a mean over this long on either side of its time.
_LEVEL_RADIUS_MS = 5


class StLevel(NamedTuple):
    """Holds one lead's ST level at the J point and after it, from the level at the onset of the QRS."""

    at_j_uv: float
    after_j_uv: float


@dataclass(frozen=True)
class Measures:
    """Holds the measurements of one ECG. A value is None where there is nothing to measure."""

    heart_rate_bpm: float | None = None
    pr_ms: int | None = None
    qrs_ms: int | None = None
    qt_ms: int | None = None
    p_axis_deg: int | None = None
    qrs_axis_deg: int | None = None
    t_axis_deg: int | None = None
    st: Mapping[str, StLevel] = field(default_factory=dict)

    def qtc_ms(self, formula: QtcFormula = QtcFormula.FRIDERICIA) -> int | None:
        if not self.qt_ms or not self.heart_rate_bpm:
            return None
        rr_ms = 60_000 / self.heart_rate_bpm
        return round(formula.qtc_ms(self.qt_ms, rr_ms))


class MedianWaveform:
    """Holds a median beat's usable leads with one sample to a millisecond, and zero just before the QRS.

    The leads have the bandwidth of the analysis, which is free of mains hum and the same for every device.
    """

    def __init__(self, beat: MedianBeat, leads: Sequence[str], qrs_onset_ms: int) -> None:
        band_limited_uv = waves.at_analysis_rate(beat, leads).astype(np.float64)
        leads_uv = resample(band_limited_uv, RATE_HZ, to_hz=1000).astype(np.float64)
        baseline = slice(max(qrs_onset_ms - _BASELINE_START_MS, 0), max(qrs_onset_ms - _BASELINE_END_MS, 1))
        leads_uv -= leads_uv[:, baseline].mean(axis=1, keepdims=True)
        self.leads: dict[str, Floats] = dict(zip(leads, leads_uv, strict=True))

        limb_leads = [lead for lead in leads if lead in _LIMB_WEIGHTS]
        self.has_limb_leads = len(limb_leads) >= 2
        if self.has_limb_leads:
            # Any two limb leads give the other four.
            to_i_and_ii = np.linalg.pinv([_LIMB_WEIGHTS[lead] for lead in limb_leads])
            i_and_ii_uv = to_i_and_ii @ [self.leads[lead] for lead in limb_leads]
            derived = {lead: weights @ i_and_ii_uv for lead, weights in _LIMB_WEIGHTS.items()}
            self.leads = derived | self.leads

    def st_level(self, lead: str, j_point_ms: int) -> StLevel:
        # The first mean starts at the J point, so that none of the QRS is in it.
        return StLevel(
            at_j_uv=self._level_uv(lead, j_point_ms + _LEVEL_RADIUS_MS),
            after_j_uv=self._level_uv(lead, j_point_ms + ST_DELAY_MS),
        )

    def detrended_uv(self, lead: str, first_ms: int, last_ms: int) -> Floats:
        """Return a small wave, such as the P wave, less the line through its ends."""
        values_uv = self.leads[lead][first_ms : last_ms + 1]
        return values_uv - np.linspace(values_uv[0], values_uv[-1], len(values_uv))

    def peak_uv(self, lead: str, first_ms: int, last_ms: int) -> float:
        """Return the largest deflection between the two times, with its sign."""
        values_uv = self.leads[lead][first_ms : last_ms + 1]
        return float(values_uv[np.abs(values_uv).argmax()])

    def axis_deg(self, first_ms: int | None, last_ms: int | None, *, detrend: bool = False) -> int | None:
        """Return a wave's frontal axis, from its net area in I and aVF."""
        if first_ms is None or last_ms is None or not self.has_limb_leads:
            return None

        def area_uv_ms(lead: str) -> float:
            if detrend:
                return float(self.detrended_uv(lead, first_ms, last_ms).sum())
            return float(self.leads[lead][first_ms:last_ms].sum())

        leftward = area_uv_ms("I")
        # An augmented lead sees √3/2 of what the others do.
        downward = area_uv_ms("aVF") * (2 / np.sqrt(3))
        if np.hypot(leftward, downward) >= _MIN_AREA_UV_MS:
            return round(float(np.degrees(np.arctan2(downward, leftward))))
        return None

    def _level_uv(self, lead: str, at_ms: int) -> float:
        around = slice(max(at_ms - _LEVEL_RADIUS_MS, 0), at_ms + _LEVEL_RADIUS_MS + 1)
        return float(self.leads[lead][around].mean())


def median_waveform(findings: Findings) -> MedianWaveform | None:
    """Return the median beat ready for measuring, or None if it has no QRS boundaries."""
    boundaries = findings.boundaries
    if findings.untrimmed_median is None or boundaries.qrs_onset_ms is None or boundaries.qrs_end_ms is None:
        return None
    return MedianWaveform(findings.untrimmed_median, findings.usable_leads, boundaries.qrs_onset_ms)


def intervals_ms(boundaries: WaveBoundaries) -> tuple[int | None, int | None, int | None]:
    """Return the PR, QRS and QT intervals."""

    def between(first_ms: int | None, last_ms: int | None) -> int | None:
        return None if first_ms is None or last_ms is None else last_ms - first_ms

    pr_ms = between(boundaries.p_onset_ms, boundaries.qrs_onset_ms)
    qrs_ms = between(boundaries.qrs_onset_ms, boundaries.qrs_end_ms)
    qt_ms = between(boundaries.qrs_onset_ms, boundaries.t_end_ms)
    return pr_ms, qrs_ms, qt_ms


def measure(findings: Findings, beat: MedianWaveform | None) -> Measures:
    """Measure the median beat at the findings' boundaries. Without one, only the rate is given."""
    boundaries = findings.boundaries
    j_point_ms = boundaries.qrs_end_ms
    if beat is None or j_point_ms is None:
        return Measures(findings.heart_rate_bpm)
    pr_ms, qrs_ms, qt_ms = intervals_ms(boundaries)
    return Measures(
        heart_rate_bpm=findings.heart_rate_bpm,
        pr_ms=pr_ms,
        qrs_ms=qrs_ms,
        qt_ms=qt_ms,
        p_axis_deg=beat.axis_deg(boundaries.p_onset_ms, boundaries.p_end_ms, detrend=True),
        qrs_axis_deg=beat.axis_deg(boundaries.qrs_onset_ms, j_point_ms),
        t_axis_deg=beat.axis_deg(j_point_ms, boundaries.t_end_ms),
        st={lead: beat.st_level(lead, j_point_ms) for lead in beat.leads},
    )
