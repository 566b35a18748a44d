"""Lets an administrator check the storage folder, back it up, and have that done on a schedule."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QWidget

from rhms.clinic.session import Session
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.preferences import Preferences
from rhms.gui.tasks import Job
from rhms.gui.widgets import STRETCH, Label, button, folder_row, form, row, spin_box
from rhms.i18n import tr
from rhms.record import RhmsError
from rhms.storage.backups import schedule
from rhms.storage.backups.schedule import BackupSchedule
from rhms.storage.backups.status import BackupStatus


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
        self.status_label = Label(wrap=True)
        self.schedule_box = QCheckBox(tr("Back up &automatically, every"))
        self.hours_box = spin_box(
            schedule.ALLOWED_HOURS, schedule.DEFAULT_HOURS, tr(" h"), tr("Hours between backups")
        )
        self.keep_box = spin_box(
            schedule.ALLOWED_COUNTS, schedule.DEFAULT_COUNT, accessible_name=tr("Backups to keep")
        )
        self.schedule_button = button(tr("Save schedule"), self._save_schedule)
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
            row(
                self.schedule_box,
                self.hours_box,
                Label(tr("and keep the last")),
                self.keep_box,
                Label(tr("backups")),
                STRETCH,
                self.schedule_button,
            ),
            self.status_label,
            row(self.check_button, self.backup_button, self.stop_button, STRETCH),
            self.log,
            self.message_label,
            buttons=StandardButton.Close,
        )
        self.resize(680, 420)
        self._set_job(None, "")
        self.schedule_box.toggled.connect(self._update_schedule_controls)
        self._update_schedule_controls()
        self.load_in_background(session.administration.backup_status, self._show_stored_schedule)

    def _show_stored_schedule(self, status: BackupStatus) -> None:
        if status.schedule:
            self.schedule_box.setChecked(True)
            self.folder_field.setText(str(status.schedule.folder))
            self.hours_box.setValue(status.schedule.every_hours)
            self.keep_box.setValue(status.schedule.keep_count)
        self._show_status(status)

    def _show_status(self, status: BackupStatus) -> None:
        if status.schedule:
            plan = tr("One is due every {0} h.").format(status.schedule.every_hours)
        else:
            plan = tr("None is scheduled.")
        self.status_label.show_text(f"{status.text} {plan}", "caution" if status.is_old else "faint")

    def _update_schedule_controls(self) -> None:
        self.hours_box.setEnabled(self.schedule_box.isChecked())
        self.keep_box.setEnabled(self.schedule_box.isChecked())

    def _save_schedule(self) -> None:
        new_schedule = None
        if self.schedule_box.isChecked():
            folder = self._chosen_folder()
            if folder is None:
                return
            new_schedule = BackupSchedule(folder, self.hours_box.value(), self.keep_box.value())

        def save() -> BackupStatus:
            self._session.administration.set_backup_schedule(new_schedule)
            return self._session.administration.backup_status()

        self.change_in_background(save, self._show_status)

    def _chosen_folder(self) -> Path | None:
        """Return the backup folder and remember it, or else say that there is none."""
        folder = Path(self.folder_field.text().strip())
        if not folder.is_absolute():
            self.show_error(RhmsError(tr("Choose a folder for the backups.")))
            return None
        self._preferences.write("backup_folder", folder)
        return folder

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
        folder = self._chosen_folder()
        if folder is None:
            return

        def back_up(job: Job) -> str:
            result = self._session.administration.back_up(folder, job.report_progress)
            lines = [tr("Backed up to {0}").format(result.folder), *result.notes]
            if result.problems:
                lines += [tr("The storage folder is DAMAGED:"), *result.problems]
            return "\n".join(lines)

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
        self.load_in_background(self._session.administration.backup_status, self._show_status)

    def _set_job(self, job: Job | None, log_text: str) -> None:
        self._job = job
        is_running = job is not None
        self.log.setPlainText(log_text)
        self.stop_button.setVisible(is_running)
        self.check_button.setEnabled(not is_running)
        self.backup_button.setEnabled(not is_running)
        self.schedule_button.setEnabled(not is_running)
