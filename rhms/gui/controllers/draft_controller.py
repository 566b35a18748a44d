"""Holds the reader's unsaved work on each exam, and saves it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.exams.model import Exam
from rhms.clinic.reading import measuring
from rhms.clinic.reading.comparison import ExamFigures
from rhms.clinic.reading.draft import Draft
from rhms.clinic.reading.measuring import HeadlineMeasurements, Quantity
from rhms.clinic.reading.reporting import ReportError, has_confirmed_report
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.formats import Amendment
from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.notices import user_message
from rhms.gui.preferences import Preferences
from rhms.gui.tasks import Job, TaskQueue
from rhms.i18n import tr
from rhms.paper.painter.captions import patient_name
from rhms.record import AnnotationChanges, Report, ReportStatus, RhmsError
from rhms.storage import diagnostics

_AUTOSAVE_DELAY_MS = 400


class DraftController(QObject):
    """Applies the reader's edits to the open exam's draft, and saves drafts into their records.

    A draft is autosaved to a file of its own shortly after each edit, so that it survives a crash.
    It reaches the record only when the reader saves or confirms.
    """

    changed = Signal()
    """The open exam has changed, or anything in its draft but the text, or a save has begun or ended."""
    saved = Signal(Exam)
    draft_changed = Signal(str, bool)
    """This carries an exam's key, and whether that exam has unsaved work."""
    amendment_discarded = Signal()
    failed = Signal(Exception)

    def __init__(self, loader: ExamLoader, preferences: Preferences) -> None:
        super().__init__(loader)
        self.loader = loader
        self.formula = QtcFormula.FRIDERICIA
        self._session = loader.session
        self._preferences = preferences
        self._write_queue = TaskQueue(self, "write", after_painting=True)

        self._drafts_by_key: dict[str, Draft] = {}
        """These were edited in this window, so they are newer than the drafts that exams were loaded with."""
        self._awaiting_autosave: dict[str, Exam] = {}
        self._stays_open_by_saving_key: dict[str, bool] = {}
        """For each exam that is being saved, this says whether its report stays open."""
        self._writing_key: str | None = None
        """The reader has typed in this exam's report, or has asked to write or amend it."""
        self._unsavable_changes = AnnotationChanges()
        """This correction is only shown, because nothing can be saved into the open exam."""
        self._cached_reviewed: ReviewedExam | None = None
        self._cached_changes = AnnotationChanges()

        self._autosave_timer = QTimer(self, singleShot=True, interval=_AUTOSAVE_DELAY_MS)
        self._autosave_timer.timeout.connect(self.autosave_now)
        loader.opened.connect(self._forget_last_exam)
        for signal in (loader.opening, loader.opened, loader.updated):
            signal.connect(self.changed)

    def close(self) -> None:
        """Autosave, and wait for every write to finish."""
        self.autosave_now()
        self._write_queue.close(finish=True)

    # The open exam with its unsaved work

    @property
    def author(self) -> str:
        """Return the name that signs reports and annotations."""
        return self._session.user.name if self._session.user else self._preferences.author

    @property
    def draft(self) -> Draft:
        loaded = self.loader.loaded
        if loaded is None:
            return Draft()
        return self._drafts_by_key.get(loaded.current.exam.key, loaded.draft)

    @property
    def reviewed(self) -> ReviewedExam | None:
        """Return the open exam with its unsaved annotations, as the same object until something changes."""
        loaded = self.loader.loaded
        if loaded is None:
            return None
        record = loaded.current.exam.record
        detected = loaded.current.findings
        changes = self.draft.annotations
        if self._unsavable_changes:
            changes = changes.followed_by(self._unsavable_changes)

        cached = self._cached_reviewed
        has_same_inputs = cached is not None and cached.record is record and cached.detected is detected
        if has_same_inputs and self._cached_changes == changes:
            return cached

        annotations = changes.applied_to(record.annotations)
        if cached is None:
            self._cached_reviewed = ReviewedExam(record, annotations, detected)
        else:
            self._cached_reviewed = cached.with_changes(record, annotations, detected)
        self._cached_changes = changes
        return self._cached_reviewed

    @property
    def measured(self) -> HeadlineMeasurements | None:
        reviewed = self.reviewed
        return reviewed.measurements(self.formula, self.draft) if reviewed else None

    @property
    def figures(self) -> ExamFigures | None:
        """Return the numbers by which the open exam is compared with others, unsaved calipers included."""
        exam = self.loader.exam
        reviewed = self.reviewed
        if exam is None or reviewed is None:
            return None
        draft = self.draft
        return ExamFigures.of(
            exam, reviewed.detected, self.formula, draft.calipers, draft.typed_values, reviewed.annotations
        )

    @property
    def is_writing(self) -> bool:
        exam = self.loader.exam
        return exam is not None and exam.key == self._writing_key

    @property
    def is_amending(self) -> bool:
        return self._is_confirmed and (self.is_writing or self.draft.has_report)

    @property
    def _is_confirmed(self) -> bool:
        exam = self.loader.exam
        return exam is not None and has_confirmed_report(exam.record)

    @property
    def is_busy(self) -> bool:
        """Return whether edits must wait. A key meant for a loading exam must not act on the one shown."""
        exam = self.loader.exam
        return exam is None or self.loader.is_opening or self.is_saving(exam.key)

    @property
    def accepts_typing(self) -> bool:
        """Return whether the text can change, which it can during a save that leaves the report open."""
        exam = self.loader.exam
        if exam is None or self.loader.is_opening:
            return False
        return self._stays_open_by_saving_key.get(exam.key, True)

    @property
    def is_idle(self) -> bool:
        return self._write_queue.is_idle and not self._autosave_timer.isActive()

    def is_saving(self, key: str) -> bool:
        return key in self._stays_open_by_saving_key

    # Editing

    def set_formula(self, formula: QtcFormula) -> None:
        self.formula = formula
        self.changed.emit()

    def edit(self, **changes: Any) -> None:
        """Replace these fields of the open exam's draft."""
        self._replace_draft(replace(self.draft, **changes))

    def set_writing(self, is_writing: bool) -> None:
        """Note that the reader is at work on the report. For a confirmed one, that starts an amendment."""
        exam = self.loader.exam
        self._writing_key = exam.key if exam and is_writing else None

    def change_annotations(self, change: AnnotationChanges) -> None:
        """Add a change to the draft, or raise `ReportError` if it would alter confirmed figures."""
        if change.sets_figures and self._is_confirmed and not self.is_amending:
            raise ReportError(tr("This report is confirmed. Its figures change only in an amendment."))
        self._replace_draft(self.draft.with_annotation_changes(change, is_amending=self.is_amending))

    def show_without_saving(self, change: AnnotationChanges) -> None:
        """Apply a change to an exam that cannot be saved into, for as long as that exam is open."""
        self._unsavable_changes = self._unsavable_changes.followed_by(change)
        self.changed.emit()

    def discard_amendment(self) -> None:
        """Go back to the confirmed report, and to the annotations as they were before the amendment."""
        self.set_writing(False)
        self._replace_draft(self.draft.without_amendment())
        self.amendment_discarded.emit()

    def end_empty_amendment(self) -> None:
        """Close an amendment that has changed nothing in the report. Its annotations stay."""
        self.set_writing(False)
        self._replace_draft(self.draft.only_annotations())

    def set_text(self, text: str) -> None:
        exam = self.loader.exam
        if exam and self.accepts_typing:
            saved_report = None if self.is_saving(exam.key) else exam.record.signed_report
            self._set_draft_and_autosave(exam, self.draft.with_text(text, saved_report))

    def set_interval(self, quantity: Quantity, caliper_ms: float) -> None:
        """Take a caliper's reading as an interval, or raise `MeasurementError` if it cannot be one."""
        interval_ms = measuring.checked_caliper_ms(quantity, caliper_ms)
        self.edit(calipers={**self.draft.calipers, quantity: interval_ms})

    def check_changeable(self) -> None:
        """Raise `ReportError` if nothing can be saved into the open exam."""
        exam = self.loader.exam
        if exam is None:
            return
        if reason := self._session.exams.why_unchangeable(exam):
            raise ReportError(tr("Nothing can be saved here: {0}.").format(reason))

    def _forget_last_exam(self) -> None:
        self._unsavable_changes = AnnotationChanges()
        if not self.is_writing:
            self._writing_key = None

    def _replace_draft(self, draft: Draft) -> None:
        exam = self.loader.exam
        if exam and not self.is_busy:
            self._set_draft_and_autosave(exam, draft)
            self.changed.emit()

    def _set_draft(self, exam: Exam, draft: Draft) -> None:
        self._drafts_by_key[exam.key] = draft
        has_unsaved_work = draft != Draft()
        self.draft_changed.emit(exam.key, has_unsaved_work)

    def _set_draft_and_autosave(self, exam: Exam, draft: Draft) -> None:
        self._set_draft(exam, draft)
        self._awaiting_autosave[exam.key] = exam
        if not self._autosave_timer.isActive():
            self._autosave_timer.start()

    # Autosaving drafts

    def autosave_now(self) -> None:
        """Start writing every changed draft to its file, without waiting for the timer."""
        self._autosave_timer.stop()
        while self._awaiting_autosave:
            key, exam = self._awaiting_autosave.popitem()
            self._start_autosave(exam, self._drafts_by_key[key])

    def _start_autosave(self, exam: Exam, draft: Draft) -> None:
        def on_failed(error: Exception) -> None:
            # The next edit tries again, and so does closing the window.
            self._awaiting_autosave.setdefault(exam.key, exam)
            self.failed.emit(error)

        self._write_queue.start(lambda _: self._session.drafts.save(exam, draft), None, on_failed)

    # Saving into the record

    def save(self, report: Report | None) -> None:
        """Save the annotations into the record, and the report too if one is given."""
        draft = self.draft
        if not (report or draft.annotations):
            return
        amendment = Amendment(report, draft.annotations)
        remaining_draft = draft.after_saving(report)
        stays_open = report is None or report.status is not ReportStatus.CONFIRMED
        self._start_save(
            lambda exam: self._session.exams.save(exam, amendment), remaining_draft, stays_open=stays_open
        )

    def mark_read(self) -> None:
        author = self.author
        if not author.strip():
            raise ReportError(tr("Enter your name first."))
        self._start_save(lambda exam: self._session.exams.mark_read(exam, author), Draft(), stays_open=False)

    def _start_save(self, write: Callable[[Exam], Exam], remaining_draft: Draft, *, stays_open: bool) -> None:
        """Call `write` on the open exam in the background. After it, the draft is `remaining_draft`."""
        exam = self.loader.exam
        if exam is None or self.is_busy:
            return
        draft_at_start = self._drafts_by_key.get(exam.key)

        def write_record_and_draft(_: Job) -> Exam:
            saved_exam = write(exam)
            # The record has the work by now, and a stale draft can be told apart from new work.
            with suppress(OSError, RhmsError):
                self._session.drafts.save(saved_exam, remaining_draft)
                if saved_exam.key != exam.key:  # The save has put a loose file in the archive.
                    self._session.drafts.save(exam, Draft())
            return saved_exam

        def on_saved(saved_exam: Exam) -> None:
            del self._stays_open_by_saving_key[exam.key]
            latest_draft = self._drafts_by_key.get(exam.key)
            self._set_draft(exam, Draft())
            if latest_draft and latest_draft is not draft_at_start:  # The reader typed during the save.
                self._set_draft_and_autosave(saved_exam, replace(remaining_draft, text=latest_draft.text))
            else:
                self._set_draft(saved_exam, remaining_draft)
            self.loader.replace_exam(exam, saved_exam)
            self.saved.emit(saved_exam)

        self.autosave_now()
        self._stays_open_by_saving_key[exam.key] = stays_open
        self._write_queue.start(
            write_record_and_draft, on_saved, lambda error: self._on_save_failed(exam, error)
        )
        self.changed.emit()

    def _on_save_failed(self, exam: Exam, error: Exception) -> None:
        del self._stays_open_by_saving_key[exam.key]
        self.changed.emit()
        if diagnostics.is_unexpected(error):
            self.failed.emit(error)
        message = tr("Your work on {0} was NOT saved into the record; it is kept as a draft. {1}")
        self.failed.emit(RhmsError(message.format(patient_name(exam.record), user_message(error))))
