"""Reads exams from the archive or from loose files, and keeps the catalogue's entries true to them."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rhms import formats
from rhms.analysis.incremental import unanalysed_spans
from rhms.clinic.exams import segments, signatures
from rhms.clinic.exams.bed_library import BedLibrary
from rhms.clinic.exams.model import Exam, as_filed, catalogue_entry, status_of
from rhms.clinic.patients import identity
from rhms.formats import joined
from rhms.record import Record
from rhms.record.times import timestamp
from rhms.storage import analyses, exam_records
from rhms.storage.archive import Archive, ArchivedExam
from rhms.storage.audit import AuditLog
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry
from rhms.storage.filing import PatientMerges
from rhms.storage.folder import StorageFolder
from rhms.storage.locks import Locks
from rhms.storage.studies import SegmentedStudy

_LOOSE_KEY_LENGTH = 20


class ExamRepository:
    """Turns files into `Exam`s. It does not ask who is reading: `ExamService` does that."""

    def __init__(
        self,
        storage: StorageFolder,
        archive: Archive,
        catalogue: Catalogue,
        merges: PatientMerges,
        locks: Locks,
        bed_library: BedLibrary,
        audit_log: AuditLog,
        now: Callable[[], float],
    ) -> None:
        self._storage = storage
        self._archive = archive
        self._catalogue = catalogue
        self._merges = merges
        self._locks = locks
        self._bed_library = bed_library
        self._audit_log = audit_log
        self._now = now

    def open(self, path: Path) -> Exam:
        """Open an exam of the archive, or a loose file, which stays where it is."""
        if path.is_relative_to(self._storage.root):
            self._storage.check_online()
        archived = ArchivedExam.containing(path)
        if archived and archived.folder.is_relative_to(self._storage.archive.resolve()):
            return self.index(archived)

        record = self.read_file(path)
        if not formats.can_amend(record):
            # Such a file cannot hold reports, so any that were written for it are in the archive.
            archived = self._archive.find(path, record)
            if archived:
                return self.index(archived)
        return self.loose_exam(path, record)

    def read_file(self, path: Path) -> Record:
        """Read a file outside the archive, with the help of the clinic's BED descriptions."""
        return formats.read(path, self._bed_library.load().descriptions)

    def loose_exam(self, path: Path, record: Record) -> Exam:
        """Return the exam of a file outside the archive."""
        # The path alone would not do: a device may write each patient to the same file name.
        facts = repr((path.resolve(), record.patient.id, record.patient.name, record.acquired))
        digest = hashlib.sha256(facts.encode(errors="replace")).hexdigest()
        key = f"file-{digest[:_LOOSE_KEY_LENGTH]}"
        placement = identity.identify(record.patient, key, self._catalogue)
        shown_record = signatures.checked_in_loose_file(record, key, self._audit_log)
        return Exam(
            path=path,
            record=shown_record,
            stored_record=record,
            key=key,
            patient_key=self._merges.current_key(placement.patient_key),
            archived=None,
            status=status_of(shown_record, is_marked_read=False),
        )

    def read(
        self, archived: ArchivedExam, record: Record | None = None, *, with_findings: bool = True
    ) -> Exam:
        """Read an archived exam without touching the catalogue. Passing its `record` saves decoding it."""
        if archived.segments_folder.exists() and not archived.is_joined:
            with self._locks.exam(archived.exam_id):
                SegmentedStudy(archived).ensure_joined()
        record = _with_gap_warnings(record or exam_records.read(archived))
        filing = archived.filing
        patient_key, is_identity_resolved = self._merges.resolve(filing.patient_key or archived.patient_key)
        shown_record = as_filed(signatures.checked_in_archive(record, archived, filing), filing)
        shown_record = signatures.with_warning_of_old_move(
            shown_record, archived.exam_id, filing, self._audit_log
        )
        archive_root = self._storage.archive
        return Exam(
            path=archive_root / archived.path.resolve().relative_to(archive_root.resolve()),
            record=shown_record,
            stored_record=record,
            key=archived.exam_id,
            patient_key=patient_key,
            archived=archived,
            status=status_of(shown_record, archived.is_marked_read),
            findings=analyses.load(archived.analysis_path, record.signal) if with_findings else None,
            is_identity_resolved=is_identity_resolved,
            filing=filing,
        )

    def index(self, archived: ArchivedExam) -> Exam:
        """Read an archived exam, and bring its catalogue entry in line with it."""
        exam = self.read(archived)
        stored_entry = self._catalogue.get(exam.key)
        if stored_entry == self._expected_entry(exam, archived, stored_entry):
            return exam
        with self._locks.exam(exam.key):
            # If a save has just ended, it is our reading of the record that is behind, and not the entry.
            exam = self.read(archived)
            self.update_catalogue(exam, archived)
        return exam

    def update_catalogue(
        self, exam: Exam, archived: ArchivedExam, entry: CatalogueEntry | None = None
    ) -> None:
        """Store the exam's entry, or the one that is given. The caller holds the exam's lock."""
        if entry is None:
            entry = self._expected_entry(exam, archived, self._catalogue.get(exam.key))
        with self._catalogue.transaction():
            # Its patient may have been merged since it was read.
            patient_key, is_identity_resolved = self._merges.resolve(exam.filed_patient_key)
            self._catalogue.put(
                replace(entry, patient_key=patient_key, is_identity_resolved=is_identity_resolved)
            )

    def history(self, exam: Exam) -> list[CatalogueEntry]:
        """Return the patient's other exams in the archive."""
        return [entry for entry in self._catalogue.of_patient(exam.patient_key) if entry.exam_id != exam.key]

    def previous(self, exam: Exam) -> CatalogueEntry | None:
        """Return the same patient's latest exam that is known to be earlier."""
        if exam.first_sample_time is None:
            return None
        own_start = timestamp(exam.first_sample_time)
        starts = {}
        for entry in self.history(exam):
            if entry.first_sample_time:
                starts[entry] = timestamp(entry.first_sample_time)
        earlier = [entry for entry, start in starts.items() if start < own_start]
        return max(earlier, key=lambda entry: starts[entry], default=None)

    def _expected_entry(
        self, exam: Exam, archived: ArchivedExam, stored_entry: CatalogueEntry | None
    ) -> CatalogueEntry:
        entry = catalogue_entry(exam, archived)
        if entry.triage is None or exam.findings is None:
            return entry
        if not unanalysed_spans(exam.findings, exam.record.signal):
            return entry
        # The study has grown since it was analysed as a whole. What its newer segments showed stands.
        if stored_entry and stored_entry.triage and stored_entry.analysis_due_at is not None:
            is_from_same_analysis = stored_entry.triage.analysed_s == entry.triage.analysed_s
            if is_from_same_analysis:
                return replace(
                    entry, triage=stored_entry.triage, analysis_due_at=stored_entry.analysis_due_at
                )
        return segments.schedule_analysis(entry, self._now())


def _with_gap_warnings(record: Record) -> Record:
    """Warn if a study's only segment says that there should be more. A joined study warns by itself."""
    if record.segment_count != 1:
        return record
    warnings = joined.missing_message_warnings(record)
    if not warnings:
        return record
    return replace(record, warnings=tuple(dict.fromkeys([*record.warnings, *warnings])))
