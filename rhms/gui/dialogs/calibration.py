"""Measures the screen, which often reports a wrong size, so that a millimetre on it is a millimetre."""

from collections.abc import Callable

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QSlider, QWidget

from rhms.gui import theme
from rhms.gui.dialogs.base import Dialog
from rhms.gui.widgets import Label
from rhms.i18n import tr

CARD_MM = 85.6

_LOWEST, _HIGHEST = 2.0, 9.0


class _Gauge(QWidget):
    def __init__(self, slider: QSlider) -> None:
        super().__init__()
        self._slider = slider
        self.setMinimumSize(round(_HIGHEST * CARD_MM) + 4, 110)
        slider.valueChanged.connect(self.update)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, width = theme.current(), self._slider.value()
        with QPainter(self) as painter:
            painter.fillRect(QRectF(0, 0, width, 110), QColor(colours.selection))
            painter.setPen(QColor(colours.text))
            painter.drawRect(0, 0, width - 1, 109)
            for mm in range(int(CARD_MM) + 1):
                x = round(mm * width / CARD_MM)
                painter.drawLine(x, 0, x, 20 if mm % 10 == 0 else 13 if mm % 5 == 0 else 7)
                if mm % 10 == 0 and mm < CARD_MM - 4:
                    painter.drawText(x + 3, 34, str(mm))


class CalibrationDialog(Dialog):
    def __init__(self, parent: QWidget, px_per_mm: float, calibrate: Callable[[float], object]) -> None:
        super().__init__(parent, tr("Calibrate this screen"))
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName(tr("Width of the box"))
        self.slider.setRange(round(_LOWEST * CARD_MM), round(_HIGHEST * CARD_MM))
        self.slider.setValue(round(px_per_mm * CARD_MM))
        advice = tr(
            "Hold a bank card or a ruler to the screen, and make the box as wide as the card: 85.6 mm."
        )
        self.fill(Label(advice, wrap=True), _Gauge(self.slider), self.slider)
        self.slider.setFocus()
        self.accepted.connect(lambda: calibrate(self.slider.value() / CARD_MM))
