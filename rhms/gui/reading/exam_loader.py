"""What the reader has in front of them: the open exam, its findings, and the patient's previous exam."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from rhms.analysis import Findings
from rhms.analysis.incremental import pending
from rhms.clinic.exams.holter import has_holter_length, is_holter
from rhms.clinic.exams.model import Exam
from rhms.clinic.reading.draft import Draft
from rhms.clinic.session import Session
from rhms.clinic.users.access import RestrictedError
from rhms.formats.source import Stamp
from rhms.gui.notices import explain
from rhms.gui.tasks import Job, TaskQueue
from rhms.record import Report, RhmsError
from rhms.storage.entries import CatalogueEntry

# A longer record that has no findings yet is analysed when it is opened, with progress.
_SHORT_S = 120


@dataclass(frozen=True)
class Reading:
    exam: Exam
    findings: Findings | None

    @classmethod
    def of(cls, exam: Exam) -> "Reading":
        return cls(exam, exam.findings)

    @property
    def is_analysed(self) -> bool:
        return self.findings is not None and not pending(self.findings, self.exam.record.signal)


@dataclass(frozen=True)
class Case:
    """An exam with the one before it. They arrive together, so the screen never mixes two patients."""

    current: Reading
    draft: Draft
    """The unsaved work that was on disk when it was opened."""
    state: object
    """Differs once the exam has been saved into or refiled."""
    previous: Reading | None = None
    previous_problem: str | None = None
    history: Sequence[CatalogueEntry] = ()
    """The patient's other exams."""


