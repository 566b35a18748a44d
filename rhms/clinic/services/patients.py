"""Lets the signed-in user resolve whose exams are whose. Any user may."""

import secrets
from collections.abc import Sequence
from dataclasses import replace

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.filing_writer import FilingWriter
from rhms.clinic.exams.model import Exam
from rhms.clinic.patients import identity, senders
from rhms.clinic.patients.identity import FilingError
from rhms.clinic.services.exams import ExamService
from rhms.clinic.services.worklist import WorklistService
from rhms.clinic.users.access import DeniedError
from rhms.clinic.users.permissions import Permissions
from rhms.record import Patient
from rhms.storage.archive import ArchivedExam
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry, IdentityProblem
from rhms.storage.filing import Filing, PatientMerge, PatientMerges

MAX_MOVE_REASON_LENGTH = 200

_MAX_QUEUE_LENGTH = 1000
_MAX_SEARCH_RESULTS = 500
_MAX_NAME_LENGTH = 200


class PatientService:
    """Merges patients, and reassigns exams. A patient is stood for by one of their exams' entries."""

    def __init__(
        self,
        permissions: Permissions,
        audit: AuditTrail,
        catalogue: Catalogue,
        merges: PatientMerges,
        filing_writer: FilingWriter,
        exams: ExamService,
        worklist: WorklistService,
    ) -> None:
        self._permissions = permissions
        self._audit = audit
        self._catalogue = catalogue
        self._merges = merges
        self._filing_writer = filing_writer
        self._exams = exams
        self._worklist = worklist

    def unresolved(self) -> list[CatalogueEntry]:
        """Return one exam of each patient whose identity a person has yet to resolve."""
        entries = self._permissions.mask_all(self._catalogue.with_unresolved_identity(_MAX_QUEUE_LENGTH))
        return _one_for_each_patient(entries)

    def search(self, words: str, other_than: Exam | None = None) -> list[CatalogueEntry]:
        """Return one exam of each other patient that the words find. No words find the exam's look-alikes."""
        if words.strip():
            entries = self._worklist.search(words, _MAX_SEARCH_RESULTS)
        elif other_than:
            entries = self._permissions.mask_all(
                identity.candidates(other_than.record.patient, self._catalogue)
            )
        else:
            entries = []
        own_key = other_than.patient_key if other_than else None
        others = [entry for entry in entries if entry.patient_key != own_key and not entry.is_redacted]
        # The last exam stands for its patient. It should show their own identity, and not a merged one.
        others.sort(key=lambda entry: entry.filed_patient_key == entry.patient_key)
        return _one_for_each_patient(others)

    def merged_into(self, patient_key: str) -> list[CatalogueEntry]:
        """Return one exam of each patient who has been merged into this one."""
        entries = self._worklist.of_patient(patient_key)
        by_identity = {
            entry.filed_patient_key: entry for entry in entries if entry.filed_patient_key != patient_key
        }
        return list(by_identity.values())

    def merge(self, exam: Exam, into_key: str, reason: str) -> None:
        """Make all the exams of this exam's patient, and those still to come, the other patient's."""
        reason = _checked_reason(reason, "Merging two patients")
        with self._filing_writer.lock_merges():
            source_key = self._merges.current_key(exam.filed_patient_key)
            target_key = self._merges.current_key(into_key)
            if source_key == target_key:
                raise FilingError("They are one patient already.")
            merge = PatientMerge(target_key, self._merges.get(source_key).is_distinct)
            self._write_merge(exam, source_key, merge, [source_key, target_key], reason)

    def unmerge(self, exam: Exam, filed_key: str) -> None:
        """Undo a merge. Exams that have come under that identity since then go back with it."""
        with self._filing_writer.lock_merges():
            merge = self._merges.get(filed_key)
            if merge.merged_into is None:
                raise FilingError("That patient has not been merged.")
            affected_keys = [filed_key, self._merges.current_key(filed_key)]
            self._write_merge(exam, filed_key, PatientMerge(None, merge.is_distinct), affected_keys)

    def set_distinct(self, exam: Exam, is_distinct: bool) -> None:
        """Declare the exam's patient a person of their own, whatever their ID, or take that back."""
        patient_key = exam.patient_key
        with self._filing_writer.lock_merges():
            if self._merges.get(patient_key).merged_into:
                raise FilingError("This patient has just been merged into another.")
            self._write_merge(exam, patient_key, PatientMerge(None, is_distinct), [patient_key])

    def assign_number(self, number: str, patient: CatalogueEntry | None) -> None:
        """Give a patient all that an unknown phone number has sent and will send. None undoes that."""
        self._permissions.refresh()
        if patient and self._permissions.is_restricted(patient.restriction):
            raise DeniedError("That patient's exam is restricted to other specialties.")
        number_key = senders.patient_key_of_number(number)
        with self._filing_writer.lock_merges():
            if patient and self._merges.current_key(patient.patient_key) == number_key:
                raise FilingError(
                    "That exam came from this number itself. Choose one that names its patient."
                )
            merge = PatientMerge(patient.patient_key if patient else None)
            affected_keys = [number_key, self._merges.current_key(number_key)]
            self._filing_writer.write_merge(number_key, merge, affected_keys, self._audit, exam_id=None)

    def reassign(self, exam: Exam, to: CatalogueEntry | Patient, reason: str) -> Exam:
        """Give one exam to the patient of another exam, or to a new one. Later files are not affected."""
        if isinstance(to, CatalogueEntry):
            patient = self._exams.load(to.path).record.patient
            patient_key = to.filed_patient_key
        else:
            patient = to
            patient_key = self._key_of_described_patient(to)
        user = self._permissions.user
        filed_by = user.name if user else self._permissions.actor
        return self._move(exam, Filing.for_patient(patient_key, patient, filed_by), reason)

    def undo_reassignment(self, exam: Exam, reason: str) -> Exam:
        """Give an exam back to the patient whom its file names. That is a move like any other."""
        return self._move(exam, Filing(), reason)

    def set_incident(self, exam: Exam, incident: str | None) -> Exam:
        """Put the exam into the incident of that name. None takes it out of any incident."""
        archived = self._check_may_file(exam)
        return self._filing_writer.change_filing(
            archived, lambda current: replace(current.filing, incident=incident), self._audit
        )

    def _move(self, exam: Exam, destination: Filing, reason: str) -> Exam:
        """Move the exam. Whatever has been signed so far was for another patient, and no longer counts."""
        archived = self._check_may_file(exam)
        reason = _checked_reason(reason, "Moving an exam")

        def moved_filing(current: Exam) -> Filing:
            if (current.filing.move_count, current.status) != (exam.filing.move_count, exam.status):
                raise FilingError("Someone has just signed or moved this exam. Look at it again first.")
            return replace(
                destination,
                move_count=current.filing.move_count + 1,
                move_reason=reason,
                withdrawn_report_count=len(current.stored_record.reports),
            )

        return self._filing_writer.change_filing(archived, moved_filing, self._audit)

    def _key_of_described_patient(self, patient: Patient) -> str:
        for text in (patient.id, patient.name):
            if text and len(text) > _MAX_NAME_LENGTH:
                raise FilingError(f"A name or an ID has up to {_MAX_NAME_LENGTH} characters.")
        placement = identity.identify(patient, secrets.token_hex(8), self._catalogue)
        if placement.identity_problem is IdentityProblem.UNIDENTIFIED:
            raise FilingError("A patient needs an ID, or a name and a birth date.")
        if placement.identity_problem is IdentityProblem.CONFLICT:
            taken = f"The ID {patient.id} is" if patient.id else "That name and birth date are"
            raise FilingError(f"{taken} another patient's. Search for them, and choose them.")
        return placement.patient_key

    def _write_merge(
        self,
        exam: Exam,
        patient_key: str,
        merge: PatientMerge,
        affected_keys: Sequence[str],
        reason: str = "",
    ) -> None:
        self._check_may_file(exam)
        self._filing_writer.write_merge(patient_key, merge, affected_keys, self._audit, exam.key, reason)

    def _check_may_file(self, exam: Exam) -> ArchivedExam:
        """Return the exam's folder in the archive, or raise if the user cannot file it."""
        self._permissions.refresh()
        if exam.archived is None:
            raise FilingError("This file is not in the archive.")
        if self._permissions.is_restricted(exam.record.restriction):
            raise DeniedError("This exam is restricted to other specialties, so you cannot file it.")
        return exam.archived


def _checked_reason(typed_reason: str, action: str) -> str:
    reason = " ".join(typed_reason.split())
    if not 0 < len(reason) <= MAX_MOVE_REASON_LENGTH:
        raise FilingError(f"{action} needs a reason, of up to {MAX_MOVE_REASON_LENGTH} characters.")
    return reason


def _one_for_each_patient(entries: Sequence[CatalogueEntry]) -> list[CatalogueEntry]:
    last_by_patient = {entry.patient_key: entry for entry in entries}
    return list(last_by_patient.values())
