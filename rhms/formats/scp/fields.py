"""The small pieces that sections are made of: numbers, dates and tagged fields."""

import struct
from collections.abc import Iterable
from datetime import date, datetime, tzinfo
from typing import Any, NamedTuple

from rhms.formats.base import FormatError
from rhms.record.times import YEARS

END_TAG = 255
MAX_U16 = 0xFFFF


class ImpossibleValueError(FormatError):
    """A section's lengths add up exactly, but something in it cannot be."""


class Cursor:
    """Reads a section's data from the front, and refuses to read beyond it."""

    def __init__(self, data: bytes, number: int) -> None:
        self._data = data
        self._number = number
        self.offset = 0
        self._has_impossible_time = False

    @property
    def remaining(self) -> int:
        return len(self._data) - self.offset

    def take(self, length: int) -> bytes:
        if length > self.remaining:
            raise FormatError(
                f"section {self._number} is too short: "
                f"it needs {self.offset + length} bytes and has {len(self._data)}"
            )
        self.offset += length
        return self._data[self.offset - length : self.offset]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack("<" + layout, self.take(struct.calcsize("<" + layout)))

    def number(self, layout: str) -> int:
        return int(self.unpack(layout)[0])

    def time(self, zone: tzinfo | None) -> datetime:
        """An impossible one is a placeholder until `finish` raises: the lengths are judged first."""
        time = decode_time(self.take(7), zone)
        self._has_impossible_time |= time is None
        return time or datetime(2000, 1, 1, tzinfo=zone)

    def finish(self) -> None:
        """Nothing may be left but the byte that pads a section to an even length."""
        if self._data[self.offset :] not in (b"", b"\0"):
            raise FormatError(f"section {self._number} has {self.remaining} bytes left over")
        if self._has_impossible_time:
            raise ImpossibleValueError("it has an impossible date or time")


def decode_date(value: bytes) -> date | None:
    try:
        day = date(*struct.unpack("<HBB", value))
    except (ValueError, struct.error):
        return None
    return day if day.year in YEARS else None


def decode_time(value: bytes, zone: tzinfo | None) -> datetime | None:
    day = decode_date(value[:4])
    if day is None or len(value) != 7 or value[4] > 23 or max(value[5:]) > 59:
        return None
    return datetime(day.year, day.month, day.day, value[4], value[5], value[6], tzinfo=zone)


def encode_date(day: date | None) -> bytes:
    return struct.pack("<HBB", day.year, day.month, day.day) if day else bytes(4)


def encode_time(time: datetime | None, zone: tzinfo | None) -> bytes:
    """Seven bytes on the record's own clock."""
    if time is None:
        return bytes(7)
    if time.tzinfo and zone:
        time = time.astimezone(zone)
    return encode_date(time) + bytes([time.hour, time.minute, time.second])


class Field(NamedTuple):
    tag: int
    value: bytes


def split_fields(data: bytes) -> tuple[list[Field], bytes]:
    """The tagged fields, and the rest: from the end tag on, or from a field that does not fit."""
    fields, offset = [], 0
    while offset + 3 <= len(data):
        tag, length = struct.unpack_from("<BH", data, offset)
        if tag == END_TAG or offset + 3 + length > len(data):
            break
        fields.append(Field(tag, data[offset + 3 : offset + 3 + length]))
        offset += 3 + length
    return fields, data[offset:]


def join_fields(fields: Iterable[Field], rest: bytes = bytes([END_TAG, 0, 0])) -> bytes:
    joined = bytearray()
    for tag, value in fields:
        if len(value) > MAX_U16:
            raise FormatError(f"the text for SCP-ECG tag {tag} is longer than {MAX_U16} bytes")
        joined += struct.pack("<BH", tag, len(value)) + value
    return bytes(joined + rest)
