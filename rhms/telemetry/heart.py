"""A simulated heart: one electrical vector, built from bell-shaped waves and seen from each lead.

It draws ECGs that look right to the eye. It is no model of physiology, and no test of accuracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rhms.record import Block, Floats, Signal
from rhms.record.samples import Counts

Vector = tuple[float, float, float]
"""To the patient's left, feet and front."""

_LEADS: dict[str, Vector] = {
    "I": (0.80, -0.05, 0.0),
    "II": (0.45, 0.90, 0.0),
    "V1": (-0.55, 0.0, 1.05),
    "V2": (0.0, 0.0, 1.75),
    "V3": (0.75, 0.20, 1.35),
    "V4": (1.20, 0.35, 0.70),
    "V5": (1.25, 0.30, 0.10),
    "V6": (1.00, 0.20, -0.22),
}
STEP_UV = 2.5


class Wave(NamedTuple):
    at_s: float
    rise_s: float
    fall_s: float
    peak_mv: Vector


class Shape(NamedTuple):
    qrs: Sequence[Wave]
    repolarisation: Sequence[Wave]
    """At 60 beats a minute; it shortens with the rate."""


_SEPTUM = Wave(-0.026, 0.007, 0.007, (-0.12, -0.03, 0.20))
_NARROW = (
    _SEPTUM,
    Wave(0.0, 0.011, 0.010, (1.0, 0.70, -0.15)),
    Wave(0.022, 0.010, 0.010, (-0.14, -0.16, -0.72)),
)
NORMAL = Shape(_NARROW, [Wave(0.275, 0.058, 0.036, (0.24, 0.20, 0.17))])
INFERIOR_INJURY = Shape(
    _NARROW,
    [Wave(0.075, 0.022, 0.12, (-0.07, 0.27, -0.07)), Wave(0.27, 0.07, 0.038, (0.02, 0.40, -0.01))],
)
LEFT_BUNDLE_BLOCK = Shape(
    [Wave(-0.012, 0.017, 0.020, (0.62, 0.12, -0.90)), Wave(0.040, 0.020, 0.016, (0.78, 0.02, -0.45))],
    [Wave(0.33, 0.095, 0.042, (-0.25, -0.03, 0.30))],
)
_VENTRICULAR = Shape(
    [Wave(0.0, 0.026, 0.028, (0.25, 1.45, -0.95))], [Wave(0.28, 0.085, 0.050, (-0.14, -0.48, 0.32))]
)
_P_WAVE = (Wave(-0.012, 0.018, 0.016, (0.03, 0.09, 0.05)), Wave(0.018, 0.016, 0.016, (0.08, 0.04, -0.02)))


class SimulatedRhythm(Enum):
    SINUS = auto()
    ATRIAL_FIBRILLATION = auto()
    VENTRICULAR_ECTOPY = auto()


@dataclass(frozen=True)
class Heart:
    rate_bpm: float = 70
    rhythm: SimulatedRhythm = SimulatedRhythm.SINUS
    shape: Shape = NORMAL
    pr_s: float = 0.16
    build: int = 0
    """Seeds the heart's size and position, which stay the same from exam to exam."""


class SimulatedBeat(NamedTuple):
    time_s: float
    is_ectopic: bool = False


def beat_times(heart: Heart, duration_s: float, random: np.random.Generator) -> list[SimulatedBeat]:
    rr_s = 60 / heart.rate_bpm
    beats: list[SimulatedBeat] = []
    time_s = float(random.uniform(0.35, 0.6))
    while time_s < duration_s + 0.5:
        is_ectopic = heart.rhythm is SimulatedRhythm.VENTRICULAR_ECTOPY and len(beats) % 7 == 3
        beats.append(SimulatedBeat(time_s - 0.36 * rr_s * is_ectopic, is_ectopic))
        if heart.rhythm is SimulatedRhythm.ATRIAL_FIBRILLATION:
            time_s += max(rr_s * float(random.gamma(14, 1 / 14)), 0.32)
        else:
            time_s += rr_s * (1 + 0.018 * float(np.sin(1.5 * time_s)))
    return beats


def record_leads(
    heart: Heart,
    beats: Sequence[SimulatedBeat],
    duration_s: float,
    random: np.random.Generator,
    *,
    rate_hz: float = 500,
    leads: Sequence[str] = tuple(_LEADS),
) -> Signal:
    times = np.arange(round(duration_s * rate_hz)) / rate_hz
    vector_mv = np.zeros((len(times), 3))
    shortening = (60 / heart.rate_bpm) ** 0.42
    is_fibrillating = heart.rhythm is SimulatedRhythm.ATRIAL_FIBRILLATION
    for beat in beats:
        shape = _VENTRICULAR if beat.is_ectopic else heart.shape
        _add(vector_mv, times, beat.time_s, shape.qrs, 1)
        _add(vector_mv, times, beat.time_s, shape.repolarisation, shortening)
        if not (beat.is_ectopic or is_fibrillating):
            _add(vector_mv, times, beat.time_s - heart.pr_s + 0.01, _P_WAVE, 1)
    if is_fibrillating:
        vector_mv += np.outer(_drift(times, (4.5, 8.5), random), (0.004, 0.02, 0.022))

    build = np.random.default_rng(heart.build)
    view = np.eye(3) * build.uniform(0.85, 1.1) + build.normal(0, 0.07, (3, 3))
    breathing = 1 + 0.03 * np.sin(1.5 * times)
    stored = {}
    for lead in leads:
        clean_uv = 1000 * breathing * (vector_mv @ view @ _LEADS[lead])
        noise_uv = 22 * _drift(times, (0.08, 0.35), random) + random.normal(0, 4, len(times))
        stored[lead] = Counts(np.rint((clean_uv + noise_uv) / STEP_UV).astype(np.int16), STEP_UV)
    return Signal(rate_hz, (Block(0.0, len(times)),), stored)


def _add(vector_mv: Floats, times: Floats, beat_s: float, waves: Sequence[Wave], stretch: float) -> None:
    near = slice(*np.searchsorted(times, (beat_s - 0.3, beat_s + 0.8)))
    for wave in waves:
        offset_s = (times[near] - beat_s) / stretch - wave.at_s
        width_s = np.where(offset_s < 0, wave.rise_s, wave.fall_s)
        vector_mv[near] += np.outer(np.exp(-0.5 * (offset_s / width_s) ** 2), wave.peak_mv)


def _drift(times: Floats, band_hz: tuple[float, float], random: np.random.Generator) -> Floats:
    """Random, within the band, with a root mean square of about 1."""
    phases = 2 * np.pi * (np.outer(times, random.uniform(*band_hz, 8)) + random.random(8))
    return np.asarray(np.sin(phases).sum(axis=1) / 2)
