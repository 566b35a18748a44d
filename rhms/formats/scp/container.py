"""Reads and writes the frame of an SCP-ECG record: its checksums, its directory and its sections.

A record is a CRC, a length and then its sections, of which the first is the directory. Each section
starts with a header: a CRC, its number, its length, two version bytes and six reserved bytes.
"""

import struct
from binascii import crc_hqx
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from rhms.formats.base import FormatError
from rhms.formats.scp.numbering import STANDARD_SECTIONS, ScpSection
from rhms.formats.source import CHUNK_BYTES, FileChangedError, Source
from rhms.record import ReadFailure

SECTION_HEADER_BYTES = 16
MAX_RECORD_BYTES = 0xFFFF_FFFF
MAX_SECTIONS = 1024
# Only the long rhythm is larger in any real record, and that is never loaded whole.
MAX_LOADED_MIB = 256

# A version byte is the version times ten.
VERSION_1_0 = 10
VERSION_2_0 = 20
WRITTEN_VERSION = VERSION_2_0
_VERSIONS_3 = range(29, 40)  # The drafts of version 3 say 2.9.

_CRC_BYTES = 2
_CRC_START_VALUE = 0xFFFF
_CRC_PERIOD_BYTES = 32_767

_MARKER = b"SCPECG"
_HEADER_TAIL_OFFSET = 8  # The versions and the reserved bytes start here in a section's header.
_DIRECTORY_ENTRY = struct.Struct("<HII")  # It holds a section's number, length and position, counted from 1.
_FINGERPRINT_BYTES = 1 << 16

# A file's head reaches to the end of the directory's first entry, which describes the directory itself.
_HEAD_BYTES = 32
_RECORD_LENGTH_AT = slice(2, 6)
_DIRECTORY_OFFSET = 6
_DIRECTORY_NUMBER_AT = slice(8, 10)
_DIRECTORY_LENGTH_AT = slice(10, 14)
_PROTOCOL_VERSION_AT = 15
_MARKER_AT = slice(16, 22)
_FIRST_ENTRY_AT = slice(22, 32)

_DIRECTORY_POSITION = _DIRECTORY_OFFSET + 1
_PRINCE_180D_DIRECTORY_POSITION = _DIRECTORY_OFFSET  # That device counts positions from 0.


def crc(chunks: Iterable[bytes]) -> int:
    """Return the CRC-CCITT of the chunks.

    Its polynomial repeats after `_CRC_PERIOD_BYTES`, so whole periods are first folded into one by XOR,
    which is quick and gives the same result.
    """
    value = _CRC_START_VALUE
    for chunk in chunks:
        period_count = len(chunk) // _CRC_PERIOD_BYTES
        if period_count > 1:
            folded_bytes = period_count * _CRC_PERIOD_BYTES
            periods = np.frombuffer(chunk, np.uint8, folded_bytes).reshape(period_count, _CRC_PERIOD_BYTES)
            chunk = np.bitwise_xor.reduce(periods).tobytes() + chunk[folded_bytes:]
        value = crc_hqx(chunk, value)
    return value


def recognises(head: bytes) -> bool:
    """Recognise a record by its marker or, since some carts leave that out, by its directory's shape."""
    if head[_MARKER_AT] == _MARKER:
        return True
    if len(head) < _HEAD_BYTES:
        return False
    section_number = int.from_bytes(head[_DIRECTORY_NUMBER_AT], "little")
    entry_bytes = int.from_bytes(head[_DIRECTORY_LENGTH_AT], "little") - SECTION_HEADER_BYTES
    listed_number, _, listed_position = _DIRECTORY_ENTRY.unpack(head[_FIRST_ENTRY_AT])
    return (
        section_number == listed_number == ScpSection.DIRECTORY
        and entry_bytes > 0
        and entry_bytes % _DIRECTORY_ENTRY.size == 0
        and listed_position in (_DIRECTORY_POSITION, _PRINCE_180D_DIRECTORY_POSITION)
    )


@dataclass(frozen=True)
class SectionLocation:
    """Says where a section lies in the file, with its header."""

    number: int
    offset: int
    length: int

    @property
    def end(self) -> int:
        return self.offset + self.length


