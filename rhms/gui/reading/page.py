"""The page on which an exam is read: its banner, its trace, and the panels beside that."""

from dataclasses import replace
from enum import StrEnum

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QMenu, QScrollArea, QTabWidget, QWidget

from rhms.clinic.reading.events import Event
from rhms.clinic.reading.measuring import Quantity
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui.comparison.model import Comparison
from rhms.gui.comparison.window import ComparisonWindow
from rhms.gui.dialogs.annotation import AnnotationDialog
from rhms.gui.dialogs.printing import PrintDialog
from rhms.gui.holter.panel import HolterPanel
from rhms.gui.panels.analysis import AnalysisPanel
from rhms.gui.panels.banner import Banner
from rhms.gui.panels.context import ContextPanel
from rhms.gui.panels.events import EventsPanel
from rhms.gui.panels.measurements import MeasurementsPanel
from rhms.gui.panels.report import ReportPanel
from rhms.gui.panels.summary import Summary
from rhms.gui.preferences import Preferences
from rhms.gui.reading.annotator import Annotator
from rhms.gui.reading.draft_controller import DraftController
from rhms.gui.reading.exam_loader import Case, Reading
from rhms.gui.reading.median_editor import MedianEditor
from rhms.gui.reading.undo import UndoHistory
from rhms.gui.trace.area import TraceArea
from rhms.gui.trace.marking import Marking
from rhms.gui.trace.pane import Shown
from rhms.gui.trace.paper_controls import PaperControls
from rhms.gui.trace.playback import Playback
from rhms.gui.widgets import column, splitter, stretched, surface
from rhms.i18n import length, tr
from rhms.paper.painter import captions, printouts
from rhms.paper.painter.summary_pages import summary_pages
from rhms.paper.settings import Layout, Reversal
from rhms.record import RhmsError
from rhms.record.times import seconds_between
from rhms.storage.audit import Action
from rhms.storage.entries import fold


class MouseMode(StrEnum):
    MOVE = "move"
    CALIPER = "caliper"
    MARKERS = "markers"
    ANNOTATE = "annotate"


