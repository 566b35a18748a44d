"""Which exams are compared, and the loading of them and of the patient's trends."""

import math

from PySide6.QtCore import QObject, Signal

from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.exams.holter import HOLTER_MIN_S
from rhms.clinic.reading.comparison import Figures, first_to_compare
from rhms.clinic.session import Session
from rhms.gui.comparison.timeline import Stop
from rhms.gui.reading.exam_loader import Reading
from rhms.gui.tasks import Job, TaskQueue
from rhms.gui.worklist.words import entry_name, status_text
from rhms.i18n import tr
from rhms.record import RhmsError, times
from rhms.storage.entries import CatalogueEntry

MAX_EXAMS = 4


class Comparison(QObject):
    stops_changed = Signal()
    changed = Signal()
    trends_changed = Signal()
    working = Signal(object)
    """The fraction done, or None at the end."""
    failed = Signal(Exception)

    def __init__(
        self, parent: QObject, session: Session, current: Reading, figures: Figures, formula: QtcFormula
    ) -> None:
        """`figures` are the current exam's, with the reader's unsaved calipers."""
        super().__init__(parent)
        self._session, self.current, self.formula = session, current, formula
        exam = current.exam
        self.stops = [Stop(exam.key, exam.path, exam.starts, tr("This exam"))]
        self.chosen = {exam.key}
        self.trend = [figures]
        self._figures = figures
        self._readings = {exam.key: current}
        self._lane, self._trend_lane = TaskQueue(self, "compare"), TaskQueue(self, "trends")
        self._jobs: list[Job] = []
        self._lane.start(
            lambda _: (session.exams.history(exam), session.exams.previous(exam)),
            self._found,
            self.failed.emit,
        )

    @property
    def is_idle(self) -> bool:
        return self._lane.is_idle and self._trend_lane.is_idle

    @property
    def readings(self) -> list[Reading]:
        """The chosen ones that have been loaded, oldest first."""
        return [self._readings[s.key] for s in self.stops if s.key in self.chosen and s.key in self._readings]

    @property
    def has_strangers(self) -> bool:
        return any(stop.is_stranger and stop.key in self.chosen for stop in self.stops)

    def figures(self, reading: Reading) -> Figures:
        return (
            self._figures
            if reading is self.current
            else Figures.of(reading.exam, reading.findings, self.formula)
        )

    def toggle(self, key: str) -> None:
        if key in self.chosen:
            self.chosen.remove(key)
            if key != self.current.exam.key:
                self._readings.pop(key, None)
        elif len(self.chosen) < MAX_EXAMS:
            self.chosen.add(key)
            if key not in self._readings:
                self._load(next(stop for stop in self.stops if stop.key == key))
        self.changed.emit()

    def add_stranger(self, entry: CatalogueEntry) -> None:
        if all(stop.key != entry.exam_id for stop in self.stops):
            note = tr("OTHER PATIENT: {0}").format(entry_name(entry))
            self._add([Stop(entry.exam_id, entry.path, entry.starts, note, is_stranger=True)])
        if entry.exam_id not in self.chosen:
            self.toggle(entry.exam_id)

    def cancel(self) -> None:
        for job in self._jobs:
            job.cancel()
        self.chosen &= self._readings.keys()
        self.working.emit(None)
        self.changed.emit()

    def close(self) -> None:
        self._lane.close()
        self._trend_lane.close()

    def _add(self, stops: list[Stop]) -> None:
        self.stops = sorted(
            [*self.stops, *stops], key=lambda s: times.instant(s.starts) if s.starts else -math.inf
        )
        self.stops_changed.emit()

    def _found(self, found: tuple[list[CatalogueEntry], CatalogueEntry | None]) -> None:
        history, previous = found
        self._add(
            [
                Stop(
                    e.exam_id,
                    e.path,
                    e.starts,
                    entry_name(e) if e.is_withheld else status_text(e.status),
                    (e.diagnosis or "")[:400],
                )
                for e in history
            ]
        )
        if partner := first_to_compare(history, previous):
            self.toggle(partner.exam_id)
        history = [entry for entry in history if not entry.is_withheld]
        self._jobs.append(
            self._trend_lane.start(
                lambda job: self._trend(history, job), self._show_trend, self._fail, self.working.emit
            )
        )

    def _load(self, stop: Stop) -> None:
        def load(job: Job) -> Reading:
            exam = self._session.exams.view(stop.path, beside=self.current.exam.key)
            return Reading(exam, self._session.exams.findings(exam, job.progress))

        def done(reading: Reading) -> None:
            if stop.key in self.chosen:
                self._readings[stop.key] = reading
            self.working.emit(None)
            self.changed.emit()

        def failed(error: Exception) -> None:
            self.chosen.discard(stop.key)
            self._fail(error)

        self._jobs.append(self._lane.start(load, done, failed, self.working.emit))

    def _trend(self, history: list[CatalogueEntry], job: Job) -> tuple[list[Figures], RhmsError | None]:
        found, problem = [self._figures], None
        for index, entry in enumerate(history):
            job.progress(index / len(history))
            try:
                exam = self._session.exams.load(entry.path)
                # A longer record that has not been analysed gives only the figures that it states.
                is_short = exam.record.signal.recorded_s <= HOLTER_MIN_S
                found.append(
                    Figures.of(
                        exam,
                        self._session.exams.findings(exam) if is_short else exam.findings,
                        self.formula,
                    )
                )
            except RhmsError as error:
                problem = error
        if history:
            self._session.exams.log_viewed(self.current.exam, with_trends_from=len(history))
        return found, problem

    def _show_trend(self, result: tuple[list[Figures], RhmsError | None]) -> None:
        self.trend, problem = result
        self.working.emit(None)
        self.trends_changed.emit()
        if problem:
            self.failed.emit(problem)

    def _fail(self, error: Exception) -> None:
        self.working.emit(None)
        self.changed.emit()
        self.failed.emit(error)
