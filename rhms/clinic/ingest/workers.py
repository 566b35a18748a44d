"""Keeps one duty of the storage unit going: in a thread, and under load in a helper process.

Python runs one thread at a time, so a backlog in the window's own process would make it stutter. A helper
is just one more process on the storage unit: both may work at once, and if it dies the thread goes on.
"""

import json
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import psutil

from rhms.clinic.station import Station
from rhms.record import RhmsError
from rhms.record.errors import sentence
from rhms.storage import diagnostics

_LINGER_S = 15.0
_RESTART_S = 30.0
_GIVE_UP_S = 30.0


class AbandonedError(Exception):
    """Ends a round before its time."""


@dataclass(frozen=True)
class TaskStatus:
    problems: Sequence[str] = ()
    waiting: int = 0
    has_backlog: bool = False
    is_heavy: bool = False
    """Whether there is enough work in sight to be worth a process."""


class News(NamedTuple):
    text: str
    is_refusal: bool = False


Tick = Callable[[News | None], None]


@dataclass(frozen=True)
class Task:
    name: str
    work: Callable[[Tick], object]
    """One round. It calls its argument wherever it can be abandoned."""
    rest_s: float
    state: Callable[[], TaskStatus] = TaskStatus
    niceness: int = 0


class Worker:
    def __init__(self, duty: Task, tell: Callable[[News], None], helped_at: Station | None = None) -> None:
        """It gets a helper only if `helped_at` is given."""
        self.duty, self._tell, self._station = duty, tell, helped_at
        self._failure: list[str] = []
        self._helper: subprocess.Popen[bytes] | None = None
        self._helpers_state: TaskStatus | None = None
        self._next_helper_at = self._heard_at = 0.0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"rhms-{duty.name}", daemon=True)

    @property
    def state(self) -> TaskStatus:
        own = self.duty.state()
        return self._helpers_state or replace(own, problems=self._failure or own.problems)

    def start(self) -> None:
        self._thread.start()

    def ask_to_stop(self) -> None:
        self._stopping.set()
        if (helper := self._helper) and helper.stdin:
            helper.stdin.close()

    def stop(self, wait_s: float = _GIVE_UP_S) -> None:
        """Lets the file in hand be finished."""
        self.ask_to_stop()
        if self._thread.is_alive():
            self._thread.join(wait_s)
        self.ask_to_stop()
        if helper := self._helper:
            try:
                helper.wait(wait_s)
            except subprocess.TimeoutExpired:
                helper.kill()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._tick(None)
                self.duty.work(self._tick)
                self._failure = []
            except AbandonedError:
                pass
            except (RhmsError, OSError) as error:
                self._failure = [sentence(error)]
            except Exception as error:  # Whatever it was, the user is told and the next round tries again.
                diagnostics.note(error)
                self._failure = [f"The {self.duty.name} met an unexpected error ({type(error).__name__})."]
            self._stopping.wait(self.duty.rest_s)

    def _tick(self, news: News | None) -> None:
        if news:
            self._tell(news)
        if (
            (helper := self._helper)
            and self._helpers_state
            and time.monotonic() - self._heard_at > _GIVE_UP_S
        ):
            helper.kill()
        if self._stopping.is_set() or self._helpers_state:
            raise AbandonedError
        is_free = self._helper is None and time.monotonic() >= self._next_helper_at
        if self._station and is_free and self.duty.state().is_heavy:
            self._next_helper_at = time.monotonic() + _RESTART_S
            with suppress(OSError):
                self._helper = _launch(self.duty.name, self._station)
                threading.Thread(target=self._listen, args=(self._helper,), daemon=True).start()

    def _listen(self, helper: "subprocess.Popen[bytes]") -> None:
        try:
            with helper:
                for line in helper.stdout or ():
                    with suppress(ValueError, TypeError):  # A library may print, too.
                        if isinstance(said := json.loads(line), dict):
                            self._heard_at, self._helpers_state = time.monotonic(), TaskStatus(**said)
                        else:
                            self._tell(News(*said))
        finally:
            self._helper = self._helpers_state = None


def _launch(name: str, station: Station) -> "subprocess.Popen[bytes]":
    program = [sys.executable] if getattr(sys, "frozen", False) else [sys.executable, "-P", "-m", "rhms"]
    return subprocess.Popen(
        [*program, "--help-with", name, str(station.home.root), station.name],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        process_group=None if os.name == "nt" else 0,  # Ctrl+C is for its owner.
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def help_with(duty: Task) -> None:
    """The helper's side. It ends once there is nothing to do, or its owner has stopped or died."""
    said: queue.SimpleQueue[News] = queue.SimpleQueue()
    shift, owner = Worker(duty, said.put), threading.Thread(target=os.read, args=(0, 1), daemon=True)
    if duty.niceness:
        with suppress(psutil.Error):
            psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", duty.niceness))

    def report() -> None:
        news = [said.get() for _ in range(said.qsize())]
        os.write(1, "".join(f"{json.dumps(each)}\n" for each in (*news, asdict(shift.state))).encode())

    owner.start()
    shift.start()
    needed_at = time.monotonic()
    try:
        while owner.is_alive() and time.monotonic() - needed_at < _LINGER_S:
            if (state := shift.state).is_heavy or state.waiting or not said.empty():
                needed_at = time.monotonic()
            report()
            owner.join(0.2)
    finally:
        shift.stop()
    report()
