"""Lets an administrator check the storage folder, and back it up."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from rhms.clinic.session import Session
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.preferences import Preferences
from rhms.gui.tasks import Job
from rhms.gui.widgets import STRETCH, button, folder_row, form, row
from rhms.i18n import tr
from rhms.record import RhmsError


class MaintenanceDialog(BackgroundTaskDialog):
    """Runs a check or a backup, one at a time, and shows its progress and its result."""

    def __init__(self, parent: QWidget, session: Session, preferences: Preferences) -> None:
        super().__init__(parent, tr("Check and back up"))
        self._session = session
        self._preferences = preferences
        self._job: Job | None = None

        self.folder_field = QLineEdit(
            preferences.read_text("backup_folder"), placeholderText=tr("On another disk")
        )
        self.check_button = button(tr("Check now"), self._check)
        self.backup_button = button(tr("Back up now"), self._back_up)
        self.stop_button = button(tr("Stop"), lambda: self._end_job(tr("Stopped.")))
        self.log = QPlainTextEdit(readOnly=True)
        self.log.setAccessibleName(tr("Results"))
        self.log.setPlaceholderText(
            tr("The check compares the archive, the catalogue and the audit log with each other.")
        )

        self.set_contents(
            form((tr("Backup folder"), folder_row(self.folder_field))),
            row(self.check_button, self.backup_button, self.stop_button, STRETCH),
            self.log,
            self.message_label,
            buttons=StandardButton.Close,
        )
        self.resize(640, 360)
        self._set_job(None, "")

    def _check(self) -> None:
        def verify(job: Job) -> str:
            result = self._session.administration.verify(job.report_progress)
            counts = tr("Checked {0} exams and {1} entries of the audit log.").format(
                result.exam_count, result.audit_entry_count
            )
            if result.problems:
                conclusion = tr("Problems: {0}.").format(len(result.problems))
            else:
                conclusion = tr("No problems were found.")
            return "\n".join([f"{counts} {conclusion}", *result.problems])

        self._start_job(verify, tr("Exams checked: {0}"))

    def _back_up(self) -> None:
        folder = Path(self.folder_field.text().strip())
        if not folder.is_absolute():
            self.show_error(RhmsError(tr("Choose a folder for the backups.")))
            return
        self._preferences.write("backup_folder", folder)

        def back_up(job: Job) -> str:
            backup_path = self._session.administration.back_up(folder, job.report_progress)
            return tr("Backed up to {0}").format(backup_path)

        self._start_job(back_up, tr("Files copied: {0}"))

    def _start_job(self, work: Callable[[Job], str], progress_format: str) -> None:
        """`work` returns the text of its result. `progress_format` takes the count of items that are done."""

        def show_progress(count: float) -> None:
            self.log.setPlainText(progress_format.format(count))

        def fail(error: Exception) -> None:
            self._end_job("")
            self.show_error(error)

        self.message_label.show_text("")
        job = self.task_queue.start(work, self._end_job, fail, show_progress)
        self._set_job(job, tr("Working…"))

    def _end_job(self, log_text: str) -> None:
        if self._job:
            self._job.cancel()
        self._set_job(None, log_text)

    def _set_job(self, job: Job | None, log_text: str) -> None:
        self._job = job
        is_running = job is not None
        self.log.setPlainText(log_text)
        self.stop_button.setVisible(is_running)
        self.check_button.setEnabled(not is_running)
        self.backup_button.setEnabled(not is_running)
