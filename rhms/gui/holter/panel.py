"""Puts a Holter's timeline and its four review pages above the trace."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSplitter, QTabWidget, QWidget

from rhms.analysis.holter.episodes import Episode
from rhms.analysis.spans import Span
from rhms.clinic.reading import holter_review
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui.controllers.annotator import Annotator
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.holter.disclosure import DisclosurePage
from rhms.gui.holter.edge_picker import EdgePicker
from rhms.gui.holter.episodes import EpisodePage
from rhms.gui.holter.templates import TemplatePage
from rhms.gui.holter.timeline import HolterTimeline
from rhms.gui.holter.totals import TotalsPage
from rhms.gui.trace.area import TraceArea
from rhms.i18n import tr
from rhms.paper.painter import totals as wording

_SETTINGS_NAME = "review"
"""The splitter's sizes are stored in window.ini under this name."""

# A time that the reader goes to is put at one of these fractions of the trace's width.
_AT_LEFT_EDGE = 0.0
_LEFT_OF_CENTRE = 0.3
_AT_CENTRE = 0.5

# A strip for the summary starts this long before its episode.


class HolterPanel(QSplitter):
    """Stacks the timeline, the review pages and the trace, and keeps them on the same time of the record.

    It holds the trace area for every exam. While the review is closed, only the trace is visible.
    """

    time_selected = Signal(float)
    """This carries the time of the record that the reader has gone to."""

    def __init__(self, drafts: DraftController, annotator: Annotator, area: TraceArea) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False, handleWidth=3)
        self.setObjectName(_SETTINGS_NAME)
        self._drafts = drafts
        self._annotator = annotator
        self._view = area.panes[0].view
        self._exam_key = ""
        self._is_toggled = False
        """The reader has closed the review of this Holter, or opened the review of this shorter exam."""
        self._last_shown: dict[QWidget, tuple[str, ReviewedExam]] = {}
        """Each page was last filled with this exam key and this state of the exam."""

        self.timeline = HolterTimeline()
        self.episodes = EpisodePage(annotator)
        self.disclosure = DisclosurePage()
        self.templates = TemplatePage(annotator)
        self.totals = TotalsPage(drafts)
        self.edge_picker = EdgePicker(self._adjust_episode)
        self.pages = self._make_tabs()

        self._lay_out(area)
        self._connect_signals()
        self.refresh()

    def _make_tabs(self) -> QTabWidget:
        tabs = QTabWidget(documentMode=True)
        tabs.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        tabs.setMinimumHeight(60)
        tabs.addTab(self.episodes, tr("Episodes"))
        tabs.addTab(self.disclosure, tr("Full disclosure"))
        tabs.addTab(self.templates, tr("Templates"))
        tabs.addTab(self.totals, tr("Summary"))
        return tabs

    def _lay_out(self, area: TraceArea) -> None:
        stretch_by_widget = {self.timeline: 20, self.pages: 40, area: 40}
        for index, (widget, stretch) in enumerate(stretch_by_widget.items()):
            self.addWidget(widget)
            self.setStretchFactor(index, stretch)
        self.setSizes([2500, 3600, 3900])  # Qt scales these to the height that there is.

    def _connect_signals(self) -> None:
        self.pages.currentChanged.connect(self._on_page_changed)
        self._view.moved.connect(self._mark_strip)
        self._annotator.selection_changed.connect(self.edge_picker.cancel)
        self.timeline.time_clicked.connect(partial(self._show_time, fraction=_AT_CENTRE))
        self.disclosure.rows.time_clicked.connect(partial(self._show_time, fraction=_AT_CENTRE))
        self.episodes.strip_requested.connect(partial(self._show_time, fraction=_LEFT_OF_CENTRE))
        self.templates.strip_requested.connect(partial(self._show_time, fraction=_LEFT_OF_CENTRE))
        self.totals.strip_requested.connect(partial(self._show_time, fraction=_AT_LEFT_EDGE))

    @property
    def is_open(self) -> bool:
        """Return whether the review is shown. By default it is for a Holter, and for no other exam."""
        reviewed = self._drafts.reviewed
        if reviewed is None:
            return False
        if self._is_toggled:
            return not reviewed.is_holter
        return reviewed.is_holter

    def toggle(self) -> None:
        self._is_toggled = not self._is_toggled

    def refresh(self) -> None:
        """Show the open exam as it stands. Of the four pages, only the one in front is filled."""
        exam = self._drafts.loader.exam
        exam_key = exam.key if exam else ""
        is_new_exam = exam_key != self._exam_key
        self._exam_key = exam_key
        if is_new_exam:
            self._is_toggled = False

        reviewed = self._drafts.reviewed if self.is_open else None
        self.timeline.setVisible(self.is_open)
        self.pages.setVisible(self.is_open)
        self.timeline.show_reviewed_exam(reviewed, is_new_exam=is_new_exam)
        if reviewed:
            self._fill_current_page(exam_key, reviewed)

    def _fill_current_page(self, exam_key: str, reviewed: ReviewedExam) -> None:
        page = self.pages.currentWidget()
        if page is self.totals:  # It also shows the patient's other recordings, and finds changes itself.
            self.totals.refresh()
            return
        last_key, last_reviewed = self._last_shown.get(page, ("", None))
        if reviewed is last_reviewed:
            return
        self._last_shown[page] = (exam_key, reviewed)
        if isinstance(page, EpisodePage | TemplatePage):
            page.show_reviewed_exam(reviewed, is_new_exam=exam_key != last_key)
        else:
            self.disclosure.show_reviewed_exam(reviewed)

    def show_page(self, page_index: int) -> None:
        self.pages.setCurrentIndex(page_index)

    def step(self, direction: int) -> None:
        """Step through the selected beats on the Templates page, and through the episodes on any other."""
        if self.templates.isVisible():
            self.templates.step(direction)
        else:
            self.pages.setCurrentWidget(self.episodes)
            self.episodes.step(direction)

    def reject_as_noise(self) -> None:
        episode = self._annotator.episode
        if episode is None:
            return

        def mark_as_noise() -> None:
            self._annotator.apply_bulk_edit(lambda editor: editor.mark_as_noise(episode))

        self.episodes.review_and_advance(mark_as_noise)

    def pick_edge(self, *, is_start: bool) -> None:
        """Let the next click on the trace move the selected episode's start or end."""
        if episode := self._annotator.episode:
            self.edge_picker.begin(episode, is_start=is_start)
            self._view.reveal(episode.start_s if is_start else episode.end_s)
            self._view.repaint_tools()

    def toggle_strip(self) -> None:
        """Add the strip on screen to the summary, or take it out if it is there already."""
        viewport = self._view.paper_viewport
        if viewport is None:
            return
        episode = self._annotator.episode
        start_s = holter_review.strip_start_s(viewport.visible_span_s, episode)
        caption = _strip_caption(viewport.visible_span_s, episode)
        self._annotator.apply_bulk_edit(lambda editor: editor.toggle_strip(start_s, caption))
        self._annotator.select_episode(episode)

    def _adjust_episode(self, episode: Episode, span_s: Span) -> None:
        self._annotator.apply_bulk_edit(lambda editor: editor.adjust(episode, span_s))
        self.episodes.select_overlapping(episode.kind, span_s)

    def _on_page_changed(self) -> None:
        self.refresh()
        self._mark_strip()
        if self.disclosure.isVisible():
            self.disclosure.setFocus()
        else:
            self._view.setFocus()

    def _show_time(self, time_s: float, fraction: float) -> None:
        """Scroll the trace so that a time is at a fraction of its width."""
        self.time_selected.emit(time_s)
        if viewport := self._view.paper_viewport:
            gutter_px = viewport.sheet.left_mm * viewport.scale
            x_px = max(fraction * viewport.width_px, gutter_px)
            self._view.move_to(viewport.with_time_at(time_s, x_px))

    def _mark_strip(self) -> None:
        """Mark the stretch that the trace shows on the timeline and in the full disclosure."""
        viewport = self._view.paper_viewport
        if viewport is None or viewport.shows_median_beat or not self.is_open:
            return
        self.timeline.mark_strip(viewport.visible_span_s)
        if self.disclosure.isVisible():
            self.disclosure.mark_strip(viewport.visible_span_s)


def _strip_caption(in_view_s: Span, selected: Episode | None) -> str:
    """Describe the selected episode, if it is in view."""
    if selected is None or not holter_review.is_in_view(selected, in_view_s):
        return ""
    parts = (
        wording.episode_kind_names()[selected.kind],
        wording.episode_duration_text(selected.duration_s),
        wording.episode_details(selected),
    )
    return ", ".join(part for part in parts if part)
