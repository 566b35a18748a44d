"""One lead on true paper, at the moment that an alarm is about."""

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.i18n import tr, when
from rhms.paper import sheet as paper
from rhms.paper.display_record import DisplayRecord
from rhms.paper.painter import captions
from rhms.paper.painter.canvas import Canvas
from rhms.paper.painter.sheet import paint_sheet
from rhms.paper.settings import Layout, PaperSettings
from rhms.record import ReadError, Record

_HEIGHT_MM, _ROW_MM = 30.0, 25.0
_LEAD_IN_S = 1.0


class Strip(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.exhibit: DisplayRecord | None = None
        self._time_s: float | None = None
        self.setAccessibleName(tr("The alarm's ECG"))

    def show_record(self, record: Record | None, time_s: float | None, reason: str = "") -> None:
        self.exhibit, self._time_s = None, time_s
        if record:
            wanted = (*reason.replace(",", " ").split(), "II", record.lead_names[0])
            lead = next(word for word in wanted if word in record.lead_names)
            self.exhibit = DisplayRecord(record, PaperSettings(Layout.CHOSEN, chosen_leads=(lead,)))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if (exhibit := self.exhibit) is None:
            return
        record, scale = exhibit.record, self.height() / _HEIGHT_MM
        strip_mm = max(self.width() / scale - paper.gutter_mm(exhibit.settings), 1)
        latest_s = record.signal.end_s - strip_mm / exhibit.settings.speed_mm_s
        start_s = max(
            latest_s if self._time_s is None else min(self._time_s - _LEAD_IN_S, latest_s),
            record.signal.start_s,
        )
        if recorded := next(record.signal.stretches(start_s), None):
            start_s = recorded.start_s
        sheet = exhibit.sheet(start_s, strip_mm, _ROW_MM)
        visible = QRectF(0, paper.TOP_MM - 1, self.width() / scale, _HEIGHT_MM)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            canvas = Canvas(painter, theme.current().ink, scale, QPointF(0, -visible.top() * scale), visible)
            try:
                paint_sheet(canvas, exhibit, sheet, ReviewedExam(record, (), None), ())
            except ReadError:  # Opening the exam says why.
                painter.fillRect(self.rect(), canvas.ink.gap)
                return
            caption = f"{when(record.clock_time(start_s), seconds=True)} · 25 mm/s · 10 mm/mV"
            caption = " · ".join(filter(None, [captions.reduction(record), caption]))
            canvas.text(
                visible.right() - 1,
                visible.top() + canvas.mm(8),
                caption,
                canvas.ink.faint_text,
                size=10,
                anchor=1,
                backed=True,
            )
