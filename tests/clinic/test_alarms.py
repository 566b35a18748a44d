"""What raises an alarm, whom it goes to, and what ends it."""

import json
import re
from dataclasses import replace

import pytest

from rhms.clinic.monitoring.alarms import AlarmError
from rhms.clinic.policy import Policy, PolicyError
from rhms.clinic.station import Station
from rhms.clinic.users.access import DeniedError
from rhms.formats import Amendment
from rhms.formats.orders import DeviceMode
from rhms.record import Alarm, Restriction, Vital, VitalKind
from rhms.storage.audit import Action
from rhms.storage.register import AlarmSource, Limit
from rhms.telemetry.heart import INFERIOR_INJURY, Heart
from tests.support.clinic import CARDIOLOGY, USERS, Clock, logged, staff
from tests.support.records import NOON, PATIENT, archive, exam, report, written

pytestmark = pytest.mark.both_databases


def reasons_of(station):
    return [[(cause.reason, cause.count) for cause in alert.causes] for alert in station.alarms.open()]


def with_vital(kind, value, **more):
    return exam(details={"vitals": (Vital(kind, NOON, value),)}, **more)


def test_repeats_are_grouped_and_the_alarm_stays_until_it_is_acknowledged(station):
    users = staff(station)
    archive(station, exam())
    assert station.alarms.open() == []
    first, _ = archive(station, exam(days=1, alarm=True), exam(days=2, alarm=True))
    archive(station, exam(days=1, alarm=True))
    users["ann"].exams.save(first, Amendment(report()))
    (seen,) = Station(station.home.root).alarms.open()
    assert [(cause.source, cause.count) for cause in seen.causes] == [(AlarmSource.SENDER, 2)]
    archive(station, exam(days=3, spo2=80))
    with pytest.raises(AlarmError, match="new reason"):
        users["ann"].alarms.acknowledge(seen)
    with pytest.raises(DeniedError):
        users["admin"].alarms.acknowledge(*station.alarms.open())
    users["tess"].alarms.acknowledge(*station.alarms.open())
    assert (station.alarms.open(), [e.actor for e in logged(station, Action.ACKNOWLEDGE)]) == ([], ["tess"])


def test_each_vital_sign_has_the_clinics_limit_until_the_patient_has_their_own(station):
    ann = staff(station)["ann"]
    past = {"pulse": 131, "spo2": 89, "temperature": 39.5, "co2": 51, "systolic": 89, "diastolic": 121}
    (first,) = archive(
        station, exam(details={"vitals": tuple(Vital(VitalKind(k), NOON, v) for k, v in past.items())})
    )
    (alert,) = station.alarms.open()
    assert {cause.key.split()[0] for cause in alert.causes} == set(past)
    ann.alarms.acknowledge(alert)
    ann.care.set_limits(first, [Limit(VitalKind.SPO2, 85, None)], "")
    archive(station, with_vital(VitalKind.SPO2, 85, days=1), with_vital(VitalKind.PULSE, 130, days=2))
    assert reasons_of(station) == []
    archive(station, with_vital(VitalKind.SPO2, 84, days=3))
    assert reasons_of(station) == [[("SpO2 84 %, below 85", 1)]]
    with pytest.raises(PolicyError):
        ann.care.set_limits(first, [Limit(VitalKind.PULSE, 100, 50)], "")


def test_a_critical_finding_raises_one_alarm_that_says_it_is_unconfirmed(station):
    (current,) = archive(station, exam(heart=Heart(56, shape=INFERIOR_INJURY)))
    station.new_analysis_queue().catch_up()
    current.archived.analysis_path.unlink()
    station.analyses.ensure_analysed(current)
    (alert,) = station.alarms.open()
    assert [(c.source, c.count, c.reason.endswith("(unconfirmed)")) for c in alert.causes] == [
        (AlarmSource.FINDING, 1, True)
    ]


