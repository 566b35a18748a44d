"""Full disclosure: a minute to a row. A click shows that strip."""

import math

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QComboBox, QLabel, QScrollBar, QWidget

from rhms.analysis.spans import Span
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.holter.picture import Picture
from rhms.gui.panels.browser import span
from rhms.gui.widgets import choice, column, row, stretched
from rhms.i18n import clock, tr
from rhms.paper import disclosure
from rhms.paper.disclosure import ROW_S
from rhms.paper.layouts import reading_order
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.painter.captions import beat_class_names
from rhms.record import ReadError

_GUTTER_PX = 64
_ROW_PX = 24
_GAINS = (5, 10, 20, 40)


class Rows(Picture):
    chosen = Signal(float)
    scrolled = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.reviewed: ReviewedExam | None = None
        self.lead, self.px_per_mv, self.start_s = "", 10.0, 0.0
        self.shown_s: Span = (0, 0)
        self.setAccessibleName(tr("Full disclosure"))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    @property
    def count(self) -> int:
        return max(self.height() // _ROW_PX, 1)

    def subject(self) -> object:
        return self.reviewed, self.lead, self.px_per_mv, self.start_s

    def paint_picture(self, canvas: Canvas) -> None:
        if not (self.reviewed and self.lead in self.reviewed.record.lead_names):
            return
        record, ink, ratio = self.reviewed.record, canvas.ink, self.devicePixelRatioF()
        shape = (self.count, round(_ROW_PX * ratio), max(round(self._width * ratio), 60))
        try:
            pixels = disclosure.picture(
                record.signal, self.lead, self.reviewed.findings, self.start_s, shape, self.px_per_mv * ratio
            )
        except ReadError as error:
            canvas.text(_GUTTER_PX, _ROW_PX, str(error), ink.alarm)
            return
        backs = (QColor(ink.paper), QColor(ink.gap), tint(ink.faint_text, 0.16), tint(ink.detected, 0.11))
        image = QImage(pixels.data, shape[2], len(pixels), shape[2], QImage.Format.Format_Indexed8)
        image.setColorTable(
            [each.rgba() for each in (*backs, *(QColor(ink.classes[c]) for c in disclosure.CLASSES))]
        )
        canvas.painter.drawImage(QRectF(_GUTTER_PX, 0, self._width, self.count * _ROW_PX), image)
        for number in range(self.count):
            words = clock(record, self.start_s + number * ROW_S + 0.001, seconds=False)
            canvas.text(_GUTTER_PX - 5, (number + 0.58) * _ROW_PX, words, ink.faint_text, size=10, anchor=1)

    def paint_over(self, canvas: Canvas) -> None:
        for number in range(self.count):
            left, right = (min(max((each - self.start_s) / ROW_S - number, 0), 1) for each in self.shown_s)
            area = QRectF(
                _GUTTER_PX + left * self._width, number * _ROW_PX, (right - left) * self._width, _ROW_PX
            )
            canvas.fill(area, tint(theme.current().accent, 0.18))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        across = min(max((event.position().x() - _GUTTER_PX) / self._width, 0), 1)
        self.chosen.emit(self.start_s + ROW_S * (event.position().y() // _ROW_PX + across))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.scrolled.emit(round(-event.angleDelta().y() / 40))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        steps = {
            Qt.Key.Key_Down: 1,
            Qt.Key.Key_Up: -1,
            Qt.Key.Key_PageDown: self.count,
            Qt.Key.Key_PageUp: -self.count,
        }
        steps |= {Qt.Key.Key_End: 1 << 24, Qt.Key.Key_Home: -1 << 24}
        self.scrolled.emit(steps[Qt.Key(event.key())]) if event.key() in steps else event.ignore()

    @property
    def _width(self) -> int:
        return self.width() - _GUTTER_PX - 2


class Disclosure(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.rows, self.bar, self.lead, self._legend = Rows(), QScrollBar(), QComboBox(), QLabel()
        self._gain = choice({gain: tr("{0} px/mV").format(gain) for gain in _GAINS}, 10)
        for box, name in ((self.lead, tr("Lead")), (self._gain, tr("Gain"))):
            box.setAccessibleName(name)
            box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            box.currentIndexChanged.connect(self._draw)
        self.bar.valueChanged.connect(self._draw)
        self.rows.scrolled.connect(lambda rows: self.bar.setValue(self.bar.value() + rows))
        self._legend.setMinimumWidth(1)
        tools = stretched(row(self.lead, self._gain, self._legend, margins=(6, 2)), 2)
        self.setLayout(
            stretched(column(tools, stretched(row(self.rows, self.bar, spacing=0), 0), spacing=0), 1)
        )
        self.setFocusProxy(self.rows)

    def show_reviewed_exam(self, reviewed: ReviewedExam) -> None:
        self.rows.reviewed, leads, colours = (
            reviewed,
            reading_order(reviewed.record.lead_names),
            theme.current(),
        )
        if leads != [self.lead.itemText(place) for place in range(self.lead.count())]:
            self.lead.clear()
            self.lead.addItems(leads)
            self.lead.setCurrentIndex(leads.index("II") if "II" in leads else 0)
        parts = [span(name, colours.ink.classes[letter]) for letter, name in beat_class_names().items()]
        parts += [
            span(tr("AF"), colours.ink.detected),
            span(tr("grey is unreadable; baseline removed"), colours.faint),
        ]
        self._legend.setText(" · ".join(parts))
        self._draw()

    def show_place(self, shown_s: Span) -> None:
        """It turns the page only when the strip has left it."""
        is_moved, self.rows.shown_s = shown_s != self.rows.shown_s, shown_s
        if is_moved and self.rows.reviewed:
            minute = self._minute(self.rows.reviewed, sum(shown_s) / 2)
            if not 0 <= minute - self.bar.value() < self.rows.count:
                self.bar.setValue(minute - self.rows.count // 3)
        self.rows.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._draw()

    @staticmethod
    def _minute(reviewed: ReviewedExam, time_s: float) -> int:
        return math.floor((time_s + reviewed.record.past_midnight_s) / ROW_S)

    def _draw(self) -> None:
        if reviewed := self.rows.reviewed:
            first, last = (
                self._minute(reviewed, s)
                for s in (reviewed.record.signal.start_s, reviewed.record.signal.end_s - 0.01)
            )
            self.bar.setRange(first, max(last - self.rows.count + 1, first))
            self.bar.setPageStep(self.rows.count)
            self.rows.lead, self.rows.px_per_mv = self.lead.currentText(), _GAINS[self._gain.currentIndex()]
            self.rows.start_s = self.bar.value() * ROW_S - reviewed.record.past_midnight_s
            self.rows.update()
