"""Keeps one task of the storage service running: in a thread, and under load in a helper process.

Python runs one thread at a time, so a backlog in the window's own process would make the window stutter.
A helper is just one more process on the storage folder. Both may work at once, and if the helper dies,
the thread goes on. `helper_process.py` is the helper's side.
"""

import json
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from rhms.record import RhmsError
from rhms.record.errors import error_message
from rhms.storage import diagnostics

_HELPER_RESTART_DELAY_S = 30.0
_HELPER_TIMEOUT_S = 30.0
_STOP_WAIT_S = 30.0


class AbandonedError(Exception):
    """Ends a task's round early, because the worker is stopping or a helper has taken over."""


@dataclass(frozen=True)
class TaskStatus:
    """Says how a task is getting on."""

    problems: Sequence[str] = ()
    waiting_count: int = 0
    has_backlog: bool = False
    is_heavy: bool = False
    """This says whether there is enough work in sight to be worth a helper process."""
    unfinished_names: Sequence[str] = ()
    """These files are left to their senders, who have not finished them."""


class TaskReport(NamedTuple):
    """Describes a line for the person who runs `rhms ingest`, such as what became of a file."""

    text: str
    is_rejection: bool = False


Checkpoint = Callable[[TaskReport | None], None]
"""A task calls this wherever it can safely stop, with a report if it has one. It may raise."""

LaunchHelper = Callable[[str], "subprocess.Popen[bytes]"]
"""This starts a helper process for the task of the given name."""


@dataclass
class Task:
    """Describes a job that the storage service does over and over, round by round."""

    name: str
    run_round: Callable[[Checkpoint], object]
    rest_s: float
    own_status: Callable[[], TaskStatus] = TaskStatus
    niceness: int = 0
    """A helper process for this task lowers its priority by this much."""
    stop_wait_s: float = _STOP_WAIT_S
    """When the service stops, it waits this long for the round that is under way."""
    starts_early: bool = False
    """In a single run, this task also works beside the tasks that are listed before it."""
    is_only_for_backlogs: bool = False
    """A single run leaves this task out, since it ends only when all files are in anyway."""
    problems_fail_run: bool = True
    """This says whether a problem of this task makes a single run count as failed."""
    helper_status: TaskStatus | None = None
    """The worker sets this while a helper process is doing the task."""

    @property
    def status(self) -> TaskStatus:
        return self.helper_status or self.own_status()


class Worker:
    """Runs a task's rounds in a thread of its own, and starts a helper when the work is heavy."""

    def __init__(
        self, task: Task, on_report: Callable[[TaskReport], None], launch_helper: LaunchHelper | None = None
    ) -> None:
        self.task = task
        self._on_report = on_report
        self._launch_helper = launch_helper
        self._last_round_error: str | None = None
        self._helper: subprocess.Popen[bytes] | None = None
        self._next_helper_at = 0.0
        self._helper_heard_at = 0.0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"rhms-{task.name}", daemon=True)

    @property
    def status(self) -> TaskStatus:
        """Return the task's status. If its last round failed outright, that is its one problem."""
        error = self._last_round_error
        if error and self.task.helper_status is None:
            return replace(self.task.status, problems=[error])
        return self.task.status

    def start(self) -> None:
        self._thread.start()

    def ask_to_stop(self) -> None:
        self._stopping.set()
        helper = self._helper
        if helper and helper.stdin:
            helper.stdin.close()  # A helper ends when its standard input does.

    def stop(self) -> None:
        """Let the file in hand be finished, and then end the thread and its helper."""
        self.ask_to_stop()
        if self._thread.is_alive():
            self._thread.join(self.task.stop_wait_s)
        self.ask_to_stop()  # The thread may have launched a helper at the last moment.
        if helper := self._helper:
            try:
                helper.wait(self.task.stop_wait_s)
            except subprocess.TimeoutExpired:
                helper.kill()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._checkpoint(None)
                self.task.run_round(self._checkpoint)
                self._last_round_error = None
            except AbandonedError:
                pass
            except (RhmsError, OSError) as error:
                self._last_round_error = error_message(error)
            except Exception as error:  # Whatever it was, the user is told and the next round tries again.
                diagnostics.log_error(error)
                error_name = type(error).__name__
                self._last_round_error = f"The {self.task.name} task met an unexpected error ({error_name})."
            self._stopping.wait(self.task.rest_s)

    def _checkpoint(self, report: TaskReport | None) -> None:
        if report:
            self._on_report(report)
        self._kill_helper_if_hung()
        if self._stopping.is_set() or self.task.helper_status:
            raise AbandonedError
        self._start_helper_if_needed()

    def _kill_helper_if_hung(self) -> None:
        helper = self._helper
        silent_for_s = time.monotonic() - self._helper_heard_at
        if helper and self.task.helper_status and silent_for_s > _HELPER_TIMEOUT_S:
            helper.kill()

    def _start_helper_if_needed(self) -> None:
        if self._launch_helper is None or self._helper is not None:
            return
        if time.monotonic() < self._next_helper_at or not self.task.own_status().is_heavy:
            return
        self._next_helper_at = time.monotonic() + _HELPER_RESTART_DELAY_S
        with suppress(OSError):
            self._helper = self._launch_helper(self.task.name)
            threading.Thread(target=self._listen, args=(self._helper,), daemon=True).start()

    def _listen(self, helper: "subprocess.Popen[bytes]") -> None:
        try:
            with helper:
                for line in helper.stdout or ():
                    with suppress(ValueError, TypeError):  # A library may print lines of its own.
                        self._receive(json.loads(line))
        finally:
            self._helper = None
            self.task.helper_status = None

    def _receive(self, message: object) -> None:
        """A helper sends its status as a JSON object, and each report as a JSON list."""
        if isinstance(message, dict):
            status = TaskStatus(**message)
            self._helper_heard_at = time.monotonic()
            self.task.helper_status = status
        elif isinstance(message, list):
            self._on_report(TaskReport(*message))
