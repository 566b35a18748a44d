"""Does one piece of a clinic's work in a process of its own, which a fault may strike.

`clinic_day.py` decides what is done when.
"""

import errno
import io
import itertools
import os
import sys
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from datetime import datetime
from typing import NamedTuple

from rhms.analysis import analyse
from rhms.cli.main import main
from rhms.clinic.session import Session
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import RhmsError, times
from rhms.storage.archive import ArchivedExam
from rhms.storage.backups.schedule import BackupSchedule
from tests.support.fault_injection import inject_from_step, process_context
from tests.support.records import exam, report

KILL = "kill"
DISK_ERRORS = {"full disk": errno.ENOSPC, "read-only disk": errno.EROFS, "input/output error": errno.EIO}

_STRUCK = 1
_FAILED = 2
_FIRST_EXIT_CODE = 70

# Every process that is forked from this one then has the analysis loaded.
analyse(exam().signal)


class Fault(NamedTuple):
    """Says what goes wrong, and at which step of the work."""

    kind: str
    step: int
    step_count: float
    """A disk's error lasts for this many steps."""


class Result(NamedTuple):
    """Says whether the fault struck, and whether the user was told that the work was done."""

    was_struck: bool
    is_done: bool


def run_in_process(work, root, clock_offset_s, fault=None):
    process = process_context().Process(target=_run, args=(work, root, clock_offset_s, fault))
    process.start()
    process.join()
    flags = process.exitcode - _FIRST_EXIT_CODE
    assert flags in range(4), f"{work} ended in an unexpected error, under {fault}"
    return Result(was_struck=bool(flags & _STRUCK), is_done=not flags & _FAILED)


def _run(work, root, clock_offset_s, fault):
    _set_clock(clock_offset_s)
    strikes = []

    def strike():
        if fault.kind == KILL:
            os._exit(_FIRST_EXIT_CODE + _STRUCK + _FAILED)
        strikes.append(fault)
        if len(strikes) <= fault.step_count:
            code = DISK_ERRORS[fault.kind]
            raise OSError(code, os.strerror(code))

    if fault:
        inject_from_step(fault.step, strike)
    is_done = False
    with suppress(RhmsError, OSError):
        is_done = work(Station(root)) is not False
    sys.stderr.flush()
    os._exit(_FIRST_EXIT_CODE + (_STRUCK if strikes else 0) + (0 if is_done else _FAILED))


def _set_clock(offset_s):
    real_time = time.time
    time.time = lambda: real_time() + offset_s
    times.now = lambda: datetime.fromtimestamp(int(time.time())).astimezone()


def take_in_and_analyse(station):
    """Run the storage service for what seems to it many minutes. Return whether it met no problem."""
    clock = itertools.count(step=100).__next__
    priority_intake = station.new_priority_intake(clock=clock)
    intake = station.new_intake(clock=clock)
    for poll in (intake.poll, priority_intake.poll, priority_intake.poll, intake.poll, intake.poll):
        list(poll())
    analysis_queue = station.new_analysis_queue()
    analysis_queue.analyse_pending()
    station.upgrader.upgrade()
    station.escalation.escalate()
    return not (intake.problems or analysis_queue.problems)


def sign(exam_id, text, station):
    """Confirm a report, unless the exam shows that an earlier attempt has got through."""
    session = Session(station, None)
    current = session.exams.load(_path_of(exam_id, station))
    if text not in [each.text for each in current.record.reports]:
        session.exams.save(current, Amendment(report(text)))


def merge(exam_id, into_exam_id, station):
    session = Session(station, None)
    source = session.exams.load(_path_of(exam_id, station))
    target = session.exams.load(_path_of(into_exam_id, station))
    if source.patient_key != target.patient_key:
        session.patients.merge(source, target.patient_key, "The same person")


def acknowledge_first_alarm(station):
    for alarm in station.alarms.unacknowledged()[:1]:
        station.alarms.acknowledge(alarm, "ann")


def back_up(folder, station):
    """Do what the storage service does when a backup is due."""
    result = station.backup_maker.back_up(folder, station.audit, lambda _: None, is_scheduled=True)
    assert result.problems == []
    BackupSchedule(folder, keep_count=2).remove_old_backups()


def restore(folder, new_root, _station):
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        return main(["restore", str(folder), "--home", str(new_root)]) == 0


def archived_exam(exam_id, station):
    """Find an exam without the catalogue, which may be damaged."""
    (folder,) = (folder for folder in station.archive.exam_folders() if folder.name == exam_id)
    return ArchivedExam.load(folder)


def _path_of(exam_id, station):
    return archived_exam(exam_id, station).path
