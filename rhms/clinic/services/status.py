"""Tells a window what is going on in the clinic, whether or not anyone is signed in at it."""

from dataclasses import dataclass
from pathlib import Path

from rhms.clinic.maintenance.health_check import setup_warnings
from rhms.clinic.monitoring import presence
from rhms.clinic.monitoring.alarms import Alarms
from rhms.clinic.monitoring.presence import Presence
from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.policy import Policy
from rhms.storage.audit import AuditLog
from rhms.storage.backups.status import BackupStatus
from rhms.storage.catalogue import Catalogue
from rhms.storage.folder import StorageFolder
from rhms.storage.register import Register
from rhms.storage.rejected import RejectedFolder, Rejection


@dataclass(frozen=True)
class StationInfo:
    """Holds the facts about a station that its window shows."""

    name: str
    is_demo: bool
    storage_id: str
    root: Path
    inbox: Path
    archive: Path
    rejected: Path


class StatusService:
    """Answers the questions that a window asks several times a second, also while it is locked."""

    def __init__(
        self,
        station_name: str,
        storage: StorageFolder,
        register: Register,
        audit_log: AuditLog,
        catalogue: Catalogue,
        alarms: Alarms,
        rejected: RejectedFolder,
    ) -> None:
        self._station_name = station_name
        self._storage = storage
        self._register = register
        self._audit_log = audit_log
        self._catalogue = catalogue
        self._alarms = alarms
        self._rejected = rejected
        self._presence = Presence(register, station_name)

    def setup_warnings(self) -> list[str]:
        return setup_warnings(self._storage)

    def backup_warning(self) -> str:
        """Return a sentence if the last good backup is old, and otherwise nothing."""
        status = BackupStatus.of(self._storage, self._register, self._audit_log)
        return status.text if status.is_old else ""

    def check_online(self) -> None:
        """Raise `OfflineError` if the storage folder cannot be reached."""
        self._storage.check_online()

    def snapshot(self, login: str | None = None) -> ClinicSnapshot:
        """Return the clinic as this user sees it. Windows that they left here in a crash do not count."""
        alarms = self._alarms.unacknowledged()
        other_windows = [
            window
            for window in presence.open_windows(self._register)
            if window.station != self._station_name or window.login != login
        ]
        return ClinicSnapshot(
            alarms=tuple(alarms),
            other_windows=tuple(other_windows),
            handovers={handover.subject: handover for handover in self._register.handovers.all()},
            users={user.login: user for user in self._register.users.all()},
            policy=Policy.load_or_default(self._storage),
        )

    def heartbeat(self, login: str | None, exam_id: str | None) -> None:
        """Tell the other stations who is at this window, and which exam they have open."""
        self._presence.heartbeat(login, exam_id)

    def catalogue_revision(self) -> int:
        """Return a number that grows with each change to the catalogue, whichever process makes it."""
        return self._catalogue.revision()

    def rejected_names(self) -> list[str]:
        """Return the names of the rejected files. This is much quicker than `rejected_files`."""
        return self._rejected.names()

    def rejected_files(self) -> list[Rejection]:
        return self._rejected.all()
