"""Shows the full disclosure: every beat of one lead, at a minute to a row. A click shows that strip."""

import math

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QLabel, QScrollBar, QWidget

from rhms.analysis.spans import Span
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.holter.lead_box import LeadBox
from rhms.gui.holter.picture import CachedPicture
from rhms.gui.panels.html_panel import span
from rhms.gui.widgets import WHEEL_NOTCH, column, combo_box, row, with_stretch
from rhms.i18n import time_of_day_text, tr
from rhms.paper import disclosure
from rhms.paper.disclosure import ROW_S
from rhms.paper.painter.canvas import Canvas, Ink, tint
from rhms.paper.painter.captions import beat_class_names
from rhms.record import ReadError, Record
from rhms.record.reversal import corrected_signal

_TIME_COLUMN_PX = 64
_RIGHT_MARGIN_PX = 2
_ROW_HEIGHT_PX = 24
_MIN_IMAGE_WIDTH_PX = 60
_BASELINE_FRACTION = 0.58
"""A row's baseline, and so its time label, is this far down the row."""
_GAINS_PX_PER_MV = (5, 10, 20, 40)
_DEFAULT_GAIN_PX_PER_MV = 10
_ROWS_PER_WHEEL_NOTCH = 3
_MORE_ROWS_THAN_ANY_RECORD = 1 << 24
_ROUNDING_MARGIN_S = 0.001
"""This is added to a row's start, so that a rounding error cannot label it with the minute before."""
_END_MARGIN_S = 0.01
"""This is taken off the record's end, so that one that ends on the minute has no empty last row."""


