"""Analyses the archive's exams as they arrive, beside the intake, so that neither holds the other up."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from rhms.clinic.exams.holter import HOLTER_MIN_S
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.ingest.analysis_cache import AnalysisCache
from rhms.clinic.ingest.importer import Importer
from rhms.clinic.ingest.workers import AbandonedError
from rhms.record import RhmsError, WriteError
from rhms.storage import diagnostics
from rhms.storage.catalogue import Catalogue
from rhms.storage.db.database import DatabaseError
from rhms.storage.entries import CatalogueEntry
from rhms.storage.folder import BusyError, OfflineError
from rhms.storage.locks import Locks

_BATCH_SIZE = 16
_RETRY_FAILURES_AFTER_S = 180.0
_MAX_REPORTED_PROBLEMS = 3


class AnalysisQueue:
    """Works through the exams that the catalogue lists as not analysed, the short ones first."""

    def __init__(
        self,
        catalogue: Catalogue,
        locks: Locks,
        exams: ExamRepository,
        analyses: AnalysisCache,
        importer: Importer,
    ) -> None:
        self._catalogue = catalogue
        self._locks = locks
        self._exams = exams
        self._analyses = analyses
        self._importer = importer
        self._failures: dict[str, str] = {}
        self._retry_at = time.monotonic() + _RETRY_FAILURES_AFTER_S
        self.has_heavy_work = False

    @property
    def problems(self) -> list[str]:
        """Return the latest failures. Such an exam stays in the worklist, and is tried again when opened."""
        return list(self._failures.values())[-_MAX_REPORTED_PROBLEMS:]

    def analyse_pending(
        self, checkpoint: Callable[[], None] = lambda: None, max_duration_s: float = math.inf
    ) -> None:
        """Analyse all that waits, up to a length. `checkpoint` is called often, and stops this by raising."""
        if time.monotonic() > self._retry_at:
            self._failures = {}
            self._retry_at = time.monotonic() + _RETRY_FAILURES_AFTER_S
        if max_duration_s > HOLTER_MIN_S:
            self._analyse_waiting(checkpoint, HOLTER_MIN_S)
        self._analyse_waiting(checkpoint, max_duration_s)

    def _analyse_waiting(self, checkpoint: Callable[[], None], max_duration_s: float) -> None:
        for entry in self._waiting(max_duration_s):
            # An exam that another process has in hand is left to that process.
            with suppress(BusyError), self._locks.analysis(entry.exam_id):
                self._analyse(entry, checkpoint)

    def _waiting(self, max_duration_s: float) -> Iterator[CatalogueEntry]:
        """Yield the waiting exams batch by batch, passing over those that have failed or were just tried."""
        skipped_ids = set(self._failures)
        while True:
            unanalysed = self._catalogue.due_for_analysis(max_duration_s, len(skipped_ids) + _BATCH_SIZE)
            batch = [entry for entry in unanalysed if entry.exam_id not in skipped_ids]
            self.has_heavy_work = len(batch) >= _BATCH_SIZE or any(
                _exceeds_holter_min(entry) for entry in batch
            )
            if not batch:
                return
            skipped_ids = set(self._failures) | {entry.exam_id for entry in unanalysed}
            yield from batch

    def _analyse(self, entry: CatalogueEntry, checkpoint: Callable[[], None]) -> None:
        def on_progress(_: float) -> None:
            checkpoint()
            if _exceeds_holter_min(entry):  # A resting ECG that arrives meanwhile does not wait for a Holter.
                self.analyse_pending(checkpoint, HOLTER_MIN_S)
                self.has_heavy_work = True

        try:
            on_progress(0)
            if self._catalogue.get(entry.exam_id) is None:  # A fuller copy has taken its place.
                return
            exam = self._exams.open(entry.path)
            self._analyses.ensure_analysed(exam, on_progress)
            if _exceeds_holter_min(entry):
                with suppress(WriteError):  # The first save tries again, and says why it cannot.
                    self._importer.prepare_copy(exam)
        except (AbandonedError, DatabaseError, OfflineError):
            raise
        except (RhmsError, OSError) as error:
            self._failures[entry.exam_id] = f"An exam could not be analysed: {error}"
        except Exception as error:  # A fault of ours on one record must not end the analysis of the others.
            diagnostics.log_error(error)
            error_name = type(error).__name__
            self._failures[entry.exam_id] = f"{entry.path.name} could not be analysed ({error_name})."


def _exceeds_holter_min(entry: CatalogueEntry) -> bool:
    """Return whether the exam is longer than the minimum. One of exactly that length goes with the short."""
    return entry.recorded_s > HOLTER_MIN_S
