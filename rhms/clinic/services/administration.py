"""Lets an administrator export the audit log, and check, back up, rebuild or move the clinic's data."""

import csv
import io
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.maintenance.backups import BackupMaker
from rhms.clinic.maintenance.rebuild import CatalogueRebuilder, RebuildResult
from rhms.clinic.maintenance.verify import Verification, Verifier
from rhms.clinic.transfer import Transfer
from rhms.clinic.users.access import Right
from rhms.clinic.users.permissions import Permissions
from rhms.record import RhmsError, WriteError
from rhms.storage import durable
from rhms.storage.audit import AuditAction, AuditEntry, AuditLog
from rhms.storage.backups import create
from rhms.storage.backups.create import BackupResult
from rhms.storage.backups.schedule import SCHEDULE_SETTING, BackupSchedule
from rhms.storage.backups.status import BackupStatus
from rhms.storage.db import connect
from rhms.storage.db.migrations import REGISTER
from rhms.storage.folder import StorageFolder
from rhms.storage.progress import CountProgress
from rhms.storage.protected_files import check_may_export_to
from rhms.storage.register import Register

_CSV_COLUMNS = ("number", "at", "actor", "station", "action", "exam_id", "details", "hash")
# A spreadsheet runs a cell that starts with one of these. An apostrophe is escaped too, to be reversible.
_ESCAPED_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


class AdministrationService:
    """Looks after the storage folder and its audit log for an administrator."""

    def __init__(
        self,
        permissions: Permissions,
        audit: AuditTrail,
        storage: StorageFolder,
        register: Register,
        backup_maker: BackupMaker,
        verifier: Verifier,
        open_rebuilder: Callable[[], CatalogueRebuilder],
    ) -> None:
        """`open_rebuilder` opens the storage folder afresh, since a rebuild replaces the catalogue's file."""
        self._permissions = permissions
        self._audit = audit
        self._storage = storage
        self._register = register
        self._backup_maker = backup_maker
        self._verifier = verifier
        self._open_rebuilder = open_rebuilder

    def export_audit(self, path: Path, progress: CountProgress = lambda _: None) -> int:
        """Write the audit log as CSV, and return how many entries it has."""
        self._permissions.require(Right.ADMINISTER)
        if path.resolve().is_relative_to(self._storage.root):
            raise WriteError(path, "choose a place outside RHMS's own storage folder")
        check_may_export_to(path)
        if not path.absolute().parent.is_dir():
            raise WriteError(path, "there is no such folder")
        details = {"what": "the audit log", "to": path.absolute()}
        with Transfer(self._audit, AuditAction.EXPORT, None, details) as transfer:
            with durable.atomic_write(path) as out:
                transfer.begin()
                entry_count = _write_csv(self._audit.audit_log.all(), out, progress)
            transfer.log_done(entries=entry_count)
        return entry_count

    def verify(self, progress: CountProgress = lambda _: None) -> Verification:
        """Check the storage folder. Like `rhms verify`, this needs no right."""
        return self._verifier.verify(progress)

    def back_up(self, folder: Path, progress: CountProgress = lambda _: None) -> BackupResult:
        """Make a new backup in the folder."""
        self._permissions.require(Right.ADMINISTER)
        return self._backup_maker.back_up(folder, self._audit, progress)

    def backup_status(self) -> BackupStatus:
        return BackupStatus.of(self._storage, self._register, self._audit.audit_log)

    def set_backup_schedule(self, schedule: BackupSchedule | None) -> None:
        """Have the storage service make backups from now on, or with None stop that."""
        self._permissions.require(Right.ADMINISTER)
        stored_schedule = None
        if schedule:
            schedule = replace(schedule, folder=schedule.folder.expanduser().resolve())
            create.check_destination(self._storage, schedule.folder)
            stored_schedule = schedule.to_json()
        with self._register.transaction():  # If the log cannot be reached, nothing is changed.
            self._storage.update_settings(**{SCHEDULE_SETTING: stored_schedule})
            self._audit.log(AuditAction.SETTINGS, backup_schedule=stored_schedule or "off")

    def rebuild(
        self, progress: CountProgress = lambda _: None, *, accepts_losses: bool = False
    ) -> RebuildResult:
        """Make the catalogue anew from the archive."""
        self._permissions.require(Right.ADMINISTER)
        connect.clear_catalogue(self._storage)
        return self._open_rebuilder().refill(self._permissions.actor, progress, accepts_losses=accepts_losses)

    def move_database(self, url: str | None) -> None:
        """Move both databases to the PostgreSQL server at `url`, or with None back to SQLite."""
        self._permissions.require(Right.ADMINISTER)
        try:
            connect.move_databases(self._storage, url)
        except BaseException:
            if url != self._storage.database_url:  # Otherwise there was nothing to move.
                with suppress(RhmsError, OSError):  # The user is to be told of the first error.
                    self._log_move(url)
            raise
        self._log_move(url)

    def _log_move(self, url: str | None) -> None:
        """Log how a move ended, in the database that is now in use. This station still has the old one."""
        storage = StorageFolder(self._storage.root)
        audit_log = AuditLog(connect.open_database(storage, REGISTER), storage.audit_head_file)
        details: dict[str, object] = {"moving_to": "PostgreSQL" if url else "SQLite"}
        if storage.database_url != url:
            details["failed"] = True
        audit_log.add(self._audit.event(AuditAction.SETTINGS, None, details))


def _write_csv(entries: Iterable[AuditEntry], out: BinaryIO, progress: CountProgress) -> int:
    """Write a header and the entries, and return how many entries there were."""
    count = 0
    text = io.TextIOWrapper(out, "utf-8-sig", newline="")
    try:
        writer = csv.writer(text)
        writer.writerow(_CSV_COLUMNS)
        for count, entry in enumerate(entries, 1):
            row = entry.to_row()
            writer.writerow(_escaped(row[column]) for column in _CSV_COLUMNS)
            progress(count)
    finally:
        text.detach()
    return count


def _escaped(cell: object) -> object:
    return f"'{cell}" if str(cell).startswith(_ESCAPED_STARTS) else cell
