"""Simulates a heart as one electrical vector, built from bell-shaped waves and seen from each lead.

It draws ECGs that look right to the eye. It is no model of physiology, and no test of accuracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rhms.record import Block, Floats, Signal
from rhms.record.samples import AdcCounts

Vector = tuple[float, float, float]
"""The axes point to the patient's left, feet and front."""

_LEAD_VECTORS: dict[str, Vector] = {
    "I": (0.80, -0.05, 0.0),
    "II": (0.45, 0.90, 0.0),
    "V1": (-0.55, 0.0, 1.05),
    "V2": (0.0, 0.0, 1.75),
    "V3": (0.75, 0.20, 1.35),
    "V4": (1.20, 0.35, 0.70),
    "V5": (1.25, 0.30, 0.10),
    "V6": (1.00, 0.20, -0.22),
}
_STEP_UV = 2.5


class GaussianWave(NamedTuple):
    """Describes one bell-shaped deflection: when it peaks after the beat's time, its two widths, and its
    height.
    """

    at_s: float
    rise_s: float
    fall_s: float
    peak_mv: Vector


class BeatShape(NamedTuple):
    """Holds the waves that make up one kind of ventricular complex."""

    qrs: Sequence[GaussianWave]
    repolarisation: Sequence[GaussianWave]
    """These are the waves at 60 bpm. They shorten as the rate rises."""


_SEPTAL_WAVE = GaussianWave(-0.026, 0.007, 0.007, (-0.12, -0.03, 0.20))
_NARROW_QRS = (
    _SEPTAL_WAVE,
    GaussianWave(0.0, 0.011, 0.010, (1.0, 0.70, -0.15)),
    GaussianWave(0.022, 0.010, 0.010, (-0.14, -0.16, -0.72)),
)
NORMAL = BeatShape(_NARROW_QRS, [GaussianWave(0.275, 0.058, 0.036, (0.24, 0.20, 0.17))])
INFERIOR_INJURY = BeatShape(
    _NARROW_QRS,
    [
        GaussianWave(0.075, 0.022, 0.12, (-0.07, 0.27, -0.07)),
        GaussianWave(0.27, 0.07, 0.038, (0.02, 0.40, -0.01)),
    ],
)
LEFT_BUNDLE_BLOCK = BeatShape(
    [
        GaussianWave(-0.012, 0.017, 0.020, (0.62, 0.12, -0.90)),
        GaussianWave(0.040, 0.020, 0.016, (0.78, 0.02, -0.45)),
    ],
    [GaussianWave(0.33, 0.095, 0.042, (-0.25, -0.03, 0.30))],
)
_PVC_SHAPE = BeatShape(
    [GaussianWave(0.0, 0.026, 0.028, (0.25, 1.45, -0.95))],
    [GaussianWave(0.28, 0.085, 0.050, (-0.14, -0.48, 0.32))],
)
_P_WAVE = (
    GaussianWave(-0.012, 0.018, 0.016, (0.03, 0.09, 0.05)),
    GaussianWave(0.018, 0.016, 0.016, (0.08, 0.04, -0.02)),
)

# The first beat falls in this range. Beats go on past the end, since their P waves come before them.
_FIRST_BEAT_S = (0.35, 0.6)
_OVERRUN_S = 0.5
# A beat's waves are drawn this far before and after its time.
_BEAT_BEFORE_S = 0.3
_BEAT_AFTER_S = 0.8
# The P wave is centred this long after the PR interval before the beat.
_P_WAVE_DELAY_S = 0.01
# Repolarisation lasts in proportion to this power of the RR interval.
_QT_RR_EXPONENT = 0.42

# In ventricular ectopy, the fourth of every seven beats is a PVC, early by this share of an RR interval.
_PVC_CYCLE_BEATS = 7
_PVC_INDEX_IN_CYCLE = 3
_PVC_PREMATURITY = 0.36

# In AF, RR intervals follow a gamma distribution of this shape, and fibrillatory waves replace P waves.
_AF_GAMMA_SHAPE = 14
_AF_MIN_RR_S = 0.32
_F_WAVE_BAND_HZ = (4.5, 8.5)
_F_WAVE_MV = (0.004, 0.02, 0.022)

# Breathing changes the sinus RR interval and the amplitude by these shares.
_BREATHING_RAD_PER_S = 1.5
_BREATHING_RR_SHARE = 0.018
_BREATHING_AMPLITUDE_SHARE = 0.03

# Each heart has a size in this range, and a random tilt with this standard deviation.
_SIZE_RANGE = (0.85, 1.1)
_TILT_SD = 0.07

_WANDER_UV = 22
_WANDER_BAND_HZ = (0.08, 0.35)
_WHITE_NOISE_UV = 4
_NOISE_SINE_COUNT = 8


class SimulatedRhythm(Enum):
    """Lists the rhythms that the simulator can produce."""

    SINUS = auto()
    ATRIAL_FIBRILLATION = auto()
    VENTRICULAR_ECTOPY = auto()


@dataclass(frozen=True)
class Heart:
    """Holds the settings of one simulated heart."""

    rate_bpm: float = 70
    rhythm: SimulatedRhythm = SimulatedRhythm.SINUS
    shape: BeatShape = NORMAL
    pr_s: float = 0.16
    anatomy_seed: int = 0
    """This seeds the heart's size and position, which stay the same from exam to exam."""


