"""Runs the storage unit behind the window, and tells it when there is something new to show."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtCore import QObject, Signal

from rhms.clinic.analyst import Analyst
from rhms.clinic.intake import POLL_S, Intake
from rhms.clinic.station import Station
from rhms.gui.notices import explain

_MIN_SIGNAL_INTERVAL_S = 0.25


@dataclass(frozen=True)
class IntakeState:
    waiting: int = 0
    problems: tuple[str, ...] = ()


class Monitor(QObject):
    exams_changed = Signal()
    refusals_changed = Signal(list)
    state_changed = Signal(IntakeState)

    def __init__(self, parent: QObject, station: Station, tick: Callable[[float], None] | None) -> None:
        """`tick` is told the seconds since the start before each pass; the demo sends its exams then."""
        super().__init__(parent)
        self._station = station
        self._tick = tick
        self._analyst = Analyst(station)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rhms-intake", daemon=True)
        self._revision: int | None = None
        self._refused: list[str] | None = None

    def start(self) -> None:
        self._thread.start()
        self._analyst.start()

    def stop(self) -> None:
        """Lets the file in hand be finished."""
        self._stopping.set()
        self._analyst.stop()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        started = time.monotonic()
        intake, shown = None, IntakeState()
        while not self._stopping.is_set():
            try:
                self._announce()
                intake = intake or Intake(self._station)
                if self._tick:
                    self._tick(time.monotonic() - started)
                self._take_in(intake)
                state = IntakeState(intake.waiting, (*intake.problems, *self._analyst.problems))
            except Exception as error:  # Whatever it was, the user is told and the next pass tries again.
                state = IntakeState(problems=(explain(error),))
            if state != shown:
                self.state_changed.emit(shown := state)
            self._stopping.wait(POLL_S)

    def _take_in(self, intake: Intake) -> None:
        announced = 0.0
        for _ in intake.poll():
            if self._stopping.is_set():
                return
            if time.monotonic() - announced > _MIN_SIGNAL_INTERVAL_S:
                self._announce()
                announced = time.monotonic()

    def _announce(self) -> None:
        """Looks at the storage unit, not at our own work: `rhms ingest` may be running beside us."""
        if (revision := self._station.catalogue.revision()) != self._revision:
            self._revision = revision
            self.exams_changed.emit()
        if (refused := self._station.rejected.names()) != self._refused:
            self.refusals_changed.emit(self._station.rejected.all())
            self._refused = refused
