"""A backup checks what it copies, and a restore brings back the newest sound copy of everything."""

import errno
import itertools
import os
import shutil
import socket
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import pytest

import rhms
from rhms.cli.main import main
from rhms.clinic.policy import Policy
from rhms.clinic.session import without_sign_in
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Vital, VitalKind, times
from rhms.storage import durable
from rhms.storage.backups.model import backups_in
from rhms.storage.backups.schedule import BackupSchedule
from rhms.storage.durable import StorageError
from tests.support.clinic import ManualClock
from tests.support.fault_injection import run_and_kill_at_step
from tests.support.records import NOON, PATIENT, archive, record_of, report, take_in, written

HOUR_S = 3600
DAY_S = 24 * HOUR_S


def small_record(number):
    vitals = (Vital(VitalKind.PULSE, NOON, 60),)
    return record_of(
        {"II": range(number, number + 400)}, patient=replace(PATIENT, id=str(number)), vitals=vitals
    )


@pytest.fixture
def home(station):
    return "--home", station.storage.root


@pytest.fixture
def backups(tmp_path):
    return tmp_path / "backups"


@pytest.fixture
def exams(station):
    """Return an exam with a report in its own file, one with a report in a copy, and an unread one."""
    written(station.storage.inbox / "b.dcm", small_record(2), "dicom")
    (taken,) = take_in(station)
    first, third = archive(station, small_record(1), small_record(3))
    signed = [station.exam_writer.save(each, Amendment(report())) for each in (first, taken.exam)]
    return [*signed, third]


