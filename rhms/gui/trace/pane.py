"""A trace with what must always be stated beside it."""

from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollBar, QWidget

from rhms.gui.desk import Reading
from rhms.gui.trace.overview import Overview
from rhms.gui.trace.view import TraceView
from rhms.gui.trace.viewport import Viewport
from rhms.gui.widgets import SEPARATOR, Label, column, row
from rhms.gui.worklist.words import status_text
from rhms.paper.layouts import Rows, arrange
from rhms.paper.marks import Marks, Overlay
from rhms.paper.painter import captions
from rhms.paper.painter.language import length, when
from rhms.paper.settings import PaperSettings

_RESTING_S = 11


class Pane(QWidget):
    def __init__(self, role: str) -> None:
        super().__init__()
        self.reading: Reading | None = None
        self._marks = Marks()
        self.view = TraceView()
        # It wraps and is never cut short: these facts have to be in view whatever the width.
        self.title, self.facts = Label(role=role), Label(wrap=True)
        self._down = QScrollBar(Qt.Orientation.Vertical, self.view)
        self._down.actionTriggered.connect(self._scroll)
        self.view.moved.connect(self._place_scroll_bar)
        self._overview = Overview(self.view)
        heading = row(self.title, self.facts, margins=(8, 0), spacing=10)
        heading.setAlignment(self.title, Qt.AlignmentFlag.AlignVCenter)
        heading.setStretch(1, 1)
        heading.addStrut(24)
        layout = column(heading, self.view, self._overview, spacing=0)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def set_reading(self, reading: Reading | None, title: str) -> None:
        """The same exam keeps its place."""
        if not (reading and self.reading and reading.exam.key == self.reading.exam.key):
            self.view.clear()
        self.reading = reading
        if reading:
            exam = reading.exam
            self._marks = Marks(exam.record.annotations, reading.findings)
            self.title.setText(title)
            self._overview.setVisible(exam.record.signal.end_s - exam.record.signal.start_s > _RESTING_S)

    def state(self, settings: PaperSettings) -> None:
        if self.reading:
            exam = self.reading.exam
            facts = [
                when(exam.starts, seconds=True),
                length(exam.record.signal.recorded_s),
                status_text(exam.status),
            ]
            facts += captions.paper_facts(exam.record, settings)
            self.facts.setText(
                SEPARATOR.join(fact.replace(" ", "\u00a0") if len(fact) < 30 else fact for fact in facts)
            )

    def rows(self, settings: PaperSettings) -> Rows:
        return arrange(self.reading.exam.record.lead_names, settings) if self.reading else ()

    def draw(
        self, settings: PaperSettings, overlays: frozenset[Overlay], fitted: float, scale: float
    ) -> None:
        if self.reading is None:
            return
        record, view = self.reading.exam.record, self.view
        signal, before = record.signal, view.port
        port = Viewport(
            signal, self.rows(settings), settings, view.width(), view.height(), fitted, scale, signal.start_s
        )
        if before:
            port = replace(port, start_s=before.start_s, left_mm=before.left_mm, top_mm=before.top_mm)
        view.present(record, self._marks, overlays, port)

    def _place_scroll_bar(self) -> None:
        """Over the paper, not beside it: appearing must not change the scale that made it appear."""
        port, bar = self.view.port, self._down
        bar.setVisible(bool(port and port.spare_mm[1] >= 1))
        if port:
            bar.setGeometry(self.view.width() - 12, 0, 12, self.view.height())
            bar.setRange(0, round(port.spare_mm[1]))
            bar.setPageStep(round(port.height_mm))
            bar.setValue(round(port.top_mm))

    def _scroll(self) -> None:
        if port := self.view.port:
            self.view.move_to(port.moved(0, self._down.sliderPosition() - port.top_mm))
