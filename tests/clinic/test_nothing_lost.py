"""After a crash or a failure at any step, each file is in one place and each confirmed report is there."""

import errno
import itertools
import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import pytest

import rhms
from rhms.clinic.session import Session
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Alarm, RhmsError
from rhms.record.errors import error_message
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import AuditAction
from rhms.storage.db.database import DatabaseError
from rhms.storage.entries import ExamStatus
from rhms.storage.folder import OfflineError
from tests.support.clinic import audit_entries
from tests.support.fault_injection import confirm_first_exam, inject_from_step, run_and_kill_at_step
from tests.support.inbox import ManualIntake, file_contents
from tests.support.records import PATIENT, archive, exam, record_of, report, take_in, written

pytestmark = pytest.mark.both_databases


def tiny_record(number, **details):
    return record_of({"II": [number] * 9}, patient=replace(PATIENT, id=str(number)), **details)


def assert_nothing_lost(station, sent):
    """Restart the station, and check that it has each file that was sent, once, and nothing left over."""
    station = Station(station.storage.root)
    take_in(station)
    kept = [ArchivedExam.load(folder).received_path.read_bytes() for folder in station.archive.exam_folders()]
    assert sorted([*kept, *file_contents(station.storage.rejected)]) == sorted(sent)
    assert file_contents(station.storage.inbox) == []
    assert len(audit_entries(station, AuditAction.RECEIVED)) == len(kept)
    assert station.verifier.verify().problems == []
    assert list(station.storage.archive.rglob(".*")) == []


def test_killed_at_each_step_of_ingest(station):
    sent = []
    for step in itertools.count():
        path = written(station.storage.inbox / "a.scp", tiny_record(step, alarms=(Alarm("Button"),)))
        sent.append(path.read_bytes())
        was_killed = run_and_kill_at_step(step, take_in, station.storage.root)
        assert_nothing_lost(station, sent)
        assert [alarm.causes[0].count for alarm in station.alarms.unacknowledged()] == [1] * len(sent)
        if not was_killed:
            break
    assert step > 15


def test_killed_at_each_step_of_a_rejection(station):
    sent = []
    for step in itertools.count():
        sent.append(b"%%PDF-1.4 %d" % step)
        (station.storage.inbox / f"{step}.pdf").write_bytes(sent[-1])
        was_killed = run_and_kill_at_step(step, take_in, station.storage.root)
        take_in(station)
        rejections = station.rejected.all()
        for rejection in rejections:
            assert "PDF" in rejection.reason
        assert sorted(rejection.path.read_bytes() for rejection in rejections) == sorted(sent)
        if not was_killed:
            break
    assert step > 5
    assert file_contents(station.storage.inbox) == []


@pytest.mark.parametrize("key", ["escp", "dicom"])
def test_killed_at_each_step_of_a_save(station, key):
    sent = []
    was_saved_by_step = []
    for step in itertools.count():
        sent.append(written(station.storage.inbox / "a", tiny_record(step), key).read_bytes())
        (taken,) = take_in(station)
        was_killed = run_and_kill_at_step(step, confirm_first_exam, station.storage.root)
        assert_nothing_lost(station, sent)
        was_saved = station.catalogue.get(taken.exam.key).status is ExamStatus.CONFIRMED
        was_saved_by_step.append(was_saved)
        saved = station.exams.open(taken.exam.path) if was_saved else confirm_first_exam(station)
        assert [kept.text for kept in rhms.read(saved.path).reports] == ["Sinus rhythm"]
        assert len(audit_entries(station, AuditAction.CHANGE)) == len(sent)
        if not was_killed:
            break
    # One step makes the save. Killed before that, it is never saved, and killed after it, always.
    assert was_saved_by_step == sorted(was_saved_by_step)
    assert was_saved_by_step.count(False) > 3
    assert was_saved_by_step.count(True) > 3


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS], ids=["full", "read-only"])
def test_a_disk_that_fails_from_any_step_on_loses_nothing_and_is_reported(station, monkeypatch, code):
    sent = []
    failures = []

    def fail():
        failures.append(code)
        raise OSError(code, os.strerror(code))

    for step in itertools.count(0, 2):
        failures.clear()
        sent.append(written(station.storage.inbox / "a.scp", tiny_record(step)).read_bytes())
        inbox = ManualIntake(station)
        save_outcome = None
        inbox.poll_after(0)
        with monkeypatch.context() as broken:
            inject_from_step(step, fail, broken.setattr)
            if not inbox.poll_after(1):
                assert os.strerror(code).lower() in " ".join(inbox.intake.problems)
            else:
                try:
                    save_outcome = confirm_first_exam(station).status
                except (RhmsError, OSError) as error:
                    save_outcome = error_message(error)
        assert_nothing_lost(station, sent)
        is_open = station.catalogue.worklist()[0].status.is_open
        if save_outcome is not None and is_open:
            assert os.strerror(code).lower() in save_outcome
        elif save_outcome is not None:
            assert save_outcome is ExamStatus.CONFIRMED
        if is_open:
            confirm_first_exam(station)
        if not failures:
            break
    assert step > 30


