"""Makes one step of a piece of work go wrong. A step is a change to the disk, or a database commit."""

import itertools
import multiprocessing
import os

from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.storage.db.postgres import Postgres
from rhms.storage.db.sqlite import Sqlite
from tests.support.records import report

_KILLED_EXIT_CODE = 77
_FILE_STEPS = ("fsync", "replace", "rename", "unlink")


def inject_from_step(first_step, fault, patch=setattr):
    """Call `fault` before the step with this number, and before every later one."""
    step_numbers = itertools.count()

    def with_fault(function, is_step=lambda *_: True):
        def wrapper(*arguments, **keywords):
            if is_step(*arguments) and next(step_numbers) >= first_step:
                fault()
            return function(*arguments, **keywords)

        return wrapper

    for name in _FILE_STEPS:
        patch(os, name, with_fault(getattr(os, name)))
    for database_class in (Sqlite, Postgres):
        patch(database_class, "_run", with_fault(database_class._run, _is_commit))


def run_and_kill_at_step(step, work, root):
    """Do `work` in a process that dies at that step, with no chance to tidy up.

    Return whether it was killed, which it is not if the work has fewer steps.
    """
    process = process_context().Process(target=_work_until_killed, args=(step, work, root))
    process.start()
    process.join()
    assert process.exitcode in (0, _KILLED_EXIT_CODE)
    return process.exitcode == _KILLED_EXIT_CODE


def process_context():
    """Return the context in which processes start quickly, since they inherit the loaded modules."""
    context = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
    context.set_forkserver_preload([__name__, "tests.support.clinic_work"])
    return context


def confirm_first_exam(station):
    entry = station.catalogue.worklist()[0]
    return station.exam_writer.save(station.exams.open(entry.path), Amendment(report()), "ann")


def _is_commit(_database, _connection, statement, _parameters):
    return statement == "commit"


def _work_until_killed(step, work, root):
    station = Station(root)
    inject_from_step(step, lambda: os._exit(_KILLED_EXIT_CODE))
    work(station)
