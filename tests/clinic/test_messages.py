"""A wearable's text messages at the station."""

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
from tests.support.clinic import USERS, staff
from tests.support.inbox import contents
from tests.support.records import NOON, PATIENT, archive, exam, report, take_in
from tests.support.user import PATIENCE_MS
from tests.support.wearable import NUMBER, alert, deliver, gammu, rates

KNOWN = replace(PATIENT, phone="(999) 555-0100")
needs_gammu = pytest.mark.skipif(
    not (shutil.which("gammu-smsd") and shutil.which("gammu")), reason="Gammu is not installed"
)


def newest(station):
    return station.exams.open(
        max(station.catalogue.all(), key=lambda entry: entry.path.suffix != ".scp").path
    )


def test_each_message_is_one_sms_in_the_default_alphabet():
    texts = [data.decode() for _, data in (*alert(), *rates([70] * 120))]
    assert all(re.fullmatch(r"RH1 [A-Za-z0-9+/=]{1,156}", text) for text in texts)
    assert len(texts) < 16


@pytest.mark.both_databases
def test_parts_in_any_order_and_twice_are_one_exam_of_the_numbers_patient_with_one_alarm(station):
    (known,), files = archive(station, exam(KNOWN, days=-1)), alert()
    deliver(station, files[3:4])
    (alarm,) = station.alarms.open()
    scene = Session(station, None).alarms.context(alarm)
    assert (alarm.patient_key, scene.entry.patient_name, scene.phone) == (
        known.patient_key,
        "Zoë Case",
        NUMBER,
    )
    assert (alarm.causes[0].reason, scene.position.latitude) == (
        "Emergency button",
        exam().positions[0].latitude,
    )
    station.alarms.acknowledge(alarm, "ann")
    deliver(station, [*files[:0:-1], (files[1][0].replace("_00.", "_01."), files[1][1])])
    assert f"Only {len(files) - 1} of its {len(files)} messages" in " ".join(newest(station).record.warnings)
    station.exam_writer.save(newest(station), Amendment(report("From a part")))
    deliver(station, files[:1])
    whole = newest(station)
    assert (whole.status, whole.record.reports[0].text, station.alarms.open()) == (
        ExamStatus.UNREAD,
        "From a part",
        [],
    )
    assert whole.record.samples_uv("II") == pytest.approx(exam().samples_uv("II")[::2], abs=20)
    assert station.exam_writer.save(whole, Amendment(report())).status is ExamStatus.CONFIRMED
    assert (len(list(station.catalogue.all())), station.verifier.verify().problems) == (2, [])


def test_an_unknown_number_alarms_and_waits_in_the_queue_and_is_known_once_it_is_settled(station):
    session, (known,) = Session(station, None), archive(station, exam())
    deliver(station, alert())
    (waiting,) = session.patients.unresolved()
    assert (
        [alarm.patient_key for alarm in station.alarms.open()] == [waiting.patient_key] != [known.patient_key]
    )
    session.patients.reassign(station.exams.open(waiting.path), station.catalogue.get(known.key))
    later = deliver(station, alert(days=1))[-1].exam
    assert (later.patient_key, later.record.patient.name, session.patients.unresolved()) == (
        known.patient_key,
        "Zoë Case",
        [],
    )


def test_a_number_that_two_patients_have_is_nobodys_until_a_physician_says(station):
    session = Session(station, None)
    _, second = archive(station, exam(KNOWN), exam(replace(KNOWN, id="P-2")))
    assert deliver(station, alert())[0].exam.doubt is IdentityProblem.UNIDENTIFIED
    session.care.set_limits(second, [], NUMBER)
    assert deliver(station, alert(days=1))[0].exam.record.patient.id == "P-2"


def test_the_same_text_from_two_numbers_is_two_exams(station):
    deliver(station, [alert()[0], alert("+9995550199")[0]])
    assert len({entry.patient_key for entry in station.catalogue.all()}) == 2