def test_a_hushed_cause_is_logged_and_comes_back_after_a_quarter_of_an_hour(station, monkeypatch):
    ann, clock = staff(station)["ann"], Clock(station, monkeypatch)
    archive(station, exam(alarm=True))
    ann.alarms.acknowledge(*station.alarms.open(), silence=True)
    archive(station, exam(days=1, alarm=True))
    assert (station.alarms.open(), len(logged(station, Action.ALARM))) == ([], 2)
    clock.advance(901)
    archive(station, exam(days=2, alarm=True))
    assert len(station.alarms.open()) == 1


def test_an_order_goes_in_the_outbox_and_silence_past_its_period_alarms_once(station, monkeypatch):
    users, clock = staff(station), Clock(station, monkeypatch)
    (first,) = archive(station, exam())
    with pytest.raises(DeniedError):
        users["tess"].care.order(first, DeviceMode.EMERGENCY, 30)
    users["ann"].care.order(first, DeviceMode.BASIC, 900)
    (order,) = station.home.outbox.iterdir()
    assert order.name == "order-P-1-1950-04-03.json"
    assert json.loads(order.read_text()).items() >= {"version": 1, "mode": "basic", "period_s": 900}.items()
    for days in (1, 2):
        clock.advance(1000)
        station.alarm_triggers.check_overdue_devices()
        archive(station, exam(days=days))
    assert station.alarms.open() == []
    for _ in range(2):
        clock.advance(1021)
        station.alarm_triggers.check_overdue_devices()
    (alert,) = station.alarms.open()
    assert [(cause.source, cause.count) for cause in alert.causes] == [(AlarmSource.SILENCE, 1)]


def test_the_scene_has_the_phone_and_the_last_position_even_from_another_exam(station):
    ann = staff(station)["ann"]
    earlier, urgent = archive(
        station, exam(replace(PATIENT, phone="555-0100")), exam(days=1, alarm=True, details={"positions": ()})
    )
    scene = ann.alarms.context(*station.alarms.open())
    assert (scene.exam.key, scene.phone) == (urgent.key, "555-0100")
    assert scene.position == earlier.record.positions[-1]


def test_it_goes_to_the_patients_physician_then_to_another_who_is_available(station, monkeypatch):
    users, clock = staff(station), Clock(station, monkeypatch)
    (first,) = archive(station, exam())
    users["ann"].handovers.hand_over(first, physician="bob", station=None, whole_patient=True)
    archive(station, exam(days=1, alarm=True))

    def holder_after(seconds):
        clock.advance(seconds)
        station.escalation.escalate()
        return station.alarms.open()[0].physician

    assert [holder_after(seconds) for seconds in (0, 299, 1, 300)] == ["bob", "bob", "ann", "bob"]
    users["bob"].users.set_available(False)
    assert [holder_after(seconds) for seconds in (0, 300)] == ["ann", "ann"]
    assert station.register.messages.all() == []


def test_an_absent_physician_is_told_until_it_is_delivered_and_of_no_patient(station, monkeypatch, webhook):
    users, clock = staff(station), Clock(station, monkeypatch)
    users["admin"].users.save(replace(USERS[1], addresses=(webhook.url,)))
    archive(station, exam(alarm=True))
    webhook.status = 503
    station.escalation.escalate()
    for seconds in (0, 1, 5):
        clock.advance(seconds)
        station.notifier.deliver_due()
    assert (len(webhook.bodies), len(station.notifier.problems())) == (2, 1)
    webhook.status = 200
    for _ in range(2):
        clock.advance(60)
        restarted = Station(station.home.root)
        restarted.escalation.escalate()
        restarted.notifier.deliver_due()
    assert (len(webhook.bodies), station.notifier.problems()) == (3, [])
    assert re.fullmatch(
        r"An alarm has waited for you since \d\d:\d\d. Sign in to RHMS.", webhook.bodies[-1]["message"]
    )


def test_one_who_is_signed_in_gets_no_message_and_a_clinic_can_have_patients_named(station, webhook):
    users = staff(station)
    users["admin"].users.save(replace(USERS[1], addresses=(webhook.url,)))
    users["admin"].settings.set_policy(Policy(messages_name_patients=True))
    (seat := station.new_status_service()).heartbeat("ann", None)
    archive(station, exam(alarm=True))
    for login in ("ann", None):
        assert webhook.bodies == []
        seat.heartbeat(login, None)
        station.escalation.escalate()
        station.notifier.deliver_due()
    assert "Zoë Case, ID P-1" in webhook.bodies[0]["message"]


