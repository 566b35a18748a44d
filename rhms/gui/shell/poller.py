"""Runs the storage unit behind the window, and tells it when there is something new to show."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from PySide6.QtCore import QObject, Signal

from rhms.clinic.ingest.storage_service import StorageService
from rhms.clinic.monitoring.snapshot import Board
from rhms.clinic.services.status import StatusService
from rhms.gui.notices import explain
from rhms.record import RhmsError
from rhms.storage import diagnostics

_LOOK_S = 0.15
# While exams keep coming, the worklist is made anew less often.
_LIST_S, _BUSY_LIST_S, _BUSY_CHANGES = 0.45, 1.5, 6


@dataclass(frozen=True)
class IntakeState:
    waiting: int = 0
    problems: tuple[str, ...] = ()


class Poller(QObject):
    exams_changed = Signal()
    refusals_changed = Signal(list)
    board_changed = Signal(Board)
    state_changed = Signal(IntakeState)

    def __init__(
        self,
        parent: QObject,
        status: StatusService,
        service: StorageService,
        tick: Callable[[float], None] | None,
    ) -> None:
        """`tick` is told the seconds since the start before each look; the demo sends its exams then."""
        super().__init__(parent)
        self._status = status
        self._service = service
        self._tick = tick
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rhms-monitor", daemon=True)
        self._shown: dict[str, object] = {}
        self.seat: tuple[str | None, str | None] = (None, None)
        """Who is signed in, and the exam that they have open."""

    def start(self) -> None:
        self._thread.start()
        self._service.start()

    def repeat(self) -> None:
        """Tells everything again, for a window that has not been listening."""
        self._shown = {}

    def stop(self) -> None:
        self._stopping.set()
        self._service.stop()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        started, list_at = time.monotonic(), 0.0
        warnings = self._status.setup_warnings()
        while not self._stopping.is_set():
            problems = []
            try:
                self._status.check_online()
                if self._tick:
                    self._tick(time.monotonic() - started)
                login, exam_id = self.seat
                if self._is_new("board", board := self._status.snapshot(login)):
                    self.board_changed.emit(board)
                if "revision" not in self._shown or time.monotonic() > list_at:
                    is_busy = self._look_at_exams() >= _BUSY_CHANGES
                    list_at = time.monotonic() + (_BUSY_LIST_S if is_busy else _LIST_S)
                self._status.heartbeat(login, exam_id)
            except Exception as error:  # Whatever it was, the user is told and the next look tries again.
                problems.append(explain(error))
                if diagnostics.is_unexpected(error) and self._is_new("fault", type(error)):
                    diagnostics.note(error)
            said = dict.fromkeys([*self._service.problems, *problems, *warnings])
            if self._is_new("state", state := IntakeState(self._service.waiting_count, tuple(said))):
                self.state_changed.emit(state)
            self._stopping.wait(_LOOK_S)
        with suppress(RhmsError):
            self._status.heartbeat(None, None)

    def _look_at_exams(self) -> int:
        """At the storage unit, since other processes change it too. Returns how many changes there were."""
        before, revision = self._shown.get("revision"), self._status.catalogue_revision()
        if self._is_new("revision", revision):
            self.exams_changed.emit()
        if self._is_new("refused", self._status.rejected_names()):
            self.refusals_changed.emit(self._status.rejected_files())
        return revision - before if isinstance(before, int) else 0

    def _is_new(self, name: str, value: object) -> bool:
        shown = self._shown
        is_new, shown[name] = name not in shown or shown[name] != value, value
        return is_new
