"""After a crash or a failure at any step, each file is in one place and each confirmed report is there."""

import errno
import itertools
import os
import shutil
import subprocess
from dataclasses import replace

import pytest

import rhms
from rhms.clinic.session import Session
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Alarm, RhmsError
from rhms.record.errors import sentence
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import Action
from rhms.storage.db.database import DatabaseError
from rhms.storage.entries import ExamStatus
from rhms.storage.home import OfflineError
from tests.support.clinic import logged
from tests.support.inbox import Running, contents
from tests.support.mishaps import at_step, confirm_the_first, ingest, is_killed
from tests.support.records import PATIENT, archive, exam, record_of, report, take_in, written

pytestmark = pytest.mark.both_databases


def small(number, **details):
    return record_of({"II": [number] * 9}, patient=replace(PATIENT, id=str(number)), **details)


def check_whole(station, sent):
    """After a restart."""
    take_in(station := Station(station.home.root))
    kept = [ArchivedExam.at(folder).received_path.read_bytes() for folder in station.archive.folders()]
    assert sorted([*kept, *contents(station.home.rejected)]) == sorted(sent)
    assert contents(station.home.inbox) == []
    assert len(logged(station, Action.RECEIVED)) == len(kept)
    assert station.verifier.verify().problems == []
    assert list(station.home.archive.rglob(".*")) == []


def test_killed_at_each_step_of_ingest(station):
    sent = []
    for step in itertools.count():
        sent.append(
            written(station.home.inbox / "a.scp", small(step, alarms=(Alarm("Button"),))).read_bytes()
        )
        was_killed = is_killed(step, ingest, station.home.root)
        check_whole(station, sent)
        assert [alert.causes[0].count for alert in station.alarms.open()] == [1] * len(sent)
        if not was_killed:
            break
    assert step > 15


def test_killed_at_each_step_of_a_refusal(station):
    sent = []
    for step in itertools.count():
        sent.append(b"%%PDF-1.4 %d" % step)
        (station.home.inbox / f"{step}.pdf").write_bytes(sent[-1])
        was_killed = is_killed(step, ingest, station.home.root)
        take_in(station)
        assert [refusal.reason for refusal in station.rejected.all() if "PDF" not in refusal.reason] == []
        assert sorted(refusal.path.read_bytes() for refusal in station.rejected.all()) == sorted(sent)
        if not was_killed:
            break
    assert (step > 5, contents(station.home.inbox)) == (True, [])


@pytest.mark.parametrize("key", ["escp", "dicom"])
def test_killed_at_each_step_of_a_save(station, key):
    sent, landed = [], []
    for step in itertools.count():
        sent.append(written(station.home.inbox / "a", small(step), key).read_bytes())
        (taken,) = take_in(station)
        was_killed = is_killed(step, confirm_the_first, station.home.root)
        check_whole(station, sent)
        landed.append(station.catalogue.get(taken.exam.key).status is ExamStatus.CONFIRMED)
        saved = station.exams.open(taken.exam.path) if landed[-1] else confirm_the_first(station)
        assert [each.text for each in rhms.read(saved.path).reports] == ["Sinus rhythm"]
        assert len(logged(station, Action.CHANGE)) == len(sent)
        if not was_killed:
            break
    assert landed == sorted(landed)
    assert min(landed.count(False), landed.count(True)) > 3


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS], ids=["full", "read-only"])
def test_a_disk_that_fails_from_any_step_on_loses_nothing_and_is_reported(station, monkeypatch, code):
    sent, failures = [], []

    def fail():
        failures.append(code)
        raise OSError(code, os.strerror(code))

    for step in itertools.count(0, 2):
        failures.clear()
        sent.append(written(station.home.inbox / "a.scp", small(step)).read_bytes())
        running, said = Running(station), None
        running.after(0)
        with monkeypatch.context() as broken:
            at_step(step, fail, broken.setattr)
            if not running.after(1):
                assert os.strerror(code).lower() in " ".join(running.intake.problems)
            else:
                try:
                    said = confirm_the_first(station).status
                except (RhmsError, OSError) as error:
                    said = sentence(error)
        check_whole(station, sent)
        is_open = station.catalogue.worklist()[0].status.is_open
        assert said is None or (
            os.strerror(code).lower() in said if is_open else said is ExamStatus.CONFIRMED
        )
        if is_open:
            confirm_the_first(station)
        if not failures:
            break
    assert step > 30


@pytest.fixture
def small_disk(tmp_path):
    """A real file system of 3 MB, and the function that mounts it anew with other options."""
    (folder := tmp_path / "home").mkdir()
    mount = shutil.which("mount")
    if (
        not mount
        or subprocess.run(
            [mount, "-t", "tmpfs", "-o", "size=3m", "tmpfs", folder], capture_output=True
        ).returncode
    ):
        pytest.skip("this user cannot mount a file system")
    yield lambda options: subprocess.run([mount, "-o", f"remount,{options}", folder], check=True)
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.parametrize("trouble", ["no space left", "read-only"])
def test_a_real_disk_that_is_full_or_read_only(small_disk, station, trouble):
    (first,) = archive(station, exam())
    sent = [first.path.read_bytes(), written(station.home.inbox / "b.scp", exam(days=1)).read_bytes()]
    running, ballast = Running(station), station.home.root / "ballast"
    running.after(0)
    if trouble == "read-only":
        small_disk("ro")
    else:
        with pytest.raises(OSError, match="No space"):
            ballast.write_bytes(bytes(4 << 20))
    assert running.after(1) == []
    assert trouble in " ".join(running.intake.problems)
    with pytest.raises((RhmsError, OSError), match=f"(?i){trouble}"):
        confirm_the_first(station)
    small_disk("rw")
    ballast.unlink(missing_ok=True)
    assert (len(running.after(10)), running.intake.problems) == (1, [])
    assert confirm_the_first(station).status is ExamStatus.CONFIRMED
    check_whole(station, sent)


def test_the_share_goes_and_leaves_an_empty_folder_and_comes_back(station, tmp_path):
    (first,) = archive(station, small(1))
    sent = [first.path.read_bytes(), written(station.home.inbox / "b.scp", small(2)).read_bytes()]
    root, running = station.home.root, Running(station)
    root.rename(tmp_path / "away")
    root.mkdir()
    for act in (lambda: running.after(1), lambda: station.exam_writer.save(first, Amendment(report()))):
        with pytest.raises(OfflineError, match="offline"):
            act()
    root.rmdir()
    (tmp_path / "away").rename(root)
    assert len(running.after(1)) == 1
    check_whole(station, sent)


def test_the_database_goes_and_comes_back(station, request, tmp_path):
    (first,) = archive(station, small(1))
    sent = [first.path.read_bytes(), written(station.home.inbox / "b.scp", small(2)).read_bytes()]
    running, files = Running(station), (station.home.catalogue, station.home.register)
    server = station.home.database_url and request.getfixturevalue("postgres")
    server.stop() if server else [path.rename(tmp_path / path.name) for path in files]
    try:
        with pytest.raises(DatabaseError, match="cannot be used"):
            running.after(1)
        with pytest.raises(DatabaseError, match="cannot be used"):
            Session(station, None).exams.save(first, Amendment(report()))
    finally:
        server.start() if server else [(tmp_path / path.name).rename(path) for path in files]
    assert len(running.after(10)) == 1
    assert Session(station, None).exams.save(first, Amendment(report())).status is ExamStatus.CONFIRMED
    check_whole(station, sent)
