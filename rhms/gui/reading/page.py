"""Defines the page on which an exam is read: its banner, its trace, and the panels beside that."""

from contextlib import AbstractContextManager
from enum import StrEnum

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QMenu, QScrollArea, QTabWidget, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.reading.events import Event
from rhms.clinic.reading.measuring import Quantity
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui.comparison.model import ComparisonModel
from rhms.gui.comparison.window import ComparisonWindow
from rhms.gui.controllers.annotator import Annotator
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.controllers.exam_loader import ExamWithFindings, LoadedExams
from rhms.gui.dialogs.annotation import AnnotationDialog
from rhms.gui.dialogs.printing import PrintDialog
from rhms.gui.holter.panel import HolterPanel
from rhms.gui.panels.analysis import AnalysisPanel
from rhms.gui.panels.banner import Banner
from rhms.gui.panels.context import ContextPanel
from rhms.gui.panels.events import EventsPanel
from rhms.gui.panels.measurements import MeasurementsPanel
from rhms.gui.panels.report import ReportPanel
from rhms.gui.panels.summary import SummaryPanel
from rhms.gui.preferences import Preferences
from rhms.gui.reading.median_editor import MedianEditor
from rhms.gui.reading.undo import UndoHistory
from rhms.gui.trace.annotation_tool import AnnotationTool
from rhms.gui.trace.area import TraceArea
from rhms.gui.trace.pane import PaneContents
from rhms.gui.trace.paper_controls import PaperControls
from rhms.gui.trace.playback import Playback
from rhms.gui.widgets import column, splitter, surface_panel, with_stretch
from rhms.i18n import duration_text, tr
from rhms.paper.painter import captions, printouts
from rhms.paper.painter.page import Page, PaperSize
from rhms.paper.painter.summary_pages import summary_pages
from rhms.paper.settings import Layout
from rhms.record import RhmsError
from rhms.record.reversal import Reversal
from rhms.record.times import timestamp
from rhms.storage.audit import AuditAction
from rhms.storage.entries import normalise_for_search

_PANE_COUNT = 2
"""One pane shows the open exam, and the other the previous one."""
_READING_TAB = 0

_TRACE_WIDTH_PX = 800
_SIDE_WIDTH_PX = 300
_TABS_HEIGHT_PX = 440
_MIN_TABS_HEIGHT_PX = 100
_REPORT_HEIGHT_PX = 190

_PAST_SELECTED_BEAT_S = 0.01
"""The search for the next beat starts this far after the selection, so as not to find that beat again."""


class MouseMode(StrEnum):
    """Says what dragging on the trace does."""

    MOVE = "move"
    CALIPER = "caliper"
    MARKERS = "markers"
    ANNOTATE = "annotate"


