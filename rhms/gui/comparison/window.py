"""Defines the window that shows two to four exams stacked, side by side or superimposed, and their trends."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from enum import IntEnum

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QHBoxLayout,
    QHeaderView,
    QStackedWidget,
    QTabBar,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from rhms.analysis.morphology import median
from rhms.clinic.reading import comparison
from rhms.clinic.reading.comparison import ExamFigures
from rhms.clinic.reading.comparison_pair import pair_for_sentence
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.clinic.session import Session
from rhms.gui.comparison.model import MAX_EXAMS, ComparisonModel
from rhms.gui.comparison.other_patient import OtherPatientDialog
from rhms.gui.comparison.timeline import ExamTimeline
from rhms.gui.controllers.exam_loader import ExamWithFindings
from rhms.gui.dialogs.base import Dialog, StandardButton
from rhms.gui.dialogs.printing import PrintDialog
from rhms.gui.notices import NoticeBar, user_message
from rhms.gui.plots import Chart, PlotGrid
from rhms.gui.preferences import Preferences
from rhms.gui.progress import AnalysisProgressBar
from rhms.gui.trace.area import Arrangement, TraceArea
from rhms.gui.trace.pane import PaneContents
from rhms.gui.trace.paper_controls import PaperControls
from rhms.gui.widgets import (
    SEPARATOR,
    STRETCH,
    ElidedLabel,
    EmptyState,
    Label,
    button,
    column,
    row,
    surface_panel,
    with_stretch,
)
from rhms.i18n import date_time_text, display_unit, distinct_date_time_texts, tr
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter import captions, figures, printouts
from rhms.paper.painter.page import Page, PaperSize
from rhms.paper.settings import Layout, PaperSettings
from rhms.record import RhmsError, times
from rhms.record.reversal import Reversal
from rhms.storage.audit import AuditAction

_SHARE_OF_MAIN_WINDOW = 0.98
_MIN_SIDE_PANEL_WIDTH_PX = 330
_TABLE_FRAME_PX = 6
_ROW_PADDING_PX = 7
_TREND_COLUMNS = 3


class ComparisonView(IntEnum):
    """Names the window's tabs. Each value is the index of its tab."""

    STACKED = 0
    SIDE_BY_SIDE = 1
    SUPERIMPOSED = 2
    TRENDS = 3


