"""The banner above the trace, which says whose exam this is and what must not be missed about them."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QToolButton

from rhms.analysis import spans
from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.snapshot import Board
from rhms.gui.widgets import SEPARATOR, STRETCH, ElidedLabel, Label, column, link, row
from rhms.gui.worklist.words import doubt_text
from rhms.i18n import length, tr
from rhms.paper.painter import captions
from rhms.record import Record


class Banner(QFrame):
    """Shows the patient's name and details, with any alarms, allergies and warnings about the file."""

    identity_wanted = Signal()
    """The reader has asked to resolve a problem with the patient's identity."""

    def __init__(self, is_demo: bool) -> None:
        super().__init__()
        self.name = ElidedLabel(role="title")
        self.facts = ElidedLabel()
        self.alarm = ElidedLabel(role="alarm")
        self.allergies = ElidedLabel(role="caution")
        self.warnings = ElidedLabel(role="caution")
        self.origin = ElidedLabel(role="faint")
        self.simulated = Label(tr("SIMULATED"), "caution")
        self.colleagues = ElidedLabel(role="news")
        self.doubt = link("", self.identity_wanted.emit)
        self.doubt.setProperty("role", "caution")
        self.unread = ElidedLabel(role="news")
        self.follow = QToolButton()
        """The menus give this button its action, which keeps the newest data of a study in view."""
        self.follow.setFocusPolicy(Qt.FocusPolicy.TabFocus)

        self._lay_out()
        self.simulated.setVisible(is_demo)
        self.colleagues.hide()

    def _lay_out(self) -> None:
        name_row = row(
            self.name,
            self.alarm,
            self.doubt,
            self.unread,
            STRETCH,
            self.colleagues,
            self.simulated,
            spacing=10,
        )
        facts_row = row(self.facts, self.allergies, STRETCH, self.origin, self.follow, spacing=10)
        self.setLayout(column(name_row, facts_row, self.warnings, margins=(10, 5), spacing=2))

    def show_exam(self, exam: Exam) -> None:
        record = exam.record
        self.name.setText(captions.patient_name(record))
        self.facts.setText(SEPARATOR.join(captions.patient_facts(record)))
        self.alarm.say(captions.alarms(record))
        self.allergies.say(captions.allergies(record))
        self.follow.setVisible(record.pieces > 1)
        self.unread.say(_unread_text(record))
        self.warnings.say(_warnings_text(record))
        self.doubt.setVisible(exam.doubt is not None and not exam.is_settled)
        self.doubt.setText(tr("{0}: resolve…").format(doubt_text(exam.doubt)) if exam.doubt else "")
        self.origin.say(_origin_text(exam))

    def show_colleagues(self, exam: Exam, board: Board) -> None:
        """Say who else has the exam open, and to whom it has been handed over."""
        notes = []
        if readers := board.readers(exam.key):
            notes.append(tr("Also open: {0}").format(", ".join(readers)))
        handover = board.handovers.get(exam.key)
        if handover and exam.status.is_open:
            text = tr("For {0}, from {1}").format(board.recipient(handover), board.name(handover.sender))
            notes.append(f"{text}: {handover.note}" if handover.note else text)
        self.colleagues.say(SEPARATOR.join(notes))


def _unread_text(record: Record) -> str:
    if not record.unread_s:
        return ""
    return tr("Unread since the report: {0}").format(length(spans.total_s(record.unread_s)))


def _warnings_text(record: Record) -> str:
    warnings = "\n".join(record.warnings)
    if not warnings:
        return ""
    if len(record.warnings) == 1:
        return tr("Warning: {0}").format(warnings)
    return tr("{0} warnings: {1}").format(len(record.warnings), warnings)


def _origin_text(exam: Exam) -> str:
    """Return how the exam is filed, if there is anything unusual about that."""
    if not exam.archived:
        return tr("{0} (not in the archive)").format(exam.path.name)
    notes = []
    if exam.filed_key != exam.patient_key:
        notes.append(tr("Merged into another patient"))
    if exam.filing.incident:
        notes.append(tr("Incident: {0}").format(exam.filing.incident))
    return SEPARATOR.join(notes)
