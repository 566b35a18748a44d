"""The reader's unsaved work on the open exam, and the saving of it."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal

from rhms.clinic.reporting import Draft, ReportError
from rhms.clinic.station import Exam
from rhms.formats import Amendment
from rhms.gui.desk import Desk
from rhms.gui.notices import explain
from rhms.gui.tasks import Lane
from rhms.paper.painter.captions import patient_name
from rhms.paper.painter.language import tr
from rhms.record import RhmsError

_KEEP_AFTER_MS = 400


class Reporter(QObject):
    changed = Signal()
    """The draft was replaced, or a save began or ended."""
    saved = Signal(Exam)
    failed = Signal(Exception)

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._desk, self._station = desk, desk.station
        self._writes = Lane(self, "write")
        # What was typed in this run. It is newer than what an exam was loaded with.
        self._drafts: dict[str, Draft] = {}
        self._unkept: dict[str, Exam] = {}
        self._saving: set[str] = set()
        self._timer = QTimer(self, singleShot=True, interval=_KEEP_AFTER_MS)
        self._timer.timeout.connect(self._keep)
        desk.opening.connect(self.changed)
        desk.opened.connect(self.changed)
        desk.updated.connect(self.changed)

    @property
    def draft(self) -> Draft:
        case = self._desk.case
        return self._drafts.get(case.current.exam.key, case.draft) if case else Draft()

    @property
    def is_busy(self) -> bool:
        """While another exam loads, a key meant for it must not act on the one still shown."""
        exam = self._desk.exam
        return exam is None or self._desk.is_opening or exam.key in self._saving

    @property
    def is_idle(self) -> bool:
        return self._writes.is_idle and not self._timer.isActive()

    def edit(self, draft: Draft) -> None:
        if exam := self._desk.exam:
            self._set_draft(exam, draft)

    def save(self, draft: Draft, author: str, *, confirm: bool) -> None:
        """Raises `ReportError` at once if the report lacks something."""
        amendment = Amendment(draft.signed(author, confirm=confirm))
        self._write(lambda exam: self._station.save(exam, amendment))

    def mark_read(self, author: str) -> None:
        if not author.strip():
            raise ReportError(tr("Enter your name first."))
        self._write(lambda exam: self._station.mark_read(exam, author))

    def close(self) -> None:
        self._keep()
        self._writes.close(finish=True)

    def _write(self, change: Callable[[Exam], Exam]) -> None:
        exam = self._desk.exam
        if exam is None or self.is_busy:
            return

        def work(_: object) -> Exam:
            changed = change(exam)
            self._station.keep_draft(exam, Draft())
            return changed

        def done(changed: Exam) -> None:
            self._saving.discard(exam.key)
            self._drafts[exam.key] = Draft()
            self._desk.replace_exam(changed)
            self.saved.emit(changed)

        def failed(error: Exception) -> None:
            self._saving.discard(exam.key)
            self.changed.emit()
            words = tr("The report on {0} was NOT saved; your text is kept. {1}")
            self.failed.emit(RhmsError(words.format(patient_name(exam.record), explain(error))))

        self._keep()
        self._saving.add(exam.key)
        self._writes.start(work, done, failed)
        self.changed.emit()

    def _set_draft(self, exam: Exam, draft: Draft) -> None:
        self._drafts[exam.key], self._unkept[exam.key] = draft, exam
        if not self._timer.isActive():
            self._timer.start()

    def _keep(self) -> None:
        self._timer.stop()
        while self._unkept:
            key, exam = self._unkept.popitem()
            self._keep_one(exam, self._drafts[key])

    def _keep_one(self, exam: Exam, draft: Draft) -> None:
        self._writes.start(lambda _: self._station.keep_draft(exam, draft), None, self.failed.emit)
