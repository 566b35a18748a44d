"""Makes whole exams of simulated patients, as their devices would send them."""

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
    Floats,
    Patient,
    Position,
    PulseWave,
    Record,
    Signal,
    Vital,
    VitalKind,
    times,
)
from rhms.record.samples import AdcCounts, CompositeSamples
from rhms.telemetry.heart import Heart, SimulatedBeat, beat_times, digitise, record_leads

SIMULATOR_DEVICE = Device(manufacturer="RHMS simulator", serial_number="SIM-1")
SIMULATED_FORMAT = "simulated"

_RESTING_S = 10
_RESTING_BANDWIDTH = Bandwidth(0.05, 150)

_STRIP_LEADS = ("II", "V1", "V5")
_STRIP_RATE_HZ = 250
_STRIP_BANDWIDTH = Bandwidth(0.05, 100)
_STRIP_S = 60
_GAP_BETWEEN_STRIPS_S = 240
# A patient with a symptom presses the event button this long into a resting ECG or the second strip.
_BUTTON_DELAY_S = 4

# A loop is cut from a recording of this length, at points this long before a beat.
_LOOP_SOURCE_S = 32
_LOOP_CUT_BEFORE_BEAT_S = 0.25
# The level at each end of a loop is the mean of this many samples.
_LOOP_END_SAMPLES = 5

_VITALS_HISTORY_MIN = 10
_TEMPERATURE_C = 36.7
_TEMPERATURE_SD_C = 0.15
_SPO2_SD_PERCENT = 0.6
_PULSE_SD_BPM = 1.5

# The patients live scattered around this place.
_LATITUDE = 48
_LONGITUDE = 11
_ALTITUDE_M = 540
_SCATTER_SD_DEG = 0.02
_DEGREE_DECIMALS = 5

# Each numbered patient is born this many days after the one before, within a range of about 41 years.
_FIRST_BIRTH_DATE = date(1940, 1, 1)
_BIRTH_STEP_DAYS = 37
_BIRTH_RANGE_DAYS = 15_000

_PLETH_RATE_HZ = 50
_PULSE_HEIGHT = 1000
_PVC_PULSE_HEIGHT = 350
_DICROTIC_SHARE = 0.42


@dataclass(frozen=True)
class Scenario:
    """Describes one patient's state at one time."""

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
    """The exam has a further strip for each of these."""


def simulate(scenario: Scenario, acquired: datetime, seed: int) -> Record:
    """Return a scenario's exam: a ten-second 12-lead, or strips if the scenario has a later heart."""
    random = np.random.default_rng(seed)
    plethysmogram: tuple[PulseWave, ...] = ()
    if scenario.later_heart:
        signal = _record_strips([scenario.heart, scenario.later_heart, *scenario.further_hearts], random)
        bandwidth = _STRIP_BANDWIDTH
        symptom_block = signal.blocks[1]
    else:
        beats = beat_times(scenario.heart, _RESTING_S, random)
        signal = record_leads(scenario.heart, beats, _RESTING_S, random)
        bandwidth = _RESTING_BANDWIDTH
        symptom_block = signal.blocks[0]
        plethysmogram = (_pulse_wave(beats, _RESTING_S, acquired),)
    annotations = []
    if scenario.symptom:
        button_s = symptom_block.start_s + _BUTTON_DELAY_S
        annotations.append(Annotation("Event button", button_s, author="patient", comment=scenario.symptom))
    return Record(
        format=SIMULATED_FORMAT,
        signal=signal,
        acquired=acquired,
        patient=scenario.patient,
        device=SIMULATOR_DEVICE,
        bandwidth=bandwidth,
        circumstances=Circumstances(site="home", comments=("Simulated. Not a real patient.",)),
        vitals=tuple(_vitals(scenario, acquired, random)),
        plethysmogram=plethysmogram,
        positions=(_random_position(acquired, random),),
        activities=(Activity(scenario.activity, acquired),),
        alarms=(Alarm("Emergency button", acquired),) if scenario.alarm else (),
        annotations=tuple(annotations),
    )


def simulate_loop(scenario: Scenario, seed: int) -> Record:
    """Return half a minute that ends where it began in the heart's cycle, for a device to replay."""
    random = np.random.default_rng(seed)
    beats = beat_times(scenario.heart, _LOOP_SOURCE_S, random)
    # The beats at both ends are left out, since the recording may hold only a part of them.
    start_s = beats[1].time_s - _LOOP_CUT_BEFORE_BEAT_S
    end_s = beats[-3].time_s - _LOOP_CUT_BEFORE_BEAT_S
    excerpt = record_leads(scenario.heart, beats, _LOOP_SOURCE_S, random).between(start_s, end_s)
    leads = {lead: _level_ends(excerpt.samples_uv(lead)) for lead in excerpt.stored}
    signal = Signal(excerpt.rate_hz, (Block(0.0, excerpt.sample_count),), leads)
    return replace(simulate(scenario, times.now(), seed), signal=signal)


