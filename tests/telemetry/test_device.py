"""The simulated device, and the phone's logic in it."""

import functools
import operator
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import rhms
from rhms.cli.main import main
from rhms.clinic.ingest.storage_service import StorageService
from rhms.clinic.maintenance import verify
from rhms.clinic.monitoring import care
from rhms.clinic.session import Session
from rhms.formats import sms
from rhms.formats.orders import DeviceMode
from rhms.record import Position, VitalKind
from rhms.telemetry import nmea
from rhms.telemetry.device import SimulatedDevice
from rhms.telemetry.forms import Form
from rhms.telemetry.heart import Heart, SimulatedBeat, SimulatedRhythm
from rhms.telemetry.link import Link
from rhms.telemetry.simulated_exams import Scenario, looped
from tests.support.ambulatory import ambulatory
from tests.support.records import NOON, PATIENT, archive, exam, record_of, take_in, written
from tests.support.user import PATIENCE_MS


@pytest.fixture
def device(station, tmp_path):
    def make(form=Form.ESCP, heart=None, **more):
        source = looped(Scenario(replace(PATIENT, phone="+9995550100"), heart or Heart(66)), 1)
        return SimulatedDevice(
            source,
            form,
            Link(station.home.inbox, tmp_path / "held"),
            NOON,
            orders_folder=station.home.outbox,
            **more,
        )

    return make


def sent(station):
    """When each record starts, and its alarms."""
    records = sorted(
        map(rhms.read, station.home.inbox.iterdir()), key=lambda r: r.clock_time(r.signal.start_s)
    )
    return [((r.clock_time(r.signal.start_s) - NOON).seconds, [a.cause for a in r.alarms]) for r in records]


@pytest.mark.parametrize("form", [Form.ESCP, Form.ASLR])
def test_it_keeps_its_period_until_its_button_and_then_sends_every_30_s(station, device, form):
    (own := device(form, period_s=300)).run_until(615)
    own.raise_alarm()
    own.run_until(680)
    assert sent(station) == [
        (0, []),
        (300, []),
        (600, []),
        (606, ["Emergency button"]),
        (636, ["Emergency mode"]),
        (666, ["Emergency mode"]),
    ]
    record = rhms.read(min(station.home.inbox.iterdir()))
    assert (record.latest_vitals[VitalKind.PULSE].value, len(record.positions)) == (
        pytest.approx(66, abs=1),
        1,
    )


def test_a_change_in_a_vital_sign_or_in_the_rhythm_is_an_emergency(station, device):
    (own := device()).run_until(20)
    own.vitals[VitalKind.SPO2] -= 5
    own.run_until(26)
    device(heart=Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION)).run_until(10)
    assert sorted(causes for _, causes in sent(station)) == [
        [],
        ["Change in vital signs"],
        ["Irregular rhythm"],
    ]


def test_it_obeys_the_stations_orders_both_ways(station, device):
    (own := device(heart=Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION))).run_until(10)
    session, (taken,) = Session(station, None), take_in(station)
    care.order(session, taken.exam, DeviceMode.EMERGENCY, 10)
    own.run_until(30)
    assert [start_s for start_s, _ in sent(station)] == [10, 20]
    care.order(session, taken.exam, DeviceMode.BASIC, 900)
    own.run_until(31)
    assert (own.mode, own.period_s) == (DeviceMode.BASIC, 900)


def test_pieces_follow_without_a_break_and_an_alarm_sends_a_partial_one_at_once(station, device):
    (own := device(Form.ECGAWARE)).run_until(71)
    own.raise_alarm()
    own.run_until(102)
    assert [(start_s, bool(causes)) for start_s, causes in sent(station)] == [
        (0, False),
        (30, False),
        (60, True),
        (72, True),
    ]
    take_in(station)
    (entry,) = station.catalogue.worklist()
    assert np.array_equal(
        rhms.read(entry.path).samples_uv("II"), np.resize(own.source.samples_uv("II"), 102 * 500)
    )


