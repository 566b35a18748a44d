"""Decides which alarms to raise when an exam arrives, is analysed or is refiled, or when nothing comes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from rhms.analysis import Interpretation, analyse
from rhms.analysis.interpretation import PatientContext
from rhms.clinic.exams.holter import is_holter
from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring import causes, device_clock
from rhms.clinic.monitoring.alarms import Alarms
from rhms.clinic.monitoring.care_plans import CarePlans
from rhms.clinic.monitoring.finding_keys import occurrence_key
from rhms.clinic.patients import identity
from rhms.clinic.policy import Policy
from rhms.formats.sms import HeartRateMessage
from rhms.record import Record, times
from rhms.storage.catalogue import Catalogue
from rhms.storage.filing import PatientMerges
from rhms.storage.folder import StorageFolder
from rhms.storage.register import AlarmCause, AlarmEvent, AlarmSource, CarePlan, Register, VitalLimit

# Within a study, like findings in the same time slot or in neighbouring ones count as the same finding.
_TIME_SLOT_S = 20.0


class AlarmTriggers:
    """Has one method for each thing that can raise an alarm. Calling any of them twice is harmless."""

    def __init__(
        self,
        storage: StorageFolder,
        register: Register,
        catalogue: Catalogue,
        merges: PatientMerges,
        care_plans: CarePlans,
        alarms: Alarms,
    ) -> None:
        self._storage = storage
        self._register = register
        self._catalogue = catalogue
        self._merges = merges
        self._care_plans = care_plans
        self._alarms = alarms

    def on_arrival(self, exam: Exam) -> None:
        """Raise the sender's own alarm, and one for each vital sign that is past its limit."""
        self._care_plans.record_contact(exam.patient_key)
        self._raise_for_record(exam)

    def would_raise_on_arrival(self, record: Record) -> bool:
        """Return whether a record that is not archived yet is flagged, or has a vital sign past its limit."""
        if record.alarm:
            return True
        return bool(record.vitals) and any(causes.in_record(record, self._limits_for(record)))

    def reasons_in_unjoined(self, record: Record) -> list[str]:
        """Return the reasons for which a record would raise an alarm, if its files were joined.

        A Holter is not analysed for this, since that would hold up every other file.
        """
        found = list(causes.in_record(record, self._limits_for(record)))
        if not is_holter(record.signal):
            found += causes.in_findings(Interpretation.of(analyse(record.signal), PatientContext.of(record)))
        if found and record.restriction:
            return ["An alarm in a restricted exam"]
        return [causes.reason_in_words(cause) for cause in found]

    def on_unjoined(self, files_digest: str, header_name: str, reasons: Sequence[str]) -> None:
        """Raise an alarm for files that wait for a person to join them. It has no exam and no patient."""
        reason = f"{'; '.join(reasons)}, in the rejected file “{header_name}”"
        cause = AlarmCause(AlarmSource.UNJOINED, "unjoined", reason)
        self._alarms.raise_once(_key_of_unjoined(files_digest), files_digest, [cause])

    def on_joined(self, files_digest: str) -> None:
        """Leave the alarm to the exam that these files have become."""
        self._alarms.cancel_return(_key_of_unjoined(files_digest))

    def _limits_for(self, record: Record) -> list[VitalLimit]:
        """Return the limits of the patient whom a record would be filed under."""
        filed_key = identity.identify(record.patient, "", self._catalogue).patient_key
        return self._care_plans.limits(self._merges.current_key(filed_key))

    def on_merge(self) -> None:
        """Move open alarms to the right patient, after patients were merged or a merge was undone."""
        self._alarms.follow_refiled_exams()

    def on_reassignment(self, exam: Exam) -> None:
        """Move the exam's open alarms to its new patient, and raise anew those that were acknowledged.

        Whoever answered them did so for another patient.
        """
        self._alarms.follow_refiled_exams()
        if exam.status.is_open:
            self._raise_for_record(exam)
            self.on_findings(exam)

    def on_replaced(self, exam_id: str, fuller_exam_id: str) -> None:
        """Withdraw the alarms of an exam that was a part of another, which has raised its own."""
        self._alarms.withdraw(exam_id, fuller_exam_id)

    def on_register_lost(self, exam: Exam) -> None:
        """Raise those of an unread exam's alarms that the register does not know of."""
        self._raise_for_record(exam)
        self.on_reinterpreted(exam)

    def on_reinterpreted(self, exam: Exam) -> None:
        """Raise the critical findings that a correction has brought out, or an outside signature hid."""
        if exam.record.segment_count > 1 and not exam.record.sender:
            self.on_whole_study(exam)
        else:
            self.on_findings(exam)

    def on_findings(self, exam: Exam) -> None:
        """Raise the critical findings of an exam that no physician of this clinic has read yet."""
        interpretation = _interpretation_if_open(exam)
        if interpretation is None:
            return
        limits = self._care_plans.limits(exam.patient_key)
        finding_causes = causes.in_findings(interpretation)
        rate_causes = causes.in_ecg_rate(interpretation, exam.record, limits)
        self._raise_for_exam(exam, [*finding_causes, *rate_causes])
        self._remember_time_slots(exam, finding_causes)

    def on_segment(
        self, study: Exam, segment_id: str, segment: Record, start_s: float, interpretation: Interpretation
    ) -> None:
        """Raise a segment's own alarms: a pause at night is not the one that was acknowledged at noon."""
        self._care_plans.record_contact(study.patient_key)
        limits = self._care_plans.limits(study.patient_key)
        segment = replace(segment, acquired=study.record.acquired)  # Its times now count as the study's do.

        def raise_cause(cause: AlarmCause, occurrence: str | None) -> None:
            event = segment_id
            if occurrence is not None and cause.time_s is not None:
                # The next segment may show the same thing again, so the event is named by its own time.
                event = f"{study.key} {cause.time_s:.0f} {occurrence}"
            time_s = start_s if cause.time_s is None else cause.time_s
            self._alarms.raise_once(
                study.patient_key, event, [replace(cause, exam_id=study.key, time_s=time_s)]
            )

        for cause in causes.in_record(segment, limits):
            senders_words = cause.reason if cause.source is AlarmSource.SENDER else None
            raise_cause(cause, senders_words)
        for statement in causes.critical_statements(interpretation):
            raise_cause(causes.of_statement(statement), occurrence_key(statement))
        for cause in causes.in_ecg_rate(interpretation, segment, limits):
            raise_cause(cause, None)
        self._remember_time_slots(study, causes.in_findings(interpretation))

    def on_whole_study(self, study: Exam) -> None:
        """Raise the critical findings of a whole study that none of its segments showed."""
        interpretation = _interpretation_if_open(study)
        if interpretation is None:
            return
        for cause in causes.in_findings(interpretation):
            nearby_events = [_time_slot_event(study, cause, shift) for shift in (-1, 0, 1)]
            if not any(self._register.alarm_events.get(event) for event in nearby_events):
                event = _time_slot_event(study, cause)
                self._alarms.raise_once(study.patient_key, event, [replace(cause, exam_id=study.key)])

    def on_heart_rates(self, patient_key: str, rates: HeartRateMessage, latest_exam_id: str | None) -> None:
        """Raise an alarm for a wearable's heart rates that are past the patient's pulse limit."""
        limits = self._care_plans.limits(patient_key)
        rate_causes = [
            replace(cause, exam_id=latest_exam_id) for cause in causes.in_heart_rates(rates, limits)
        ]
        self._care_plans.record_contact(patient_key)
        self._alarms.raise_once(patient_key, f"{rates.sender} {rates.start.timestamp():.0f}", rate_causes)

    def check_overdue_devices(self) -> None:
        """Raise one alarm for each device that has not sent within the period that was ordered."""
        plans = device_clock.expecting_plans(self._register)
        now = self._register.now()
        grace = timedelta(minutes=Policy.load_or_default(self._storage).silence_grace_min)
        for plan in plans:
            due_at = plan.last_contact_at + (plan.period_s or 0)
            if now > due_at + grace.total_seconds():
                self._raise_overdue(plan)

    def _raise_overdue(self, plan: CarePlan) -> None:
        patient_key = self._merges.current_key(plan.patient_key)
        since = datetime.fromtimestamp(plan.last_contact_at)
        reason = f"Nothing received since {times.format_date(since)}, {since:%H:%M}"
        for latest_exam in self._catalogue.latest_of_patient(patient_key, 1):
            cause = AlarmCause(AlarmSource.OVERDUE, device_clock.OVERDUE_KEY, reason, latest_exam.exam_id)
            self._alarms.raise_once(patient_key, device_clock.overdue_event(plan), [cause])

    def _raise_for_record(self, exam: Exam) -> None:
        limits = self._care_plans.limits(exam.patient_key)
        self._raise_for_exam(exam, causes.in_record(exam.record, limits))

    def _raise_for_exam(self, exam: Exam, exam_causes: Iterable[AlarmCause]) -> None:
        placed_causes = [replace(cause, exam_id=exam.key) for cause in exam_causes]
        move_count = exam.filing.move_count
        event = f"{exam.key} move {move_count}" if move_count else exam.key
        self._alarms.raise_once(exam.patient_key, event, placed_causes, unless_open=bool(move_count))

    def _remember_time_slots(self, study: Exam, finding_causes: Iterable[AlarmCause]) -> None:
        """Note where in a study each finding was raised, so that `on_whole_study` does not repeat it."""
        if not study.record.circumstances.study_id:
            return
        for cause in finding_causes:
            untimed_cause = replace(cause, time_s=None)
            with self._register.transaction():
                self._register.alarm_events.put(AlarmEvent(_time_slot_event(study, cause)))
                self._register.alarm_events.put(AlarmEvent(_time_slot_event(study, untimed_cause)))


def _key_of_unjoined(files_digest: str) -> str:
    """Return what stands in for a patient key in the alarm of files that wait to be joined."""
    return identity.make_patient_key("unjoined", files_digest)


def _interpretation_if_open(exam: Exam) -> Interpretation | None:
    return exam.triage_interpretation() if exam.status.is_open else None


def _time_slot_event(study: Exam, cause: AlarmCause, shift: int = 0) -> str:
    """Name the time slot of a finding in a study, or the one `shift` slots later. The name is stored."""
    if cause.time_s is None:
        return f"{study.key} {cause.key} at anywhere"
    slot = int(cause.time_s // _TIME_SLOT_S) + shift
    return f"{study.key} {cause.key} at {slot}"
