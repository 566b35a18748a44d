"""The reader's unsaved work on the open exam, and the saving of it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.exams.model import Exam
from rhms.clinic.reading import measuring
from rhms.clinic.reading.comparison import Figures
from rhms.clinic.reading.draft import Draft
from rhms.clinic.reading.measuring import Measured, Quantity
from rhms.clinic.reading.reporting import ReportError
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.formats import Amendment
from rhms.gui.notices import explain
from rhms.gui.preferences import Preferences
from rhms.gui.reading.exam_loader import ExamLoader
from rhms.gui.tasks import TaskQueue
from rhms.i18n import tr
from rhms.paper.painter.captions import patient_name
from rhms.record import AnnotationChanges, Report, ReportStatus, RhmsError
from rhms.storage import diagnostics

_KEEP_AFTER_MS = 400


class DraftController(QObject):
    changed = Signal()
    """Anything but the text has changed the draft, or a save has begun or ended."""
    saved = Signal(Exam)
    drafted = Signal(str, bool)
    """An exam's key, and whether it has unsaved work."""
    failed = Signal(Exception)

    def __init__(self, desk: ExamLoader, preferences: Preferences) -> None:
        super().__init__(desk)
        self.desk, self._session, self._preferences = desk, desk.session, preferences
        self.formula = QtcFormula.FRIDERICIA
        self._writes = TaskQueue(self, "write", after_painting=True)
        # The work of this run. It is newer than what an exam was loaded with.
        self._drafts: dict[str, Draft] = {}
        self._unkept: dict[str, Exam] = {}
        # For each exam being saved, whether its report stays open.
        self._saving: dict[str, bool] = {}
        self._reviewed: tuple[ReviewedExam, AnnotationChanges] | None = None
        self._timer = QTimer(self, singleShot=True, interval=_KEEP_AFTER_MS)
        self._timer.timeout.connect(self.keep)
        for signal in (desk.opening, desk.opened, desk.updated):
            signal.connect(self.changed)

    @property
    def author(self) -> str:
        return self._session.user.name if self._session.user else self._preferences.author

    @property
    def draft(self) -> Draft:
        case = self.desk.case
        return self._drafts.get(case.current.exam.key, case.draft) if case else Draft()

    @property
    def reviewed(self) -> ReviewedExam | None:
        """The same object for as long as nothing in it changes."""
        if (case := self.desk.case) is None:
            return None
        record, findings, changes = case.current.exam.record, case.current.findings, self.draft.annotations
        known = self._reviewed
        if not (
            known and known[0].record is record and known[0].detected is findings and known[1] == changes
        ):
            make = known[0].with_changes if known else ReviewedExam
            self._reviewed = known = make(record, changes.applied_to(record.annotations), findings), changes
        return known[0]

    @property
    def measured(self) -> Measured | None:
        reviewed = self.reviewed
        return reviewed.measurements(self.formula, self.draft) if reviewed else None

    @property
    def figures(self) -> Figures | None:
        """For comparing, with the unsaved calipers."""
        exam, reviewed, draft = self.desk.exam, self.reviewed, self.draft
        return (
            Figures.of(exam, reviewed.detected, self.formula, draft.taken, draft.stated, reviewed.annotations)
            if exam and reviewed
            else None
        )

    @property
    def is_busy(self) -> bool:
        """While another exam loads, a key meant for it must not act on the one still shown."""
        exam = self.desk.exam
        return exam is None or self.desk.is_opening or self.is_saving(exam.key)

    @property
    def takes_text(self) -> bool:
        """Typing goes on during a save that leaves the report open."""
        exam = self.desk.exam
        return exam is not None and not self.desk.is_opening and self._saving.get(exam.key, True)

    @property
    def is_idle(self) -> bool:
        return self._writes.is_idle and not self._timer.isActive()

    def is_saving(self, key: str) -> bool:
        return key in self._saving

    def set_formula(self, formula: QtcFormula) -> None:
        self.formula = formula
        self.changed.emit()

    def edit(self, **changes: Any) -> None:
        if (exam := self.desk.exam) and not self.is_busy:
            self._change(exam, replace(self.draft, **changes))
            self.changed.emit()

    def set_text(self, text: str) -> None:
        if (exam := self.desk.exam) and self.takes_text:
            report = None if self.is_saving(exam.key) else exam.record.signed_report
            self._change(exam, self.draft.with_text(text, report))

    def take(self, quantity: Quantity, value_ms: float) -> None:
        self.edit(taken={**self.draft.taken, quantity: measuring.checked(quantity, value_ms)})

    def check_changeable(self) -> None:
        if self.desk.exam and (reason := self._session.exams.why_unchangeable(self.desk.exam)):
            raise ReportError(tr("Nothing can be saved here: {0}.").format(reason))

    def save(self, report: Report | None) -> None:
        """The annotations, and the report if one is given."""
        draft = self.draft
        if report or draft.annotations:
            amendment = Amendment(report, draft.annotations)
            left = draft.after_saving(report)
            stays_open = report is None or report.status is not ReportStatus.CONFIRMED
            self._write(lambda exam: self._session.exams.save(exam, amendment), left, stays_open=stays_open)

    def mark_read(self) -> None:
        if not (author := self.author).strip():
            raise ReportError(tr("Enter your name first."))
        self._write(lambda exam: self._session.exams.mark_read(exam, author), Draft(), stays_open=False)

    def close(self) -> None:
        self.keep()
        self._writes.close(finish=True)

    def _write(self, change: Callable[[Exam], Exam], left: Draft, *, stays_open: bool) -> None:
        exam = self.desk.exam
        if exam is None or self.is_busy:
            return
        held = self._drafts.get(exam.key)

        def work(_: object) -> Exam:
            changed = change(exam)
            with suppress(
                OSError, RhmsError
            ):  # The record has the work, and a stale draft is told apart from new work.
                self._session.drafts.save(changed, left)
                if changed.key != exam.key:  # A loose file that the save has put in the archive.
                    self._session.drafts.save(exam, Draft())
            return changed

        def done(changed: Exam) -> None:
            del self._saving[exam.key]
            later = self._drafts.get(exam.key)
            self._hold(exam, Draft())
            if later and later is not held:  # Typed in the meantime.
                self._change(changed, replace(left, text=later.text))
            else:
                self._hold(changed, left)
            self.desk.replace_exam(exam, changed)
            self.saved.emit(changed)

        def failed(error: Exception) -> None:
            del self._saving[exam.key]
            self.changed.emit()
            words = tr("Your work on {0} was NOT saved into the record; it is kept as a draft. {1}")
            if diagnostics.is_unexpected(error):
                self.failed.emit(error)
            self.failed.emit(RhmsError(words.format(patient_name(exam.record), explain(error))))

        self.keep()
        self._saving[exam.key] = stays_open
        self._writes.start(work, done, failed)
        self.changed.emit()

    def _change(self, exam: Exam, draft: Draft) -> None:
        self._hold(exam, draft)
        self._unkept[exam.key] = exam
        if not self._timer.isActive():
            self._timer.start()

    def _hold(self, exam: Exam, draft: Draft) -> None:
        self._drafts[exam.key] = draft
        self.drafted.emit(exam.key, draft != Draft())

    def keep(self) -> None:
        """Writes the drafts now."""
        self._timer.stop()
        while self._unkept:
            key, exam = self._unkept.popitem()
            self._keep_one(exam, self._drafts[key])

    def _keep_one(self, exam: Exam, draft: Draft) -> None:
        def failed(error: Exception) -> None:
            self._unkept.setdefault(exam.key, exam)  # For the next change, or the end, to try again.
            self.failed.emit(error)

        self._writes.start(lambda _: self._session.drafts.save(exam, draft), None, failed)
