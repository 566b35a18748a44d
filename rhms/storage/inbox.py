"""Polls a folder and says which of its files have stopped growing. Network shares send no events."""

import math
import os
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from rhms.formats.source import IN_MEMORY_BYTES, FileStamp
from rhms.storage.arrival import MAX_GAP_S, Arrival

STABLE_AFTER_S = 0.6
"""A file that has not changed for this long is taken to be complete."""

_SYSTEM_FILE_NAMES = {".ds_store", "thumbs.db", "desktop.ini"}
_SYSTEM_FOLDER_NAMES = {"lost+found", "system volume information", "$recycle.bin"}
_UNFINISHED_SUFFIXES = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
# A sender that renames when done has given up by then, and the file must not lie there unseen.
_ABANDONED_AFTER_S = 600
# A file that grows again after a pause of up to this long is still the same copy.
_MAX_STALL_S = 30.0
_SLOW_COPY_BYTES_PER_S = 100_000
_COMPARED_BYTES = 1024
_NS_PER_S = 1e9


class _ListedFile(NamedTuple):
    path: Path
    stamp: FileStamp
    changed_at: float
    """This is when the file was last written or moved, in seconds since 1970."""

    @classmethod
    def of(cls, path: Path, status: os.stat_result) -> "_ListedFile":
        # A copy may keep the original's modification time, but not its `st_ctime`.
        return cls(path, FileStamp.of(status), max(status.st_ctime, min(status.st_mtime, time.time())))


