"""What stands above the strip of a long recording: the overview, and one of four pages."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSplitter, QTabWidget, QWidget

from rhms.analysis.holter.episodes import Episode
from rhms.analysis.spans import Span
from rhms.clinic.reading.bulk_edits import STRIP_S
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui.holter.disclosure import Disclosure
from rhms.gui.holter.episodes import EdgePicker, EpisodeList
from rhms.gui.holter.templates import TemplatePage
from rhms.gui.holter.timeline import HolterTimeline
from rhms.gui.holter.totals import TotalsPage
from rhms.gui.reading.annotator import Annotator
from rhms.gui.reading.draft_controller import DraftController
from rhms.gui.trace.area import TraceArea
from rhms.i18n import tr
from rhms.paper.painter import totals as words


class HolterPanel(QSplitter):
    """Holds the trace too, below the rest."""

    jumped = Signal(float)

    def __init__(self, bench: DraftController, annotator: Annotator, area: TraceArea) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False, handleWidth=3)
        self.setObjectName("review")
        self._bench, self._annotator, self._view = bench, annotator, area.panes[0].view
        self._key = ""
        self._is_toggled = False
        self._shown: dict[QWidget, tuple[str, ReviewedExam]] = {}
        self.timeline, self.episodes, self.disclosure = HolterTimeline(), EpisodeList(annotator), Disclosure()
        self.families, self.totals, self.picker = (
            TemplatePage(annotator),
            TotalsPage(bench),
            EdgePicker(self._adjust),
        )
        self.pages = QTabWidget(documentMode=True)
        self.pages.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.pages.setMinimumHeight(60)
        titles = (tr("Episodes"), tr("Full disclosure"), tr("Beat families"), tr("Summary"))
        for page, title in zip(
            (self.episodes, self.disclosure, self.families, self.totals), titles, strict=True
        ):
            self.pages.addTab(page, title)
        for place, (widget, share) in enumerate({self.timeline: 20, self.pages: 40, area: 40}.items()):
            self.addWidget(widget)
            self.setStretchFactor(place, share)
        self.setSizes([2500, 3600, 3900])
        self.pages.currentChanged.connect(self._turned)
        self._view.moved.connect(self._show_place)
        annotator.selection_changed.connect(lambda: setattr(self.picker, "armed", None))
        for signal in (self.timeline.chosen, self.disclosure.rows.chosen):
            signal.connect(partial(self._show_strip, share=0.5))
        for signal in (self.episodes.jumped, self.families.jumped):
            signal.connect(partial(self._show_strip, share=0.3))
        self.totals.jumped.connect(partial(self._show_strip, share=0.0))
        self.refresh()

    @property
    def is_open(self) -> bool:
        reviewed = self._bench.reviewed
        return reviewed is not None and reviewed.is_holter != self._is_toggled

    def toggle(self) -> None:
        self._is_toggled = not self._is_toggled

    def refresh(self) -> None:
        """Only the page that is on top is filled."""
        exam, reviewed = self._bench.desk.exam, self._bench.reviewed
        key = exam.key if exam else ""
        is_other, self._key = key != self._key, key
        self._is_toggled &= not is_other
        for widget in (self.timeline, self.pages):
            widget.setVisible(self.is_open)
        self.timeline.show_reviewed_exam(reviewed if self.is_open else None, is_other=is_other)
        page = self.pages.currentWidget()
        known_key, known = self._shown.get(page, ("", None))
        if reviewed and self.is_open and (reviewed is not known or page is self.totals):
            self._shown[page] = (key, reviewed)
            if isinstance(page, EpisodeList | TemplatePage):
                page.show_reviewed_exam(reviewed, is_other=key != known_key)
            else:
                self.totals.refresh() if page is self.totals else self.disclosure.show_reviewed_exam(reviewed)

    def turn_to(self, place: int) -> None:
        self.pages.setCurrentIndex(place)

    def step(self, direction: int) -> None:
        if self.families.isVisible():
            self.families.step(direction)
        else:
            self.pages.setCurrentWidget(self.episodes)
            self.episodes.step(direction)

    def reject_as_noise(self) -> None:
        if episode := self._annotator.episode:
            self.episodes.judge(lambda: self._annotator.review(lambda review: review.as_noise(episode)))

    def pick_edge(self, *, is_start: bool) -> None:
        if episode := self._annotator.episode:
            self.picker.armed = (episode, is_start)
            self._view.reveal(episode.start_s if is_start else episode.end_s)
            self._view.repaint_tools()

    def toggle_strip(self) -> None:
        """The ten seconds in the middle of the view, named after the episode that is selected there."""
        if port := self._view.port:
            (first_s, last_s), episode = port.shown_s, self._annotator.episode
            start_s, caption = max((first_s + last_s - STRIP_S) / 2, first_s), ""
            if episode and episode.start_s <= last_s and first_s <= episode.end_s:
                parts = (
                    words.kind_names()[episode.kind],
                    words.lasting(episode.duration_s),
                    words.details(episode),
                )
                caption = ", ".join(filter(None, parts))
                if first_s <= episode.start_s:
                    start_s = episode.start_s - max(min(3, (STRIP_S - episode.duration_s) / 2), 2)
            self._annotator.review(lambda review: review.toggle_strip(start_s, caption))
            self._annotator.select_episode(episode)

    def _adjust(self, episode: Episode, span: Span) -> None:
        self._annotator.review(lambda review: review.adjust(episode, span))
        self.episodes.select_near(episode.kind, span)

    def _turned(self) -> None:
        self.refresh()
        self._show_place()
        (self.disclosure if self.disclosure.isVisible() else self._view).setFocus()

    def _show_strip(self, time_s: float, share: float) -> None:
        self.jumped.emit(time_s)
        if port := self._view.port:
            self._view.move_to(
                port.showing(time_s, max(share * port.width_px, port.sheet.left_mm * port.scale))
            )

    def _show_place(self) -> None:
        if (port := self._view.port) and self.is_open and not port.exhibit.beat:
            self.timeline.show_place(port.shown_s)
            if self.disclosure.isVisible():
                self.disclosure.show_place(port.shown_s)
