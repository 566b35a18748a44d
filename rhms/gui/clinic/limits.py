"""The lower and upper limit of each vital sign."""

from collections.abc import Iterable

from PySide6.QtCore import QRegularExpression
from PySide6.QtGui import QRegularExpressionValidator
from PySide6.QtWidgets import QGridLayout, QLineEdit

from rhms.gui.widgets import Label
from rhms.i18n import tr
from rhms.paper.painter.captions import vital_name
from rhms.record import VitalKind
from rhms.storage.register import Limit

Bounds = tuple[float | None, float | None]


class LimitsGrid(QGridLayout):
    def __init__(self, usual: Iterable[Limit] = ()) -> None:
        """An empty field stands for the `usual` limit, and shows it faintly."""
        super().__init__()
        self._usual: dict[VitalKind, Bounds] = {each.kind: (each.low, each.high) for each in usual}
        self.fields = {kind: (QLineEdit(), QLineEdit()) for kind in VitalKind}
        sides = (tr("Alarm below"), tr("Alarm above"))
        for place, title in enumerate(sides, 1):
            self.addWidget(Label(title, "faint"), 0, place)
        for line, (kind, pair) in enumerate(self.fields.items(), 1):
            self.addWidget(Label(vital_name(kind)), line, 0)
            for side, field in enumerate(pair):
                field.setFixedWidth(90)
                field.setValidator(
                    QRegularExpressionValidator(QRegularExpression(r"([0-9]{1,3}([.,][0-9]?)?)?"), field)
                )
                field.setPlaceholderText(_text(self._usual.get(kind, (None, None))[side]) or tr("none"))
                field.setAccessibleName(f"{vital_name(kind)}: {sides[side]}")
                self.addWidget(field, line, side + 1)
            self.addWidget(Label(kind.unit, "faint"), line, 3)
        self.setColumnStretch(3, 1)
        self.setVerticalSpacing(3)

    def show_limits(self, limits: Iterable[Limit]) -> None:
        for limit in limits:
            usual = self._usual.get(limit.kind, (None, None))
            for field, value, default in zip(
                self.fields[limit.kind], (limit.low, limit.high), usual, strict=True
            ):
                field.setText("" if value == default else _text(value))

    def limits(self) -> list[Limit]:
        """Without those that are left at the usual ones."""
        found = []
        for kind, pair in self.fields.items():
            usual = self._usual.get(kind, (None, None))
            low, high = (
                float(f.text().replace(",", ".")) if f.text() else value
                for f, value in zip(pair, usual, strict=True)
            )
            if (low, high) != self._usual.get(kind):
                found.append(Limit(kind, low, high))
        return found


def _text(value: float | None) -> str:
    return "" if value is None else f"{value:g}"
