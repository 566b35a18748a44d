"""Tracks which exams are compared, and loads them and the patient's trends in background threads."""

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.exams.holter import HOLTER_MIN_S
from rhms.clinic.reading.comparison import ExamFigures, first_to_compare
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.clinic.session import Session
from rhms.gui.controllers.exam_loader import ExamWithFindings
from rhms.gui.exam_text import entry_name, status_text
from rhms.gui.tasks import Job, TaskQueue
from rhms.i18n import tr
from rhms.record import RhmsError, times
from rhms.storage.entries import CatalogueEntry

MAX_EXAMS = 4

_MAX_TOOLTIP_CHARACTERS = 400


@dataclass(frozen=True)
class ExamChoice:
    """Describes an exam that the timeline offers for comparison."""

    key: str
    path: Path
    starts: datetime | None
    caption: str
    tooltip: str = ""
    is_other_patient: bool = False


class ComparisonModel(QObject):
    """Holds the exams that can be compared, those that the reader has ticked, and the patient's trends."""

    choices_changed = Signal()
    changed = Signal()
    """An exam has been ticked, unticked or loaded."""
    trends_changed = Signal()
    progressed = Signal(object)
    """This carries the fraction of the loading that is done, or None at its end."""
    failed = Signal(Exception)

    def __init__(
        self,
        parent: QObject,
        session: Session,
        current: ExamWithFindings,
        current_reviewed: ReviewedExam,
        current_figures: ExamFigures,
        formula: QtcFormula,
    ) -> None:
        """`current_reviewed` and `current_figures` include the reader's unsaved corrections and calipers."""
        super().__init__(parent)
        exam = current.exam
        self.current = current
        self.current_reviewed = current_reviewed
        self.formula = formula
        self.choices = [ExamChoice(exam.key, exam.path, exam.first_sample_time, tr("This exam"))]
        """These are oldest first."""
        self.chosen_keys = {exam.key}
        self.trend = [current_figures]
        """These are the figures of all of the patient's exams, whether they are ticked or not."""

        self._session = session
        self._current_figures = current_figures
        self._loaded_by_key = {exam.key: current}
        self._exam_queue = TaskQueue(self, "compare")
        self._trend_queue = TaskQueue(self, "trends")
        self._cancellable_jobs: list[Job] = []
        self._exam_queue.start(self._read_history, self._on_history_read, self.failed.emit)

    @property
    def is_idle(self) -> bool:
        return self._exam_queue.is_idle and self._trend_queue.is_idle

    @property
    def compared_exams(self) -> list[ExamWithFindings]:
        """Return the ticked exams that have been loaded, oldest first."""
        keys = [choice.key for choice in self.choices if choice.key in self.chosen_keys]
        return [self._loaded_by_key[key] for key in keys if key in self._loaded_by_key]

    @property
    def can_add(self) -> bool:
        return len(self.chosen_keys) < MAX_EXAMS

    @property
    def has_other_patients(self) -> bool:
        return any(choice.is_other_patient and choice.key in self.chosen_keys for choice in self.choices)

    def figures_of(self, compared: ExamWithFindings) -> ExamFigures:
        if compared is self.current:
            return self._current_figures
        return ExamFigures.of(compared.exam, compared.findings, self.formula)

    def toggle(self, key: str) -> None:
        """Take an exam out of the comparison, or put it in if there is room."""
        if key in self.chosen_keys:
            self.chosen_keys.remove(key)
            if key != self.current.exam.key:
                self._loaded_by_key.pop(key, None)
        elif self.can_add:
            self.chosen_keys.add(key)
            if key not in self._loaded_by_key:
                self._start_loading(next(choice for choice in self.choices if choice.key == key))
        self.changed.emit()

    def add_other_patients_exam(self, entry: CatalogueEntry) -> None:
        if all(choice.key != entry.exam_id for choice in self.choices):
            caption = tr("OTHER PATIENT: {0}").format(entry_name(entry))
            choice = ExamChoice(
                entry.exam_id, entry.path, entry.first_sample_time, caption, is_other_patient=True
            )
            self._add_choices([choice])
        if entry.exam_id not in self.chosen_keys:
            self.toggle(entry.exam_id)

    def cancel(self) -> None:
        """Stop loading, and untick the exams that have not been loaded."""
        for job in self._cancellable_jobs:
            job.cancel()
        self.chosen_keys &= self._loaded_by_key.keys()
        self.progressed.emit(None)
        self.changed.emit()

    def close(self) -> None:
        self._exam_queue.close()
        self._trend_queue.close()

    def _add_choices(self, choices: list[ExamChoice]) -> None:
        self.choices = sorted([*self.choices, *choices], key=_time_order)
        self.choices_changed.emit()

    def _on_failed(self, error: Exception) -> None:
        self.progressed.emit(None)
        self.changed.emit()
        self.failed.emit(error)

    # The patient's other exams

    def _read_history(self, _: Job) -> tuple[list[CatalogueEntry], CatalogueEntry | None]:
        """Return the patient's other exams, and which of them is the previous one."""
        exam = self.current.exam
        return self._session.exams.history(exam), self._session.exams.previous(exam)

    def _on_history_read(self, result: tuple[list[CatalogueEntry], CatalogueEntry | None]) -> None:
        history, previous = result
        self._add_choices([_choice_for(entry) for entry in history])
        if first_entry := first_to_compare(history, previous):
            self.toggle(first_entry.exam_id)

        visible_entries = [entry for entry in history if not entry.is_redacted]
        trend_job = self._trend_queue.start(
            lambda job: self._read_trend(visible_entries, job),
            self._on_trend_read,
            self._on_failed,
            self.progressed.emit,
        )
        self._cancellable_jobs.append(trend_job)

    def _start_loading(self, choice: ExamChoice) -> None:
        def load(job: Job) -> ExamWithFindings:
            exam = self._session.exams.view(choice.path, beside=self.current.exam.key)
            return ExamWithFindings(exam, self._session.exams.findings(exam, job.report_progress))

        def on_loaded(loaded: ExamWithFindings) -> None:
            if choice.key in self.chosen_keys:
                self._loaded_by_key[choice.key] = loaded
            self.progressed.emit(None)
            self.changed.emit()

        def on_failed(error: Exception) -> None:
            self.chosen_keys.discard(choice.key)
            self._on_failed(error)

        load_job = self._exam_queue.start(load, on_loaded, on_failed, self.progressed.emit)
        self._cancellable_jobs.append(load_job)

    # Trends

    def _read_trend(
        self, entries: list[CatalogueEntry], job: Job
    ) -> tuple[list[ExamFigures], RhmsError | None]:
        """Return the figures of every exam that can be read, and the last error if any could not be."""
        trend = [self._current_figures]
        last_error = None
        for index, entry in enumerate(entries):
            job.report_progress(index / len(entries))
            try:
                trend.append(self._read_figures(entry))
            except RhmsError as error:
                last_error = error
        if entries:
            self._session.exams.log_viewed(self.current.exam, with_trends_from=len(entries))
        return trend, last_error

    def _read_figures(self, entry: CatalogueEntry) -> ExamFigures:
        exam = self._session.exams.load(entry.path)
        # A longer record that has not been analysed gives only the figures that it states.
        is_short = exam.record.signal.recorded_s <= HOLTER_MIN_S
        findings = self._session.exams.findings(exam) if is_short else exam.findings
        return ExamFigures.of(exam, findings, self.formula)

    def _on_trend_read(self, result: tuple[list[ExamFigures], RhmsError | None]) -> None:
        self.trend, error = result
        self.progressed.emit(None)
        self.trends_changed.emit()
        if error:
            self.failed.emit(error)


def _choice_for(entry: CatalogueEntry) -> ExamChoice:
    caption = entry_name(entry) if entry.is_redacted else status_text(entry.status)
    diagnosis = entry.diagnosis or ""
    return ExamChoice(
        entry.exam_id, entry.path, entry.first_sample_time, caption, diagnosis[:_MAX_TOOLTIP_CHARACTERS]
    )


def _time_order(choice: ExamChoice) -> float:
    """Return a key that sorts exams by their start, with undated ones first."""
    return times.timestamp(choice.starts) if choice.starts else -math.inf
