"""Draws one lead on ECG paper, at the moment that an alarm is about."""

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.i18n import date_time_text, tr
from rhms.paper import sheet as paper
from rhms.paper.display_record import DisplayRecord
from rhms.paper.painter import captions
from rhms.paper.painter.canvas import Canvas
from rhms.paper.painter.sheet import paint_sheet
from rhms.paper.settings import Layout, PaperSettings
from rhms.record import ReadError, Record

_PAPER_HEIGHT_MM = 30.0
_ROW_HEIGHT_MM = 25.0
_MARGIN_MM = 1
_CAPTION_MIDDLE_PX = 8
_CAPTION_FONT_PX = 10
_SHOWN_BEFORE_EVENT_S = 1.0
_DEFAULT_LEAD = "II"


class AlarmStrip(QWidget):
    """Shows the ECG strip in the middle of an alarm's card."""

    def __init__(self) -> None:
        super().__init__()
        self.display_record: DisplayRecord | None = None
        self._event_s: float | None = None
        self.setAccessibleName(tr("The alarm's ECG"))

    def show_record(self, record: Record | None, event_s: float | None, reason: str = "") -> None:
        """Show the record at `event_s`, or its end if the alarm is about no particular moment."""
        self.display_record = None
        self._event_s = event_s
        if record:
            settings = PaperSettings(Layout.CHOSEN, chosen_leads=(_lead_to_show(record, reason),))
            self.display_record = DisplayRecord(record, settings)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        display_record = self.display_record
        if display_record is None:
            return
        record = display_record.record
        px_per_mm = self.height() / _PAPER_HEIGHT_MM
        width_mm = self.width() / px_per_mm
        strip_mm = max(width_mm - paper.gutter_mm(display_record.settings), 1)
        start_s = self._start_s(record, strip_mm / display_record.settings.speed_mm_s)
        sheet = display_record.sheet(start_s, strip_mm, _ROW_HEIGHT_MM)
        visible_mm = QRectF(0, paper.TOP_MM - _MARGIN_MM, width_mm, _PAPER_HEIGHT_MM)
        origin_px = QPointF(0, -visible_mm.top() * px_per_mm)

        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            canvas = Canvas(painter, theme.current().ink, px_per_mm, origin_px, visible_mm)
            try:
                paint_sheet(canvas, display_record, sheet, ReviewedExam(record, (), None), ())
            except ReadError:  # The user is told why when they open the exam.
                painter.fillRect(self.rect(), canvas.ink.gap)
                return
            _paint_caption(canvas, visible_mm, record, start_s)

    def _start_s(self, record: Record, duration_s: float) -> float:
        """Return where the strip starts: just before the event, within the record, and not in a gap."""
        start_s = record.signal.end_s - duration_s
        if self._event_s is not None:
            start_s = min(self._event_s - _SHOWN_BEFORE_EVENT_S, start_s)
        start_s = max(start_s, record.signal.start_s)
        if next_stretch := next(record.signal.stretches(start_s), None):
            return next_stretch.start_s
        return start_s


def _lead_to_show(record: Record, reason: str) -> str:
    """Return the first lead that the alarm's reason names, or else lead II, or else the record's first."""
    reason_words = reason.replace(",", " ").split()
    for word in (*reason_words, _DEFAULT_LEAD):
        if word in record.lead_names:
            return word
    return record.lead_names[0]


def _paint_caption(canvas: Canvas, visible_mm: QRectF, record: Record, start_s: float) -> None:
    parts = [date_time_text(record.clock_time(start_s), seconds=True), "25 mm/s", "10 mm/mV"]
    if reduction := captions.lossy_compression_warning(record):
        parts.insert(0, reduction)
    canvas.text(
        visible_mm.right() - _MARGIN_MM,
        visible_mm.top() + canvas.px_to_mm(_CAPTION_MIDDLE_PX),
        " · ".join(parts),
        canvas.ink.faint_text,
        size=_CAPTION_FONT_PX,
        anchor=1,
        with_background=True,
    )
