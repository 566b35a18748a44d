"""Brings together the files of one record that came too far apart to be taken in as one.

A WFDB record, for example, is a header, its samples and perhaps its annotations. One of them may have been
rejected, or archived, before the next arrives.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from rhms.clinic.exams.model import Exam
from rhms.clinic.exams.repository import ExamRepository
from rhms.record import ReadError, ReadFailure, Record, times
from rhms.storage import durable, exam_records
from rhms.storage.archive import ArchivedExam, IncomingFiles
from rhms.storage.audit import AuditAction, AuditLog
from rhms.storage.catalogue import Catalogue
from rhms.storage.locks import Locks
from rhms.storage.rejected import RejectedFolder, Rejection
from rhms.storage.tracked_files import TrackedFiles

MAX_DELAY_S = 600.0
"""Devices reuse file names, so a part from longer ago than this may be another patient's."""


class LateFiles:
    """Matches a record's files by their names, across the inbox, the rejected files and the archive."""

    def __init__(
        self,
        exams: ExamRepository,
        catalogue: Catalogue,
        tracked_files: TrackedFiles,
        rejected: RejectedFolder,
        audit_log: AuditLog,
        locks: Locks,
    ) -> None:
        self._exams = exams
        self._catalogue = catalogue
        self._tracked_files = tracked_files
        self._rejected = rejected
        self._audit_log = audit_log
        self._locks = locks
        self._already_offered: set[tuple[Path, str]] = set()

    def check_links_are_current(self, path: Path, record: Record) -> None:
        """Raise `ReadError` if a linked file still holds the samples of another exam.

        A device that reuses its file names leaves the last patient's samples there for a moment.
        """
        identity = (record.patient.id, record.patient.name, record.acquired)
        for name in record.linked_files:
            owner_id = self._tracked_files.exam_copied_from(path.parent / name)
            owner = self._catalogue.get(owner_id) if owner_id else None
            if owner and (owner.patient_id, owner.patient_name, owner.acquired) != identity:
                cause = f"its linked file “{name}” still holds the samples of an earlier exam"
                raise ReadError(path, cause, ReadFailure.INCOMPLETE)

    def rejected_parts(self, path: Path, missing_names: Iterable[str]) -> list[Rejection]:
        """Return the lately rejected files that this file lacks, or that lacked it. Each is offered once."""
        missing_keys = {_path_key(path.parent / name) for name in missing_names}
        newest_by_source: dict[Path, Rejection] = {}
        for rejection in self._rejected.all():
            if rejection.source is None or not _is_recent(rejection.time):
                continue
            if _path_key(rejection.source) in missing_keys or _lacked(rejection, path):
                newest_by_source.setdefault(rejection.source, rejection)

        # All are hashed before any is marked as offered, since hashing can fail.
        digests = {source: durable.sha256(rejection.path) for source, rejection in newest_by_source.items()}
        parts = []
        for source, rejection in newest_by_source.items():
            digest = digests[source]
            if (source, digest) not in self._already_offered:
                self._already_offered.add((source, digest))
                self._tracked_files.mark_recalled(source, digest)
                parts.append(rejection)
        return parts

    def with_late_parts_marked(self, files: IncomingFiles) -> IncomingFiles:
        """Mark the files that were brought back from the rejected ones, so that the exam warns of them."""
        folder = files.path.parent
        late_names = [
            name
            for name, digest in files.digests.items()
            if self._tracked_files.was_recalled(folder / name, digest)
        ]
        return replace(files, late_files=tuple(late_names))

    def record_import(self, files: IncomingFiles, exam: Exam) -> None:
        """Drop the rejected copies of what is now archived, and note which files may yet come for it."""
        folder = files.path.parent
        record = exam.record
        linked_digests = {folder / name: files.digests.get(name) for name in record.linked_files}
        if linked_digests:
            for rejection in self._rejected.all():
                source = rejection.source
                if source in linked_digests and durable.sha256(rejection.path) == linked_digests[source]:
                    self._rejected.remove(rejection)
        for name in files.late_files:
            self._tracked_files.forget_recalled(folder / name)
        for name in (*record.linked_files, *record.awaited_files):
            self._tracked_files.mark_awaited(_path_key(folder / name), exam.key)

    def add_to_exam(self, path: Path) -> Exam | None:
        """Add a late file to the exam that was archived without it. Return the exam if it has the file."""
        archived = self._exam_awaiting(path)
        if archived is None:
            return None
        with self._locks.exam(archived.exam_id):
            if not archived.has_file(path):
                has_been_saved_into = bool(self._audit_log.of_exam(archived.exam_id, AuditAction.CHANGE))
                if has_been_saved_into or not _try_adding(archived, path):
                    return None
        return self._exams.index(ArchivedExam.load(archived.folder))

    def _exam_awaiting(self, path: Path) -> ArchivedExam | None:
        exam_id = self._tracked_files.exam_awaiting(_path_key(path))
        entry = self._catalogue.get(exam_id) if exam_id else None
        if entry is None or not _is_recent(entry.received_at):
            return None
        return ArchivedExam.containing(entry.path)


def _try_adding(archived: ArchivedExam, path: Path) -> bool:
    """Add a file that the record awaits, provided that reading it with that file gives no new warning."""
    record_before = exam_records.read_original(archived)
    awaited_names = [name.casefold() for name in record_before.awaited_files]
    if path.name.casefold() not in awaited_names:
        return False
    archived.copy_path.unlink(missing_ok=True)  # It was made ahead of time, and would lack this part.
    return archived.add_late_file(
        path, lambda: exam_records.read(archived).warnings == record_before.warnings
    )


def _lacked(rejection: Rejection, path: Path) -> bool:
    """Return whether a file was rejected for want of the one at `path`."""
    if rejection.source is None or not rejection.missing_file:
        return False
    return _path_key(rejection.source.parent / rejection.missing_file) == _path_key(path)


def _path_key(path: Path) -> str:
    return str(path).casefold()


def _is_recent(time: datetime | None) -> bool:
    return time is not None and abs(times.seconds_between(time, times.now())) <= MAX_DELAY_S
