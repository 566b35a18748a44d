"""Reads and writes DICOM ECG waveforms.

pydicom is imported only when a DICOM file is met, since that takes a third of a second.
"""

from typing import BinaryIO

from rhms.formats.base import Format, one_file
from rhms.formats.source import Source
from rhms.record import Record

# A file starts with a preamble of 128 bytes, which may hold anything.
_SIGNATURE = slice(128, 132)


def _recognises(head: bytes) -> bool:
    return head[_SIGNATURE] == b"DICM"


def _read(source: Source) -> Record:
    from rhms.formats.dicom import reader

    return reader.read(source)


def _write(record: Record, out: BinaryIO) -> None:
    from rhms.formats.dicom import writer

    writer.write(record, out)


FORMAT = Format(
    key="dicom",
    title="DICOM",
    recognises=_recognises,
    read=_read,
    files=one_file(_write),
    suffix=".dcm",
    fills_gaps=True,
)
