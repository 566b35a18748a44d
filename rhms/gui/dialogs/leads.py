"""Lets the user pick the leads for the layout that shows only chosen leads."""

from collections.abc import Callable, Collection, Sequence

from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from rhms.gui.dialogs.base import Dialog, StandardButton
from rhms.i18n import tr
from rhms.paper.layouts import reading_order

_LEADS_PER_COLUMN = 3


class LeadsDialog(Dialog):
    """Has a check box for each lead. OK needs at least one, and passes the ticked leads to `on_chosen`."""

    def __init__(
        self,
        parent: QWidget,
        lead_names: Sequence[str],
        chosen_leads: Collection[str],
        on_chosen: Callable[[tuple[str, ...]], object],
    ) -> None:
        super().__init__(parent, tr("Choose leads"))
        self.boxes: dict[str, QCheckBox] = {}
        grid = QGridLayout()
        grid.setHorizontalSpacing(24)
        for index, lead in enumerate(reading_order(lead_names)):
            box = QCheckBox(lead.replace("&", "&&"))  # Qt takes a single & for the mark of a shortcut.
            box.setChecked(lead in chosen_leads)
            box.toggled.connect(self._update_ok_button)
            grid_column, grid_row = divmod(index, _LEADS_PER_COLUMN)
            grid.addWidget(box, grid_row, grid_column)
            self.boxes[lead] = box
        self.set_contents(grid)
        self._update_ok_button()
        self.accepted.connect(lambda: on_chosen(self._ticked_leads()))

    def _ticked_leads(self) -> tuple[str, ...]:
        return tuple(lead for lead, box in self.boxes.items() if box.isChecked())

    def _update_ok_button(self) -> None:
        self.buttons.button(StandardButton.Ok).setEnabled(bool(self._ticked_leads()))
