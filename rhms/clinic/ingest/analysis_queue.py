"""Analyses the archive's exams as they arrive, beside the intake, so that neither holds the other up."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from rhms.clinic.exams.holter import HOLTER_MIN_S
from rhms.clinic.ingest.workers import AbandonedError
from rhms.clinic.station import Station
from rhms.record import RhmsError, WriteError
from rhms.storage import diagnostics
from rhms.storage.db.database import DatabaseError
from rhms.storage.entries import CatalogueEntry
from rhms.storage.home import BusyError, OfflineError

_BATCH = 16
_RETRY_S = 180.0


class AnalysisQueue:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._failures: dict[str, str] = {}
        self._retry_at = time.monotonic() + _RETRY_S
        self.has_heavy_work = False

    @property
    def problems(self) -> list[str]:
        """An exam that fails stays in the worklist. It is tried again when opened, and every few minutes."""
        return list(self._failures.values())[-3:]

    def catch_up(self, tick: Callable[[], None] = lambda: None, longest_s: float = float("inf")) -> None:
        """Short exams first. One that another process has in hand is left to it."""
        if time.monotonic() > self._retry_at:
            self._failures, self._retry_at = {}, time.monotonic() + _RETRY_S
        for limit_s in sorted({min(HOLTER_MIN_S, longest_s), longest_s}):
            for entry in self._waiting(limit_s):
                with suppress(BusyError), self._station.locks.analysis(entry.exam_id):
                    self._analyse(entry, tick)

    def _waiting(self, longest_s: float) -> Iterator[CatalogueEntry]:
        passed = set(self._failures)
        while True:
            found = self._station.catalogue.unanalysed(longest_s, len(passed) + _BATCH)
            entries = [entry for entry in found if entry.exam_id not in passed]
            self.has_heavy_work = len(entries) >= _BATCH or any(e.recorded_s > HOLTER_MIN_S for e in entries)
            if not entries:
                return
            passed = {*self._failures, *(entry.exam_id for entry in found)}
            yield from entries

    def _analyse(self, entry: CatalogueEntry, tick: Callable[[], None]) -> None:
        def progress(_: float) -> None:
            tick()
            if entry.recorded_s > HOLTER_MIN_S:  # A snapshot does not wait for days of recording.
                self.catch_up(tick, HOLTER_MIN_S)
                self.has_heavy_work = True

        try:
            progress(0)
            self._station.analyses.complete(exam := self._station.open(entry.path), progress)
            if entry.recorded_s > HOLTER_MIN_S:
                with suppress(WriteError):  # The first save tries again, and says why it cannot.
                    self._station.prepare_copy(exam)
        except (AbandonedError, DatabaseError, OfflineError):
            raise
        except (RhmsError, OSError) as error:
            self._failures[entry.exam_id] = f"An exam could not be analysed: {error}"
        except Exception as error:  # A fault of ours on one record must not end the analysis of the others.
            diagnostics.note(error)
            self._failures[entry.exam_id] = (
                f"{entry.path.name} could not be analysed ({type(error).__name__})."
            )
