"""Who is at this station: signs them in, gives them a window of their own, and locks it when they are away.

The storage unit and the alarms' sound go on whoever is signed in, and also while nobody is.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import shiboken6
from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QApplication, QFileDialog, QWidget

from rhms.clinic.monitoring.snapshot import Board
from rhms.clinic.session import Session, needs_sign_in, sign_in, without_sign_in
from rhms.clinic.station import Station
from rhms.gui import theme
from rhms.gui.alarms.siren import Siren
from rhms.gui.dialogs.fault import FaultDialog
from rhms.gui.preferences import Preferences
from rhms.gui.shell.main_window import MainWindow
from rhms.gui.shell.poller import IntakeState, Poller
from rhms.gui.shell.sign_in import SignInWindow
from rhms.gui.tasks import TaskQueue
from rhms.i18n import tr
from rhms.storage import diagnostics
from rhms.storage.register import User
from rhms.storage.rejected import Rejection

_INPUT = (QEvent.Type.KeyPress, QEvent.Type.MouseButtonPress, QEvent.Type.MouseMove, QEvent.Type.Wheel)


class WindowController(QObject):
    closed = Signal()

    def __init__(
        self, station: Station, preferences: Preferences, tick: Callable[[float], None] | None = None
    ) -> None:
        super().__init__()
        theme.choose(preferences.text("theme"))
        self._station, self._preferences = station, preferences
        self.window: MainWindow | None = None
        self.monitor = Poller(self, station.new_status_service(), station.new_storage_service(), tick)
        self.siren = Siren(self)
        self.gate = SignInWindow(station.name, partial(sign_in, station))
        self._lane = TaskQueue(self, "sign-out")
        self._board = Board()
        self._files: Sequence[Path] = ()
        self._hidden: list[QWidget] = []
        self._is_closed = False
        self.last_input = time.monotonic()
        self._idle = QTimer(self, interval=1000)
        self._idle.timeout.connect(self._lock_if_idle)

        self.gate.signed_in.connect(self.enter)
        self.gate.closed.connect(self.close)
        self.monitor.board_changed.connect(self._show_board)
        self.monitor.state_changed.connect(self.gate.show_state)
        self.monitor.state_changed.connect(self._show_intake)
        self.monitor.exams_changed.connect(self._show_exams)
        self.monitor.refusals_changed.connect(self._show_refusals)

    @property
    def _in_use(self) -> MainWindow | None:
        """A locked window is told nothing, so it opens and logs nothing in its user's name."""
        return None if self._hidden or self._is_closed else self.window

    def start(self, files: Sequence[Path] = ()) -> None:
        self._files = files
        if needs_sign_in(self._station):
            self.gate.ask(None, "")
        else:
            self.enter(without_sign_in(self._station))
        self.monitor.start()
        self._idle.start()

    def enter(self, session: Session) -> None:
        """The user who locked it finds the window as they left it. Anyone else gets a new one."""
        if self.window and _profile(self.window.user) == _profile(session.user):
            for widget in filter(shiboken6.isValid, self._hidden):
                widget.show()
        else:
            earlier, self.window = self.window, None
            if earlier:
                earlier.close()
                earlier.deleteLater()
            self.window = self._new_window(session)
        self._hidden, self.last_input = [], time.monotonic()
        self.gate.hide()
        self.window.activateWindow()
        self._open_waiting()
        self._tell_seat()
        self.monitor.repeat()

    def lock(self, reason: str = "") -> None:
        if (window := self.window) is None or self._hidden:
            return
        if popup := QApplication.activePopupWidget():
            popup.close()
        for chooser in window.findChildren(QFileDialog):
            chooser.reject()
        window.alarms.show_board(Board())
        self._hidden = [window, *(w for w in window.findChildren(QWidget) if w.isWindow() and w.isVisible())]
        self.gate.ask(window.session.user, reason, window.geometry())
        for widget in reversed(self._hidden):
            widget.hide()
        self._tell_seat()
        self._note_leaving(window.session, reason or "locked")

    def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        if self.window and not self._hidden:
            self._note_leaving(self.window.session, "closed")
        for widget in filter(None, (self.window, self.gate)):
            widget.close()
        self._idle.stop()
        self.siren.stop()
        self.monitor.stop()
        self._lane.close(finish=True)
        self.closed.emit()

    def show_error(self, error: BaseException) -> None:
        if self.window:
            self.window.show_error(error)
        elif diagnostics.is_unexpected(error):
            FaultDialog(self.gate, error).show()

    def bring_up(self, files: Sequence[Path]) -> None:
        """For a second launch. At a locked window, the files wait for whoever signs in."""
        self._files = [*self._files, *files]
        front = self._in_use or self.gate
        front.setWindowState(front.windowState() & ~Qt.WindowState.WindowMinimized)
        front.raise_()
        front.activateWindow()
        self._open_waiting()

    def _open_waiting(self) -> None:
        if self._in_use and self._files:
            files, self._files = self._files, ()
            self._in_use.open_files(files)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in _INPUT:
            self.last_input = time.monotonic()
        return False

    def _new_window(self, session: Session) -> MainWindow:
        window = MainWindow(session, self._preferences)
        window.closed.connect(lambda: self.close() if self.window is window else None)
        window.lock_wanted.connect(self.lock)
        window.signed_in.connect(lambda new: QTimer.singleShot(0, self, lambda: self.enter(new)))
        window.desk.opened.connect(self._tell_seat)
        window.alarms.silenced.connect(self.siren.pause)
        window.show()
        return window

    def _show_intake(self, state: IntakeState) -> None:
        if self._in_use:
            self._in_use.show_intake(state)

    def _show_exams(self) -> None:
        if self._in_use:
            self._in_use.show_exams()

    def _show_refusals(self, refusals: list[Rejection]) -> None:
        if self._in_use:
            self._in_use.show_refusals(refusals)

    def _show_board(self, board: Board) -> None:
        if self._is_closed:
            return
        self._board = board
        self.siren.show_alarms(board.alarms, self.gate if self.gate.isVisible() else self.window)
        self.gate.show_alarms(len(board.alarms))
        if self.window and not self._hidden:
            own = self.window.user
            now = board.users.get(own.login) if own else None
            if own is None and board.users and not self.window.clinic.is_setting_up:
                self.lock(tr("This clinic has users now."))
            elif own and now and not now.is_active:
                self.lock(tr("Your account has been closed."))
            elif own and now and _profile(now) != _profile(own):
                self.lock(tr("Your profile has been changed."))
        if self._in_use:
            self._in_use.show_board(board)

    def _tell_seat(self) -> None:
        window = self._in_use
        user, exam = (window.session.user, window.desk.exam) if window else (None, None)
        self.monitor.seat = (user.login if user else None, exam.key if exam else None)

    def _note_leaving(self, session: Session, why: str) -> None:
        if session.user:
            self._lane.start(lambda _: session.log_sign_out(why), None, self.show_error)

    def _lock_if_idle(self) -> None:
        # A filter on the whole application would run Python for every event of every widget.
        for window in QApplication.topLevelWindows():
            window.installEventFilter(self)
        minutes = self._board.policy.lock_after_min
        if self.window and self.window.session.user and time.monotonic() - self.last_input > 60 * minutes:
            self.lock(tr("Locked after {0} min without use.").format(minutes))


def _profile(user: User | None) -> object:
    """What a window is built for."""
    return user and (user.login, user.name, user.roles, user.specialty)