class ComparisonWindow(Dialog):
    """Draws a `ComparisonModel`: the traces or the trends, beside a table of measurements and changes."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        preferences: Preferences,
        model: ComparisonModel,
        settings: PaperSettings,
        add_to_report: Callable[[str], object] | None,
    ) -> None:
        """`add_to_report` puts a sentence in the report. It is None if the report cannot be edited."""
        super().__init__(parent, tr("Compare exams"))
        self._session = session
        self._preferences = preferences
        self._add_to_report = add_to_report
        self.model = model
        model.setParent(self)
        self._view = ComparisonView.STACKED
        # Each view keeps its own layout. Side by side, only strips are wide enough to read.
        self._layouts_by_view = {
            ComparisonView.SIDE_BY_SIDE: Layout.STACKED,
            ComparisonView.SUPERIMPOSED: Layout.MEDIAN,
        }

        self.area = _create_trace_area(settings)
        self.controls = PaperControls(self.area)
        self.view_tabs = _create_view_tabs()
        self.timeline = ExamTimeline()
        self.trends = PlotGrid(_TREND_COLUMNS, has_exam_axis=True)
        self.empty_state = EmptyState()
        self.patient_warning = NoticeBar("alarm", Label(role="alarm", wrap=True))
        self.error_bar = NoticeBar("caution", Label(wrap=True), tr("Dismiss"))
        self.legend = Label(wrap=True)
        self.sentence = Label(role="detected", wrap=True)
        self.table = self._create_table()
        self.use_sentence_button = button(
            tr("Put this sentence in the report"), self._use_sentence, "primary"
        )
        self.other_patient_button = button(tr("Another patient's exam…"), self._ask_for_other_patient)
        self.print_button = button(tr("Print…"), self._print)
        self.progress = AnalysisProgressBar(model.cancel)
        self._pages = QStackedWidget()
        self._trend_page = surface_panel(column(self.trends, margins=(10, 10)))
        self._side_panel = self._create_side_panel()

        self._lay_out()
        self.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
        self.resize(parent.window().size() * _SHARE_OF_MAIN_WINDOW)
        self._connect_signals()
        self._show_choices()
        self.area.setFocus()

    def _create_table(self) -> QTableWidget:
        table = QTableWidget()
        table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        table.setShowGrid(False)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + _ROW_PADDING_PX)
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        table.setAccessibleName(tr("Measurements and their changes"))
        return table

    def _create_side_panel(self) -> QWidget:
        text = tr("A figure is the reader's; failing that, the device's; failing that, RHMS's (unconfirmed).")
        note = Label(text, "faint", wrap=True)
        panel = QWidget()
        panel.setLayout(column(self.legend, self.table, note, self.sentence, self.use_sentence_button))
        return panel

    def _create_heading(self) -> QHBoxLayout:
        record = self.model.current.exam.record
        name = ElidedLabel(role="title")
        name.setText(captions.patient_name(record))
        facts = ElidedLabel()
        facts.setText(SEPARATOR.join(captions.patient_facts(record)))
        labels: list[QWidget] = [name, facts]
        if self._session.station_info.is_demo:
            labels.append(Label(tr("SIMULATED"), "caution"))

        self.buttons.setStandardButtons(StandardButton.Close)
        self.buttons.button(StandardButton.Close).setAutoDefault(False)
        return row(*labels, STRETCH, self.other_patient_button, self.print_button, self.buttons, spacing=10)

    def _lay_out(self) -> None:
        for page in (self.area, self._trend_page, self.empty_state):
            self._pages.addWidget(page)
        heading = self._create_heading()
        controls = self.controls
        paper_boxes = (controls.layout, controls.speed, controls.gain, controls.filters)
        tools = row(self.view_tabs, *paper_boxes, STRETCH, self.progress)
        body = with_stretch(row(self._pages, self._side_panel, spacing=8), 0)
        layout = column(
            heading,
            self.patient_warning,
            self.error_bar,
            self.timeline,
            tools,
            body,
            margins=(8, 6),
            spacing=3,
        )
        layout.setStretchFactor(body, 1)
        self.setLayout(layout)

    def _connect_signals(self) -> None:
        model = self.model
        model.choices_changed.connect(self._show_choices)
        model.changed.connect(self._refresh)
        model.trends_changed.connect(self._refresh)
        model.progressed.connect(self.progress.show_fraction)
        model.failed.connect(self._show_error, Qt.ConnectionType.QueuedConnection)
        self.area.failed.connect(self._show_error, Qt.ConnectionType.QueuedConnection)
        self.timeline.toggled.connect(model.toggle)
        self.view_tabs.currentChanged.connect(self._refresh)
        self.finished.connect(model.close)

    def _show_error(self, error: Exception) -> None:
        self.error_bar.show_text(user_message(error))

    def _show_choices(self) -> None:
        self.timeline.show_choices(self.model.choices, self.model.current.exam.key)
        self._refresh()

    def _refresh(self) -> None:
        model = self.model
        view = ComparisonView(self.view_tabs.currentIndex())
        compared_exams = model.compared_exams
        self.timeline.set_checked(model.chosen_keys, model.can_add)
        self.other_patient_button.setEnabled(model.can_add)
        warning = tr("WARNING: these ECGs are from DIFFERENT PATIENTS.")
        self.patient_warning.show_text(warning if model.has_other_patients else "")

        has_traces = self._show_traces(view, compared_exams)
        charts = list(self._trend_charts()) if view is ComparisonView.TRENDS else []
        self.trends.show_charts(charts)
        self._explain_empty_page(view, has_exams=bool(compared_exams))
        page: QWidget
        if view is ComparisonView.TRENDS:
            page = self._trend_page if charts else self.empty_state
        else:
            page = self.area if has_traces else self.empty_state
        self._pages.setCurrentWidget(page)
        self.print_button.setEnabled(page is self.area)

        exam_figures = [model.figures_of(compared) for compared in compared_exams]
        self._show_table(exam_figures)
        self._show_sentence(compared_exams, exam_figures)

    def _explain_empty_page(self, view: ComparisonView, *, has_exams: bool) -> None:
        if view is ComparisonView.TRENDS:
            self.empty_state.show_message(
                tr("No trends"), tr("None of this patient's dated exams has a measurement.")
            )
        elif has_exams:
            advice = tr("None of these exams has the three similar beats that a median beat needs.")
            self.empty_state.show_message(tr("Nothing to show"), advice)
        else:
            self.empty_state.show_message(tr("Nothing to show"), tr("Tick exams in the timeline above."))

    # Traces

    def _show_traces(self, view: ComparisonView, compared_exams: list[ExamWithFindings]) -> bool:
        """Fill the panes, and return whether there is anything in them."""
        self.legend.show_text("")
        contents = [self._pane_contents(compared) for compared in compared_exams]
        if view is ComparisonView.SIDE_BY_SIDE:
            # Time runs from left to right, as in the table and the timeline.
            arrangement = Arrangement.SIDE_BY_SIDE
        else:
            arrangement = Arrangement.STACKED
            contents.reverse()
        self._switch_to(view)
        if view is ComparisonView.SUPERIMPOSED:
            contents = self._superimpose(contents)
        self.area.set_arrangement(arrangement)
        self.area.show_exams(contents)
        return bool(contents)

    def _switch_to(self, view: ComparisonView) -> None:
        """Remember the layout of the view that is left, and bring back that of the new one."""
        layout = self.area.settings.layout
        self._layouts_by_view[self._view] = layout
        self._view = view
        self.area.change_settings(layout=self._layouts_by_view.get(view, layout))
        self.controls.layout.setEnabled(view in (ComparisonView.STACKED, ComparisonView.SIDE_BY_SIDE))

    def _pane_contents(self, compared: ExamWithFindings) -> PaneContents:
        exam = compared.exam
        current_exam = self.model.current.exam
        is_current = exam.key == current_exam.key
        annotations = self.model.current_reviewed.annotations if is_current else exam.record.annotations
        reviewed = ReviewedExam(exam.record, annotations, compared.findings)
        if exam.patient_key != current_exam.patient_key:
            title = tr("OTHER PATIENT: {0}").format(captions.patient_name(exam.record))
            return PaneContents(exam, reviewed, title, "alarm")
        if is_current:
            return PaneContents(exam, reviewed, tr("This exam"))
        return PaneContents(exam, reviewed, tr("Other exam"), "caution")

    def _superimpose(self, newest_first: list[PaneContents]) -> list[PaneContents]:
        """Return one pane that has every exam's median beat lined up with the first, and show its legend.

        The beats are RHMS's own and not the devices', so that they are all made in the same way.
        """
        with_beat = []
        without_beat = []
        beats = []
        for contents in newest_first:
            if beat := contents.reviewed.median_beat:
                with_beat.append(contents)
                beats.append(beat)
            else:
                without_beat.append(contents)
        if not beats:
            return []
        self.legend.show_text(_legend_text(with_beat, without_beat))

        reference_beat = beats[0]
        other_beats = []
        for contents, other_beat in zip(with_beat[1:], beats[1:], strict=True):
            other_beats.append((contents.exam.record, median.align_to_reference(other_beat, reference_beat)))
        return [replace(with_beat[0], median_beat=reference_beat, superimposed=other_beats)]

    # Measurements

    def _trend_charts(self) -> Iterator[Chart]:
        """Yield a chart for each figure. All times are on the station's clock, whatever their zones."""
        own_start = self.model.current.exam.first_sample_time
        marker = times.on_station_clock(own_start) if own_start else None
        for figure in comparison.COMPARED_FIGURES:
            points = []
            for exam_figures in self.model.trend:
                if exam_figures.start_time and figure in exam_figures.values:
                    points.append(
                        (times.on_station_clock(exam_figures.start_time), exam_figures.values[figure])
                    )
            if points:
                title = f"{figures.figure_name(figure, self.model.formula)}, {display_unit(figure.unit)}"
                yield Chart.from_series(title, [points], marker)

    def _show_table(self, exam_figures: list[ExamFigures]) -> None:
        table = self.table
        rows = figures.comparison_rows(exam_figures, self.model.formula)
        titles = figures.comparison_titles(exam_figures, self.model.current.exam.patient_key, "\n")
        table.clear()
        table.setRowCount(len(rows))
        table.setColumnCount(len(exam_figures) + 2)  # The names come before the exams, and the change after.
        table.setHorizontalHeaderLabels(titles)
        for row_index, cells in enumerate(rows):
            for column_index, text in enumerate(cells):
                item = QTableWidgetItem(text)
                if column_index > 0:
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                table.setItem(row_index, column_index, item)
        table.resizeColumnsToContents()
        table_width_px = table.horizontalHeader().length() + _TABLE_FRAME_PX
        self._side_panel.setFixedWidth(max(table_width_px, _MIN_SIDE_PANEL_WIDTH_PX))

    def _show_sentence(self, compared_exams: list[ExamWithFindings], exam_figures: list[ExamFigures]) -> None:
        model = self.model
        sentence = ""
        for index, compared in enumerate(compared_exams):
            if compared is model.current:
                pair = pair_for_sentence(exam_figures, index, has_other_patients=model.has_other_patients)
                sentence = figures.comparison_sentence(*pair, model.formula) if pair else ""
                break
        self.sentence.show_text(sentence)
        self.use_sentence_button.setVisible(bool(sentence) and self._add_to_report is not None)

    # Buttons

    def _use_sentence(self) -> None:
        if self._add_to_report:
            self._add_to_report(self.sentence.text())
        self.accept()

    def _ask_for_other_patient(self) -> None:
        patient_key = self.model.current.exam.patient_key
        OtherPatientDialog(self, self._session, patient_key, self.model.add_other_patients_exam).open()

    def _print(self) -> None:
        model = self.model
        compared_exams = model.compared_exams
        exams = [compared.exam for compared in compared_exams]
        try:
            for exam in exams:
                self._session.exams.check_may_export(exam)
        except RhmsError as error:
            self._show_error(error)
            return

        printed_exams = []
        for pane in self.area.panes_in_use:
            if printed_exam := pane.printed_exam():
                printed_exams.append(printed_exam)
        exam_figures = [model.figures_of(compared) for compared in compared_exams]
        patient_key = model.current.exam.patient_key
        name = tr("{0} comparison").format(model.current.exam.record.patient.id or "ECG")

        def make_pages(size: PaperSize) -> list[Page]:
            return printouts.comparison_pages(printed_exams, exam_figures, patient_key, size, model.formula)

        def release(destination: str) -> AbstractContextManager[None]:
            return self._session.exams.releasing(exams, AuditAction.PRINT, to=destination, what="comparison")

        clinic_name = self._session.settings.clinic_name()
        PrintDialog(self, self._preferences, clinic_name, name, make_pages, release).open()


