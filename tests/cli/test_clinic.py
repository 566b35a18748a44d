"""Tests the commands in a clinic that has users."""

import csv
import io
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import rhms
from rhms.clinic.policy import Policy
from rhms.clinic.session import sign_in
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Restriction
from rhms.storage.audit import AuditAction
from rhms.storage.durable import StorageError
from tests.support import pdf
from tests.support.clinic import CARDIOLOGY, PASSWORD, add_staff, audit_entries
from tests.support.inbox import file_contents
from tests.support.records import archive, exam, report, take_in, written


@pytest.fixture
def run_as(run, monkeypatch):
    """Return a function that runs a command as a user, and types their password and any further lines."""

    def run_as(login, *words, typed=(PASSWORD,)):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\r\n" for line in typed)))
        user_option = ["--user", login] if login else []
        return run(*words, *user_option)

    return run_as


@pytest.fixture
def home(station):
    """Return the option that names the test's storage folder."""
    return "--home", station.storage.root


@pytest.fixture
def reported_exams(station):
    """Return a confirmed exam and an unread one with an alarm, in a clinic that has users."""
    ann = add_staff(station)["ann"]
    first, second = archive(station, exam(), exam(days=1, alarm=True))
    return ann.exams.save(first, Amendment(report())), second


def test_once_there_is_a_user_only_ingest_and_verify_run_unattended(run, run_as, home, station):
    (current,) = archive(station, exam())
    assert run("list", *home).status == 0
    assert run_as(None, "user", "add", "ada", "--name", "Ada", "--role", "administrator", *home).status == 0
    for words in (("list", *home), ("info", current.path), ("user", "list", *home), ("rebuild", *home)):
        status, _, errors = run(*words)
        assert status == 1
        assert "--user" in errors
    status, _, errors = run_as("ada", "list", *home, typed=["wrong"])
    assert status == 1
    assert errors == "rhms: The user name or the password is wrong.\n"
    assert run("ingest", "--once", *home).status == 0
    assert run("verify", *home).status == 0

    add_physician = ("user", "add", "dr", "--name", "Dr Ünal", "--role", "physician", "--specialty", "1")
    assert run_as("ada", *add_physician, *home, typed=[PASSWORD, "another password"]).status == 0
    assert "physician; Cardiology" in run_as("ada", "user", "list", *home).out
    confirm = ("report", current.path, "--text", "Fine", "--confirm")
    assert run_as("dr", *confirm, typed=["another password"]).status == 0
    assert rhms.read(current.path).signed_report.author == "Dr Ünal"


