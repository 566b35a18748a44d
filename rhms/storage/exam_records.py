"""Reads an archived exam, and gives one whose format cannot hold a report a copy that can."""

from collections import deque
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rhms import formats
from rhms.formats.source import IN_MEMORY_BYTES
from rhms.record import Record
from rhms.storage import durable, record_files
from rhms.storage.archive import ArchivedExam

# An exam is read several times on its way in, and hashing it costs a hundredth of decoding it.
_recent: deque[tuple[str, Record]] = deque(maxlen=4)


def note_decoded(path: Path, sha256: str, record: Record) -> None:
    """Only a record that is whole in memory, and follows from these bytes alone, is remembered."""
    is_alone = not (record.linked_files or record.awaited_files or record.described_by or record.sender)
    if is_alone and path.stat().st_size <= IN_MEMORY_BYTES:
        _recent.append((sha256, record))


def read(exam: ArchivedExam) -> Record:
    """The trace, the patient and the warnings are always the original's: a copy may hold less."""
    if exam.is_joined:
        return formats.read(exam.joined_path)
    return with_copy(exam, original(exam))


def with_copy(exam: ArchivedExam, record: Record) -> Record:
    if not exam.has_copy:
        return record
    copy = formats.read(exam.copy_path)
    return replace(record, annotations=copy.annotations, reports=copy.reports)


def ensure_copy(exam: ArchivedExam) -> None:
    """To be called with the exam locked."""
    if not exam.has_copy:
        durable.make_folder(exam.copy_path.parent)
        link = f"{exam.file_name} sha256:{exam.sha256}"
        record_files.write(replace(original(exam), copy_of=link), "escp", exam.copy_path)


def original(exam: ArchivedExam) -> Record:
    if exam.description_path.exists():
        description = formats.Description.load(exam.description_path)
        record = formats.read_as_described(exam.original_path, description)
    else:
        record = decoded(exam.original_path)
    late = (
        f"{name} did not come with this record's other files, and was matched by its name alone."
        " Check that it is this patient's."
        for name in exam.late_parts
    )
    return replace(record, warnings=(*late, *record.warnings))


def decoded(path: Path) -> Record:
    with suppress(OSError):  # The reader says it better.
        if path.stat().st_size <= IN_MEMORY_BYTES:
            digest = durable.sha256(path)
            if known := dict(_recent.copy()).get(digest):
                return known
            record = formats.read(path)
            if durable.sha256(path) == digest:
                note_decoded(path, digest, record)
            return record
    return formats.read(path)