class Container:
    """Gives access to the sections of a record, once its length and its directory have been checked."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._head = source.read(0, _HEAD_BYTES)
        if len(self._head) < _HEAD_BYTES:
            raise FormatError(
                f"the file is cut short: it has only {source.size} bytes", ReadFailure.INCOMPLETE
            )
        _, _, directory_position = _DIRECTORY_ENTRY.unpack(self._head[_FIRST_ENTRY_AT])
        if directory_position == _PRINCE_180D_DIRECTORY_POSITION:
            raise FormatError(
                "this is the Heal Force Prince 180D's own variant of SCP-ECG, which RHMS does not read",
                ReadFailure.UNSUPPORTED,
            )
        self.length = int.from_bytes(self._head[_RECORD_LENGTH_AT], "little")
        if source.size < self.length:
            raise FormatError(
                f"the file is cut short: its header says {self.length} bytes, and it has {source.size}",
                ReadFailure.INCOMPLETE,
            )
        self.sections = self._read_directory()
        self._check_locations()

    @property
    def version(self) -> int | None:
        """The protocol version times ten, or None if there is no marker: the byte may then be garbage."""
        return self._head[_PROTOCOL_VERSION_AT] if self._head[_MARKER_AT] == _MARKER else None

    @property
    def is_version_3(self) -> bool:
        return self.version in _VERSIONS_3

    def has(self, number: int) -> bool:
        """Return whether the section is there and holds more than its header."""
        return number in self.sections and self.sections[number].length > SECTION_HEADER_BYTES

    def header(self, number: int) -> bytes:
        return self.source.read(self.sections[number].offset, SECTION_HEADER_BYTES)

    def header_tail(self, number: int) -> bytes:
        """Return the versions and the reserved bytes that end a section's header."""
        return self.header(number)[_HEADER_TAIL_OFFSET:]

    def data(self, number: int) -> bytes:
        """Return all of a section but its header."""
        section = self.sections[number]
        if section.length > MAX_LOADED_MIB * 2**20:
            raise FormatError(f"section {number} is larger than {MAX_LOADED_MIB} MiB")
        return self.read(number, 0, section.length)

    def read(self, number: int, offset: int, length: int) -> bytes:
        """Return part of a section's data, and never bytes from beyond it."""
        section = self.sections[number]
        start = section.offset + SECTION_HEADER_BYTES + offset
        length = min(length, section.end - start)
        return self.source.read(start, max(length, 0))

    def record_is_intact(self) -> bool:
        return self._crc_matches(0, self.length)

    def section_is_intact(self, number: int) -> bool:
        section = self.sections[number]
        return self._crc_matches(section.offset, section.end)

    def _crc_matches(self, start: int, stop: int) -> bool:
        actual_crc = crc(self.source.chunks(start + _CRC_BYTES, stop))
        return actual_crc.to_bytes(_CRC_BYTES, "little") == self.source.read(start, _CRC_BYTES)

    def _read_directory(self) -> dict[int, SectionLocation]:
        directory_length = int.from_bytes(self._head[_DIRECTORY_LENGTH_AT], "little")
        directory = SectionLocation(ScpSection.DIRECTORY, _DIRECTORY_OFFSET, directory_length)
        entry_count = (directory.length - SECTION_HEADER_BYTES) // _DIRECTORY_ENTRY.size
        is_possible = 0 < entry_count <= MAX_SECTIONS and directory.end <= self.length
        if not is_possible or not self._crc_matches(directory.offset, directory.end):
            raise FormatError("its directory (section 0) is damaged")

        sections = {directory.number: directory}
        entries = self.source.read(
            directory.offset + SECTION_HEADER_BYTES, entry_count * _DIRECTORY_ENTRY.size
        )
        for number, length, position in _DIRECTORY_ENTRY.iter_unpack(entries):
            if number == ScpSection.DIRECTORY or length == 0:
                continue
            if number in sections:
                raise FormatError(f"its directory lists section {number} twice")
            sections[number] = SectionLocation(number, position - 1, length)
        return sections

    def _check_locations(self) -> None:
        previous_end = _DIRECTORY_OFFSET
        for section in sorted(self.sections.values(), key=lambda section: section.offset):
            is_misplaced = section.offset < previous_end or section.end > self.length
            if is_misplaced or section.length < SECTION_HEADER_BYTES:
                raise FormatError(f"its directory puts section {section.number} where it cannot be")
            previous_end = section.end