class ReadingPage(QWidget):
    """Lays out the views of the open exam, connects them, and carries out the menus' commands."""

    hint_given = Signal(str)
    """This carries a hint on what the reader has to do for something to work."""
    mode_requested = Signal(MouseMode)
    """The page asks for a mode and does not set it, so that the toolbar's buttons follow."""
    playback_ended = Signal()
    failed = Signal(Exception)

    def __init__(self, drafts: DraftController, preferences: Preferences) -> None:
        super().__init__()
        self._loader = drafts.loader
        self._drafts = drafts
        self._preferences = preferences
        self._shows_previous = True
        self._is_following = False
        self._scaled_exam_key: str | None = None
        self._pane_contents: list[PaneContents] = []
        self._cached_previous: ReviewedExam | None = None

        self.annotator = Annotator(drafts)
        self.banner = Banner(self._loader.session.station_info.is_demo)
        self.area = TraceArea(preferences.paper, _PANE_COUNT)
        self.controls = PaperControls(self.area)
        self.view = self.area.panes[0].view
        """This shows the open exam's trace, and never the previous exam's."""
        self._pen = AnnotationTool(self.annotator, self.edit_annotation)
        self.playback = Playback(self.view, self.playback_ended.emit)
        self.formula_menu = QMenu(tr("QTc &formula"), self)
        self.measurements = MeasurementsPanel(self.take_caliper, self.formula_menu)
        self.summary = SummaryPanel(drafts)
        self.events = EventsPanel(drafts, self.annotator)
        self.analysis = AnalysisPanel(drafts)
        self.context = ContextPanel()
        self.report = ReportPanel(drafts)
        self.median_editor = MedianEditor(self.area, drafts, self.annotator, self.report.refuse_if_frozen)
        self.holter = HolterPanel(drafts, self.annotator, self.area)
        self.view.tools = [
            self.holter.edge_picker,
            self.median_editor.tool,
            self.area.calipers,
            self._pen,
            self.playback,
        ]
        self.undo_history = UndoHistory(drafts, self.annotator, self.report.editor)
        self.tabs = self._create_tabs()

        self._lay_out()
        self._connect_signals()

    def _create_tabs(self) -> QTabWidget:
        tabs = QTabWidget(documentMode=True)
        # This tab scrolls only on a low screen, which the window could not otherwise fit.
        reading_tab = QScrollArea(widgetResizable=True)
        reading_tab.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        reading_tab.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        reading_tab.setWidget(surface_panel(column(self.measurements, self.summary, spacing=0)))
        tabs.addTab(reading_tab, tr("Reading"))
        tabs.addTab(self.analysis, tr("Analysis"))
        tabs.addTab(self.events, tr("Events"))
        tabs.addTab(self.context, tr("Context"))
        tabs.setMinimumHeight(_MIN_TABS_HEIGHT_PX)
        tabs.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        return tabs

    def _lay_out(self) -> None:
        heights_px = {self.tabs: _TABS_HEIGHT_PX, self.report: _REPORT_HEIGHT_PX}
        side = splitter("side", Qt.Orientation.Vertical, heights_px, growing_index=0)
        side.setStretchFactor(side.indexOf(self.tabs), 4)
        side.setStretchFactor(side.indexOf(self.report), 1)
        # The Holter panel holds the trace, for a resting ECG too.
        widths_px: dict[QWidget, int] = {self.holter: _TRACE_WIDTH_PX, side: _SIDE_WIDTH_PX}
        body = splitter("reading", Qt.Orientation.Horizontal, widths_px, growing_index=0)
        self.setLayout(with_stretch(column(self.banner, body, spacing=0), 1))

    def _connect_signals(self) -> None:
        self._drafts.changed.connect(self.refresh)
        self._loader.opened.connect(self._return_to_default_scale)
        self.annotator.selection_changed.connect(self.view.repaint_tools)
        self.annotator.failed.connect(self.failed)
        self.area.failed.connect(self.failed)
        self.area.settings_changed.connect(self._remember_paper_settings)
        self.median_editor.close_requested.connect(lambda: self.mode_requested.emit(MouseMode.MOVE))

        self.summary.text_chosen.connect(self.report.add_text)
        self.summary.time_chosen.connect(self._jump_to)
        self.summary.details_requested.connect(lambda: self.tabs.setCurrentWidget(self.analysis))

        self.holter.time_selected.connect(self._jump_to)
        self.holter.totals.text_offered.connect(self.report.add_text)
        self.holter.totals.print_requested.connect(lambda: self.print_report(is_summary=True))
        self.holter.templates.failed.connect(self.failed)

        self.analysis.markers_requested.connect(lambda: self.mode_requested.emit(MouseMode.MARKERS))
        self.analysis.template_chosen.connect(self._select_next_in_template)

        self.events.time_chosen.connect(self.view.reveal)
        self.events.label_entered.connect(self.area.setFocus)
        self.events.edit_requested.connect(self.edit_annotation)

    def _remember_paper_settings(self) -> None:
        self._preferences.paper = self.median_editor.without_temporary_changes(self.area.settings)

    # Showing the exam

    def refresh(self) -> None:
        loaded = self._loader.loaded
        measured = self._drafts.measured
        if loaded and measured:
            self.banner.show_exam(loaded.current.exam)
            self.measurements.show_values(measured)
        self.holter.refresh()
        self._show_traces(self._choose_pane_contents(loaded))
        self.summary.refresh()
        self.analysis.refresh()
        self.context.show_record(loaded.current.exam.record if loaded else None)

    def _show_traces(self, contents: list[PaneContents]) -> None:
        before = self._pane_contents
        if contents == before:
            return
        self._pane_contents = contents
        self.area.show_exams(contents)
        if (
            contents
            and before
            and contents[0].exam.record.segment_count > before[0].exam.record.segment_count
        ):
            self.set_following(self._is_following)

    def _choose_pane_contents(self, loaded: LoadedExams | None) -> list[PaneContents]:
        """Return what the panes show: the open exam, and the previous one where that belongs beside it."""
        reviewed = self._drafts.reviewed
        if loaded is None or reviewed is None:
            return []
        exam = loaded.current.exam
        title = tr("This exam")
        if self.median_editor.is_open:
            return [PaneContents(exam, reviewed, title, median_beat=reviewed.median_beat)]
        if self.holter.is_open:
            return [PaneContents(exam, reviewed, title, has_overview_bar=False)]

        contents = [PaneContents(exam, reviewed, title)]
        previous = loaded.previous
        if previous and self._shows_previous and previous.exam.first_sample_time and exam.first_sample_time:
            earlier_by_s = timestamp(exam.first_sample_time) - timestamp(previous.exam.first_sample_time)
            previous_title = _previous_exam_title(previous.exam, exam, earlier_by_s)
            contents.append(
                PaneContents(previous.exam, self._reviewed_previous(previous), previous_title, "caution")
            )
        return contents

    def _reviewed_previous(self, previous: ExamWithFindings) -> ReviewedExam:
        """Return the same object while the previous exam is unchanged, so that it is not drawn again."""
        record = previous.exam.record
        reviewed = self._cached_previous
        if reviewed is None or reviewed.record is not record or reviewed.detected is not previous.findings:
            reviewed = ReviewedExam(record, record.annotations, previous.findings)
            self._cached_previous = reviewed
        return reviewed

    # What the trace shows

    @property
    def reversal(self) -> Reversal:
        reviewed = self._drafts.reviewed
        return reviewed.reversal if reviewed else Reversal.NONE

    def correct_reversal(self, reversal: Reversal) -> None:
        if reversal is not self.reversal and not self.report.refuse_if_frozen():
            self.annotator.correct_reversal(reversal)

    def make_scale_the_default(self) -> None:
        settings = self.median_editor.without_temporary_changes(self.area.settings)
        self._preferences.save_default_scale(settings)
        hint = tr("Every exam now opens at {0:g} mm/s and {1:g} mm/mV.")
        self.hint_given.emit(hint.format(settings.speed_mm_s, settings.gain_mm_mv))

    def _return_to_default_scale(self) -> None:
        """Set the default speed and gain for an exam that has just opened."""
        exam = self._loader.exam
        if exam and exam.key != self._scaled_exam_key:
            self._scaled_exam_key = exam.key
            default = self._preferences.paper
            self.area.change_settings(speed_mm_s=default.speed_mm_s, gain_mm_mv=default.gain_mm_mv)

    def show_previous(self, is_shown: bool) -> None:
        self._shows_previous = is_shown
        self.refresh()

    def set_following(self, is_following: bool) -> None:
        """Choose whether the newest data of a study under way is kept in view."""
        self._is_following = is_following
        viewport = self.view.paper_viewport
        if is_following and viewport:
            self.view.move_to(viewport.at_end())

    def toggle_holter_review(self) -> None:
        """Show or hide the Holter review."""
        self.holter.toggle()
        self._drafts.changed.emit()

    def toggle_tab(self, panel: QWidget) -> None:
        """Show this panel's tab, or go back to the Reading tab if it is shown already."""
        self.tabs.setCurrentIndex(_READING_TAB if panel.isVisible() else self.tabs.indexOf(panel))

    def _jump_to(self, time_s: float) -> None:
        """Show this time on the trace. A median beat is at no time of the record, so its layout is left."""
        if self.median_editor.is_open:
            self.mode_requested.emit(MouseMode.MOVE)
        if self.area.settings.layout.is_median:
            self.area.change_settings(layout=Layout.THREE_BY_FOUR_WITH_STRIP)
        self.view.reveal(time_s)

    # Mouse modes

    def set_mode(self, mode: MouseMode) -> None:
        self.area.calipers.is_active = mode is MouseMode.CALIPER
        self._pen.is_active = mode is MouseMode.ANNOTATE
        edits_markers = mode is MouseMode.MARKERS
        if self.median_editor.is_open != edits_markers:
            self.median_editor.set_open(edits_markers)
            self.refresh()
            self.view.repaint_tools()

        cursor = Qt.CursorShape.OpenHandCursor if mode is MouseMode.MOVE else Qt.CursorShape.CrossCursor
        for pane in self.area.panes:
            pane.view.setCursor(cursor)
        self._introduce_mode(mode)
        self.area.setFocus()

    def _introduce_mode(self, mode: MouseMode) -> None:
        """Bring up the tab that goes with a mode, and say how the mode is used."""
        if mode is MouseMode.ANNOTATE:
            self.area.clear_calipers()
            self.tabs.setCurrentWidget(self.events)
            self.hint_given.emit(
                tr("Click on the trace for a point, or drag for an interval. Drag an annotation to move it.")
            )
        elif mode is MouseMode.CALIPER:
            self.tabs.setCurrentIndex(_READING_TAB)
            self.hint_given.emit(
                tr("Drag across the trace and adjust with the arrow keys. Then click “measure” to use it.")
            )
        elif mode is MouseMode.MARKERS:
            self.area.clear_calipers()
            self.tabs.setCurrentIndex(_READING_TAB)
            self.hint_given.emit(
                tr("Drag a marker, or choose one with ↑ ↓ and move it with ← →. Esc goes back.")
            )
        else:
            self.hint_given.emit("")

    def return_to_trace(self) -> None:
        """Give the trace the keyboard. If it has that already, clear the caliper and the selection."""
        if any(pane.view.hasFocus() for pane in self.area.panes):
            if self.median_editor.is_open:
                self.mode_requested.emit(MouseMode.MOVE)
            self.area.clear_calipers()
            self.annotator.select(None)
        self.area.setFocus()

    # Measuring and annotating

    def take_caliper(self, quantity: Quantity) -> None:
        """Use the caliper on the open exam as this interval. One on the previous exam is never used."""
        if self.report.refuse_if_frozen():
            return
        caliper = self.area.calipers.caliper_in(self.view)
        if caliper is None:
            self.mode_requested.emit(MouseMode.CALIPER)
            self.hint_given.emit(tr("Drag a caliper over {0} on this exam, then take it.").format(quantity))
            return
        try:
            has_moved_marker = self.median_editor.follow_caliper(quantity, caliper.interval_ms)
            if not has_moved_marker:
                self._drafts.set_interval(quantity, caliper.interval_ms)
        except RhmsError as error:
            self.failed.emit(error)

    def set_review_status(self, *, accept: bool) -> None:
        """Accept or reject the selected detection, and let a Holter's list of episodes move on."""
        self.holter.episodes.review_and_advance(lambda: self.annotator.set_review_status(accept=accept))

    def step_event(self, direction: int) -> None:
        """Select the next event if `direction` is 1, or the one before if it is -1."""
        if self.holter.is_open and not self.events.isVisible():
            self.holter.step(direction)
        elif viewport := self.view.paper_viewport:
            self.tabs.setCurrentWidget(self.events)
            start_s, end_s = viewport.visible_span_s
            self.events.step(direction, start_s if direction > 0 else end_s)

    def _select_next_in_template(self, template: int) -> None:
        """Select the template's next beat after the selected event. After its last beat comes its first."""
        reviewed = self._drafts.reviewed
        if reviewed is None or reviewed.findings is None:
            return
        findings = reviewed.findings
        beats_s = findings.beats_s[findings.template_numbers == template]
        index = 0
        if selected := self.annotator.selected:
            index = int(beats_s.searchsorted(selected.annotation.time_s + _PAST_SELECTED_BEAT_S))
        beat = Event.beat(float(beats_s[index % len(beats_s)]))
        self.annotator.select(beat)
        self._jump_to(beat.annotation.time_s)

    def edit_annotation(self) -> None:
        mark = self.annotator.annotation
        exam = self._loader.exam
        if mark and exam:
            signal = exam.record.signal
            dialog = AnnotationDialog(self, mark, signal, lambda edited: self.annotator.edit(mark, edited))
            dialog.open()

    # Comparing and printing

    def compare(self) -> None:
        """Open the window that compares this exam with the patient's others."""
        exam = self._loader.exam
        reviewed = self._drafts.reviewed
        figures = self._drafts.figures
        if not (exam and reviewed and figures):
            return
        session = self._loader.session
        current = ExamWithFindings(exam, reviewed.detected)
        add_to_report = self.report.add_text if self.report.state.can_edit_text else None
        model = ComparisonModel(self, session, current, reviewed, figures, self._drafts.formula)
        ComparisonWindow(self, session, self._preferences, model, self.area.settings, add_to_report).open()

    def print_report(self, *, is_summary: bool = False) -> None:
        """Open the print dialog for the exam's report, or for its Holter summary."""
        loaded = self._loader.loaded
        if loaded is None:
            return
        printed_exam = self.area.panes[0].printed_exam()
        if printed_exam is None:
            return
        exam = loaded.current.exam
        session = self._loader.session
        try:
            session.exams.check_may_export(exam)
        except RhmsError as error:
            self.failed.emit(error)
            return
        if is_summary and not loaded.current.is_analysed:
            self.hint_given.emit(tr("The summary can be printed when the analysis has finished."))
            return

        formula = self._drafts.formula

        def make_pages(size: PaperSize) -> list[Page]:
            if is_summary:
                return summary_pages(printed_exam.reviewed, self.area.settings, size, loaded.other_holters)
            return printouts.report_pages(printed_exam, size, formula)

        def release(destination: str) -> AbstractContextManager[None]:
            return session.exams.releasing([exam], AuditAction.PRINT, to=destination)

        note = tr("Your unsaved report is not on these pages.") if self._drafts.draft.has_report else ""
        clinic_name = session.settings.clinic_name()
        PrintDialog(
            self, self._preferences, clinic_name, _printout_name(exam), make_pages, release, note
        ).open()


def _previous_exam_title(previous: Exam, current: Exam, earlier_by_s: float) -> str:
    """Return the title of the previous exam's pane. It gives the patient's name if that differs."""
    title = tr("PREVIOUS, {0} earlier").format(duration_text(earlier_by_s))
    previous_name = captions.patient_name(previous.record)
    if normalise_for_search(previous_name) == normalise_for_search(captions.patient_name(current.record)):
        return title
    return tr("{0}, named {1}").format(title, previous_name)


def _printout_name(exam: Exam) -> str:
    patient_id = exam.record.patient.id or "ECG"
    if exam.first_sample_time is None:
        return patient_id
    return f"{patient_id} {exam.first_sample_time:%Y-%m-%d %H%M}"