class SimulatedBeat(NamedTuple):
    """Says when one beat falls, and whether it is a PVC."""

    time_s: float
    is_ectopic: bool = False


def beat_times(heart: Heart, duration_s: float, random: np.random.Generator) -> list[SimulatedBeat]:
    """Return the beats of a recording of this length."""
    rr_s = 60 / heart.rate_bpm
    has_ectopy = heart.rhythm is SimulatedRhythm.VENTRICULAR_ECTOPY
    beats: list[SimulatedBeat] = []
    time_s = float(random.uniform(*_FIRST_BEAT_S))
    while time_s < duration_s + _OVERRUN_S:
        if has_ectopy and len(beats) % _PVC_CYCLE_BEATS == _PVC_INDEX_IN_CYCLE:
            beats.append(SimulatedBeat(time_s - _PVC_PREMATURITY * rr_s, is_ectopic=True))
        else:
            beats.append(SimulatedBeat(time_s))
        if heart.rhythm is SimulatedRhythm.ATRIAL_FIBRILLATION:
            irregularity = float(random.gamma(_AF_GAMMA_SHAPE, 1 / _AF_GAMMA_SHAPE))
            time_s += max(rr_s * irregularity, _AF_MIN_RR_S)
        else:
            breath = float(np.sin(_BREATHING_RAD_PER_S * time_s))
            time_s += rr_s * (1 + _BREATHING_RR_SHARE * breath)
    return beats


def record_leads(
    heart: Heart,
    beats: Sequence[SimulatedBeat],
    duration_s: float,
    random: np.random.Generator,
    *,
    rate_hz: float = 500,
    leads: Sequence[str] = tuple(_LEAD_VECTORS),
) -> Signal:
    """Return the leads that a recorder would store of these beats, with breathing and noise."""
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    vector_mv = _heart_vector_mv(heart, beats, times_s, random)
    anatomy_random = np.random.default_rng(heart.anatomy_seed)
    size = anatomy_random.uniform(*_SIZE_RANGE)
    tilt = anatomy_random.normal(0, _TILT_SD, (3, 3))
    anatomy = np.eye(3) * size + tilt
    breathing = 1 + _BREATHING_AMPLITUDE_SHARE * np.sin(_BREATHING_RAD_PER_S * times_s)
    stored = {}
    for lead in leads:
        clean_uv = 1000 * breathing * (vector_mv @ anatomy @ _LEAD_VECTORS[lead])
        wander_uv = _WANDER_UV * _band_noise(times_s, _WANDER_BAND_HZ, random)
        noise_uv = wander_uv + random.normal(0, _WHITE_NOISE_UV, len(times_s))
        stored[lead] = digitise(clean_uv + noise_uv)
    return Signal(rate_hz, (Block(0.0, len(times_s)),), stored)


def digitise(values_uv: Floats) -> AdcCounts:
    """Round a lead to the simulated recorder's steps."""
    return AdcCounts(np.rint(values_uv / _STEP_UV).astype(np.int16), _STEP_UV)


def _heart_vector_mv(
    heart: Heart, beats: Sequence[SimulatedBeat], times_s: Floats, random: np.random.Generator
) -> Floats:
    """Return the heart's electrical vector at each time."""
    vector_mv = np.zeros((len(times_s), 3))
    qt_scale = (60 / heart.rate_bpm) ** _QT_RR_EXPONENT
    is_fibrillating = heart.rhythm is SimulatedRhythm.ATRIAL_FIBRILLATION
    for beat in beats:
        shape = _PVC_SHAPE if beat.is_ectopic else heart.shape
        _add_waves(vector_mv, times_s, beat.time_s, shape.qrs)
        _add_waves(vector_mv, times_s, beat.time_s, shape.repolarisation, qt_scale)
        if not (beat.is_ectopic or is_fibrillating):
            _add_waves(vector_mv, times_s, beat.time_s - heart.pr_s + _P_WAVE_DELAY_S, _P_WAVE)
    if is_fibrillating:
        vector_mv += np.outer(_band_noise(times_s, _F_WAVE_BAND_HZ, random), _F_WAVE_MV)
    return vector_mv


def _add_waves(
    vector_mv: Floats, times_s: Floats, beat_s: float, waves: Sequence[GaussianWave], time_scale: float = 1
) -> None:
    start, stop = np.searchsorted(times_s, (beat_s - _BEAT_BEFORE_S, beat_s + _BEAT_AFTER_S))
    for wave in waves:
        offset_s = (times_s[start:stop] - beat_s) / time_scale - wave.at_s
        width_s = np.where(offset_s < 0, wave.rise_s, wave.fall_s)
        bell = np.exp(-0.5 * (offset_s / width_s) ** 2)
        vector_mv[start:stop] += np.outer(bell, wave.peak_mv)


def _band_noise(times_s: Floats, band_hz: tuple[float, float], random: np.random.Generator) -> Floats:
    """Return a sum of random sines within the band, with a root mean square of about 1."""
    frequencies_hz = random.uniform(*band_hz, _NOISE_SINE_COUNT)
    start_cycles = random.random(_NOISE_SINE_COUNT)
    phases = 2 * np.pi * (np.outer(times_s, frequencies_hz) + start_cycles)
    rms_of_sum = np.sqrt(_NOISE_SINE_COUNT / 2)
    return np.asarray(np.sin(phases).sum(axis=1) / rms_of_sum)
