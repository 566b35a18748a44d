"""A lost register stops RHMS, a damaged catalogue does not, and no export can destroy either."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

import psycopg
import pytest

from rhms.clinic.session import without_sign_in
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.formats.orders import DeviceMode
from rhms.record import Alarm
from rhms.storage.db import connect
from rhms.storage.db.database import DatabaseError
from tests.support.clinic import add_staff
from tests.support.inbox import ManualIntake
from tests.support.records import PATIENT, archive, record_of, report, take_in, written

PAGE_BYTES = 4096


def small_record(number, *, is_alarm=False):
    alarms = (Alarm("Button"),) if is_alarm else ()
    return record_of({"II": [number] * 9}, patient=replace(PATIENT, id=str(number)), alarms=alarms)


@pytest.fixture
def home(station):
    return "--home", station.storage.root


def lose_register(station):
    if station.storage.database_url:
        with psycopg.connect(station.storage.database_url, autocommit=True) as connection:
            connection.execute("drop schema public cascade; create schema public")
    else:
        station.storage.register_file.unlink()


def alarmed_ids(station):
    return sorted(station.alarms.exam_entry(alarm).patient_id for alarm in station.alarms.unacknowledged())


@pytest.mark.both_databases
@pytest.mark.parametrize("words", [("ingest", "--once"), ("list",), ("verify",), ("rebuild",), ("doctor",)])
def test_a_lost_register_stops_every_command_and_says_what_to_do(run, station, home, words):
    archive(station, small_record(1, is_alarm=True))
    lose_register(station)
    for _ in range(2):
        status, out, errors = run(*words, *home)
        assert status == 1
        assert "the care plans, the open alarms" in out + errors
        assert "rhms restore BACKUP --register-only" in out + errors
    assert not station.storage.register_file.exists()


def test_an_emptied_register_counts_as_lost_and_a_running_station_says_so_too(run, station, home):
    station.storage.register_file.write_bytes(b"")
    assert "the register is gone" in run("list", *home).errors
    station.storage.register_file.unlink()
    with pytest.raises(DatabaseError, match="--register-only"):
        station.alarms.unacknowledged()


@pytest.mark.both_databases
def test_the_register_alone_is_restored_and_catches_up_with_the_archive(run, station, home, tmp_path):
    users = add_staff(station)
    answered, signed_later = archive(station, small_record(1, is_alarm=True), small_record(2))
    users["ann"].alarms.acknowledge(*station.alarms.unacknowledged())
    users["ann"].care.order(answered, DeviceMode.BASIC, 3600)
    users["admin"].administration.back_up(tmp_path / "backups")
    backed_up_at = station.register.now()
    users["ann"].exams.save(signed_later, Amendment(report()))
    merged_later, _ = archive(station, small_record(3), small_record(4, is_alarm=True))
    users["ann"].patients.merge(merged_later, signed_later.patient_key, "The same person")
    assert "there and sound" in run("restore", tmp_path / "backups", "--register-only", *home).errors

    lose_register(station)
    assert run("restore", tmp_path / "backups", "--register-only", *home).status == 0
    station = Station(station.storage.root)
    assert len(station.register.users.all()) == 4
    assert station.care_plans.get(answered.patient_key).period_s == 3600
    assert station.care_plans.get(answered.patient_key).last_contact_at > backed_up_at
    assert alarmed_ids(station) == ["4"]
    assert station.catalogue.get(signed_later.key).status == "confirmed"
    assert station.verifier.verify().problems == []


@pytest.mark.parametrize("loss", ["deleted", "damaged"])
def test_with_no_backup_a_new_register_raises_the_unread_alarms_again(run, station, home, tmp_path, loss):
    ann = add_staff(station)["ann"]
    signed, _ = archive(station, small_record(1, is_alarm=True), small_record(2, is_alarm=True))
    ann.exams.save(signed, Amendment(report()))
    assert run("rebuild", "--new-register", *home).status == 1
    if loss == "deleted":
        lose_register(station)
    else:
        zero_pages(station.storage.register_file, range(2, 30))
    assert run("rebuild", "--new-register", *home).status == 0
    assert (station.storage.root / "register-damaged.sqlite").exists() is (loss == "damaged")
    assert alarmed_ids(station) == ["2"]
    assert run("backup", tmp_path / "backups", *home).status == 0


def test_a_changed_audit_log_is_replaced_by_the_last_whole_one(run, station, home, tmp_path):
    archive(station, small_record(1))
    run("backup", tmp_path / "backups", *home)
    path = station.storage.register_file
    path.write_bytes(path.read_bytes().replace(b"desk", b"dusk"))
    assert run("backup", tmp_path / "backups", *home).status == 1
    status, out, _ = run("restore", tmp_path / "backups", "--register-only", *home)
    assert status == 0
    assert "nobody has to sign in" in out
    assert run("verify", *home).status == 0


def zero_pages(path, numbers):
    with path.open("r+b") as file:
        for number in numbers:
            file.seek(number * PAGE_BYTES)
            file.write(bytes(PAGE_BYTES))


def test_whichever_page_of_the_catalogue_is_zeroed_intake_goes_on_and_rebuild_mends_it(run, station, home):
    archive(station, small_record(0))
    page_count = station.storage.catalogue_file.stat().st_size // PAGE_BYTES
    inbox = ManualIntake(station)
    for page in range(page_count):
        zero_pages(station.storage.catalogue_file, [page])
        written(station.storage.inbox / "a.scp", small_record(page + 1))
        inbox.poll_after(1)
        assert inbox.intake.problems == []
        assert list(station.storage.inbox.iterdir()) == []
        zero_pages(station.storage.catalogue_file, [page])
        assert run("rebuild", *home).status == 0
        assert station.catalogue.count() == page + 2
    assert page_count > 15
    assert station.verifier.verify().problems == []


@pytest.mark.parametrize("table", ["exams", "recalled_files"])
def test_a_damaged_catalogue_is_named_with_its_remedy_and_the_service_applies_it(run, station, home, table):
    archive(station, small_record(1))
    take_in(station)
    first_page = station.catalogue.database.query_value(
        "select rootpage from sqlite_master where name = ?", [table]
    )
    zero_pages(station.storage.catalogue_file, [first_page - 1])
    for command in ("verify", "doctor"):
        status, out, errors = run(command, *home)
        assert status == 1
        assert "`rhms rebuild` makes it anew" in out + errors
    assert run("ingest", "--once", *home).status == 0
    assert len(run("list", "--json", *home).out) == 1
    assert run("verify", *home).status == 0


def test_a_rebuild_waits_for_a_process_that_is_writing_to_the_catalogue(station):
    (current,) = archive(station, small_record(1))
    entry = station.catalogue.get(current.key)
    with ThreadPoolExecutor(1) as pool:
        with station.catalogue.transaction():
            station.catalogue.put(entry)
            clearing = pool.submit(connect.clear_catalogue, station.storage)
            assert wait([clearing], timeout=0.2).done == set()
        clearing.result()
    assert station.catalogue.count() == 0
    assert station.catalogue.database.check_integrity() == []


def test_no_export_writes_over_a_clinics_own_files(run, station, home, tmp_path, qapp):
    (current,) = archive(station, small_record(1))
    backup = without_sign_in(station).administration.back_up(tmp_path / "backups").folder
    root = station.storage.root
    (tmp_path / "link").symlink_to(root)
    (tmp_path / "innocent.csv").symlink_to(root / "register.sqlite")
    source = written(tmp_path / "a.scp", small_record(2))
    own_files = [
        root / "register.sqlite",
        root / "REGISTER.sqlite-journal",
        root / "catalogue.sqlite",
        root / "home.json",
        root / "clinic.json",
        root / "audit-head.json",
        root / "inbox" / ".." / "register.sqlite",
        written(root / "inbox" / "waiting.scp", small_record(3)),
        written(root / "rejected" / "kept.scp", small_record(4)),
        current.archived.receipt_path,
        tmp_path / "link" / "register.sqlite",
        tmp_path / "innocent.csv",
        backup / "files" / "register.sqlite",
        backup / "manifest.jsonl",
    ]
    for path in own_files:
        before = path.read_bytes() if path.exists() else None
        status, _, errors = run("convert", source, path, "--to", "csv", "--overwrite")
        assert status == 1, path
        assert "only RHMS itself may write" in errors
        assert run("audit", path, *home).status == 1
        assert (path.read_bytes() if path.exists() else None) == before
    assert run("print", source, root / "drafts" / "a.pdf").status == 1
    for free_place in (root / "inbox" / "new.csv", root / "mine.csv"):
        assert run("convert", source, free_place, "--to", "csv").status == 0


def test_an_sqlite_that_is_too_old_is_named_at_once(run, home, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    for command in ("list", "doctor"):
        status, out, errors = run(command, *home)
        assert status == 1
        assert "RHMS needs version 3.35 or later, and this Python has 3.34.1" in out + errors
