"""Reads an archived exam, and gives one whose format cannot hold a report a copy that can."""

from collections import deque
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rhms import formats
from rhms.formats.source import IN_MEMORY_BYTES
from rhms.record import Record, times
from rhms.storage import durable, record_files
from rhms.storage.archive import ArchivedExam

# An exam is read several times on its way in, and hashing it costs a hundredth of decoding it.
_recent_records: deque[tuple[str, Record]] = deque(maxlen=4)


def cache_record(path: Path, sha256: str, record: Record) -> None:
    """Cache a record, if it is whole in memory and follows from these bytes alone."""
    needs_more = record.linked_files or record.awaited_files or record.bed_description or record.sender
    if not needs_more and path.stat().st_size <= IN_MEMORY_BYTES:
        _recent_records.append((sha256, record))


def read(exam: ArchivedExam) -> Record:
    """Return the whole exam, with its reports and annotations."""
    if exam.is_joined:
        return _with_arrival_warnings(exam, formats.read(exam.joined_path))
    return with_saved_work(exam, read_original(exam))


def with_saved_work(exam: ArchivedExam, record: Record) -> Record:
    """Return the record with the annotations and reports of the exam's copy, if it has one.

    The trace, the patient and the warnings are always the original's, since a copy may hold less.
    """
    if not exam.has_copy:
        return record
    copy = formats.read(exam.copy_path)
    return replace(record, annotations=copy.annotations, reports=copy.reports)


def ensure_copy(exam: ArchivedExam) -> None:
    """Make the exam's e-SCP-ECG+ copy, unless it has one. Call this with the exam locked."""
    if not exam.has_copy:
        durable.make_folder(exam.copy_path.parent)
        link_to_original = f"{exam.file_name} sha256:{exam.sha256}"
        record_files.write(replace(read_original(exam), copy_of=link_to_original), "escp", exam.copy_path)


def read_original(exam: ArchivedExam) -> Record:
    """Read the exam's own record, without its copy or any later segment."""
    if exam.description_path.exists():
        description = formats.BedDescription.load(exam.description_path)
        record = formats.read_as_described(exam.original_path, description)
    else:
        record = read_cached(exam.original_path)
    return _with_arrival_warnings(exam, record)


def _with_arrival_warnings(exam: ArchivedExam, record: Record) -> Record:
    """Put first a warning of a copy that stalled, and one for each file that was joined without evidence."""
    warnings = []
    if exam.fuller_copy_id:
        warnings.append(
            "This is only a part of the recording, from a copy that stalled."
            f" The whole of it has since arrived as another exam ({exam.fuller_copy_id})."
        )
    elif exam.looks_unfilled:
        warnings.append(
            "A part of the file is zero bytes. A flat line there may be a copy that broke off,"
            " and not what was recorded."
        )
    warnings += [
        f"{name} did not come with this record's other files, and was matched by its name alone."
        " Check that it is this patient's."
        for name in exam.late_files
    ]
    warnings += [
        f"{confirmed.name} did not come with this record's other files, and nothing in it shows whose it is."
        f" The join was confirmed on {times.format_date(confirmed.time.date())} by {confirmed.by}."
        for confirmed in exam.confirmed_files
    ]
    if not warnings:
        return record
    return replace(record, warnings=tuple(dict.fromkeys([*warnings, *record.warnings])))


def read_cached(path: Path) -> Record:
    """Read a record, from the cache if the same bytes have just been decoded."""
    with suppress(OSError):  # The reader below reports it in better words.
        if path.stat().st_size <= IN_MEMORY_BYTES:
            digest = durable.sha256(path)
            records_by_digest = dict(_recent_records.copy())  # Another thread may be adding to it.
            if digest in records_by_digest:
                return records_by_digest[digest]
            record = formats.read(path)
            if durable.sha256(path) == digest:  # It did not change while it was read.
                cache_record(path, digest, record)
            return record
    return formats.read(path)
