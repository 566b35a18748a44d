"""The main window. It only connects its parts."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QFileDialog, QMainWindow, QSplitter, QStackedWidget, QTabWidget, QWidget

from rhms.clinic.station import Exam, Station
from rhms.gui import menus, theme
from rhms.gui.actions import Actions
from rhms.gui.desk import Desk
from rhms.gui.monitor import IntakeState, Monitor
from rhms.gui.notices import Notices
from rhms.gui.panels.banner import Banner
from rhms.gui.panels.report import ReportPanel
from rhms.gui.panels.summary import Summary
from rhms.gui.paper_controls import PaperControls
from rhms.gui.preferences import Preferences
from rhms.gui.reporter import Reporter
from rhms.gui.status_bar import StatusBar
from rhms.gui.trace.area import TraceArea
from rhms.gui.widgets import EmptyState, column
from rhms.gui.worklist.exams import Worklist
from rhms.gui.worklist.loose import LooseFiles
from rhms.gui.worklist.refused import RefusedFiles
from rhms.gui.worklist.words import entry_name, status_text
from rhms.paper.painter import captions
from rhms.paper.painter.language import tr, when
from rhms.paper.settings import PaperSettings
from rhms.storage.catalogue import Entry
from rhms.storage.rejected import Refusal

_MESSAGE_MS = 6000


class MainWindow(QMainWindow):
    def __init__(
        self, station: Station, preferences: Preferences, tick: Callable[[float], None] | None = None
    ) -> None:
        super().__init__()
        theme.apply(theme.LIGHT)
        self.station, self._preferences = station, preferences
        self.desk = Desk(self, station)
        self.reporter = Reporter(self.desk)
        self._monitor = Monitor(self, station, tick)

        self.notices = Notices(self._open_alarm)
        self.worklist, self.refused, self.loose = Worklist(station), RefusedFiles(station), LooseFiles()
        self.banner = Banner(station.is_demo)
        self.area = TraceArea(preferences.paper)
        self.controls = PaperControls(self.area)
        self.summary = Summary()
        self.report = ReportPanel(self.desk, self.reporter, preferences)
        self.status = StatusBar(self.desk)
        self.empty = EmptyState()
        self._lay_out()
        self.commands = Actions(self, preferences)
        menus.build(self, self.commands)
        self._connect()

        self.setWindowTitle(tr("RHMS demo: simulated patients") if station.is_demo else "RHMS")
        self.setAcceptDrops(not station.is_demo)
        self._show_case()
        self._monitor.start()

    def _lay_out(self) -> None:
        self.lists = QTabWidget(documentMode=True)
        self.lists.addTab(self.worklist, tr("Worklist"))
        self.lists.addTab(self.refused, tr("Refused"))
        self.lists.setTabVisible(self.lists.addTab(self.loose, tr("Files")), False)
        side = _splitter("side", Qt.Orientation.Vertical, {self.summary: 400, self.report: 260}, stretched=0)
        reading = _splitter("reading", Qt.Orientation.Horizontal, {self.area: 800, side: 290}, stretched=0)
        self._exam_page = QWidget()
        layout = column(self.banner, reading, spacing=0)
        layout.setStretch(1, 1)
        self._exam_page.setLayout(layout)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.empty)
        self._pages.addWidget(self._exam_page)
        whole = _splitter(
            "whole", Qt.Orientation.Horizontal, {self.lists: 250, self._pages: 1100}, stretched=1
        )
        layout = column(self.notices, whole, spacing=0)
        layout.setStretch(1, 1)
        centre = QWidget()
        centre.setLayout(layout)
        self.setCentralWidget(centre)
        self.setStatusBar(self.status)

        self._splitters = (side, reading, whole)
        for splitter in self._splitters:
            splitter.restoreState(self._preferences.state(f"splitter/{splitter.objectName()}"))
        if not self.restoreGeometry(self._preferences.state("geometry")):
            self.resize(1350, 720)
            self.setWindowState(Qt.WindowState.WindowMaximized)

    def _connect(self) -> None:
        desk, monitor = self.desk, self._monitor
        for part in (desk, self.reporter, self.worklist, self.refused, self.area):
            part.failed.connect(self.notices.show_error, Qt.ConnectionType.QueuedConnection)
        monitor.exams_changed.connect(self.worklist.refresh)
        monitor.exams_changed.connect(desk.look_for_previous)
        monitor.refusals_changed.connect(self._show_refusals)
        monitor.state_changed.connect(self._show_intake)
        self.worklist.chosen.connect(desk.open)
        self.worklist.listed.connect(self._show_listing)
        self.loose.chosen.connect(desk.open)
        desk.opening.connect(self._mark_open)
        desk.opened.connect(self._mark_open)
        desk.opened.connect(self._show_case)
        desk.updated.connect(self._show_case)
        self.reporter.saved.connect(self._show_saved)
        self.area.settings_changed.connect(self._remember_paper)

    @property
    def is_idle(self) -> bool:
        """Whether no background work is under way, apart from watching the inbox."""
        return self.desk.is_idle and self.reporter.is_idle and self.worklist.is_idle

    def open_files(self, paths: Sequence[Path]) -> None:
        if paths:
            self.lists.setTabVisible(self.lists.indexOf(self.loose), True)
            if len(paths) > 1:
                self.lists.setCurrentWidget(self.loose)
            self.loose.add(paths)
            self.desk.open(paths[0].absolute())

    def browse(self) -> None:
        kinds = f"{tr('All files')} (*);;{tr('ECG files')} (*.scp *.SCP *.xml *.XML *.b64)"
        names, _ = QFileDialog.getOpenFileNames(
            self, tr("Open ECG files"), self._preferences.text("folder"), kinds
        )
        if names:
            self._preferences.remember("folder", Path(names[0]).parent)
            self.open_files([Path(name) for name in names])

    def start_search(self) -> None:
        self.commands["worklist"].setChecked(True)
        self.lists.setCurrentWidget(self.worklist)
        self.worklist.search.setFocus()
        self.worklist.search.selectAll()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.setDropAction(Qt.DropAction.CopyAction)  # After a move, the file manager would delete it.
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        self.open_files([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._preferences.remember("geometry", self.saveGeometry())
        for splitter in self._splitters:
            self._preferences.remember(f"splitter/{splitter.objectName()}", splitter.saveState())
        self._preferences.flush()
        self.reporter.close()
        self._monitor.stop()
        self.desk.close()
        self.worklist.stop()
        self.refused.stop()

    def _mark_open(self) -> None:
        exam = None if self.desk.is_opening else self.desk.exam
        self.worklist.mark(exam.path if exam else self.desk.wanted)
        self.loose.mark(self.desk.wanted)
        self._show_alarms()

    def _show_case(self) -> None:
        case, was_empty = self.desk.case, self._pages.currentWidget() is self.empty
        if case:
            self.banner.show_exam(case.current.exam)
        elif self.desk.problem:
            self.empty.say(tr("This exam cannot be opened"), self.desk.problem)
        else:
            advice = tr("Put ECG files in\n{0}\n\nOr drop a file on this window, to read it where it is.")
            self.empty.say(tr("No exam is open"), advice.format(self.station.home.inbox))
        self._pages.setCurrentWidget(self._exam_page if case else self.empty)
        self.area.show_case(case)
        self.summary.show_case(case)
        if case and was_empty and not self.worklist.search.text():
            self.area.setFocus()

    def _show_listing(self) -> None:
        listing = self.worklist.listing
        self.lists.setTabText(
            0, tr("Worklist ({0})").format(listing.open_count) if listing.open_count else tr("Worklist")
        )
        # A new exam never replaces the one being read.
        if self.desk.wanted is None and listing.entries:
            self.desk.open(listing.entries[0].path)
        self._show_alarms()

    def _other_alarms(self) -> list[Entry]:
        return [entry for entry in self.worklist.listing.alarms if entry.path != self.desk.wanted]

    def _show_alarms(self) -> None:
        alarms = self._other_alarms()
        names = "; ".join(f"{entry_name(entry)}, {when(entry.starts)}" for entry in alarms[:4])
        heading = tr("ALARM waiting: {1}") if len(alarms) == 1 else tr("{0} ALARMS waiting: {1}")
        self.notices.alarm.say(heading.format(len(alarms), names) if alarms else "")

    def _open_alarm(self) -> None:
        if alarms := self._other_alarms():
            self.desk.open(alarms[0].path)

    def _show_refusals(self, refusals: list[Refusal]) -> None:
        self.refused.show_refusals(refusals)
        self.lists.setTabText(1, tr("Refused ({0})").format(len(refusals)) if refusals else tr("Refused"))

    def _show_intake(self, state: IntakeState) -> None:
        self.status.show_intake(state)
        self.notices.intake.say("\n".join(state.problems))

    def _show_saved(self, exam: Exam) -> None:
        self.status.showMessage(
            f"{captions.patient_name(exam.record)}: {status_text(exam.status)}", _MESSAGE_MS
        )
        self.worklist.refresh()

    def _remember_paper(self, settings: PaperSettings) -> None:
        self._preferences.paper = settings


def _splitter(name: str, direction: Qt.Orientation, sizes: dict[QWidget, int], stretched: int) -> QSplitter:
    splitter = QSplitter(direction, childrenCollapsible=False, handleWidth=1)
    splitter.setObjectName(name)
    for widget in sizes:
        splitter.addWidget(widget)
    splitter.setStretchFactor(stretched, 1)
    splitter.setSizes(list(sizes.values()))
    return splitter
