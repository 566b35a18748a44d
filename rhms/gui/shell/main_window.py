"""The main window. It only connects its parts."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QEvent, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QDialog,
    QFileDialog,
    QLineEdit,
    QMainWindow,
    QSplitter,
    QStackedWidget,
    QTabWidget,
    QWidget,
)

from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.snapshot import Board
from rhms.clinic.reading.statements import StatementLibrary
from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.gui.alarms.watch import AlarmWatch
from rhms.gui.clinic.menus import ClinicMenus
from rhms.gui.dialogs.calibration import CalibrationDialog
from rhms.gui.dialogs.export import ExportDialog
from rhms.gui.dialogs.fault import FaultDialog
from rhms.gui.dialogs.statements import StatementsDialog
from rhms.gui.notices import Notices
from rhms.gui.preferences import Preferences
from rhms.gui.reading.draft_controller import DraftController
from rhms.gui.reading.exam_loader import ExamLoader
from rhms.gui.reading.page import ReadingPage
from rhms.gui.shell.actions import Actions
from rhms.gui.shell.menus import Menus
from rhms.gui.shell.poller import IntakeState
from rhms.gui.shell.status_bar import StatusBar
from rhms.gui.tasks import TaskQueue
from rhms.gui.trace.area import TrueSize
from rhms.gui.widgets import EmptyState, Label, column, splitter, stretched
from rhms.gui.worklist.exams import Worklist
from rhms.gui.worklist.loose import LooseFiles
from rhms.gui.worklist.rejected import RejectedFiles
from rhms.gui.worklist.words import status_text
from rhms.i18n import tr
from rhms.paper.painter import captions
from rhms.record import Report, RhmsError
from rhms.storage import diagnostics
from rhms.storage.entries import CatalogueEntry
from rhms.storage.rejected import Rejection

T = TypeVar("T")

_MESSAGE_MS = 6000
_USUAL_ENDINGS = ("scp", "xml", "b64", "dcm", "edf", "hea", "mwf", "ecg", "atc")


class MainWindow(QMainWindow):
    closed = Signal()
    lock_wanted = Signal(str)
    signed_in = Signal(Session)
    """The first user has been created."""

    def __init__(self, session: Session, preferences: Preferences) -> None:
        super().__init__()
        self.session, self._preferences = session, preferences
        self.user, self.board = session.user, Board()
        self.desk = ExamLoader(self, session)
        self.bench = DraftController(self.desk, preferences)
        self._lane = TaskQueue(self, "window")

        self.alarms = AlarmWatch(self, session)
        self.notices = Notices(self.alarms.card, self._open_handed)
        self.worklist, self.refused, self.loose = Worklist(session), RejectedFiles(session), LooseFiles()
        self.room = ReadingPage(self.bench, preferences)
        self.author = QLineEdit(preferences.author, placeholderText=tr("Your name"))
        self.author.setFixedWidth(190)
        self.author.setToolTip(tr("Your name, as it signs reports and annotations"))
        self.author.setAccessibleName(tr("Your name"))
        self.status, self.empty = StatusBar(self.desk), EmptyState()
        self.commands = Actions(self, preferences)
        self.clinic = ClinicMenus(self, self.commands, preferences)
        self.override_button = self.empty.add_button(tr("Emergency override…"), self.clinic.override)
        self._lay_out()
        self._menus = Menus(self, self.commands)
        self._connect()

        self.setWindowTitle(tr("RHMS demo: simulated patients") if session.station_info.is_demo else "RHMS")
        self.setAcceptDrops(not session.station_info.is_demo)
        self._load_statements()
        self._show_page()

    def _lay_out(self) -> None:
        self.lists = QTabWidget(documentMode=True)
        self.lists.addTab(self.worklist, tr("Worklist"))
        self.lists.addTab(self.refused, tr("Refused"))
        self.lists.setTabVisible(self.lists.addTab(self.loose, tr("Files")), False)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.empty)
        self._pages.addWidget(self.room)
        whole = splitter("whole", Qt.Orientation.Horizontal, {self.lists: 240, self._pages: 1110}, growing=1)
        centre = QWidget()
        centre.setLayout(stretched(column(self.notices, whole, spacing=0), 1))
        self.setCentralWidget(centre)
        self.status.addPermanentWidget(Label(self.user.name, "heading") if self.user else self.author)
        self.setStatusBar(self.status)

        self._splitters = self.findChildren(QSplitter)
        for each in self._splitters:
            each.restoreState(self._preferences.state(f"splitter/{each.objectName()}"))
        if not self.restoreGeometry(self._preferences.state("geometry")):
            self.resize(1350, 720)
            self.setWindowState(Qt.WindowState.WindowMaximized)

    def _connect(self) -> None:
        desk, room = self.desk, self.room
        for part in (desk, self.bench, self.worklist, self.refused, self.alarms, room):
            part.failed.connect(self.show_error, Qt.ConnectionType.QueuedConnection)
        self.alarms.open_asked.connect(lambda entry: desk.open(entry.path))
        desk.reported.connect(self._show_report)
        desk.opened.connect(self.notices.reported.hide)
        self.bench.changed.connect(self._show_colleagues)
        room.banner.identity_wanted.connect(self.commands["identity"].trigger)
        self.worklist.chosen.connect(desk.open)
        self.worklist.listed.connect(self._show_listing)
        self.loose.chosen.connect(desk.open)
        for view in (self.worklist.view, self.loose):  # There, PgDown would open another patient.
            view.pressed.connect(lambda _: room.area.setFocus())
        desk.opening.connect(self._mark_open)
        desk.opened.connect(self._mark_open)
        desk.opened.connect(self._show_page)
        desk.opened.connect(self._load_ahead)
        self.worklist.listed.connect(self._load_ahead)
        self.bench.drafted.connect(self.worklist.mark_draft)
        self.bench.saved.connect(self._mark_open)
        self.bench.saved.connect(self._show_saved)
        self.author.textEdited.connect(lambda name: setattr(self._preferences, "author", name))
        self.author.returnPressed.connect(room.area.setFocus)
        room.report.name_needed.connect(self.author.setFocus)
        room.report.finished.connect(self._open_next)
        room.advised.connect(lambda advice: self.status.showMessage(advice, _MESSAGE_MS))

    @property
    def is_idle(self) -> bool:
        """Whether no background work is under way, apart from watching the inbox."""
        return all(
            part.is_idle
            for part in (
                self.desk,
                self.bench,
                self.worklist,
                self.alarms,
                self._lane,
                self.room.review.families.lane,
            )
        )

    def in_background(self, work: Callable[[], T], done: Callable[[T], object] | None = None) -> None:
        self._lane.start(lambda _: work(), done, self.show_error)

    def show_error(self, error: BaseException) -> None:
        """An error that comes again and again gets one dialog."""
        self.notices.show_error(error)
        if diagnostics.is_unexpected(error):
            self.bench.keep()
            if self.isVisible() and not any(each.isVisible() for each in self.findChildren(FaultDialog)):
                FaultDialog(self, error).show()

    def show_exams(self) -> None:
        self.worklist.refresh()
        self.desk.look_again()
        self.alarms.look_again()

    def show_board(self, board: Board) -> None:
        self.board = board
        self.alarms.show_board(board)
        self.worklist.show_board(board)
        self.clinic.update()
        self._show_colleagues()
        news = self.session.handovers.unseen(board)
        for first in news[:1]:
            words = (
                tr("{0} has handed you a patient.") if first.is_patient else tr("{0} has handed you an exam.")
            )
            more = tr("({0} more)").format(len(news) - 1) if len(news) > 1 else ""
            self.notices.handed.say(" ".join([words.format(board.name(first.sender)), first.note, more]))
        self.notices.handed.setVisible(bool(news))

    def reopen(self) -> None:
        """After an override, when there is more to see."""
        if path := self.desk.wanted:
            self.desk.load_ahead([])
            self.desk.open(path)
            self.worklist.refresh()
            self.alarms.reload()

    def open_files(self, paths: Sequence[Path]) -> None:
        if paths:
            self.lists.setTabVisible(self.lists.indexOf(self.loose), True)
            if len(paths) > 1:
                self.lists.setCurrentWidget(self.loose)
            self.loose.add(paths)
            self.desk.open(paths[0].absolute())

    def browse(self) -> None:
        endings = " ".join(f"*.{ending} *.{ending.upper()}" for ending in _USUAL_ENDINGS)
        kinds = f"{tr('All files')} (*);;{tr('ECG files')} ({endings})"
        names, _ = QFileDialog.getOpenFileNames(
            self, tr("Open ECG files"), self._preferences.text("folder"), kinds
        )
        if names:
            self._preferences.remember("folder", Path(names[0]).parent)
            self.open_files([Path(name) for name in names])

    def export(self) -> None:
        ExportDialog(
            self, self.session, self._preferences, self.desk.exam, self.worklist.search.text()
        ).open()

    def start_search(self) -> None:
        self.commands["worklist"].setChecked(True)
        self.lists.setCurrentWidget(self.worklist)
        self.worklist.search.setFocus()
        self.worklist.search.selectAll()

    def show_true_size(self, is_true: bool) -> None:
        measured = self._preferences.calibration(self.screen())
        reported = min(max(self.screen().physicalDotsPerInch() / 25.4, 2), 9)
        self.room.area.set_true_size(
            TrueSize(measured or reported, measured is not None) if is_true else None
        )

    def calibrate(self) -> None:
        def keep(px_per_mm: float) -> None:
            self._preferences.calibrate(self.screen(), px_per_mm)
            self.commands["true_size"].setChecked(True)
            self.show_true_size(True)

        known = self._preferences.calibration(self.screen()) or self.screen().physicalDotsPerInch() / 25.4
        CalibrationDialog(self, known, keep).open()

    def edit_statements(self) -> None:
        def save(library: StatementLibrary) -> None:
            self.session.settings.set_statement_library(library)
            self.room.report.editor.library = library

        self._load_statements()
        StatementsDialog(self, self.room.report.editor.library, save).open()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ScreenChangeInternal and self.commands["true_size"].isChecked():
            QTimer.singleShot(0, self, lambda: self.show_true_size(True))
        return super().event(event)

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
        for each in self._splitters:
            self._preferences.remember(f"splitter/{each.objectName()}", each.saveState())
        for dialog in self.findChildren(QDialog):
            dialog.reject()
        self._preferences.flush()
        self.bench.close()
        self.alarms.close()
        self._lane.close(finish=True)
        self.room.review.families.lane.close()
        self.desk.close()
        self.worklist.stop()
        self.refused.stop()
        self.closed.emit()

    def _mark_open(self) -> None:
        exam = None if self.desk.is_opening else self.desk.exam
        self.worklist.mark(exam.path if exam else self.desk.wanted)
        self.loose.mark(self.desk.wanted)

    def _load_statements(self) -> None:
        try:
            self.room.report.editor.library = self.session.settings.statement_library()
        except (RhmsError, OSError) as error:
            self.room.report.editor.library = StatementLibrary.load(None)
            self.show_error(error)

    def _show_page(self) -> None:
        was_empty = self._pages.currentWidget() is self.empty
        self.override_button.setVisible(
            self.desk.is_restricted and self.session.permissions.may(Right.OVERRIDE)
        )
        if self.desk.problem:
            title = (
                tr("This exam is restricted") if self.desk.is_restricted else tr("This exam cannot be opened")
            )
            self.empty.say(title, self.desk.problem)
        else:
            advice = tr("Put ECG files in\n{0}\n\nOr drop a file on this window, to read it where it is.")
            self.empty.say(tr("No exam is open"), advice.format(self.session.station_info.inbox))
        self._pages.setCurrentWidget(self.room if self.desk.case else self.empty)
        if self.desk.case and was_empty and not (self.worklist.search.text() or self.author.isModified()):
            self.room.area.setFocus()

    def _next_to_read(self) -> CatalogueEntry | None:
        return self.worklist.following(lambda entry: not self.bench.is_saving(entry.exam_id))

    def _load_ahead(self) -> None:
        self.desk.load_ahead([entry for entry in (self._next_to_read(), self.worklist.below()) if entry])

    def _open_next(self) -> None:
        self.room.area.setFocus()
        if (
            self.desk.exam
            and self.desk.wanted
            and not self.desk.wanted.is_relative_to(self.session.station_info.archive)
        ):
            self.loose.step()
        elif entry := self._next_to_read():
            self.worklist.way_back = {entry.path: self.desk.wanted}
            self.desk.open(entry.path)

    def _show_listing(self) -> None:
        listing = self.worklist.listing
        self.lists.setTabText(
            0, tr("Worklist ({0})").format(listing.open_count) if listing.open_count else tr("Worklist")
        )
        # A new exam never replaces the one being read.
        first = self._next_to_read() or next(
            (entry for entry in listing.entries if not entry.is_withheld), None
        )
        if self.desk.wanted is None and first:
            self.desk.open(first.path)

    def _show_colleagues(self) -> None:
        if exam := self.desk.exam:
            self.room.banner.show_colleagues(exam, self.board)

    def _show_report(self, report: Report) -> None:
        if report.author != self.bench.author and (exam := self.desk.exam):
            words = tr("{0} has just saved a report on {1}: {2}")
            text = " ".join(report.text[:600].split())
            self.notices.reported.say(words.format(report.author, captions.patient_name(exam.record), text))

    def _open_handed(self) -> None:
        if news := self.session.handovers.unseen(self.board):
            self.in_background(
                lambda: self.session.handovers.receive(news[0]),
                lambda entry: self.desk.open(entry.path) if entry else None,
            )

    def show_refusals(self, refusals: list[Rejection]) -> None:
        self.refused.show_refusals(refusals)
        self.lists.setTabText(1, tr("Refused ({0})").format(len(refusals)) if refusals else tr("Refused"))

    def show_intake(self, state: IntakeState) -> None:
        self.status.show_intake(state)
        self.notices.intake.say("\n".join(state.problems))

    def _show_saved(self, exam: Exam) -> None:
        words = tr("Saved: {0}, {1}.").format(captions.patient_name(exam.record), status_text(exam.status))
        is_last = (
            exam.archived
            and not exam.status.is_open
            and self.desk.wanted == exam.path
            and not self._next_to_read()
        )
        self.status.showMessage(
            f"{words} {tr('No other exam in this list is waiting.')}" if is_last else words, _MESSAGE_MS
        )
        self.worklist.refresh()
