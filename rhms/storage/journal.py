"""Changes to the archive that the databases may not know of yet.

A note is written before a file changes, and removed once the audit log and the catalogue have caught up.
Whoever finds one that is left over finishes the work.
"""

from dataclasses import asdict, dataclass
from pathlib import Path

from rhms.storage import durable
from rhms.storage.audit import Action, AuditEvent
from rhms.storage.durable import StorageError

VERSION = 1


@dataclass(frozen=True)
class JournalEntry:
    file: Path
    sha256: str | None
    """What the file becomes. None if it is enough that it exists."""
    deed: AuditEvent | None
    """For the audit log."""
    exam_folder: Path | None = None
    patient_keys: tuple[str, ...] = ()
    """Those whose exams may be another patient's now."""

    def has_happened(self) -> bool:
        return self.file.exists() and (self.sha256 is None or self.sha256 == durable.sha256(self.file))


class Journal:
    """One note at most for each exam's ID or patient's key, under the lock of that name."""

    def __init__(self, root: Path, folder: Path) -> None:
        self._root, self._folder = root, folder

    def keys(self) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("*.json"))

    def write(self, key: str, note: JournalEntry) -> None:
        paths = {"file": note.file, "exam_folder": note.exam_folder}
        relative = {name: path and path.relative_to(self._root).as_posix() for name, path in paths.items()}
        durable.write_json(self._path(key), VERSION, asdict(note) | relative)

    def read(self, key: str) -> JournalEntry | None:
        try:
            content = durable.read_json(self._path(key), VERSION)
            deed, folder = content["deed"], content["exam_folder"]
            return JournalEntry(
                self._root / content["file"],
                content["sha256"],
                deed and AuditEvent(**deed | {"action": Action(deed["action"])}),
                folder and self._root / folder,
                tuple(content["patient_keys"]),
            )
        except FileNotFoundError:
            return None
        except (KeyError, TypeError, ValueError) as error:
            raise StorageError(self._path(key), "the file is damaged") from error

    def remove(self, key: str) -> None:
        self._path(key).unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json"
