"""Shows one exam's trace under a caption that states its time, its status and how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QScrollBar, QWidget

from rhms.clinic.exams.holter import is_resting_ecg
from rhms.clinic.exams.model import Exam
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui.exam_text import status_text
from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.overview import OverviewBar
from rhms.gui.trace.view import TraceView
from rhms.gui.trace.viewport import Viewport
from rhms.gui.widgets import SEPARATOR, Label, column, row, with_stretch
from rhms.i18n import date_time_text, duration_text
from rhms.paper.display_record import DisplayRecord
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter import captions
from rhms.paper.painter.printouts import PrintedExam
from rhms.paper.settings import PaperSettings
from rhms.record import MedianBeat, Record

_NEGLIGIBLE_HIDDEN_S = 0.02
"""The overview bar does not appear for a resting ECG that has no more than this out of view."""
_SCROLL_BAR_PX = 12

_MAX_TITLE_LENGTH = 70
_LONG_FACT_LENGTH = 30
"""A fact in the caption may be broken across lines only if it has this many characters or more."""
_NO_LINE_BREAKS = str.maketrans({" ": "\N{NO-BREAK SPACE}", "/": "/\N{WORD JOINER}"})
_MIN_WIDTH_FOR_FACTS_BESIDE_TITLE_PX = 640
_MIN_WIDTH_FOR_ONE_LINE_PX = 1250
_TITLE_GAP_PX = 10


@dataclass(frozen=True)
class PaneContents:
    """Describes the exam that a pane is to show."""

    exam: Exam
    reviewed: ReviewedExam
    title: str
    title_role: str = "heading"
    """This picks the title's style."""
    median_beat: MedianBeat | None = None
    """This is the median beat to show. By default it is the device's, or failing that RHMS's."""
    superimposed: Sequence[tuple[Record, MedianBeat]] = ()
    """These median beats of other exams are superimposed."""
    has_overview_bar: bool = True
    """This is False where the Holter timeline stands in for the overview bar."""


