"""Makes backups, on request and on a schedule, and finds those that have been made."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.transfer import Transfer
from rhms.record import RhmsError
from rhms.record.errors import error_message
from rhms.storage import clock
from rhms.storage.audit import AuditAction, AuditEntry, AuditLog
from rhms.storage.backups import create
from rhms.storage.backups.create import BackupResult
from rhms.storage.backups.model import Backup, backups_in
from rhms.storage.backups.schedule import BackupSchedule
from rhms.storage.durable import StorageError
from rhms.storage.folder import LOCK_WAIT_S, BusyError, StorageFolder
from rhms.storage.locks import Locks
from rhms.storage.progress import CountProgress
from rhms.storage.register import Register

_RETRY_AFTER_S = 900.0
_SEARCHED_ENTRIES = 200
_DAMAGE_FOUND = "The last backup found damage in the storage folder. `rhms verify` says where."


def known_backups(storage: StorageFolder, audit_log: AuditLog) -> list[Backup]:
    """Return this clinic's backups that can be reached, in the folders that it has lately used."""
    folders: list[Path] = []
    for action in (AuditAction.BACKUP, AuditAction.RESTORE):
        folders += filter(
            None, map(_logged_folder, audit_log.newest(_SEARCHED_ENTRIES, action, without=["failed"]))
        )
    backups = []
    for folder in dict.fromkeys(folders):
        with suppress(RhmsError, OSError):
            backups += [backup for backup in backups_in(folder) if backup.storage_id == storage.id]
    return backups


class BackupMaker:
    """Makes one backup at a time, and logs how it came out. It does not ask who may."""

    def __init__(
        self, storage: StorageFolder, register: Register, locks: Locks, transactions: Transactions
    ) -> None:
        self._storage = storage
        self._register = register
        self._locks = locks
        self._transactions = transactions

    def back_up(
        self, folder: Path, audit: AuditTrail, progress: CountProgress, *, is_scheduled: bool = False
    ) -> BackupResult:
        transfer = Transfer(audit, AuditAction.BACKUP, None, {"to": folder.absolute()})

        def count_copied(file_count: int) -> None:
            transfer.begin()
            progress(file_count)

        with self._locks.backup(LOCK_WAIT_S), transfer:
            self._transactions.recover()
            result = create.create(
                self._storage, self._register.database, folder, count_copied, is_scheduled=is_scheduled
            )
            details = {"problems": len(result.problems)} if result.problems else {}
            transfer.log_done(to=result.folder, **details)
        return result


class ScheduledBackups:
    """Makes a backup whenever the clinic's schedule calls for one, for the storage service."""

    def __init__(
        self, storage: StorageFolder, register: Register, locks: Locks, maker: BackupMaker, audit: AuditTrail
    ) -> None:
        self._storage = storage
        self._register = register
        self._locks = locks
        self._maker = maker
        self._audit = audit
        self._retry_times: dict[BackupSchedule, float] = {}
        """This says when to try again the schedule that has failed. A changed one is tried at once."""
        self.problems: list[str] = []

    def back_up_if_due(self, checkpoint: Callable[[], None]) -> BackupResult | None:
        """`checkpoint` is called often, and stops the backup by raising."""
        schedule = BackupSchedule.load(self._storage)
        if schedule is None or not schedule.is_for_this_computer(self._storage):
            self.problems = []
            return None
        result = None
        if self._is_due(schedule):
            if time.monotonic() < self._retry_times.get(schedule, 0):
                return None
            try:
                with self._locks.backup(wait_s=0):
                    result = self._back_up(schedule, checkpoint)
            except BusyError:  # Another process is making one.
                pass
            except (RhmsError, OSError) as error:
                self._retry_times = {schedule: time.monotonic() + _RETRY_AFTER_S}
                self.problems = [f"The scheduled backup failed. {error_message(error)}"]
                return None
        self.problems = [_DAMAGE_FOUND] if self._has_found_damage() else []
        return result

    def _has_found_damage(self) -> bool:
        """Return whether the last backup found damage, and nobody has tried to mend it since."""
        audit_log = self._audit.audit_log
        last = audit_log.last_of(AuditAction.BACKUP, without=["failed"])
        if last is None or "problems" not in last.parsed_details:
            return False
        repairs = [
            audit_log.last_of(AuditAction.RESTORE),
            audit_log.last_of(AuditAction.REBUILD, without=["is_automatic"]),
        ]
        return not any(repair and repair.number > last.number for repair in repairs)

    def _is_due(self, schedule: BackupSchedule) -> bool:
        last = self._last_backup_in(schedule.folder)
        return last is None or clock.has_waited(
            last.time.timestamp(), self._register.now(), schedule.interval_s
        )

    def _back_up(self, schedule: BackupSchedule, checkpoint: Callable[[], None]) -> BackupResult | None:
        if not self._is_due(schedule):  # Another process has just made it.
            return None
        # Where a disk is not mounted, its empty folder is on the very disk that is to be backed up.
        has_lost_backups = self._last_backup_in(schedule.folder) and not backups_in(schedule.folder)
        if has_lost_backups or not schedule.folder.is_dir():
            raise StorageError(schedule.folder, "its backups are not there. Check that its disk is connected")
        result = self._maker.back_up(schedule.folder, self._audit, lambda _: checkpoint(), is_scheduled=True)
        schedule.remove_old_backups()
        return result

    def _last_backup_in(self, folder: Path) -> AuditEntry | None:
        for entry in self._audit.audit_log.newest(_SEARCHED_ENTRIES, AuditAction.BACKUP, without=["failed"]):
            if _logged_folder(entry) == folder:
                return entry
        return None


def _logged_folder(entry: AuditEntry) -> Path | None:
    """Return the folder of backups that an entry about a finished backup or a restore names."""
    details = entry.parsed_details
    backup = details.get("to") or details.get("backup")
    return Path(backup).parent if backup else None
