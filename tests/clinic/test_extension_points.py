"""Tests the places where new features plug in: the list of tasks, the importer and the session."""

from dataclasses import replace

import pytest

import rhms
from rhms.cli.main import main
from rhms.clinic.changes.origin import FROM_DEVICE, Origin
from rhms.clinic.ingest.importer import IncomingRecord
from rhms.clinic.ingest.tasks import storage_tasks
from rhms.clinic.ingest.workers import Task, TaskReport
from rhms.clinic.station import Station
from rhms.formats.orders import DeviceMode
from rhms.storage.audit import SYSTEM_ACTOR, AuditAction
from rhms.storage.incoming import IncomingFiles
from rhms.storage.register import AlarmSource
from tests.support.clinic import ManualClock, add_staff, audit_entries
from tests.support.records import archive, exam, written

PHYSICIANS_NUMBER = "+9995550111"


def ingest_once(station):
    return main(["ingest", "--once", "--home", str(station.storage.root)])


@pytest.fixture
def batch(tmp_path):
    """Return two records of one patient. One has the sender's alarm, and the other a low SpO2."""
    paths = [
        written(tmp_path / "flagged.scp", exam(alarm=True)),
        written(tmp_path / "hypoxic.scp", exam(days=1, spo2=80)),
    ]
    incoming = []
    for path in paths:
        record = rhms.read(path)
        incoming.append(IncomingRecord(IncomingFiles.from_record(path, record), record))
    return incoming


def test_a_single_run_does_a_task_that_is_only_added_to_the_list(station, monkeypatch, capsys):
    def count_exams(checkpoint):
        checkpoint(TaskReport(f"The new task sees {station.catalogue.count()} exam."))

    def with_new_task(*parts):
        return [*storage_tasks(*parts), Task("count", count_exams, rest_s=1)]

    monkeypatch.setattr("rhms.clinic.station.storage_tasks", with_new_task)
    written(station.storage.inbox / "a.scp", exam())
    assert ingest_once(station) == 0
    assert capsys.readouterr().out.count("The new task sees 1 exam.") == 1


def test_a_single_run_delivers_a_queued_message(station):
    users = add_staff(station)
    users["admin"].users.save(replace(users["ann"].user, addresses=(f"sms:{PHYSICIANS_NUMBER}",)))
    archive(station, exam(alarm=True))
    station.escalation.escalate()
    assert len(station.register.notifications.all()) == 1

    assert ingest_once(station) == 0
    assert station.register.notifications.all() == []
    (sms,) = station.storage.sms_outbox.iterdir()
    assert PHYSICIANS_NUMBER in sms.name
    (delivery,) = audit_entries(station, AuditAction.MESSAGE)
    assert delivery.parsed_details["to"] == "ann"


def test_a_single_run_raises_the_alarm_for_an_overdue_device(station, monkeypatch):
    ann = add_staff(station)["ann"]
    clock = ManualClock(station, monkeypatch)
    (last_exam,) = archive(station, exam())
    # With nothing else to do, the run is over within a moment.
    station.new_analysis_queue().analyse_pending()
    ann.care.order(last_exam, DeviceMode.BASIC, 900)
    clock.advance(3600)

    assert ingest_once(station) == 0
    (alarm,) = station.alarms.unacknowledged()
    assert [cause.source for cause in alarm.causes] == [AlarmSource.OVERDUE]


def test_a_batch_from_a_device_is_archived_in_order_and_raises_its_arrival_alarms(station, batch):
    flagged, hypoxic = station.importer.take(batch, FROM_DEVICE)
    assert flagged.is_new
    assert hypoxic.is_new
    assert [entry.actor for entry in audit_entries(station, AuditAction.RECEIVED)] == [
        SYSTEM_ACTOR,
        SYSTEM_ACTOR,
    ]
    (alarm,) = station.alarms.unacknowledged()
    assert {cause.exam_id: cause.source for cause in alarm.occurrences} == {
        flagged.exam.key: AlarmSource.SENDER,
        hypoxic.exam.key: AlarmSource.LIMIT,
    }


def test_a_batch_from_a_user_is_logged_under_their_name_and_raises_no_arrival_alarm(station, batch):
    flagged, hypoxic = station.importer.take(batch, Origin("ann"))
    assert {entry.exam_id for entry in station.catalogue.all()} == {flagged.exam.key, hypoxic.exam.key}
    assert [entry.actor for entry in audit_entries(station, AuditAction.RECEIVED)] == ["ann", "ann"]
    assert station.alarms.unacknowledged() == []


def test_a_batch_that_was_half_taken_can_be_given_again(station, batch):
    station.importer.take(batch[:1], FROM_DEVICE)
    repeated, fresh = station.importer.take(batch, FROM_DEVICE)
    assert not repeated.is_new
    assert fresh.is_new
    assert len(audit_entries(station, AuditAction.RECEIVED)) == 2
    (alarm,) = station.alarms.unacknowledged()
    assert [cause.count for cause in alarm.causes] == [1, 1]


def public_attributes(owner):
    return {name: getattr(owner, name) for name in dir(owner) if not name.startswith("_")}


def test_neither_a_session_nor_its_services_hand_out_the_station(station):
    attributes = public_attributes(add_staff(station)["ann"])
    assert "exams" in attributes
    for name, attribute in attributes.items():
        assert not isinstance(attribute, Station), name
        for inner_name, inner_attribute in public_attributes(attribute).items():
            assert not isinstance(inner_attribute, Station), f"{name}.{inner_name}"
