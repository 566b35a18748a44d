"""Tests how the station takes in a wearable's text messages."""

import itertools
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import date, timedelta

import pytest

from rhms.clinic.policy import Policy
from rhms.clinic.session import Session
from rhms.formats import Amendment
from rhms.storage.entries import ExamStatus, IdentityProblem
from tests.support.clinic import USERS, add_staff
from tests.support.inbox import file_contents
from tests.support.records import NOON, PATIENT, archive, exam, report, take_in
from tests.support.requirements import skip_unless
from tests.support.user import WAIT_TIMEOUT_MS
from tests.support.wearable import PHONE_NUMBER, alert_files, deliver, gammu_arguments, rate_files

PATIENT_WITH_PHONE = replace(PATIENT, phone="(999) 555-0100")
needs_gammu = skip_unless((shutil.which("gammu-smsd") and shutil.which("gammu")), "Gammu is not installed")


def open_message_exam(station):
    """Open the exam that came by text message. Any other exam in these tests is an .scp file."""
    entry = max(station.catalogue.all(), key=lambda entry: entry.path.suffix != ".scp")
    return station.exams.open(entry.path)


def test_each_message_is_one_sms_in_the_default_alphabet():
    texts = [data.decode() for _, data in (*alert_files(), *rate_files([70] * 120))]
    assert all(re.fullmatch(r"RH1 [A-Za-z0-9+/=]{1,156}", text) for text in texts)
    assert len(texts) < 16


@pytest.mark.both_databases
def test_parts_in_any_order_and_twice_are_one_exam_of_the_numbers_patient_with_one_alarm(station):
    (known,) = archive(station, exam(PATIENT_WITH_PHONE, days=-1))
    files = alert_files()
    deliver(station, files[3:4])
    (alarm,) = station.alarms.unacknowledged()
    context = Session(station, None).alarms.context(alarm)
    assert alarm.patient_key == known.patient_key
    assert context.entry.patient_name == "Zoë Case"
    assert context.phone == PHONE_NUMBER
    assert alarm.causes[0].reason == "Emergency button"
    assert context.position.latitude == exam().positions[0].latitude
    station.alarms.acknowledge(alarm, "ann")
    second_name, second_text = files[1]
    repeat_of_second = (second_name.replace("_00.", "_01."), second_text)
    deliver(station, [*reversed(files[1:]), repeat_of_second])
    assert f"Only {len(files) - 1} of its {len(files)} messages" in " ".join(
        open_message_exam(station).record.warnings
    )
    station.exam_writer.save(open_message_exam(station), Amendment(report("From a part")))
    deliver(station, files[:1])
    whole = open_message_exam(station)
    assert whole.status == ExamStatus.UNREAD
    assert whole.record.reports[0].text == "From a part"
    assert station.alarms.unacknowledged() == []
    assert whole.record.samples_uv("II") == pytest.approx(exam().samples_uv("II")[::2], abs=20)
    assert station.exam_writer.save(whole, Amendment(report())).status is ExamStatus.CONFIRMED
    assert len(list(station.catalogue.all())) == 2
    assert station.verifier.verify().problems == []


def test_an_unknown_number_alarms_and_waits_in_the_queue_and_is_known_once_it_is_resolved(station):
    session = Session(station, None)
    (known,) = archive(station, exam())
    deliver(station, alert_files())
    (waiting,) = session.patients.unresolved()
    assert [alarm.patient_key for alarm in station.alarms.unacknowledged()] == [waiting.patient_key]
    assert waiting.patient_key != known.patient_key
    session.patients.reassign(
        station.exams.open(waiting.path), station.catalogue.get(known.key), "Their phone"
    )
    later = deliver(station, alert_files(days=1))[-1].exam
    assert later.patient_key == known.patient_key
    assert later.record.patient.name == "Zoë Case"
    assert session.patients.unresolved() == []


def test_a_number_that_two_patients_have_is_nobodys_until_a_physician_says(station):
    session = Session(station, None)
    _, second = archive(station, exam(PATIENT_WITH_PHONE), exam(replace(PATIENT_WITH_PHONE, id="P-2")))
    assert deliver(station, alert_files())[0].exam.identity_problem is IdentityProblem.UNIDENTIFIED
    session.care.set_limits(second, [], PHONE_NUMBER)
    assert deliver(station, alert_files(days=1))[0].exam.record.patient.id == "P-2"


def test_the_same_text_from_two_numbers_is_two_exams(station):
    deliver(station, [alert_files()[0], alert_files("+9995550199")[0]])
    assert len({entry.patient_key for entry in station.catalogue.all()}) == 2


