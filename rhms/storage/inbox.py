"""Polls a folder and says which of its files have stopped growing. Network shares send no events."""

import math
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from rhms.formats.source import IN_MEMORY_BYTES, FileStamp
from rhms.storage import listing, unfinished
from rhms.storage.arrival import MAX_GAP_S, Arrival
from rhms.storage.listing import FoundFile, Listing
from rhms.storage.originals import IN_PLACE_PREFIX

STABLE_AFTER_S = 0.6
"""A file that has not changed for this long is taken to be complete."""

_SYSTEM_FILE_NAMES = {".ds_store", "thumbs.db", "desktop.ini"}
_UNFINISHED_SUFFIXES = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
# A sender that renames when done has given up by then, and the file must not lie there unseen.
_ABANDONED_AFTER_S = 600
# A copy that has plainly stalled is waited for this long. What it has by then may show a patient in danger.
_MAX_WAIT_FOR_WRITER_S = 300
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
    is_behind_link: bool

    @classmethod
    def of(cls, file: FoundFile) -> "_ListedFile":
        # A copy may keep the original's modification time, but not its `st_ctime`.
        changed_at = max(file.status.st_ctime, min(file.status.st_mtime, time.time()))
        return cls(file.path, FileStamp.of(file.status), changed_at, file.is_behind_link)


@dataclass(frozen=True)
class InboxFile:
    """Describes a file in an inbox or a watched folder, as the last scan saw it."""

    path: Path
    stamp: FileStamp
    unchanged_since: float
    """The file has not changed since this time on the watcher's clock."""
    arrival: Arrival
    is_behind_link: bool = False
    """This is true if it lies in a folder elsewhere, which a link in this one leads to."""

    @property
    def age_s(self) -> float:
        """How long ago the file itself says that it was written. It is negative if a clock is wrong."""
        return time.time() - self.arrival.time.timestamp() if self.arrival.time else 0

    def is_unchanged(self) -> bool:
        try:
            return FileStamp.of(self.path.stat()) == self.stamp
        except OSError:
            return False


class FolderWatcher:
    """Scans one folder again and again, and remembers how long each file has been unchanged."""

    def __init__(self, folder: Path, storage_root: Path, clock: Callable[[], float]) -> None:
        self.folder = folder
        self.files: dict[Path, InboxFile] = {}
        """These are the files of the last scan, oldest first, except for the unfinished ones."""
        self.unfinished_paths: set[Path] = set()
        """The names of these files say that they are still being written."""
        self.problems: list[str] = []
        """There is a sentence here for each place that the last scan could not look into."""
        self._storage_root = storage_root
        self._open_paths: set[Path] | None = None
        self._latest_change_at = 0.0
        self._clock = clock
        self._id = secrets.token_hex(8)
        self._all_files: dict[Path, InboxFile] = {}
        self._slow_arrivals: list[Arrival] = []
        self._first_bytes: dict[Path, bytes] = {}
        self._first_scanned_at: float | None = None
        self._scanned_at = 0.0

    def scan(self) -> None:
        """List the folder anew. Raise `OSError` if it cannot be reached."""
        found_files, problems = list_folder(self.folder, self._storage_root)
        self.problems = list(problems.values())
        self._open_paths = None
        listed_files = sorted(map(_ListedFile.of, found_files), key=_age_then_name)
        self._latest_change_at = max((file.changed_at for file in listed_files), default=0.0)
        now = self._clock()
        all_files = {}
        for listed in listed_files:
            previous = self._all_files.get(listed.path)
            if previous is not None and previous.stamp == listed.stamp:
                all_files[listed.path] = previous
            else:
                arrival = self._arrival(listed, now)
                all_files[listed.path] = InboxFile(
                    listed.path, listed.stamp, now, arrival, listed.is_behind_link
                )
        self.unfinished_paths = {path for path, file in all_files.items() if _is_unfinished(file, now)}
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
        listed = _ListedFile.of(FoundFile(path, path.stat(), is_behind_link=False))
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
        # Files dated in the future keep their distances, or they would all seem to have come together.
        age_s = max(time.time(), self._latest_change_at, listed.changed_at) - listed.changed_at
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

    def is_worth_waiting_for(self, inbox_file: InboxFile) -> bool:
        """Return whether a file that has stopped changing is plainly unfinished, and may yet be finished."""
        if max(inbox_file.age_s, self.unchanged_for_s(inbox_file)) >= _MAX_WAIT_FOR_WRITER_S:
            return False
        with suppress(OSError):
            if unfinished.has_unwritten_part(inbox_file.path):
                return True
        if self._open_paths is None:
            self._open_paths = unfinished.files_open_for_writing()
        return inbox_file.path.resolve() in self._open_paths

    def is_stable(self, inbox_file: InboxFile) -> bool:
        return self.unchanged_for_s(inbox_file) >= STABLE_AFTER_S


def list_folder(folder: Path, storage_root: Path) -> Listing:
    """List an inbox or a watched folder, with the folders that it links to and without the hidden ones."""
    files, problems = listing.list_files(folder, lambda name: name.startswith("."), storage_root)
    return Listing([file for file in files if not _is_system_file(file.path.name)], problems)


def _first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_COMPARED_BYTES)
    except OSError:
        return b""


def _age_then_name(file: _ListedFile) -> tuple[int, str]:
    return file.stamp.modified_ns, file.path.name


def _is_system_file(name: str) -> bool:
    """Return whether Windows, macOS or RHMS left this file for its own use."""
    return name.lower() in _SYSTEM_FILE_NAMES or name.startswith(("._", IN_PLACE_PREFIX))


def _is_unfinished(file: InboxFile, now: float) -> bool:
    name = file.path.name
    if not (name.startswith(".") or name.lower().endswith(_UNFINISHED_SUFFIXES)):
        return False
    # The file's own time may lie in the future, so it also counts how long the watcher has seen it unchanged.
    age_s = time.time() - file.stamp.modified_ns / _NS_PER_S
    return max(age_s, now - file.unchanged_since) < _ABANDONED_AFTER_S
