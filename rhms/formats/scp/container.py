"""The frame of an SCP-ECG record: its checksum, its directory and the sections that it lists."""

import struct
from binascii import crc_hqx
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from rhms.formats.base import FormatError
from rhms.formats.source import CHUNK_BYTES, FileChangedError, Source
from rhms.record import ReadFailure

HEADER_BYTES = 16
VERSION = 20
MAX_RECORD_BYTES = 0xFFFF_FFFF
MAX_SECTIONS = 1024
# Only the long rhythm is larger in any real record, and that is never loaded whole.
MAX_LOADED_BYTES = 256 << 20

_MARKER = b"SCPECG"
_ENTRY = struct.Struct("<HII")
_FIRST_SECTION = 6
_PERIOD = 32_767
_STANDARD_SECTIONS = range(12)


def crc(chunks: Iterable[bytes]) -> int:
    """Its polynomial repeats after `_PERIOD` bytes, so periods are folded into one, which is quick."""
    value = 0xFFFF
    for chunk in chunks:
        if (folded := len(chunk) // _PERIOD * _PERIOD) > _PERIOD:
            periods = np.frombuffer(chunk, np.uint8, folded).reshape(-1, _PERIOD)
            chunk = np.bitwise_xor.reduce(periods).tobytes() + chunk[folded:]
        value = crc_hqx(chunk, value)
    return value


def recognises(head: bytes) -> bool:
    """By the marker or, since some carts leave it out, by the shape of the directory."""
    if head[16:22] == _MARKER:
        return True
    if len(head) < 32:
        return False
    number, length, first_number, first_position = struct.unpack_from("<8xHI8xH4xI", head)
    return number == first_number == 0 and length > 16 and length % 10 == 6 and first_position in (6, 7)


@dataclass(frozen=True)
class Section:
    number: int
    offset: int
    length: int
    """With its header."""

    @property
    def end(self) -> int:
        return self.offset + self.length


class Container:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.head = source.read(0, 32)
        if len(self.head) < 32:
            raise FormatError(
                f"the file is cut short: it has only {source.size} bytes", ReadFailure.INCOMPLETE
            )
        if self.head[28:32] == b"\x06\0\0\0":
            raise FormatError(
                "this is the Heal Force Prince 180D's own variant of SCP-ECG, which RHMS does not read",
                ReadFailure.UNSUPPORTED,
            )
        self.length = int.from_bytes(self.head[2:6], "little")
        if source.size < self.length:
            raise FormatError(
                f"the file is cut short: its header says {self.length} bytes, and it has {source.size}",
                ReadFailure.INCOMPLETE,
            )
        self.sections = self._directory()

    @property
    def version(self) -> int | None:
        """The protocol version times ten. Without the marker the byte may be leftover memory."""
        return self.head[15] if self.head[16:22] == _MARKER else None

    @property
    def is_version_3(self) -> bool:
        return 29 <= (self.version or 0) < 40  # Its drafts say 2.9.

    def has(self, number: int) -> bool:
        return number in self.sections and self.sections[number].length > HEADER_BYTES

    def header(self, number: int) -> bytes:
        return self.source.read(self.sections[number].offset, HEADER_BYTES)

    def data(self, number: int) -> bytes:
        section = self.sections[number]
        if section.length > MAX_LOADED_BYTES:
            raise FormatError(f"section {number} is larger than {MAX_LOADED_BYTES >> 20} MiB")
        return self.read(number, 0, section.length)

    def read(self, number: int, offset: int, length: int) -> bytes:
        """Part of a section's data; never bytes from beyond it."""
        section = self.sections[number]
        start = section.offset + HEADER_BYTES + offset
        return self.source.read(start, max(min(length, section.end - start), 0))

    def record_is_intact(self) -> bool:
        return self._is_intact(0, self.length)

    def section_is_intact(self, number: int) -> bool:
        return self._is_intact(self.sections[number].offset, self.sections[number].end)

    def _is_intact(self, start: int, stop: int) -> bool:
        return crc(self.source.chunks(start + 2, stop)).to_bytes(2, "little") == self.source.read(start, 2)

    def _directory(self) -> dict[int, Section]:
        own = Section(0, _FIRST_SECTION, int.from_bytes(self.head[10:14], "little"))
        count = (own.length - HEADER_BYTES) // _ENTRY.size
        if not 0 < count <= MAX_SECTIONS or own.end > self.length or not self._is_intact(own.offset, own.end):
            raise FormatError("its directory (section 0) is damaged")
        sections = {0: own}
        entries = self.source.read(own.offset + HEADER_BYTES, count * _ENTRY.size)
        for number, length, position in _ENTRY.iter_unpack(entries):
            if number == 0 or length == 0:
                continue
            if number in sections:
                raise FormatError(f"its directory lists section {number} twice")
            sections[number] = Section(number, position - 1, length)
        end = _FIRST_SECTION
        for section in sorted(sections.values(), key=lambda section: section.offset):
            if section.length < HEADER_BYTES or section.offset < end or section.end > self.length:
                raise FormatError(f"its directory puts section {section.number} where it cannot be")
            end = section.end
        return sections


class SectionReader:
    """Reads a large section in parts, and finds it again after a save has moved it in the file."""

    def __init__(self, container: Container, number: int) -> None:
        self._container = container
        self._number = number
        self._fingerprint = self._fingerprint_in(container)

    def __call__(self, offset: int, length: int) -> bytes:
        try:
            return self._container.read(self._number, offset, length)
        except FileChangedError as changed:
            try:
                container = Container(Source(self._container.source.path))
            except (FormatError, OSError):
                raise changed from None
            if self._number not in container.sections or self._fingerprint_in(container) != self._fingerprint:
                raise
            self._container = container
            return container.read(self._number, offset, length)

    def _fingerprint_in(self, container: Container) -> bytes:
        # The header has the section's checksum and length.
        return container.header(self._number) + container.read(self._number, 0, 1 << 16)


@dataclass(frozen=True)
class Part:
    """A stretch of a record being written: a section, or bytes between sections if it has no number."""

    number: int | None
    length: int
    chunks: Iterable[bytes]
    needs_crc: bool = False

    @classmethod
    def copied(cls, source: Source, number: int | None, start: int, stop: int) -> "Part":
        return cls(number, stop - start, source.chunks(start, stop))

    @classmethod
    def new(cls, number: int, data: bytes, header_tail: bytes | None = None) -> "Part":
        return cls.streamed(number, len(data), [data], header_tail)

    @classmethod
    def streamed(
        cls, number: int, data_bytes: int, chunks: Iterable[bytes], header_tail: bytes | None = None
    ) -> "Part":
        """`header_tail` is the versions and the reserved bytes, if they are to stay as they were."""
        padding = bytes(data_bytes % 2)
        length = HEADER_BYTES + data_bytes + len(padding)
        tail = header_tail or bytes([VERSION, VERSION]) + (_MARKER if number == 0 else bytes(6))

        def with_frame() -> Iterator[bytes]:
            yield struct.pack("<2xHI", number, length) + tail
            yield from chunks
            yield padding

        return cls(number, length, with_frame(), needs_crc=True)


def write(parts: Sequence[Part], out: BinaryIO, directory_header_tail: bytes | None = None) -> None:
    """Writes a record of `parts` in their order, after a directory that lists them."""
    numbers = sorted({*_STANDARD_SECTIONS, *(part.number for part in parts if part.number is not None)})
    directory_length = HEADER_BYTES + _ENTRY.size * len(numbers)
    places = {0: (directory_length, _FIRST_SECTION + 1)}
    end = _FIRST_SECTION + directory_length
    for part in parts:
        if part.number is not None:
            places[part.number] = (part.length, end + 1)
        end += part.length
    if end > MAX_RECORD_BYTES:
        raise FormatError("the record would be larger than the 4 GiB that SCP-ECG can hold")
    directory = b"".join(_ENTRY.pack(number, *places.get(number, (0, 0))) for number in numbers)

    out.write(struct.pack("<2xI", end))
    for part in (Part.new(0, directory, directory_header_tail), *parts):
        start = out.tell()
        out.writelines(part.chunks)
        if part.needs_crc:
            _seal(out, start)
    _seal(out, 0)


def _seal(out: BinaryIO, start: int) -> None:
    """Puts at `start` the checksum of all that follows it."""
    out.seek(start + 2)
    value = crc(iter(lambda: out.read(CHUNK_BYTES), b""))
    end = out.tell()
    out.seek(start)
    out.write(value.to_bytes(2, "little"))
    out.seek(end)
