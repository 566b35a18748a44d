"""Says how old the last good backup is. The audit log is the only record of the backups that were made."""

from dataclasses import dataclass
from datetime import timedelta

from rhms.i18n import timestamp_text, tr
from rhms.storage.audit import AuditAction, AuditLog
from rhms.storage.backups.schedule import BackupSchedule
from rhms.storage.folder import StorageFolder
from rhms.storage.register import Register

_OLD_WITHOUT_SCHEDULE_S = timedelta(days=7).total_seconds()
_INTERVALS_UNTIL_OLD = 2


@dataclass(frozen=True)
class BackupStatus:
    """Says how well a clinic is backed up."""

    schedule: BackupSchedule | None = None
    last_good_at: float | None = None
    """This is when the last backup was made in which nothing was damaged."""
    is_old: bool = False
    """This is also true if there is no good backup, and the clinic has been at work for as long."""

    @classmethod
    def of(cls, storage: StorageFolder, register: Register, audit_log: AuditLog) -> "BackupStatus":
        schedule = BackupSchedule.load(storage)
        last_good = audit_log.last_of(AuditAction.BACKUP, without=["failed", "problems"])
        unprotected_since = last_good or audit_log.first()
        if unprotected_since is None:
            return cls(schedule)
        limit_s = _INTERVALS_UNTIL_OLD * schedule.interval_s if schedule else _OLD_WITHOUT_SCHEDULE_S
        # A backup that is dated far in the future was made by a wrong clock, and may be of any age.
        is_old = abs(register.now() - unprotected_since.time.timestamp()) > limit_s
        return cls(schedule, last_good.time.timestamp() if last_good else None, is_old)

    @property
    def text(self) -> str:
        if self.last_good_at is None:
            return tr("No good backup has been made yet.")
        when = timestamp_text(self.last_good_at)
        if self.is_old:
            return tr("The last good backup is old: {0}.").format(when)
        return tr("The last good backup was made on {0}.").format(when)