def numbered_patient(number: int) -> Patient:
    """Return a made-up patient, with a phone number from a range that is given to nobody."""
    birth_offset = timedelta(days=_BIRTH_STEP_DAYS * number % _BIRTH_RANGE_DAYS)
    return Patient(
        id=f"SIM-{number:03}",
        given_name="Simulated",
        family_name=f"Patient {number}",
        birth_date=_FIRST_BIRTH_DATE + birth_offset,
        phone=f"+999555{number:06}",
    )


def _level_ends(values_uv: Floats) -> AdcCounts:
    """Remove a straight drift from a lead, so that it ends at the level at which it began."""
    rise_uv = values_uv[-_LOOP_END_SAMPLES:].mean() - values_uv[:_LOOP_END_SAMPLES].mean()
    return digitise(values_uv - np.linspace(0, rise_uv, len(values_uv)))


def _record_strips(hearts: list[Heart], random: np.random.Generator) -> Signal:
    """Return a signal with one strip of each heart, and gaps between them."""
    strips = []
    for heart in hearts:
        beats = beat_times(heart, _STRIP_S, random)
        strips.append(
            record_leads(heart, beats, _STRIP_S, random, rate_hz=_STRIP_RATE_HZ, leads=_STRIP_LEADS)
        )
    strip_samples = strips[0].sample_count
    period_s = _STRIP_S + _GAP_BETWEEN_STRIPS_S
    blocks = tuple(Block(float(index * period_s), strip_samples) for index in range(len(strips)))
    leads = {}
    for lead in _STRIP_LEADS:
        parts = [(index * strip_samples, strip.stored[lead]) for index, strip in enumerate(strips)]
        leads[lead] = CompositeSamples(parts, len(strips) * strip_samples)
    return Signal(_STRIP_RATE_HZ, blocks, leads)


def _vitals(scenario: Scenario, acquired: datetime, random: np.random.Generator) -> list[Vital]:
    """Return the vital signs of the ten minutes before the ECG."""
    systolic_mmhg, diastolic_mmhg = scenario.pressure_mmhg
    temperature_c = round(float(random.normal(_TEMPERATURE_C, _TEMPERATURE_SD_C)), 1)
    vitals = [
        Vital(VitalKind.SYSTOLIC, acquired, systolic_mmhg),
        Vital(VitalKind.DIASTOLIC, acquired, diastolic_mmhg),
        Vital(VitalKind.TEMPERATURE, acquired, temperature_c),
    ]
    for minutes in range(-_VITALS_HISTORY_MIN, 1):
        time = acquired + timedelta(minutes=minutes)
        spo2_percent = min(round(random.normal(scenario.spo2, _SPO2_SD_PERCENT)), 100)
        pulse_bpm = round(random.normal(scenario.heart.rate_bpm, _PULSE_SD_BPM))
        vitals.append(Vital(VitalKind.SPO2, time, spo2_percent))
        vitals.append(Vital(VitalKind.PULSE, time, pulse_bpm))
    return vitals


def _random_position(time: datetime, random: np.random.Generator) -> Position:
    latitude = round(random.normal(_LATITUDE, _SCATTER_SD_DEG), _DEGREE_DECIMALS)
    longitude = round(random.normal(_LONGITUDE, _SCATTER_SD_DEG), _DEGREE_DECIMALS)
    return Position(time, latitude, longitude, _ALTITUDE_M)


def _pulse_wave(beats: list[SimulatedBeat], duration_s: int, acquired: datetime) -> PulseWave:
    """Return a plethysmogram in which each beat is followed by a systolic and a dicrotic wave."""
    times_s = np.arange(duration_s * _PLETH_RATE_HZ) / _PLETH_RATE_HZ
    values = np.zeros(len(times_s))
    for beat in beats:
        since_beat_s = times_s - beat.time_s
        systolic = _bell(since_beat_s, peak_s=0.36, width_s=0.11)
        dicrotic = _bell(since_beat_s, peak_s=0.62, width_s=0.17)
        height = _PVC_PULSE_HEIGHT if beat.is_ectopic else _PULSE_HEIGHT
        values += height * (systolic + _DICROTIC_SHARE * dicrotic)
    return PulseWave(acquired, _PLETH_RATE_HZ, values.astype(np.int16))


def _bell(times_s: Floats, peak_s: float, width_s: float) -> Floats:
    return np.exp(-(((times_s - peak_s) / width_s) ** 2))
