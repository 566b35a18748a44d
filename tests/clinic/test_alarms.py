"""Tests what raises an alarm, whom it goes to, and what ends it."""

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
from rhms.storage.audit import AuditAction
from rhms.storage.register import AlarmSource, VitalLimit
from rhms.telemetry.heart import INFERIOR_INJURY, Heart
from tests.support.clinic import CARDIOLOGY, USERS, ManualClock, add_staff, audit_entries
from tests.support.records import NOON, PATIENT, archive, exam, report, written

pytestmark = pytest.mark.both_databases


def reasons_of(station):
    """Return, for each open alarm, the reason and the count of each of its causes."""
    return [
        [(cause.reason, cause.count) for cause in alarm.causes] for alarm in station.alarms.unacknowledged()
    ]


def with_vital(kind, value, **exam_options):
    return exam(details={"vitals": (Vital(kind, NOON, value),)}, **exam_options)


def test_repeats_are_grouped_and_the_alarm_stays_until_it_is_acknowledged(station):
    users = add_staff(station)
    archive(station, exam())
    assert station.alarms.unacknowledged() == []
    first, _ = archive(station, exam(days=1, alarm=True), exam(days=2, alarm=True))
    archive(station, exam(days=1, alarm=True))
    users["ann"].exams.save(first, Amendment(report()))
    (shown_alarm,) = Station(station.storage.root).alarms.unacknowledged()
    (cause,) = shown_alarm.causes
    assert cause.source == AlarmSource.SENDER
    assert cause.count == 2
    archive(station, exam(days=3, spo2=80))
    with pytest.raises(AlarmError, match="new reason"):
        users["ann"].alarms.acknowledge(shown_alarm)
    with pytest.raises(DeniedError):
        users["admin"].alarms.acknowledge(*station.alarms.unacknowledged())
    users["tess"].alarms.acknowledge(*station.alarms.unacknowledged())
    assert station.alarms.unacknowledged() == []
    assert [entry.actor for entry in audit_entries(station, AuditAction.ACKNOWLEDGE)] == ["tess"]


def test_each_vital_sign_has_the_clinics_limit_until_the_patient_has_their_own(station):
    ann = add_staff(station)["ann"]
    past_limits = {"pulse": 131, "spo2": 89, "temperature": 39.5, "co2": 51, "systolic": 89, "diastolic": 121}
    vitals = tuple(Vital(VitalKind(kind), NOON, value) for kind, value in past_limits.items())
    (first,) = archive(station, exam(details={"vitals": vitals}))
    (alarm,) = station.alarms.unacknowledged()
    assert {cause.key.split()[0] for cause in alarm.causes} == set(past_limits)
    ann.alarms.acknowledge(alarm)
    ann.care.set_limits(first, [VitalLimit(VitalKind.SPO2, 85, None)], "")
    archive(station, with_vital(VitalKind.SPO2, 85, days=1), with_vital(VitalKind.PULSE, 130, days=2))
    assert reasons_of(station) == []
    archive(station, with_vital(VitalKind.SPO2, 84, days=3))
    assert reasons_of(station) == [[("SpO2 84 %, below 85", 1)]]
    with pytest.raises(PolicyError):
        ann.care.set_limits(first, [VitalLimit(VitalKind.PULSE, 100, 50)], "")


def test_a_critical_finding_raises_one_alarm_that_says_it_is_unconfirmed(station):
    (current,) = archive(station, exam(heart=Heart(56, shape=INFERIOR_INJURY)))
    station.new_analysis_queue().analyse_pending()
    current.archived.analysis_path.unlink()
    station.analyses.ensure_analysed(current)
    (alarm,) = station.alarms.unacknowledged()
    (cause,) = alarm.causes
    assert cause.source == AlarmSource.FINDING
    assert cause.count == 1
    assert cause.reason.endswith("(unconfirmed)")


def test_a_silenced_cause_is_logged_and_comes_back_after_a_quarter_of_an_hour(station, monkeypatch):
    ann = add_staff(station)["ann"]
    clock = ManualClock(station, monkeypatch)
    archive(station, exam(alarm=True))
    ann.alarms.acknowledge(*station.alarms.unacknowledged(), silence=True)
    archive(station, exam(days=1, alarm=True))
    assert station.alarms.unacknowledged() == []
    assert len(audit_entries(station, AuditAction.ALARM)) == 2
    clock.advance(901)
    archive(station, exam(days=2, alarm=True))
    assert len(station.alarms.unacknowledged()) == 1


