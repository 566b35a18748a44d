"""Polls a folder and says which of its files have stopped growing. Network shares send no events."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from rhms.formats.source import FileStamp

STABLE_AFTER_S = 0.6
"""A file that has not changed for this long is taken to be complete."""

_SYSTEM_FILE_NAMES = {".ds_store", "thumbs.db", "desktop.ini"}
_SYSTEM_FOLDER_NAMES = {"lost+found", "system volume information", "$recycle.bin"}
_UNFINISHED_SUFFIXES = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
# A sender that renames when done has given up by then, and the file must not lie there unseen.
_ABANDONED_AFTER_S = 600
_NS_PER_S = 1e9


@dataclass(frozen=True)
class InboxFile:
    """Describes a file in an inbox or a watched folder, as the last scan saw it."""

    path: Path
    stamp: FileStamp
    unchanged_since: float
    """The file has not changed since this time on the watcher's clock."""

    def is_unchanged(self) -> bool:
        try:
            return FileStamp.of(self.path.stat()) == self.stamp
        except OSError:
            return False


class FolderWatcher:
    """Scans one folder again and again, and remembers how long each file has been unchanged."""

    def __init__(self, folder: Path, clock: Callable[[], float]) -> None:
        self.folder = folder
        self.files: dict[Path, InboxFile] = {}
        """These are the files of the last scan, oldest first, except for the unfinished ones."""
        self.unfinished_paths: set[Path] = set()
        """The names of these files say that they are still being written."""
        self.denied_paths: list[Path] = []
        """There was no permission to look into these."""
        self._clock = clock
        self._scanned_at = 0.0

    def scan(self) -> None:
        """List the folder anew. Raise `OSError` if it cannot be reached."""
        self.denied_paths = []
        files = sorted(_list_files(self.folder, self.denied_paths), key=_age_then_name)
        self.unfinished_paths = {path for path, stamp in files if _is_unfinished(path, stamp)}
        now = self._clock()
        scanned_files = {}
        for path, stamp in files:
            if path in self.unfinished_paths:
                continue
            previous = self.files.get(path)
            if previous is not None and previous.stamp == stamp:
                scanned_files[path] = previous
            else:
                scanned_files[path] = InboxFile(path, stamp, now)
        self.files = scanned_files
        self._scanned_at = now

    def unchanged_for_s(self, inbox_file: InboxFile) -> float:
        """Return how long a file had been unchanged at the last scan. Time since then proves nothing."""
        return self._scanned_at - inbox_file.unchanged_since

    def is_stable(self, inbox_file: InboxFile) -> bool:
        return self.unchanged_for_s(inbox_file) >= STABLE_AFTER_S


def _list_files(folder: Path, denied_paths: list[Path]) -> Iterator[tuple[Path, FileStamp]]:
    """Yield the files below a folder, and add to `denied_paths` what may not be looked into."""
    with os.scandir(folder) as listing:
        entries = list(listing)
    for entry in entries:
        path = folder / entry.name
        try:
            if entry.is_dir(follow_symlinks=False):
                if not entry.name.startswith("."):
                    yield from _list_files(path, denied_paths)
            elif entry.is_file() and not _is_system_file(entry.name):
                # Windows does not bring the entry's own status up to date while the file is written.
                yield path, FileStamp.of(os.stat(entry.path))  # noqa: PTH116
        except PermissionError:
            if entry.name.lower() not in _SYSTEM_FOLDER_NAMES:
                denied_paths.append(path)
        except OSError:  # It has gone meanwhile.
            pass


def _age_then_name(file: tuple[Path, FileStamp]) -> tuple[int, str]:
    path, stamp = file
    return stamp.modified_ns, path.name


def _is_system_file(name: str) -> bool:
    """Return whether Windows or macOS left this file for its own use."""
    return name.lower() in _SYSTEM_FILE_NAMES or name.startswith("._")


def _is_unfinished(path: Path, stamp: FileStamp) -> bool:
    has_temporary_name = path.name.startswith(".") or path.name.lower().endswith(_UNFINISHED_SUFFIXES)
    return has_temporary_name and time.time() - stamp.modified_ns / _NS_PER_S < _ABANDONED_AFTER_S