class DisclosureRows(CachedPicture):
    """Draws as many rows as fit, and shades the stretch that the trace below shows."""

    time_clicked = Signal(float)
    scroll_requested = Signal(int)
    """This carries the number of rows to move down by."""

    def __init__(self) -> None:
        super().__init__()
        self.reviewed: ReviewedExam | None = None
        self.lead = ""
        self.px_per_mv: float = _DEFAULT_GAIN_PX_PER_MV
        self.start_s = 0.0
        self.strip_s: Span = (0, 0)
        self.setAccessibleName(tr("Full disclosure"))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    @property
    def row_count(self) -> int:
        """Return the number of rows that fit."""
        return max(self.height() // _ROW_HEIGHT_PX, 1)

    @property
    def _row_width_px(self) -> int:
        return self.width() - _TIME_COLUMN_PX - _RIGHT_MARGIN_PX

    def picture_inputs(self) -> object:
        return self.reviewed, self.lead, self.px_per_mv, self.start_s

    def paint_picture(self, canvas: Canvas) -> None:
        reviewed = self.reviewed
        if reviewed is None or self.lead not in reviewed.record.lead_names:
            return
        try:
            self._paint_traces(canvas, reviewed)
        except ReadError as error:
            canvas.text(_TIME_COLUMN_PX, _ROW_HEIGHT_PX, str(error), canvas.ink.alarm)
            return
        self._paint_times(canvas, reviewed.record)

    def _paint_traces(self, canvas: Canvas, reviewed: ReviewedExam) -> None:
        pixel_ratio = self.devicePixelRatioF()
        row_height = round(_ROW_HEIGHT_PX * pixel_ratio)
        width = max(round(self._row_width_px * pixel_ratio), _MIN_IMAGE_WIDTH_PX)
        pixels = disclosure.disclosure_pixels(
            corrected_signal(reviewed.record.signal, reviewed.reversal),
            self.lead,
            reviewed.findings,
            self.start_s,
            (self.row_count, row_height, width),
            self.px_per_mv * pixel_ratio,
        )
        bytes_per_line = width
        image = QImage(pixels.data, width, len(pixels), bytes_per_line, QImage.Format.Format_Indexed8)
        image.setColorTable(_colour_table(canvas.ink))
        area = QRectF(_TIME_COLUMN_PX, 0, self._row_width_px, self.row_count * _ROW_HEIGHT_PX)
        canvas.painter.drawImage(area, image)

    def _paint_times(self, canvas: Canvas, record: Record) -> None:
        for row_index in range(self.row_count):
            text = time_of_day_text(
                record, self.start_s + row_index * ROW_S + _ROUNDING_MARGIN_S, seconds=False
            )
            y_px = (row_index + _BASELINE_FRACTION) * _ROW_HEIGHT_PX
            canvas.text(_TIME_COLUMN_PX - 5, y_px, text, canvas.ink.faint_text, size=10, anchor=1)

    def paint_overlay(self, canvas: Canvas) -> None:
        first_s, last_s = self.strip_s
        colour = tint(theme.current().accent, 0.18)
        for row_index in range(self.row_count):
            left = self._fraction_of_row(first_s, row_index)
            right = self._fraction_of_row(last_s, row_index)
            left_px = _TIME_COLUMN_PX + left * self._row_width_px
            width_px = (right - left) * self._row_width_px
            canvas.fill(QRectF(left_px, row_index * _ROW_HEIGHT_PX, width_px, _ROW_HEIGHT_PX), colour)

    def _fraction_of_row(self, time_s: float, row_index: int) -> float:
        """Return how far along a row a time is: 0 if it is before the row, and 1 if it is after it."""
        fraction = (time_s - self.start_s) / ROW_S - row_index
        return min(max(fraction, 0), 1)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        row_index = event.position().y() // _ROW_HEIGHT_PX
        fraction = (event.position().x() - _TIME_COLUMN_PX) / self._row_width_px
        fraction = min(max(fraction, 0), 1)
        self.time_clicked.emit(self.start_s + ROW_S * (row_index + fraction))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.scroll_requested.emit(round(-event.angleDelta().y() * _ROWS_PER_WHEEL_NOTCH / WHEEL_NOTCH))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        rows_by_key = {
            Qt.Key.Key_Down: 1,
            Qt.Key.Key_Up: -1,
            Qt.Key.Key_PageDown: self.row_count,
            Qt.Key.Key_PageUp: -self.row_count,
            Qt.Key.Key_End: _MORE_ROWS_THAN_ANY_RECORD,
            Qt.Key.Key_Home: -_MORE_ROWS_THAN_ANY_RECORD,
        }
        if event.key() in rows_by_key:
            self.scroll_requested.emit(rows_by_key[Qt.Key(event.key())])
        else:
            event.ignore()


class DisclosurePage(QWidget):
    """Holds the rows with their scroll bar, the choice of lead and gain, and a legend.

    The scroll bar's value is the first row's minute, counted from the midnight before the recording.
    """

    def __init__(self) -> None:
        super().__init__()
        self.rows = DisclosureRows()
        self._scroll_bar = QScrollBar()
        self._lead_box = LeadBox()
        gain_texts = {gain: tr("{0} px/mV").format(gain) for gain in _GAINS_PX_PER_MV}
        self._gain_box = combo_box(gain_texts, _DEFAULT_GAIN_PX_PER_MV)
        self._gain_box.setAccessibleName(tr("Gain"))
        self._gain_box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._legend = QLabel()
        self._legend.setMinimumWidth(1)

        controls = with_stretch(row(self._lead_box, self._gain_box, self._legend, margins=(6, 2)), 2)
        body = with_stretch(row(self.rows, self._scroll_bar, spacing=0), 0)
        self.setLayout(with_stretch(column(controls, body, spacing=0), 1))
        self.setFocusProxy(self.rows)

        self._lead_box.currentIndexChanged.connect(self._update_rows)
        self._gain_box.currentIndexChanged.connect(self._update_rows)
        self._scroll_bar.valueChanged.connect(self._update_rows)
        self.rows.scroll_requested.connect(self._scroll_by)

    def show_reviewed_exam(self, reviewed: ReviewedExam) -> None:
        self.rows.reviewed = reviewed
        self._lead_box.show_leads_of(reviewed.record)
        self._legend.setText(_legend_html())
        self._update_rows()

    def mark_strip(self, strip_s: Span) -> None:
        """Shade the stretch that the trace shows. The rows scroll only when it has moved out of them."""
        has_moved = strip_s != self.rows.strip_s
        self.rows.strip_s = strip_s
        if has_moved and self.rows.reviewed:
            minute = _minute_of(self.rows.reviewed.record, sum(strip_s) / 2)
            first_minute = self._scroll_bar.value()
            if not first_minute <= minute < first_minute + self.rows.row_count:
                self._scroll_bar.setValue(minute - self.rows.row_count // 3)
        self.rows.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._update_rows()

    def _scroll_by(self, row_count: int) -> None:
        self._scroll_bar.setValue(self._scroll_bar.value() + row_count)

    def _update_rows(self) -> None:
        rows = self.rows
        if rows.reviewed is None:
            return
        record = rows.reviewed.record
        first_minute = _minute_of(record, record.signal.start_s)
        last_minute = _minute_of(record, record.signal.end_s - _END_MARGIN_S)
        self._scroll_bar.setRange(first_minute, max(last_minute - rows.row_count + 1, first_minute))
        self._scroll_bar.setPageStep(rows.row_count)
        rows.lead = self._lead_box.currentText()
        rows.px_per_mv = _GAINS_PX_PER_MV[self._gain_box.currentIndex()]
        rows.start_s = self._scroll_bar.value() * ROW_S - record.start_time_of_day_s
        rows.update()


def _minute_of(record: Record, time_s: float) -> int:
    """Return the minute in which a time of the record falls, counted from the midnight before its start."""
    return math.floor((time_s + record.start_time_of_day_s) / ROW_S)


def _colour_table(ink: Ink) -> list[int]:
    """Return the colour for each pixel value of `disclosure_pixels`, in the order of those values."""
    paper = QColor(ink.paper)
    gap = QColor(ink.gap)
    unreadable = tint(ink.faint_text, 0.16)
    af = tint(ink.detected, 0.11)
    beats = [QColor(ink.beat_class_colours[beat_class]) for beat_class in disclosure.BEAT_CLASSES]
    return [colour.rgba() for colour in (paper, gap, unreadable, af, *beats)]


def _legend_html() -> str:
    colours = theme.current()
    parts = [
        span(name, colours.ink.beat_class_colours[beat_class])
        for beat_class, name in beat_class_names().items()
    ]
    parts.append(span(tr("AF"), colours.ink.detected))
    parts.append(span(tr("Grey is unreadable. Baseline wander is removed."), colours.faint))
    return " · ".join(parts)
