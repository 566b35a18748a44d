"""Runs slow work off the GUI thread, and brings its result back to it."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from rhms.storage import diagnostics

T = TypeVar("T")

_HOLD_MS = 30


class CancelledError(Exception):
    """Unwinds work that nobody is waiting for any more."""


class Job:
    def __init__(self, on_progress: Callable[[float], None]) -> None:
        self._cancelled = threading.Event()
        self._on_progress = on_progress

    @property
    def is_cancelled(self) -> bool:
        return self._cancelled.is_set()

    def cancel(self) -> None:
        """None of its callbacks will be called from now on."""
        self._cancelled.set()

    def check(self) -> None:
        """For the work to call. This is where it stops if it has been cancelled."""
        if self.is_cancelled:
            raise CancelledError

    def progress(self, fraction: float) -> None:
        self.check()
        self._on_progress(fraction)


class TaskQueue(QObject):
    """One thread that does its jobs in the order given."""

    _deliver = Signal(object, object)

    def __init__(self, parent: QObject, name: str, *, after_painting: bool = False) -> None:
        """With `after_painting`, jobs wait a moment, so as not to share the interpreter with a repaint."""
        super().__init__(parent)
        self._held: list[Callable[[], None]] = []
        self._hold = QTimer(self, singleShot=True, interval=_HOLD_MS) if after_painting else None
        if self._hold:
            self._hold.timeout.connect(self._submit)
        self._executor = ThreadPoolExecutor(1, thread_name_prefix=f"rhms-{name}")
        self._jobs: set[Job] = set()
        self._is_closed = False
        self._deliver.connect(self._call, Qt.ConnectionType.QueuedConnection)

    @property
    def is_idle(self) -> bool:
        return not self._jobs

    def start(
        self,
        work: Callable[[Job], T],
        done: Callable[[T], object] | None,
        failed: Callable[[Exception], object],
        progress: Callable[[float], object] | None = None,
    ) -> Job:
        def report(fraction: float) -> None:
            if progress:
                self._deliver.emit(job, lambda: progress(fraction))

        def run() -> None:
            try:
                if not job.is_cancelled:
                    result = work(job)
                    self._deliver.emit(job, lambda: done and done(result))
            except CancelledError:
                pass
            except Exception as error:
                if diagnostics.is_unexpected(error):
                    diagnostics.note(error)
                self._deliver.emit(job, lambda error=error: failed(error))
            finally:
                self._deliver.emit(job, None)

        job = Job(report)
        if not self._is_closed:
            self._jobs.add(job)
            self._held.append(run)
            if self._hold is None:
                self._submit()
            elif not self._hold.isActive():
                self._hold.start()
        return job

    def close(self, *, finish: bool = False) -> None:
        """Waits for the thread. Jobs are cancelled, unless `finish` says that they must not be lost."""
        self._is_closed = True
        for job in () if finish else self._jobs:
            job.cancel()
        self._submit()
        self._executor.shutdown()

    def _submit(self) -> None:
        while self._held:
            self._executor.submit(self._held.pop(0))

    def _call(self, job: Job, callback: Callable[[], object] | None) -> None:
        if callback is None:
            self._jobs.discard(job)
        elif not (job.is_cancelled or self._is_closed):
            callback()
