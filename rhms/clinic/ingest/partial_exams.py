"""Lets a file that has arrived whole take the place of the exam that was made of a part of it.

A stalled copy cannot be waited for without end, since what it has may show a patient in danger. So it is
archived as it is, and is replaced if the rest comes after all.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from rhms import formats
from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.exams.model import Exam, catalogue_entry
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.ingest.analysis_cache import AnalysisCache
from rhms.clinic.ingest.completeness import Doubt
from rhms.clinic.monitoring import presence
from rhms.formats.quantise import chunks_uv
from rhms.record import ReadError, Record
from rhms.storage import exam_records, unfinished
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import REPLACED_BY_DETAIL, AuditAction
from rhms.storage.catalogue import Catalogue
from rhms.storage.drafts import has_any_draft
from rhms.storage.durable import StorageError
from rhms.storage.folder import LOCK_WAIT_S, StorageFolder
from rhms.storage.incoming import IncomingFiles
from rhms.storage.locks import Locks
from rhms.storage.register import Register
from rhms.storage.tracked_files import TrackedFiles

_MAX_TWINS = 5
_PEOPLES_WORK = (AuditAction.CHANGE, AuditAction.FILING, AuditAction.MARK_READ, AuditAction.HANDOVER)


class PartialExams:
    """Remembers which exams may be only a part of their files, and replaces them by the whole."""

    def __init__(
        self,
        storage: StorageFolder,
        register: Register,
        catalogue: Catalogue,
        tracked_files: TrackedFiles,
        locks: Locks,
        exams: ExamRepository,
        analyses: AnalysisCache,
        transactions: Transactions,
        audit: AuditTrail,
    ) -> None:
        self._storage = storage
        self._register = register
        self._catalogue = catalogue
        self._tracked_files = tracked_files
        self._locks = locks
        self._exams = exams
        self._analyses = analyses
        self._transactions = transactions
        self._audit = audit

    def on_archived(self, paths: Sequence[Path], files: IncomingFiles, exam: Exam, doubt: Doubt) -> None:
        """Call this before the files at `paths` leave their folder. Calling it again is harmless."""
        is_segment = exam.key != files.exam_id
        if is_segment:
            return
        earlier_ids = {*map(self._earlier_exam_id, paths), *self._twin_ids(exam)}
        for earlier_id in earlier_ids - {exam.key}:
            earlier = self._part_of(exam, earlier_id) if earlier_id else None
            if earlier:
                self._replace(earlier, exam)
        if doubt is not Doubt.NONE:
            for path in paths:
                self._tracked_files.mark_partial(path, exam.key)

    def files_completed_by(self, path: Path, *, is_main_file: bool) -> dict[str, Path] | None:
        """Return the files of a record in several, with this one in the place of its earlier state.

        They are given by their names, the main file first. Return None if the file completes no exam.
        """
        earlier_id = self._earlier_exam_id(path)
        entry = self._catalogue.get(earlier_id) if earlier_id else None
        earlier = ArchivedExam.containing(entry.path) if entry else None
        if earlier is None or len(earlier.digests) == 1:
            return None
        paths = {name: earlier.received_path_of(name) for name in earlier.digests}
        main_name, *linked_names = paths
        for name in [main_name] if is_main_file else linked_names:
            if paths[name].exists() and unfinished.is_earlier_state_of(paths[name], path):
                return paths | {name: path}
        return None

    def _twin_ids(self, exam: Exam) -> list[str]:
        """Find earlier parts by their content too, since a crash or a rebuild loses the note of them."""
        assert exam.archived
        record = exam.stored_record
        if formats.can_amend(record) and not record.linked_files:  # No part of such a file can be read.
            return []
        twins = self._catalogue.open_twins_of(catalogue_entry(exam, exam.archived), _MAX_TWINS)
        file_stem = Path(exam.archived.file_name).stem
        return [twin.exam_id for twin in twins if twin.path.stem == file_stem]

    def _earlier_exam_id(self, path: Path) -> str | None:
        """Return the exam that a file at this place went into, or the one that has since replaced that."""
        exam_id = self._tracked_files.partial_exam_from(path)
        seen_ids = set()
        while exam_id and exam_id not in seen_ids and self._catalogue.get(exam_id) is None:
            seen_ids.add(exam_id)
            replacements = self._audit.audit_log.of_exam(exam_id, AuditAction.REPLACED)
            exam_id = replacements[-1].parsed_details[REPLACED_BY_DETAIL] if replacements else None
        return exam_id

    def _part_of(self, whole: Exam, earlier_id: str) -> ArchivedExam | None:
        """Return the earlier exam if it holds nothing that the new one lacks."""
        entry = self._catalogue.get(earlier_id)
        if entry is None or whole.archived is None or entry.acquired != whole.stored_record.acquired:
            return None
        with suppress(ReadError, FileNotFoundError):
            earlier = ArchivedExam.containing(entry.path)
            if earlier is None or earlier.segments_folder.exists():
                return None
            if earlier.digests == whole.archived.digests:  # It was read with another BED description.
                return None
            record = exam_records.read_original(earlier)
            # A flat line is a part of any trace, and may well be a recording of its own.
            if _has_signal(record) and (
                _has_same_bytes(earlier, whole.archived) or _is_start_of(record, whole.stored_record)
            ):
                return earlier
        return None

    def _replace(self, earlier: ArchivedExam, whole: Exam) -> None:
        # The whole exam raises its own alarms before those of the part are withdrawn.
        may_withdraw = not self._has_open_alarm(earlier.exam_id) or self._try_analysing(whole)
        with self._locks.analysis(earlier.exam_id, LOCK_WAIT_S), self._locks.exam(earlier.exam_id):
            if not earlier.folder.exists():
                return
            if self._is_in_use(earlier.exam_id) or not may_withdraw:
                earlier.note_fuller_copy(whole.key)
                self._exams.index(ArchivedExam.load(earlier.folder))
                return
            details = {REPLACED_BY_DETAIL: whole.key, "sha256": earlier.sha256}
            event = self._audit.event(AuditAction.REPLACED, earlier.exam_id, details)
            self._transactions.remove_exam(earlier, event)

    def _try_analysing(self, exam: Exam) -> bool:
        with self._locks.analysis(exam.key, LOCK_WAIT_S):
            try:
                self._analyses.ensure_analysed(exam)
            except (OSError, StorageError):  # The file stays where it is, and all this is tried again.
                raise
            except Exception:  # The analysis queue meets the same failure, and reports it.
                return False
        return True

    def _has_open_alarm(self, exam_id: str) -> bool:
        open_alarms = self._register.alarms.all(acknowledged_at=None)
        return any(cause.exam_id == exam_id for alarm in open_alarms for cause in alarm.occurrences)

    def _is_in_use(self, exam_id: str) -> bool:
        """Return whether a person has worked on the exam, or has it open."""
        is_open = any(window.exam_id == exam_id for window in presence.open_windows(self._register))
        has_work = bool(self._audit.audit_log.of_exam(exam_id, *_PEOPLES_WORK))
        return is_open or has_work or has_any_draft(self._storage.drafts, exam_id)


def _has_signal(record: Record) -> bool:
    signal = record.signal
    for lead in signal.stored:
        for _, samples_uv in chunks_uv(signal, lead, 0, signal.sample_count):
            if len(np.unique(samples_uv)) > 1:
                return True
    return False


def _has_same_bytes(partial: ArchivedExam, whole: ArchivedExam) -> bool:
    """Return whether each of an exam's files is a part of the other exam's file of that name."""

    def path_in_whole(name: str) -> Path:
        return whole.received_path_of(whole.file_name if name == partial.file_name else name)

    return all(
        path_in_whole(name).exists()
        and unfinished.is_part_of(partial.received_path_of(name), path_in_whole(name))
        for name in partial.digests
    )


def _is_start_of(partial: Record, whole: Record) -> bool:
    """Compare by samples, for a recorder that writes the length into the header only once it has finished."""

    def description(record: Record) -> tuple[object, ...]:
        return record.format, record.patient, record.sampling_rate_hz, list(record.signal.stored)

    if partial.states_its_length or description(partial) != description(whole):
        return False
    if partial.reports or not all(annotation in whole.annotations for annotation in partial.annotations):
        return False
    return all(
        np.array_equal(samples_uv, whole.samples_uv(lead, start, start + len(samples_uv)), equal_nan=True)
        for lead in partial.signal.stored
        for start, samples_uv in chunks_uv(partial.signal, lead, 0, partial.signal.sample_count)
    )
