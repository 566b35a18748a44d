"""Whole exams from simulated patients, as their devices would send them."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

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
    times,
)
from rhms.record.samples import Counts, Patchwork
from rhms.telemetry.heart import STEP_UV, Heart, SimulatedBeat, beat_times, record_leads

DEVICE = Device(manufacturer="RHMS simulator", serial_number="SIM-1")

_PLETH_RATE_HZ = 50
_STRIP_LEADS = ("II", "V1", "V5")
_STRIP_S, _GAP_S, _LOOP_S = 60, 240, 30


@dataclass(frozen=True)
class Scenario:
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
    further_hearts: tuple[Heart, ...] = ()
    """A further strip for each."""


def simulate(scenario: Scenario, acquired: datetime, seed: int) -> Record:
    random = np.random.default_rng(seed)
    if scenario.later_heart:
        signal, pleth = (
            _strips([scenario.heart, scenario.later_heart, *scenario.further_hearts], random),
            None,
        )
    else:
        beats = beat_times(scenario.heart, 10, random)
        signal, pleth = record_leads(scenario.heart, beats, 10, random), _pulse_wave(beats, 10, acquired)
    button_s = signal.blocks[:2][-1].start_s + 4
    return Record(
        format="simulated",
        signal=signal,
        acquired=acquired,
        patient=scenario.patient,
        device=DEVICE,
        bandwidth=Bandwidth(0.05, 150 if signal.rate_hz >= 500 else 100),
        circumstances=Circumstances(site="home", comments=("Simulated. Not a real patient.",)),
        vitals=tuple(_vitals(scenario, acquired, random)),
        plethysmogram=(pleth,) if pleth else (),
        positions=(
            Position(acquired, round(random.normal(48, 0.02), 5), round(random.normal(11, 0.02), 5), 540),
        ),
        activities=(Activity(scenario.activity, acquired),),
        alarms=(Alarm("Emergency button", acquired),) if scenario.alarm else (),
        annotations=(
            (Annotation("Event button", button_s, author="patient", comment=scenario.symptom),)
            if scenario.symptom
            else ()
        ),
    )


def looped(scenario: Scenario, seed: int) -> Record:
    """Half a minute that ends where it began in the heart's cycle, for a device to replay."""
    random = np.random.default_rng(seed)
    beats = beat_times(scenario.heart, _LOOP_S + 2, random)
    first_s, last_s = (beat.time_s - 0.25 for beat in (beats[1], beats[-3]))
    part = record_leads(scenario.heart, beats, _LOOP_S + 2, random).between(first_s, last_s)

    def closed(lead: str) -> Counts:
        values = part.samples_uv(lead)
        drift = np.linspace(0, values[-5:].mean() - values[:5].mean(), len(values))
        return Counts(np.rint((values - drift) / STEP_UV).astype(np.int16), STEP_UV)

    signal = Signal(
        part.rate_hz, (Block(0.0, part.sample_count),), {lead: closed(lead) for lead in part.stored}
    )
    return replace(simulate(scenario, times.now(), seed), signal=signal)


def numbered_patient(number: int) -> Patient:
    """With a phone number from a range that is given to nobody."""
    born = date(1940, 1, 1) + timedelta(days=37 * number % 15_000)
    return Patient(
        f"SIM-{number:03}",
        given_name="Simulated",
        family_name=f"Patient {number}",
        birth_date=born,
        phone=f"+999555{number:06}",
    )


def _strips(hearts: list[Heart], random: np.random.Generator) -> Signal:
    strips = [
        record_leads(
            heart, beat_times(heart, _STRIP_S, random), _STRIP_S, random, rate_hz=250, leads=_STRIP_LEADS
        )
        for heart in hearts
    ]
    count = strips[0].sample_count
    return replace(
        strips[0],
        blocks=tuple(Block(float(n * (_STRIP_S + _GAP_S)), count) for n in range(len(strips))),
        stored={
            lead: Patchwork(
                [(n * count, each.stored[lead]) for n, each in enumerate(strips)], len(strips) * count
            )
            for lead in _STRIP_LEADS
        },
    )


def _vitals(scenario: Scenario, acquired: datetime, random: np.random.Generator) -> list[Vital]:
    """Those of the ten minutes before the ECG."""
    vitals = [
        Vital(VitalKind.SYSTOLIC, acquired, scenario.pressure_mmhg[0]),
        Vital(VitalKind.DIASTOLIC, acquired, scenario.pressure_mmhg[1]),
        Vital(VitalKind.TEMPERATURE, acquired, round(float(random.normal(36.7, 0.15)), 1)),
    ]
    for minutes in range(-10, 1):
        time = acquired + timedelta(minutes=minutes)
        vitals.append(Vital(VitalKind.SPO2, time, min(round(random.normal(scenario.spo2, 0.6)), 100)))
        vitals.append(Vital(VitalKind.PULSE, time, round(random.normal(scenario.heart.rate_bpm, 1.5))))
    return vitals


def _pulse_wave(beats: list[SimulatedBeat], duration_s: int, acquired: datetime) -> PulseWave:
    times_s = np.arange(duration_s * _PLETH_RATE_HZ) / _PLETH_RATE_HZ
    values = np.zeros(len(times_s))
    for beat in beats:
        since_s = times_s - beat.time_s
        pulse = np.exp(-(((since_s - 0.36) / 0.11) ** 2)) + 0.42 * np.exp(-(((since_s - 0.62) / 0.17) ** 2))
        values += (350 if beat.is_ectopic else 1000) * pulse
    return PulseWave(acquired, _PLETH_RATE_HZ, values.astype(np.int16))
