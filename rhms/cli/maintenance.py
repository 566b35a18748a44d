"""`rhms verify`, `rebuild`, `backup`, `restore` and `database` look after a storage folder."""

from argparse import Namespace

from rhms.cli.output import FAILED, OK, complain, progress_counter, say
from rhms.cli.signing_in import existing_root, open_session, open_station, sign_in_at
from rhms.clinic.station import Station
from rhms.record import FileError
from rhms.storage import backup
from rhms.storage.db import connect
from rhms.storage.folder import StorageFolder
from rhms.storage.station_settings import configured_storage_root


def verify(arguments: Namespace) -> int:
    station = open_station(arguments, existing_root(arguments))
    return _verify_and_print(station)


def rebuild(arguments: Namespace) -> int:
    # A station cannot be opened on a damaged catalogue, and signing in needs a station.
    connect.clear_catalogue_if_unusable(StorageFolder(existing_root(arguments)))
    station = open_station(arguments)
    session = sign_in_at(station, arguments)
    with progress_counter("exams", station.catalogue.count()) as progress:
        result = session.administration.rebuild(progress)
    say(f"The catalogue has been rebuilt from {result.exam_count:,} exams.")
    problems = station.transactions.recover()
    for exam_id in result.lost_exam_ids:
        problems.append(f"Exam {exam_id} is gone from the archive. The audit log now records that.")
    for problem in problems:
        complain(problem)
    return FAILED if problems else OK


def back_up(arguments: Namespace) -> int:
    session = open_session(arguments, existing_root(arguments))
    with progress_counter("files") as progress:
        backup_path = session.administration.back_up(arguments.folder, progress)
    say(f"{backup_path}: written.")
    return OK


def restore(arguments: Namespace) -> int:
    root = (arguments.home or configured_storage_root()).expanduser()
    with progress_counter("files") as progress:
        damaged_files = backup.restore(arguments.backup, root, progress)
    for name in damaged_files:
        complain(FileError(name, "it is damaged or missing in the backup"))
    station = Station(root)
    station.reindexer.reindex_all()
    say(f"{root}: restored.")
    verification_status = _verify_and_print(station)
    return FAILED if damaged_files else verification_status


def move_database(arguments: Namespace) -> int:
    session = open_session(arguments)
    url = None if arguments.url == "embedded" else arguments.url
    session.administration.move_database(url)
    say("The databases have been moved. Start RHMS again on every station.")
    return OK


def _verify_and_print(station: Station) -> int:
    with progress_counter("exams", station.catalogue.count()) as progress:
        result = station.verifier.verify(progress)
    for problem in result.problems:
        complain(problem)
    outcome = f"Problems: {len(result.problems):,}." if result.problems else "All agree."
    checked_items = f"{result.exam_count:,} exams and {result.audit_entry_count:,} entries of the audit log"
    say(f"Checked {checked_items}. {outcome}")
    if result.audit_entry_count:
        say(f"Entry {result.audit_entry_count} has the hash {result.last_audit_hash}.")
    return FAILED if result.problems else OK
