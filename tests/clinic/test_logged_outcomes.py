"""Tests that the audit log says what happened, and never that something was done when it was not."""

import csv
import errno
from dataclasses import replace

import pytest

from rhms.clinic.reading.statements import StatementLibrary
from rhms.clinic.station import Station
from rhms.formats.orders import DeviceMode
from rhms.record import RhmsError
from rhms.storage import durable
from rhms.storage.audit import AuditAction
from rhms.storage.register import Notification
from tests.support.clinic import PASSWORD, ManualClock, add_staff, audit_entries
from tests.support.records import PATIENT, archive, exam


@pytest.fixture
def staff(station):
    return add_staff(station)


def logged_details(station, action):
    return [entry.parsed_details for entry in audit_entries(station, action)]


def fill_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def fill_disk_after(monkeypatch, file_count):
    """Let this many files be written, and no more."""
    writers = iter([durable.atomic_write] * file_count)
    monkeypatch.setattr(durable, "atomic_write", lambda *arguments: next(writers, fill_disk)(*arguments))


def test_settings_that_could_not_be_saved_are_not_logged(station, staff, monkeypatch):
    settings = staff["admin"].settings
    fill_disk_after(monkeypatch, 0)
    with pytest.raises(OSError, match="No space"):
        settings.set_statement_library(StatementLibrary.load(station.storage))
    with pytest.raises(OSError, match="No space"):
        settings.set_policy(settings.policy())
    assert logged_details(station, AuditAction.SETTINGS) == []


def test_an_export_of_the_log_is_logged_with_the_number_of_its_entries(station, staff, tmp_path):
    path = tmp_path / "log.csv"
    count = staff["admin"].administration.export_audit(path)
    with path.open(encoding="utf-8-sig", newline="") as file:
        assert len(list(csv.DictReader(file))) == count
    expected = {"what": "the audit log", "to": str(path), "entries": count}
    assert logged_details(station, AuditAction.EXPORT) == [expected]


def test_an_export_of_the_log_that_could_not_begin_is_not_logged(station, staff, tmp_path, monkeypatch):
    fill_disk_after(monkeypatch, 0)
    with pytest.raises(OSError, match="No space"):
        staff["admin"].administration.export_audit(tmp_path / "log.csv")
    assert logged_details(station, AuditAction.EXPORT) == []


def test_an_export_of_the_log_that_broke_off_is_logged_as_failed(station, staff, tmp_path):
    with pytest.raises(OSError, match="No space"):
        staff["admin"].administration.export_audit(tmp_path / "log.csv", progress=fill_disk)
    (details,) = logged_details(station, AuditAction.EXPORT)
    assert details["failed"] is True


def test_a_backup_that_broke_off_is_logged_as_failed(station, staff, tmp_path):
    archive(station, exam())
    with pytest.raises(OSError, match="No space"):
        staff["admin"].administration.back_up(tmp_path / "backups", progress=fill_disk)
    assert logged_details(station, AuditAction.BACKUP) == [{"to": str(tmp_path / "backups"), "failed": True}]


def test_a_backup_that_could_not_begin_is_not_logged(station, staff):
    with pytest.raises(RhmsError):
        staff["admin"].administration.back_up(station.storage.root / "backups")
    assert logged_details(station, AuditAction.BACKUP) == []


def test_a_move_of_the_databases_is_logged_in_the_new_one(station, staff, postgres):
    staff["admin"].administration.move_database(postgres.new_database())
    moved_station = Station(station.storage.root)
    (entry,) = audit_entries(moved_station, AuditAction.SETTINGS)
    assert entry.actor == "admin"
    assert entry.station == "desk"
    assert entry.parsed_details == {"moving_to": "PostgreSQL"}
    assert list(moved_station.audit_log.find_problems()) == []


def test_a_move_of_the_databases_that_broke_off_is_logged_as_failed(station, staff, postgres, monkeypatch):
    monkeypatch.setattr(station.storage, "update_settings", lambda **_: fill_disk())
    with pytest.raises(OSError, match="No space"):
        staff["admin"].administration.move_database(postgres.new_database())
    assert logged_details(station, AuditAction.SETTINGS) == [{"moving_to": "PostgreSQL", "failed": True}]


def test_a_move_is_logged_as_made_even_if_tidying_up_after_it_fails(station, staff, postgres, monkeypatch):
    monkeypatch.setattr("rhms.storage.db.connect._set_aside", fill_disk)
    with pytest.raises(OSError, match="No space"):
        staff["admin"].administration.move_database(postgres.new_database())
    moved_station = Station(station.storage.root)
    assert logged_details(moved_station, AuditAction.SETTINGS) == [{"moving_to": "PostgreSQL"}]


def test_a_move_to_the_database_that_is_in_use_is_not_logged(station, staff):
    with pytest.raises(RhmsError, match="uses that database already"):
        staff["admin"].administration.move_database(None)
    assert logged_details(station, AuditAction.SETTINGS) == []


@pytest.mark.parametrize(
    ("written_count", "expected"),
    [(0, []), (1, [{"mode": "emergency", "period_s": 30, "failed": True}])],
)
def test_an_order_is_logged_as_failed_if_only_some_devices_got_it(
    station, staff, monkeypatch, written_count, expected
):
    first, second = archive(station, exam(), exam(replace(PATIENT, id="P-2")))
    staff["ann"].patients.merge(second, first.patient_key, "One person")
    fill_disk_after(monkeypatch, written_count)
    with pytest.raises(OSError, match="No space"):
        staff["ann"].care.order(first, DeviceMode.EMERGENCY, 30)
    assert logged_details(station, AuditAction.ORDER) == expected


def test_a_message_is_logged_once_as_failed_and_again_when_it_is_delivered(station, webhook, monkeypatch):
    clock = ManualClock(station, monkeypatch)
    station.register.notifications.put(Notification("1", "alarm", "ann", webhook.url, "Alarm", "Text", 0, 0))
    for status in (500, 500, 200):
        webhook.status = status
        station.notifier.deliver_due()
        clock.advance(60)
    expected = [{"to": "ann", "tries": 1, "failed": True}, {"to": "ann", "tries": 3}]
    assert logged_details(station, AuditAction.MESSAGE) == expected


def test_changing_a_password_is_not_logged_as_a_sign_in(station, staff):
    staff["ann"].users.change_own_password(PASSWORD, "long enough password")
    assert logged_details(station, AuditAction.SIGN_IN) == []
