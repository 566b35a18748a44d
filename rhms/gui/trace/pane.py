"""A trace with what must always be stated beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollBar, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.overview import Overview
from rhms.gui.trace.view import TraceView
from rhms.gui.trace.viewport import Viewport
from rhms.gui.widgets import SEPARATOR, Label, column, row
from rhms.gui.worklist.words import status_text
from rhms.i18n import length, when
from rhms.paper.display_record import DisplayRecord
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter import captions
from rhms.paper.painter.printouts import PrintedExam
from rhms.paper.settings import PaperSettings, Reversal
from rhms.record import MedianBeat, Record

_RESTING_S = 11
_UNNOTICED_S = 0.02
_UNBROKEN = str.maketrans({" ": "\u00a0", "/": "/\u2060"})
_MAX_TITLE_LETTERS = 70


@dataclass(frozen=True)
class Shown:
    """What a pane is to show."""

    exam: Exam
    reviewed: ReviewedExam
    title: str
    role: str = "heading"
    reversal: Reversal = Reversal.NONE
    beat: MedianBeat | None = None
    """In place of the device's median beat, or else ours."""
    others: Sequence[tuple[Record, MedianBeat]] = ()
    has_bar: bool = True
    """False where a fuller overview stands above it."""


class Pane(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.shown: Shown | None = None
        self.exhibit: DisplayRecord | None = None
        self._others: Sequence[DisplayRecord] = ()
        self.view = TraceView()
        # These wrap and are never cut short: they have to be in view whatever the width.
        self.title, self.facts, self.alterations = Label(), Label(wrap=True), Label(role="caution", wrap=True)
        self._down = QScrollBar(Qt.Orientation.Vertical, self.view)
        self._down.actionTriggered.connect(self._scroll)
        self.view.moved.connect(self._place_scroll_bar)
        self._overview = Overview(self.view)
        self._overview.hide()
        self.view.moved.connect(self._show_overview)
        self._heading = row(self.title, self.facts, margins=(8, 0), spacing=10)
        self._heading.setAlignment(self.title, Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignLeft)
        self._heading.setStretch(1, 1)
        self._top = row(self._heading, self.alterations, spacing=1)
        layout = column(self._top, self.view, self._overview, spacing=1)
        layout.setStretch(1, 1)
        layout.setContentsMargins(0, 2, 0, 0)
        self.setLayout(layout)

    def set_width(self, width_px: float) -> None:
        """The words above the trace share one line while there is room."""
        for box, least_px, growing in ((self._heading, 640, 1), (self._top, 1250, 0)):
            is_wide = width_px >= least_px
            box.setDirection(box.Direction.LeftToRight if is_wide else box.Direction.TopToBottom)
            box.setStretch(growing, is_wide)
        self._heading.setSpacing(10 if width_px >= 640 else 1)
        self.alterations.setWordWrap(width_px < 1250 or SEPARATOR in self.alterations.text())

    def prepare(self, shown: Shown | None, settings: PaperSettings, size_note: str) -> None:
        """The same exam keeps its place."""
        if self.shown and not (shown and shown.exam.key == self.shown.exam.key):
            self.view.clear()
        self.shown = shown
        if shown is None:
            self.exhibit, self._others = None, ()
            return
        exam, known = shown.exam, self.exhibit
        beat = shown.beat or exam.record.median_beat or shown.reviewed.median_beat
        wanted = (exam.record, settings, beat if settings.layout.is_median else None, shown.reversal)
        if known is None or wanted != (known.record, known.wanted, known.median_beat, known.reversal):
            self.exhibit = known = DisplayRecord(*wanted)
        self._others = tuple(DisplayRecord(record, settings, other) for record, other in shown.others)

        signal = exam.record.signal
        facts = [when(exam.starts, seconds=True), length(signal.recorded_s), status_text(exam.status)]
        facts += [*captions.paper_facts(known), *filter(None, [size_note])]
        self.title.say(shown.title[:_MAX_TITLE_LETTERS], shown.role)
        self.facts.setText(
            SEPARATOR.join(fact.translate(_UNBROKEN) if len(fact) < 30 else fact for fact in facts)
        )
        self.alterations.say(SEPARATOR.join(captions.alterations(known)))
        # Its room is kept: appearing must not change the scale that made it appear.
        policy = self._overview.sizePolicy()
        policy.setRetainSizeWhenHidden(shown.has_bar and not known.beat)
        self._overview.setSizePolicy(policy)

    def draw(self, overlays: frozenset[Overlay], base_scale: float, scale: float) -> None:
        if self.shown is None or self.exhibit is None:
            return
        view, before = self.view, self.view.port
        port = Viewport(
            self.exhibit, view.width(), view.height(), base_scale, scale, self.exhibit.signal.start_s
        )
        if before and (before.exhibit.beat is None) == (self.exhibit.beat is None):
            port = replace(port, start_s=before.start_s, left_mm=before.left_mm, top_mm=before.top_mm)
        view.present(SheetContents(self.shown.reviewed, overlays, port, self._others))

    def subject(self) -> PrintedExam | None:
        """What is on screen, to be printed. A resting ECG is printed from its start, wherever the view is."""
        if (scene := self.view.scene_shown) is None:
            return None
        port = scene.viewport
        is_resting = port.signal.end_s - port.signal.start_s <= _RESTING_S
        return PrintedExam(
            port.exhibit,
            scene.reviewed,
            scene.overlays,
            port.signal.start_s if is_resting else port.start_s,
            scene.others,
        )

    def _show_overview(self) -> None:
        port = self.view.port
        if port is None or port.exhibit.beat or not (self.shown and self.shown.has_bar):
            self._overview.hide()
            return
        (first_s, last_s), signal = port.shown_s, port.signal
        hidden_s = max(first_s - signal.start_s, signal.end_s - last_s)
        self._overview.setVisible(hidden_s > _UNNOTICED_S or signal.end_s - signal.start_s > _RESTING_S)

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
