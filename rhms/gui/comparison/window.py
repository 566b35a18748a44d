"""Two to four exams together: stacked, side by side or superimposed, with their figures and trends."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import IntEnum

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QStackedWidget, QTabBar, QTableWidget, QTableWidgetItem, QWidget

from rhms.analysis.morphology import median
from rhms.clinic.reading import comparison
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.clinic.session import Session
from rhms.gui.comparison.model import MAX_EXAMS, Comparison
from rhms.gui.comparison.other_patient import OtherPatientDialog
from rhms.gui.comparison.timeline import ExamTimeline
from rhms.gui.dialogs.base import Dialog, Standard
from rhms.gui.dialogs.printing import PrintDialog
from rhms.gui.notices import Bar, explain
from rhms.gui.plots import Chart, Plots
from rhms.gui.preferences import Preferences
from rhms.gui.reading.exam_loader import Reading
from rhms.gui.shell.status_bar import Progress
from rhms.gui.trace.area import Arrangement, TraceArea
from rhms.gui.trace.pane import Shown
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
    stretched,
    surface,
)
from rhms.i18n import tr, when, whens
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter import captions, figures, printouts
from rhms.paper.settings import Layout, PaperSettings
from rhms.record import RhmsError
from rhms.storage.audit import Action

_SIDE_PX = 330


class View(IntEnum):
    STACKED = 0
    SIDE_BY_SIDE = 1
    SUPERIMPOSED = 2
    TRENDS = 3


class ComparisonWindow(Dialog):
    def __init__(
        self,
        parent: QWidget,
        session: Session,
        preferences: Preferences,
        model: Comparison,
        settings: PaperSettings,
        take: Callable[[str], object] | None,
    ) -> None:
        """`take` puts a sentence in the report; it is None if the report is closed."""
        super().__init__(parent, tr("Compare exams"))
        self._session, self._preferences, self._take = session, preferences, take
        self.model = model
        model.setParent(self)
        usual = Layout.THREE_BY_FOUR_WITH_STRIP if settings.layout.is_median else settings.layout
        # Each view keeps its own layout. Side by side, only strips are wide enough to read.
        self._view = View.STACKED
        self._layouts = {View.SIDE_BY_SIDE: Layout.STACKED, View.SUPERIMPOSED: Layout.MEDIAN}
        self.area = TraceArea(replace(settings, layout=usual, plethysmogram=False), MAX_EXAMS)
        self.area.show_overlay(Overlay.ANNOTATIONS, True)
        self.controls = PaperControls(self.area)
        self.views = QTabBar(drawBase=False)
        for title in (tr("Stacked"), tr("Side by side"), tr("Superimposed"), tr("Trends")):
            self.views.addTab(title)
        self.timeline, self.trends, self.empty = ExamTimeline(), Plots(3, of_exams=True), EmptyState()
        self.warning, self.problem = (
            Bar("alarm", Label(role="alarm", wrap=True)),
            Bar("caution", Label(wrap=True), tr("Dismiss")),
        )
        self.legend, self.sentence = Label(wrap=True), Label(role="detected", wrap=True)
        self.table = QTableWidget()
        self.take_button = button(tr("Put this sentence in the report"), self._take_sentence, "primary")
        self.other_button = button(tr("Another patient's exam…"), self._ask_for_stranger)
        self.print_button = button(tr("Print…"), self._print)
        self.progress = Progress(model.cancel)
        self._lay_out()
        self.resize(parent.window().size() * 0.98)

        model.stops_changed.connect(self._show_stops)
        model.changed.connect(self._refresh)
        model.trends_changed.connect(self._refresh)
        model.working.connect(self.progress.show_fraction)
        for part in (model, self.area):
            part.failed.connect(
                lambda error: self.problem.say(explain(error)), Qt.ConnectionType.QueuedConnection
            )
        self.timeline.toggled.connect(model.toggle)
        self.views.currentChanged.connect(self._refresh)
        self.finished.connect(model.close)
        self._show_stops()
        self.area.setFocus()

    def _lay_out(self) -> None:
        record = self.model.current.exam.record
        name, facts = ElidedLabel(role="title"), ElidedLabel()
        name.setText(captions.patient_name(record))
        facts.setText(SEPARATOR.join(captions.patient_facts(record)))
        simulated = [Label(tr("SIMULATED"), "caution")] if self._session.station_info.is_demo else []
        self._pages = QStackedWidget()
        self._trend_page = surface(column(self.trends, margins=(10, 10)))
        for page in (self.area, self._trend_page, self.empty):
            self._pages.addWidget(page)
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setShowGrid(False)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.setAccessibleName(tr("Measurements and their changes"))
        note = Label(
            tr("Each figure is the reader's, else the device's, else RHMS's (unconfirmed)."),
            "faint",
            wrap=True,
        )
        self._side = QWidget()
        self._side.setLayout(column(self.legend, self.table, note, self.sentence, self.take_button))
        boxes = (self.controls.layout, self.controls.speed, self.controls.gain, self.controls.filters)
        self.buttons.setStandardButtons(Standard.Close)
        self.buttons.button(Standard.Close).setAutoDefault(False)
        heading = row(
            name, facts, *simulated, STRETCH, self.other_button, self.print_button, self.buttons, spacing=10
        )
        tools = row(self.views, *boxes, STRETCH, self.progress)
        body = stretched(row(self._pages, self._side, spacing=8), 0)
        self.setLayout(
            stretched(
                column(
                    heading, self.warning, self.problem, self.timeline, tools, body, margins=(8, 6), spacing=3
                ),
                5,
            )
        )
        self.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)

    def _show_stops(self) -> None:
        self.timeline.show_stops(self.model.stops, self.model.current.exam.key)
        self._refresh()

    def _refresh(self) -> None:
        model, view = self.model, View(self.views.currentIndex())
        readings = model.readings
        self.timeline.tick(model.chosen, len(model.chosen) < MAX_EXAMS)
        self.other_button.setEnabled(len(model.chosen) < MAX_EXAMS)
        self.warning.say(
            tr("WARNING: these ECGs are from DIFFERENT PATIENTS.") if model.has_strangers else ""
        )
        self.legend.say("")
        # Across, time runs as in the table and the timeline.
        shown = [self._shown(each) for each in (readings if view is View.SIDE_BY_SIDE else readings[::-1])]
        self._switch_to(view)
        shown = self._superimposed(shown) if view is View.SUPERIMPOSED else shown
        self.area.set_arrangement(
            Arrangement.SIDE_BY_SIDE if view is View.SIDE_BY_SIDE else Arrangement.STACKED
        )
        self.area.show_exams(shown)
        charts = list(self._charts()) if view is View.TRENDS else []
        self.trends.show_charts(charts)
        if view is View.TRENDS:
            self.empty.say(tr("No trends"), tr("None of this patient's dated exams has a measurement."))
        else:
            advice = (
                tr("None of these has three beats alike.")
                if readings
                else tr("Tick exams in the timeline above.")
            )
            self.empty.say(tr("Nothing to show"), advice)
        page = (
            (self._trend_page if charts else None) if view is View.TRENDS else (self.area if shown else None)
        )
        self._pages.setCurrentWidget(page or self.empty)
        self.print_button.setEnabled(page is self.area)
        self._show_figures(readings)

    def _switch_to(self, view: View) -> None:
        self._layouts[self._view], self._view = self.area.settings.layout, view
        self.area.change(layout=self._layouts.get(view, self.area.settings.layout))
        self.controls.layout.setEnabled(view in (View.STACKED, View.SIDE_BY_SIDE))

    def _shown(self, reading: Reading) -> Shown:
        exam, own = reading.exam, self.model.current.exam
        reviewed = ReviewedExam(exam.record, exam.record.annotations, reading.findings)
        if exam.patient_key != own.patient_key:
            return Shown(
                exam, reviewed, tr("OTHER PATIENT: {0}").format(captions.patient_name(exam.record)), "alarm"
            )
        return (
            Shown(exam, reviewed, tr("This exam"))
            if exam.key == own.key
            else Shown(exam, reviewed, tr("Other exam"), "caution")
        )

    def _superimposed(self, shown: list[Shown]) -> list[Shown]:
        """Our own median beats, which are all made in one way, each lined up with the first."""
        beats = [(each, beat) for each in shown if (beat := each.reviewed.median_beat)]
        if not beats:
            return []
        (first, reference), *rest = beats
        dates = whens([each.exam.starts for each, _ in reversed(beats)])[::-1]
        lines = [
            f"{style}: {date}, {e.title}"
            for style, date, (e, _) in zip(captions.line_styles(), dates, beats, strict=False)
        ]
        lines += [
            tr("No median beat: {0}").format(when(e.exam.starts))
            for e in shown
            if all(e is not b[0] for b in beats)
        ]
        self.legend.say("\n".join(lines))
        others = [(each.exam.record, median.aligned(beat, reference)) for each, beat in rest]
        return [replace(first, beat=reference, others=others)]

    def _charts(self) -> Iterator[Chart]:
        for figure in comparison.FIGURES:
            if points := [
                (e.starts, e.values[figure]) for e in self.model.trend if e.starts and figure in e.values
            ]:
                title = f"{figures.figure_name(figure, self.model.formula)}, {figure.unit}"
                yield Chart.of(title, [points], self.model.current.exam.starts)

    def _show_figures(self, readings: list[Reading]) -> None:
        model, table = self.model, self.table
        exams = [model.figures(reading) for reading in readings]
        rows = figures.table(exams, model.formula)
        table.clear()
        table.setRowCount(len(rows))
        table.setColumnCount(len(exams) + 2)
        table.setHorizontalHeaderLabels(figures.titles(exams, model.current.exam.patient_key, "\n"))
        for line, cells in enumerate(rows):
            for place, text in enumerate(cells):
                table.setItem(line, place, item := QTableWidgetItem(text))
                if place:
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        table.resizeColumnsToContents()
        self._side.setFixedWidth(max(table.horizontalHeader().length() + 6, _SIDE_PX))
        place = next((index for index, reading in enumerate(readings) if reading is model.current), 0)
        has_earlier = (
            place > 0 and exams[place - 1].starts and exams[place].starts and not model.has_strangers
        )
        self.sentence.say(
            figures.sentence(exams[place - 1], exams[place], model.formula) if has_earlier else ""
        )
        self.take_button.setVisible(bool(self.sentence.text() and self._take))

    def _take_sentence(self) -> None:
        if self._take:
            self._take(self.sentence.text())
        self.accept()

    def _ask_for_stranger(self) -> None:
        OtherPatientDialog(
            self, self._session, self.model.current.exam.patient_key, self.model.add_stranger
        ).open()

    def _print(self) -> None:
        model = self.model
        try:
            for exam in (printed := [reading.exam for reading in model.readings]):
                self._session.exams.check_release(exam)
        except RhmsError as error:
            self.problem.say(explain(error))
            return
        subjects = [subject for pane in self.area.in_use if (subject := pane.subject())]
        exams = [model.figures(reading) for reading in model.readings]
        own_key = model.current.exam.patient_key
        name = tr("{0} comparison").format(model.current.exam.record.patient.id or "ECG")
        PrintDialog(
            self,
            self._preferences,
            self._session.settings.clinic_name(),
            name,
            lambda size: printouts.comparison_pages(subjects, exams, own_key, size, model.formula),
            lambda to: self._session.exams.release(printed, Action.PRINT, to=to, what="comparison"),
        ).open()
