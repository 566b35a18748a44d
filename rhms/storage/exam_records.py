"""Reads an archived exam, and gives one whose format cannot hold a report a copy that can."""

from dataclasses import replace

from rhms import formats
from rhms.record import Record
from rhms.storage import durable, record_files
from rhms.storage.archive import ArchivedExam


def read(exam: ArchivedExam) -> Record:
    """The trace, the patient and the warnings are always the original's: a copy may hold less."""
    record = original(exam)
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
        record = formats.read(exam.original_path)
    late = (
        f"{name} did not come with this record's other files, and was matched by its name alone."
        " Check that it is this patient's."
        for name in exam.late_parts
    )
    return replace(record, warnings=(*late, *record.warnings))
