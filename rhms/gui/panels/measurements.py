"""Defines the table of headline measurements, in three columns: the device's, RHMS's and the reader's own."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QMenu, QToolButton, QWidget

from rhms.clinic.reading.measuring import CALIPER_QUANTITIES, HeadlineMeasurements, Quantity
from rhms.gui.widgets import Label, link_button, set_role
from rhms.i18n import tr
from rhms.paper.painter.figures import figure_name, value_text

_ROW_QUANTITIES = (*(quantity for quantity in Quantity if quantity is not Quantity.QTC), Quantity.QTC)
"""QTc comes last, so that the names of its formulas stand right under it."""

_ALIGN_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_ROW_PADDING_PX = 2


class MeasurementsPanel(QWidget):
    """Shows the rate, intervals and axis. A click in the reader's column takes the caliper's reading."""

    def __init__(self, take_caliper: Callable[[Quantity], object], formula_menu: QMenu) -> None:
        super().__init__()
        self.device = {quantity: Label() for quantity in Quantity}
        self.detected = {quantity: Label(role="detected") for quantity in Quantity}
        self.reader = {quantity: _reader_cell(quantity, take_caliper) for quantity in Quantity}
        self.formula = link_button("", lambda: None, tr("The formula for your QTc"))
        self.formula.setMenu(formula_menu)
        self.formula.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.device_formula = Label(role="faint")
        self._lay_out()

    def _lay_out(self) -> None:
        grid = QGridLayout(self)
        grid.setContentsMargins(9, 4, 7, 0)
        grid.setVerticalSpacing(0)
        grid.setHorizontalSpacing(4)
        row_height = self.fontMetrics().height() + _ROW_PADDING_PX

        for column, title in enumerate((tr("Device"), "RHMS", tr("Yours")), start=1):
            grid.addWidget(Label(title, "faint"), 0, column, _ALIGN_RIGHT)
            grid.setColumnStretch(column, 1)

        for row, quantity in enumerate(_ROW_QUANTITIES, start=1):
            grid.addWidget(Label(figure_name(quantity), "heading"), row, 0)
            cells = (self.device[quantity], self.detected[quantity], self.reader[quantity])
            for column, cell in enumerate(cells, start=1):
                grid.addWidget(cell, row, column, _ALIGN_RIGHT)
                cell.setFixedHeight(row_height)

        # Each formula's name spans one row and two columns.
        formula_row = len(_ROW_QUANTITIES) + 1
        grid.addWidget(self.device_formula, formula_row, 0, 1, 2, _ALIGN_RIGHT)
        grid.addWidget(self.formula, formula_row, 2, 1, 2, _ALIGN_RIGHT)
        self.formula.setFixedHeight(row_height)

    def show_values(self, measured: HeadlineMeasurements) -> None:
        for quantity in Quantity:
            self.device[quantity].setText(value_text(quantity, measured.device.get(quantity)))
            self.detected[quantity].setText(value_text(quantity, measured.detected.get(quantity)))
            self._show_reader_value(quantity, measured.reader.get(quantity))
        if Quantity.QTC in measured.device:
            self.device_formula.setText(measured.device_formula or tr("formula unknown"))
        else:
            self.device_formula.setText("")
        self.formula.setText(f"{measured.formula} ▾")

    def _show_reader_value(self, quantity: Quantity, value: float | None) -> None:
        cell = self.reader[quantity]
        if value is None and quantity in CALIPER_QUANTITIES:
            cell.setText(tr("measure"))
            set_role(cell, "link")
        else:
            cell.setText(value_text(quantity, value))
            set_role(cell, "faint" if value is None else "measured")


def _reader_cell(quantity: Quantity, take_caliper: Callable[[Quantity], object]) -> Label | QToolButton:
    if quantity not in CALIPER_QUANTITIES:
        return Label(role="measured")
    return link_button("", partial(take_caliper, quantity), tr("Take the caliper as {0}").format(quantity))
