"""Lists the formats, picks one by a file's content, and adds the file's name to every error."""

import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from rhms.formats import (
    aecg,
    aslr,
    atc,
    bed,
    csv_table,
    dicom,
    ecgaware,
    edf,
    ishne,
    joined,
    mfer,
    muse,
    philips,
    scp,
    sms,
    unsupported,
    wfdb,
)
from rhms.formats.base import MAX_FILE_BYTES, Amendment, Format, FormatError
from rhms.formats.bed import BedDescription
from rhms.formats.ecgaware import reports as ecgaware_reports
from rhms.formats.source import Source
from rhms.record import ReadError, ReadFailure, Record, WriteError
from rhms.record.errors import describe_os_error

# A file goes to the first format that recognises it, so the most distinctive signatures come first.
_FORMAT_MODULES = (
    joined,
    dicom,
    ishne,
    atc,
    edf,
    scp,
    ecgaware,
    aecg,
    muse,
    philips,
    sms,
    aslr,
    mfer,
    wfdb,
    csv_table,
)
_WRITABLE_KEYS = ("escp", "ecgaware", "aecg", "dicom", "edf", "wfdb", "csv", "aslr")

FORMATS: dict[str, Format] = {module.FORMAT.key: module.FORMAT for module in _FORMAT_MODULES}
WRITABLE_FORMATS = {key: FORMATS[key] for key in _WRITABLE_KEYS}

# A format has to recognise a file by this much of its start.
_HEAD_BYTES = 1 << 16
_MAX_WARNINGS = 50


def read(path: str | PathLike[str], descriptions: Sequence[BedDescription] = ()) -> Record:
    """Read a file in the format that its content shows, or else by the BED description for its extension."""
    with _as_read_error(path):
        source = _open(Path(path))
        head = source.read(0, _HEAD_BYTES)
        format_ = _detect_format(head)
        if format_ and format_.read:
            record = format_.read(source)
        else:
            record = _read_with_descriptions(source, head, descriptions)
        return _limit_warnings(record)


def read_as_described(path: str | PathLike[str], description: BedDescription) -> Record:
    """Read a file with this BED description, whatever its content and its extension."""
    with _as_read_error(path):
        source = _open(Path(path))
        return _limit_warnings(bed.read(source, description))


def can_amend(record: Record) -> bool:
    """Return whether reports and annotations can be saved into the record's own file."""
    return record.format in (scp.reader.PLAIN_FORMAT, scp.reader.EXTENDED_FORMAT, ecgaware.reader.FORMAT_NAME)


def count_reports(path: Path) -> int:
    """Return how many reports a file has that `can_amend`, even if its linked files are not beside it."""
    with _as_read_error(path):
        source = _open(path)
        if _detect_format(source.read(0, _HEAD_BYTES)) is ecgaware.FORMAT:
            return ecgaware_reports.count(source)
    return len(read(path).reports)


def amend(path: Path, amendment: Amendment, out: BinaryIO) -> None:
    """Write the file at `path` to `out` with the amendment, and everything else as it was."""
    with as_write_error(path):
        source = _open(path)
        format_ = _detect_format(source.read(0, _HEAD_BYTES))
        if format_ is None or format_.amend is None:
            raise FormatError(
                "its format cannot hold a report; `rhms convert --to escp` makes a copy that can"
            )
        format_.amend(source, amendment, out)


@contextmanager
def as_write_error(path: Path) -> Iterator[None]:
    """Turn a `FormatError` into a `WriteError` that names the file."""
    try:
        yield
    except FormatError as error:
        raise WriteError(path, str(error)) from error


@contextmanager
def _as_read_error(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise ReadError(path, str(error), error.failure, error.missing_file) from error
    except OSError as error:
        raise ReadError(path, describe_os_error(error), ReadFailure.INACCESSIBLE) from error


def _open(path: Path) -> Source:
    if not path.exists():
        # A WFDB record is usually named without its extension.
        wfdb_header = path.with_name(f"{path.name}.hea")
        if wfdb_header.exists():
            path = wfdb_header
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise FormatError("this is not a file", ReadFailure.INACCESSIBLE)
    if status.st_size > MAX_FILE_BYTES:
        raise FormatError(f"the file is larger than {MAX_FILE_BYTES >> 30} GiB", ReadFailure.UNSUPPORTED)
    return Source(path)


def _detect_format(head: bytes) -> Format | None:
    for format_ in FORMATS.values():
        if format_.recognises and format_.recognises(head):
            return format_
    return None


def _read_with_descriptions(source: Source, head: bytes, descriptions: Sequence[BedDescription]) -> Record:
    """Read the file with the one BED description that fits it, or raise the most informative error."""
    fallback_error = unsupported.rejection_error(head)
    extension = source.path.suffix.lower().removeprefix(".")
    records = []
    errors = []
    for description in descriptions:
        if extension == description.main_extension:
            try:
                records.append(bed.read(source, description))
            except FormatError as error:
                errors.append(error)
        elif extension == description.extension_of(description.data):
            fallback_error = FormatError(
                f"it lacks its .{description.main_extension} header", ReadFailure.UNRECOGNISED
            )
    if len(records) > 1:
        names = " and ".join(record.bed_description.name for record in records if record.bed_description)
        raise FormatError(
            f"the BED descriptions {names} both fit it; add an expect attribute to tell them apart",
            ReadFailure.UNSUPPORTED,
        )
    if records:
        return records[0]
    # A mismatch only says that the description is for another format, so any other error says more.
    specific_errors = [error for error in errors if not isinstance(error, bed.MismatchError)]
    if specific_errors:
        raise specific_errors[0]
    if errors:
        raise errors[0]
    raise fallback_error


def _limit_warnings(record: Record) -> Record:
    """Drop repeated warnings, and replace those beyond the limit with their count."""
    warnings = list(dict.fromkeys(record.warnings))
    if len(warnings) > _MAX_WARNINGS:
        warnings[_MAX_WARNINGS:] = [f"There are {len(warnings) - _MAX_WARNINGS} more warnings."]
    return replace(record, warnings=tuple(warnings))
