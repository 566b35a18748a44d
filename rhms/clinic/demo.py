"""Builds a small clinic of simulated patients, in a folder that is thrown away afterwards."""

import itertools
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from rhms.clinic.exams.model import Exam
from rhms.clinic.ingest.outcomes import ExamTaken
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Allergy, AllergyKind, Patient, Report, ReportStatus, Sex, times
from rhms.telemetry import transmission
from rhms.telemetry.device import SNAPSHOT_S, SimulatedDevice
from rhms.telemetry.heart import INFERIOR_INJURY, LEFT_BUNDLE_BLOCK, Heart, SimulatedRhythm
from rhms.telemetry.link import InboxLink
from rhms.telemetry.simulated_exams import Scenario, simulate, simulate_loop
from rhms.telemetry.transmission import TransmissionFormat

PHYSICIAN = "Demo physician"

_AF = SimulatedRhythm.ATRIAL_FIBRILLATION
_ECTOPY = SimulatedRhythm.VENTRICULAR_ECTOPY
_SENDING_PERIOD_S = 3600
_TIME_TO_REPORT = timedelta(hours=2)


def _patient(number: int, name: str, born: str, sex: Sex, *drugs: str, allergy: str | None = None) -> Patient:
    given_name, family_name = name.split()
    return Patient(
        id=f"SIM-{number:03}",
        given_name=given_name,
        family_name=family_name,
        birth_date=date.fromisoformat(born),
        sex=sex,
        medication=drugs,
        allergies=(Allergy(AllergyKind.DRUG, allergy),) if allergy else (),
        phone=f"555-01{number:02}",
    )


_ALDER = _patient(1, "Ruth Alder", "1949-03-12", Sex.FEMALE, "ramipril", allergy="penicillin")
_BIRCH = _patient(2, "Tomás Birch", "1963-08-30", Sex.MALE, "atorvastatin", "amlodipine")
_CEDAR = _patient(3, "Inès Cedar", "1988-11-02", Sex.FEMALE)
_ELM = _patient(4, "Jörg Elm", "1944-01-21", Sex.MALE, "bisoprolol", "furosemide", allergy="NSAIDs")
_HAZEL = _patient(5, "Amara Hazel", "1971-06-17", Sex.FEMALE)
_LINDEN = _patient(6, "Piotr Linden", "1956-09-05", Sex.MALE, "apixaban", "metoprolol")


@dataclass(frozen=True)
class _PastExam:
    hours_ago: float
    form: TransmissionFormat
    scenario: Scenario
    report: str | None = None


@dataclass(frozen=True)
class _LiveDevice:
    """A device that is switched on this many seconds after the demo starts."""

    starts_at_s: int
    form: TransmissionFormat
    scenario: Scenario


_RETURN_TO_SINUS_RHYTHM = (
    *(Heart(rate, _AF, anatomy_seed=6) for rate in (112, 104, 96)),
    *(Heart(rate, _ECTOPY, anatomy_seed=6) for rate in (78, 72)),
    *(Heart(rate, anatomy_seed=6) for rate in (66, 62)),
)
_PAST_EXAMS = (
    _PastExam(
        4400,
        TransmissionFormat.ESCP,
        Scenario(_ALDER, Heart(66, anatomy_seed=1)),
        "Sinus rhythm.\nNormal ECG.",
    ),
    _PastExam(
        980,
        TransmissionFormat.ESCP,
        Scenario(_ALDER, Heart(71, anatomy_seed=1), (138, 84)),
        "Sinus rhythm.\nNo change.",
    ),
    _PastExam(
        2100,
        TransmissionFormat.ESCP,
        Scenario(_BIRCH, Heart(74, anatomy_seed=2), (146, 90)),
        "Sinus rhythm.\nNormal ECG.",
    ),
    _PastExam(
        3000,
        TransmissionFormat.ECGAWARE,
        Scenario(_ELM, Heart(61, pr_s=0.19, anatomy_seed=4)),
        "Sinus rhythm.\nNarrow QRS.",
    ),
    _PastExam(
        740,
        TransmissionFormat.ECGAWARE,
        Scenario(_LINDEN, Heart(84, _AF, anatomy_seed=6)),
        "Atrial fibrillation, rate controlled.",
    ),
    _PastExam(
        5.2,
        TransmissionFormat.ESCP,
        Scenario(_ALDER, Heart(104, _AF, anatomy_seed=1), (132, 86), 95, symptom="palpitations"),
    ),
    _PastExam(4.1, TransmissionFormat.ECGAWARE, Scenario(_CEDAR, Heart(68, anatomy_seed=3), (112, 70), 99)),
    _PastExam(
        3.3,
        TransmissionFormat.ECGAWARE,
        Scenario(_ELM, Heart(63, shape=LEFT_BUNDLE_BLOCK, anatomy_seed=4), (118, 66), 94),
    ),
    _PastExam(
        2.4,
        TransmissionFormat.ESCP,
        Scenario(_HAZEL, Heart(76, _ECTOPY, anatomy_seed=5), symptom="skipped beats"),
    ),
    _PastExam(
        1.5,
        TransmissionFormat.ESCP,
        Scenario(
            _LINDEN,
            Heart(64, anatomy_seed=6),
            symptom="racing heart",
            later_heart=Heart(118, _AF, anatomy_seed=6),
            further_hearts=_RETURN_TO_SINUS_RHYTHM,
        ),
    ),
)
_LIVE_DEVICES = (
    _LiveDevice(
        12,
        TransmissionFormat.ESCP,
        Scenario(
            _BIRCH,
            Heart(56, shape=INFERIOR_INJURY, anatomy_seed=2),
            (104, 62),
            94,
            activity="at rest",
            symptom="chest pain",
            alarm=True,
        ),
    ),
    _LiveDevice(
        45,
        TransmissionFormat.ECGAWARE,
        Scenario(_CEDAR, Heart(112, anatomy_seed=3), (128, 74), 98, activity="climbing stairs"),
    ),
    _LiveDevice(
        110,
        TransmissionFormat.ASLR,
        Scenario(_HAZEL, Heart(48, pr_s=0.25, anatomy_seed=5), activity="asleep"),
    ),
)


