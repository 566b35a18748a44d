"""DICOM ECG waveforms. pydicom is imported only when one is met, since that takes a third of a second."""

from typing import BinaryIO

from rhms.formats.base import Format, one_file
from rhms.formats.source import Source
from rhms.record import Record


def _read(source: Source) -> Record:
    from rhms.formats.dicom import reader

    return reader.read(source)


def _write(record: Record, out: BinaryIO) -> None:
    from rhms.formats.dicom import writer

    writer.write(record, out)


FORMAT = Format(
    "dicom",
    "DICOM",
    lambda head: head[128:132] == b"DICM",
    _read,
    one_file(_write),
    suffix=".dcm",
    fills_gaps=True,
)
