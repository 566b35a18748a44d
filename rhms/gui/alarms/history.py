"""Lists the open alarms, and those that were last acknowledged."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.session import Session
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.exam_text import alarm_causes_text, entry_name
from rhms.gui.table import TableWidget
from rhms.gui.widgets import button
from rhms.i18n import timestamp_text, tr
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import ClinicAlarm

AlarmRow = tuple[ClinicAlarm, CatalogueEntry | None]
"""A row of the table holds an alarm, and its exam if it has one."""


class AlarmHistoryDialog(BackgroundTaskDialog):
    """Lists the alarms, and lets the user open the exam of any of them."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        snapshot: ClinicSnapshot,
        open_exam: Callable[[CatalogueEntry], object],
    ) -> None:
        super().__init__(parent, tr("Alarms"))
        self._snapshot = snapshot
        self._open_exam = open_exam

        titles = (tr("Raised"), tr("Patient"), tr("Status"), tr("Causes"))
        self.table = TableWidget[AlarmRow](tr("Alarms"), titles, self._cells)
        self.table.itemActivated.connect(self._open_selected_exam)
        self.table.itemSelectionChanged.connect(self._update_buttons)
        self.open_button = button(tr("Open the exam"), self._open_selected_exam)

        self.set_contents(self.table, self.message_label, buttons=StandardButton.Close)
        self.add_action_button(self.open_button)
        self.resize(920, 420)
        self.load_in_background(session.alarms.history, self.table.show_rows)

    def _cells(self, alarm_row: AlarmRow) -> list[str]:
        alarm, entry = alarm_row
        is_restricted = entry is not None and entry.is_redacted
        return [
            timestamp_text(alarm.raised_at),
            entry_name(entry) if entry else "",
            self._status_text(alarm),
            "" if is_restricted else alarm_causes_text(alarm),
        ]

    def _status_text(self, alarm: ClinicAlarm) -> str:
        """Return who acknowledged the alarm and when, or else who is to answer it."""
        if alarm.acknowledged_at:
            return (
                f"{self._snapshot.user_name(alarm.acknowledged_by)}, {timestamp_text(alarm.acknowledged_at)}"
            )
        if alarm.physician:
            return tr("OPEN, for {0}").format(self._snapshot.user_name(alarm.physician))
        return tr("OPEN")

    def _update_buttons(self) -> None:
        self.open_button.setEnabled(bool(self.table.selected_values))

    def _open_selected_exam(self) -> None:
        for _, entry in self.table.selected_values:
            if entry:
                self._open_exam(entry)
                self.accept()
