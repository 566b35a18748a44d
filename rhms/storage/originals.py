"""Keeps for some days the files that have left the inbox, but that their senders may still write into.

A sender that has a file open goes on writing into it wherever it is moved. Had it been deleted, the rest of
the record would be lost. The JSON keys of the note beside each file are a stored format.
"""

import errno
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from pathlib import Path

from rhms.formats.source import FileStamp
from rhms.storage import durable, unfinished
from rhms.storage.arrival import Arrival
from rhms.storage.durable import StorageError

VERSION = 1
KEPT_FOR = timedelta(days=3)
IN_PLACE_PREFIX = ".rhms-original-"
"""A file that is on another disk than the storage folder stays where it is, under a name that starts so."""


@dataclass(frozen=True)
class Original:
    """Describes a file that has been dealt with, and what became of it."""

    name: str
    """This was its path within the inbox."""
    source: Path
    """This is where it first arrived."""
    arrival: Arrival
    exam_id: str | None = None
    rejected_name: str | None = None


@dataclass(frozen=True)
class KeptOriginal:
    """Describes an original where it is kept, and as it was when it was dealt with."""

    original: Original
    note_path: Path
    in_place_path: Path
    stamp: FileStamp
    sha256: str
    kept_at: float

    @property
    def path(self) -> Path:
        moved_path = self.note_path.with_suffix(".file")
        return moved_path if moved_path.exists() else self.in_place_path


class Originals:
    """Keeps the folder `originals/`, and watches its files for changes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: dict[Path, KeptOriginal] = {}

    def keep(self, path: Path, stamp: FileStamp, original: Original) -> None:
        """Move a file out of the inbox. `stamp` is that of the bytes that have been archived or rejected."""
        token = secrets.token_hex(8)
        in_place_path = path.with_name(f"{IN_PLACE_PREFIX}{token}.tmp")
        note = {
            "name": original.name,
            "source": str(original.source),
            "arrival": original.arrival.to_json(),
            "exam_id": original.exam_id,
            "rejected": original.rejected_name,
            "in_place": in_place_path.relative_to(self._folder.parent).as_posix(),
            "stamp": stamp,
            "sha256": durable.sha256(path),
            "kept": time.time(),
        }
        note_path = self._folder / f"{token}.json"
        durable.make_folder(self._folder)
        durable.write_json(note_path, VERSION, note)
        try:
            durable.move(path, note_path.with_suffix(".file"))
        except OSError as error:
            if error.errno == errno.EXDEV:
                durable.move(path, in_place_path)
            elif path.exists():
                note_path.unlink()
                raise

    def changed(self) -> list[KeptOriginal]:
        """Return the files that have been written into, and delete those whose days have passed unchanged."""
        changed = []
        open_paths = cache(unfinished.files_open_for_writing)
        for kept in self._all():
            is_expired = abs(time.time() - kept.kept_at) > KEPT_FOR.total_seconds()
            # Some shares keep a file's time while it is written, so the bytes have the last word.
            if _has_new_stamp(kept) or (is_expired and _has_new_bytes(kept)):
                changed.append(kept)
            elif is_expired and kept.path not in open_paths():
                with suppress(OSError):  # It is tried again, and must not hide a change in another.
                    self.forget(kept)
        return changed

    def forget(self, kept: KeptOriginal) -> None:
        """Delete a note, and its file if that is still here."""
        for path in (kept.path, kept.note_path):
            with suppress(FileNotFoundError):
                durable.remove(path)

    def _all(self) -> list[KeptOriginal]:
        known = self._known
        self._known = {}
        for note_path in self._folder.glob("*.json"):
            with suppress(OSError, StorageError, KeyError, TypeError, ValueError):
                self._known[note_path] = known.get(note_path) or self._read_note(note_path)
        return list(self._known.values())

    def _read_note(self, note_path: Path) -> KeptOriginal:
        note = durable.read_json(note_path, VERSION)
        arrival = Arrival.from_json(note["arrival"])
        original = Original(note["name"], Path(note["source"]), arrival, note["exam_id"], note["rejected"])
        in_place_path = self._folder.parent / note["in_place"]
        if not in_place_path.name.startswith(IN_PLACE_PREFIX):
            raise StorageError(note_path, "the file is damaged")
        stamp = FileStamp(*note["stamp"])
        return KeptOriginal(original, note_path, in_place_path, stamp, note["sha256"], float(note["kept"]))


def _has_new_stamp(kept: KeptOriginal) -> bool:
    with suppress(OSError):
        return FileStamp.of(kept.path.stat()) != kept.stamp
    return False


def _has_new_bytes(kept: KeptOriginal) -> bool:
    with suppress(OSError):
        return durable.sha256(kept.path) != kept.sha256
    return False