class Pane(QWidget):
    """Holds one exam's trace view, with a caption above it and an overview bar below it."""

    def __init__(self) -> None:
        super().__init__()
        self.contents: PaneContents | None = None
        self.display_record: DisplayRecord | None = None
        self._superimposed: Sequence[DisplayRecord] = ()

        self.view = TraceView()
        self.title = Label()
        # These two wrap and are never cut short, because they have to be in view at any width.
        self.facts = Label(wrap=True)
        self.alterations = Label(role="caution", wrap=True)
        self._scroll_bar = QScrollBar(Qt.Orientation.Vertical, self.view)
        self._overview = OverviewBar(self.view)
        self._overview.hide()
        self._lay_out()

        self._scroll_bar.actionTriggered.connect(self._follow_scroll_bar)
        self.view.moved.connect(self._update_scroll_bar)
        self.view.moved.connect(self._update_overview)

    def _lay_out(self) -> None:
        self._title_and_facts = row(self.title, self.facts, margins=(8, 0), spacing=_TITLE_GAP_PX)
        title_alignment = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignLeft
        self._title_and_facts.setAlignment(self.title, title_alignment)
        self._title_and_facts.setStretch(1, 1)
        self._caption = row(self._title_and_facts, self.alterations, spacing=1)
        layout = column(self._caption, self.view, self._overview, spacing=1)
        layout.setContentsMargins(0, 2, 0, 0)
        self.setLayout(with_stretch(layout, 1))

    def fit_caption(self, width_px: float) -> None:
        """Put the caption's parts on one line while there is room, and otherwise below each other."""
        facts_fit_beside_title = width_px >= _MIN_WIDTH_FOR_FACTS_BESIDE_TITLE_PX
        all_fit_one_line = width_px >= _MIN_WIDTH_FOR_ONE_LINE_PX
        _set_direction(self._title_and_facts, is_horizontal=facts_fit_beside_title, growing_index=1)
        _set_direction(self._caption, is_horizontal=all_fit_one_line, growing_index=0)
        self._title_and_facts.setSpacing(_TITLE_GAP_PX if facts_fit_beside_title else 1)
        has_several_alterations = SEPARATOR in self.alterations.text()
        self.alterations.setWordWrap(has_several_alterations or not all_fit_one_line)

    def set_exam(self, contents: PaneContents | None, settings: PaperSettings, size_note: str) -> None:
        """Take an exam and write its caption, ready for `draw`. The same exam keeps its scroll position."""
        if self.contents and (contents is None or contents.exam.key != self.contents.exam.key):
            self.view.clear()
        self.contents = contents
        if contents is None:
            self.display_record = None
            self._superimposed = ()
            return
        self.display_record = self._display_record_for(contents, settings)
        self._superimposed = tuple(
            DisplayRecord(record, settings, beat) for record, beat in contents.superimposed
        )
        self._write_caption(contents, self.display_record, size_note)

        # The hidden bar keeps its room, or its appearing would change the scale that made it appear.
        policy = self._overview.sizePolicy()
        policy.setRetainSizeWhenHidden(
            contents.has_overview_bar and not self.display_record.drawn_median_beat
        )
        self._overview.setSizePolicy(policy)

    def _display_record_for(self, contents: PaneContents, settings: PaperSettings) -> DisplayRecord:
        """Return the record as it is to be drawn. The present one is reused if its inputs are the same."""
        record = contents.exam.record
        median_beat = None
        if settings.layout.is_median:
            median_beat = contents.median_beat or contents.reviewed.preferred_median_beat
        inputs = (record, settings, median_beat, contents.reviewed.reversal)
        present = self.display_record
        if present and inputs == (
            present.record,
            present.requested_settings,
            present.median_beat,
            present.reversal,
        ):
            return present
        return DisplayRecord(*inputs)

    def _write_caption(self, contents: PaneContents, display_record: DisplayRecord, size_note: str) -> None:
        exam = contents.exam
        facts = [
            date_time_text(exam.first_sample_time, seconds=True),
            duration_text(exam.record.signal.recorded_s),
            status_text(exam.status),
            *captions.paper_facts(display_record),
        ]
        if size_note:
            facts.append(size_note)
        self.title.show_text(contents.title[:_MAX_TITLE_LENGTH], contents.title_role)
        self.facts.setText(SEPARATOR.join(_keep_on_one_line(fact) for fact in facts))
        self.alterations.show_text(SEPARATOR.join(captions.trace_warnings(display_record)))

    def draw(self, overlays: frozenset[Overlay], base_scale: float, scale: float) -> None:
        """Draw the exam. The scroll position is kept, except between a median beat and the recording."""
        if self.contents is None or self.display_record is None:
            return
        view = self.view
        start_s = self.display_record.signal.start_s
        viewport = Viewport(self.display_record, view.width(), view.height(), base_scale, scale, start_s)
        previous = view.paper_viewport
        if previous and previous.shows_median_beat == viewport.shows_median_beat:
            viewport = replace(
                viewport, start_s=previous.start_s, left_mm=previous.left_mm, top_mm=previous.top_mm
            )
        view.show_contents(SheetContents(self.contents.reviewed, overlays, viewport, self._superimposed))

    def printed_exam(self) -> PrintedExam | None:
        """Return what is on screen, for printing. A resting ECG is always printed from its start."""
        contents = self.view.contents
        if contents is None:
            return None
        viewport = contents.viewport
        start_s = viewport.signal.start_s if is_resting_ecg(viewport.signal) else viewport.start_s
        return PrintedExam(
            viewport.display_record, contents.reviewed, contents.overlays, start_s, contents.superimposed
        )

    def _update_overview(self) -> None:
        """Show the overview bar, unless the record is a resting ECG that is wholly in view."""
        viewport = self.view.paper_viewport
        may_have_overview = self.contents is not None and self.contents.has_overview_bar
        if viewport is None or viewport.shows_median_beat or not may_have_overview:
            self._overview.hide()
            return
        first_s, last_s = viewport.visible_span_s
        signal = viewport.signal
        hidden_s = max(first_s - signal.start_s, signal.end_s - last_s)
        self._overview.setVisible(hidden_s > _NEGLIGIBLE_HIDDEN_S or not is_resting_ecg(signal))

    def _update_scroll_bar(self) -> None:
        viewport = self.view.paper_viewport
        scroll_bar = self._scroll_bar
        if viewport is None:
            scroll_bar.hide()
            return
        scroll_bar.setVisible(viewport.can_scroll_vertically)
        # It lies over the paper. Beside it, its appearing would change the scale that made it appear.
        scroll_bar.setGeometry(self.view.width() - _SCROLL_BAR_PX, 0, _SCROLL_BAR_PX, self.view.height())
        _, max_top_mm = viewport.overflow_mm
        scroll_bar.setRange(0, round(max_top_mm))
        scroll_bar.setPageStep(round(viewport.height_mm))
        scroll_bar.setValue(round(viewport.top_mm))

    def _follow_scroll_bar(self) -> None:
        if viewport := self.view.paper_viewport:
            down_mm = self._scroll_bar.sliderPosition() - viewport.top_mm
            self.view.move_to(viewport.moved(0, down_mm))


def _keep_on_one_line(fact: str) -> str:
    """Return a short fact, such as `25 mm/s`, with characters that stop a label from wrapping inside it."""
    return fact.translate(_NO_LINE_BREAKS) if len(fact) < _LONG_FACT_LENGTH else fact


def _set_direction(layout: QBoxLayout, *, is_horizontal: bool, growing_index: int) -> None:
    """Make a layout a row in which one item takes the spare width, or else a plain column."""
    if is_horizontal:
        layout.setDirection(QBoxLayout.Direction.LeftToRight)
        layout.setStretch(growing_index, 1)
    else:
        layout.setDirection(QBoxLayout.Direction.TopToBottom)
        layout.setStretch(growing_index, 0)