class ExamLoader(QObject):
    opening = Signal()
    opened = Signal()
    """Another exam, or none, is now in `case`."""
    updated = Signal()
    """The same exam, with findings, a report or a previous exam that it did not have."""
    reported = Signal(Report)
    """Someone else has saved a report on the open exam."""
    analysing = Signal(object)
    """The fraction done, or None at the end."""
    failed = Signal(Exception)

    def __init__(self, parent: QObject, session: Session) -> None:
        super().__init__(parent)
        self.session = session
        self.is_restricted = False
        """Whether tag 211 is why the wanted exam is not open."""
        self._log = TaskQueue(self, "audit", after_painting=True)
        self.case: Case | None = None
        self.wanted: Path | None = None
        """The last file asked for, which may still be loading."""
        self.problem: str | None = None
        """Why it could not be opened."""
        self._reads, self._analysis = TaskQueue(self, "read"), TaskQueue(self, "analysis")
        self._ahead = TaskQueue(self, "ahead", after_painting=True)
        self._ready: dict[CatalogueEntry, Case | Job] = {}
        self._opening: Job | None = None
        self._analysing: Job | None = None

    @property
    def exam(self) -> Exam | None:
        return self.case.current.exam if self.case else None

    @property
    def is_opening(self) -> bool:
        return self._opening is not None

    @property
    def is_idle(self) -> bool:
        return all(lane.is_idle for lane in (self._reads, self._analysis, self._ahead, self._log))

    def open(self, path: Path) -> None:
        if self._opening:
            self._opening.cancel()
        self.wanted = path
        ready = next((case for entry, case in self._ready.items() if entry.path == path), None)
        if isinstance(ready, Case):
            self._show(ready, None)
            self._ahead.start(
                lambda _: self._state(ready.current.exam),
                lambda state: self._recheck(ready, state),
                self.failed.emit,
            )
            return
        self._opening = self._reads.start(
            lambda _: self._load(path),
            lambda case: self._show(case, None),
            lambda error: self._show(None, error),
        )
        self.opening.emit()

    def load_ahead(self, entries: Sequence[CatalogueEntry]) -> None:
        """Keeps these exams ready to be shown at once, and no others."""
        for entry in self._ready.keys() - set(entries):
            if isinstance(dropped := self._ready.pop(entry), Job):
                dropped.cancel()
        for entry in entries:
            if entry not in self._ready:
                self._ready[entry] = self._start_ahead(entry)

    def _recheck(self, ready: Case, state: object) -> None:
        """An exam that was loaded ahead is loaded again if it has changed since."""
        path = ready.current.exam.path
        if state == ready.state:
            self.look_for_previous()
        elif self.wanted == path:
            self.load_ahead([])
            self.open(path)

    def _start_ahead(self, entry: CatalogueEntry) -> Job:
        def analysed(reading: Reading) -> Reading:
            is_short = reading.exam.record.signal.recorded_s <= _SHORT_S
            return (
                replace(reading, findings=self.session.exams.findings(reading.exam)) if is_short else reading
            )

        def load(_: Job) -> Case:
            case = self._load(entry.path)
            return replace(
                case, current=analysed(case.current), previous=case.previous and analysed(case.previous)
            )

        # A failure is reported when the reader asks for the exam, and not before.
        return self._ahead.start(load, lambda case: self._ready.update({entry: case}), lambda _: None)

    def replace_exam(self, old: Exam, exam: Exam) -> None:
        """After a save, wherever the exam is held. One that has gained a copy has a new path."""
        self.load_ahead([])
        if self.wanted == old.path and old.archived:
            self.wanted = exam.path
        if self.case and (previous := self.case.previous) and previous.exam.key == old.key:
            self._update(replace(self.case, previous=replace(previous, exam=exam)))
        if self.case and self.case.current.exam.key == old.key:
            self._update(replace(self.case, current=replace(self.case.current, exam=exam)))

    def look_again(self) -> None:
        """At the open exam, which another station may have saved into or refiled."""
        if (case := self.case) is None or (exam := case.current.exam).archived is None:
            self.look_for_previous()
            return

        def work(_: Job) -> Case | None:
            return (
                None
                if self._state(exam) == case.state
                else self._load(exam.archived.path if exam.archived else exam.path)
            )

        def done(fresh: Case | None) -> None:
            if fresh and self.case and self.exam is exam and not self.is_opening:
                self.case, now = replace(self.case, state=fresh.state), fresh.current.exam
                if _content(now) != _content(exam):
                    self.replace_exam(exam, now)
                    if now.record.pieces != exam.record.pieces and self._analysing is None:
                        self.analyse()
                    if (report := now.record.signed_report) and report != exam.record.signed_report:
                        self.reported.emit(report)
            self.look_for_previous()

        self._reads.start(work, done, lambda _: None)  # The intake reports a storage unit that is away.

    def look_for_previous(self) -> None:
        """An earlier exam can arrive after a later one has been opened."""
        if (case := self.case) is None:
            return

        def found(fresh: Case) -> None:
            if self.case and self.case.current.exam.key == fresh.current.exam.key:
                is_same = fresh.previous is case.previous and fresh.previous_problem == case.previous_problem
                if not is_same:
                    self._update(replace(fresh, current=self.case.current))
                    if self._analysing is None:
                        self.analyse()
                elif fresh.history != self.case.history:
                    self._update(replace(self.case, history=fresh.history))

        self._reads.start(lambda _: self._with_previous(case), found, self.failed.emit)

    def analyse(self) -> None:
        """Whichever of the two exams has no findings yet."""
        self.cancel_analysis()
        case = self.case
        previous = case.previous if case else None
        if previous and has_holter_length(previous.exam.record.signal.recorded_s):
            previous = None  # So much signal is left to the storage service to analyse.
        reading = case and next((r for r in (case.current, previous) if r and not r.is_analysed), None)
        if not reading:
            return

        def done(findings: Findings) -> None:
            def filled(each: Reading) -> Reading:
                return replace(each, findings=findings) if each.exam.key == reading.exam.key else each

            if case := self.case:
                self._update(
                    replace(
                        case, current=filled(case.current), previous=case.previous and filled(case.previous)
                    )
                )
            self.analyse()

        def failed(error: Exception) -> None:
            self.cancel_analysis()
            self.failed.emit(error)

        self._analysing = self._analysis.start(
            lambda job: self.session.exams.findings(
                replace(reading.exam, findings=reading.findings), job.progress
            ),
            done,
            failed,
            self.analysing.emit,
        )
        self.analysing.emit(0.0)

    def cancel_analysis(self) -> None:
        if self._analysing:
            self._analysing.cancel()
            self._analysing = None
            self.analysing.emit(None)

    def close(self) -> None:
        self._log.close(finish=True)
        self._ahead.close()
        self._reads.close()
        self._analysis.close()

    def _load(self, path: Path) -> Case:
        stamp, exam = _stamp(path), self.session.exams.load(path)
        state = (
            stamp if exam.path == path else _stamp(exam.path),
            exam.patient_key,
            exam.is_settled,
            exam.filing,
            exam.status,
        )
        return self._with_previous(Case(Reading.of(exam), self.session.drafts.load(exam), state))

    def _state(self, exam: Exam) -> object:
        if (archived := exam.archived) is None or (entry := self.session.worklist.entry(exam.key)) is None:
            return (_stamp(exam.path), exam.patient_key, exam.is_settled, exam.filing, exam.status)
        return (_stamp(entry.path), entry.patient_key, entry.is_settled, archived.filing, entry.status)

    def _with_previous(self, case: Case) -> Case:
        try:
            if is_holter(case.current.exam.record.signal):
                history = self.session.exams.history(case.current.exam)
                holters = [entry for entry in history if has_holter_length(entry.recorded_s)]
                case = replace(case, history=holters)
            entry = self.session.exams.previous(case.current.exam)
            if entry and case.previous and case.previous.exam.key == entry.exam_id:
                return case
            previous = Reading.of(self.session.exams.load(entry.path)) if entry else None
        except (RhmsError, OSError) as error:
            return replace(case, previous=None, previous_problem=explain(error))
        return replace(case, previous=previous, previous_problem=None)

    def _show(self, case: Case | None, error: Exception | None) -> None:
        self.case, self.problem, self._opening = case, explain(error) if error else None, None
        self.is_restricted = isinstance(error, RestrictedError)
        if self.is_restricted and (path := self.wanted):
            self._log.start(lambda _: self.session.exams.log_denied(path), None, self.failed.emit)
        self._note_viewed(None)
        self.opened.emit()
        self.analyse()

    def _update(self, case: Case) -> None:
        before, self.case = self.case, case
        self._note_viewed(before)
        self.updated.emit()

    def _note_viewed(self, before: Case | None) -> None:
        if (case := self.case) is None:
            return
        exam, previous = case.current.exam, case.previous and case.previous.exam
        if before is None:
            self._log.start(lambda _: self.session.exams.log_viewed(exam), None, self.failed.emit)
        if previous and not (before and before.previous and before.previous.exam.key == previous.key):
            self._log.start(
                lambda _: self.session.exams.log_viewed(previous, beside=exam.key), None, self.failed.emit
            )


def _content(exam: Exam) -> tuple[object, ...]:
    record = exam.record
    return (
        exam.path,
        exam.patient_key,
        exam.is_settled,
        exam.filing,
        exam.status,
        record.reports,
        record.annotations,
        record.pieces,
    )


def _stamp(path: Path) -> Stamp | None:
    try:
        return Stamp.of(path.stat())
    except OSError:
        return None
