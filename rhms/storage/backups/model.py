"""Reads a backup, and puts the backups of a folder in the order in which they were made.

The JSON keys of `backup.json` and of the manifest are a stored format.
"""

import json
import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from rhms.storage import audit, durable
from rhms.storage.durable import NewerVersionError, StorageError
from rhms.storage.folder import AUDIT_HEAD_FILE, BACKUP_FILES_FOLDER, BACKUP_SUMMARY_FILE

VERSION = 1
MANIFEST_FILE = "manifest.jsonl"
FOLDER_PREFIX = "rhms-backup-"

_MALFORMED = (OSError, StorageError, KeyError, TypeError, ValueError)


@dataclass(frozen=True)
class Backup:
    """Describes one backup, as its `backup.json` does."""

    folder: Path
    storage_id: str | None = None
    """This names the storage folder that it is of. It is None if `backup.json` is damaged."""
    number: int = 0
    """Each backup in a folder gets the next number, since no clock can be trusted. Early ones have none."""
    audit_number: int = 0
    """The audit log had reached this entry."""
    made_at: float = 0.0
    is_scheduled: bool = False
    is_sound: bool = False
    """This is true if nothing was wrong with the storage folder when the backup was made."""
    manifest_sha256: str | None = None

    @classmethod
    def load(cls, folder: Path) -> "Backup":
        """Read what can be read. A damaged backup may still have the only sound copy of a file."""
        backup = cls(folder)
        with suppress(*_MALFORMED):
            head = durable.read_json(backup.files / AUDIT_HEAD_FILE, audit.VERSION)
            backup = replace(backup, audit_number=int(head["number"]))
        try:
            summary = durable.read_json(folder / BACKUP_SUMMARY_FILE, VERSION)
            return replace(
                backup,
                storage_id=str(summary["home"]),
                number=int(summary.get("number", 0)),
                made_at=datetime.fromisoformat(summary["made"]).timestamp(),
                is_scheduled=summary.get("scheduled") is True,
                is_sound=summary.get("sound") is True,
                manifest_sha256=summary["manifest_sha256"],
            )
        except NewerVersionError:
            raise
        except _MALFORMED:
            return backup

    @property
    def files(self) -> Path:
        """The folder that is a copy of the storage folder."""
        return self.folder / BACKUP_FILES_FOLDER

    def read_manifest(self) -> dict[str, str] | None:
        """Return the SHA-256 of each file by its name, or None if the list is damaged."""
        path = self.folder / MANIFEST_FILE
        try:
            if durable.sha256(path) != self.manifest_sha256:
                return None
            lines: list[dict[str, Any]] = list(map(json.loads, path.read_bytes().splitlines()))
        except OSError:
            return None
        digests = {line["name"]: line["sha256"] for line in lines}
        if any(Path(name).anchor or ".." in Path(name).parts for name in digests):
            raise StorageError(path, "the backup names files outside its own folder")
        return digests

    def remove(self) -> None:
        """Delete the backup. It stops being one in a single step, so a crash leaves no part of one."""
        # It goes into a subfolder, since a temporary folder that is itself a backup counts as a new one.
        hidden = self.folder.with_name(durable.temporary_name())
        durable.move(self.folder, hidden / self.folder.name)
        shutil.rmtree(hidden, ignore_errors=True)


def backups_in(folder: Path) -> list[Backup]:
    """Return the backups in a folder, the last made first. Neither their names nor their times decide."""
    backups = [Backup.load(path) for path in folder.glob(f"{FOLDER_PREFIX}*") if _may_be_backup(path)]

    def place(backup: Backup) -> tuple[int, int, float]:
        number = backup.number
        if backup.storage_id is None:  # Its number is lost, but its audit log shows which it follows.
            number = max(other.number for other in backups if other.audit_number <= backup.audit_number)
        return number, backup.audit_number, backup.made_at

    return sorted(backups, key=place, reverse=True)


def _may_be_backup(path: Path) -> bool:
    try:
        return (path / BACKUP_FILES_FOLDER).is_dir()
    except PermissionError:
        return True


def backups_for_restoring(path: Path) -> list[Backup]:
    """Return the backup that a path names, or the latest in it, and then the others of the same clinic."""
    path = path.expanduser().resolve()
    if (path / BACKUP_SUMMARY_FILE).exists() or (path / MANIFEST_FILE).exists():
        chosen = Backup.load(path)
        neighbours = backups_in(path.parent)
    else:
        neighbours = backups_in(path)
        if not neighbours:
            raise StorageError(path, "there is no backup here")
        chosen = neighbours[0]
    # Earlier backups come before later ones, whose files are of a time that the user did not ask for.
    position = neighbours.index(chosen) if chosen in neighbours else 0
    others = [*neighbours[position:], *reversed(neighbours[:position])]
    storage_id = next((backup.storage_id for backup in (chosen, *others) if backup.storage_id), None)
    return [
        chosen,
        *(other for other in others if other != chosen and other.storage_id in (storage_id, None)),
    ]


def backups_of(storage_id: str, path: Path) -> list[Backup]:
    """Do as `backups_for_restoring` does, but refuse the backups of any other storage folder than this."""
    backups = backups_for_restoring(path)
    if any(backup.storage_id not in (storage_id, None) for backup in backups):
        raise StorageError(path, "it is a backup of another storage folder")
    return backups