class SectionReader:
    """Reads a large section in parts, and finds it again after a save has moved it in the file."""

    def __init__(self, container: Container, number: int) -> None:
        self._container = container
        self._number = number
        self._fingerprint = self._fingerprint_in(container)

    def __call__(self, offset: int, length: int) -> bytes:
        try:
            return self._container.read(self._number, offset, length)
        except FileChangedError as file_changed:
            try:
                container = Container(Source(self._container.source.path))
            except (FormatError, OSError):
                raise file_changed from None
            if self._number not in container.sections or self._fingerprint_in(container) != self._fingerprint:
                raise
            self._container = container
            return container.read(self._number, offset, length)

    def _fingerprint_in(self, container: Container) -> bytes:
        # The header has the section's checksum and length.
        return container.header(self._number) + container.read(self._number, 0, _FINGERPRINT_BYTES)


@dataclass(frozen=True)
class OutputPart:
    """Describes a stretch of a record being written: a section, or bytes between sections if it has no
    number.
    """

    number: int | None
    length: int
    chunks: Iterable[bytes]
    needs_crc: bool = False

    @classmethod
    def copied(cls, source: Source, number: int | None, start: int, stop: int) -> "OutputPart":
        """Make a part that repeats bytes of another file unchanged."""
        return cls(number, stop - start, source.chunks(start, stop))

    @classmethod
    def new(cls, number: int, data: bytes, header_tail: bytes | None = None) -> "OutputPart":
        """Make a section from data that is in memory."""
        return cls.streamed(number, len(data), [data], header_tail)

    @classmethod
    def streamed(
        cls, number: int, data_bytes: int, chunks: Iterable[bytes], header_tail: bytes | None = None
    ) -> "OutputPart":
        """Make a section from data that comes in chunks. Give `header_tail` to keep an old section's."""
        padding = bytes(data_bytes % 2)  # A section has an even length.
        length = SECTION_HEADER_BYTES + data_bytes + len(padding)
        if not header_tail:
            reserved = _MARKER if number == ScpSection.DIRECTORY else bytes(len(_MARKER))
            header_tail = bytes([WRITTEN_VERSION, WRITTEN_VERSION]) + reserved
        header = bytes(_CRC_BYTES) + struct.pack("<HI", number, length) + header_tail

        def section_chunks() -> Iterator[bytes]:
            yield header
            yield from chunks
            yield padding

        return cls(number, length, section_chunks(), needs_crc=True)


def write(parts: Sequence[OutputPart], out: BinaryIO, directory_header_tail: bytes | None = None) -> None:
    """Write a record of `parts` in their order, after a directory that lists them."""
    directory, record_length = _encode_directory(parts)
    out.write(bytes(_CRC_BYTES) + struct.pack("<I", record_length))
    for part in (OutputPart.new(ScpSection.DIRECTORY, directory, directory_header_tail), *parts):
        start = out.tell()
        out.writelines(part.chunks)
        if part.needs_crc:
            _write_crc(out, start)
    _write_crc(out, 0)


def _encode_directory(parts: Sequence[OutputPart]) -> tuple[bytes, int]:
    """Return the directory's data and the record's length. Standard sections are listed even if absent."""
    part_numbers = {part.number for part in parts if part.number is not None}
    numbers = sorted(part_numbers.union(STANDARD_SECTIONS))
    directory_length = SECTION_HEADER_BYTES + _DIRECTORY_ENTRY.size * len(numbers)

    lengths_and_positions = dict.fromkeys(numbers, (0, 0))
    lengths_and_positions[ScpSection.DIRECTORY] = (directory_length, _DIRECTORY_POSITION)
    end = _DIRECTORY_OFFSET + directory_length
    for part in parts:
        if part.number is not None:
            lengths_and_positions[part.number] = (part.length, end + 1)
        end += part.length
    if end > MAX_RECORD_BYTES:
        raise FormatError("the record would be larger than the 4 GiB that SCP-ECG can hold")

    entries = (_DIRECTORY_ENTRY.pack(number, *lengths_and_positions[number]) for number in numbers)
    return b"".join(entries), end


def _write_crc(out: BinaryIO, start: int) -> None:
    """Write at `start` the checksum of all that follows it."""
    out.seek(start + _CRC_BYTES)
    chunks_to_end = iter(lambda: out.read(CHUNK_BYTES), b"")
    value = crc(chunks_to_end)
    end = out.tell()
    out.seek(start)
    out.write(value.to_bytes(_CRC_BYTES, "little"))
    out.seek(end)