@dataclass(frozen=True)
class InboxFile:
    """Describes a file in an inbox or a watched folder, as the last scan saw it."""

    path: Path
    stamp: FileStamp
    unchanged_since: float
    """The file has not changed since this time on the watcher's clock."""
    arrival: Arrival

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
        self._id = secrets.token_hex(8)
        self._all_files: dict[Path, InboxFile] = {}
        self._slow_arrivals: list[Arrival] = []
        self._first_bytes: dict[Path, bytes] = {}
        self._first_scanned_at: float | None = None
        self._scanned_at = 0.0

    def scan(self) -> None:
        """List the folder anew. Raise `OSError` if it cannot be reached."""
        self.denied_paths = []
        listed_files = sorted(_list_files(self.folder, self.denied_paths), key=_age_then_name)
        now = self._clock()
        all_files = {}
        for listed in listed_files:
            previous = self._all_files.get(listed.path)
            if previous is not None and previous.stamp == listed.stamp:
                all_files[listed.path] = previous
            else:
                all_files[listed.path] = InboxFile(listed.path, listed.stamp, now, self._arrival(listed, now))
        self.unfinished_paths = {file.path for file in listed_files if _is_unfinished(file.path, file.stamp)}
        self.files = {path: file for path, file in all_files.items() if path not in self.unfinished_paths}
        self._all_files = all_files
        self._first_bytes = {
            path: start
            for path, start in self._first_bytes.items()
            if path in all_files and now - all_files[path].unchanged_since <= _MAX_STALL_S
        }
        slow_arrivals = [file.arrival for file in all_files.values() if file.arrival.duration_s > 0]
        self._slow_arrivals = sorted(slow_arrivals, key=lambda arrival: arrival.start_s)
        self._scanned_at = now
        if self._first_scanned_at is None:
            self._first_scanned_at = now

    def remember_first_bytes(self, inbox_file: InboxFile) -> None:
        """Note how a file that has stopped growing begins, to tell later whether it has been replaced."""
        self._first_bytes[inbox_file.path] = _first_bytes(inbox_file.path)

    def arrival_of(self, path: Path) -> Arrival:
        """Return when a file came, even if it is one that scans do not list, such as in a hidden folder."""
        if path in self._all_files:
            return self._all_files[path].arrival
        listed = _ListedFile.of(path, path.stat())
        return self._arrival_between(listed, self._first_scanned_at or 0.0, self._scanned_at)

    def quiet_for_s(self, inbox_file: InboxFile) -> float:
        """Return how long neither this file nor a slow copy that followed it had changed at the last scan."""
        end_s = inbox_file.unchanged_since
        for arrival in self._slow_arrivals:
            if inbox_file.arrival.start_s - MAX_GAP_S <= arrival.start_s <= end_s + MAX_GAP_S:
                end_s = max(end_s, arrival.end_s)
        return self._scanned_at - end_s

    def _arrival(self, listed: _ListedFile, now: float) -> Arrival:
        """Return the arrival of a file that is new or has changed since the last scan."""
        if self._first_scanned_at is None:
            # Only the time at which it was complete is known, so it is given as long as a slow copy takes.
            arrival = self._arrival_between(listed, -math.inf, now)
            start_s = arrival.end_s - listed.stamp.size / _SLOW_COPY_BYTES_PER_S
            return replace(arrival, start_s=start_s, was_seen_coming=False)
        arrival = self._arrival_between(listed, self._scanned_at, now)
        if listed.stamp.size > IN_MEMORY_BYTES:  # It may have been on its way ever since the last scan.
            arrival = replace(arrival, start_s=self._scanned_at)
        earlier = self._all_files.get(listed.path) or self._under_temporary_name(listed.path)
        if earlier and self._is_same_copy(earlier, listed, pause_s=arrival.start_s - earlier.arrival.end_s):
            return replace(arrival, start_s=earlier.arrival.start_s)
        return arrival

    def _is_same_copy(self, earlier: InboxFile, listed: _ListedFile, pause_s: float) -> bool:
        """Return whether a file's sender has gone on writing it, rather than put another in its place."""
        if pause_s <= MAX_GAP_S:
            return True
        if pause_s > _MAX_STALL_S or listed.stamp.size <= earlier.stamp.size:
            return False
        return _first_bytes(listed.path).startswith(self._first_bytes.get(earlier.path, b""))

    def _arrival_between(self, listed: _ListedFile, earliest_s: float, latest_s: float) -> Arrival:
        """Place a change between two scans by the file's own times, since a busy intake scans seldom."""
        age_s = max(time.time() - listed.changed_at, 0)
        changed_s = max(latest_s - age_s, earliest_s)
        changed_at = datetime.fromtimestamp(listed.changed_at).astimezone()
        return Arrival(changed_at, str(self.folder), self._id, changed_s, changed_s, was_seen_coming=True)

    def _under_temporary_name(self, path: Path) -> InboxFile | None:
        """Return the file as the last scan saw it, if it then had a name such as `a.dat.part`."""
        for unfinished_path in self.unfinished_paths:
            if unfinished_path.parent == path.parent and path.name in unfinished_path.name:
                return self._all_files[unfinished_path]
        return None

    def unchanged_for_s(self, inbox_file: InboxFile) -> float:
        """Return how long a file had been unchanged at the last scan. Time since then proves nothing."""
        return self._scanned_at - inbox_file.unchanged_since

    def is_stable(self, inbox_file: InboxFile) -> bool:
        return self.unchanged_for_s(inbox_file) >= STABLE_AFTER_S


def _list_files(folder: Path, denied_paths: list[Path]) -> Iterator[_ListedFile]:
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
                yield _ListedFile.of(path, os.stat(entry.path))  # noqa: PTH116
        except PermissionError:
            if entry.name.lower() not in _SYSTEM_FOLDER_NAMES:
                denied_paths.append(path)
        except OSError:  # It has gone meanwhile.
            pass


def _first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_COMPARED_BYTES)
    except OSError:
        return b""


def _age_then_name(file: _ListedFile) -> tuple[int, str]:
    return file.stamp.modified_ns, file.path.name


def _is_system_file(name: str) -> bool:
    """Return whether Windows or macOS left this file for its own use."""
    return name.lower() in _SYSTEM_FILE_NAMES or name.startswith("._")


def _is_unfinished(path: Path, stamp: FileStamp) -> bool:
    has_temporary_name = path.name.startswith(".") or path.name.lower().endswith(_UNFINISHED_SUFFIXES)
    return has_temporary_name and time.time() - stamp.modified_ns / _NS_PER_S < _ABANDONED_AFTER_S