def test_an_order_goes_in_the_outbox_and_a_device_that_is_overdue_alarms_once(station, monkeypatch):
    users = add_staff(station)
    clock = ManualClock(station, monkeypatch)
    (first,) = archive(station, exam())
    with pytest.raises(DeniedError):
        users["tess"].care.order(first, DeviceMode.EMERGENCY, 30)
    users["ann"].care.order(first, DeviceMode.BASIC, 900)
    (order,) = station.storage.outbox.iterdir()
    assert order.name == "order-P-1-1950-04-03.json"
    assert json.loads(order.read_text()).items() >= {"version": 1, "mode": "basic", "period_s": 900}.items()
    for days in (1, 2):
        clock.advance(1000)
        station.alarm_triggers.check_overdue_devices()
        archive(station, exam(days=days))
    assert station.alarms.unacknowledged() == []
    for _ in range(2):
        clock.advance(1021)
        station.alarm_triggers.check_overdue_devices()
    (alarm,) = station.alarms.unacknowledged()
    (cause,) = alarm.causes
    assert cause.source == AlarmSource.OVERDUE
    assert cause.count == 1


def test_the_context_has_the_phone_and_the_last_position_even_from_another_exam(station):
    ann = add_staff(station)["ann"]
    earlier, urgent = archive(
        station, exam(replace(PATIENT, phone="555-0100")), exam(days=1, alarm=True, details={"positions": ()})
    )
    context = ann.alarms.context(*station.alarms.unacknowledged())
    assert context.exam.key == urgent.key
    assert context.phone == "555-0100"
    assert context.position == earlier.record.positions[-1]


def test_it_goes_to_the_patients_physician_then_to_another_who_is_available(station, monkeypatch):
    users = add_staff(station)
    clock = ManualClock(station, monkeypatch)
    (first,) = archive(station, exam())
    users["ann"].handovers.hand_over(first, physician="bob", station=None, whole_patient=True)
    archive(station, exam(days=1, alarm=True))

    def physician_after(seconds):
        clock.advance(seconds)
        station.escalation.escalate()
        return station.alarms.unacknowledged()[0].physician

    assert physician_after(0) == "bob"
    assert physician_after(299) == "bob"
    assert physician_after(1) == "ann"
    assert physician_after(300) == "bob"
    users["bob"].users.set_available(False)
    assert physician_after(0) == "ann"
    assert physician_after(300) == "ann"
    assert station.register.notifications.all() == []


def test_an_absent_physician_is_told_until_it_is_delivered_and_of_no_patient(station, monkeypatch, webhook):
    users = add_staff(station)
    clock = ManualClock(station, monkeypatch)
    users["admin"].users.save(replace(USERS[1], addresses=(webhook.url,)))
    archive(station, exam(alarm=True))
    webhook.status = 503
    station.escalation.escalate()
    for seconds in (0, 1, 5):
        clock.advance(seconds)
        station.notifier.deliver_due()
    assert len(webhook.bodies) == 2
    assert len(station.notifier.problems()) == 1
    webhook.status = 200
    for _ in range(2):
        clock.advance(60)
        restarted = Station(station.storage.root)
        restarted.escalation.escalate()
        restarted.notifier.deliver_due()
    assert len(webhook.bodies) == 3
    assert station.notifier.problems() == []
    assert re.fullmatch(
        r"An alarm has waited for you since \d\d:\d\d. Sign in to RHMS.", webhook.bodies[-1]["message"]
    )


def test_one_who_is_signed_in_gets_no_message_and_a_clinic_can_have_patients_named(station, webhook):
    users = add_staff(station)
    users["admin"].users.save(replace(USERS[1], addresses=(webhook.url,)))
    users["admin"].settings.set_policy(Policy(messages_name_patients=True))
    window = station.new_status_service()
    window.heartbeat("ann", None)
    archive(station, exam(alarm=True))
    for login in ("ann", None):
        assert webhook.bodies == []
        window.heartbeat(login, None)
        station.escalation.escalate()
        station.notifier.deliver_due()
    assert "Zoë Case, ID P-1" in webhook.bodies[0]["message"]


