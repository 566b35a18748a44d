"""Defines the main window, which creates its parts and connects them."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QEvent, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QDialog, QMainWindow, QStackedWidget, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.gui.alarms.controller import AlarmController
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.dialogs.unexpected_error import UnexpectedErrorDialog
from rhms.gui.notices import Notices
from rhms.gui.preferences import Preferences
from rhms.gui.reading.page import ReadingPage
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.administration_page import AdministrationPage
from rhms.gui.shell.colleagues import ColleagueNotices
from rhms.gui.shell.menus.annotate import AnnotateMenu
from rhms.gui.shell.menus.clinic import ClinicMenu
from rhms.gui.shell.menus.exam import ExamMenu
from rhms.gui.shell.menus.file import FileMenu
from rhms.gui.shell.menus.help import HelpMenu
from rhms.gui.shell.menus.holter import HolterMenu
from rhms.gui.shell.menus.measure import MeasureMenu
from rhms.gui.shell.menus.mouse_modes import MouseModeActions
from rhms.gui.shell.menus.patient import PatientMenu
from rhms.gui.shell.menus.report import ReportMenu
from rhms.gui.shell.menus.trace import TraceMenu
from rhms.gui.shell.menus.view import ViewMenu
from rhms.gui.shell.navigation import ExamNavigator
from rhms.gui.shell.no_exam_page import NoExamPage
from rhms.gui.shell.open_dialog import ask_for_ecg_files
from rhms.gui.shell.poller import IntakeState
from rhms.gui.shell.saved_layout import SavedLayout
from rhms.gui.shell.status_bar import AuthorField, StatusBar
from rhms.gui.shell.toolbar import create_toolbar
from rhms.gui.tasks import TaskQueue
from rhms.gui.widgets import Label, column, splitter, with_stretch
from rhms.gui.worklist.exams import Worklist
from rhms.gui.worklist.opened_files import OpenedFiles
from rhms.gui.worklist.rejected import RejectedFiles
from rhms.gui.worklist.tabs import ListTabs
from rhms.i18n import tr
from rhms.storage import diagnostics

_DEFAULT_LISTS_WIDTH_PX = 240
_DEFAULT_PAGE_WIDTH_PX = 1110


class MainWindow(QMainWindow):
    """Shows one user's window, with the lists on the left and the reading page on the right.

    `WindowController` creates one for each session, and passes on to it what the poller finds.
    """

    closed = Signal()
    lock_requested = Signal()
    first_user_created = Signal(Session)

    def __init__(self, session: Session, preferences: Preferences) -> None:
        super().__init__()
        self.session = session
        self.user = session.user
        self._preferences = preferences

        self._create_parts()
        self._lay_out()
        self._saved_layout = SavedLayout(self, preferences)
        self._saved_layout.restore()
        self._create_menus()
        self._toolbar = create_toolbar(self.commands, self.reading_page.controls)
        self.addToolBar(self._toolbar)
        self.administration_page = AdministrationPage(self.commands, session.station_info)
        self._pages.addWidget(self.administration_page)
        self._connect_menus()
        self._connect_lists()
        self._connect_open_exam()
        self._connect_errors()

        is_demo = session.station_info.is_demo
        self.setWindowTitle(tr("RHMS demo: simulated patients") if is_demo else "RHMS")
        self.setAcceptDrops(not is_demo)
        self._update_menus()
        self._show_page()

    def _create_parts(self) -> None:
        session = self.session
        self.loader = ExamLoader(self, session)
        self.drafts = DraftController(self.loader, self._preferences)
        self._tasks = TaskQueue(self, "window")
        self.alarms = AlarmController(self, session, self.loader)
        self.notices = Notices(self.alarms.card, lambda: self._colleagues.open_handover())
        self.worklist = Worklist(session)
        self.rejected_files = RejectedFiles(session)
        self.opened_files = OpenedFiles()
        self.list_tabs = ListTabs(self.worklist, self.rejected_files, self.opened_files)
        self.reading_page = ReadingPage(self.drafts, self._preferences)
        self.no_exam_page = NoExamPage(self.loader, session.station_info.inbox)
        self.override_button = self.no_exam_page.add_button(
            tr("Emergency override…"), lambda: self._patient_menu.request_override()
        )
        self.author_field = AuthorField(self._preferences)
        self.status_bar = StatusBar(self.loader)
        self.commands = ActionRegistry(self, self._preferences)
        self._navigator = ExamNavigator(
            self.loader, self.drafts, self.worklist, self.opened_files, session.station_info.archive
        )
        self._colleagues = ColleagueNotices(
            session.handovers,
            self.loader,
            self.drafts,
            self.notices,
            self.reading_page.banner,
            self._tasks,
            show_error=self.show_error,
        )

    def _lay_out(self) -> None:
        self._pages = QStackedWidget()
        self._pages.addWidget(self.no_exam_page)
        self._pages.addWidget(self.reading_page)
        widths_px = {self.list_tabs: _DEFAULT_LISTS_WIDTH_PX, self._pages: _DEFAULT_PAGE_WIDTH_PX}
        body = splitter("whole", Qt.Orientation.Horizontal, widths_px, growing_index=1)
        central_widget = QWidget()
        central_widget.setLayout(with_stretch(column(self.notices, body, spacing=0), 1))
        self.setCentralWidget(central_widget)
        if self.user:
            self.status_bar.addPermanentWidget(Label(self.user.name, "heading"))
        else:
            self.status_bar.addPermanentWidget(self.author_field)
        self.setStatusBar(self.status_bar)

    def _create_menus(self) -> None:
        """Create the menus. They appear in the menu bar in the order in which they are created."""
        session = self.session
        preferences = self._preferences
        actions = self.commands
        loader = self.loader
        drafts = self.drafts
        page = self.reading_page
        mouse_modes = MouseModeActions(actions, page)

        file_menu = FileMenu(
            self,
            actions,
            session,
            preferences,
            loader,
            choose_files=self.choose_files,
            print_report=page.print_report,
            search_text=self.worklist.search.text,
        )
        exam_menu = ExamMenu(self, actions, loader, page, self.list_tabs)
        self._view_menu = ViewMenu(self, actions, preferences, page, show_lists=self.list_tabs.setVisible)
        trace_menu = TraceMenu(self, actions, loader, page, mouse_modes)
        measure_menu = MeasureMenu(self, actions, drafts, page, mouse_modes)
        annotate_menu = AnnotateMenu(self, actions, loader, page, mouse_modes)
        holter_menu = HolterMenu(self, actions, loader, page)
        report_menu = ReportMenu(self, actions, session.settings, loader, page, show_error=self.show_error)
        self._patient_menu = PatientMenu(
            self, actions, session, loader, drafts, self.alarms, after_override=self._reload_after_override
        )
        self.clinic_menu = ClinicMenu(
            self,
            actions,
            session,
            preferences,
            loader,
            self._tasks,
            lock=self.lock_requested.emit,
            start_session=self.first_user_created.emit,
            show_administration=loader.close_exam,
            show_error=self.show_error,
        )
        help_menu = HelpMenu(self, actions)
        self._menus = [
            file_menu,
            exam_menu,
            self._view_menu,
            trace_menu,
            measure_menu,
            annotate_menu,
            holter_menu,
            report_menu,
            self._patient_menu,
            self.clinic_menu,
            help_menu,
        ]

    def _connect_menus(self) -> None:
        self.reading_page.annotator.selection_changed.connect(self._update_menus)
        self.reading_page.undo_history.changed.connect(self._update_menus)
        self.drafts.changed.connect(self._update_menus)
        self.reading_page.banner.identity_requested.connect(self.commands["identity"].trigger)
        self.worklist.numbers_button.clicked.connect(self.commands["numbers"].trigger)

    def _connect_lists(self) -> None:
        self.worklist.exam_selected.connect(self.loader.open)
        if self.session.permissions.has_clinical_role:
            self.worklist.refreshed.connect(self._navigator.open_first)
            self.worklist.refreshed.connect(self._navigator.preload_next)
        self.opened_files.file_selected.connect(self.loader.open)
        self.alarms.open_requested.connect(lambda entry: self.loader.open(entry.path))
        # If a list kept the keyboard after a click, PgDown would open another patient.
        for view in (self.worklist.view, self.opened_files):
            view.pressed.connect(lambda _index: self.reading_page.area.setFocus())

    def _connect_open_exam(self) -> None:
        self.loader.opening.connect(self._navigator.highlight_open_exam)
        self.loader.opened.connect(self.notices.colleague_report.hide)
        self.loader.opened.connect(self._navigator.highlight_open_exam)
        self.loader.opened.connect(self._show_page)
        if self.session.permissions.has_clinical_role:
            self.loader.opened.connect(self._navigator.preload_next)
        self.loader.colleague_reported.connect(self._colleagues.show_new_report)
        self.drafts.changed.connect(self._colleagues.show_other_readers)
        self.drafts.draft_changed.connect(self.worklist.set_has_draft)
        self.drafts.saved.connect(self._show_saved)
        self.author_field.returnPressed.connect(self.reading_page.area.setFocus)
        self.reading_page.report.signer.name_needed.connect(self.author_field.setFocus)
        self.reading_page.report.signer.finished.connect(self._open_next)
        self.alarms.acknowledged.connect(self.status_bar.show_briefly)
        self.reading_page.hint_given.connect(self.status_bar.show_briefly)

    def _connect_errors(self) -> None:
        for part in (
            self.loader,
            self.drafts,
            self.worklist,
            self.rejected_files,
            self.alarms,
            self.reading_page,
        ):
            part.failed.connect(self.show_error, Qt.ConnectionType.QueuedConnection)

    @property
    def is_idle(self) -> bool:
        """Return whether no background work is under way, apart from watching the inbox."""
        template_tasks = self.reading_page.holter.templates.task_queue
        parts = (self.loader, self.drafts, self.worklist, self.alarms, self._tasks, template_tasks)
        return all(part.is_idle for part in parts)

    def show_error(self, error: BaseException) -> None:
        """Show an error in a bar. An unexpected one also saves the drafts and opens a dialog."""
        self.notices.show_error(error)
        if not diagnostics.is_unexpected(error):
            return
        self.drafts.autosave_now()
        # An error that comes again and again gets one dialog.
        has_dialog = any(dialog.isVisible() for dialog in self.findChildren(UnexpectedErrorDialog))
        if self.isVisible() and not has_dialog:
            UnexpectedErrorDialog(self, error).show()

    def refresh_exams(self) -> None:
        """Show what has changed in the catalogue."""
        self.worklist.refresh()
        self.loader.reload_if_changed()
        self.alarms.reload_if_exam_grew()

    def show_snapshot(self, snapshot: ClinicSnapshot) -> None:
        """Show the clinic's alarms, hand-overs and other readers."""
        self.alarms.show_snapshot(snapshot)
        self.worklist.show_snapshot(snapshot)
        self._patient_menu.show_snapshot(snapshot)
        self.clinic_menu.show_snapshot(snapshot)
        self._colleagues.show_snapshot(snapshot)

    def show_intake(self, state: IntakeState) -> None:
        self.status_bar.show_intake(state)
        self.notices.intake_problems.show_text("\n".join(state.problems))

    def open_files(self, paths: Sequence[Path]) -> None:
        """List these files, and open the first one where it is."""
        if paths:
            self.list_tabs.add_opened_files(paths)
            self.loader.open(paths[0].absolute())

    def choose_files(self) -> None:
        """Ask the user for files, and open them."""
        self.open_files(ask_for_ecg_files(self, self._preferences))

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ScreenChangeInternal:
            QTimer.singleShot(0, self, lambda: self._view_menu.adapt_to_screen())
        return super().event(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if _local_files(event):
            _accept_as_copy(event)

    def dropEvent(self, event: QDropEvent) -> None:
        self.open_files(_local_files(event))
        _accept_as_copy(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._saved_layout.save()
        for dialog in self.findChildren(QDialog):
            dialog.reject()
        self._preferences.flush()
        self.drafts.close()
        self.alarms.close()
        self._tasks.close(finish=True)
        self.reading_page.holter.templates.task_queue.close()
        self.loader.close()
        self.worklist.stop()
        self.rejected_files.stop()
        self.closed.emit()

    def _update_menus(self) -> None:
        for menu in self._menus:
            menu.update_actions()

    def _show_page(self) -> None:
        """Show the reading page if an exam is open, and otherwise the page that says why none is.

        An administrator with no clinical role has a page of their own, until they ask for an exam.
        """
        may_override = self.session.permissions.may(Right.OVERRIDE)
        self.override_button.setVisible(self.loader.is_restricted and may_override)
        self.no_exam_page.refresh()
        is_administering = not self.session.permissions.has_clinical_role and not self.loader.requested_path
        self._toolbar.setVisible(not is_administering)
        if is_administering:
            self._pages.setCurrentWidget(self.administration_page)
            return
        if self.loader.loaded is None:
            self._pages.setCurrentWidget(self.no_exam_page)
            return
        had_no_exam = self._pages.currentWidget() is not self.reading_page
        self._pages.setCurrentWidget(self.reading_page)
        is_typing = bool(self.worklist.search.text()) or self.author_field.isModified()
        if had_no_exam and not is_typing:
            self.reading_page.area.setFocus()

    def _open_next(self) -> None:
        """A reader who was typing stays in the editor, since their next keys are likely to be words too."""
        if not self.reading_page.report.editor.hasFocus():
            self.reading_page.area.setFocus()
        self._navigator.open_next()

    def _show_saved(self, exam: Exam) -> None:
        self._navigator.highlight_open_exam()
        self.status_bar.show_saved(exam, was_last_to_read=self._navigator.was_last_to_read(exam))
        self.worklist.refresh()

    def _reload_after_override(self) -> None:
        """Load the exam, the worklist and the alarm again, since the user may now see more of them."""
        if path := self.loader.requested_path:
            self.loader.prefetch([])
            self.loader.open(path)
            self.worklist.refresh()
            self.alarms.reload()


def _local_files(event: QDropEvent) -> list[Path]:
    return [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]


def _accept_as_copy(event: QDropEvent) -> None:
    """Accept a drag as a copy. After a move, the file manager would delete the file."""
    event.setDropAction(Qt.DropAction.CopyAction)
    event.accept()
