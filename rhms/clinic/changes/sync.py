"""Brings the catalogue and the alarms in line with a change that has been made to the archive."""

from collections.abc import Callable, Sequence
from pathlib import Path

from rhms.analysis.interpretation import PatientContext
from rhms.clinic.changes.origin import Origin
from rhms.clinic.exams import segments
from rhms.clinic.exams.model import Exam, catalogue_entry
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.monitoring.triggers import AlarmTriggers
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import IS_REASSIGNED_DETAIL, REPLACED_BY_DETAIL, SEGMENT_DETAIL, AuditAction
from rhms.storage.catalogue import Catalogue
from rhms.storage.filing import PatientMerges
from rhms.storage.journal import JournalEntry
from rhms.storage.studies import SegmentedStudy


class CatalogueSync:
    """Does all that follows from a journal entry. After a crash it does so again, which is harmless."""

    def __init__(
        self,
        exams: ExamRepository,
        catalogue: Catalogue,
        merges: PatientMerges,
        alarm_triggers: AlarmTriggers,
        now: Callable[[], float],
    ) -> None:
        self._exams = exams
        self._catalogue = catalogue
        self._merges = merges
        self._alarm_triggers = alarm_triggers
        self._now = now

    def apply(self, change: JournalEntry) -> Exam | None:
        """Return the exam as it now is, or None if it is gone or the change was to a patient."""
        if change.exam_folder is None:
            self._apply_merge(change.patient_keys)
            return None
        event = change.audit_event
        if event and change.is_removal:
            self._alarm_triggers.on_replaced(change.exam_folder.name, str(event.details[REPLACED_BY_DETAIL]))
            self._catalogue.remove(change.exam_folder.name)
            return None
        archived = ArchivedExam.load(change.exam_folder)
        if event and SEGMENT_DETAIL in event.details:
            return self._join_segment(archived, change.file)

        exam = self._exams.index(archived)
        if event is None:
            return exam
        if event.action is AuditAction.RECEIVED and Origin.of(event).raises_arrival_alarms:
            self._alarm_triggers.on_arrival(exam)
        elif event.action is AuditAction.FILING and event.details.get(IS_REASSIGNED_DETAIL):
            self._alarm_triggers.on_reassignment(exam)
            if exam.filing.patient_key is None:
                # It is back under its first patient key, which another person may have been given since.
                self._catalogue.set_checked(False)
        elif event.action is AuditAction.CHANGE:
            self._alarm_triggers.on_reinterpreted(exam)
        elif event.action is AuditAction.SEPARATED:
            self._alarm_triggers.on_merge()
        return exam

    def _apply_merge(self, patient_keys: Sequence[str]) -> None:
        with self._catalogue.transaction():
            for filed_key in self._catalogue.filed_keys(patient_keys):
                current_key, is_identity_resolved = self._merges.resolve(filed_key)
                self._catalogue.refile(filed_key, patient_keys, current_key, is_identity_resolved)
        self._alarm_triggers.on_merge()

    def _join_segment(self, archived: ArchivedExam, segment_folder: Path) -> Exam:
        """Add a stored segment to its study, and analyse that segment at once for alarms."""
        study = SegmentedStudy(archived)
        segment = SegmentedStudy.read_segment(segment_folder)
        study.join(segment_folder, segment)
        exam = self._exams.read(archived, study.outline(), with_findings=False)

        interpretation = None
        # One text message has too little to judge, and only repeats the first message's alarm.
        if not segment.sender:
            offset_s = study.offset_s(segment)
            start_s = segment.signal.start_s + offset_s
            end_s = segment.signal.end_s + offset_s
            patient = PatientContext.of(exam.record)
            interpretation = segments.interpret_segment(exam.record.signal, start_s, end_s, patient)
            self._alarm_triggers.on_segment(exam, segment_folder.name, segment, start_s, interpretation)

        entry = segments.entry_after_segment(
            catalogue_entry(exam, archived), self._catalogue.get(exam.key), interpretation, self._now()
        )
        self._exams.update_catalogue(exam, archived, entry)
        return exam
