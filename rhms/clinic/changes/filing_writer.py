"""Stores people's decisions about whose exams are whose. No record file changes, so each can be undone."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.sync import IS_REASSIGNED_DETAIL
from rhms.clinic.changes.transactions import BeforeRename, Transactions
from rhms.clinic.exams.model import Exam
from rhms.clinic.exams.repository import ExamRepository
from rhms.storage import filing
from rhms.storage.audit import AuditAction
from rhms.storage.filing import Filing, PatientMerge, PatientMerges
from rhms.storage.journal import JournalEntry
from rhms.storage.locks import Locks

MERGES_KEY = "patients"
"""All merges share this lock and journal key, so two stations cannot merge two patients into each other."""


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

    def write_filing(self, exam: Exam, new_filing: Filing, audit: AuditTrail) -> Exam:
        """Store an archived exam's patient and incident, and return the exam as it then is."""
        archived = exam.archived
        assert archived
        path = archived.filing_path
        details = {
            "reassigned_to": new_filing.patient_key,
            "incident": new_filing.incident,
            IS_REASSIGNED_DETAIL: new_filing.patient_key != exam.filing.patient_key,
        }
        event = audit.event(AuditAction.FILING, exam.key, details)
        change = JournalEntry(path, audit_event=event, exam_folder=archived.folder)

        def write(before_rename: BeforeRename) -> None:
            filing.write(path, new_filing, self._now(), before_rename)

        return self._transactions.replace_file(archived.exam_id, change, write) or self._exams.read(archived)

    def write_merge(
        self,
        patient_key: str,
        merge: PatientMerge,
        affected_keys: Sequence[str],
        audit: AuditTrail,
        exam_id: str | None,
    ) -> None:
        """Store a decision about a patient. The exams of `affected_keys` may then be another patient's."""
        path = self._merges.path(patient_key)
        details = {"patient": patient_key, "merged_into": merge.merged_into, "is_distinct": merge.is_distinct}
        event = audit.event(AuditAction.FILING, exam_id, details)
        change = JournalEntry(path, audit_event=event, patient_keys=tuple(affected_keys))

        def write(before_rename: BeforeRename) -> None:
            filing.write(path, merge, self._now(), before_rename)

        self._transactions.replace_file(MERGES_KEY, change, write)
