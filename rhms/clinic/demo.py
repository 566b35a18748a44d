"""A small clinic of simulated patients, in a folder that is thrown away afterwards."""

import itertools
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from rhms.clinic.intake import Intake
from rhms.clinic.station import Station
from rhms.formats import WRITABLE
from rhms.record import Allergy, AllergyKind, Patient, Report, ReportStatus, Sex, times
from rhms.storage import record_files
from rhms.telemetry.heart import INFERIOR_INJURY, LEFT_BUNDLE_BLOCK, Heart, Rhythm
from rhms.telemetry.simulated_exams import Episode, simulate

PHYSICIAN = "Demo physician"

_AF, _ECTOPY = Rhythm.ATRIAL_FIBRILLATION, Rhythm.VENTRICULAR_ECTOPY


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
    episode: Episode
    report: str | None = None


_PAST = (
    _Visit(4400, "escp", Episode(_ALDER, Heart(66, build=1)), "Sinus rhythm.\nNormal ECG."),
    _Visit(980, "escp", Episode(_ALDER, Heart(71, build=1), (138, 84)), "Sinus rhythm.\nNo change."),
    _Visit(2100, "escp", Episode(_BIRCH, Heart(74, build=2), (146, 90)), "Sinus rhythm.\nNormal ECG."),
    _Visit(3000, "ecgaware", Episode(_ELM, Heart(61, pr_s=0.19, build=4)), "Sinus rhythm.\nNarrow QRS."),
    _Visit(
        740, "ecgaware", Episode(_LINDEN, Heart(84, _AF, build=6)), "Atrial fibrillation, rate controlled."
    ),
    _Visit(5.2, "escp", Episode(_ALDER, Heart(104, _AF, build=1), (132, 86), 95, symptom="palpitations")),
    _Visit(4.1, "ecgaware", Episode(_CEDAR, Heart(68, build=3), (112, 70), 99)),
    _Visit(3.3, "ecgaware", Episode(_ELM, Heart(63, shape=LEFT_BUNDLE_BLOCK, build=4), (118, 66), 94)),
    _Visit(2.4, "escp", Episode(_HAZEL, Heart(76, _ECTOPY, build=5), symptom="skipped beats")),
    _Visit(
        1.5,
        "escp",
        Episode(_LINDEN, Heart(64, build=6), symptom="racing heart", later_heart=Heart(118, _AF, build=6)),
    ),
)
# Seconds after the demo starts.
_ARRIVING = (
    (
        12,
        "escp",
        Episode(
            _BIRCH, Heart(56, shape=INFERIOR_INJURY, build=2), (104, 62), 94, "at rest", "chest pain", True
        ),
    ),
    (45, "ecgaware", Episode(_CEDAR, Heart(112, build=3), (128, 74), 98, "climbing stairs")),
    (110, "escp", Episode(_HAZEL, Heart(48, pr_s=0.25, build=5), activity="asleep")),
)


class Demo:
    physician = PHYSICIAN

    def __init__(self, root: Path) -> None:
        self.station = Station(root, is_demo=True)
        self._sent = 0
        self._still_to_come = list(_ARRIVING)

    def fill(self) -> None:
        """The clinic's past, through the inbox like any other exam."""
        for visit in _PAST:
            self._send(visit)
        # These files are known to be whole, so the clock can skip the wait for them to settle.
        intake = Intake(self.station, clock=itertools.count().__next__)
        for _ in range(2):
            list(intake.poll())

    def send_due(self, elapsed_s: float) -> None:
        while self._still_to_come and self._still_to_come[0][0] <= elapsed_s:
            _, format_key, episode = self._still_to_come.pop(0)
            self._send(_Visit(0, format_key, episode))

    def _send(self, visit: _Visit) -> None:
        self._sent += 1
        acquired = times.now() - timedelta(hours=visit.hours_ago, seconds=10)
        record = simulate(visit.episode, acquired, seed=self._sent)
        if visit.report:
            report = Report(visit.report, PHYSICIAN, acquired + timedelta(hours=2), ReportStatus.CONFIRMED)
            record = replace(record, reports=(report,))
        suffix = WRITABLE[visit.format].suffix
        record_files.write(record, visit.format, self.station.home.inbox / f"simulated-{self._sent}{suffix}")


@contextmanager
def temporary_demo() -> Iterator[Demo]:
    with tempfile.TemporaryDirectory(prefix="rhms-demo-", ignore_cleanup_errors=True) as folder:
        demo = Demo(Path(folder))
        demo.fill()
        yield demo