def test_the_commands_respect_a_restriction_and_log_what_they_show(run_as, home, station, tmp_path, qapp):
    add_staff(station)
    (restricted_exam,) = archive(station, exam(details={"restriction": Restriction(True, (CARDIOLOGY,))}))
    commands = [
        ("info",),
        ("analyze",),
        ("convert", tmp_path / "a.csv", "--to", "csv"),
        ("print", tmp_path / "a.pdf"),
    ]
    for command, *words in commands:
        status, out, errors = run_as("bob", command, restricted_exam.path, *words)
        assert status == 1
        assert "restricted" in errors
        assert "Zoë" not in out + errors
        assert run_as("ann", command, restricted_exam.path, *words).status == 0
    (line,) = run_as("bob", "list", "--json", *home).out
    assert line["restricted"] is True
    assert line["patient_id"] is None
    assert line["path"] is None
    assert "Zoë" in run_as("bob", "info", restricted_exam.path, "--override", "Collapsed on the ward").out
    assert run_as("admin", "audit", tmp_path / "log.csv", *home).status == 0
    with (tmp_path / "log.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["exam_id"] == restricted_exam.key]
    assert {(row["actor"], row["action"]) for row in rows} >= {
        ("ann", "view"),
        ("ann", "export"),
        ("ann", "print"),
        ("bob", "override"),
        ("bob", "denied"),
    }


def test_an_export_or_a_print_that_fails_is_not_logged(run, station, tmp_path, qapp):
    (current,) = archive(station, exam())
    (tmp_path / "file").touch()
    assert run("convert", current.path, tmp_path / "file" / "a.csv", "--to", "csv").status == 1
    assert run("print", current.path, tmp_path / "file" / "a.pdf").status == 1
    assert audit_entries(station, AuditAction.EXPORT) == []
    assert audit_entries(station, AuditAction.PRINT) == []


def test_a_loose_file_is_not_printed_as_confirmed_under_the_clinics_name(run, home, station, tmp_path, qapp):
    Policy(clinic_name="North Clinic").save(station.storage)
    written(tmp_path / "loose.scp", exam(details={"reports": (report(),)}))
    assert run("print", tmp_path / "loose.scp", tmp_path / "a.pdf", *home).status == 0
    text = " ".join(pdf.text_of(tmp_path / "a.pdf"))
    assert "North Clinic" in text
    assert "Outside report, not signed in this clinic" in text


@pytest.mark.both_databases
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda _, exam: shutil.copy(exam.archived.received_path, exam.path), "not as ann saved it"),
        (lambda _, exam: exam.archived.received_path.write_bytes(b"x"), "not as it was received"),
        (lambda _, exam: shutil.rmtree(exam.archived.folder), "is not in the archive"),
        (lambda station, _: station.catalogue.database.execute("delete from exams"), "not in the catalogue"),
    ],
)
def test_verify_finds_damage(run, home, station, reported_exams, damage, message):
    status, _, errors = run("verify", *home)
    assert status == 0
    assert errors == ""
    damage(station, reported_exams[0])
    status, _, errors = run("verify", *home)
    assert status == 1
    assert message in errors


def test_rebuild_replaces_a_damaged_catalogue(run, run_as, home, station, reported_exams):
    before = run_as("ann", "list", "--json", *home).out
    station.storage.catalogue_file.write_bytes(b"not a database" * 100)
    assert run_as("admin", "rebuild", *home).status == 0
    assert run("verify", *home).status == 0
    assert run_as("ann", "list", "--json", *home).out == before


@pytest.mark.both_databases
def test_a_backup_restores_reports_users_alarms_and_waiting_files(
    run, run_as, home, station, reported_exams, tmp_path
):
    backups = tmp_path / "backups"
    new_root = tmp_path / "new"
    assert run_as("ann", "backup", backups, *home).status == 1
    assert run_as("admin", "backup", backups, *home).status == 0
    waiting = written(station.storage.inbox / "late.scp", exam(days=2)).read_bytes()
    assert run_as("admin", "backup", backups, *home).status == 0
    shutil.rmtree(min(backups.iterdir()))
    assert "not empty" in run("restore", backups, *home).errors
    status, _, errors = run("restore", backups, "--home", new_root)
    assert status == 0
    assert errors == ""
    listed = run_as("ann", "list", "--json", "--home", new_root).out
    assert [line["status"] for line in listed] == ["unread", "confirmed"]
    assert [len(line["open_alarms"]) for line in listed] == [1, 0]
    assert Path(listed[1]["path"]).read_bytes() == reported_exams[0].path.read_bytes()
    assert file_contents(new_root / "inbox") == [waiting]
    next(backups.rglob("late.scp")).write_bytes(b"rotted")
    status, _, errors = run("restore", backups, "--home", tmp_path / "third")
    assert status == 1
    assert "late.scp: it is damaged" in errors


@pytest.mark.both_databases
def test_a_backup_made_during_a_save_and_an_arrival_is_of_one_moment(run, station, reported_exams, tmp_path):
    admin = sign_in(station, "admin", PASSWORD)
    has_interfered = False

    def interfere_once(copied_count):
        nonlocal has_interfered
        if copied_count > 4 and not has_interfered:
            has_interfered = True
            station.exam_writer.save(reported_exams[1], Amendment(report()))
            archive(station, exam(days=-400))

    admin.administration.back_up(tmp_path / "backups", interfere_once)
    status, out, errors = run("restore", tmp_path / "backups", "--home", tmp_path / "new")
    assert status == 0
    assert errors == ""
    assert "Checked 3 exams" in out