def _create_trace_area(settings: PaperSettings) -> TraceArea:
    """Return panes with the reading page's paper settings, but showing the rhythm and the ECG alone."""
    layout = Layout.THREE_BY_FOUR_WITH_STRIP if settings.layout.is_median else settings.layout
    area = TraceArea(replace(settings, layout=layout, plethysmogram=False), MAX_EXAMS)
    area.show_overlay(Overlay.ANNOTATIONS, True)
    return area


def _create_view_tabs() -> QTabBar:
    tabs = QTabBar(drawBase=False)
    for title in (tr("Stacked"), tr("Side by side"), tr("Superimposed"), tr("Trends")):
        tabs.addTab(title)
    return tabs


def _legend_text(with_beat: list[PaneContents], without_beat: list[PaneContents]) -> str:
    """Return which line style stands for which exam. Both lists are newest first."""
    # Exams of the same second are numbered in the order given, which has to be oldest first.
    dates = distinct_date_time_texts([contents.exam.first_sample_time for contents in reversed(with_beat)])
    dates.reverse()
    lines = []
    for style, date, contents in zip(captions.line_styles(), dates, with_beat, strict=False):
        line = f"{style}: {date}, {contents.title}"
        if contents.reviewed.reversal is not Reversal.NONE:
            line = tr("{0}, corrected for a lead reversal").format(line)
        lines.append(line)
    for contents in without_beat:
        lines.append(tr("No median beat: {0}").format(date_time_text(contents.exam.first_sample_time)))
    return "\n".join(lines)