class ReadingPage(QWidget):
    advised = Signal(str)
    """What the reader has to do for something to work."""
    mode_wanted = Signal(MouseMode)
    playback_ended = Signal()
    failed = Signal(Exception)

    def __init__(self, bench: DraftController, preferences: Preferences) -> None:
        super().__init__()
        self._desk, self._bench, self._preferences = bench.desk, bench, preferences
        self._shows_previous, self._reversal = True, Reversal.NONE
        self._shown: list[Shown] = []
        self._previous_reviewed: ReviewedExam | None = None
        self.annotator = Annotator(bench)
        self.banner = Banner(self._desk.session.station_info.is_demo)
        self.area = TraceArea(preferences.paper, 2)
        self.controls = PaperControls(self.area)
        self.view = self.area.panes[0].view
        self.marking = Marking(self.annotator, self.edit_annotation)
        self.playback = Playback(self.view, self.playback_ended.emit)
        self.formula_menu = QMenu(tr("QTc &formula"), self)
        self.measurements = MeasurementsPanel(self.take_caliper, self.formula_menu)
        self.summary, self.events = Summary(bench), EventsPanel(bench, self.annotator)
        self.analysis, self.context, self.report = AnalysisPanel(bench), ContextPanel(), ReportPanel(bench)
        self.markers = MedianEditor(self.area, bench, self.annotator, self.report.refuse_if_frozen)
        self.review = HolterPanel(bench, self.annotator, self.area)
        self._is_following = False
        self.view.tools = [
            self.review.picker,
            self.markers.tool,
            self.area.calipers,
            self.marking,
            self.playback,
        ]
        self.history = UndoHistory(bench, self.annotator, self.report.editor)

        self.tabs = QTabWidget(documentMode=True)
        # It scrolls only on a low screen, which the window could not otherwise fit.
        reading = QScrollArea(widgetResizable=True)
        reading.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        reading.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        reading.setWidget(surface(column(self.measurements, self.summary, spacing=0)))
        self.tabs.addTab(reading, tr("Reading"))
        self.tabs.addTab(self.analysis, tr("Analysis"))
        self.tabs.addTab(self.events, tr("Events"))
        self.tabs.addTab(self.context, tr("Context"))
        self.tabs.setMinimumHeight(100)
        self.tabs.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        side = splitter("side", Qt.Orientation.Vertical, {self.tabs: 440, self.report: 190}, growing=0)
        side.setStretchFactor(0, 4)
        side.setStretchFactor(1, 1)
        body = splitter("reading", Qt.Orientation.Horizontal, {self.review: 800, side: 300}, growing=0)
        self.setLayout(stretched(column(self.banner, body, spacing=0), 1))

        bench.changed.connect(self.refresh)
        self.annotator.selection_changed.connect(self.view.repaint_tools)
        self.annotator.refused.connect(self.failed)
        self.area.failed.connect(self.failed)
        self.area.settings_changed.connect(
            lambda _: setattr(preferences, "paper", self.markers.readers_own(self.area.settings))
        )
        self.markers.left.connect(lambda: self.mode_wanted.emit(MouseMode.MOVE))
        self.summary.offered.connect(self.report.add_text)
        self.summary.jumped.connect(self.reveal)
        self.review.jumped.connect(self.reveal)
        self.review.totals.offered.connect(self.report.add_text)
        self.review.totals.print_wanted.connect(lambda: self.print_report(is_summary=True))
        self.review.families.failed.connect(self.failed)
        self.summary.details_wanted.connect(lambda: self.tabs.setCurrentWidget(self.analysis))
        self.analysis.markers_wanted.connect(lambda: self.mode_wanted.emit(MouseMode.MARKERS))
        self.analysis.family_chosen.connect(self.step_in_family)
        self.events.jumped.connect(self.view.reveal)
        self.events.label_entered.connect(self.area.setFocus)
        self.events.edit_asked.connect(self.edit_annotation)

    def refresh(self) -> None:
        case, measured = self._desk.case, self._bench.measured
        if case and self._shown and case.current.exam.key != self._shown[0].exam.key:
            self._reversal = Reversal.NONE  # A correction belongs to one exam.
        if case and measured:
            self.banner.show_exam(case.current.exam)
            self.measurements.show_values(measured)
        self.review.refresh()
        if (shown := self._exams(case)) != self._shown:
            has_grown = bool(
                shown and self._shown and shown[0].exam.record.pieces > self._shown[0].exam.record.pieces
            )
            self._shown = shown
            self.area.show_exams(shown)
            if has_grown:
                self.follow(self._is_following)
        self.summary.refresh()
        self.analysis.refresh()
        self.context.show_record(case.current.exam.record if case else None)

    @property
    def reversal(self) -> Reversal:
        return self._reversal

    def correct_reversal(self, reversal: Reversal) -> None:
        self._reversal = reversal
        self.refresh()

    def follow(self, is_following: bool) -> None:
        """Keeps the newest data of a study under way in view."""
        self._is_following = is_following
        if is_following and (port := self.view.port):
            self.view.move_to(port.moved(1e12, 0))

    def toggle_review(self) -> None:
        self.review.toggle()
        self._bench.changed.emit()

    def judge(self, *, accept: bool) -> None:
        self.review.episodes.judge(lambda: self.annotator.judge(accept=accept))

    def show_previous(self, shown: bool) -> None:
        self._shows_previous = shown
        self.refresh()

    def set_mode(self, mode: MouseMode) -> None:
        self.area.calipers.is_chosen, self.marking.is_chosen = (
            mode is MouseMode.CALIPER,
            mode is MouseMode.ANNOTATE,
        )
        if self.markers.is_open != (mode is MouseMode.MARKERS):
            self.markers.set_open(mode is MouseMode.MARKERS)
            self.refresh()
            self.view.repaint_tools()
        for pane in self.area.panes:
            pane.view.setCursor(
                Qt.CursorShape.OpenHandCursor if mode is MouseMode.MOVE else Qt.CursorShape.CrossCursor
            )
        if mode is MouseMode.ANNOTATE:
            self.area.clear_calipers()
            self.tabs.setCurrentWidget(self.events)
            self.advised.emit(
                tr("Click on the trace for a point, or drag for an interval. Drag an annotation to move it.")
            )
        elif mode is MouseMode.CALIPER:
            self.tabs.setCurrentIndex(0)
            self.advised.emit(
                tr("Drag across the trace. The arrow keys nudge; “measure” takes the reading as an interval.")
            )
        elif mode is MouseMode.MARKERS:
            self.area.clear_calipers()
            self.tabs.setCurrentIndex(0)
            self.advised.emit(
                tr("Drag a marker, or choose one with ↑ ↓ and move it with ← →. Esc goes back.")
            )
        self.area.setFocus()

    def toggle_tab(self, panel: QWidget) -> None:
        self.tabs.setCurrentIndex(0 if panel.isVisible() else self.tabs.indexOf(panel))

    def reveal(self, time_s: float) -> None:
        """Also from a median beat, which is at no time of the record."""
        if self.markers.is_open:
            self.mode_wanted.emit(MouseMode.MOVE)
        if self.area.settings.layout.is_median:
            self.area.change(layout=Layout.THREE_BY_FOUR_WITH_STRIP)
        self.view.reveal(time_s)

    def step_in_family(self, family: int) -> None:
        """To its next beat after the selected event, going round."""
        if (reviewed := self._bench.reviewed) and (findings := reviewed.findings):
            beats_s, selected = findings.beats_s[findings.families == family], self.annotator.selected
            place = int(beats_s.searchsorted(selected.mark.time_s + 0.01)) if selected else 0
            self.annotator.select(event := Event.beat(float(beats_s[place % len(beats_s)])))
            self.reveal(event.mark.time_s)

    def take_caliper(self, quantity: Quantity) -> None:
        """Only the open exam's own caliper: never one on the previous exam."""
        if self.report.refuse_if_frozen():
            return
        if (caliper := self.area.calipers.of(self.view)) is None:
            self.mode_wanted.emit(MouseMode.CALIPER)
            self.advised.emit(tr("Drag a caliper over {0} on this exam, then take it.").format(quantity))
            return
        try:
            if not self.markers.follow_caliper(quantity, caliper.ms):
                self._bench.take(quantity, caliper.ms)
        except RhmsError as error:
            self.failed.emit(error)

    def step_event(self, direction: int) -> None:
        if self.review.is_open and not self.events.isVisible():
            self.review.step(direction)
        elif port := self.view.port:
            self.tabs.setCurrentWidget(self.events)
            self.events.step(direction, port.shown_s[0 if direction > 0 else 1])

    def edit_annotation(self) -> None:
        if (mark := self.annotator.annotation) and (exam := self._desk.exam):
            AnnotationDialog(
                self, mark, exam.record.signal, lambda wanted: self.annotator.edit(mark, wanted)
            ).open()

    def put_away(self) -> None:
        """Back to the trace; if the keys are there already, without the caliper and the selection."""
        if any(pane.view.hasFocus() for pane in self.area.panes):
            if self.markers.is_open:
                self.mode_wanted.emit(MouseMode.MOVE)
            self.area.clear_calipers()
            self.annotator.select(None)
        self.area.setFocus()

    def compare(self) -> None:
        exam, reviewed, figures = self._desk.exam, self._bench.reviewed, self._bench.figures
        if not (exam and reviewed and figures):
            return
        session, formula = self._desk.session, self._bench.formula
        current = Reading(exam, reviewed.detected)
        take = self.report.add_text if self.report.state.can_edit_text else None
        model = Comparison(self, session, current, figures, formula)
        ComparisonWindow(self, session, self._preferences, model, self.area.settings, take).open()

    def print_report(self, *, is_summary: bool = False) -> None:
        if (exam := self._desk.exam) is None or (subject := self.area.panes[0].subject()) is None:
            return
        try:
            self._desk.session.exams.check_release(exam)
        except RhmsError as error:
            self.failed.emit(error)
            return
        name = (exam.record.patient.id or "ECG") + (f" {exam.starts:%Y-%m-%d %H%M}" if exam.starts else "")
        note = tr("Your unsaved report is not on these pages.") if self._bench.draft.has_report else ""
        formula, history = self._bench.formula, self._desk.case.history if self._desk.case else ()
        if is_summary and not (self._desk.case and self._desk.case.current.is_analysed):
            self.advised.emit(tr("The summary needs the analysis, which has not ended."))
            return
        PrintDialog(
            self,
            self._preferences,
            self._desk.session.settings.clinic_name(),
            name,
            lambda size: (
                summary_pages(subject.reviewed, self.area.settings, size, history)
                if is_summary
                else printouts.report_pages(subject, size, formula)
            ),
            lambda to: self._desk.session.exams.release([exam], Action.PRINT, to=to),
            note,
        ).open()

    def _exams(self, case: Case | None) -> list[Shown]:
        if case is None or (reviewed := self._bench.reviewed) is None:
            return []
        exam = case.current.exam
        shown = [Shown(exam, reviewed, tr("This exam"), reversal=self._reversal)]
        if self.review.is_open and not self.markers.is_open:
            return [replace(shown[0], has_bar=False)]
        if self.markers.is_open:
            return [replace(shown[0], beat=reviewed.median_beat)]
        if (previous := case.previous) and self._shows_previous and previous.exam.starts and exam.starts:
            record, known = previous.exam.record, self._previous_reviewed
            if not (known and known.record is record and known.detected is previous.findings):
                self._previous_reviewed = known = ReviewedExam(record, record.annotations, previous.findings)
            title = tr("PREVIOUS, {0} earlier").format(
                length(seconds_between(previous.exam.starts, exam.starts))
            )
            if fold(name := captions.patient_name(record)) != fold(captions.patient_name(exam.record)):
                title = tr("{0}, named {1}").format(title, name)
            shown.append(Shown(previous.exam, known, title, "caution"))
        return shown
