"""Picks a format by a file's content, and gives every failure the file's name."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from rhms.formats import ecgaware, foreign, scp
from rhms.formats.base import Amendment, Format, FormatError
from rhms.formats.source import Source
from rhms.record import Fault, ReadError, Record, WriteError
from rhms.record.errors import describe

FORMATS = {format_.key: format_ for format_ in (scp.FORMAT, ecgaware.FORMAT)}

_HEAD_BYTES = 1 << 16
_MAX_WARNINGS = 50


def read(path: str | PathLike[str]) -> Record:
    """Reads an ECG file in any supported format, whatever it is called.

    Raises `ReadError`, naming the file and the cause, if it cannot be read correctly.
    """
    try:
        source, format_ = _open(Path(path))
        record = format_.read(source)
    except FormatError as error:
        raise ReadError(path, str(error), error.fault) from error
    except OSError as error:
        raise ReadError(path, describe(error), Fault.INACCESSIBLE) from error
    warnings = list(dict.fromkeys(record.warnings))
    if len(warnings) > _MAX_WARNINGS:
        warnings[_MAX_WARNINGS:] = [f"There are {len(warnings) - _MAX_WARNINGS} more warnings."]
    return replace(record, warnings=tuple(warnings))


def write(record: Record, key: str, out: BinaryIO, path: Path) -> None:
    """Writes a record in the format `key`. `path` is the name to use in an error."""
    with _as_write_error(path):
        FORMATS[key].write(record, out)


def amend(path: Path, amendment: Amendment, out: BinaryIO) -> None:
    """Writes the file at `path` to `out` with the amendment, and everything else as it was."""
    with _as_write_error(path):
        source, format_ = _open(path)
        format_.amend(source, amendment, out)


def _open(path: Path) -> tuple[Source, Format]:
    if not stat.S_ISREG(path.stat().st_mode):
        raise FormatError("this is not a file", Fault.INACCESSIBLE)
    source = Source(path)
    head = source.read(0, _HEAD_BYTES)
    for format_ in FORMATS.values():
        if format_.recognises(head):
            return source, format_
    raise foreign.refusal(head)


@contextmanager
def _as_write_error(path: Path) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise WriteError(path, str(error)) from error
