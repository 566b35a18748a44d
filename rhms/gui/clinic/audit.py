"""Shows the audit log to an administrator, newest first, and exports it as CSV."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QHBoxLayout, QLineEdit, QWidget

from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.session import Session
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.exam_text import entry_name
from rhms.gui.table import TableWidget
from rhms.gui.widgets import STRETCH, button, combo_box, link_button, row
from rhms.i18n import date_time_text, tr
from rhms.storage.audit import AuditAction, AuditEntry

_ENTRIES_PER_PAGE = 200
_SHARE_OF_WINDOW = 0.85
_EXAM_ID_WIDTH_PX = 210
_HIDDEN_DETAILS = ("sha256", "beside", "piece")
"""These keys hold a file's digest, a compared exam's ID and a segment's ID. The CSV export has them."""

AuditRow = tuple[AuditEntry, str]
"""A row of the table holds an entry, and the name of its exam's patient."""


class AuditDialog(BackgroundTaskDialog):
    """Pages through the audit log, filtered by user, action and exam."""

    def __init__(
        self, parent: QWidget, session: Session, snapshot: ClinicSnapshot, open_exam_id: str | None
    ) -> None:
        super().__init__(parent, tr("Audit log"))
        self._session = session

        # In each filter, the empty string stands for no filter.
        self._actors = {"": tr("Everyone")}
        for login, user in snapshot.users.items():
            self._actors[login] = f"{user.name} ({login})"
        self._actions = {"": tr("Every action")}
        for action in AuditAction:
            self._actions[action.value] = action.value
        self.actor_box = combo_box(self._actors)
        self.actor_box.currentIndexChanged.connect(self._load_newest_page)
        self.action_box = combo_box(self._actions)
        self.action_box.currentIndexChanged.connect(self._load_newest_page)
        self.exam_id_field = QLineEdit(placeholderText=tr("Exam ID"), clearButtonEnabled=True)
        self.exam_id_field.setFixedWidth(_EXAM_ID_WIDTH_PX)
        self.exam_id_field.textChanged.connect(self._load_newest_page)

        self.table = TableWidget[AuditRow](tr("Audit log"), _column_titles(), _cells)
        self.newest_button = button(tr("Newest"), self._load_newest_page)
        self.older_button = button(tr("Older"), self._load_older_page)
        self.export_button = button(tr("Export all as CSV…"), self._export)

        self.set_contents(
            self._new_filter_row(open_exam_id),
            self.table,
            row(self.newest_button, self.older_button, STRETCH, self.export_button),
            self.message_label,
            buttons=StandardButton.Close,
        )
        self.resize(parent.window().size() * _SHARE_OF_WINDOW)
        self._load_newest_page()

    def _new_filter_row(self, open_exam_id: str | None) -> QHBoxLayout:
        open_exam_link = link_button(
            tr("The open exam"), lambda: self.exam_id_field.setText(open_exam_id or "")
        )
        open_exam_link.setEnabled(open_exam_id is not None)
        return row(self.actor_box, self.action_box, self.exam_id_field, open_exam_link, STRETCH)

    def _filters(self) -> dict[str, str]:
        """Return the filters that are set, each under the name of its column in the audit log."""
        filters = {
            "actor": list(self._actors)[self.actor_box.currentIndex()],
            "action": list(self._actions)[self.action_box.currentIndex()],
            "exam_id": self.exam_id_field.text().strip(),
        }
        return {column: value for column, value in filters.items() if value}

    def _load_newest_page(self) -> None:
        self._load_page(before_number=None)

    def _load_older_page(self) -> None:
        oldest_entry, _ = self.table.row_values[-1]
        self._load_page(before_number=oldest_entry.number)

    def _load_page(self, before_number: int | None) -> None:
        filters = self._filters()

        def read_rows() -> list[AuditRow]:
            page = self._session.administration.audit_page(_ENTRIES_PER_PAGE, before_number, **filters)
            exams = self._session.worklist.entries({entry.exam_id for entry in page if entry.exam_id})
            patient_names = {exam.exam_id: entry_name(exam) for exam in exams}
            return [(entry, patient_names.get(entry.exam_id or "", "")) for entry in page]

        self.load_in_background(read_rows, self._show_rows)

    def _show_rows(self, rows: list[AuditRow]) -> None:
        self.table.show_rows(rows)
        self.older_button.setEnabled(len(rows) == _ENTRIES_PER_PAGE)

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


def _column_titles() -> list[str]:
    return [
        tr("No."),
        tr("Time"),
        tr("User"),
        tr("Station"),
        tr("Action"),
        tr("Exam"),
        tr("Patient"),
        tr("Details"),
    ]


def _cells(audit_row: AuditRow) -> list[str | None]:
    entry, patient_name = audit_row
    local_time = datetime.fromisoformat(entry.at).astimezone()
    return [
        str(entry.number),
        date_time_text(local_time, seconds=True),
        entry.actor,
        entry.station,
        entry.action,
        entry.exam_id,
        patient_name,
        _details_text(entry.parsed_details),
    ]


def _details_text(details: Mapping[str, object]) -> str:
    parts = []
    for key, value in details.items():
        if value and key not in _HIDDEN_DETAILS:
            parts.append(f"{_detail_name(key)}: {_detail_value(value)}")
    return "; ".join(parts)


def _detail_name(stored_key: str) -> str:
    if stored_key == "is_hushed":
        return tr("silenced")
    return stored_key.replace("_", " ")


def _detail_value(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(str(item) for item in value)
    if value is True:
        return tr("yes")
    return str(value)
