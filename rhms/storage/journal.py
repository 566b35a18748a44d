"""Keeps the journal of changes to the archive that the databases may not know of yet.

An entry is written before a file changes, and removed once the audit log and the catalogue have caught up.
Whoever finds an entry that is left over finishes the work. The JSON keys here are a stored format.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rhms.storage import durable
from rhms.storage.audit import AuditAction, AuditEvent
from rhms.storage.durable import StorageError

VERSION = 1


@dataclass(frozen=True)
class JournalEntry:
    """Describes a change that is about to be made to one file, and what has to follow from it."""

    file: Path
    sha256: str | None = None
    """The file will have this digest. With None, it is enough that the file exists."""
    audit_event: AuditEvent | None = None
    """This goes into the audit log once the file has changed."""
    exam_folder: Path | None = None
    patient_keys: tuple[str, ...] = ()
    """The exams of these patients may be another patient's after the change."""

    @property
    def is_removal(self) -> bool:
        """Whether the change is that an exam's folder, which `file` then names, leaves the archive."""
        return self.audit_event is not None and self.audit_event.action is AuditAction.REPLACED

    def is_applied(self) -> bool:
        """Return whether the file has been changed as announced."""
        if self.is_removal:
            return not self.file.exists()
        if not self.file.exists():
            return False
        return self.sha256 is None or self.sha256 == durable.sha256(self.file)


class Journal:
    """Keeps at most one entry for each exam's ID or patient's key. Callers hold the lock of that name."""

    def __init__(self, root: Path, folder: Path) -> None:
        """Paths are stored relative to `root`, so that the storage folder can be moved."""
        self._root = root
        self._folder = folder

    def keys(self) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("*.json"))

    def write(self, key: str, entry: JournalEntry) -> None:
        content = {
            "file": self._relative(entry.file),
            "sha256": entry.sha256,
            # "deed" is the stored name of the audit event.
            "deed": _event_to_json(entry.audit_event) if entry.audit_event else None,
            "exam_folder": self._relative(entry.exam_folder) if entry.exam_folder else None,
            "patient_keys": entry.patient_keys,
        }
        durable.write_json(self._path(key), VERSION, content)

    def read(self, key: str) -> JournalEntry | None:
        try:
            content = durable.read_json(self._path(key), VERSION)
            return JournalEntry(
                file=self._root / content["file"],
                sha256=content["sha256"],
                audit_event=_event_from_json(content["deed"]) if content["deed"] else None,
                exam_folder=self._root / content["exam_folder"] if content["exam_folder"] else None,
                patient_keys=tuple(content["patient_keys"]),
            )
        except FileNotFoundError:
            return None
        except (KeyError, TypeError, ValueError) as error:
            raise StorageError(self._path(key), "the file is damaged") from error

    def remove(self, key: str) -> None:
        self._path(key).unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json"

    def _relative(self, path: Path) -> str:
        return path.relative_to(self._root).as_posix()


def _event_to_json(event: AuditEvent) -> dict[str, object]:
    return {
        "actor": event.actor,
        "station": event.station,
        "action": event.action,
        "exam_id": event.exam_id,
        "details": event.details,
    }


def _event_from_json(content: dict[str, Any]) -> AuditEvent:
    return AuditEvent(
        actor=content["actor"],
        station=content["station"],
        action=AuditAction(content["action"]),
        exam_id=content["exam_id"],
        details=content["details"],
    )
