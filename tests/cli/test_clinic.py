"""The commands of a clinic that has users."""

import csv
import io
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import rhms
from rhms.clinic.session import sign_in
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Restriction
from rhms.storage.durable import StorageError
from tests.support.clinic import CARDIOLOGY, PASSWORD, staff
from tests.support.inbox import contents
from tests.support.records import archive, exam, report, take_in, written


@pytest.fixture
def as_(run, monkeypatch):
    def as_(login, *words, typed=(PASSWORD,)):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\r\n" for line in typed)))
        return run(*words, *(["--user", login] if login else []))

    return as_


@pytest.fixture
def home(station):
    return "--home", station.home.root


@pytest.fixture
def reported(station):
    ann = staff(station)["ann"]
    first, second = archive(station, exam(), exam(days=1, alarm=True))
    return ann.exams.save(first, Amendment(report())), second


def test_once_there_is_a_user_only_ingest_and_verify_run_unattended(run, as_, home, station):
    (current,) = archive(station, exam())
    assert run("list", *home)[0] == 0
    assert as_(None, "user", "add", "ada", "--name", "Ada", "--role", "administrator", *home)[0] == 0
    for words in (("list", *home), ("info", current.path), ("user", "list", *home), ("rebuild", *home)):
        status, _, errors = run(*words)
        assert (status, "--user" in errors) == (1, True)
    assert as_("ada", "list", *home, typed=["wrong"])[::2] == (
        1,
        "rhms: The user name or the password is wrong.\n",
    )
    assert [run(*words, *home)[0] for words in (["ingest", "--once"], ["verify"])] == [0, 0]
    add = ("user", "add", "dr", "--name", "Dr Ünal", "--role", "physician", "--specialty", "1", *home)
    assert as_("ada", *add, typed=[PASSWORD, "another password"])[0] == 0
    assert "physician; Cardiology" in as_("ada", "user", "list", *home)[1]
    assert (
        as_("dr", "report", current.path, "--text", "Fine", "--confirm", typed=["another password"])[0] == 0
    )
    assert rhms.read(current.path).signed_report.author == "Dr Ünal"


def test_the_commands_keep_tag_211_and_log_what_they_show(as_, home, station, tmp_path, qapp):
    staff(station)
    (hidden,) = archive(station, exam(details={"restriction": Restriction(True, (CARDIOLOGY,))}))
    uses = [
        ("info",),
        ("analyze",),
        ("convert", tmp_path / "a.csv", "--to", "csv"),
        ("print", tmp_path / "a.pdf"),
    ]
    for command, *words in uses:
        status, out, errors = as_("bob", command, hidden.path, *words)
        assert (status, "restricted" in errors, "Zoë" in out + errors) == (1, True, False)
        assert as_("ann", command, hidden.path, *words)[0] == 0
    (line,) = as_("bob", "list", "--json", *home)[1]
    assert (line["restricted"], line["patient_id"], line["path"]) == (True, None, None)
    assert "Zoë" in as_("bob", "info", hidden.path, "--override", "Collapsed on the ward")[1]
    assert as_("admin", "audit", tmp_path / "log.csv", *home)[0] == 0
    with (tmp_path / "log.csv").open(encoding="utf-8-sig") as file:
        done = {(row["actor"], row["action"]) for row in csv.DictReader(file) if row["exam_id"] == hidden.key}
    assert done >= {
        ("ann", "view"),
        ("ann", "export"),
        ("ann", "print"),
        ("bob", "override"),
        ("bob", "denied"),
    }


@pytest.mark.both_databases
@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (lambda _, exam: shutil.copy(exam.archived.received_path, exam.path), "not as ann saved it"),
        (lambda _, exam: exam.archived.received_path.write_bytes(b"x"), "not as it was received"),
        (lambda _, exam: shutil.rmtree(exam.archived.folder), "is not in the archive"),
        (lambda station, _: station.catalogue.database.rows("delete from exams"), "not in the catalogue"),
    ],
)
def test_verify_finds_harm(run, home, station, reported, harm, said):
    assert run("verify", *home)[::2] == (0, "")
    harm(station, reported[0])
    status, _, errors = run("verify", *home)
    assert (status, said in errors) == (1, True)