def test_every_two_hours_the_phone_sends_120_one_minute_means_and_nothing_else(station, device):
    (own := device(Form.SMS)).run_until(7199)
    assert list(station.home.inbox.iterdir()) == []
    own.run_until(7200)
    vitals = [vital for path in sorted(station.home.inbox.iterdir()) for vital in sms.read_rates(path).vitals]
    assert [vital.time for vital in vitals] == [NOON + timedelta(minutes=n) for n in range(120)]
    assert {vital.value for vital in vitals} <= {65, 66, 67}


def test_files_are_held_while_the_link_is_down_even_across_a_restart(station, device, tmp_path):
    station.home.inbox.rename(tmp_path / "away")
    (own := device()).run_until(130)
    assert (own.link.held, station.home.inbox.exists()) == (3, False)
    (tmp_path / "away").rename(station.home.inbox)
    device().run_until(0)
    assert (sent(station), list((tmp_path / "held").iterdir())) == ([(0, []), (60, []), (120, [])], [])


def test_positions_come_from_sound_sentences_with_a_fix():
    def sentence(body):
        return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"

    text = "$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\n"
    text += text.replace("4807", "4907") + sentence("GPGGA,1,4807.038,N,01131.000,E,0,00,,,M,,M,,")
    text += sentence("GNRMC,1,A,3330.000,S,07015.000,W,0,0,050324,,") + sentence("GPRMC,1,V,,,,,,,050324,,")
    assert list(nmea.positions(text)) == [
        Position(None, 48.1173, 11.516667, 545.4),
        Position(None, -33.5, -70.25),
    ]


@pytest.mark.parametrize(("form", "exams"), [("escp", 3), ("ecgaware", 1), ("aslr", 3), ("sms", 3)])
def test_the_command_sends_a_count_at_once_and_an_inbox_takes_it(station, form, exams):
    assert main(["simulate", str(station.home.inbox), "--format", form, "--count", "3"]) == 0
    take_in(station)
    entries = station.catalogue.worklist()
    assert (len(entries), len({entry.patient_key for entry in entries}), station.rejected.all()) == (
        exams,
        1,
        [],
    )
    assert [entry.alarm for entry in entries] == [form == "sms"] * exams


def test_200_patients_in_emergency_mode_lose_nothing(station, tmp_path, qtbot):
    source = written(tmp_path / "one.scp", record_of({"II": exam().samples_uv("II")[::2]}, 250.0))
    words = [
        "simulate",
        station.home.inbox,
        "--source",
        source,
        "--patients",
        200,
        "--emergency",
        "--count",
        2,
    ]
    (service := StorageService(station)).start()
    try:
        subprocess.run([sys.executable, "-m", "rhms", *map(str, words)], check=True, capture_output=True)
        qtbot.waitUntil(lambda: not any(station.home.inbox.iterdir()), timeout=5 * PATIENCE_MS)
    finally:
        service.stop()
    assert Counter(entry.patient_id for entry in station.catalogue.all()) == {
        f"SIM-{n}": 2 for n in range(101, 301)
    }
    assert [
        sum(cause.count for cause in alert.causes if cause.key.startswith("sender"))
        for alert in station.alarms.open()
    ] == [2] * 200
    assert (station.rejected.all(), service.problems, verify.verify(station).problems) == ([], [], [])


def test_an_old_order_does_not_cancel_an_alarm(station, device):
    (known,) = archive(station, exam())
    care.order(Session(station, None), known, DeviceMode.BASIC, 300)
    (own := device()).raise_alarm()
    own.run_until(12)
    assert sent(station) == [(0, ["Emergency button"])]


def test_a_pulse_that_stops_is_an_emergency(device):
    source = ambulatory([SimulatedBeat(time_s + 0.5) for time_s in range(20)], 60)
    (own := replace(device(), source=source)).run_until(20)
    assert own.mode is DeviceMode.BASIC
    own.run_until(35)
    assert own.mode is DeviceMode.EMERGENCY


def test_the_seam_of_a_short_record_is_no_irregular_rhythm(device):
    (own := replace(device(), source=ambulatory([SimulatedBeat(0.5 + n) for n in range(8)], 8.4))).run_until(
        30
    )
    assert own.mode is DeviceMode.BASIC
