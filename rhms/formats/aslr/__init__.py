"""Writes and reads ASLR, an ECG reduced to straight lines and sent in packets that each stand alone.

The layout is our own, and docs/devices.md describes it.
"""

from typing import BinaryIO

from rhms.formats.aslr import packets, reader, sender
from rhms.formats.base import Format, one_file
from rhms.record import Record

DEFAULT_MAX_ERROR_UV = 25.0


def format_with_max_error(max_error_uv: float) -> Format:
    """Return the format with a writer that moves no sample by more than `max_error_uv`."""

    def write(record: Record, out: BinaryIO) -> None:
        out.writelines(sender.encode_record(record, max_error_uv))

    return Format(
        key="aslr",
        title=f"ASLR, reduced by up to {max_error_uv:g} µV",
        recognises=packets.recognises,
        read=reader.read,
        files=one_file(write),
        suffix=".aslr",
    )


FORMAT = format_with_max_error(DEFAULT_MAX_ERROR_UV)
