"""Makes one step of a piece of work go wrong. A step is a change to the disk, or a commit."""

import itertools
import multiprocessing
import os

from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.storage.db.postgres import Postgres
from rhms.storage.db.sqlite import Sqlite
from tests.support.records import report, take_in

KILLED = 77
_FILE_STEPS = ("fsync", "replace", "rename", "unlink")


def at_step(number, mishap, patch=setattr):
    """From that step on, `mishap` comes before each."""
    steps = itertools.count()

    def before(act, is_step=lambda *_: True):
        def step(*arguments, **keywords):
            if is_step(*arguments) and next(steps) >= number:
                mishap()
            return act(*arguments, **keywords)

        return step

    for name in _FILE_STEPS:
        patch(os, name, before(getattr(os, name)))
    for kind in (Sqlite, Postgres):
        patch(kind, "_run", before(kind._run, lambda _, __, statement, ___: statement == "commit"))


def is_killed(number, work, root):
    """Does `work` in a process that dies at that step, with no chance to tidy up. False if it got through."""
    context = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
    context.set_forkserver_preload([__name__])
    process = context.Process(target=_doomed, args=(number, work, root))
    process.start()
    process.join()
    assert process.exitcode in (0, KILLED)
    return process.exitcode == KILLED


def confirm_the_first(station):
    entry = station.catalogue.worklist()[0]
    return station.exam_writer.save(station.exams.open(entry.path), Amendment(report()), "ann")


def ingest(station):
    take_in(station)


def _doomed(number, work, root):
    station = Station(root)
    at_step(number, lambda: os._exit(KILLED))
    work(station)
