"""Saves reports and annotations into an exam's record."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rhms import formats
from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.origin import Origin
from rhms.clinic.changes.transactions import BeforeRename, FileWriter, Transactions
from rhms.clinic.exams.model import Exam
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.ingest.importer import Importer, IncomingRecord
from rhms.clinic.reading import reporting
from rhms.clinic.reading.reporting import ReportError
from rhms.formats import Amendment, joined
from rhms.record import Record, RhmsError, WriteError, times
from rhms.storage import exam_records
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import SYSTEM_ACTOR, AuditAction, AuditEvent
from rhms.storage.incoming import IncomingFiles
from rhms.storage.journal import JournalEntry


class ExamWriter:
    """Does the writing for `ExamService`, which has checked that the user may."""

    def __init__(
        self, exams: ExamRepository, transactions: Transactions, importer: Importer, audit: AuditTrail
    ) -> None:
        self._exams = exams
        self._transactions = transactions
        self._importer = importer
        self._audit = audit

    def save(self, exam: Exam, amendment: Amendment, actor: str = SYSTEM_ACTOR) -> Exam:
        """Save into the exam's own file, or into a copy in the archive if its format cannot hold reports."""
        if reason := reporting.why_unchangeable(exam.record):
            raise WriteError(exam.path, reason)
        audit = self._audit.for_actor(actor)
        holds_reports = formats.can_amend(exam.record)
        if exam.archived is None and holds_reports:
            return self._save_into_loose_file(exam, amendment, audit)

        archived = exam.archived or self._import_loose_file(exam, actor)
        target = archived.original_path if holds_reports else archived.copy_path
        event = audit.event(AuditAction.CHANGE, archived.exam_id, _audit_details(amendment))

        def write(before_rename: BeforeRename) -> None:
            _check_not_moved(exam)
            _write_amendment(archived, exam.stored_record, amendment, before_rename)

        return self._replace_file(archived, target, event, write)

    def mark_read(self, exam: Exam, reader: str, actor: str = SYSTEM_ACTOR) -> Exam:
        """Take an exam that may not be changed off the list of open ones."""
        archived = exam.archived
        if archived is None or not reporting.why_unchangeable(exam.record):
            raise ReportError("Only an archived exam that cannot take a report is marked as read.")
        reader = reader.strip()
        if not reader:
            raise ReportError("Marking an exam as read needs the reader's name.")
        event = self._audit.for_actor(actor).event(AuditAction.MARK_READ, exam.key, {"reader": reader})

        def write(before_rename: BeforeRename) -> None:
            _check_not_moved(exam)
            archived.mark_read(reader, before_rename)

        return self._replace_file(archived, archived.marked_read_path, event, write)

    def _replace_file(
        self, archived: ArchivedExam, target: Path, event: AuditEvent, write: FileWriter
    ) -> Exam:
        change = JournalEntry(target, audit_event=event, exam_folder=archived.folder)
        return self._transactions.replace_file(archived.exam_id, change, write) or self._exams.read(archived)

    def _save_into_loose_file(self, exam: Exam, amendment: Amendment, audit: AuditTrail) -> Exam:
        record = reporting.save_outside_archive(exam.path, amendment, exam.stored_record)
        # Outside the archive, only this entry shows that the report was signed here.
        signed = times.iso(amendment.report.time) if amendment.report else None
        # The save has succeeded, and the window says by itself if the register cannot be reached.
        with suppress(RhmsError, OSError):
            audit.log(
                AuditAction.CHANGE, exam.key, file=exam.path, signed=signed, **_audit_details(amendment)
            )
        return self._exams.loose_exam(exam.path, record)

    def _import_loose_file(self, exam: Exam, actor: str) -> ArchivedExam:
        reporting.check_is_outside_archive(exam.path)
        files = IncomingFiles.from_record(exam.path, exam.record)
        record = self._exams.read_file(exam.path)
        reporting.check_is_same_exam(record, exam.stored_record, exam.path)
        (imported,) = self._importer.take([IncomingRecord(files, record)], Origin(actor))
        assert imported.exam.archived
        return imported.exam.archived


def _check_not_moved(shown: Exam) -> None:
    """Raise `WriteError` if the exam is now another patient's than the one whom its reader was shown."""
    if shown.archived and shown.archived.filing.move_count != shown.filing.move_count:
        raise WriteError(shown.path, "someone has just moved this exam to another patient; look at it again")


def _write_amendment(
    archived: ArchivedExam, shown: Record, amendment: Amendment, before_rename: BeforeRename
) -> None:
    """Write into the file that holds the exam's reports. `shown` is the record that the author looked at."""
    if formats.can_amend(shown):
        archived.preserve_received_file()
    else:
        exam_records.ensure_copy(archived)
    is_study = shown.segment_count > 1
    if is_study or archived.has_copy:
        # The reports go into the study's first segment, or into the copy, which is not the record shown.
        holder = formats.read(archived.report_path)
        if is_study:
            amendment = joined.amendment_for_first_segment(amendment, shown, holder)
        shown = replace(holder, reports=shown.reports)
    reporting.save(archived.report_path, amendment, shown, before_rename)


def _audit_details(amendment: Amendment) -> dict[str, object]:
    report = amendment.report
    return {
        "report": report.status if report else None,
        "author": report.author if report else None,
        "reason": report.amendment_reason if report else None,
        "annotations_added": len(amendment.annotations.added),
        "annotations_removed": len(amendment.annotations.removed),
    }
