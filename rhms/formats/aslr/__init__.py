"""ASLR: an ECG reduced to straight lines, in packets that each stand alone. The layout is ours."""

from typing import BinaryIO

from rhms.formats.aslr import packets, reader, sender
from rhms.formats.base import Format, one_file
from rhms.record import Record

USUAL_ERROR_UV = 25.0


def with_error(max_error_uv: float) -> Format:
    def write(record: Record, out: BinaryIO) -> None:
        out.writelines(sender.stream(record, max_error_uv))

    title = f"ASLR, reduced by up to {max_error_uv:g} µV"
    return Format("aslr", title, packets.recognises, reader.read, one_file(write), suffix=".aslr")


FORMAT = with_error(USUAL_ERROR_UV)
