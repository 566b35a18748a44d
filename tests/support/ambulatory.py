"""Long recordings for tests and benchmarks."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
from scipy.signal import resample_poly

from rhms.record import Activity, Annotation, Block, Circumstances, Record, Signal
from rhms.record.samples import Counts, Patchwork
from rhms.telemetry.heart import Heart, SimulatedBeat, SimulatedRhythm, beat_times, record_leads
from tests.support import databases
from tests.support.records import NOON, PATIENT, take_in, written

LEADS = ("II", "V1", "V5")


def ambulatory(beats, duration_s, **details):
    """Simulated from a list of `SimulatedBeat`s."""
    signal = record_leads(Heart(), beats, duration_s, np.random.default_rng(1), rate_hz=250, leads=LEADS)
    return Record("test", signal, NOON, PATIENT, **details)


@cache
def eventful():
    """Twelve minutes at 60 /min: a couplet at 100 s, a run of 5 at 200 s, bigeminy at 300 s, a pause at
    400 s, 90 /min from 450 s, AF from 560 to 640 s, and the patient's button at 680 s."""
    chance, beats = np.random.default_rng(2), [SimulatedBeat(0.5)]

    def add(count, rr_s, is_ectopic=False):
        beats.extend([SimulatedBeat(beats[-1].time_s + rr_s * (n + 1), is_ectopic) for n in range(count)])

    def until(time_s):
        add(round(time_s - beats[-1].time_s), 1.0)

    for time_s, counts in ((100, [2]), (200, [5]), (300, [1] * 4)):
        until(time_s)
        for count in counts:
            add(count, 0.5, True)
            add(1, 1.3)
    until(400)
    add(1, 4.0)
    until(450)
    for rr_s in (0.9, 0.8, 0.72, *[2 / 3] * 20, 0.72, 0.8, 0.9):
        add(1, rr_s)
    until(720)
    record = ambulatory(
        beats,
        720,
        annotations=(Annotation("Event button", 680, author="patient", comment="dizzy"),),
        activities=(Activity("at rest", NOON), Activity("walking", NOON + timedelta(seconds=660))),
    )
    heart = Heart(80, SimulatedRhythm.ATRIAL_FIBRILLATION)
    af = record_leads(heart, beat_times(heart, 80, chance), 80, chance, rate_hz=250, leads=LEADS)
    for lead in LEADS:
        record.signal.stored[lead].counts[560 * 250 : 640 * 250] = af.stored[lead].counts
    return record


def piece(record, from_s, to_s, **details):
    """As a device would send that part of a study."""
    ids = Circumstances(study_id="S1", record_id="R1")
    return replace(
        record,
        **{
            "signal": record.signal.between(from_s, to_s),
            "circumstances": ids,
            "annotations": (),
            "activities": (),
            **details,
        },
    )


def send(station, *pieces):
    for each in pieces:
        written(station.home.inbox / "piece.xml", each, "ecgaware")
        (taken,) = take_in(station)
    return taken


def real_days(days):
    """MIT-BIH's 24 half hours at 250 Hz, over and over. The third lead is the difference of their two."""
    halves = []
    for name in databases.names("mitdb"):
        first, second = (
            resample_poly(each, 25, 36)[:450_000] for each in databases.case("mitdb", name).leads.values()
        )
        halves.append(
            [Counts(np.rint(each / 5).astype(np.int16), 5.0) for each in (first, second, first - second)]
        )
    count = round(48 * days)
    stored = {
        lead: Patchwork(
            [(450_000 * n, halves[n % len(halves)][place]) for n in range(count)], 450_000 * count
        )
        for place, lead in enumerate(LEADS)
    }
    return Record("test", Signal(250.0, (Block(0.0, 450_000 * count),), stored), NOON, PATIENT)
