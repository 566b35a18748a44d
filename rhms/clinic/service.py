"""The storage unit at work: its duties, each in a thread, so that none holds an alarm up."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator

from rhms.clinic import courier
from rhms.clinic.analyst import Analyst
from rhms.clinic.dispatch import dispatch
from rhms.clinic.intake import POLL_S, Intake, Taken
from rhms.clinic.lookout import ROUND_S, Lookout
from rhms.clinic.policy import Policy
from rhms.clinic.station import Station
from rhms.record import RhmsError
from rhms.record.errors import sentence
from rhms.storage.rejected import Refusal

_DISPATCH_S, _SILENCE_S = 0.25, 2.0
# A patient's file may be in the backlog, but a backlog that never ends must not hide a silence.
_BACKLOG_PATIENCE_S = 300.0
_GIVE_UP_S = 30.0


class Service:
    def __init__(self, station: Station, tell: Callable[[Taken | Refusal], None] = lambda _: None) -> None:
        """`tell` hears of each file, on the thread that dealt with it."""
        self._station, self._tell = station, tell
        self.intake, self._lookout, self._analyst = Intake(station), Lookout(station), Analyst(station)
        self._stopping = threading.Event()
        self._problems: dict[str, list[str]] = {}
        self._silence_checked = time.monotonic()
        duties: dict[str, tuple[Callable[[], Iterable[str]], float]] = {
            "intake": (self._take_in, POLL_S),
            "lookout": (self._look_out, ROUND_S),
            "dispatch": (self._dispatch, _DISPATCH_S),
            "courier": (self._deliver, 2 * _DISPATCH_S),
        }
        self._threads = {
            name: threading.Thread(target=self._run, args=(name, *duty), name=f"rhms-{name}", daemon=True)
            for name, duty in duties.items()
        }

    @property
    def problems(self) -> list[str]:
        found = [problem for problems in list(self._problems.values()) for problem in problems]
        return list(dict.fromkeys([*self._lookout.problems, *found, *self._analyst.problems]))

    def start(self) -> None:
        for thread in self._threads.values():
            thread.start()
        self._analyst.start()

    def stop(self) -> None:
        """Lets the file in hand be finished. A message that is under way is sent again later."""
        self._stopping.set()
        self._analyst.stop()
        for name, thread in self._threads.items():
            if thread.is_alive():
                thread.join(1 if name == "courier" else _GIVE_UP_S)

    def _run(self, name: str, duty: Callable[[], Iterable[str]], rest_s: float) -> None:
        while not self._stopping.is_set():
            try:
                self._problems[name] = list(duty())
            except (RhmsError, OSError) as error:
                self._problems[name] = [sentence(error)]
            except Exception as error:  # Whatever it was, the user is told and the next round tries again.
                logging.getLogger(__name__).error("the %s failed with %s", name, type(error).__name__)
                self._problems[name] = [f"The {name} met an unexpected error ({type(error).__name__})."]
            self._stopping.wait(rest_s)

    def _told(self, outcomes: Iterator[Taken | Refusal]) -> None:
        for outcome in outcomes:
            self._tell(outcome)
            if self._stopping.is_set():
                return

    def _take_in(self) -> Iterable[str]:
        self._told(self.intake.poll())
        return self.intake.problems

    def _look_out(self) -> Iterable[str]:
        self._told(self._lookout.poll())
        return ()

    def _dispatch(self) -> Iterable[str]:
        self._station.home.check_present()
        unchecked_s = time.monotonic() - self._silence_checked
        if unchecked_s > (_BACKLOG_PATIENCE_S if self.intake.has_backlog else _SILENCE_S):
            self._station.alarms.check_silence()
            self._silence_checked = time.monotonic()
        dispatch(self._station)
        Policy.load(self._station.home)  # Alarms go on without it, but a damaged one is reported.
        return ()

    def _deliver(self) -> Iterable[str]:
        self._station.home.check_present()
        courier.deliver_due(self._station)
        return courier.problems(self._station)
