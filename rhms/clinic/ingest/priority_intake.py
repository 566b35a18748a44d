"""Takes in what has just arrived, and what asks for help, while the intake is busy with older files."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from rhms import formats
from rhms.clinic.ingest.intake import Taken, read_arrival, release
from rhms.clinic.monitoring import causes
from rhms.clinic.patients import identity
from rhms.clinic.station import Station
from rhms.formats.source import IN_MEMORY_BYTES
from rhms.record import Record, RhmsError
from rhms.record.errors import sentence
from rhms.storage.archive import IncomingFiles
from rhms.storage.home import BusyError
from rhms.storage.inbox import Arrival, Watcher

ROUND_S = 0.15

_READ_S, _FRESH_S = 0.3, 5.0
_NEWEST = 2
_ANALYSED_AT_ONCE_S = 120


class PriorityIntake:
    """It handles small files that are whole in themselves. All others, and all trouble, are the intake's."""

    def __init__(self, station: Station, clock: Callable[[], float] = time.monotonic) -> None:
        self._station, self._clock = station, clock
        self._watchers: dict[Path, Watcher] = {}
        # Whether each file that has been read is urgent; None if it is not for the lookout.
        self._urgency: dict[Arrival, bool | None] = {}
        self.problems: list[str] = []
        self.in_sight = 0
        """How many files it has yet to read or to take."""

    def poll(self) -> Iterator[Taken]:
        """One short round, so that the next one soon sees what has come since."""
        arrivals, problems = self._scan(), []
        self._urgency = {arrival: self._urgency[arrival] for arrival in arrivals if arrival in self._urgency}
        whole = set[Arrival]()
        self.in_sight = sum(self._urgency.get(arrival, False) is not None for arrival in arrivals)
        deadline = self._clock() + _READ_S
        for arrival in (each for each in arrivals if each not in self._urgency):
            record = self._read(arrival, arrivals[arrival])
            self._urgency[arrival] = self._is_urgent(record) if record else None
            if record and self._urgency[arrival] and _proves_itself_whole(record):
                whole.add(arrival)  # Their checksums or their closing tags say that no more is to come.
                break
            if self._clock() > deadline:
                break
        ready = [
            a
            for a, watcher in arrivals.items()
            if self._urgency.get(a) is not None and (a in whole or watcher.is_settled(a))
        ]
        # Until the catalogue is whole, a patient may not be recognised. Only an alarm is worth that.
        newest = ready[:_NEWEST] if ready and self._station.catalogue.is_complete() else []
        if any(a not in self._urgency and self._clock() - a.still_since < _FRESH_S for a in arrivals):
            newest = []  # One of those may be urgent.
        urgent = [arrival for arrival in ready if self._urgency[arrival]]
        deadline = self._clock() + ROUND_S
        for arrival in dict.fromkeys([*urgent[:1], *newest, *urgent]):
            try:
                yield from self._take(arrival, arrivals[arrival])
            except BusyError:  # The intake has it in hand.
                pass
            except (RhmsError, OSError) as error:
                if self._urgency[arrival] and arrival.is_unchanged():
                    problems.append(f"ALARM in {arrival.path}, which cannot be taken in. {sentence(error)}")
            if self._clock() > deadline and arrival not in urgent[:1]:
                break
        self.problems = problems[:3]

    def _is_urgent(self, record: Record) -> bool:
        station = self._station
        if record.alarm or not record.vitals:
            return record.alarm
        patient_key, _ = station.rulings.resolve(identity.identify(record.patient, "", station.catalogue)[0])
        return any(causes.in_record(record, station.alarms.limits(patient_key)))

    def _scan(self) -> dict[Arrival, Watcher]:
        """The newest first."""
        home, found = self._station.home, dict[Arrival, Watcher]()
        folders = [home.inbox, *home.watched_folders()]
        self._watchers = {path: self._watchers.get(path) or Watcher(path, self._clock) for path in folders}
        for watcher in self._watchers.values():
            with suppress(OSError):
                watcher.scan()
                found |= {a: watcher for a in watcher.arrivals.values() if a.stamp.size <= IN_MEMORY_BYTES}
        return {
            a: found[a]
            for a in sorted(found, key=lambda a: (a.still_since, a.stamp.modified_ns), reverse=True)
        }

    def _read(self, arrival: Arrival, watcher: Watcher) -> Record | None:
        station = self._station
        if watcher.folder != station.home.inbox and station.file_notes.is_copied(arrival.path, arrival.stamp):
            return None
        with suppress(RhmsError):
            record = read_arrival(arrival.path, station.shelf())
            if record.states_its_length and not (record.linked_files or record.awaited_files):
                return record
        return None

    def _take(self, arrival: Arrival, watcher: Watcher) -> Iterator[Taken]:
        station = self._station
        with station.locks.arrival(arrival.path.name, wait_s=0):
            record = self._read(arrival, watcher)
            parcel = record and IncomingFiles.of(arrival.path, record)
            if not (record and parcel and arrival.is_unchanged()):
                self._urgency[arrival] = None
                return
            exam, is_new = station.arrivals.take(parcel, record)
            release(station, arrival, watcher.folder)
        self._urgency[arrival] = None
        yield Taken(arrival.path, exam, is_new)
        if exam.record.pieces == 1 and record.signal.recorded_s <= _ANALYSED_AT_ONCE_S:
            with suppress(Exception):  # The analyst tries again, and reports it.
                station.analyses.complete(exam)


def _proves_itself_whole(record: Record) -> bool:
    return (formats.can_amend(record) or record.format in ("aslr", "sms")) and not record.warnings
