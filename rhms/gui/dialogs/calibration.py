"""Lets the user measure the screen, which often reports a wrong size, so that the paper is at true scale."""

from collections.abc import Callable

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QSlider, QWidget

from rhms.gui import theme
from rhms.gui.dialogs.base import Dialog
from rhms.gui.widgets import Label
from rhms.i18n import tr

BANK_CARD_WIDTH_MM = 85.6
"""A bank card is this wide."""

_MIN_PX_PER_MM = 2.0
_MAX_PX_PER_MM = 9.0

_RULER_HEIGHT_PX = 110
_RULER_MARGIN_PX = 4
_CENTIMETRE_TICK_PX = 20
_HALF_CENTIMETRE_TICK_PX = 13
_MILLIMETRE_TICK_PX = 7
_NUMBER_INDENT_PX = 3
_NUMBER_BASELINE_PX = 34
_NUMBER_WIDTH_MM = 4


class CalibrationDialog(Dialog):
    """Has the user match a box to a bank card. OK passes the pixels per millimetre to `on_calibrated`."""

    def __init__(self, parent: QWidget, px_per_mm: float, on_calibrated: Callable[[float], object]) -> None:
        super().__init__(parent, tr("Calibrate this screen"))
        self.slider = QSlider(Qt.Orientation.Horizontal)
        """Its value is the width of the box in pixels."""
        self.slider.setAccessibleName(tr("Width of the box"))
        self.slider.setRange(
            round(_MIN_PX_PER_MM * BANK_CARD_WIDTH_MM), round(_MAX_PX_PER_MM * BANK_CARD_WIDTH_MM)
        )
        self.slider.setValue(round(px_per_mm * BANK_CARD_WIDTH_MM))
        advice = tr(
            "Hold a bank card or a ruler to the screen, and make the box as wide as the card: 85.6 mm."
        )
        self.set_contents(Label(advice, wrap=True), _CardRuler(self.slider), self.slider)
        self.slider.setFocus()
        self.accepted.connect(lambda: on_calibrated(self.slider.value() / BANK_CARD_WIDTH_MM))


class _CardRuler(QWidget):
    """A box that is as wide as the slider says, with a bank card's millimetres marked along its top."""

    def __init__(self, slider: QSlider) -> None:
        super().__init__()
        self._slider = slider
        widest_box_px = round(_MAX_PX_PER_MM * BANK_CARD_WIDTH_MM)
        self.setMinimumSize(widest_box_px + _RULER_MARGIN_PX, _RULER_HEIGHT_PX)
        slider.valueChanged.connect(self.update)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme.current()
        width_px = self._slider.value()
        with QPainter(self) as painter:
            painter.fillRect(QRectF(0, 0, width_px, _RULER_HEIGHT_PX), QColor(colours.selection))
            painter.setPen(QColor(colours.text))
            painter.drawRect(0, 0, width_px - 1, _RULER_HEIGHT_PX - 1)
            for mm in range(int(BANK_CARD_WIDTH_MM) + 1):
                x_px = round(mm * width_px / BANK_CARD_WIDTH_MM)
                painter.drawLine(x_px, 0, x_px, _tick_length_px(mm))
                has_room_for_number = mm < BANK_CARD_WIDTH_MM - _NUMBER_WIDTH_MM
                if mm % 10 == 0 and has_room_for_number:
                    painter.drawText(x_px + _NUMBER_INDENT_PX, _NUMBER_BASELINE_PX, str(mm))


def _tick_length_px(mm: int) -> int:
    if mm % 10 == 0:
        return _CENTIMETRE_TICK_PX
    if mm % 5 == 0:
        return _HALF_CENTIMETRE_TICK_PX
    return _MILLIMETRE_TICK_PX
