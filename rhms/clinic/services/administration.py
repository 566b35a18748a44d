"""Lets an administrator read the audit log, and check, back up, rebuild or move the clinic's data."""

import csv
import io
from collections.abc import Callable
from pathlib import Path

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.maintenance.rebuild import CatalogueRebuilder, RebuildResult
from rhms.clinic.maintenance.verify import Verification, Verifier
from rhms.clinic.users.access import Right
from rhms.clinic.users.permissions import Permissions
from rhms.record import WriteError
from rhms.storage import backup, durable
from rhms.storage.audit import AuditAction, AuditEntry
from rhms.storage.db import connect
from rhms.storage.folder import StorageFolder
from rhms.storage.register import Register

CountProgress = Callable[[int], None]
"""This is told how many items are done. It stops the work by raising."""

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
        transactions: Transactions,
        verifier: Verifier,
        open_rebuilder: Callable[[], CatalogueRebuilder],
    ) -> None:
        """`open_rebuilder` opens the storage folder afresh, since a rebuild replaces the catalogue's file."""
        self._permissions = permissions
        self._audit = audit
        self._storage = storage
        self._register = register
        self._transactions = transactions
        self._verifier = verifier
        self._open_rebuilder = open_rebuilder

    def audit_page(self, count: int, before: int | None = None, **filters: str) -> list[AuditEntry]:
        """Return entries of the audit log, newest first. Each filter names a column and its value."""
        self._permissions.require(Right.ADMINISTER)
        return self._audit.audit_log.newest(count, before, **filters)

    def export_audit(self, path: Path, progress: CountProgress = lambda _: None) -> int:
        """Write the audit log as CSV, and return how many entries it has."""
        self._permissions.require(Right.ADMINISTER)
        if path.resolve().is_relative_to(self._storage.root):
            raise WriteError(path, "choose a place outside RHMS's own storage folder")
        if not path.absolute().parent.is_dir():
            raise WriteError(path, "there is no such folder")
        self._audit.log(AuditAction.EXPORT, what="the audit log", to=path.absolute())
        count = 0
        with durable.atomic_write(path) as out:
            text = io.TextIOWrapper(out, "utf-8-sig", newline="")
            try:
                writer = csv.writer(text)
                writer.writerow(_CSV_COLUMNS)
                for count, entry in enumerate(self._audit.audit_log.all(), 1):
                    row = entry.to_row()
                    writer.writerow(_escaped(row[column]) for column in _CSV_COLUMNS)
                    progress(count)
            finally:
                text.detach()
        return count

    def verify(self, progress: CountProgress = lambda _: None) -> Verification:
        """Check the storage folder. Like `rhms verify`, this needs no right."""
        return self._verifier.verify(progress)

    def back_up(self, folder: Path, progress: CountProgress = lambda _: None) -> Path:
        """Make a new backup in the folder, and return its path."""
        self._permissions.require(Right.ADMINISTER)
        self._transactions.recover()
        backup_path = backup.create(self._storage, self._register.database, folder, progress)
        self._audit.log(AuditAction.BACKUP, to=backup_path)
        return backup_path

    def rebuild(self, progress: CountProgress = lambda _: None) -> RebuildResult:
        """Make the catalogue anew from the archive."""
        self._permissions.require(Right.ADMINISTER)
        connect.clear_catalogue(self._storage)
        return self._open_rebuilder().refill(self._permissions.actor, progress)

    def move_database(self, url: str | None) -> None:
        """Move both databases to the PostgreSQL server at `url`, or with None back to SQLite."""
        self._permissions.require(Right.ADMINISTER)
        self._audit.log(AuditAction.SETTINGS, moving_to="PostgreSQL" if url else "SQLite")
        connect.move_databases(self._storage, url)


def _escaped(cell: object) -> object:
    return f"'{cell}" if str(cell).startswith(_ESCAPED_STARTS) else cell
