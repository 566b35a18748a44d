"""Analyses the archive's exams as they arrive, beside the intake, so that neither holds the other up."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

from rhms.clinic.station import Station
from rhms.record import RhmsError
from rhms.storage.database import DatabaseError
from rhms.storage.entries import Entry
from rhms.storage.home import OfflineError

_LONG_S = 600.0
_BATCH = 8
_REST_S, _RETRY_S = 0.2, 180.0


class _StoppedError(Exception):
    pass


class Analyst:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rhms-analyst", daemon=True)
        self._failures: dict[str, str] = {}
        self._retry_at = 0.0

    @property
    def problems(self) -> list[str]:
        """An exam that fails stays in the worklist. It is tried again when opened, and every few minutes."""
        return list(self._failures.values())[-3:]

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def catch_up(self, longest_s: float = float("inf")) -> None:
        for limit_s in sorted({min(_LONG_S, longest_s), longest_s}):
            for entry in self._waiting(limit_s):
                self._analyse(entry)

    def _waiting(self, longest_s: float) -> Iterator[Entry]:
        tried = set(self._failures)
        while entries := [
            entry
            for entry in self._station.catalogue.unanalysed(longest_s, len(self._failures) + _BATCH)
            if entry.exam_id not in tried
        ]:
            for entry in entries:
                tried.add(entry.exam_id)
                yield entry

    def _analyse(self, entry: Entry) -> None:
        def progress(_: float) -> None:
            if self._stopping.is_set():
                raise _StoppedError
            if entry.recorded_s > _LONG_S:  # A snapshot does not wait for days of recording.
                self.catch_up(_LONG_S)

        try:
            progress(0)
            self._station.analyse_archived(self._station.open(entry.path), progress)
        except (_StoppedError, DatabaseError, OfflineError):
            raise
        except (RhmsError, OSError) as error:
            self._failures[entry.exam_id] = f"An exam could not be analysed: {error}"
        except Exception as error:  # A fault of ours on one record must not end the analysis of the others.
            logging.getLogger(__name__).error("analysis failed with %s", type(error).__name__)
            self._failures[entry.exam_id] = (
                f"{entry.path.name} could not be analysed ({type(error).__name__})."
            )

    def _run(self) -> None:
        with suppress(_StoppedError):
            while not self._stopping.is_set():
                if time.monotonic() > self._retry_at:
                    self._failures, self._retry_at = {}, time.monotonic() + _RETRY_S
                with suppress(RhmsError, OSError):  # The intake reports a catalogue that cannot be used.
                    self.catch_up()
                self._stopping.wait(_REST_S)
