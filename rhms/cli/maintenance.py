"""`rhms verify`, `rebuild`, `backup`, `restore` and `database`."""

from argparse import Namespace

from rhms.cli.output import OK, REFUSED, complain, counting, say
from rhms.cli.signing_in import existing_root, open_session, open_station, sign_in_at
from rhms.clinic.station import Station
from rhms.record import FileError
from rhms.storage import backup
from rhms.storage.db import connect
from rhms.storage.home import Home
from rhms.storage.this_computer import default_root


def verify(arguments: Namespace) -> int:
    return _verified(open_station(arguments, existing_root(arguments)))


def rebuild(arguments: Namespace) -> int:
    connect.clear_if_unusable(Home(existing_root(arguments)))
    station = open_station(arguments)
    session = sign_in_at(station, arguments)
    with counting("exams", station.catalogue.count()) as progress:
        count, lost = session.administration.rebuild(progress)
    say(f"The catalogue has been made anew from {count:,} exams.")
    problems = [
        *station.transactions.recover(),
        *(f"Exam {key} is gone; that is now on record." for key in lost),
    ]
    for problem in problems:
        complain(problem)
    return REFUSED if problems else OK


def back_up(arguments: Namespace) -> int:
    session = open_session(arguments, existing_root(arguments))
    with counting("files") as progress:
        say(f"{session.administration.back_up(arguments.folder, progress)}: written.")
    return OK


def restore(arguments: Namespace) -> int:
    root = (arguments.home or default_root()).expanduser()
    with counting("files") as progress:
        damaged = backup.restore(arguments.backup, root, progress)
    for name in damaged:
        complain(FileError(name, "it is damaged or missing in the backup"))
    station = Station(root)
    station.reindexer.reindex_all()
    say(f"{root}: restored.")
    return _verified(station) or (REFUSED if damaged else OK)


def move_database(arguments: Namespace) -> int:
    session = open_session(arguments)
    session.administration.move_database(None if arguments.url == "embedded" else arguments.url)
    say("The databases have been moved. Start RHMS again on every station.")
    return OK


def _verified(station: Station) -> int:
    with counting("exams", station.catalogue.count()) as progress:
        result = station.verifier.verify(progress)
    for problem in result.problems:
        complain(problem)
    outcome = f"Problems: {len(result.problems):,}." if result.problems else "All agree."
    checked = f"{result.exam_count:,} exams and {result.audit_entry_count:,} entries of the audit log"
    say(f"Checked {checked}. {outcome}")
    if result.audit_entry_count:
        say(f"Entry {result.audit_entry_count} has the hash {result.last_audit_hash}.")
    return REFUSED if result.problems else OK