def test_heart_rates_become_the_days_trend_and_are_held_against_the_limits(station):
    session = Session(station, None)
    (known,) = archive(station, exam(PATIENT_WITH_PHONE))
    files = rate_files([70] * 50 + [None] * 10 + [155] + [80] * 59, start=NOON + timedelta(hours=11.5))
    for _ in range(2):
        deliver(station, files[::-1])
    before_midnight = session.daily_heart_rate.of_day(known, date(2024, 3, 5))
    after_midnight = session.daily_heart_rate.of_day(known, date(2024, 3, 6))
    assert [vital.value for vital in before_midnight] == [70] * 30
    assert [vital.value for vital in after_midnight] == [70] * 20 + [155] + [80] * 59
    (alarm,) = station.alarms.unacknowledged()
    (cause,) = alarm.causes
    assert cause.reason == f"Pulse 155 /min, above 130, at 00:30, by SMS from {PHONE_NUMBER}"
    assert cause.count == 1
    assert file_contents(station.storage.inbox) == []
    assert station.rejected.all() == []
    assert station.verifier.verify().problems == []


def test_heart_rates_from_an_unknown_number_alarm_and_wait_to_be_given_to_a_patient(station):
    session = Session(station, None)
    (known,) = archive(station, exam())
    deliver(station, rate_files([30] * 120))
    (unknown,) = session.daily_heart_rate.unknown_numbers()
    assert unknown.number == PHONE_NUMBER
    assert unknown.patient is None
    assert len(station.alarms.unacknowledged()) == 1
    session.patients.assign_number(PHONE_NUMBER, station.catalogue.get(known.key))
    assert session.daily_heart_rate.days(known) == [NOON.date()]
    assert deliver(station, alert_files())[0].exam.record.patient.id == "P-1"
    session.patients.assign_number(PHONE_NUMBER, None)
    assert session.daily_heart_rate.days(known) == []


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda name, data: (name, data[:30] + data[31:] + b"A"), "fails its checksum"),
        (lambda name, data: (name, data.replace(b"RH1", b"RH2")), "newer RHMS"),
        (lambda _, data: ("message.txt", data), "sender's number"),
        (lambda name, _: (name, b"Your credit is low"), "text file"),
    ],
)
def test_what_is_no_valid_message_is_rejected_with_its_reason(station, change, reason):
    (rejection,) = deliver(station, [change(*alert_files()[0])])
    assert reason in rejection.reason


@needs_gammu
@pytest.mark.parametrize("inbox_format", ["standard", "unicode", "detail"])
def test_gammu_smsd_stores_what_the_station_reads_and_sends_what_it_leaves(
    station, tmp_path, qtbot, inbox_format
):
    users = add_staff(station)
    settings = gammu_arguments(tmp_path, station.storage, inbox_format)
    files = alert_files()[:2]
    archive(station, exam(PATIENT_WITH_PHONE, days=-1))
    users["admin"].users.save(replace(USERS[1], addresses=("sms:+9995550111",)))
    users["admin"].settings.set_policy(Policy(messages_name_patients=True))
    for _, data in files:
        words = [
            "savesms",
            "TEXT",
            "-folder",
            "1",
            "-sender",
            PHONE_NUMBER,
            "-unread",
            "-text",
            data.decode(),
        ]
        subprocess.run(["gammu", *settings, *words], check=True, capture_output=True)

    def both_have_arrived():
        written_files = [data for data in file_contents(station.storage.inbox) if data]
        return len(written_files) == 2

    with subprocess.Popen(["gammu-smsd", *settings], stdout=subprocess.DEVNULL) as daemon:
        try:
            qtbot.waitUntil(both_have_arrived, timeout=WAIT_TIMEOUT_MS)
            take_in(station)
            station.escalation.escalate()
            station.notifier.deliver_due()
            qtbot.waitUntil(lambda: any((tmp_path / "sent").iterdir()), timeout=WAIT_TIMEOUT_MS)
        finally:
            daemon.kill()
    assert open_message_exam(station).record.segment_count == 2
    assert open_message_exam(station).record.patient.id == "P-1"
    assert "+9995550111" in next((tmp_path / "sent").iterdir()).name
    assert not any((tmp_path / "error").iterdir())


def test_an_alert_from_a_withheld_number_alarms_and_says_what_is_missing(station):
    deliver(station, [(name.replace(PHONE_NUMBER, "Unknown"), data) for name, data in alert_files()[:1]])
    (entry,) = station.catalogue.all()
    assert entry.identity_problem == IdentityProblem.UNIDENTIFIED
    assert len(station.alarms.unacknowledged()) == 1
    assert "Only 1 of its" in " ".join(open_message_exam(station).record.warnings)


def test_parts_from_one_number_in_two_spellings_are_one_exam(station):
    spellings = itertools.cycle(["+447700900104", "07700900104"])
    files = [(name.replace(PHONE_NUMBER, next(spellings)), data) for name, data in alert_files()]
    deliver(station, files)
    assert len(list(station.catalogue.all())) == 1
    assert open_message_exam(station).record.warnings == ()
