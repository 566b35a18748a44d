"""Takes files from the inbox and the watched folders into the archive.

A file leaves the inbox last, after the archive and the catalogue have it. Every step before that can
be repeated, so a crash at any point is mended by the next pass.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from rhms import formats
from rhms.clinic.exams.bed_library import BedLibrary
from rhms.clinic.exams.model import Exam
from rhms.clinic.ingest.late_files import LateFiles
from rhms.clinic.monitoring import trends
from rhms.clinic.station import Station
from rhms.formats import sms
from rhms.formats.source import Stamp
from rhms.record import ReadError, ReadFailure, Record, RhmsError
from rhms.record.errors import describe, sentence
from rhms.storage import diagnostics, durable
from rhms.storage.archive import IncomingFiles
from rhms.storage.inbox import SETTLE_S, Arrival, Watcher
from rhms.storage.rejected import Rejection

T = TypeVar("T")

POLL_S = 0.3
PATIENCE_S = 30.0
"""How long a file that may be unfinished, or may belong to another, can lie still before it is refused."""

# Any other fault can be a file still being written: some senders set its full size first.
_FINAL = (ReadFailure.NOT_AN_ECG, ReadFailure.UNSUPPORTED)
_RETRY_AFTER_PROBLEM_S = 5.0


@dataclass(frozen=True)
class Taken:
    source: Path
    exam: Exam
    is_new: bool
    linked_files: tuple[str, ...] = ()


@dataclass(frozen=True)
class Noted:
    """A message of heart rates."""

    source: Path
    is_new: bool


Outcome = Taken | Noted | Rejection


@dataclass
class _Folder:
    watcher: Watcher
    is_inbox: bool
    doubtful: dict[Arrival, ReadError] = field(default_factory=dict)
    held: set[Path] = field(default_factory=set)
    """The linked files of records that this pass left for a later one."""
    recalled_at: float = -math.inf
    """When a refused file was last brought back to join others."""


class Intake:
    def __init__(
        self, station: Station, patience_s: float = PATIENCE_S, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._station = station
        self._patience_s = patience_s
        self._clock = clock
        self._folders: dict[Path, _Folder] = {}
        self._copied: dict[Path, Stamp] = {}
        self._unrecovered: list[str] = []
        self._recovered_at = -math.inf
        self._failures: dict[Arrival, tuple[float, str]] = {}
        self._is_indexed = False
        self._shelf, self._reunion = BedLibrary(), LateFiles(station)
        self.waiting = 0
        """How many files the last pass left for a later one."""
        self.in_sight = 0
        """How many the pass under way has still to come to."""
        self.has_backlog = True
        """Whether files may be lying ready that this pass has not come to."""
        self.problems: list[str] = []
        """What kept the last pass from its work: a folder offline, a disk full."""

    @property
    def left_to_senders(self) -> list[Path]:
        """Files whose names say that they are unfinished."""
        return [path for folder in self._folders.values() for path in folder.watcher.unfinished]

    def poll(self) -> Iterator[Outcome]:
        """One pass. It can be abandoned between two files."""
        self.waiting, self.in_sight, problems = 0, 0, []
        home = self._station.home
        home.check_present()
        if self._clock() - self._recovered_at >= _RETRY_AFTER_PROBLEM_S:
            self._unrecovered, self._recovered_at = self._station.books.recover(), self._clock()
        if not self._is_indexed or not self._station.catalogue.is_complete():
            yield from (Taken(exam.path, exam, is_new=False) for exam in self._station.reindex())
            self._unrecovered, self._copied = (
                self._station.books.recover(),
                self._station.file_notes.copied_files(),
            )
            for path in (home.rejected, home.journal, home.outbox, home.drafts):
                durable.sweep(path, older_than_s=3600)
            self._is_indexed = True
        shelf_before = self._shelf
        try:
            self._shelf = self._station.shelf()
            paths = [home.inbox, *home.watched_folders()]
        except (OSError, RhmsError) as error:
            paths, problems = [home.inbox], [sentence(error)]
        self._folders = {
            path: self._folders.get(path) or _Folder(Watcher(path, self._clock), path == home.inbox)
            for path in paths
        }
        for path, folder in self._folders.items():
            before = folder.watcher.arrivals
            try:
                folder.watcher.scan()
            except OSError as error:
                if not home.is_another_computers(path):
                    problems.append(f"{path} is offline: {describe(error)}.")
                continue
            problems += (f"{each} cannot be opened." for each in folder.watcher.closed[:3])
            # What a doubtful file was waiting for may have come.
            if folder.watcher.arrivals != before or self._shelf is not shelf_before:
                folder.doubtful.clear()
            yield from self._pass(folder)
        self.has_backlog = self.waiting > 0
        present = {
            arrival for folder in self._folders.values() for arrival in folder.watcher.arrivals.values()
        }
        self._failures = {
            arrival: failure for arrival, failure in self._failures.items() if arrival in present
        }
        self.problems = [*problems, *self._shelf.problems, *self._unrecovered, *self._stuck()]

    def _stuck(self) -> Iterator[str]:
        """A full disk stops every file, and is said once."""
        for arrival, (_, cause) in list(self._failures.items())[:1]:
            others = f" and {len(self._failures) - 1} more are" if len(self._failures) > 1 else " is"
            yield f"{arrival.path.name}{others} waiting. {cause}"

    def _pass(self, folder: _Folder) -> Iterator[Outcome]:
        watcher = folder.watcher
        arrivals = [a for a in watcher.arrivals.values() if self._copied.get(a.path) != a.stamp]
        done: list[Arrival] = []
        linked: dict[Path, str] = {}
        folder.held.clear()
        self.has_backlog |= bool(arrivals)
        ready = [arrival for arrival in arrivals if watcher.is_settled(arrival)]
        for place, arrival in enumerate(ready, 1):
            self.in_sight = len(ready) - place
            if arrival not in folder.doubtful and (taken := self._attempt(self._take, folder, arrival)):
                done.append(arrival)
                linked |= {arrival.path.parent / name: taken.exam.key for name in taken.linked_files}
                yield taken
        # Linked files go after all documents, since two may share one.
        for arrival in (each for each in arrivals if each.path not in folder.held):
            if arrival.path in linked:
                done.append(arrival)
                self._attempt(partial(self._release, exam_id=linked[arrival.path]), folder, arrival)
            elif self._is_hopeless(folder, arrival) and (
                outcome := self._attempt(self._last_resort, folder, arrival)
            ):
                done.append(arrival)
                yield outcome
        self.waiting += len({*arrivals} - {*done, *self._failures})

    def _attempt(self, step: Callable[[_Folder, Arrival], T], folder: _Folder, arrival: Arrival) -> T | None:
        """A step that fails for a reason outside the file leaves it where it is, to be tried again."""
        if arrival in self._failures and self._clock() < self._failures[arrival][0]:
            return None
        self._failures.pop(arrival, None)
        try:
            with self._station.locks.intake(), self._station.locks.arrival(arrival.path.name):
                return step(folder, arrival) if self._is_pending(folder, arrival) else None
        except (OSError, RhmsError) as error:
            if arrival.is_unchanged():
                self._failures[arrival] = (self._clock() + _RETRY_AFTER_PROBLEM_S, sentence(error))
            return None

    def _is_pending(self, folder: _Folder, arrival: Arrival) -> bool:
        """Another thread or station may have dealt with it."""
        if not folder.is_inbox and self._station.file_notes.is_copied(arrival.path, arrival.stamp):
            self._copied[arrival.path] = arrival.stamp
            return False
        return arrival.is_unchanged()

    def _take(self, folder: _Folder, arrival: Arrival) -> Taken | None:
        station = self._station
        try:
            record = read_arrival(arrival.path, self._shelf)
            self._check_links(arrival.path, record)
        except ReadError as error:
            folder.doubtful[arrival] = error
            return None
        if record.awaited_files and self._recall(folder, arrival, record.awaited_files):
            return None
        parts = [folder.watcher.arrivals.get(arrival.path.parent / name) for name in record.linked_files]
        files = [each for each in (arrival, *parts) if each]
        stillness_s = SETTLE_S if record.states_its_length else self._patience_s
        if min(map(folder.watcher.still_for_s, files)) < stillness_s:
            folder.held.update(each.path for each in files[1:])
            return None
        parcel = self._reunion.with_late_parts(IncomingFiles.of(arrival.path, record))
        # Checked after hashing, so that the bytes that were read are the bytes that are archived.
        if not all(each.is_unchanged() for each in files):
            return None
        exam, is_new = station.arrivals.take(parcel, record)
        self._reunion.note_taken(parcel, exam)
        self._release(folder, arrival)
        return Taken(arrival.path, exam, is_new, record.linked_files)

    def _check_links(self, path: Path, record: Record) -> None:
        """A device that reuses its file names leaves the last patient's samples there for a moment."""
        for name in record.linked_files:
            owner = self._station.catalogue.get(
                self._station.file_notes.exam_copied_from(path.parent / name) or ""
            )
            own = (record.patient.id, record.patient.name, record.acquired)
            if owner and (owner.patient_id, owner.patient_name, owner.acquired) != own:
                cause = f"its linked file “{name}” still holds the samples of an earlier exam"
                raise ReadError(path, cause, ReadFailure.INCOMPLETE)

    def _is_hopeless(self, folder: _Folder, arrival: Arrival) -> bool:
        error = folder.doubtful.get(arrival)
        if error is None:
            return False
        still_s = min(folder.watcher.still_for_s(arrival), self._clock() - folder.recalled_at)
        return error.fault in _FINAL or still_s >= self._patience_s

    def _recall(self, folder: _Folder, arrival: Arrival, lacking: Iterable[str]) -> bool:
        """Brings back the refused files that belong with this one."""
        refusals = self._reunion.refused_parts(arrival.path, lacking)
        for refusal in refusals:
            if folder.is_inbox:
                self._station.retry([refusal])
            elif (
                (kept := refusal.source)
                and kept.exists()
                and durable.sha256(kept) == durable.sha256(refusal.path)
            ):
                self._station.file_notes.forget_copied(kept)
                self._copied.pop(kept, None)
                self._station.rejected.forget(refusal)
            folder.recalled_at = self._clock()
        return bool(refusals)

    def _last_resort(self, folder: _Folder, arrival: Arrival) -> Outcome | None:
        error = folder.doubtful.pop(arrival)
        if rates := sms.read_rates(arrival.path):
            noted = Noted(arrival.path, trends.take(self._station, arrival.path, rates))
            self._release(folder, arrival)
            return noted
        lacking = [name for name in [error.missing] if name and not (arrival.path.parent / name).exists()]
        if self._recall(folder, arrival, lacking):
            return None
        if error.fault is ReadFailure.INACCESSIBLE:  # It cannot be copied either, and may yet be an ECG.
            raise error
        if exam := self._reunion.join(arrival.path):
            self._release(folder, arrival, exam.key)
            return Taken(arrival.path, exam, is_new=False)
        name = arrival.path.relative_to(folder.watcher.folder).as_posix()
        refusal = self._station.rejected.keep(arrival.path, name, error.cause, error.missing)
        self._release(folder, arrival)
        return refusal

    def _release(self, folder: _Folder, arrival: Arrival, exam_id: str | None = None) -> None:
        release(self._station, arrival, folder.watcher.folder, exam_id)
        if not folder.is_inbox:
            self._copied[arrival.path] = arrival.stamp


def release(station: Station, arrival: Arrival, folder: Path, exam_id: str | None = None) -> None:
    """Once a file is kept elsewhere. One in a watched folder is not ours to remove."""
    if folder != station.home.inbox:
        station.file_notes.note_copied(arrival.path, arrival.stamp, exam_id)
    elif arrival.is_unchanged():
        durable.remove(arrival.path)


def read_arrival(path: Path, shelf: BedLibrary) -> Record:
    try:
        return formats.read(path, shelf.descriptions)
    except ReadError:
        raise
    except Exception as error:  # One strange file must not stop the files behind it.
        diagnostics.note(error)
        raise ReadError(path, f"RHMS failed while reading it ({type(error).__name__})") from error
