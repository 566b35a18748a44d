"""Stores people's decisions about whose exams are whose. No record file changes, so each can be undone."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.transactions import BeforeRename, Transactions
from rhms.clinic.exams.model import Exam, as_filed
from rhms.clinic.exams.repository import ExamRepository
from rhms.record import Patient
from rhms.storage import filing
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import IS_REASSIGNED_DETAIL, AuditAction
from rhms.storage.filing import MERGES_KEY, Filing, PatientMerge, PatientMerges
from rhms.storage.journal import JournalEntry
from rhms.storage.locks import Locks


class FilingWriter:
    """Writes an exam's filing or a patient's merge as a transaction. It does not ask who may."""

    def __init__(
        self,
        exams: ExamRepository,
        merges: PatientMerges,
        locks: Locks,
        transactions: Transactions,
        now: Callable[[], float],
    ) -> None:
        self._exams = exams
        self._merges = merges
        self._locks = locks
        self._transactions = transactions
        self._now = now

    def lock_merges(self) -> AbstractContextManager[None]:
        """Keep all merges as they are while one is being decided on."""
        return self._locks.exam(MERGES_KEY)

    def change_filing(
        self, archived: ArchivedExam, decide: Callable[[Exam], Filing], audit: AuditTrail
    ) -> Exam:
        """Store an exam's patient and incident, and return the exam as it then is.

        `decide` gets the exam as it is at this moment, when no other station can save into it.
        """
        path = archived.filing_path
        with self._locks.exam(archived.exam_id):
            exam = self._exams.read(ArchivedExam.load(archived.folder), with_findings=False)
            new_filing = decide(exam)
            event = audit.event(AuditAction.FILING, exam.key, _audit_details(exam, new_filing))
            change = JournalEntry(path, audit_event=event, exam_folder=archived.folder)

            def write(before_rename: BeforeRename) -> None:
                filing.write(path, new_filing, self._now(), before_rename)

            return self._transactions.replace_file(exam.key, change, write) or self._exams.read(archived)

    def write_merge(
        self,
        patient_key: str,
        merge: PatientMerge,
        affected_keys: Sequence[str],
        audit: AuditTrail,
        exam_id: str | None,
        reason: str = "",
    ) -> None:
        """Store a decision about a patient. The exams of `affected_keys` may then be another patient's."""
        path = self._merges.path(patient_key)
        details = {"patient": patient_key, "merged_into": merge.merged_into, "is_distinct": merge.is_distinct}
        if reason:
            details["reason"] = reason
        event = audit.event(AuditAction.FILING, exam_id, details)
        change = JournalEntry(path, audit_event=event, patient_keys=tuple(affected_keys))

        def write(before_rename: BeforeRename) -> None:
            filing.write(path, merge, self._now(), before_rename)

        self._transactions.replace_file(MERGES_KEY, change, write)


def _audit_details(exam: Exam, new_filing: Filing) -> dict[str, object]:
    """Return what the audit log stores about a filing. For a move, that includes both patients."""
    assert exam.archived
    is_decided_move = new_filing.move_count != exam.filing.move_count
    is_moved = is_decided_move or new_filing.patient_key != exam.filing.patient_key
    details: dict[str, object] = {
        "reassigned_to": new_filing.patient_key,
        "incident": new_filing.incident,
        IS_REASSIGNED_DETAIL: is_moved,
    }
    if is_moved:
        if new_filing.patient_key is None:
            new_filing = new_filing.with_patient_of(exam.archived.matched_by_phone)
        new_key = new_filing.patient_key or exam.archived.patient_key
        details["from_patient"] = _patient_details(exam.filed_patient_key, exam.record.patient)
        details["to_patient"] = _patient_details(new_key, as_filed(exam.stored_record, new_filing).patient)
    if is_decided_move:
        details["reason"] = new_filing.move_reason
        details["signature_withdrawn"] = not exam.status.is_open
    return details


def _patient_details(patient_key: str, patient: Patient) -> dict[str, str | None]:
    return {"key": patient_key, "id": patient.id, "name": patient.name}
