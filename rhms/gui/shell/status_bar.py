"""Defines the status bar at the bottom of the main window."""

from PySide6.QtWidgets import QLineEdit, QStatusBar

from rhms.clinic.exams.model import Exam
from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.exam_text import status_text
from rhms.gui.preferences import Preferences
from rhms.gui.progress import AnalysisProgressBar
from rhms.gui.shell.poller import IntakeState
from rhms.gui.widgets import Label
from rhms.i18n import tr
from rhms.paper.painter import captions

_MESSAGE_DURATION_MS = 6000
_AUTHOR_FIELD_WIDTH_PX = 190


class StatusBar(QStatusBar):
    """Shows what the inbox and the analysis are doing, messages, and that RHMS is not certified."""

    def __init__(self, loader: ExamLoader) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        self.intake = Label(role="faint")
        self.backup_warning = Label(role="caution")
        self.backup_warning.setToolTip(tr("An administrator makes one under Clinic > Check and back up."))
        self.progress = AnalysisProgressBar(loader.cancel_analysis)
        self.addWidget(self.intake)
        self.addPermanentWidget(self.progress)
        self.addPermanentWidget(self.backup_warning)
        self.addPermanentWidget(Label(tr("Decision support, not a certified medical device"), "faint"))
        self.setContentsMargins(6, 0, 6, 0)
        loader.analysis_progressed.connect(self.progress.show_fraction)
        self.show_intake(IntakeState())

    def show_intake(self, state: IntakeState) -> None:
        self.backup_warning.show_text(state.backup_warning, "caution")
        if state.waiting_file_count:
            self.intake.setText(tr("Files still arriving: {0}").format(state.waiting_file_count))
        else:
            self.intake.setText(tr("Watching the inbox"))

    def show_briefly(self, message: str) -> None:
        self.showMessage(message, _MESSAGE_DURATION_MS)

    def show_saved(self, exam: Exam, *, was_last_to_read: bool) -> None:
        message = tr("Saved: {0}, {1}.").format(captions.patient_name(exam.record), status_text(exam.status))
        if was_last_to_read:
            message += " " + tr("No other exam in this list is waiting.")
        self.show_briefly(message)


class AuthorField(QLineEdit):
    """Takes the name that signs reports and annotations, in a clinic that has no users."""

    def __init__(self, preferences: Preferences) -> None:
        super().__init__(preferences.author, placeholderText=tr("Your name"))
        self._preferences = preferences
        self.setFixedWidth(_AUTHOR_FIELD_WIDTH_PX)
        self.setToolTip(tr("Reports and annotations are signed with this name"))
        self.setAccessibleName(tr("Your name"))
        self.textEdited.connect(self._remember_name)

    def _remember_name(self, name: str) -> None:
        self._preferences.author = name
