"""Whole exams from simulated patients, as their devices would send them."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from rhms.record import (
    Activity,
    Alarm,
    Annotation,
    Bandwidth,
    Block,
    Circumstances,
    Device,
    Patient,
    Position,
    PulseWave,
    Record,
    Signal,
    Vital,
    VitalKind,
)
from rhms.record.samples import Patchwork
from rhms.telemetry.heart import Beat, Heart, beat_times, record_leads

DEVICE = Device(manufacturer="RHMS simulator", serial_number="SIM-1")

_PLETH_RATE_HZ = 50
_STRIP_LEADS = ("II", "V1", "V5")
_STRIP_S, _GAP_S = 60, 240


@dataclass(frozen=True)
class Episode:
    """One patient's state at one time."""

    patient: Patient
    heart: Heart
    pressure_mmhg: tuple[int, int] = (124, 78)
    spo2: int = 97
    activity: str = "at rest"
    symptom: str | None = None
    alarm: bool = False
    later_heart: Heart | None = None
    """If given, the exam is two one-minute strips with a gap, and this is the heart in the second."""


def simulate(episode: Episode, acquired: datetime, seed: int) -> Record:
    random = np.random.default_rng(seed)
    if episode.later_heart:
        signal, pleth = _two_strips(episode.heart, episode.later_heart, random), None
    else:
        beats = beat_times(episode.heart, 10, random)
        signal, pleth = record_leads(episode.heart, beats, 10, random), _pulse_wave(beats, 10, acquired)
    button_s = signal.blocks[-1].start_s + 4
    return Record(
        format="simulated",
        signal=signal,
        acquired=acquired,
        patient=episode.patient,
        device=DEVICE,
        bandwidth=Bandwidth(0.05, 150 if signal.rate_hz >= 500 else 100),
        circumstances=Circumstances(site="home", comments=("Simulated. Not a real patient.",)),
        vitals=tuple(_vitals(episode, acquired, random)),
        plethysmogram=(pleth,) if pleth else (),
        positions=(
            Position(acquired, round(random.normal(48, 0.02), 5), round(random.normal(11, 0.02), 5), 540),
        ),
        activities=(Activity(episode.activity, acquired),),
        alarms=(Alarm("Emergency button", acquired),) if episode.alarm else (),
        annotations=(
            (Annotation("Event button", button_s, author="patient", comment=episode.symptom),)
            if episode.symptom
            else ()
        ),
    )


def _two_strips(first: Heart, second: Heart, random: np.random.Generator) -> Signal:
    strips = [
        record_leads(
            heart, beat_times(heart, _STRIP_S, random), _STRIP_S, random, rate_hz=250, leads=_STRIP_LEADS
        )
        for heart in (first, second)
    ]
    count = strips[0].sample_count
    return replace(
        strips[0],
        blocks=(Block(0.0, count), Block(_STRIP_S + _GAP_S, count)),
        stored={
            lead: Patchwork([(0, strips[0].stored[lead]), (count, strips[1].stored[lead])], 2 * count)
            for lead in _STRIP_LEADS
        },
    )


def _vitals(episode: Episode, acquired: datetime, random: np.random.Generator) -> list[Vital]:
    """Those of the ten minutes before the ECG."""
    vitals = [
        Vital(VitalKind.SYSTOLIC, acquired, episode.pressure_mmhg[0]),
        Vital(VitalKind.DIASTOLIC, acquired, episode.pressure_mmhg[1]),
        Vital(VitalKind.TEMPERATURE, acquired, round(float(random.normal(36.7, 0.15)), 1)),
    ]
    for minutes in range(-10, 1):
        time = acquired + timedelta(minutes=minutes)
        vitals.append(Vital(VitalKind.SPO2, time, min(round(random.normal(episode.spo2, 0.6)), 100)))
        vitals.append(Vital(VitalKind.PULSE, time, round(random.normal(episode.heart.rate_bpm, 1.5))))
    return vitals


def _pulse_wave(beats: list[Beat], duration_s: int, acquired: datetime) -> PulseWave:
    times = np.arange(duration_s * _PLETH_RATE_HZ) / _PLETH_RATE_HZ
    values = np.zeros(len(times))
    for beat in beats:
        since_s = times - beat.time_s
        pulse = np.exp(-(((since_s - 0.36) / 0.11) ** 2)) + 0.42 * np.exp(-(((since_s - 0.62) / 0.17) ** 2))
        values += (350 if beat.is_ectopic else 1000) * pulse
    return PulseWave(acquired, _PLETH_RATE_HZ, values.astype(np.int16))
