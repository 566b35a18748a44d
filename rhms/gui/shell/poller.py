"""Runs the storage service behind the window, and tells the window when there is something new to show."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from PySide6.QtCore import QObject, Signal

from rhms.clinic.ingest.storage_service import StorageService
from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.services.status import StatusService
from rhms.gui.notices import user_message
from rhms.record import RhmsError
from rhms.storage import diagnostics

_POLL_INTERVAL_S = 0.15
_CATALOGUE_INTERVAL_S = 0.45
# While exams keep coming, the worklist is rebuilt less often.
_BUSY_CATALOGUE_INTERVAL_S = 1.5
_MIN_CHANGES_WHEN_BUSY = 6
_BACKUP_WARNING_INTERVAL_S = 2.0


@dataclass(frozen=True)
class IntakeState:
    """Holds how many files wait in the inbox, and what is wrong with the storage folder and service."""

    waiting_file_count: int = 0
    problems: tuple[str, ...] = ()
    backup_warning: str = ""


class Poller(QObject):
    """Polls the storage folder in a thread of its own, because other processes change it too.

    Each signal is emitted only when its value differs from the one emitted last.
    """

    exams_changed = Signal()
    rejections_changed = Signal(list)
    snapshot_changed = Signal(ClinicSnapshot)
    intake_changed = Signal(IntakeState)

    def __init__(
        self,
        parent: QObject,
        status: StatusService,
        storage_service: StorageService,
        before_poll: Callable[[float], None] | None,
    ) -> None:
        """`before_poll` is called with the seconds since the start. The demo sends its exams from it."""
        super().__init__(parent)
        self._status = status
        self._storage_service = storage_service
        self._before_poll = before_poll
        self._stop_requested = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rhms-poller", daemon=True)
        self._last_values: dict[str, object] = {}
        self._catalogue_due_at = 0.0
        self._backup_warning = ""
        self._backup_warning_due_at = 0.0
        # One tuple holds both, so that the thread never reads one user's login with another's exam.
        self._login_and_exam_id: tuple[str | None, str | None] = (None, None)

    def start(self) -> None:
        self._thread.start()
        self._storage_service.start()

    def set_presence(self, login: str | None, exam_id: str | None) -> None:
        """Set who is signed in and which exam they have open. Each poll tells the other stations."""
        self._login_and_exam_id = (login, exam_id)

    def resend_all(self) -> None:
        """Emit every signal at the next poll, for a window that has not been listening."""
        self._last_values = {}

    def stop(self) -> None:
        self._stop_requested.set()
        self._storage_service.stop()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        started_at = time.monotonic()
        setup_warnings = self._status.setup_warnings()
        while not self._stop_requested.is_set():
            poll_problems = []
            try:
                self._poll(started_at)
            except Exception as error:  # Whatever it was, the user is told and the next poll tries again.
                poll_problems.append(user_message(error))
                if diagnostics.is_unexpected(error) and self._record_change("error", type(error)):
                    diagnostics.log_error(error)
            self._report_intake([*self._storage_service.problems, *poll_problems, *setup_warnings])
            self._stop_requested.wait(_POLL_INTERVAL_S)
        with suppress(RhmsError):
            self._status.heartbeat(None, None)

    def _poll(self, started_at: float) -> None:
        self._status.check_online()
        if self._before_poll:
            self._before_poll(time.monotonic() - started_at)
        login, exam_id = self._login_and_exam_id
        snapshot = self._status.snapshot(login)
        if self._record_change("snapshot", snapshot):
            self.snapshot_changed.emit(snapshot)
        if "revision" not in self._last_values or time.monotonic() > self._catalogue_due_at:
            change_count = self._poll_catalogue()
            self._poll_rejected_files()
            is_busy = change_count >= _MIN_CHANGES_WHEN_BUSY
            interval_s = _BUSY_CATALOGUE_INTERVAL_S if is_busy else _CATALOGUE_INTERVAL_S
            self._catalogue_due_at = time.monotonic() + interval_s
        self._status.heartbeat(login, exam_id)
        if time.monotonic() > self._backup_warning_due_at:
            self._backup_warning = self._status.backup_warning()
            self._backup_warning_due_at = time.monotonic() + _BACKUP_WARNING_INTERVAL_S

    def _poll_catalogue(self) -> int:
        """Report a change to the catalogue, and return the number of changes since the last poll of it."""
        last_revision = self._last_values.get("revision")
        revision = self._status.catalogue_revision()
        if self._record_change("revision", revision):
            self.exams_changed.emit()
        if isinstance(last_revision, int):
            return revision - last_revision
        return 0

    def _poll_rejected_files(self) -> None:
        if self._record_change("rejected", self._status.rejected_names()):
            self.rejections_changed.emit(self._status.rejected_files())

    def _report_intake(self, problems: list[str]) -> None:
        distinct_problems = tuple(dict.fromkeys(problems))
        state = IntakeState(self._storage_service.waiting_count, distinct_problems, self._backup_warning)
        if self._record_change("intake", state):
            self.intake_changed.emit(state)

    def _record_change(self, name: str, value: object) -> bool:
        """Store the latest value of this name, and return whether it differs from the one before."""
        # It is read once, because `resend_all` replaces it from another thread.
        last_values = self._last_values
        has_changed = name not in last_values or last_values[name] != value
        last_values[name] = value
        return has_changed