def test_one_command_moves_to_postgresql_and_back(
    run, run_as, home, station, reported_exams, postgres, tmp_path
):
    before = run_as("ann", "list", "--json", *home).out
    url = postgres.new_database()
    for target, has_files in ((url, False), ("embedded", True)):
        earlier = Station(station.storage.root)
        assert run_as("admin", "database", target, *home).status == 0
        assert run("verify", *home).status == 0
        assert run_as("ann", "list", "--json", "--search", "zoe", *home).out == before
        assert station.storage.register_file.exists() is has_files
        with pytest.raises(StorageError, match="Start RHMS again"):
            take_in(earlier)
    assert "not empty" in run("database", url, "--home", tmp_path / "another").errors


def test_sqlite_on_a_network_share_gets_a_warning_that_names_the_risk(run, home, tmp_path, monkeypatch):
    assert run("list", *home).errors == ""
    share = SimpleNamespace(mountpoint=str(tmp_path), fstype="cifs", opts="rw")
    monkeypatch.setattr("psutil.disk_partitions", lambda **_: [share])
    assert re.search("network share.*corrupt", run("list", *home).errors)


def test_an_empty_folder_is_not_backed_up_and_a_backup_is_not_worked_in(run, home, station, tmp_path):
    archive(station, exam())
    assert run("backup", tmp_path / "backups", *home).status == 0
    assert "no storage folder here" in run("backup", tmp_path / "backups", "--home", tmp_path / "away").errors
    assert run("verify", "--home", tmp_path / "away").status == 1
    assert not ((tmp_path / "away").exists())
    Station(tmp_path / "away")
    assert "another storage folder" in run("backup", tmp_path / "backups", "--home", tmp_path / "away").errors
    assert "this is a backup" in run("info", next((tmp_path / "backups").rglob("0.scp"))).errors


def test_only_an_administrator_changes_the_watched_folders(run_as, home, station, tmp_path):
    add_staff(station)
    (tmp_path / "share").mkdir()
    words = ("ingest", "--once", "--watch", tmp_path / "share", *home)
    assert run_as(None, *words).status == 1
    assert run_as("ann", *words).status == 1
    assert run_as("admin", *words).status == 0


def test_changing_a_user_leaves_what_is_not_given(run_as, home, station):
    add_staff(station)
    change = ("user", "change", "ANN", *home)
    assert run_as("admin", *change, "--address", "sms:+9995550111", "--no-available").status == 0
    ann = station.register.users.get("ann")
    assert ann.addresses == ("sms:+9995550111",)
    assert not ann.is_available
    assert ann.specialty == CARDIOLOGY

    assert run_as("admin", *change, "--address", "", "--specialty", "0").status == 0
    ann = station.register.users.get("ann")
    assert ann.addresses == ()
    assert ann.specialty is None
    assert ann.name == "Dr Ann"


def test_a_common_password_is_refused_with_a_sentence(run_as, home, station):
    add_staff(station)
    change = ("user", "change", "ann", "--new-password", *home)
    status, _, errors = run_as("admin", *change, typed=[PASSWORD, "1234567890"])
    assert status == 1
    assert "too common" in errors


def test_commands_work_with_a_password_that_the_window_would_have_changed(run_as, home, station):
    add_staff(station)
    change = ("user", "change", "ann", "--new-password", *home)
    assert run_as("admin", *change, typed=[PASSWORD, "a-long-password"]).status == 0
    assert run_as("ann", "list", *home, typed=["a-long-password"]).status == 0
    assert station.register.users.get("ann").must_change_password
