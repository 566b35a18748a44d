"""`rhms verify`, `rebuild`, `backup`, `restore` and `database` look after a storage folder."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from rhms.cli.output import FAILED, OK, USAGE, complain, progress_counter, say
from rhms.cli.signing_in import existing_root, open_session, open_station, sign_in_at, system_user
from rhms.clinic.maintenance.rebuild import RebuildResult
from rhms.clinic.maintenance.verify import Verification
from rhms.clinic.station import Station
from rhms.i18n import timestamp_text
from rhms.storage.audit import AuditAction
from rhms.storage.backups import lost_register
from rhms.storage.backups.restore import restoring
from rhms.storage.backups.schedule import DEFAULT_COUNT, BackupSchedule
from rhms.storage.db import connect
from rhms.storage.folder import StorageFolder
from rhms.storage.station_settings import configured_storage_root


def verify(arguments: Namespace) -> int:
    station = open_station(arguments, existing_root(arguments))
    return _print_verification(_verify(station))


def rebuild(arguments: Namespace) -> int:
    root = existing_root(arguments)
    if arguments.new_register:
        lost_register.start_new_register(StorageFolder(root))
        say("The register is new. It has no users, so nobody has to sign in, and no care plans.")
    station = open_station(arguments, root)
    session = sign_in_at(station, arguments)
    with progress_counter("exams", _count_exams(station)) as progress:
        result = session.administration.rebuild(progress, accepts_losses=arguments.accept_losses)
    if arguments.accept_losses:
        say(f"Exams that are gone for good: {len(result.lost_exam_ids):,}. The audit log now records that.")
        result = result._replace(lost_exam_ids=[])
    return _print_rebuild(station, result)


def back_up(arguments: Namespace) -> int:
    if arguments.keep and not arguments.every:
        complain("--keep can only be used with --every.")
        return USAGE
    administration = open_session(arguments, existing_root(arguments)).administration
    if arguments.every == 0:
        administration.set_backup_schedule(None)
        say("The storage service makes no more backups.")
        return OK
    with progress_counter("files") as progress:
        result = administration.back_up(arguments.folder, progress)
    _complain_of([*result.notes, *result.problems])
    say(f"{result.folder}: written." + (" The storage folder is damaged." if result.problems else ""))
    if arguments.every:
        schedule = BackupSchedule(arguments.folder, arguments.every, arguments.keep or DEFAULT_COUNT)
        administration.set_backup_schedule(schedule)
        say(f"The storage service adds one every {schedule.every_hours} h, and keeps {schedule.keep_count}.")
    return FAILED if result.problems else OK


def restore(arguments: Namespace) -> int:
    if arguments.mend:
        return _mend(arguments)
    if arguments.register_only:
        return _restore_register(arguments)
    root = arguments.home or configured_storage_root()
    with progress_counter("files") as progress, restoring(arguments.backup, root, progress) as restored:
        _complain_of([*restored.notes, *restored.problems])
        station = Station(restored.storage)
        _log_restore(station, restored.backup.folder)
        if restored.has_older_register:
            station.rebuilder.refill(system_user(station), progress)
        station.reindexer.reindex_all()
        verification = _verify(station)
    say(f"{root}: restored from {restored.backup.folder.name}. It has no schedule of backups yet.")
    status = _print_verification(verification)
    return FAILED if restored.problems else status


def move_database(arguments: Namespace) -> int:
    session = open_session(arguments)
    url = None if arguments.url == "embedded" else arguments.url
    session.administration.move_database(url)
    say("The databases have been moved. Start RHMS again on every station.")
    return OK


def _mend(arguments: Namespace) -> int:
    station = open_station(arguments, existing_root(arguments))
    audit = station.audit.for_actor(system_user(station))
    with progress_counter("exams", _count_exams(station)) as progress:
        mendings = station.recovery.mend(arguments.backup, audit, progress)
    for mending in mendings:
        if mending.is_complete:
            say(mending.text)
        else:
            complain(mending.text)
    return _print_verification(_verify(station))


def _restore_register(arguments: Namespace) -> int:
    storage = StorageFolder(existing_root(arguments))
    backup = lost_register.restore_register(storage, arguments.backup)
    say(
        f"The register is as it was on {timestamp_text(backup.made_at)}, from {backup.folder}."
        " Enter again any change to users or care plans since then. Unread exams raise their alarms again."
    )
    if not storage.has_users:
        say("It has no users, so nobody has to sign in until you add one.")
    connect.clear_catalogue(storage)
    station = Station(storage)
    _log_restore(station, backup.folder)
    with progress_counter("exams", _count_exams(station)) as progress:
        result = station.rebuilder.refill(system_user(station), progress)
    return _print_rebuild(station, result)


def _log_restore(station: Station, backup: Path) -> None:
    station.audit.for_actor(system_user(station)).log(AuditAction.RESTORE, backup=backup)


def _count_exams(station: Station) -> int:
    """Count the exams' folders, since the catalogue may be what is damaged."""
    return sum(1 for _ in station.archive.exam_folders())


def _verify(station: Station) -> Verification:
    with progress_counter("exams", _count_exams(station)) as progress:
        return station.verifier.verify(progress)


def _print_verification(result: Verification) -> int:
    _complain_of(result.problems)
    outcome = f"Problems: {len(result.problems):,}." if result.problems else "All agree."
    checked_items = f"{result.exam_count:,} exams and {result.audit_entry_count:,} entries of the audit log"
    say(f"Checked {checked_items}. {outcome}")
    if result.audit_entry_count:
        say(f"Entry {result.audit_entry_count} has the hash {result.last_audit_hash}.")
    return FAILED if result.problems else OK


def _print_rebuild(station: Station, result: RebuildResult) -> int:
    say(f"The catalogue has been rebuilt from {result.exam_count:,} exams.")
    problems = station.transactions.recover()
    for exam_id in result.lost_exam_ids:
        problems.append(f"Exam {exam_id} is gone from the archive. The audit log now records that.")
    if result.lost_exam_ids:
        problems.append("If a backup has such an exam, `rhms restore BACKUP --mend` brings it back.")
    _complain_of(problems)
    return FAILED if problems else OK


def _complain_of(problems: Iterable[str]) -> None:
    for problem in problems:
        complain(problem)
