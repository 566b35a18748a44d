"""Whose exam this is, and what must not be missed about them."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QToolButton

from rhms.analysis import spans
from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.snapshot import Board
from rhms.gui.widgets import SEPARATOR, STRETCH, ElidedLabel, Label, column, link, row
from rhms.gui.worklist.words import doubt_text
from rhms.i18n import length, tr
from rhms.paper.painter import captions


class Banner(QFrame):
    identity_wanted = Signal()

    def __init__(self, is_demo: bool) -> None:
        super().__init__()
        self.name, self.facts = ElidedLabel(role="title"), ElidedLabel()
        self.alarm, self.allergies = ElidedLabel(role="alarm"), ElidedLabel(role="caution")
        self.warnings, self.origin = ElidedLabel(role="caution"), ElidedLabel(role="faint")
        self.simulated = Label(tr("SIMULATED"), "caution")
        self.colleagues, self.doubt = ElidedLabel(role="news"), link("", self.identity_wanted.emit)
        self.doubt.setProperty("role", "caution")
        self.unread, self.follow = ElidedLabel(role="news"), QToolButton()
        self.follow.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        first = row(
            self.name,
            self.alarm,
            self.doubt,
            self.unread,
            STRETCH,
            self.colleagues,
            self.simulated,
            spacing=10,
        )
        second = row(self.facts, self.allergies, STRETCH, self.origin, self.follow, spacing=10)
        self.setLayout(column(first, second, self.warnings, margins=(10, 5), spacing=2))
        self.simulated.setVisible(is_demo)
        self.colleagues.hide()

    def show_colleagues(self, exam: Exam, board: Board) -> None:
        words = [
            tr("Also open: {0}").format(", ".join(readers))
            for readers in [board.readers(exam.key)]
            if readers
        ]
        if (handover := board.handovers.get(exam.key)) and exam.status.is_open:
            note = f": {handover.note}" if handover.note else ""
            words.append(
                tr("For {0}, from {1}").format(board.recipient(handover), board.name(handover.sender)) + note
            )
        self.colleagues.say(SEPARATOR.join(words))

    def show_exam(self, exam: Exam) -> None:
        record = exam.record
        self.name.setText(captions.patient_name(record))
        self.facts.setText(SEPARATOR.join(captions.patient_facts(record)))
        self.alarm.say(captions.alarms(record))
        self.allergies.say(captions.allergies(record))
        self.follow.setVisible(record.pieces > 1)
        unread = tr("Unread since the report: {0}").format(length(spans.total_s(record.unread_s)))
        self.unread.say(unread if record.unread_s else "")
        warnings = "\n".join(record.warnings)
        heading = tr("Warning: {1}") if len(record.warnings) == 1 else tr("{0} warnings: {1}")
        self.warnings.say(warnings and heading.format(len(record.warnings), warnings))
        self.doubt.setVisible(exam.doubt is not None and not exam.is_settled)
        self.doubt.setText(tr("{0}: settle…").format(doubt_text(exam.doubt)) if exam.doubt else "")
        incident = tr("Incident: {0}").format(exam.filing.incident) if exam.filing.incident else ""
        if exam.filed_key != exam.patient_key:
            incident = SEPARATOR.join(filter(None, [tr("Merged into another patient"), incident]))
        self.origin.say(incident if exam.archived else tr("{0} (not in the archive)").format(exam.path.name))
