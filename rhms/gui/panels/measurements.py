"""The headline measurements in three columns: the device's, ours, and the reader's own."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QMenu, QToolButton, QWidget

from rhms.clinic.reading.measuring import CALIPER_QUANTITIES, Measured, Quantity
from rhms.gui.widgets import Label, link, set_role
from rhms.i18n import tr
from rhms.paper.painter.figures import amount, figure_name

_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class MeasurementsPanel(QWidget):
    def __init__(self, take: Callable[[Quantity], object], formula_menu: QMenu) -> None:
        super().__init__()
        self.device = {quantity: Label() for quantity in Quantity}
        self.detected = {quantity: Label(role="detected") for quantity in Quantity}
        self.reader: dict[Quantity, Label | QToolButton] = {
            quantity: link("", partial(take, quantity), tr("Take the caliper as {0}").format(quantity))
            if quantity in CALIPER_QUANTITIES
            else Label(role="measured")
            for quantity in Quantity
        }
        self.formula = link("", lambda: None, tr("The formula for your QTc"))
        self.formula.setMenu(formula_menu)
        self.formula.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.device_formula = Label(role="faint")
        grid = QGridLayout(self)
        grid.setContentsMargins(9, 4, 7, 0)
        grid.setVerticalSpacing(0)
        grid.setHorizontalSpacing(4)
        for place, title in enumerate((tr("Device"), "RHMS", tr("Yours")), 1):
            grid.addWidget(Label(title, "faint"), 0, place, _RIGHT)
            grid.setColumnStretch(place, 1)
        for line, quantity in enumerate((*(q for q in Quantity if q is not Quantity.QTC), Quantity.QTC), 1):
            grid.addWidget(Label(figure_name(quantity), "heading"), line, 0)
            for place, cell in enumerate(
                (self.device[quantity], self.detected[quantity], self.reader[quantity]), 1
            ):
                grid.addWidget(cell, line, place, _RIGHT)
                cell.setFixedHeight(self.fontMetrics().height() + 2)
        grid.addWidget(self.device_formula, len(Quantity) + 1, 0, 1, 2, _RIGHT)
        grid.addWidget(self.formula, len(Quantity) + 1, 2, 1, 2, _RIGHT)
        self.formula.setFixedHeight(self.fontMetrics().height() + 2)

    def show_values(self, measured: Measured) -> None:
        for quantity in Quantity:
            self.device[quantity].setText(amount(quantity, measured.device.get(quantity)))
            self.detected[quantity].setText(amount(quantity, measured.detected.get(quantity)))
            own, cell = measured.reader.get(quantity), self.reader[quantity]
            can_take = own is None and quantity in CALIPER_QUANTITIES
            cell.setText(tr("measure") if can_take else amount(quantity, own))
            set_role(cell, "link" if can_take else "faint" if own is None else "measured")
        has_qtc = Quantity.QTC in measured.device
        self.device_formula.setText((measured.device_formula or tr("formula unknown")) if has_qtc else "")
        self.formula.setText(f"{measured.formula} ▾")
