"""Checks that a storage folder can do its work, for `rhms doctor`. It mends nothing."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from rhms.clinic.policy import Policy
from rhms.clinic.users import accounts
from rhms.record import RhmsError
from rhms.record.errors import describe_os_error, error_message
from rhms.storage import inbox, station_settings
from rhms.storage.audit import AuditLog
from rhms.storage.backups.status import BackupStatus
from rhms.storage.db.connect import open_database
from rhms.storage.db.database import Database
from rhms.storage.db.migrations import CATALOGUE, REGISTER
from rhms.storage.durable import StorageError
from rhms.storage.folder import StorageFolder, check_may_be_used
from rhms.storage.register import Register
from rhms.storage.rejected import RejectedFolder

_MIN_FREE_BYTES = 1 << 30
_BYTES_PER_GB = 1e9


class CheckResult(Enum):
    """Says how one check came out."""

    OK = auto()
    NOTE = auto()
    """It works, but deserves a look."""
    PROBLEM = auto()


class Check(NamedTuple):
    """Holds one line of the doctor's output."""

    name: str
    result: CheckResult
    text: str


def run_check(name: str, check: Callable[[], str]) -> Check:
    """Run a function that describes what it found, or raises if something is wrong."""
    try:
        return Check(name, CheckResult.OK, check())
    except (RhmsError, OSError) as error:
        return Check(name, CheckResult.PROBLEM, error_message(error))


def setup_warnings(storage: StorageFolder) -> list[str]:
    """Return warnings about an unsafe set-up, such as SQLite on a share."""
    if storage.database_url or not station_settings.is_on_a_share(storage.root):
        return []
    return [
        f"{storage.root} is on a network share, where a dropped connection or a second station can"
        " corrupt its SQLite databases. Keep it on a local disk, or move to PostgreSQL."
    ]


def check_storage_folder(root: Path) -> Iterator[Check]:
    try:
        check_may_be_used(root)
        if not StorageFolder.exists_at(root):
            yield _check_can_be_created(root)
            return
        storage = StorageFolder(root)
    except RhmsError as error:
        yield Check("storage folder", CheckResult.PROBLEM, error_message(error))
        return
    free_bytes = shutil.disk_usage(root).free
    result = CheckResult.OK if free_bytes > _MIN_FREE_BYTES else CheckResult.NOTE
    yield Check("storage folder", result, f"{root}, with {free_bytes / _BYTES_PER_GB:.1f} GB free")

    own_folders = (
        storage.inbox,
        storage.archive,
        storage.rejected,
        storage.outbox,
        storage.drafts,
        storage.journal,
        storage.locks,
    )
    for folder in own_folders:
        yield run_check(f"{folder.name}/", partial(_try_writing, folder))
    yield from _check_unseen_places(storage.inbox, storage)
    for folder in storage.watched_folders():
        yield run_check("watched folder", partial(_try_listing, folder))
        yield from _check_unseen_places(folder, storage)
    yield run_check("settings", partial(_try_loading_policy, storage))
    yield from _check_databases(storage)


def _check_can_be_created(root: Path) -> Check:
    nearest_folder = next(folder for folder in (root, *root.parents) if folder.exists())
    check = run_check("storage folder", partial(_try_writing, nearest_folder))
    if check.result is CheckResult.OK:
        return Check(check.name, CheckResult.NOTE, f"{root} is made on first use")
    return check


def _check_databases(storage: StorageFolder) -> Iterator[Check]:
    files = [(REGISTER, storage.register_file), (CATALOGUE, storage.catalogue_file)]
    missing_files = [(schema, path) for schema, path in files if not path.exists()]
    if missing_files and not storage.database_url:
        for schema, path in missing_files:
            yield Check("database", CheckResult.PROBLEM, f"{path} is missing. {schema.advice_if_lost}.")
        return
    try:
        register = Register(open_database(storage, REGISTER))
        yield _check_database(open_database(storage, CATALOGUE))
        yield _check_database(register.database)
        has_users = accounts.needs_sign_in(storage, register)
        yield _check_backups(storage, register)
    except (RhmsError, OSError) as error:
        yield Check("database", CheckResult.PROBLEM, error_message(error))
        return

    for warning in setup_warnings(storage):
        yield Check("database", CheckResult.NOTE, warning)
    if has_users:
        yield Check("sign-in", CheckResult.OK, "on")
    else:
        yield Check("sign-in", CheckResult.NOTE, "off: there are no users yet")
    if rejected_count := len(RejectedFolder(storage.rejected).names()):
        yield Check("rejected files", CheckResult.NOTE, f"{rejected_count:,} in {storage.rejected}")


def _check_database(database: Database[Any]) -> Check:
    name = database.schema.name
    if damage := database.describe_damage():
        return Check(name, CheckResult.PROBLEM, damage)
    if stalled_sessions := database.stalled_sessions():
        return Check(name, CheckResult.PROBLEM, f"{database.location}: {stalled_sessions[0]}")
    return Check(name, CheckResult.OK, f"{database.location}: sound")


def _check_backups(storage: StorageFolder, register: Register) -> Check:
    status = BackupStatus.of(storage, register, AuditLog(register.database, storage.audit_head_file))
    schedule = status.schedule
    if schedule is None:
        # The clinic may be backing the folder up by other means, so this is never a problem.
        is_fine = status.last_good_at is not None and not status.is_old
        text = f"{status.text} None is scheduled: see `rhms backup --help`."
        return Check("backups", CheckResult.OK if is_fine else CheckResult.NOTE, text)
    text = f"{status.text} One goes to {schedule.folder} every {schedule.every_hours} h."
    return Check("backups", CheckResult.PROBLEM if status.is_old else CheckResult.OK, text)


def _check_unseen_places(folder: Path, storage: StorageFolder) -> Iterator[Check]:
    """Report the places below a folder where a file would lie without being taken in."""
    with suppress(OSError):  # The check of the folder itself reports that.
        for problem in inbox.list_folder(folder, storage.root).problems.values():
            yield Check(f"{folder.name}/", CheckResult.PROBLEM, problem)


def _try_writing(folder: Path) -> str:
    try:
        tempfile.TemporaryFile(dir=folder, prefix=".rhms-", suffix=".tmp").close()
    except OSError as error:
        raise StorageError(folder, f"it cannot be written to: {describe_os_error(error)}") from error
    return "can be written to"


def _try_listing(folder: Path) -> str:
    os.scandir(folder).close()
    return str(folder)


def _try_loading_policy(storage: StorageFolder) -> str:
    return Policy.load(storage).clinic_name or "the clinic has no name for the printed page"