@pytest.fixture
def small_disk(tmp_path):
    """Mount a real file system of 3 MB, and give a function that mounts it again with other options."""
    folder = tmp_path / "home"
    folder.mkdir()
    mount = shutil.which("mount")
    command = [mount, "-t", "tmpfs", "-o", "size=3m", "tmpfs", folder]
    if not mount or subprocess.run(command, capture_output=True).returncode != 0:
        pytest.skip("this user cannot mount a file system")
    yield lambda options: subprocess.run([mount, "-o", f"remount,{options}", folder], check=True)
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.parametrize("trouble", ["no space left", "read-only"])
def test_a_real_disk_that_is_full_or_read_only(small_disk, station, trouble):
    (first,) = archive(station, exam())
    sent = [first.path.read_bytes(), written(station.storage.inbox / "b.scp", exam(days=1)).read_bytes()]
    inbox = ManualIntake(station)
    filler = station.storage.root / "filler"
    inbox.poll_after(0)
    if trouble == "read-only":
        small_disk("ro")
    else:
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(4 * 1024 * 1024))
    assert inbox.poll_after(1) == []
    assert trouble in " ".join(inbox.intake.problems)
    with pytest.raises((RhmsError, OSError), match=f"(?i){trouble}"):
        confirm_first_exam(station)
    small_disk("rw")
    filler.unlink(missing_ok=True)
    assert len(inbox.poll_after(10)) == 1
    assert inbox.intake.problems == []
    assert confirm_first_exam(station).status is ExamStatus.CONFIRMED
    assert_nothing_lost(station, sent)


def test_the_share_goes_and_leaves_an_empty_folder_and_comes_back(station, tmp_path):
    (first,) = archive(station, tiny_record(1))
    sent = [first.path.read_bytes(), written(station.storage.inbox / "b.scp", tiny_record(2)).read_bytes()]
    root = station.storage.root
    inbox = ManualIntake(station)
    root.rename(tmp_path / "away")
    root.mkdir()
    with pytest.raises(OfflineError, match="offline"):
        inbox.poll_after(1)
    with pytest.raises(OfflineError, match="offline"):
        station.exam_writer.save(first, Amendment(report()))
    root.rmdir()
    (tmp_path / "away").rename(root)
    assert len(inbox.poll_after(1)) == 1
    assert_nothing_lost(station, sent)


@contextmanager
def database_away(station, request, spare_folder):
    """Stop the PostgreSQL server, or move SQLite's files to the spare folder, for the time of the block."""
    with ExitStack() as restore:
        if station.storage.database_url:
            server = request.getfixturevalue("postgres")
            server.stop()
            restore.callback(server.start)
        else:
            for path in (station.storage.catalogue_file, station.storage.register_file):
                moved = path.rename(spare_folder / path.name)
                restore.callback(moved.rename, path)
        yield


def test_the_database_goes_and_comes_back(station, request, tmp_path):
    (first,) = archive(station, tiny_record(1))
    sent = [first.path.read_bytes(), written(station.storage.inbox / "b.scp", tiny_record(2)).read_bytes()]
    inbox = ManualIntake(station)
    with database_away(station, request, tmp_path):
        with pytest.raises(DatabaseError, match="cannot be used"):
            inbox.poll_after(1)
        with pytest.raises(DatabaseError, match="cannot be used"):
            Session(station, None).exams.save(first, Amendment(report()))
    assert len(inbox.poll_after(10)) == 1
    assert Session(station, None).exams.save(first, Amendment(report())).status is ExamStatus.CONFIRMED
    assert_nothing_lost(station, sent)
