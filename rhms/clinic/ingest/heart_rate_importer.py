"""Takes in a wearable's text message of heart rates, which has no ECG and so becomes no exam."""

from pathlib import Path

from rhms.clinic.monitoring.triggers import AlarmTriggers
from rhms.clinic.patients.senders import Senders
from rhms.formats.sms import HeartRateMessage
from rhms.storage.catalogue import Catalogue
from rhms.storage.filing import PatientMerges
from rhms.storage.heart_rates import HeartRateArchive


class HeartRateImporter:
    """Files a message of heart rates under its patient, and holds the rates against their pulse limit."""

    def __init__(
        self,
        heart_rates: HeartRateArchive,
        senders: Senders,
        merges: PatientMerges,
        catalogue: Catalogue,
        alarm_triggers: AlarmTriggers,
    ) -> None:
        self._heart_rates = heart_rates
        self._senders = senders
        self._merges = merges
        self._catalogue = catalogue
        self._alarm_triggers = alarm_triggers

    def take(self, path: Path, rates: HeartRateMessage) -> bool:
        """Keep the message, and return whether it is new."""
        filed_key = self._senders.identify(rates.sender).patient_key
        patient_key = self._merges.current_key(filed_key)
        latest_exams = self._catalogue.latest_of_patient(patient_key, 1)
        latest_exam_id = latest_exams[0].exam_id if latest_exams else None
        # The alarm comes first, so that a crash cannot leave a kept message without its alarm.
        self._alarm_triggers.on_heart_rates(patient_key, rates, latest_exam_id)
        is_new = self._heart_rates.add(path, rates, filed_key)
        if latest_exam_id is None:  # The windows have to show that another number awaits its patient.
            self._catalogue.increment_revision()
        return is_new
