"""What the reader has in front of them: the open exam, its findings, and the patient's previous exam."""

from dataclasses import dataclass, replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from rhms.analysis import Findings, analyse
from rhms.clinic.reporting import Draft
from rhms.clinic.station import Exam, Station
from rhms.gui.notices import explain
from rhms.gui.tasks import Job, Lane
from rhms.record import RhmsError


@dataclass(frozen=True)
class Reading:
    exam: Exam
    findings: Findings | None = None


@dataclass(frozen=True)
class Case:
    """An exam with the one before it. They arrive together, so the screen never mixes two patients."""

    current: Reading
    draft: Draft
    """The unsaved work that was on disk when it was opened."""
    previous: Reading | None = None
    previous_problem: str | None = None


class Desk(QObject):
    opening = Signal()
    opened = Signal()
    """Another exam, or none, is now in `case`."""
    updated = Signal()
    """The same exam, with findings, a report or a previous exam that it did not have."""
    analysing = Signal(object)
    """The fraction done, or None at the end."""
    failed = Signal(Exception)

    def __init__(self, parent: QObject, station: Station) -> None:
        super().__init__(parent)
        self.station = station
        self.case: Case | None = None
        self.wanted: Path | None = None
        """The last file asked for, which may still be loading."""
        self.problem: str | None = None
        """Why it could not be opened."""
        self._reads, self._analysis = Lane(self, "read"), Lane(self, "analysis")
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
        return self._reads.is_idle and self._analysis.is_idle

    def open(self, path: Path) -> None:
        if self._opening:
            self._opening.cancel()
        self.wanted = path
        self._opening = self._reads.start(
            lambda _: self._load(path),
            lambda case: self._show(case, None),
            lambda error: self._show(None, explain(error)),
        )
        self.opening.emit()

    def replace_exam(self, exam: Exam) -> None:
        """After a save. Does nothing if the reader has moved on."""
        if self.case and self.case.current.exam.key == exam.key:
            self._update(replace(self.case, current=replace(self.case.current, exam=exam)))

    def look_for_previous(self) -> None:
        """An earlier exam can arrive after a later one has been opened."""
        if (case := self.case) is None:
            return

        def found(fresh: Case) -> None:
            if self.case and self.case.current.exam.key == fresh.current.exam.key:
                is_same = fresh.previous is case.previous and fresh.previous_problem == case.previous_problem
                if not is_same:
                    self._update(replace(fresh, current=self.case.current))
                    self.analyse()

        self._reads.start(lambda _: self._with_previous(case), found, self.failed.emit)

    def analyse(self) -> None:
        """Whichever of the two exams has no findings yet."""
        self.cancel_analysis()
        case = self.case
        reading = case and next((r for r in (case.current, case.previous) if r and not r.findings), None)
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

        signal = reading.exam.record.signal
        self._analysing = self._analysis.start(
            lambda job: analyse(signal, progress=job.progress), done, failed, self.analysing.emit
        )
        self.analysing.emit(0.0)

    def cancel_analysis(self) -> None:
        if self._analysing:
            self._analysing.cancel()
            self._analysing = None
            self.analysing.emit(None)

    def close(self) -> None:
        self._reads.close()
        self._analysis.close()

    def _load(self, path: Path) -> Case:
        exam = self.station.open(path)
        return self._with_previous(Case(Reading(exam), self.station.draft(exam)))

    def _with_previous(self, case: Case) -> Case:
        try:
            entry = self.station.previous(case.current.exam)
            if entry and case.previous and case.previous.exam.key == entry.exam_id:
                return case
            previous = Reading(self.station.open(entry.path)) if entry else None
        except (RhmsError, OSError) as error:
            return replace(case, previous=None, previous_problem=explain(error))
        return replace(case, previous=previous, previous_problem=None)

    def _show(self, case: Case | None, problem: str | None) -> None:
        self.case, self.problem, self._opening = case, problem, None
        self.opened.emit()
        self.analyse()

    def _update(self, case: Case) -> None:
        self.case = case
        self.updated.emit()
