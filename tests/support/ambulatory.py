"""Makes Holters for tests and benchmarks."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
from scipy.signal import resample_poly

from rhms.record import Activity, Annotation, Block, Circumstances, Record, Signal
from rhms.record.samples import AdcCounts, CompositeSamples
from rhms.telemetry.heart import Heart, SimulatedBeat, SimulatedRhythm, beat_times, record_leads
from tests.support import databases
from tests.support.records import NOON, PATIENT, take_in, written

LEADS = ("II", "V1", "V5")

_RATE_HZ = 250
_HALF_HOUR_SAMPLES = 30 * 60 * _RATE_HZ
_MITDB_RATE_HZ = 360
_UV_PER_COUNT = 5.0


def simulated_holter(beats, duration_s, **details):
    """Return a record that is simulated from a list of `SimulatedBeat`s."""
    signal = record_leads(Heart(), beats, duration_s, np.random.default_rng(1), rate_hz=_RATE_HZ, leads=LEADS)
    return Record("test", signal, NOON, PATIENT, **details)


def _eventful_beats():
    beats = [SimulatedBeat(0.5)]

    def add_beats(count, rr_s, is_ectopic=False):
        last_s = beats[-1].time_s
        for number in range(1, count + 1):
            beats.append(SimulatedBeat(last_s + rr_s * number, is_ectopic))

    def add_sinus_until(time_s):
        add_beats(round(time_s - beats[-1].time_s), 1.0)

    def add_pvcs(count):
        add_beats(count, 0.5, is_ectopic=True)
        add_beats(1, 1.3)

    add_sinus_until(100)
    add_pvcs(2)
    add_sinus_until(200)
    add_pvcs(5)
    add_sinus_until(300)
    for _ in range(4):
        add_pvcs(1)
    add_sinus_until(400)
    add_beats(1, 4.0)
    add_sinus_until(450)
    for rr_s in (0.9, 0.8, 0.72, *[2 / 3] * 20, 0.72, 0.8, 0.9):
        add_beats(1, rr_s)
    add_sinus_until(720)
    return beats


@cache
def eventful_holter():
    """Return a Holter of twelve minutes at 60 bpm that has one of most kinds of episode.

    It has a couplet at 100 s, a run of 5 at 200 s, bigeminy at 300 s, a pause at 400 s, 90 bpm from 450 s,
    AF from 560 to 640 s, and the patient's button at 680 s.
    """
    record = simulated_holter(
        _eventful_beats(),
        720,
        annotations=(Annotation("Event button", 680, author="patient", comment="dizzy"),),
        activities=(Activity("at rest", NOON), Activity("walking", NOON + timedelta(seconds=660))),
    )
    random = np.random.default_rng(2)
    heart = Heart(80, SimulatedRhythm.ATRIAL_FIBRILLATION)
    af = record_leads(heart, beat_times(heart, 80, random), 80, random, rate_hz=_RATE_HZ, leads=LEADS)
    for lead in LEADS:
        record.signal.stored[lead].counts[560 * _RATE_HZ : 640 * _RATE_HZ] = af.stored[lead].counts
    return record


PAUSE_AS_NOISE = Annotation("Noise", 398, 406, author="Tess Tech")


def short_record_with_pause():
    """Return the half minute of `eventful_holter` around its pause, which `PAUSE_AS_NOISE` covers."""
    holter = eventful_holter()
    return replace(holter, signal=holter.signal.between(385, 415), annotations=(), activities=())


def study_segment(record, from_s, to_s, **details):
    """Return a part of the record as the segment of a study that a device would send."""
    segment = replace(
        record,
        signal=record.signal.between(from_s, to_s),
        circumstances=Circumstances(study_id="S1", record_id="R1"),
        annotations=(),
        activities=(),
    )
    return replace(segment, **details)


def send_segments(station, *segments):
    """Import the segments through the inbox, one at a time, and return the result of the last."""
    for segment in segments:
        written(station.storage.inbox / "piece.xml", segment, "ecgaware")
        (result,) = take_in(station)
    return result


def mitdb_holter(days):
    """Return a Holter made of MIT-BIH's 24 half hours at 250 Hz, over and over."""
    half_hours = [_real_half_hour(name) for name in databases.record_names("mitdb")]
    half_hour_count = round(48 * days)
    sample_count = _HALF_HOUR_SAMPLES * half_hour_count
    stored = {}
    for lead in LEADS:
        patches = []
        for index in range(half_hour_count):
            half_hour = half_hours[index % len(half_hours)]
            patches.append((_HALF_HOUR_SAMPLES * index, half_hour[lead]))
        stored[lead] = CompositeSamples(patches, sample_count)
    return Record("test", Signal(float(_RATE_HZ), (Block(0.0, sample_count),), stored), NOON, PATIENT)


def _real_half_hour(name):
    """Return three leads of one MIT-BIH record. The third is the difference of the two that it has."""
    first_uv, second_uv = (
        resample_poly(lead_uv, _RATE_HZ, _MITDB_RATE_HZ)[:_HALF_HOUR_SAMPLES]
        for lead_uv in databases.load_case("mitdb", name).leads.values()
    )
    leads = {}
    for lead, lead_uv in zip(LEADS, (first_uv, second_uv, first_uv - second_uv), strict=True):
        counts = np.rint(lead_uv / _UV_PER_COUNT).astype(np.int16)
        leads[lead] = AdcCounts(counts, _UV_PER_COUNT)
    return leads
