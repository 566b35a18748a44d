"""Whose exam this is, and what must not be missed about them."""

from PySide6.QtWidgets import QFrame

from rhms.clinic.station import Exam
from rhms.gui.widgets import SEPARATOR, STRETCH, ElidedLabel, Label, column, row
from rhms.paper.painter import captions
from rhms.paper.painter.language import tr


class Banner(QFrame):
    def __init__(self, is_demo: bool) -> None:
        super().__init__()
        self.name, self.facts = ElidedLabel(role="title"), ElidedLabel()
        self.alarm, self.allergies = ElidedLabel(role="alarm"), ElidedLabel(role="caution")
        self.warnings, self.origin = ElidedLabel(role="caution"), ElidedLabel(role="faint")
        self.simulated = Label(tr("SIMULATED"), "caution")
        first = row(self.name, self.alarm, STRETCH, self.simulated, spacing=10)
        second = row(self.facts, self.allergies, STRETCH, self.origin, spacing=10)
        self.setLayout(column(first, second, self.warnings, margins=(10, 5), spacing=2))
        self.simulated.setVisible(is_demo)

    def show_exam(self, exam: Exam) -> None:
        record = exam.record
        self.name.setText(captions.patient_name(record))
        self.facts.setText(SEPARATOR.join(captions.patient_facts(record)))
        self.alarm.say(captions.alarms(record))
        self.allergies.say(captions.allergies(record))
        warnings = "\n".join(record.warnings)
        heading = tr("Warning: {1}") if len(record.warnings) == 1 else tr("{0} warnings: {1}")
        self.warnings.say(warnings and heading.format(len(record.warnings), warnings))
        self.origin.say("" if exam.archived else tr("{0} (not in the archive)").format(exam.path.name))
