"""Checks the storage unit, and backs it up."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from rhms.clinic.session import Session
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.preferences import Preferences
from rhms.gui.tasks import Job
from rhms.gui.widgets import STRETCH, button, folder_row, form, row
from rhms.i18n import tr
from rhms.record import RhmsError


class UpkeepDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, preferences: Preferences) -> None:
        super().__init__(parent, tr("Check and back up"))
        self._session, self._preferences = session, preferences
        self._job: Job | None = None
        self.folder = QLineEdit(preferences.text("backup_folder"), placeholderText=tr("On another disk"))
        self.check_button, self.backup_button = (
            button(tr("Check now"), self._check),
            button(tr("Back up now"), self._back_up),
        )
        self.stop_button = button(tr("Stop"), lambda: self._end(tr("Stopped.")))
        self.log = QPlainTextEdit(readOnly=True)
        self.log.setAccessibleName(tr("Results"))
        self.log.setPlaceholderText(
            tr("The check holds the archive, the catalogue and the audit log against each other.")
        )
        self.fill(
            form((tr("Backups go in"), folder_row(self.folder))),
            row(self.check_button, self.backup_button, self.stop_button, STRETCH),
            self.log,
            self.problem,
            buttons=Standard.Close,
        )
        self.resize(640, 360)
        self._end("")

    def _check(self) -> None:
        def work(job: Job) -> str:
            result = self._session.administration.verify(job.progress)
            verdict = (
                tr("Problems: {0}.").format(len(result.problems)) if result.problems else tr("All agree.")
            )
            checked = tr("Checked {0} exams and {1} entries of the audit log.").format(
                result.exam_count, result.audit_entry_count
            )
            return "\n".join([f"{checked} {verdict}", *result.problems])

        self._start(work, tr("Exams checked: {0}"))

    def _back_up(self) -> None:
        folder = Path(self.folder.text().strip())
        if not folder.is_absolute():
            self.complain(RhmsError(tr("Choose a folder for the backups.")))
            return
        self._preferences.remember("backup_folder", folder)
        self._start(
            lambda job: tr("Backed up to {0}").format(
                self._session.administration.back_up(folder, job.progress)
            ),
            tr("Files copied: {0}"),
        )

    def _start(self, work: Callable[[Job], str], counting: str) -> None:
        def failed(error: Exception) -> None:
            self._end("")
            self.complain(error)

        self.problem.say("")
        self._show(
            self.lane.start(
                work, self._end, failed, lambda count: self.log.setPlainText(counting.format(count))
            ),
            tr("Working…"),
        )

    def _end(self, words: str) -> None:
        if self._job:
            self._job.cancel()
        self._show(None, words)

    def _show(self, job: Job | None, words: str) -> None:
        self._job = job
        self.log.setPlainText(words)
        self.stop_button.setVisible(job is not None)
        for each in (self.check_button, self.backup_button):
            each.setEnabled(job is None)
