"""Reads and writes the small pieces that sections are made of: numbers, dates and tagged fields."""

import struct
from collections.abc import Iterable
from datetime import date, datetime, tzinfo
from typing import Any, NamedTuple

from rhms.formats.base import FormatError
from rhms.record.times import PLAUSIBLE_YEARS

MAX_U16 = 0xFFFF
MAX_U32 = 0xFFFF_FFFF
MIN_I16 = -0x8000
MAX_I16 = 0x7FFF
WORD_BYTES = 2

_DATE = struct.Struct("<HBB")  # It holds the year, the month and the day.
DATE_BYTES = _DATE.size
DATE_TIME_BYTES = DATE_BYTES + 3  # The hour, the minute and the second take a byte each.

_FIELD_HEADER = struct.Struct("<BH")  # It holds the tag and the length of the value.
END_TAG = 255
END_FIELD = _FIELD_HEADER.pack(END_TAG, 0)


class ImpossibleValueError(FormatError):
    """A section's lengths add up exactly, but it holds a value that cannot be right."""


class SectionCursor:
    """Reads a section's data from the front, and refuses to read beyond it."""

    def __init__(self, data: bytes, section_number: int) -> None:
        self._data = data
        self._section_number = section_number
        self._offset = 0
        self._has_impossible_time = False

    @property
    def remaining(self) -> int:
        return len(self._data) - self._offset

    def take(self, length: int) -> bytes:
        if length > self.remaining:
            raise FormatError(
                f"section {self._section_number} is too short: "
                f"it needs {self._offset + length} bytes and has {len(self._data)}"
            )
        start = self._offset
        self._offset += length
        return self._data[start : self._offset]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        """Read little-endian values, given their `struct` format characters."""
        layout = "<" + layout
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def integer(self, layout: str) -> int:
        return int(self.unpack(layout)[0])

    def time(self, zone: tzinfo | None) -> datetime:
        """Read a date and time.

        An impossible one gives a placeholder until `finish` raises, so that the lengths are judged first.
        """
        time = decode_time(self.take(DATE_TIME_BYTES), zone)
        if time is None:
            self._has_impossible_time = True
            return datetime(2000, 1, 1, tzinfo=zone)
        return time

    def finish(self) -> None:
        """Raise if more is left than the byte that pads a section, or if a time was impossible."""
        if self._data[self._offset :] not in (b"", b"\0"):
            raise FormatError(f"section {self._section_number} has {self.remaining} bytes left over")
        if self._has_impossible_time:
            raise ImpossibleValueError("it has an impossible date or time")


def padded_to_even(data: bytes) -> bytes:
    return data + bytes(len(data) % 2)


def decode_date(value: bytes) -> date | None:
    """Return the date, or None if it is not given or not possible."""
    try:
        day = date(*_DATE.unpack(value))
    except (ValueError, struct.error):
        return None
    return day if day.year in PLAUSIBLE_YEARS else None


def decode_time(value: bytes, zone: tzinfo | None) -> datetime | None:
    """Return the date and time, or None if they are not given or not possible."""
    day = decode_date(value[:DATE_BYTES])
    if day is None or len(value) != DATE_TIME_BYTES:
        return None
    hour, minute, second = value[DATE_BYTES:]
    try:
        return datetime(day.year, day.month, day.day, hour, minute, second, tzinfo=zone)
    except ValueError:
        return None


def encode_date(day: date) -> bytes:
    return _DATE.pack(day.year, day.month, day.day)


def encode_time(time: datetime | None, zone: tzinfo | None) -> bytes:
    """Encode a date and time as they are in `zone`, which is the record's. An unknown time is all zeros."""
    if time is None:
        return bytes(DATE_TIME_BYTES)
    if time.tzinfo and zone:
        time = time.astimezone(zone)
    return encode_date(time) + bytes([time.hour, time.minute, time.second])


class TaggedField(NamedTuple):
    """Describes one field of section 1 or section 204."""

    tag: int
    value: bytes


def split_fields(data: bytes) -> tuple[list[TaggedField], bytes]:
    """Return the fields and the rest of the data, from the end tag or from a field that does not fit."""
    fields = []
    offset = 0
    while offset + _FIELD_HEADER.size <= len(data):
        tag, length = _FIELD_HEADER.unpack_from(data, offset)
        start = offset + _FIELD_HEADER.size
        stop = start + length
        if tag == END_TAG or stop > len(data):
            break
        fields.append(TaggedField(tag, data[start:stop]))
        offset = stop
    return fields, data[offset:]


def join_fields(fields: Iterable[TaggedField], rest: bytes = END_FIELD) -> bytes:
    data = bytearray()
    for tag, value in fields:
        if len(value) > MAX_U16:
            raise FormatError(f"the text for SCP-ECG tag {tag} is longer than {MAX_U16} bytes")
        data += _FIELD_HEADER.pack(tag, len(value)) + value
    return bytes(data + rest)
