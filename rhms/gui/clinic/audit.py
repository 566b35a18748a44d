"""Shows the audit log to an administrator, newest first, and exports it as CSV."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QFileDialog, QPlainTextEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.services.audit import AuditPage, AuditRow
from rhms.clinic.session import Session
from rhms.gui.clinic import audit_text
from rhms.gui.clinic.audit_filters import AuditFilters
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.table import TableWidget
from rhms.gui.tasks import Job
from rhms.gui.widgets import STRETCH, Label, button, row
from rhms.i18n import tr

ENTRIES_PER_PAGE = 200
_SHARE_OF_WINDOW = 0.92
_DETAILS_HEIGHT_PX = 50


class AuditDialog(BackgroundTaskDialog):
    """Pages through the entries of the audit log that match the filters."""

    def __init__(
        self, parent: QWidget, session: Session, snapshot: ClinicSnapshot, open_exam: Exam | None
    ) -> None:
        super().__init__(parent, tr("Audit log"))
        self._session = session
        self._page_job: Job | None = None
        self._page_limits: list[int | None] = [None]
        """Each page up to the one on screen holds entries whose numbers are below its limit here."""

        self.filters = AuditFilters(snapshot.users, open_exam)
        self.filters.changed.connect(self._load_newest_page)
        self.table = TableWidget[AuditRow](tr("Audit log"), audit_text.column_titles(), audit_text.cells)
        self.table.setObjectName("audit")
        self.table.itemSelectionChanged.connect(self._show_selected_details)
        self.details_field = _new_details_field()
        self.newest_button = button(tr("Newest"), self._load_newest_page)
        self.newer_button = button(tr("Newer"), self._load_newer_page)
        self.older_button = button(tr("Older"), self._load_older_page)
        self.count_label = Label(role="faint")
        self.export_button = button(tr("Export all as CSV…"), self._export)

        paging_buttons = (self.newest_button, self.newer_button, self.older_button)
        self.set_contents(
            self.filters,
            self.table,
            self.details_field,
            row(*paging_buttons, self.count_label, STRETCH, self.filters.clear_link),
            self.message_label,
            buttons=StandardButton.Close,
        )
        self.add_action_button(self.export_button)
        self.resize(parent.window().size() * _SHARE_OF_WINDOW)
        self._load_newest_page()
        self.load_in_background(session.audit.actors, self.filters.add_actors)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Keep Enter, which people press after typing in a filter, from closing the dialog."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def _load_newest_page(self) -> None:
        self._load_page([None])

    def _load_newer_page(self) -> None:
        self._load_page(self._page_limits[:-1])

    def _load_older_page(self) -> None:
        oldest_row = self.table.row_values[-1]
        self._load_page([*self._page_limits, oldest_row.entry.number])

    def _load_page(self, page_limits: list[int | None]) -> None:
        """Load the last of these pages, in place of any that is still loading."""
        if self._page_job:
            self._page_job.cancel()
        self._page_limits = page_limits
        self.newer_button.setEnabled(False)
        self.older_button.setEnabled(False)
        self.count_label.setText(tr("Searching…"))
        wanted = self.filters.read()
        self._page_job = self.task_queue.start(
            lambda _: self._session.audit.page(wanted, ENTRIES_PER_PAGE, page_limits[-1]),
            self._show_page,
            self._show_failure,
        )

    def _show_page(self, page: AuditPage) -> None:
        newer_count = (len(self._page_limits) - 1) * ENTRIES_PER_PAGE
        self.table.show_rows(page.rows)
        self.table.scrollToTop()
        self.newer_button.setEnabled(newer_count > 0)
        self.older_button.setEnabled(page.has_older)
        self.count_label.setText(_count_text(page, newer_count))
        self.message_label.show_text("")

    def _show_failure(self, error: Exception) -> None:
        """The rows of the last search must not pass for the result of this one."""
        self.table.show_rows([])
        self.count_label.setText("")
        self.show_error(error)

    def _show_selected_details(self) -> None:
        texts = [audit_text.details_text(selected_row) for selected_row in self.table.selected_values]
        self.details_field.setPlainText("".join(text or tr("This entry has no details.") for text in texts))

    def _export(self) -> None:
        suggested_path = Path.home() / "rhms-audit.csv"
        file_name, _ = QFileDialog.getSaveFileName(self, tr("Export"), str(suggested_path), "CSV (*.csv)")
        if not file_name:
            return

        def show_count(entry_count: int) -> None:
            self.message_label.show_text(
                tr("{0} entries were written to {1}").format(entry_count, file_name), "good"
            )

        self.task_queue.start(
            lambda job: self._session.administration.export_audit(
                Path(file_name), lambda _: job.raise_if_cancelled()
            ),
            show_count,
            self.show_error,
        )
        self.message_label.show_text(tr("Working…"), "faint")


def _new_details_field() -> QPlainTextEdit:
    field = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
    field.setPlaceholderText(tr("The details of the selected entry appear here in full."))
    field.setAccessibleName(tr("Details"))
    field.setFixedHeight(_DETAILS_HEIGHT_PX)
    return field


def _count_text(page: AuditPage, newer_count: int) -> str:
    if not page.rows:
        return tr("No entry matches")
    last = newer_count + len(page.rows)
    if page.has_older:
        return tr("Entries {0} to {1}").format(newer_count + 1, last)
    return tr("Entries {0} to {1} of {1}").format(newer_count + 1, last)
