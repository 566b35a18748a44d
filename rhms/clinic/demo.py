"""A small clinic of simulated patients, in a folder that is thrown away afterwards."""

import itertools
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from rhms.clinic.ingest.intake import Intake
from rhms.clinic.station import Station
from rhms.record import Allergy, AllergyKind, Patient, Report, ReportStatus, Sex, times
from rhms.telemetry import forms
from rhms.telemetry.device import SNAPSHOT_S, SimulatedDevice
from rhms.telemetry.forms import Form
from rhms.telemetry.heart import INFERIOR_INJURY, LEFT_BUNDLE_BLOCK, Heart, SimulatedRhythm
from rhms.telemetry.link import Link
from rhms.telemetry.simulated_exams import Scenario, looped, simulate

PHYSICIAN = "Demo physician"

_AF, _ECTOPY = SimulatedRhythm.ATRIAL_FIBRILLATION, SimulatedRhythm.VENTRICULAR_ECTOPY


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
class _Visit:
    hours_ago: float
    format: str
    scenario: Scenario
    report: str | None = None


_CALMING = (
    *(Heart(rate, _AF, build=6) for rate in (112, 104, 96)),
    *(Heart(rate, _ECTOPY, build=6) for rate in (78, 72)),
    *(Heart(rate, build=6) for rate in (66, 62)),
)
_PAST = (
    _Visit(4400, "escp", Scenario(_ALDER, Heart(66, build=1)), "Sinus rhythm.\nNormal ECG."),
    _Visit(980, "escp", Scenario(_ALDER, Heart(71, build=1), (138, 84)), "Sinus rhythm.\nNo change."),
    _Visit(2100, "escp", Scenario(_BIRCH, Heart(74, build=2), (146, 90)), "Sinus rhythm.\nNormal ECG."),
    _Visit(3000, "ecgaware", Scenario(_ELM, Heart(61, pr_s=0.19, build=4)), "Sinus rhythm.\nNarrow QRS."),
    _Visit(
        740, "ecgaware", Scenario(_LINDEN, Heart(84, _AF, build=6)), "Atrial fibrillation, rate controlled."
    ),
    _Visit(5.2, "escp", Scenario(_ALDER, Heart(104, _AF, build=1), (132, 86), 95, symptom="palpitations")),
    _Visit(4.1, "ecgaware", Scenario(_CEDAR, Heart(68, build=3), (112, 70), 99)),
    _Visit(3.3, "ecgaware", Scenario(_ELM, Heart(63, shape=LEFT_BUNDLE_BLOCK, build=4), (118, 66), 94)),
    _Visit(2.4, "escp", Scenario(_HAZEL, Heart(76, _ECTOPY, build=5), symptom="skipped beats")),
    _Visit(
        1.5,
        "escp",
        Scenario(
            _LINDEN,
            Heart(64, build=6),
            symptom="racing heart",
            later_heart=Heart(118, _AF, build=6),
            further_hearts=_CALMING,
        ),
    ),
)
# Seconds after the demo starts.
_ARRIVING = (
    (
        12,
        Form.ESCP,
        Scenario(
            _BIRCH, Heart(56, shape=INFERIOR_INJURY, build=2), (104, 62), 94, "at rest", "chest pain", True
        ),
    ),
    (45, Form.ECGAWARE, Scenario(_CEDAR, Heart(112, build=3), (128, 74), 98, "climbing stairs")),
    (110, Form.ASLR, Scenario(_HAZEL, Heart(48, pr_s=0.25, build=5), activity="asleep")),
)


class Demo:
    physician = PHYSICIAN

    def __init__(self, root: Path) -> None:
        self.station = Station(root, is_demo=True)
        self._sent = 0
        self._link = Link(self.station.home.inbox, root / "held")
        self._devices: list[tuple[SimulatedDevice, float]] = []

    def fill(self) -> None:
        """The clinic's past, through the inbox like any other exam."""
        for visit in _PAST:
            self._send(visit)
        # These files are known to be whole, so the clock can skip the wait for them to settle.
        intake = Intake(self.station, clock=itertools.count().__next__)
        for _ in range(2):
            list(intake.poll())

    def send_due(self, elapsed_s: float) -> None:
        """Each device sends as it is switched on, and then as its mode and its orders say."""
        for at_s, form, scenario in _ARRIVING[len(self._devices) :]:
            if at_s <= elapsed_s:
                started = times.now() - timedelta(seconds=SNAPSHOT_S)
                device = SimulatedDevice(
                    looped(scenario, at_s), form, self._link, started, 3600, self.station.home.outbox
                )
                self._devices.append((device, elapsed_s - SNAPSHOT_S))
                if scenario.alarm:
                    device.raise_alarm()
                    device.period_s = 3600  # Or the demo would be one alarm after another.
        for device, started_s in self._devices:
            device.run_until(elapsed_s - started_s)

    def _send(self, visit: _Visit) -> None:
        self._sent += 1
        acquired = times.now() - timedelta(hours=visit.hours_ago, seconds=10)
        record = simulate(visit.scenario, acquired, seed=self._sent)
        if visit.report:
            report = Report(visit.report, PHYSICIAN, acquired + timedelta(hours=2), ReportStatus.CONFIRMED)
            record = replace(record, reports=(report,))
        for name, data in forms.files(record, Form(visit.format)):
            self._link.send(name, data)


@contextmanager
def temporary_demo() -> Iterator[Demo]:
    with tempfile.TemporaryDirectory(prefix="rhms-demo-", ignore_cleanup_errors=True) as folder:
        demo = Demo(Path(folder))
        demo.fill()
        yield demo