class Demo:
    """Builds a station with a past of simulated exams, and devices that send more while it is open."""

    physician = PHYSICIAN

    def __init__(self, root: Path) -> None:
        self.station = Station(root, is_demo=True)
        self._link = InboxLink(self.station.storage.inbox, root / "held")
        self._running_devices: list[tuple[SimulatedDevice, float]] = []

    def fill(self) -> None:
        """Send the clinic's past exams through the inbox, like any others, and sign their reports."""
        reports_by_time: dict[datetime | None, str | None] = {}
        for seed, past_exam in enumerate(_PAST_EXAMS, 1):
            acquired = times.now() - timedelta(hours=past_exam.hours_ago, seconds=SNAPSHOT_S)
            self._send(past_exam, acquired, seed)
            reports_by_time[acquired] = past_exam.report
        # These files are known to be whole, so a clock that jumps by seconds skips the wait for them.
        intake = self.station.new_intake(clock=itertools.count().__next__)
        list(intake.poll())  # The first pass sees the files,
        outcomes = list(intake.poll())  # and the second finds that they have stopped growing.
        for outcome in outcomes:
            if isinstance(outcome, ExamTaken):
                self._sign(outcome.exam, reports_by_time.get(outcome.exam.record.acquired))

    def send_due(self, elapsed_s: float) -> None:
        """Let each device send as it is switched on, and after that as its mode and its orders say."""
        for waiting in _LIVE_DEVICES[len(self._running_devices) :]:
            if waiting.starts_at_s <= elapsed_s:
                self._running_devices.append((self._switch_on(waiting), elapsed_s - SNAPSHOT_S))
        for device, started_s in self._running_devices:
            device.run_until(elapsed_s - started_s)

    def _switch_on(self, live: _LiveDevice) -> SimulatedDevice:
        """Start a device one snapshot in the past, so that it has something to send at once."""
        started = times.now() - timedelta(seconds=SNAPSHOT_S)
        record = simulate_loop(live.scenario, live.starts_at_s)
        outbox = self.station.storage.outbox
        device = SimulatedDevice(record, live.form, self._link, started, _SENDING_PERIOD_S, outbox)
        if live.scenario.alarm:
            device.raise_alarm()
            device.period_s = _SENDING_PERIOD_S  # Or the demo would be one alarm after another.
        return device

    def _sign(self, exam: Exam, text: str | None) -> None:
        """Confirm a past exam in the archive. A report that came with its file would be an outside one."""
        if text and exam.record.acquired:
            report = Report(text, PHYSICIAN, exam.record.acquired + _TIME_TO_REPORT, ReportStatus.CONFIRMED)
            self.station.exam_writer.save(exam, Amendment(report))

    def _send(self, past_exam: _PastExam, acquired: datetime, seed: int) -> None:
        record = simulate(past_exam.scenario, acquired, seed=seed)
        for name, data in transmission.encode_record(record, past_exam.form):
            self._link.send(name, data)


@contextmanager
def temporary_demo() -> Iterator[Demo]:
    with tempfile.TemporaryDirectory(prefix="rhms-demo-", ignore_cleanup_errors=True) as folder:
        demo = Demo(Path(folder))
        demo.fill()
        yield demo