def cut_short(path):
    data = path.read_bytes()
    path.unlink()  # It may have a second name in another backup.
    path.write_bytes(data[: len(data) // 2])


def rot(path):
    """Change one byte, and neither the file's size nor its time."""
    status = path.stat()
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.unlink()
    path.write_bytes(data)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def change_patient_key(exam):
    path = exam.archived.receipt_path
    path.write_text(path.read_text().replace(exam.patient_key, exam.patient_key[::-1]))


def in_latest(backups, station, path):
    return backups_in(backups)[0].files / path.relative_to(station.storage.root)


def forbid(forbidden_path, monkeypatch):
    """Refuse to open a file or a folder, as its permissions would for any account but root."""

    def refusing(function):
        def refuse(path, *arguments, **keywords):
            if str(path) == str(forbidden_path):
                raise PermissionError(errno.EACCES, "Permission denied", str(path))
            return function(path, *arguments, **keywords)

        return refuse

    for owner, name in ((os, "scandir"), (os, "open"), (Path, "open")):
        monkeypatch.setattr(owner, name, refusing(getattr(owner, name)))


def worklist(run, root):
    return sorted((row["patient_id"], row["status"]) for row in run("list", "--json", "--home", root).out)


WHOLE_WORKLIST = [("1", "confirmed"), ("2", "confirmed"), ("3", "unread")]
DAMAGE = {
    "a record cut short": lambda exams: cut_short(exams[2].path),
    "a changed byte": lambda exams: rot(exams[2].path),
    "a report": lambda exams: cut_short(exams[0].path),
    "a report in a copy": lambda exams: exams[1].archived.copy_path.unlink(),
    "the file as it came": lambda exams: exams[0].archived.preserved_path.unlink(),
    "a receipt": lambda exams: cut_short(exams[0].archived.receipt_path),
    "the patient in a receipt": lambda exams: change_patient_key(exams[0]),
    "a whole exam": lambda exams: shutil.rmtree(exams[0].archived.folder),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_is_named_and_never_displaces_the_last_good_copy(run, home, exams, backups, tmp_path, kind):
    assert run("backup", backups, *home).status == 0
    (good_backup,) = backups.iterdir()
    DAMAGE[kind](exams)

    status, _, errors = run("verify", *home)
    assert status == 1
    assert f"The backup {good_backup.name} has a sound copy" in errors
    status, _, errors = run("backup", backups, *home)
    assert status == 1
    assert sum(each.key in errors for each in exams) == 1
    assert str(backups) not in errors

    shutil.rmtree(good_backup)
    assert run("restore", backups, "--home", tmp_path / "new").status == 0
    assert worklist(run, tmp_path / "new") == WHOLE_WORKLIST
    assert run("restore", backups, "--mend", *home).status == 0
    assert worklist(run, home[1]) == WHOLE_WORKLIST
    assert run("backup", backups, *home).status == 0


def test_a_record_with_no_good_copy_is_named_and_the_others_are_restored(run, home, exams, backups, tmp_path):
    cut_short(exams[2].path)
    assert "No backup within reach" in run("verify", *home).errors
    status, _, errors = run("backup", backups, *home)
    assert status == 1
    assert f"{exams[2].archived.folder}: record/1.scp is not as it was received" in errors
    status, _, errors = run("restore", backups, "--home", tmp_path / "new")
    assert status == 1
    assert exams[2].key in errors
    assert worklist(run, tmp_path / "new") == WHOLE_WORKLIST[:2]


def test_a_report_that_no_backup_has_is_reported_as_lost(run, station, home, exams, backups, tmp_path):
    run("backup", backups, *home)
    amended = station.exam_writer.save(exams[0], Amendment(replace(report("AF"), amendment_reason="Wrong")))
    cut_short(amended.path)
    assert "has an earlier version" in run("verify", *home).errors
    assert "which is an earlier version" in run("backup", backups, *home).errors
    status, _, errors = run("restore", backups, "--home", tmp_path / "new")
    assert status == 1
    assert "lacks what has been saved since" in errors
    restored = tmp_path / "new" / amended.path.relative_to(station.storage.root)
    assert [each.text for each in rhms.read(restored).reports] == ["Sinus rhythm"]
    assert restored.with_name(".damaged-0.scp").read_bytes() == amended.path.read_bytes()


def test_a_loss_that_cannot_be_mended_is_reported_until_it_is_accepted(run, station, home, exams, backups):
    run("backup", backups, *home)
    cut_short(station.exam_writer.save(exams[2], Amendment(report())).path)
    assert run("restore", backups, "--mend", *home).status == 1
    assert worklist(run, home[1]) == WHOLE_WORKLIST
    assert "`rhms rebuild --accept-losses`" in run("verify", *home).errors
    shutil.rmtree(exams[1].archived.folder)
    assert run("rebuild", "--accept-losses", *home).status == 0
    assert run("backup", backups, *home).status == 0
    assert run("restore", backups, "--mend", *home).status == 0
    assert len(worklist(run, home[1])) == 2


def test_an_exam_that_a_rebuild_found_lost_is_still_kept_and_brought_back(run, home, exams, backups):
    run("backup", backups, *home)
    (good_backup,) = backups.iterdir()
    shutil.rmtree(exams[0].archived.folder)
    assert "--mend" in run("rebuild", *home).errors
    assert run("backup", backups, *home).status == 1
    shutil.rmtree(good_backup)
    assert run("restore", backups, "--mend", *home).status == 0
    assert worklist(run, home[1]) == WHOLE_WORKLIST


def test_a_report_that_this_account_may_not_read_is_never_replaced(
    run, station, home, exams, backups, monkeypatch
):
    run("backup", backups, *home)
    signed = station.exam_writer.save(exams[2], Amendment(report()))
    with monkeypatch.context() as forbidden:
        forbid(signed.path, forbidden)
        assert "this account may not read it" in run("restore", backups, "--mend", *home).errors
    assert run("verify", *home).status == 0


def test_damaged_settings_are_named_and_mended(run, station, home, backups):
    Policy(clinic_name="Heart Clinic").save(station.storage)
    run("backup", backups, *home)
    cut_short(station.storage.policy_file)
    assert "clinic.json" in run("verify", *home).errors
    assert run("backup", backups, *home).status == 1
    assert run("restore", backups, "--mend", *home).status == 0
    assert Policy.load(station.storage).clinic_name == "Heart Clinic"


def test_a_record_that_rots_in_the_latest_backup_comes_from_an_earlier_one(
    run, station, home, exams, backups, tmp_path
):
    run("backup", backups, *home)
    archive(station, small_record(4))
    run("backup", backups, *home)
    rot(in_latest(backups, station, exams[0].path))
    in_latest(backups, station, exams[2].path).unlink()
    status, _, errors = run("restore", backups, "--home", tmp_path / "new")
    assert status == 0
    assert errors.count("A sound copy was taken from the backup") == 2
    assert worklist(run, tmp_path / "new") == [*WHOLE_WORKLIST, ("4", "unread")]


@pytest.mark.parametrize(
    "name", ["backup.json", "manifest.jsonl", "files/register.sqlite", "files/home.json"]
)
def test_a_latest_backup_that_is_damaged_still_gives_its_exams(
    run, station, home, exams, backups, tmp_path, name
):
    run("backup", backups, *home)
    station.exam_writer.save(exams[2], Amendment(report()))
    archive(station, small_record(4))
    run("backup", backups, *home)
    cut_short(backups_in(backups)[0].folder / name)
    status, out, errors = run("restore", backups, "--home", tmp_path / "new")
    assert status == (0 if name == "files/home.json" else 1)
    assert "damaged" in errors
    assert "All agree" in out
    assert worklist(run, tmp_path / "new") == [*WHOLE_WORKLIST[:2], ("3", "confirmed"), ("4", "unread")]


@pytest.mark.parametrize("shift", [timedelta(hours=1), timedelta(days=4000)])
def test_the_latest_is_the_last_made_whatever_the_clock_said(run, station, home, backups, tmp_path, shift):
    archive(station, small_record(1))
    with pytest.MonkeyPatch.context() as wrong_clock:
        wrong_clock.setattr(times, "now", partial(lambda now: now + shift, times.now()))
        run("backup", backups, *home)
    archive(station, small_record(2))
    run("backup", backups, *home)
    assert run("restore", backups, "--home", tmp_path / "new").status == 0
    assert len(worklist(run, tmp_path / "new")) == 2


def test_backups_without_numbers_are_in_the_order_of_their_audit_logs(run, station, home, backups):
    for number, name in enumerate(["rhms-backup-2024-10-27-023000", "rhms-backup-2024-10-27-021000"]):
        archive(station, small_record(number))
        folder = without_sign_in(station).administration.back_up(backups).folder.rename(backups / name)
        summary = durable.read_json(folder / "backup.json", 1)
        durable.write_json(folder / "backup.json", 1, {key: summary[key] for key in list(summary)[:4]})
    assert backups_in(backups)[0].folder.name.endswith("021000")


def restore_into(new_root, station):
    main(["restore", str(station.storage.root.with_name("backups")), "--home", str(new_root)])


def test_a_killed_restore_is_never_used_and_can_be_run_again(run, station, home, exams, backups, tmp_path):
    run("backup", backups, *home)
    refusal_count = 0
    for step in itertools.count(0, 9):
        new_root = tmp_path / f"new-{step}"
        was_killed = run_and_kill_at_step(step, partial(restore_into, new_root), station.storage.root)
        has_finished = (new_root / "home.json").exists() and not (new_root / "restore-unfinished").exists()
        if has_finished or not was_killed:
            assert worklist(run, new_root) == WHOLE_WORKLIST
            break
        if list(new_root.glob("archive")):
            for command in ("list", "verify", "doctor"):
                status, out, errors = run(command, "--home", new_root)
                assert status == 1
                assert "Run `rhms restore` again" in out + errors
            refusal_count += 1
        assert run("restore", backups, "--home", new_root).status == 0
        assert worklist(run, new_root) == WHOLE_WORKLIST
    assert refusal_count > 3


def test_what_an_earlier_release_left_of_a_killed_restore_is_refused(run, station, exams):
    (station.storage.root / "home.json").unlink()
    with pytest.raises(StorageError, match="If a restore into it broke off"):
        Station(station.storage.root)


@pytest.mark.parametrize("name", ["lost+found", "ward", "locked.scp"])
def test_an_unreadable_entry_in_the_inbox_stops_no_backup(
    run, station, home, exams, backups, monkeypatch, name
):
    entry = station.storage.inbox / name
    if entry.suffix:
        entry.touch()
    else:
        entry.mkdir()
    (station.storage.inbox / "waiting.scp").write_bytes(b"waiting")
    forbid(entry, monkeypatch)
    status, _, errors = run("backup", backups, *home)
    assert status == 0
    assert (name in errors) is (name != "lost+found")
    assert in_latest(backups, station, station.storage.inbox / "waiting.scp").exists()


def test_a_finished_backup_that_cannot_be_renamed_is_kept(run, home, exams, backups, monkeypatch):
    def refuse(path, target):
        raise PermissionError(errno.EACCES, "Permission denied", str(path))

    with monkeypatch.context() as virus_scanner:
        virus_scanner.setattr(Path, "rename", refuse)
        status, _, errors = run("backup", backups, *home)
    assert status == 1
    assert "is complete and is kept" in errors
    assert run("backup", backups, *home).status == 0
    assert [backup.number for backup in backups_in(backups)] == [2, 1]


@pytest.mark.both_databases
def test_the_service_backs_up_on_schedule_and_keeps_the_stated_number(
    run, station, home, exams, backups, monkeypatch
):
    clock = ManualClock(station, monkeypatch)
    assert run("backup", backups, "--every", 6, "--keep", 2, *home).status == 0

    def numbers_after(seconds):
        clock.advance(seconds)
        (task,) = [task for task in station.new_tasks() if task.name == "backup"]
        task.run_round(lambda _: None)
        return [backup.number for backup in backups_in(backups)], list(task.status.problems)

    assert numbers_after(5 * HOUR_S) == ([1], [])
    assert numbers_after(HOUR_S + 1) == ([2, 1], [])
    assert numbers_after(6 * HOUR_S + 1) == ([3, 2, 1], [])
    assert numbers_after(-DAY_S) == ([4, 3, 1], [])
    cut_short(exams[2].path)
    numbers_after(DAY_S)
    numbers_after(DAY_S)
    numbers, (problem,) = numbers_after(DAY_S)
    assert numbers == [7, 6, 4, 1]
    assert "found damage" in problem
    station.storage.catalogue_file.with_name("catalogue.sqlite-damaged").touch()
    station.reindexer.reindex_all()
    assert numbers_after(0) == (numbers, [problem])  # A new catalogue mends no record.
    assert run("backup", backups, "--every", 0, *home).status == 0
    assert numbers_after(DAY_S) == ([7, 6, 4, 1], [])


def test_a_scheduled_backup_does_not_go_where_its_disk_should_be(run, station, home, backups, monkeypatch):
    clock = ManualClock(station, monkeypatch)
    run("backup", backups, "--every", 24, *home)
    shutil.rmtree(backups)
    backups.mkdir()
    clock.advance(2 * DAY_S)
    assert "Check that its disk is connected" in run("ingest", "--once", *home).errors
    assert list(backups.iterdir()) == []


def test_a_restored_folder_has_no_schedule_and_only_one_station_follows_it(
    run, station, home, backups, tmp_path
):
    run("backup", backups, "--every", 24, *home)
    run("backup", backups, *home)
    run("restore", backups, "--home", tmp_path / "new")
    assert BackupSchedule.load(Station(tmp_path / "new").storage) is None
    schedule = BackupSchedule.load(station.storage)
    assert schedule == BackupSchedule(backups, 24, 30, socket.gethostname())
    station.storage.database_url = "postgresql://server/rhms"
    assert schedule.is_for_this_computer(station.storage)
    assert not replace(schedule, host="elsewhere").is_for_this_computer(station.storage)


def test_doctor_says_when_the_last_good_backup_is_old(run, station, home, exams, backups, monkeypatch):
    def backups_line():
        return next(line for line in run("doctor", *home).out.splitlines() if " backups " in line).split()

    clock = ManualClock(station, monkeypatch)
    assert backups_line()[:5] == ["note", "backups", "No", "good", "backup"]
    run("backup", backups, "--every", 24, *home)
    clock.advance(DAY_S)
    assert backups_line()[0] == "ok"
    cut_short(exams[2].path)
    clock.advance(DAY_S + 1)
    run("backup", backups, *home)
    assert " ".join(backups_line()).startswith("PROBLEM backups The last good backup is old")
    assert "is old" in station.new_status_service().backup_warning()
