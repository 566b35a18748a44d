"""Signs users in at this station, gives each a window of their own, and locks it when they are away.

The storage service and the alarm sound keep running whoever is signed in, and also while nobody is.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import shiboken6
from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QApplication, QFileDialog, QWidget

from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.session import Session, needs_sign_in, sign_in, without_sign_in
from rhms.clinic.station import Station
from rhms.gui import theme
from rhms.gui.alarms.sound import AlarmSound
from rhms.gui.dialogs.unexpected_error import UnexpectedErrorDialog
from rhms.gui.preferences import Preferences
from rhms.gui.shell.main_window import MainWindow
from rhms.gui.shell.poller import IntakeState, Poller
from rhms.gui.shell.sign_in import SignInWindow
from rhms.gui.tasks import TaskQueue
from rhms.i18n import tr
from rhms.storage import diagnostics
from rhms.storage.register import User
from rhms.storage.rejected import Rejection

_INPUT_EVENTS = (QEvent.Type.KeyPress, QEvent.Type.MouseButtonPress, QEvent.Type.MouseMove, QEvent.Type.Wheel)
_IDLE_CHECK_INTERVAL_MS = 1000
_SECONDS_PER_MINUTE = 60


class WindowController(QObject):
    """Shows either the sign-in window or a user's main window, and passes on what the poller finds."""

    closed = Signal()

    def __init__(
        self, station: Station, preferences: Preferences, before_poll: Callable[[float], None] | None = None
    ) -> None:
        """`before_poll` is handed to the `Poller`."""
        super().__init__()
        theme.apply_by_name(preferences.read_text("theme"))
        self._station = station
        self._preferences = preferences
        self.window: MainWindow | None = None
        self._poller = Poller(self, station.new_status_service(), station.new_storage_service(), before_poll)
        self.alarm_sound = AlarmSound(self)
        self.sign_in_window = SignInWindow(station.name, partial(sign_in, station))
        self._sign_out_tasks = TaskQueue(self, "sign-out")
        self._snapshot = ClinicSnapshot()
        self._files_to_open: Sequence[Path] = ()
        self._hidden_windows: list[QWidget] = []
        """While the station is locked, these are the main window and the dialogs that it had open."""
        self._is_closed = False
        self.last_input_at = time.monotonic()
        """This is when a key or the mouse was last used, in seconds of `time.monotonic`."""
        self._idle_timer = QTimer(self, interval=_IDLE_CHECK_INTERVAL_MS)

        self._idle_timer.timeout.connect(self._lock_if_idle)
        self.sign_in_window.signed_in.connect(self._start_session)
        self.sign_in_window.abandoned.connect(partial(self._log_sign_out, reason="no new password chosen"))
        self.sign_in_window.closed.connect(self.close)
        self._poller.snapshot_changed.connect(self._show_snapshot)
        self._poller.intake_changed.connect(self.sign_in_window.show_intake)
        self._poller.intake_changed.connect(self._show_intake)
        self._poller.exams_changed.connect(self._refresh_exams)
        self._poller.rejections_changed.connect(self._show_rejections)

    @property
    def _is_locked(self) -> bool:
        return bool(self._hidden_windows)

    @property
    def _unlocked_window(self) -> MainWindow | None:
        """A locked window is told nothing, so that it opens and logs nothing in its user's name."""
        if self._is_locked or self._is_closed:
            return None
        return self.window

    def start(self, files: Sequence[Path] = ()) -> None:
        """Show the first window and start polling. The files are opened once someone has signed in."""
        self._files_to_open = files
        if needs_sign_in(self._station):
            self.sign_in_window.prompt(None, "")
        else:
            self._start_session(without_sign_in(self._station))
        self._poller.start()
        self._idle_timer.start()

    def lock(self, reason: str = "") -> None:
        """Hide the window and its dialogs, and show the sign-in window in their place.

        The reason is shown to the user, and is also stored in the audit log.
        """
        window = self.window
        if window is None or self._is_locked:
            return
        if popup := QApplication.activePopupWidget():
            popup.close()
        for file_dialog in window.findChildren(QFileDialog):
            file_dialog.reject()
        # An empty snapshot takes the alarm cards off the screen.
        window.alarms.show_snapshot(ClinicSnapshot())
        dialogs = [child for child in window.findChildren(QWidget) if child.isWindow() and child.isVisible()]
        self._hidden_windows = [window, *dialogs]
        self.sign_in_window.prompt(window.session.user, reason, window.geometry())
        for widget in reversed(self._hidden_windows):
            widget.hide()
        self._update_presence()
        self._log_sign_out(window.session, reason or "locked")

    def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        if self.window:
            if not self._is_locked:
                self._log_sign_out(self.window.session, "closed")
            self.window.close()
        self.sign_in_window.close()
        self._idle_timer.stop()
        self.alarm_sound.stop()
        self._poller.stop()
        self._sign_out_tasks.close(finish=True)
        self.closed.emit()

    def show_error(self, error: BaseException) -> None:
        if self.window:
            self.window.show_error(error)
        elif diagnostics.is_unexpected(error):
            UnexpectedErrorDialog(self.sign_in_window, error).show()

    def raise_and_open(self, files: Sequence[Path]) -> None:
        """Answer a second launch. At a locked window, the files wait for whoever signs in."""
        self._files_to_open = [*self._files_to_open, *files]
        front_window = self._unlocked_window or self.sign_in_window
        front_window.setWindowState(front_window.windowState() & ~Qt.WindowState.WindowMinimized)
        front_window.raise_()
        front_window.activateWindow()
        self._open_waiting_files()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in _INPUT_EVENTS:
            self.last_input_at = time.monotonic()
        return False

    def _start_session(self, session: Session) -> None:
        """Show the user's window. Whoever locked it finds it as they left it; anyone else gets a new one."""
        if self.window and _profile(self.window.user) == _profile(session.user):
            self._show_hidden_windows()
        else:
            self._discard_window()
            self.window = self._create_window(session)
        self._hidden_windows = []
        self.last_input_at = time.monotonic()
        self.sign_in_window.hide()
        self.window.activateWindow()
        self._open_waiting_files()
        self._update_presence()
        self._poller.resend_all()

    def _show_hidden_windows(self) -> None:
        for widget in self._hidden_windows:
            if shiboken6.isValid(widget):  # A dialog may have been deleted while it was hidden.
                widget.show()

    def _discard_window(self) -> None:
        old_window = self.window
        # It is forgotten first, because closing the current window would quit.
        self.window = None
        if old_window:
            old_window.close()
            old_window.deleteLater()

    def _create_window(self, session: Session) -> MainWindow:
        window = MainWindow(session, self._preferences)

        def quit_if_current() -> None:
            if self.window is window:
                self.close()

        def start_session_soon(first_session: Session) -> None:
            # The new session replaces this window, whose dialog is still sending the signal.
            QTimer.singleShot(0, self, lambda: self._start_session(first_session))

        window.closed.connect(quit_if_current)
        window.lock_requested.connect(self.lock)
        window.first_user_created.connect(start_session_soon)
        window.loader.opened.connect(self._update_presence)
        window.alarms.sound_pause_requested.connect(self.alarm_sound.pause)
        window.show()
        return window

    def _open_waiting_files(self) -> None:
        window = self._unlocked_window
        if window and self._files_to_open:
            files = self._files_to_open
            self._files_to_open = ()
            window.open_files(files)

    def _show_intake(self, state: IntakeState) -> None:
        if window := self._unlocked_window:
            window.show_intake(state)

    def _refresh_exams(self) -> None:
        if window := self._unlocked_window:
            window.refresh_exams()

    def _show_rejections(self, rejections: list[Rejection]) -> None:
        if window := self._unlocked_window:
            window.list_tabs.show_rejections(rejections)

    def _show_snapshot(self, snapshot: ClinicSnapshot) -> None:
        if self._is_closed:
            return
        self._snapshot = snapshot
        visible_window = self.sign_in_window if self.sign_in_window.isVisible() else self.window
        self.alarm_sound.show_alarms(snapshot.alarms, visible_window)
        self.sign_in_window.show_alarm_count(len(snapshot.alarms))
        self._lock_if_account_changed(snapshot)
        if window := self._unlocked_window:
            window.show_snapshot(snapshot)

    def _lock_if_account_changed(self, snapshot: ClinicSnapshot) -> None:
        window = self._unlocked_window
        if window is None:
            return
        if window.user is None:
            if snapshot.users and not window.clinic_menu.is_setting_up_sign_in:
                self.lock(tr("This clinic has users now."))
            return
        account = snapshot.users.get(window.user.login)
        if account is None:
            return
        if not account.is_active:
            self.lock(tr("Your account has been closed."))
        elif _profile(account) != _profile(window.user):
            self.lock(tr("Your profile has been changed."))

    def _lock_if_idle(self) -> None:
        # A filter on the whole application would run Python for every event of every widget.
        for top_level_window in QApplication.topLevelWindows():
            top_level_window.installEventFilter(self)
        limit_min = self._snapshot.policy.lock_after_min
        idle_s = time.monotonic() - self.last_input_at
        if idle_s <= _SECONDS_PER_MINUTE * limit_min:
            return
        # Otherwise a passer-by could choose the password of someone who has walked away.
        self.sign_in_window.abandon_sign_in()
        if self.window and self.window.session.user:
            self.lock(tr("Locked after {0} min without use.").format(limit_min))

    def _update_presence(self) -> None:
        """Tell the other stations who is at this one, and which exam they have open."""
        window = self._unlocked_window
        if window is None:
            self._poller.set_presence(None, None)
            return
        user = window.session.user
        exam = window.loader.exam
        login = user.login if user else None
        exam_id = exam.key if exam else None
        self._poller.set_presence(login, exam_id)

    def _log_sign_out(self, session: Session, reason: str) -> None:
        if session.user:
            self._sign_out_tasks.start(lambda _job: session.log_sign_out(reason), None, self.show_error)


def _profile(user: User | None) -> tuple[object, ...] | None:
    """Return the facts about a user that a window is built for. If any changes, they need a new window."""
    if user is None:
        return None
    return (user.login, user.name, user.roles, user.specialty)
