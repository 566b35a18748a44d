"""Polls a folder and says which of its files have stopped growing. Network shares send no events."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from rhms.formats.source import Stamp

SETTLE_S = 0.6

_LITTER = {".ds_store", "thumbs.db", "desktop.ini"}
_SYSTEMS_OWN = {"lost+found", "system volume information", "$recycle.bin"}
_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
# A sender that renames when done has given up by then, and the file must not lie there unseen.
_ABANDONED_S = 600


@dataclass(frozen=True)
class Arrival:
    path: Path
    stamp: Stamp
    still_since: float
    """On the watcher's clock."""

    def is_unchanged(self) -> bool:
        try:
            return Stamp.of(self.path.stat()) == self.stamp
        except OSError:
            return False


class Watcher:
    def __init__(self, folder: Path, clock: Callable[[], float]) -> None:
        self.folder = folder
        self.arrivals: dict[Path, Arrival] = {}
        """Everything seen in the last scan, oldest first."""
        self.unfinished: set[Path] = set()
        self.closed: list[Path] = []
        """What it has no permission to look into."""
        self._clock = clock
        self._scanned = 0.0

    def scan(self) -> None:
        """Raises `OSError` if the folder cannot be reached."""
        self.closed = []
        found = sorted(_files(self.folder, self.closed), key=lambda file: (file[1].modified_ns, file[0].name))
        self.unfinished = {path for path, stamp in found if _is_unfinished(path, stamp)}
        now, before = self._clock(), self.arrivals
        self.arrivals = {
            path: before[path]
            if path in before and before[path].stamp == stamp
            else Arrival(path, stamp, now)
            for path, stamp in found
            if path not in self.unfinished
        }
        self._scanned = now

    def still_for_s(self, arrival: Arrival) -> float:
        """As of the last scan: time spent since then proves nothing about the file."""
        return self._scanned - arrival.still_since

    def is_settled(self, arrival: Arrival) -> bool:
        return self.still_for_s(arrival) >= SETTLE_S


def _files(folder: Path, closed: list[Path]) -> Iterator[tuple[Path, Stamp]]:
    with os.scandir(folder) as listing:
        entries = list(listing)
    for entry in entries:
        try:
            if entry.is_dir(follow_symlinks=False):
                yield from () if entry.name.startswith(".") else _files(folder / entry.name, closed)
            elif entry.is_file() and entry.name.lower() not in _LITTER and not entry.name.startswith("._"):
                # Not the entry's own: Windows does not bring that up to date while the file is written.
                yield folder / entry.name, Stamp.of(os.stat(entry.path))  # noqa: PTH116
        except PermissionError:
            closed += [folder / entry.name] if entry.name.lower() not in _SYSTEMS_OWN else []
        except OSError:  # It has gone meanwhile.
            pass


def _is_unfinished(path: Path, stamp: Stamp) -> bool:
    is_so_named = path.name.startswith(".") or path.name.lower().endswith(_UNFINISHED)
    return is_so_named and time.time() - stamp.modified_ns / 1e9 < _ABANDONED_S
