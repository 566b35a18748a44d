"""Holds where and how often the storage service makes backups, and removes those past the number to keep.

The JSON keys here are a part of `home.json`, and so a stored format.
"""

import socket
from dataclasses import dataclass, field
from pathlib import Path

from rhms.storage.backups.model import backups_in
from rhms.storage.durable import StorageError
from rhms.storage.folder import SETTINGS_FILE, StorageFolder

SCHEDULE_SETTING = "backup_schedule"
ALLOWED_HOURS = range(1, 7 * 24 + 1)
ALLOWED_COUNTS = range(1, 1001)
DEFAULT_HOURS = 24
DEFAULT_COUNT = 30

_SECONDS_PER_HOUR = 3600


@dataclass(frozen=True)
class BackupSchedule:
    """Says where backups go, how many hours apart they are, and how many are kept."""

    folder: Path
    every_hours: int = DEFAULT_HOURS
    keep_count: int = DEFAULT_COUNT
    host: str = field(default_factory=socket.gethostname)
    """Among several stations only this computer makes them, since the folder may be on a disk of its own."""

    @classmethod
    def load(cls, storage: StorageFolder) -> "BackupSchedule | None":
        stored = storage.setting(SCHEDULE_SETTING)
        if stored is None:
            return None
        try:
            schedule = cls(Path(stored["folder"]), stored["every_hours"], stored["keep"], stored["host"])
        except (KeyError, TypeError):
            schedule = None
        if schedule is None or not schedule.is_valid:
            raise StorageError(storage.root / SETTINGS_FILE, f"its {SCHEDULE_SETTING} cannot be used")
        return schedule

    @property
    def is_valid(self) -> bool:
        return self.every_hours in ALLOWED_HOURS and self.keep_count in ALLOWED_COUNTS

    @property
    def interval_s(self) -> float:
        return self.every_hours * _SECONDS_PER_HOUR

    def to_json(self) -> dict[str, object]:
        return {
            "folder": str(self.folder),
            "every_hours": self.every_hours,
            "keep": self.keep_count,
            "host": self.host,
        }

    def is_for_this_computer(self, storage: StorageFolder) -> bool:
        return storage.database_url is None or self.host == socket.gethostname()

    def remove_old_backups(self) -> None:
        """Remove the scheduled backups past the number to keep.

        A backup that a person made is never removed, and nor is the last one in which nothing was damaged.
        """
        backups = backups_in(self.folder)
        last_sound = next((backup for backup in backups if backup.is_sound), None)
        scheduled = [backup for backup in backups if backup.is_scheduled]
        for backup in scheduled[self.keep_count :]:
            if backup != last_sound:
                backup.remove()
