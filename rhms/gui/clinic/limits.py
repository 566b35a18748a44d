"""Lays out the fields for the lower and upper alarm limit of each vital sign."""

from collections.abc import Iterable
from typing import NamedTuple

from PySide6.QtCore import QRegularExpression
from PySide6.QtGui import QRegularExpressionValidator
from PySide6.QtWidgets import QGridLayout, QLineEdit

from rhms.gui.widgets import Label
from rhms.i18n import display_unit, tr
from rhms.paper.painter.captions import vital_name
from rhms.record import VitalKind
from rhms.storage.register import VitalLimit

_NAME_COLUMN = 0
_LOW_COLUMN = 1
_HIGH_COLUMN = 2
_UNIT_COLUMN = 3
_FIELD_WIDTH_PX = 90
_NUMBER_PATTERN = r"([0-9]{1,3}([.,][0-9]?)?)?"
"""A field is empty, or has up to three digits and one decimal, after a point or a comma."""


class _LimitField(QLineEdit):
    """The field for one limit. While it is empty it stands for its default, which it shows faintly."""

    def __init__(self, accessible_name: str, default: float | None) -> None:
        super().__init__()
        self._default = default
        self.setFixedWidth(_FIELD_WIDTH_PX)
        self.setValidator(QRegularExpressionValidator(QRegularExpression(_NUMBER_PATTERN), self))
        self.setPlaceholderText(tr("none") if default is None else f"{default:g}")
        self.setAccessibleName(accessible_name)

    def show_value(self, value: float | None) -> None:
        if value is None or value == self._default:
            self.setText("")
        else:
            self.setText(f"{value:g}")

    def value(self) -> float | None:
        if not self.text():
            return self._default
        return float(self.text().replace(",", "."))


class _FieldPair(NamedTuple):
    low: _LimitField
    high: _LimitField


class LimitsGrid(QGridLayout):
    """Has a row for each vital sign. A field that is left empty stands for its default, if there is one."""

    def __init__(self, defaults: Iterable[VitalLimit] = ()) -> None:
        super().__init__()
        self._defaults = {limit.kind: limit for limit in defaults}
        self.fields: dict[VitalKind, _FieldPair] = {}
        self.addWidget(Label(tr("Alarm below"), "faint"), 0, _LOW_COLUMN)
        self.addWidget(Label(tr("Alarm above"), "faint"), 0, _HIGH_COLUMN)
        for grid_row, kind in enumerate(VitalKind, start=1):
            self._add_row(grid_row, kind)
        self.setColumnStretch(_UNIT_COLUMN, 1)
        self.setVerticalSpacing(3)

    def show_limits(self, limits: Iterable[VitalLimit]) -> None:
        for limit in limits:
            fields = self.fields[limit.kind]
            fields.low.show_value(limit.low)
            fields.high.show_value(limit.high)

    def limits(self) -> list[VitalLimit]:
        """Return the limits as they are entered, without those that equal their default."""
        limits = []
        for kind, fields in self.fields.items():
            limit = VitalLimit(kind, fields.low.value(), fields.high.value())
            if limit != self._defaults.get(kind):
                limits.append(limit)
        return limits

    def _add_row(self, grid_row: int, kind: VitalKind) -> None:
        name = vital_name(kind)
        default = self._defaults.get(kind, VitalLimit(kind, None, None))
        low_field = _LimitField(f"{name}: {tr('Alarm below')}", default.low)
        high_field = _LimitField(f"{name}: {tr('Alarm above')}", default.high)
        self.fields[kind] = _FieldPair(low_field, high_field)
        self.addWidget(Label(name), grid_row, _NAME_COLUMN)
        self.addWidget(low_field, grid_row, _LOW_COLUMN)
        self.addWidget(high_field, grid_row, _HIGH_COLUMN)
        self.addWidget(Label(display_unit(kind.unit), "faint"), grid_row, _UNIT_COLUMN)
