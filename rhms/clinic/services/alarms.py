"""Lets the signed-in user look into alarms and acknowledge them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.alarms import Alarms
from rhms.clinic.monitoring.care_plans import CarePlans
from rhms.clinic.services.exams import ExamService
from rhms.clinic.users.access import DeniedError, RestrictedError, Right, Visibility
from rhms.clinic.users.permissions import Permissions
from rhms.record import Position, Record, RhmsError, times
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import AlarmSource, ClinicAlarm

_EXAMS_SEARCHED_FOR_CONTACT = 5
_MAX_ACKNOWLEDGED_IN_HISTORY = 200


@dataclass(frozen=True)
class AlarmContext:
    """Holds what someone who answers an alarm needs: whose it is, its ECG, and how to reach the patient."""

    entry: CatalogueEntry | None
    exam: Exam | None = None
    phone: str | None = None
    position: Position | None = None
    problem: str = ""
    """If there is no `exam`, this says why."""

    @property
    def is_restricted(self) -> bool:
        return self.entry is not None and self.entry.is_redacted


class AlarmService:
    """Lists and acknowledges alarms for the signed-in user."""

    def __init__(
        self,
        permissions: Permissions,
        catalogue: Catalogue,
        alarms: Alarms,
        care_plans: CarePlans,
        exams: ExamService,
    ) -> None:
        self._permissions = permissions
        self._catalogue = catalogue
        self._alarms = alarms
        self._care_plans = care_plans
        self._exams = exams

    def unacknowledged(self) -> list[ClinicAlarm]:
        """Return the alarms that nobody has acknowledged, the most pressing first."""
        return self._alarms.unacknowledged()

    def history(self) -> list[tuple[ClinicAlarm, CatalogueEntry | None]]:
        """Return the open alarms and then those last acknowledged, each with its exam."""
        alarms = [
            *self._alarms.unacknowledged(),
            *self._alarms.recently_acknowledged(_MAX_ACKNOWLEDGED_IN_HISTORY),
        ]
        return [(alarm, self._masked_entry(alarm)) for alarm in alarms]

    def acknowledge(self, alarm: ClinicAlarm, *, silence: bool = False) -> None:
        """End an alarm. With `silence`, which is for physicians, its causes are held back for a while."""
        self._permissions.require(Right.ACKNOWLEDGE)
        entry = self._alarms.exam_entry(alarm)
        if entry and self._permissions.visibility(entry.exam_id, entry.restriction) is Visibility.NONE:
            raise DeniedError(
                "This alarm's exam is restricted to other specialties. A physician can open it and override."
            )
        if silence:
            self._permissions.require(Right.TREAT)
        is_physician = self._permissions.may(Right.CONFIRM)
        self._alarms.acknowledge(alarm, self._permissions.actor, is_physician=is_physician, silence=silence)

    def take_back_acknowledgement(self, alarm: ClinicAlarm) -> None:
        """Open an alarm again that the user has acknowledged by mistake."""
        self._permissions.require(Right.ACKNOWLEDGE)
        self._alarms.take_back_acknowledgement(alarm.alarm_id, self._permissions.actor)

    def context(self, alarm: ClinicAlarm) -> AlarmContext:
        """Load the alarm's exam. The phone and the position come from the latest exams that have them."""
        entry = self._masked_entry(alarm)
        if entry is None and alarm.causes[0].exam_id:
            return AlarmContext(None, problem="Its exam is not in the worklist.")
        if alarm.causes[0].source is AlarmSource.UNJOINED:
            return AlarmContext(None, problem="To see whose it may be, choose Rejected files, Join.")
        if entry is None:
            return AlarmContext(None, problem="This phone number has not been assigned to a patient.")

        phone = self._care_plans.get(entry.patient_key).phone
        try:
            exam = self._exams.view(entry.path, shown_in="alarm")
        except RestrictedError as error:
            return AlarmContext(entry, problem=str(error))
        except RhmsError as error:
            return AlarmContext(entry, phone=phone, problem=str(error))
        records = [exam.record, *self._other_recent_records(entry.patient_key, exam)]
        return AlarmContext(entry, exam, phone or _first_phone(records), _latest_position(records))

    def _masked_entry(self, alarm: ClinicAlarm) -> CatalogueEntry | None:
        entry = self._alarms.exam_entry(alarm)
        return self._permissions.mask(entry) if entry else None

    def _other_recent_records(self, patient_key: str, exam: Exam) -> list[Record]:
        records = []
        for entry in self._catalogue.latest_of_patient(patient_key, _EXAMS_SEARCHED_FOR_CONTACT):
            if entry.exam_id != exam.key:
                with suppress(RhmsError):
                    records.append(self._exams.load(entry.path).record)
        return records


def _first_phone(records: Sequence[Record]) -> str | None:
    return next((record.patient.phone for record in records if record.patient.phone), None)


def _latest_position(records: Sequence[Record]) -> Position | None:
    """Return the latest position in these records. One with no time of its own has its record's."""
    positions = []
    for record in records:
        for position in record.positions:
            positions.append(replace(position, time=position.time or record.acquired))
    return max(reversed(positions), key=_instant_of, default=None)


def _instant_of(position: Position) -> float:
    return times.timestamp(position.time) if position.time else 0
