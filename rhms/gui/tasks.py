"""Runs slow work off the GUI thread, and brings its result back to that thread."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from rhms.storage import diagnostics

T = TypeVar("T")

_PAINTING_DELAY_MS = 30


class CancelledError(Exception):
    """Unwinds work that nobody is waiting for any more."""


class Job:
    """Stands for one piece of work. The window cancels through it, and the work reports progress to it."""

    def __init__(self, on_progress: Callable[[float], None]) -> None:
        self._cancelled = threading.Event()
        self._on_progress = on_progress

    @property
    def is_cancelled(self) -> bool:
        return self._cancelled.is_set()

    def cancel(self) -> None:
        """Ask the work to stop. None of its callbacks is called after this."""
        self._cancelled.set()

    def raise_if_cancelled(self) -> None:
        """Raise `CancelledError` if the job is cancelled. The work calls this wherever it can stop."""
        if self.is_cancelled:
            raise CancelledError

    def report_progress(self, fraction: float) -> None:
        """Report how much of the work is done, or stop it here if the job is cancelled."""
        self.raise_if_cancelled()
        self._on_progress(fraction)


class TaskQueue(QObject):
    """Runs jobs on one background thread, in the order in which they were started."""

    _callback_posted = Signal(object, object)
    """This carries a job and a function to call on the GUI thread. None in its place ends the job."""

    def __init__(self, parent: QObject, name: str, *, after_painting: bool = False) -> None:
        """Make the queue. With `after_painting`, jobs wait a moment so as not to slow down a repaint."""
        super().__init__(parent)
        self._executor = ThreadPoolExecutor(1, thread_name_prefix=f"rhms-{name}")
        self._unfinished_jobs: set[Job] = set()
        self._unsubmitted: list[Callable[[], None]] = []
        self._is_closed = False
        self._delay_timer: QTimer | None = None
        if after_painting:
            self._delay_timer = QTimer(self, singleShot=True, interval=_PAINTING_DELAY_MS)
            self._delay_timer.timeout.connect(self._submit_all)
        self._callback_posted.connect(self._run_callback, Qt.ConnectionType.QueuedConnection)

    @property
    def is_idle(self) -> bool:
        return not self._unfinished_jobs

    def start(
        self,
        work: Callable[[Job], T],
        done: Callable[[T], object] | None,
        failed: Callable[[Exception], object],
        progress: Callable[[float], object] | None = None,
    ) -> Job:
        """Queue `work` for the background thread. The three callbacks are called on the GUI thread.

        A queue that is closed returns a job that never runs.
        """

        def post_progress(fraction: float) -> None:
            if progress:
                self._callback_posted.emit(job, partial(progress, fraction))

        job = Job(post_progress)
        if self._is_closed:
            return job
        self._unfinished_jobs.add(job)
        self._unsubmitted.append(lambda: self._run_job(job, work, done, failed))
        if self._delay_timer is None:
            self._submit_all()
        elif not self._delay_timer.isActive():
            self._delay_timer.start()
        return job

    def close(self, *, finish: bool = False) -> None:
        """Wait for the thread to end. Jobs are cancelled, unless `finish` says that they must not be lost."""
        self._is_closed = True
        if not finish:
            for job in self._unfinished_jobs:
                job.cancel()
        self._submit_all()
        self._executor.shutdown()

    def _submit_all(self) -> None:
        while self._unsubmitted:
            self._executor.submit(self._unsubmitted.pop(0))

    def _run_job(
        self,
        job: Job,
        work: Callable[[Job], T],
        done: Callable[[T], object] | None,
        failed: Callable[[Exception], object],
    ) -> None:
        """Do the work on the background thread, and post its outcome to the GUI thread."""
        try:
            job.raise_if_cancelled()
            result = work(job)
            if done:
                self._callback_posted.emit(job, partial(done, result))
        except CancelledError:
            pass
        except Exception as error:
            if diagnostics.is_unexpected(error):
                diagnostics.log_error(error)
            self._callback_posted.emit(job, partial(failed, error))
        finally:
            self._callback_posted.emit(job, None)

    def _run_callback(self, job: Job, callback: Callable[[], object] | None) -> None:
        if callback is None:
            self._unfinished_jobs.discard(job)
        elif not (job.is_cancelled or self._is_closed):
            callback()
