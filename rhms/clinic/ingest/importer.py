"""Puts records into the archive: each as a new exam, as a repeat, or as a segment of a study."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from rhms import formats
from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.origin import Origin
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.exams import segments
from rhms.clinic.exams.model import Exam, catalogue_entry
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.patients import identity
from rhms.clinic.patients.senders import Senders
from rhms.record import Record, WriteError
from rhms.storage import exam_records
from rhms.storage.archive import Archive, ArchivedExam
from rhms.storage.audit import SEGMENT_DETAIL, AuditAction
from rhms.storage.catalogue import Catalogue
from rhms.storage.incoming import IncomingFiles, Placement
from rhms.storage.journal import JournalEntry
from rhms.storage.locks import Locks
from rhms.storage.studies import SegmentedStudy


@dataclass(frozen=True)
class IncomingRecord:
    """Holds a record that has been read, with the files that it was read from."""

    files: IncomingFiles
    record: Record
    patient_key: str | None = None
    """If this is set, the exam is filed under that patient, whatever the record's own ID and name."""


class ImportedExam(NamedTuple):
    """Holds an exam that is in the archive. It is not new if the same bytes had come before."""

    exam: Exam
    is_new: bool


class Importer:
    """Puts records into the archive. This is the one way in, wherever a record comes from."""

    def __init__(
        self,
        exams: ExamRepository,
        transactions: Transactions,
        archive: Archive,
        catalogue: Catalogue,
        senders: Senders,
        locks: Locks,
        audit: AuditTrail,
    ) -> None:
        self._exams = exams
        self._transactions = transactions
        self._archive = archive
        self._catalogue = catalogue
        self._senders = senders
        self._locks = locks
        self._audit = audit

    def take(self, batch: Iterable[IncomingRecord], origin: Origin) -> list[ImportedExam]:
        """Import the records in order. Return once the archive, the catalogue and the alarms have them.

        Taking a record twice is harmless, so a batch that fails halfway can be given again.
        """
        audit = self._audit.for_actor(origin.actor)
        return [self._take_one(incoming, audit) for incoming in batch]

    def prepare_copy(self, exam: Exam) -> None:
        """Make the copy that holds reports, if the exam's format cannot. For a Holter that takes seconds."""
        archived = exam.archived
        if archived is None or formats.can_amend(exam.record) or archived.has_copy:
            return
        with self._transactions.begin(exam.key) as announce:
            announce(JournalEntry(archived.copy_path, exam_folder=archived.folder))
            exam_records.ensure_copy(archived)
            self._transactions.finish(exam.key)

    def _take_one(self, incoming: IncomingRecord, audit: AuditTrail) -> ImportedExam:
        files = incoming.files
        record = incoming.record
        exam_folder = self._archive.receipt_path(files, record).parent
        exam_records.cache_record(files.path, _main_digest(files), record)
        # Two segments that come at the same moment must not each begin a study.
        with self._locks.study(record.circumstances.study_id):
            may_be_segment = not incoming.patient_key and not exam_folder.exists()
            if may_be_segment:
                for study_exam in self._matching_studies(incoming):
                    if imported := self._take_as_segment(incoming, study_exam, audit):
                        return imported
            return self._take_as_exam(incoming, audit)

    def _matching_studies(self, incoming: IncomingRecord) -> Iterator[ArchivedExam]:
        """Yield the archived exams that have the same study ID and patient as the record."""
        if not incoming.record.circumstances.study_id:
            return
        study_key = segments.study_key(incoming.record, self._identify(incoming).patient_key)
        if study_key is None:
            return
        for entry in self._catalogue.of_study(study_key):
            if archived := ArchivedExam.containing(entry.path):
                yield archived

    def _take_as_segment(
        self, incoming: IncomingRecord, archived: ArchivedExam, audit: AuditTrail
    ) -> ImportedExam | None:
        """Add the record to a study, or return None if it does not continue that study.

        The exam comes back in outline, since reading all of it would cost more with each segment.
        """
        files = incoming.files
        with self._transactions.begin(archived.exam_id) as announce:
            study = SegmentedStudy(archived)
            segment_folder = study.segment_folder(files)
            if segment_folder.exists():
                study.repair_from_duplicate(files)
                outline = self._exams.read(archived, study.outline(), with_findings=False)
                return ImportedExam(outline, is_new=False)
            if not segments.continues(study, incoming.record):
                return None

            event = audit.event(AuditAction.RECEIVED, archived.exam_id, {SEGMENT_DETAIL: files.exam_id})
            study.ensure_joined()
            announce(JournalEntry(segment_folder, audit_event=event, exam_folder=archived.folder))
            study.store_segment(files)
            exam = self._transactions.finish(archived.exam_id)
            assert exam
            return ImportedExam(exam, is_new=True)

    def _take_as_exam(self, incoming: IncomingRecord, audit: AuditTrail) -> ImportedExam:
        files = incoming.files
        receipt_path = self._archive.receipt_path(files, incoming.record)
        exam_folder = receipt_path.parent
        with self._transactions.begin(files.exam_id) as announce:
            is_new = not exam_folder.exists()
            if is_new:
                event = audit.event(AuditAction.RECEIVED, files.exam_id, {"sha256": _main_digest(files)})
                announce(JournalEntry(receipt_path, audit_event=event, exam_folder=exam_folder))
                archived = self._store(incoming)
            else:
                archived = self._archive.repair_from_duplicate(ArchivedExam.load(exam_folder), files)
            if incoming.record.bed_description:
                # With a copy, programs that lack the BED description can read the exam too.
                with suppress(WriteError):
                    exam_records.ensure_copy(archived)
            exam = self._transactions.finish(files.exam_id) or self._exams.index(archived)
        return ImportedExam(exam, is_new)

    def _store(self, incoming: IncomingRecord) -> ArchivedExam:
        """Copy the files, and then file them under their patient."""
        # The patient is decided and entered in one transaction, so that two stations agree on who is new.
        with (
            self._archive.stage(incoming.files, incoming.record) as file_under,
            self._catalogue.transaction(),
        ):
            archived = file_under(self._identify(incoming))
            exam = self._exams.read(archived, incoming.record)
            self._catalogue.put(catalogue_entry(exam, archived))
        return archived

    def _identify(self, incoming: IncomingRecord) -> Placement:
        record = incoming.record
        if incoming.patient_key:
            return Placement(incoming.patient_key)
        if record.sender:
            return self._senders.identify(record.sender)
        return identity.identify(record.patient, incoming.files.exam_id, self._catalogue)


def _main_digest(files: IncomingFiles) -> str:
    return files.digests[files.path.name]
