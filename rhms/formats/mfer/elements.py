"""Splits an MFER file into its elements, each a tag with a value, and recognises such a file."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from rhms.formats.base import FormatError, cut_short_error
from rhms.formats.frames import ReadBytes
from rhms.record import ReadFailure

MAX_TAGS = 500_000


class MferTag(IntEnum):
    FILLER = 0x00
    BYTE_ORDER = 0x01
    TEXT_ENCODING = 0x03
    BLOCK_LENGTH = 0x04
    CHANNEL_COUNT = 0x05
    SEQUENCE_COUNT = 0x06
    FRAME_POSITION = 0x07
    WAVEFORM_CLASS = 0x08
    LEAD = 0x09
    SAMPLE_TYPE = 0x0A
    SAMPLING = 0x0B
    RESOLUTION = 0x0C
    OFFSET = 0x0D
    COMPRESSION = 0x0E
    NULL_VALUE = 0x12
    COMMENT = 0x16
    DEVICE = 0x17
    SAMPLES = 0x1E
    CHANNEL_SETTINGS = 0x3F
    PREAMBLE = 0x40
    EVENT = 0x41
    MEASUREMENT = 0x42
    END = 0x80
    PATIENT_NAME = 0x81
    PATIENT_ID = 0x82
    AGE = 0x83
    SEX = 0x84
    START_TIME = 0x85


_LAST_DEFINITION_TAG = 0x18
_DEFINITION_TAGS = {*range(MferTag.BYTE_ORDER, _LAST_DEFINITION_TAG + 1), MferTag.CHANNEL_SETTINGS}

# A value is preceded by its tag, by a channel number if it holds a channel's settings, and by its length.
_MAX_PREFIX_BYTES = 12
_SHORTEST_PREFIX_BYTES = 2
# Each byte of a channel number has seven of its bits, and a top bit that says whether more follow.
_MAX_CHANNEL_NUMBER_BYTES = 3
_CHANNEL_NUMBER_BITS = 7
_CHANNEL_NUMBER_MASK = 0x7F
_MORE_BYTES_FLAG = 0x80
# A length byte below this is the length. One above it exceeds it by the count of length bytes that follow.
_INDEFINITE_LENGTH = 0x80
# A file that is being recognised is taken to be this long, since only its start is at hand.
_UNKNOWN_FILE_BYTES = 1 << 40
_PREAMBLE_NAME = slice(2, 6)


class MferElement(NamedTuple):
    """Gives a tag, and where its value lies in the file."""

    tag: int
    channel: int | None
    start: int
    length: int


def read_elements(read: ReadBytes, position: int, end: int) -> Iterator[MferElement]:
    for _ in range(MAX_TAGS):
        if position >= end:
            return
        prefix = read(position, min(_MAX_PREFIX_BYTES, end - position))
        if not prefix or prefix[0] == MferTag.END:
            return
        if prefix[0] == MferTag.FILLER:
            position += len(prefix) - len(prefix.lstrip(b"\0"))
            continue
        element = _parse_prefix(prefix, position)
        position = element.start + element.length
        if position > end:
            raise cut_short_error(position, end)
        yield element
    raise FormatError(f"it has more than {MAX_TAGS:,} tags", ReadFailure.UNSUPPORTED)


def _parse_prefix(prefix: bytes, position: int) -> MferElement:
    """Parse the tag, the channel number and the length that stand at `position` in the file."""
    tag = prefix[0]
    size = 1
    channel = None
    if tag == MferTag.CHANNEL_SETTINGS:
        channel = 0
        for byte in prefix[1 : 1 + _MAX_CHANNEL_NUMBER_BYTES]:
            channel = (channel << _CHANNEL_NUMBER_BITS) | (byte & _CHANNEL_NUMBER_MASK)
            size += 1
            if not byte & _MORE_BYTES_FLAG:
                break
    length = prefix[size] if size < len(prefix) else 0
    size += 1
    if length == _INDEFINITE_LENGTH:
        raise FormatError(
            "it has an MFER value of indefinite length, which RHMS does not read", ReadFailure.UNSUPPORTED
        )
    if length > _INDEFINITE_LENGTH:
        length_bytes = length - _INDEFINITE_LENGTH
        length = int.from_bytes(prefix[size : size + length_bytes])
        size += length_bytes
    return MferElement(tag, channel, position + size, length)


def recognises(head: bytes) -> bool:
    """Recognise MFER by its preamble or, lacking one, by a run of definitions followed by samples."""
    if head[:1] == bytes([MferTag.PREAMBLE]) and b"MF" in head[_PREAMBLE_NAME]:
        return True

    def read_head(start: int, length: int) -> bytes:
        return head[start : start + length]

    defined_tags: set[int] = set()
    try:
        for element in read_elements(read_head, 0, _UNKNOWN_FILE_BYTES):
            if element.tag == MferTag.SAMPLES:
                return {MferTag.SAMPLING, MferTag.RESOLUTION} <= defined_tags
            if element.tag not in _DEFINITION_TAGS:
                return False
            # The first definition has to be a short one at the very start of the file.
            if not defined_tags and element.start != _SHORTEST_PREFIX_BYTES:
                return False
            defined_tags.add(element.tag)
    except FormatError:
        pass
    return False