def test_the_priority_intake_takes_an_alarm_from_behind_a_backlog(station):
    data = written(station.storage.inbox / "000.scp", exam()).read_bytes()
    written(station.storage.inbox / "050.scp", exam(days=1, alarm=True))
    for number in range(100, 130):
        (station.storage.inbox / f"{number}.scp").write_bytes(data)
    assert [taken.source.name for taken in station.new_priority_intake(lambda: 0.0).poll()] == ["050.scp"]
    assert len(station.alarms.unacknowledged()) == 1


def test_the_priority_intake_does_not_hurry_an_alarm_whose_samples_are_still_to_come(station):
    path = written(station.storage.inbox / "a.scp", exam(alarm=True))
    data = path.read_bytes()
    path.write_bytes(data[:5000] + bytes(3000) + data[8000:])
    assert list(station.new_priority_intake(lambda: 0.0).poll()) == []


def test_the_worst_reading_stands_and_a_worse_one_is_neither_acknowledged_unseen_nor_silenced(station):
    ann = add_staff(station)["ann"]

    def send_spo2(*values):
        archive(station, *(with_vital(VitalKind.SPO2, value, days=value) for value in values))
        return station.alarms.unacknowledged()

    (shown_alarm,) = send_spo2(80)
    (worse,) = send_spo2(53, *range(66, 80), *range(81, 90))
    assert reasons_of(station) == [[("SpO2 53 %, below 90", 25)]]
    with pytest.raises(AlarmError):
        ann.alarms.acknowledge(shown_alarm)
    ann.alarms.acknowledge(worse, silence=True)
    assert len(send_spo2(60)) == 0
    assert len(send_spo2(50)) == 1


def test_silencing_covers_neither_another_message_nor_the_next_overdue_device(station, monkeypatch):
    ann = add_staff(station)["ann"]
    clock = ManualClock(station, monkeypatch)
    (first,) = archive(station, exam(alarm=True))
    ann.care.order(first, DeviceMode.EMERGENCY, 30)
    for days in (1, 2):
        clock.advance(200)
        station.alarm_triggers.check_overdue_devices()
        (alarm,) = station.alarms.unacknowledged()
        assert [cause.source for cause in alarm.causes] == [AlarmSource.SENDER, AlarmSource.OVERDUE]
        ann.alarms.acknowledge(alarm, silence=True)
        archive(station, exam(days=days, details={"alarms": (Alarm(f"Fall {days}"),)}))


def test_a_flagged_file_alarms_even_if_it_comes_with_a_report(station):
    archive(station, exam(alarm=True, details={"reports": (report(),)}))
    assert reasons_of(station) == [[("Emergency button", 1)]]


def test_an_alarm_follows_its_exam_to_another_patient_and_leaves_the_rest(station):
    ann = add_staff(station)["ann"]
    other = replace(PATIENT, id="P-2", family_name="Other")
    own, misfiled, theirs = archive(station, exam(alarm=True), exam(days=1, alarm=True), exam(other))
    ann.care.set_limits(theirs, [VitalLimit(VitalKind.SPO2, 100, None)], "")
    ann.patients.reassign(misfiled, station.catalogue.get(theirs.key), "Wrong label")
    exams_by_patient = {}
    for alarm in station.alarms.unacknowledged():
        exams_by_patient[alarm.patient_key] = [cause.exam_id for cause in alarm.occurrences]
    assert exams_by_patient == {
        own.patient_key: [own.key],
        theirs.patient_key: [misfiled.key] * 2,
    }


def test_a_restricted_exam_has_an_alarm_of_its_own_that_others_cannot_end(station):
    users = add_staff(station)
    archive(station, exam(alarm=True, details={"restriction": Restriction(True, (CARDIOLOGY,))}))
    archive(station, exam(days=1, spo2=60))
    restricted, unrestricted = station.alarms.unacknowledged()
    with pytest.raises(DeniedError, match="restricted"):
        users["bob"].alarms.acknowledge(restricted)
    users["bob"].alarms.acknowledge(unrestricted)
    assert station.alarms.unacknowledged() == [restricted]


def test_damaged_settings_silence_no_alarm(station):
    station.storage.policy_file.write_text("{")
    archive(station, exam(spo2=70))
    assert len(station.alarms.unacknowledged()) == 1
