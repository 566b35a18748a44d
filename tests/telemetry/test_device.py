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
from rhms.clinic.session import Session
from rhms.formats import sms
from rhms.formats.orders import DeviceMode
from rhms.record import Position, VitalKind
from rhms.telemetry import nmea
from rhms.telemetry.device import SimulatedDevice
from rhms.telemetry.heart import Heart, SimulatedBeat, SimulatedRhythm
from rhms.telemetry.link import InboxLink
from rhms.telemetry.simulated_exams import Scenario, simulate_loop
from rhms.telemetry.transmission import TransmissionFormat
from tests.support.ambulatory import simulated_holter
from tests.support.records import NOON, PATIENT, archive, exam, record_of, take_in, written
from tests.support.user import WAIT_TIMEOUT_MS


@pytest.fixture
def make_device(station, tmp_path):
    def make(form=TransmissionFormat.ESCP, heart=None, **options):
        source = simulate_loop(Scenario(replace(PATIENT, phone="+9995550100"), heart or Heart(66)), 1)
        return SimulatedDevice(
            source,
            form,
            InboxLink(station.storage.inbox, tmp_path / "held"),
            NOON,
            orders_folder=station.storage.outbox,
            **options,
        )

    return make


def transmissions(station):
    """Return the second at which each record in the inbox starts, with the causes of its alarms."""
    records = sorted(map(rhms.read, station.storage.inbox.iterdir()), key=start_time)
    return [((start_time(record) - NOON).seconds, alarm_causes(record)) for record in records]


def start_time(record):
    return record.clock_time(record.signal.start_s)


def alarm_causes(record):
    return [alarm.cause for alarm in record.alarms]


@pytest.mark.parametrize("form", [TransmissionFormat.ESCP, TransmissionFormat.ASLR])
def test_it_keeps_its_period_until_its_button_and_then_sends_every_30_s(station, make_device, form):
    device = make_device(form, period_s=300)
    device.run_until(615)
    device.raise_alarm()
    device.run_until(680)
    assert transmissions(station) == [
        (0, []),
        (300, []),
        (600, []),
        (606, ["Emergency button"]),
        (636, ["Emergency mode"]),
        (666, ["Emergency mode"]),
    ]
    record = rhms.read(min(station.storage.inbox.iterdir()))
    assert record.latest_vitals[VitalKind.PULSE].value == pytest.approx(66, abs=1)
    assert len(record.positions) == 1


def test_a_change_in_a_vital_sign_or_in_the_rhythm_is_an_emergency(station, make_device):
    device = make_device()
    device.run_until(20)
    device.vitals[VitalKind.SPO2] -= 5
    device.run_until(26)
    make_device(heart=Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION)).run_until(10)
    assert sorted(causes for _, causes in transmissions(station)) == [
        [],
        ["Change in vital signs"],
        ["Irregular rhythm"],
    ]


def test_it_obeys_the_stations_orders_both_ways(station, make_device):
    device = make_device(heart=Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION))
    device.run_until(10)
    session = Session(station, None)
    (outcome,) = take_in(station)
    session.care.order(outcome.exam, DeviceMode.EMERGENCY, 10)
    device.run_until(30)
    assert [start_s for start_s, _ in transmissions(station)] == [10, 20]
    session.care.order(outcome.exam, DeviceMode.BASIC, 900)
    device.run_until(31)
    assert device.mode == DeviceMode.BASIC
    assert device.period_s == 900


def test_segments_follow_without_a_break_and_an_alarm_sends_a_partial_one_at_once(station, make_device):
    device = make_device(TransmissionFormat.ECGAWARE)
    device.run_until(71)
    device.raise_alarm()
    device.run_until(102)
    assert [(start_s, bool(causes)) for start_s, causes in transmissions(station)] == [
        (0, False),
        (30, False),
        (60, True),
        (72, True),
    ]
    take_in(station)
    (entry,) = station.catalogue.worklist()
    assert np.array_equal(
        rhms.read(entry.path).samples_uv("II"), np.resize(device.source.samples_uv("II"), 102 * 500)
    )


def test_every_two_hours_the_phone_sends_120_one_minute_means_and_nothing_else(station, make_device):
    device = make_device(TransmissionFormat.SMS)
    device.run_until(7199)
    assert list(station.storage.inbox.iterdir()) == []
    device.run_until(7200)
    vitals = [
        vital for path in sorted(station.storage.inbox.iterdir()) for vital in sms.read_rates(path).vitals
    ]
    assert [vital.time for vital in vitals] == [NOON + timedelta(minutes=n) for n in range(120)]
    assert {vital.value for vital in vitals} <= {65, 66, 67}


