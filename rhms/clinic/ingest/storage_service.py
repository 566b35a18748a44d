"""The storage unit at work: its duties, each in a shift of its own, so that none holds an alarm up."""

import time
from collections.abc import Callable, Iterable

from rhms.clinic.ingest.analysis_queue import AnalysisQueue
from rhms.clinic.ingest.intake import POLL_S, Intake, Noted, Outcome
from rhms.clinic.ingest.priority_intake import ROUND_S, PriorityIntake
from rhms.clinic.ingest.workers import News, Task, TaskStatus, Tick, Worker
from rhms.clinic.monitoring import notifications
from rhms.clinic.monitoring.escalation import dispatch
from rhms.clinic.policy import Policy
from rhms.clinic.station import Station
from rhms.storage.rejected import Rejection

HEAVY_FILES = 12
_DISPATCH_S, _SILENCE_S = 0.25, 2.0
# A patient's file may be in the backlog, but a backlog that never ends must not hide a silence.
_BACKLOG_PATIENCE_S = 300.0


def news_of(outcome: Outcome) -> News:
    if isinstance(outcome, Rejection):
        return News(f"{outcome.name}: {outcome.reason}. It is kept in {outcome.path.parent}.", True)
    if isinstance(outcome, Noted):
        return News(
            f"{outcome.source.name}: heart rates,"
            f" {'added to the trend' if outcome.is_new else 'known already'}."
        )
    exam = outcome.exam
    is_late_part = exam.archived is not None and outcome.source.name in exam.archived.late_parts
    verb = "archived as" if outcome.is_new else "already in the archive as"
    verb = "added to" if (exam.record.pieces > 1 if outcome.is_new else is_late_part) else verb
    warnings = (f"  {warning}" for warning in exam.record.warnings if outcome.is_new)
    return News("\n".join([f"{outcome.source.name}: {verb} {exam.key}.", *warnings]))


def heavy_duties(station: Station) -> dict[str, Task]:
    """Those that a helper process can do."""
    intake, lookout, analyst = Intake(station), PriorityIntake(station), AnalysisQueue(station)

    def taking(poll: Callable[[], Iterable[Outcome]]) -> Callable[[Tick], None]:
        def work(tick: Tick) -> None:
            for outcome in poll():
                tick(news_of(outcome))

        return work

    duties = (
        Task(
            "lookout",
            taking(lookout.poll),
            ROUND_S,
            lambda: TaskStatus(lookout.problems, is_heavy=lookout.in_sight >= HEAVY_FILES),
        ),
        Task(
            "intake",
            taking(intake.poll),
            POLL_S,
            lambda: TaskStatus(
                intake.problems, intake.waiting, intake.has_backlog, intake.in_sight >= HEAVY_FILES
            ),
            niceness=5,
        ),
        Task(
            "analysis",
            lambda tick: analyst.catch_up(lambda: tick(None)),
            0.2,
            lambda: TaskStatus(analyst.problems, is_heavy=analyst.has_heavy_work),
            niceness=5,
        ),
    )
    return {duty.name: duty for duty in duties}


class StorageService:
    def __init__(self, station: Station, tell: Callable[[News], None] = lambda _: None) -> None:
        """`tell` hears of each file, on another thread."""
        self._station = station
        self._silence_checked = time.monotonic()
        self._undelivered: list[str] = []
        self._shifts = {name: Worker(duty, tell, station) for name, duty in heavy_duties(station).items()}
        for duty in (
            Task("dispatch", self._dispatch, _DISPATCH_S),
            Task("courier", self._deliver, 2 * _DISPATCH_S, lambda: TaskStatus(self._undelivered)),
        ):
            self._shifts[duty.name] = Worker(duty, tell)

    @property
    def problems(self) -> list[str]:
        return list(dict.fromkeys(each for shift in self._shifts.values() for each in shift.state.problems))

    @property
    def waiting(self) -> int:
        """How many files are still to be taken in."""
        return self._shifts["intake"].state.waiting

    def start(self) -> None:
        for shift in self._shifts.values():
            shift.start()

    def stop(self) -> None:
        """A message that is under way is not waited for: it is sent again later."""
        for shift in self._shifts.values():
            shift.ask_to_stop()
        for name, shift in self._shifts.items():
            shift.stop(1) if name == "courier" else shift.stop()

    def _dispatch(self, _: Tick) -> None:
        self._station.home.check_present()
        patience_s = _BACKLOG_PATIENCE_S if self._shifts["intake"].state.has_backlog else _SILENCE_S
        if time.monotonic() - self._silence_checked > patience_s:
            self._station.alarms.check_silence()
            self._silence_checked = time.monotonic()
        dispatch(self._station)
        Policy.load(self._station.home)  # Alarms go on without it, but a damaged one is reported.

    def _deliver(self, _: Tick) -> None:
        self._station.home.check_present()
        notifications.deliver_due(self._station)
        self._undelivered = notifications.problems(self._station)
