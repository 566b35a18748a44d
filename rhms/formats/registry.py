"""Picks a format by a file's content, and gives every failure the file's name."""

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
    foreign,
    ishne,
    joined,
    mfer,
    muse,
    philips,
    scp,
    sms,
    wfdb,
)
from rhms.formats.base import MAX_FILE_BYTES, Amendment, Format, FormatError
from rhms.formats.bed import Description
from rhms.formats.source import Source
from rhms.record import ReadError, ReadFailure, Record, WriteError
from rhms.record.errors import describe

# Those with the surest signs first.
_MODULES = (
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
FORMATS: dict[str, Format] = {module.FORMAT.key: module.FORMAT for module in _MODULES}
WRITABLE = {key: FORMATS[key] for key in ("escp", "ecgaware", "aecg", "dicom", "edf", "wfdb", "csv", "aslr")}

_HEAD_BYTES = 1 << 16
_MAX_WARNINGS = 50


def read(path: str | PathLike[str], descriptions: Sequence[Description] = ()) -> Record:
    """By content; failing that, with whichever of the BED descriptions is for its extension."""
    with _as_read_error(path):
        source = _open(Path(path))
        head = source.read(0, _HEAD_BYTES)
        format_ = _recognised(head)
        return _tidied(
            format_.read(source) if format_ and format_.read else _described(source, head, descriptions)
        )


def read_as_described(path: str | PathLike[str], description: Description) -> Record:
    with _as_read_error(path):
        return _tidied(bed.read(_open(Path(path)), description))


def can_amend(record: Record) -> bool:
    """Whether its own file can take reports and annotations."""
    return record.format in (scp.reader.PLAIN, scp.reader.EXTENDED, ecgaware.reader.NAME)


def amend(path: Path, amendment: Amendment, out: BinaryIO) -> None:
    """Writes the file at `path` to `out` with the amendment, and everything else as it was."""
    with as_write_error(path):
        source = _open(path)
        format_ = _recognised(source.read(0, _HEAD_BYTES))
        if format_ is None or format_.amend is None:
            raise FormatError(
                "its format cannot hold a report; `rhms convert --to escp` makes a copy that can"
            )
        format_.amend(source, amendment, out)


@contextmanager
def as_write_error(path: Path) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise WriteError(path, str(error)) from error


@contextmanager
def _as_read_error(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise ReadError(path, str(error), error.fault, error.missing) from error
    except OSError as error:
        raise ReadError(path, describe(error), ReadFailure.INACCESSIBLE) from error


def _open(path: Path) -> Source:
    # A WFDB record goes by its name without the ending.
    if not path.exists() and (header := path.with_name(f"{path.name}.hea")).exists():
        path = header
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise FormatError("this is not a file", ReadFailure.INACCESSIBLE)
    if status.st_size > MAX_FILE_BYTES:
        raise FormatError(f"the file is larger than {MAX_FILE_BYTES >> 30} GiB", ReadFailure.UNSUPPORTED)
    return Source(path)


def _recognised(head: bytes) -> Format | None:
    return next((each for each in FORMATS.values() if each.recognises and each.recognises(head)), None)


def _described(source: Source, head: bytes, descriptions: Sequence[Description]) -> Record:
    refusal, extension = foreign.refusal(head), source.path.suffix.lower().removeprefix(".")
    records, errors = [], []
    for description in descriptions:
        if extension == description.main_extension:
            try:
                records.append(bed.read(source, description))
            except FormatError as error:
                errors.append(error)
        elif extension == description.extension_of(description.data):
            refusal = FormatError(
                f"it lacks its .{description.main_extension} header", ReadFailure.UNRECOGNISED
            )
    if len(records) > 1:
        names = " and ".join(str(record.described_by and record.described_by.name) for record in records)
        raise FormatError(
            f"the BED descriptions {names} both fit it; tell them apart with expect", ReadFailure.UNSUPPORTED
        )
    if not records:
        raise min(errors, key=lambda error: isinstance(error, bed.MismatchError), default=refusal)
    return records[0]


def _tidied(record: Record) -> Record:
    warnings = list(dict.fromkeys(record.warnings))
    if len(warnings) > _MAX_WARNINGS:
        warnings[_MAX_WARNINGS:] = [f"There are {len(warnings) - _MAX_WARNINGS} more warnings."]
    return replace(record, warnings=tuple(warnings))
