"""`rhms verify`, `rebuild`, `backup`, `restore` and `database`."""

from argparse import Namespace

from rhms.cli.output import OK, REFUSED, complain, counting, say
from rhms.cli.signing_in import existing_root, open_session, open_station
from rhms.clinic.maintenance import verify as verification
from rhms.clinic.station import Station
from rhms.clinic.users import administration
from rhms.record import FileError
from rhms.storage import backup
from rhms.storage.db import connect
from rhms.storage.home import Home
from rhms.storage.this_computer import default_root


def verify(arguments: Namespace) -> int:
    return _verified(open_station(arguments, existing_root(arguments)))


def rebuild(arguments: Namespace) -> int:
    connect.clear_if_unusable(Home(existing_root(arguments)))
    session = open_session(arguments)
    with counting("exams", session.station.catalogue.count()) as progress:
        count, lost = administration.rebuild(session, progress)
    say(f"The catalogue has been made anew from {count:,} exams.")
    problems = [
        *session.station.books.recover(),
        *(f"Exam {key} is gone; that is now on record." for key in lost),
    ]
    for problem in problems:
        complain(problem)
    return REFUSED if problems else OK


def back_up(arguments: Namespace) -> int:
    session = open_session(arguments, existing_root(arguments))
    with counting("files") as progress:
        say(f"{administration.back_up(session, arguments.folder, progress)}: written.")
    return OK


def restore(arguments: Namespace) -> int:
    root = (arguments.home or default_root()).expanduser()
    with counting("files") as progress:
        damaged = backup.restore(arguments.backup, root, progress)
    for name in damaged:
        complain(FileError(name, "it is damaged or missing in the backup"))
    station = Station(root)
    sum(1 for _ in station.reindex())
    say(f"{root}: restored.")
    return _verified(station) or (REFUSED if damaged else OK)


def move_database(arguments: Namespace) -> int:
    session = open_session(arguments)
    administration.move_database(session, None if arguments.url == "embedded" else arguments.url)
    say("The databases have been moved. Start RHMS again on every station.")
    return OK


def _verified(station: Station) -> int:
    with counting("exams", station.catalogue.count()) as progress:
        result = verification.verify(station, progress)
    for problem in result.problems:
        complain(problem)
    outcome = f"Problems: {len(result.problems):,}." if result.problems else "All agree."
    say(f"Checked {result.exams:,} exams and {result.entries:,} entries of the audit log. {outcome}")
    if result.entries:
        say(f"Entry {result.entries} has the hash {result.last_hash}.")
    return REFUSED if result.problems else OK