def test_the_lookout_takes_an_alarm_from_behind_a_backlog(station):
    data = written(station.home.inbox / "000.scp", exam()).read_bytes()
    written(station.home.inbox / "050.scp", exam(days=1, alarm=True))
    for number in range(100, 130):
        (station.home.inbox / f"{number}.scp").write_bytes(data)
    assert [taken.source.name for taken in station.new_priority_intake(lambda: 0.0).poll()] == ["050.scp"]
    assert len(station.alarms.open()) == 1


def test_the_lookout_does_not_hurry_an_alarm_whose_samples_are_still_to_come(station):
    data = written(path := station.home.inbox / "a.scp", exam(alarm=True)).read_bytes()
    path.write_bytes(data[:5000] + bytes(3000) + data[8000:])
    assert list(station.new_priority_intake(lambda: 0.0).poll()) == []


def test_the_worst_reading_stands_and_a_worse_one_is_neither_acknowledged_unseen_nor_hushed(station):
    ann = staff(station)["ann"]

    def send(*values):
        archive(station, *(with_vital(VitalKind.SPO2, value, days=value) for value in values))
        return station.alarms.open()

    (seen,) = send(80)
    (worse,) = send(53, *range(66, 80), *range(81, 90))
    assert reasons_of(station) == [[("SpO2 53 %, below 90", 25)]]
    with pytest.raises(AlarmError):
        ann.alarms.acknowledge(seen)
    ann.alarms.acknowledge(worse, silence=True)
    assert (len(send(60)), len(send(50))) == (0, 1)


def test_a_hush_covers_neither_another_message_nor_the_next_silence(station, monkeypatch):
    ann, clock = staff(station)["ann"], Clock(station, monkeypatch)
    (first,) = archive(station, exam(alarm=True))
    ann.care.order(first, DeviceMode.EMERGENCY, 30)
    for days in (1, 2):
        clock.advance(200)
        station.alarm_triggers.check_overdue_devices()
        (alert,) = station.alarms.open()
        assert [cause.source for cause in alert.causes] == [AlarmSource.SENDER, AlarmSource.SILENCE]
        ann.alarms.acknowledge(alert, silence=True)
        archive(station, exam(days=days, details={"alarms": (Alarm(f"Fall {days}"),)}))


def test_a_flagged_file_alarms_even_if_it_comes_with_a_report(station):
    archive(station, exam(alarm=True, details={"reports": (report(),)}))
    assert reasons_of(station) == [[("Emergency button", 1)]]


def test_an_alarm_follows_its_exam_to_another_patient_and_leaves_the_rest(station):
    ann, other = staff(station)["ann"], replace(PATIENT, id="P-2", family_name="Other")
    own, misfiled, theirs = archive(station, exam(alarm=True), exam(days=1, alarm=True), exam(other))
    ann.care.set_limits(theirs, [Limit(VitalKind.SPO2, 100, None)], "")
    ann.patients.reassign(misfiled, station.catalogue.get(theirs.key))
    assert {alert.patient_key: [c.exam_id for c in alert.raised] for alert in station.alarms.open()} == {
        own.patient_key: [own.key],
        theirs.patient_key: [misfiled.key] * 2,
    }


def test_a_restricted_exam_has_an_alarm_of_its_own_that_others_cannot_end(station):
    users = staff(station)
    archive(station, exam(alarm=True, details={"restriction": Restriction(True, (CARDIOLOGY,))}))
    archive(station, exam(days=1, spo2=60))
    hidden, plain = station.alarms.open()
    with pytest.raises(DeniedError, match="restricted"):
        users["bob"].alarms.acknowledge(hidden)
    users["bob"].alarms.acknowledge(plain)
    assert station.alarms.open() == [hidden]


def test_damaged_settings_silence_no_alarm(station):
    station.home.policy.write_text("{")
    archive(station, exam(spo2=70))
    assert len(station.alarms.open()) == 1
