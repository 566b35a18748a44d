"""Defines the banner above the trace, which says whose exam this is and what must not be missed."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QToolButton

from rhms.analysis import spans
from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.gui.exam_text import identity_problem_text
from rhms.gui.widgets import SEPARATOR, STRETCH, ElidedLabel, Label, column, link_button, row
from rhms.i18n import duration_text, tr
from rhms.paper.painter import captions
from rhms.record import Record


class Banner(QFrame):
    """Shows the patient's name and details, with any alarms, allergies and warnings about the file."""

    identity_requested = Signal()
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
        self.identity_button = link_button("", self.identity_requested.emit)
        self.identity_button.setProperty("role", "caution")
        self.unread = ElidedLabel(role="news")
        self.follow_button = QToolButton()
        """The menus give this button its action, which keeps the newest data of a study in view."""
        self.follow_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)

        self._lay_out()
        self.simulated.setVisible(is_demo)
        self.colleagues.hide()

    def _lay_out(self) -> None:
        name_row = row(
            self.name,
            self.alarm,
            self.identity_button,
            self.unread,
            STRETCH,
            self.colleagues,
            self.simulated,
            spacing=10,
        )
        facts_row = row(self.facts, self.allergies, STRETCH, self.origin, self.follow_button, spacing=10)
        self.setLayout(column(name_row, facts_row, self.warnings, margins=(10, 5), spacing=2))

    def show_exam(self, exam: Exam) -> None:
        record = exam.record
        self.name.setText(captions.patient_name(record))
        self.facts.setText(SEPARATOR.join(captions.patient_facts(record)))
        self.alarm.show_text(captions.alarms_text(record))
        self.allergies.show_text(captions.allergies_text(record))
        self.follow_button.setVisible(record.segment_count > 1)
        self.unread.show_text(_unread_text(record))
        self.warnings.show_text(_warnings_text(record))
        identity_problem = identity_problem_text(exam)
        self.identity_button.setVisible(bool(identity_problem))
        self.identity_button.setText(tr("{0}: resolve…").format(identity_problem))
        self.origin.show_text(_origin_text(exam))

    def show_colleagues(self, exam: Exam, snapshot: ClinicSnapshot) -> None:
        """Say who else has the exam open, and to whom it has been handed over."""
        notes = []
        if readers := snapshot.readers(exam.key):
            notes.append(tr("Also open: {0}").format(", ".join(readers)))
        handover = snapshot.handovers.get(exam.key)
        if handover and exam.status.is_open:
            text = tr("For {0}, from {1}").format(
                snapshot.recipient(handover), snapshot.user_name(handover.sender)
            )
            notes.append(f"{text}: {handover.note}" if handover.note else text)
        self.colleagues.show_text(SEPARATOR.join(notes))


def _unread_text(record: Record) -> str:
    if not record.unreported_spans_s:
        return ""
    return tr("Unread since the report: {0}").format(duration_text(spans.total_s(record.unreported_spans_s)))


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
    if exam.filed_patient_key != exam.patient_key:
        notes.append(tr("Merged into another patient"))
    if exam.filing.incident:
        notes.append(tr("Incident: {0}").format(exam.filing.incident))
    return SEPARATOR.join(notes)
