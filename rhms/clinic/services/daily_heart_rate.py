"""Shows the signed-in user a patient's daily heart rate, from their wearable's messages."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from rhms.clinic.exams.model import Exam
from rhms.clinic.patients import senders
from rhms.clinic.services.exams import ExamService
from rhms.clinic.users.access import Visibility
from rhms.clinic.users.permissions import Permissions
from rhms.formats.sms import HeartRateMessage
from rhms.record import Vital
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry
from rhms.storage.filing import PatientMerges
from rhms.storage.heart_rates import HeartRateArchive


@dataclass(frozen=True)
class UnknownNumber:
    """Describes a phone number that sent heart rates while no patient was known by it."""

    number: str
    last_message: datetime
    patient: CatalogueEntry | None
    """This is the patient that someone has since assigned it to."""


class DailyHeartRateService:
    """Reads the stored messages of heart rates, across all the identities of a patient."""

    def __init__(
        self,
        permissions: Permissions,
        heart_rates: HeartRateArchive,
        catalogue: Catalogue,
        merges: PatientMerges,
        exams: ExamService,
    ) -> None:
        self._permissions = permissions
        self._heart_rates = heart_rates
        self._catalogue = catalogue
        self._merges = merges
        self._exams = exams

    def days(self, exam: Exam) -> list[date]:
        """Return the days on which the exam's patient sent heart rates."""
        days: set[date] = set()
        for filed_key in self._filed_keys(exam):
            days.update(self._heart_rates.days(filed_key))
        return sorted(days)

    def of_day(self, exam: Exam, day: date) -> list[Vital]:
        """Return the patient's heart rates through one day, by their device's clock."""
        messages = []
        for filed_key in self._filed_keys(exam):
            # A message that starts late on the day before runs on into this one.
            messages += self._heart_rates.of_day(filed_key, day - timedelta(days=1))
            messages += self._heart_rates.of_day(filed_key, day)
        vitals = {vital for message in messages for vital in message.vitals}
        self._exams.log_viewed(exam, heart_rates_of=day)
        vitals_of_day = [vital for vital in vitals if vital.time and vital.time.date() == day]
        return sorted(vitals_of_day, key=lambda vital: vital.time or datetime.min)

    def unknown_numbers(self) -> list[UnknownNumber]:
        """Return the numbers that await a patient, and those that someone has assigned to one."""
        numbers = []
        for filed_key in self._heart_rates.patient_keys():
            patient_key = self._merges.current_key(filed_key)
            entry = self._catalogue.latest_identifying_exam(patient_key)
            if entry is not None and patient_key == filed_key:
                continue
            message = self._last_message(filed_key)
            if message and senders.patient_key_of_number(message.sender) == filed_key:
                patient = self._permissions.mask(entry) if entry else None
                numbers.append(UnknownNumber(message.sender, message.start, patient))
        return numbers

    def _last_message(self, filed_key: str) -> HeartRateMessage | None:
        days = self._heart_rates.days(filed_key)
        if not days:
            return None
        messages = self._heart_rates.of_day(filed_key, days[-1])
        return messages[-1] if messages else None

    def _filed_keys(self, exam: Exam) -> list[str]:
        """Return the keys that the patient's messages are stored under, or none if the exam is withheld."""
        self._permissions.refresh()
        if self._permissions.visibility(exam.key, exam.record.restriction) is Visibility.NONE:
            return []
        stored_keys = self._heart_rates.patient_keys()
        return [key for key in stored_keys if self._merges.current_key(key) == exam.patient_key]