def test_heart_rates_become_the_days_trend_and_are_held_against_the_limits(station):
    session, (known,) = Session(station, None), archive(station, exam(KNOWN))
    files = rates([70] * 50 + [None] * 10 + [155] + [80] * 59, start=NOON + timedelta(hours=11.5))
    for _ in range(2):
        deliver(station, files[::-1])
    days = [session.heart_rates.of_day(known, date(2024, 3, day)) for day in (5, 6)]
    assert [[vital.value for vital in day] for day in days] == [[70] * 30, [70] * 20 + [155] + [80] * 59]
    (alarm,) = station.alarms.open()
    assert [(c.reason, c.count) for c in alarm.causes] == [
        (f"Pulse 155 bpm, above 130, at 00:30, by SMS from {NUMBER}", 1)
    ]
    assert (contents(station.home.inbox), station.rejected.all(), station.verifier.verify().problems) == (
        [],
        [],
        [],
    )


def test_heart_rates_from_an_unknown_number_alarm_and_wait_to_be_given_to_a_patient(station):
    session, (known,) = Session(station, None), archive(station, exam())
    deliver(station, rates([30] * 120))
    assert (
        [(each.number, each.patient) for each in session.heart_rates.unknown_numbers()],
        len(station.alarms.open()),
    ) == ([(NUMBER, None)], 1)
    session.patients.assign_number(NUMBER, station.catalogue.get(known.key))
    assert session.heart_rates.days(known) == [NOON.date()]
    assert deliver(station, alert())[0].exam.record.patient.id == "P-1"
    session.patients.assign_number(NUMBER, None)
    assert session.heart_rates.days(known) == []


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda name, data: (name, data[:30] + data[31:] + b"A"), "fails its checksum"),
        (lambda name, data: (name, data.replace(b"RH1", b"RH2")), "newer RHMS"),
        (lambda _, data: ("message.txt", data), "sender's number"),
        (lambda name, _: (name, b"Your credit is low"), "text file"),
    ],
)
def test_what_is_no_sound_message_is_refused_with_its_reason(station, change, reason):
    (refusal,) = deliver(station, [change(*alert()[0])])
    assert reason in refusal.reason


@needs_gammu
@pytest.mark.parametrize("inbox_format", ["standard", "unicode", "detail"])
def test_gammu_smsd_stores_what_the_station_reads_and_sends_what_it_leaves(
    station, tmp_path, qtbot, inbox_format
):
    users, settings, files = staff(station), gammu(tmp_path, station.home, inbox_format), alert()[:2]
    archive(station, exam(KNOWN, days=-1))
    users["admin"].users.save(replace(USERS[1], addresses=("sms:+9995550111",)))
    users["admin"].settings.set_policy(Policy(messages_name_patients=True))
    for _, data in files:
        words = ["savesms", "TEXT", "-folder", "1", "-sender", NUMBER, "-unread", "-text", data.decode()]
        subprocess.run(["gammu", *settings, *words], check=True, capture_output=True)
    with subprocess.Popen(["gammu-smsd", *settings], stdout=subprocess.DEVNULL) as daemon:
        try:
            qtbot.waitUntil(lambda: sum(map(bool, contents(station.home.inbox))) == 2, timeout=PATIENCE_MS)
            take_in(station)
            station.escalation.escalate()
            station.notifier.deliver_due()
            qtbot.waitUntil(lambda: any((tmp_path / "sent").iterdir()), timeout=PATIENCE_MS)
        finally:
            daemon.kill()
    assert (newest(station).record.pieces, newest(station).record.patient.id) == (2, "P-1")
    assert "+9995550111" in next((tmp_path / "sent").iterdir()).name
    assert not any((tmp_path / "error").iterdir())


def test_an_alert_from_a_withheld_number_alarms_and_says_what_is_missing(station):
    deliver(station, [(name.replace(NUMBER, "Unknown"), data) for name, data in alert()[:1]])
    (entry,) = station.catalogue.all()
    assert (entry.doubt, len(station.alarms.open())) == (IdentityProblem.UNIDENTIFIED, 1)
    assert "Only 1 of its" in " ".join(newest(station).record.warnings)


def test_parts_from_one_number_in_two_spellings_are_one_exam(station):
    spellings = ("+447700900104", "07700900104")
    deliver(
        station, [(name.replace(NUMBER, spellings[n % 2]), data) for n, (name, data) in enumerate(alert())]
    )
    assert (len(list(station.catalogue.all())), newest(station).record.warnings) == (1, ())
