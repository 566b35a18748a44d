"""Lays out the header of an EDF file, whose fields are texts of fixed widths, and parses and encodes it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rhms.formats import common
from rhms.formats.base import FormatError
from rhms.formats.source import Source
from rhms.record import ReadFailure
from rhms.record.times import MONTHS

SAMPLE_BYTES = 2
NUMBER_WIDTH = 8
LABEL_WIDTH = 16
ANNOTATION_CHANNEL = "EDF Annotations"
UNKNOWN = "X"
"""In EDF+, this word stands for a part of the patient's or the recording's field that is not known."""
MONTH_ABBREVIATIONS = [month[:3].upper() for month in MONTHS]

_MAX_CHANNELS = 2048
_MAX_SAMPLES_PER_FRAME = 10**8 - 1
# The main header takes this many bytes, and so do the fields of each channel.
_PART_BYTES = 256
# A file starts with version 0, the patient, the recording and a date such as 05.03.24.
_FILE_START = re.compile(rb"0 {7}.{160}..[.:/-]..[.:/-]", re.DOTALL)


class MainFields(NamedTuple):
    """Holds the fields that a file starts with, in their order."""

    version: str
    patient: str
    recording: str
    start_date: str
    start_time: str
    header_bytes: str
    variant: str
    """This starts with EDF+C in a continuous EDF+ file, and with EDF+D in an interrupted one."""
    frame_count: str
    frame_duration_s: str
    channel_count: str


_MAIN_WIDTHS = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)


class ChannelFields(NamedTuple):
    """Holds the fields of one channel. A file has each field for all its channels before the next field."""

    label: str
    transducer: str
    unit: str
    physical_min: str
    physical_max: str
    digital_min: str
    digital_max: str
    prefiltering: str
    samples_per_frame: str
    reserved: str = ""


_CHANNEL_WIDTHS = (LABEL_WIDTH, 80, 8, 8, 8, 8, 8, 80, 8, 32)


class EdfChannel(NamedTuple):
    """Holds a channel's fields, and says where its samples lie in a frame."""

    fields: ChannelFields
    offset_in_frame: int
    samples_per_frame: int

    @property
    def bytes_per_frame(self) -> int:
        return SAMPLE_BYTES * self.samples_per_frame


def recognises(head: bytes) -> bool:
    return bool(_FILE_START.match(head))


def header_bytes(channel_count: int) -> int:
    return _PART_BYTES * (channel_count + 1)


def parse_integer(text: str) -> int:
    """Return the number in a field, or 0 if it has none."""
    return int(common.parse_finite(text) or 0)


def read_main_fields(source: Source) -> MainFields:
    text = source.read(0, _PART_BYTES).decode("latin-1")
    fields = []
    start = 0
    for width in _MAIN_WIDTHS:
        fields.append(text[start : start + width])
        start += width
    return MainFields(*fields)


def read_channels(source: Source, main: MainFields) -> list[EdfChannel]:
    count = parse_integer(main.channel_count)
    needed = header_bytes(count)
    if source.size < needed and count <= _MAX_CHANNELS:
        raise FormatError(
            f"the file is cut short: its header needs {needed} bytes, and it has {source.size}",
            ReadFailure.INCOMPLETE,
        )
    if not 0 < count <= _MAX_CHANNELS:
        raise FormatError(f"it has {count} channels; RHMS reads 1 to {_MAX_CHANNELS}")
    data = source.read(_PART_BYTES, _PART_BYTES * count)
    channels = []
    offset_in_frame = 0
    for index in range(count):
        fields = _parse_channel_fields(data, index, count)
        samples_per_frame = parse_integer(fields.samples_per_frame)
        if not 0 < samples_per_frame <= _MAX_SAMPLES_PER_FRAME:
            raise FormatError(f"channel {index + 1} has an impossible number of samples in a data record")
        channel = EdfChannel(fields, offset_in_frame, samples_per_frame)
        channels.append(channel)
        offset_in_frame += channel.bytes_per_frame
    return channels


def _parse_channel_fields(data: bytes, index: int, channel_count: int) -> ChannelFields:
    texts = []
    field_start = 0
    for width in _CHANNEL_WIDTHS:
        start = field_start + index * width
        texts.append(common.decode_text(data[start : start + width]))
        field_start += channel_count * width
    return ChannelFields(*texts)


def encode(main: MainFields, channels: Sequence[ChannelFields]) -> bytes:
    fields = list(zip(main, _MAIN_WIDTHS, strict=True))
    for index, width in enumerate(_CHANNEL_WIDTHS):
        fields += [(channel[index], width) for channel in channels]
    if any(len(text) > width for text, width in fields):
        raise FormatError("its length or its voltages do not fit in an EDF+ header")
    return "".join(text.ljust(width) for text, width in fields).encode("ascii")