def test_files_are_queued_while_the_link_is_down_even_across_a_restart(station, make_device, tmp_path):
    station.storage.inbox.rename(tmp_path / "away")
    device = make_device()
    device.run_until(130)
    assert device.link.queued_count == 3
    assert not station.storage.inbox.exists()
    (tmp_path / "away").rename(station.storage.inbox)
    make_device().run_until(0)
    assert transmissions(station) == [(0, []), (60, []), (120, [])]
    assert list((tmp_path / "held").iterdir()) == []


def test_positions_come_from_valid_sentences_with_a_fix():
    def sentence(body):
        return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"

    valid_gga = "$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\n"
    wrong_checksum = valid_gga.replace("4807", "4907")
    gga_without_fix = sentence("GPGGA,1,4807.038,N,01131.000,E,0,00,,,M,,M,,")
    valid_rmc = sentence("GNRMC,1,A,3330.000,S,07015.000,W,0,0,050324,,")
    rmc_without_fix = sentence("GPRMC,1,V,,,,,,,050324,,")
    text = valid_gga + wrong_checksum + gga_without_fix + valid_rmc + rmc_without_fix
    assert list(nmea.parse_positions(text)) == [
        Position(None, 48.1173, 11.516667, 545.4),
        Position(None, -33.5, -70.25),
    ]


@pytest.mark.parametrize(("form", "exams"), [("escp", 3), ("ecgaware", 1), ("aslr", 3), ("sms", 3)])
def test_the_command_sends_a_count_at_once_and_an_inbox_takes_it(station, form, exams):
    assert main(["simulate", str(station.storage.inbox), "--format", form, "--count", "3"]) == 0
    take_in(station)
    entries = station.catalogue.worklist()
    assert len(entries) == exams
    assert len({entry.patient_key for entry in entries}) == 1
    assert station.rejected.all() == []
    assert [entry.alarm for entry in entries] == [form == "sms"] * exams


def test_200_patients_in_emergency_mode_lose_nothing(station, tmp_path, qtbot):
    source = written(tmp_path / "one.scp", record_of({"II": exam().samples_uv("II")[::2]}, 250.0))
    arguments = [
        "simulate",
        station.storage.inbox,
        "--source",
        source,
        "--patients",
        200,
        "--emergency",
        "--count",
        2,
    ]
    service = station.new_storage_service()
    service.start()
    try:
        subprocess.run([sys.executable, "-m", "rhms", *map(str, arguments)], check=True, capture_output=True)
        qtbot.waitUntil(lambda: not any(station.storage.inbox.iterdir()), timeout=5 * WAIT_TIMEOUT_MS)
    finally:
        service.stop()
    assert Counter(entry.patient_id for entry in station.catalogue.all()) == {
        f"SIM-{n}": 2 for n in range(101, 301)
    }
    sender_alarm_counts = []
    for alarm in station.alarms.unacknowledged():
        sender_alarm_counts.append(
            sum(cause.count for cause in alarm.causes if cause.key.startswith("sender"))
        )
    assert sender_alarm_counts == [2] * 200
    assert station.rejected.all() == []
    assert service.problems == []
    assert station.verifier.verify().problems == []


def test_an_old_order_does_not_cancel_an_alarm(station, make_device):
    (archived,) = archive(station, exam())
    Session(station, None).care.order(archived, DeviceMode.BASIC, 300)
    device = make_device()
    device.raise_alarm()
    device.run_until(12)
    assert transmissions(station) == [(0, ["Emergency button"])]


def test_a_pulse_that_stops_is_an_emergency(make_device):
    source = simulated_holter([SimulatedBeat(time_s + 0.5) for time_s in range(20)], 60)
    device = replace(make_device(), source=source)
    device.run_until(20)
    assert device.mode is DeviceMode.BASIC
    device.run_until(35)
    assert device.mode is DeviceMode.EMERGENCY


def test_looping_a_short_record_is_no_irregular_rhythm(make_device):
    source = simulated_holter([SimulatedBeat(0.5 + second) for second in range(8)], 8.4)
    device = replace(make_device(), source=source)
    device.run_until(30)
    assert device.mode is DeviceMode.BASIC
