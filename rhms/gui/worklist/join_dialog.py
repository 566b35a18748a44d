"""Asks a person whether files that arrived apart are one patient's record."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from PySide6.QtWidgets import QCheckBox, QWidget

from rhms.clinic.exams.matches import Match
from rhms.clinic.session import Session
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.table import TableWidget
from rhms.gui.widgets import Label
from rhms.i18n import date_time_text, duration_text, tr
from rhms.record import times
from rhms.storage.rejected import Rejection

_FILE_TABLE_HEIGHT_PX = 110


class _FileRow(NamedTuple):
    name: str
    role: str
    arrived_at: datetime | None
    place: str


class JoinDialog(BackgroundTaskDialog):
    """Lists the headers with the files that may belong to them, and joins the pair that the user confirms."""

    def __init__(
        self, parent: QWidget, session: Session, files: Sequence[Rejection], *, is_after_retry: bool = False
    ) -> None:
        """Offer the matches that include one of `files`. If none does, offer them all."""
        super().__init__(parent, tr("Join files"))
        self._session = session
        self._files = files

        explanation = tr(
            "These files arrived apart, and nothing in them shows that they are one patient's. Devices reuse"
            " file names, so joining them could show one patient's ECG under another's name."
        )
        if is_after_retry:
            explanation = f"{tr('Retry held some files back.')} {explanation}"
        match_titles = (tr("Patient"), tr("ID"), tr("Recorded"), tr("Header"), tr("May belong to it"))
        self.match_table = TableWidget[Match](tr("Possible records"), match_titles, _match_cells)
        self.match_table.itemSelectionChanged.connect(self._show_selected_match)
        file_titles = (tr("File"), tr("Holds"), tr("Arrived"), tr("From"))
        self.file_table = TableWidget[_FileRow](tr("Files of the selected record"), file_titles, _file_cells)
        self.file_table.setSelectionMode(TableWidget.SelectionMode.NoSelection)
        self.file_table.setFixedHeight(_FILE_TABLE_HEIGHT_PX)
        self.confirm_box = QCheckBox(tr("I have &checked that these files are one patient's recording"))
        self.confirm_box.toggled.connect(self._update_join_button)

        self.set_contents(
            Label(explanation, wrap=True),
            Label(tr("Select a record"), "heading"),
            self.match_table,
            Label(tr("Its files"), "heading"),
            self.file_table,
            self.confirm_box,
            Label(
                tr("The join is logged under your name, and the exam keeps a warning."), "faint", wrap=True
            ),
            self.message_label,
        )
        self.join_button = self.buttons.button(StandardButton.Ok)
        self.join_button.setText(tr("Join"))
        self.resize(820, 480)
        self._show_selected_match()
        self.message_label.show_text(tr("Reading the rejected files…"), "faint")
        self.load_in_background(session.worklist.rejected_matches, self._show_matches)

    def submit(self) -> None:
        if self.confirm_box.isChecked():
            (match,) = self.match_table.selected_values
            self.change_in_background(lambda: self._session.worklist.join_rejected(match))

    def _show_matches(self, matches: Sequence[Match]) -> None:
        asked_for = [match for match in matches if any(map(match.includes, self._files))]
        offered = sorted(asked_for or matches, key=lambda match: not match.is_alarm)
        # Among several, none is selected, so that the order does not pass for advice.
        self.match_table.show_rows(offered, lambda _: len(offered) == 1)
        nothing_to_join = tr(
            "No rejected file can be read with another. The missing file may be yet to come."
        )
        self.message_label.show_text("" if offered else nothing_to_join, "caution")

    def _show_selected_match(self) -> None:
        selected = self.match_table.selected_values
        self.file_table.show_rows(_file_rows(selected[0]) if selected else [])
        self.confirm_box.setChecked(False)
        self.confirm_box.setEnabled(bool(selected))
        self._update_join_button()

    def _update_join_button(self) -> None:
        self.join_button.setEnabled(self.confirm_box.isChecked())


def _match_cells(match: Match) -> list[str]:
    unknown = tr("Not stated")
    header = tr("{0} (ALARM)").format(match.header_name) if match.is_alarm else match.header_name
    parts = [_part_text(part.file, match.header_arrived_at) for part in match.parts]
    recorded = date_time_text(match.acquired) if match.acquired else unknown
    return [match.patient_name or unknown, match.patient_id or unknown, recorded, header, "; ".join(parts)]


def _part_text(file: Rejection, header_arrived_at: datetime | None) -> str:
    """Return a file's name, and how long before or after the header it arrived."""
    if header_arrived_at is None or file.arrival.time is None:
        return file.name
    delay_s = times.seconds_between(header_arrived_at, file.arrival.time)
    wording = tr("{0}, {1} later") if delay_s >= 0 else tr("{0}, {1} earlier")
    return wording.format(file.name, duration_text(round(abs(delay_s))))


def _file_rows(match: Match) -> list[_FileRow]:
    header_place = _place(match.header) if match.header else tr("Archived exam {0}").format(match.exam_id)
    rows = [_FileRow(match.header_name, tr("Header"), match.header_arrived_at, header_place)]
    role = tr("Samples") if match.header else tr("Annotations")
    for part in match.parts:
        rows.append(_FileRow(part.file.name, role, part.file.arrival.time, _place(part.file)))
    return rows


def _place(file: Rejection) -> str:
    return str(file.source.parent) if file.source else ""


def _file_cells(row: _FileRow) -> list[str]:
    arrived = date_time_text(row.arrived_at, seconds=True) if row.arrived_at else tr("Not recorded")
    return [row.name, row.role, arrived, row.place]