def test_rebuild_replaces_a_damaged_catalogue(run, as_, home, station, reported):
    before = as_("ann", "list", "--json", *home)[1]
    station.home.catalogue.write_bytes(b"not a database" * 100)
    assert as_("admin", "rebuild", *home)[0] == run("verify", *home)[0] == 0
    assert as_("ann", "list", "--json", *home)[1] == before


@pytest.mark.both_databases
def test_a_backup_restores_reports_users_alarms_and_waiting_files(
    run, as_, home, station, reported, tmp_path
):
    backups, new = tmp_path / "backups", tmp_path / "new"
    assert as_("ann", "backup", backups, *home)[0] == 1
    assert as_("admin", "backup", backups, *home)[0] == 0
    waiting = written(station.home.inbox / "late.scp", exam(days=2)).read_bytes()
    assert as_("admin", "backup", backups, *home)[0] == 0
    shutil.rmtree(min(backups.iterdir()))
    assert "not empty" in run("restore", backups, *home)[2]
    assert run("restore", backups, "--home", new)[::2] == (0, "")
    listed = as_("ann", "list", "--json", "--home", new)[1]
    assert [(line["status"], len(line["open_alarms"])) for line in listed] == [
        ("unread", 1),
        ("confirmed", 0),
    ]
    assert Path(listed[1]["path"]).read_bytes() == reported[0].path.read_bytes()
    assert contents(new / "inbox") == [waiting]
    next(backups.rglob("late.scp")).write_bytes(b"rotted")
    status, _, errors = run("restore", backups, "--home", tmp_path / "third")
    assert (status, "late.scp: it is damaged" in errors) == (1, True)


@pytest.mark.both_databases
def test_a_backup_made_during_a_save_and_an_arrival_is_of_one_moment(run, station, reported, tmp_path):
    admin, work = sign_in(station, "admin", PASSWORD), [1]

    def meanwhile(count):
        if count > 4 and work and work.pop():
            station.exam_writer.save(reported[1], Amendment(report()))
            archive(station, exam(days=-400))

    admin.administration.back_up(tmp_path / "backups", meanwhile)
    status, out, errors = run("restore", tmp_path / "backups", "--home", tmp_path / "new")
    assert (status, errors, "Checked 3 exams" in out) == (0, "", True)


def test_one_command_moves_to_postgresql_and_back(run, as_, home, station, reported, postgres, tmp_path):
    before, url = as_("ann", "list", "--json", *home)[1], postgres.new_database()
    for target, has_files in ((url, False), ("embedded", True)):
        earlier = Station(station.home.root)
        assert as_("admin", "database", target, *home)[0] == run("verify", *home)[0] == 0
        assert as_("ann", "list", "--json", "--search", "zoe", *home)[1] == before
        assert station.home.register.exists() is has_files
        with pytest.raises(StorageError, match="Start RHMS again"):
            take_in(earlier)
    assert "not empty" in run("database", url, "--home", tmp_path / "another")[2]


def test_sqlite_on_a_network_share_gets_a_warning_that_names_the_risk(run, home, tmp_path, monkeypatch):
    assert run("list", *home)[2] == ""
    share = SimpleNamespace(mountpoint=str(tmp_path), fstype="cifs", opts="rw")
    monkeypatch.setattr("psutil.disk_partitions", lambda **_: [share])
    assert re.search("network share.*corrupt", run("list", *home)[2])


def test_an_empty_folder_is_not_backed_up_and_a_backup_is_not_worked_in(run, home, station, tmp_path):
    archive(station, exam())
    assert run("backup", tmp_path / "backups", *home)[0] == 0
    assert "no storage unit here" in run("backup", tmp_path / "backups", "--home", tmp_path / "away")[2]
    assert (run("verify", "--home", tmp_path / "away")[0], (tmp_path / "away").exists()) == (1, False)
    Station(tmp_path / "away")
    assert "another storage folder" in run("backup", tmp_path / "backups", "--home", tmp_path / "away")[2]
    assert "this is a backup" in run("info", next((tmp_path / "backups").rglob("0.scp")))[2]


def test_only_an_administrator_changes_the_watched_folders(as_, home, station, tmp_path):
    staff(station)
    (tmp_path / "share").mkdir()
    words = ("ingest", "--once", "--watch", tmp_path / "share", *home)
    assert [as_(login, *words)[0] for login in (None, "ann", "admin")] == [1, 1, 0]
