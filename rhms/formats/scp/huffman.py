"""Section 2 and the bit streams that it describes."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhms.formats.base import FormatError
from rhms.formats.scp.fields import Cursor
from rhms.record import ReadFailure

Integers = NDArray[np.int64]

MAX_TABLES = 32
_DEFAULT_MARK = 19_999
USE_DEFAULT_TABLE = struct.pack("<H", _DEFAULT_MARK)

# A code and its literal are read from one 64-bit window that may start 7 bits into a byte.
_MAX_PREFIX_BITS, _MAX_LITERAL_BITS, _MAX_CODE_BITS = 32, 32, 57


class Code(NamedTuple):
    prefix: int
    """Its first bit is the highest."""
    prefix_bits: int
    whole_bits: int
    value: int
    """The sample, unless a literal follows; for a switch, the table to go on with."""
    is_switch: bool = False


class HuffmanTable:
    def __init__(self, codes: Sequence[Code]) -> None:
        self.codes = sorted(codes, key=lambda code: code.prefix << (64 - code.prefix_bits))
        self._lowest = np.array([c.prefix << (64 - c.prefix_bits) for c in self.codes], np.uint64)
        self._highest = np.array([(c.prefix + 1 << (64 - c.prefix_bits)) - 1 for c in self.codes], np.uint64)
        if np.any(self._lowest[1:] <= self._highest[:-1]):
            raise FormatError("a Huffman table in section 2 has one code that starts another")
        columns = np.array([code[1:] for code in self.codes], np.int64).T
        self._prefix_bits, self._whole_bits, self._values, self._is_switch = columns

    def scan(self, windows: NDArray[np.uint64]) -> tuple[bytes, bytes]:
        """For each bit position: the length of the code there (0 if none), and the table it switches to."""
        index = self._lookup(windows)
        is_code = (index >= 0) & (windows <= self._highest[index])
        lengths = self._whole_bits.astype(np.uint8)[index] * is_code
        return lengths.tobytes(), (self._values * self._is_switch).astype(np.uint8)[index].tobytes()

    def values(self, windows: NDArray[np.uint64]) -> Integers:
        index = self._lookup(windows)
        prefix_bits = self._prefix_bits[index]
        literal_bits = self._whole_bits[index] - prefix_bits
        # Shifting back as a signed number extends the literal's sign.
        literals = (windows << prefix_bits.astype(np.uint64)).view(np.int64) >> (64 - literal_bits.clip(1))
        return np.asarray(np.where(literal_bits > 0, literals, self._values[index]))

    def _lookup(self, windows: NDArray[np.uint64]) -> NDArray[np.intp]:
        return np.searchsorted(self._lowest, windows, side="right") - 1


def _default_codes() -> list[Code]:
    codes = [Code(0, 1, 1, 0), Code(0b1111111110, 10, 18, 0), Code(0b1111111111, 10, 26, 0)]
    for size in range(1, 9):
        prefix, bits = ((1 << size) - 1) << 2, size + 2
        codes += [Code(prefix, bits, bits, size), Code(prefix | 1, bits, bits, -size)]
    return codes


DEFAULT_TABLES = (HuffmanTable(_default_codes()),)


def read_tables(data: bytes) -> Sequence[HuffmanTable]:
    cursor = Cursor(data, 2)
    count = cursor.number("H")
    if count == _DEFAULT_MARK:
        return DEFAULT_TABLES
    if not 0 < count <= MAX_TABLES:
        cause = f"section 2 has {count} Huffman tables; RHMS reads 1 to {MAX_TABLES}"
        raise FormatError(cause, ReadFailure.UNSUPPORTED)
    tables = []
    for _ in range(count):
        codes = [_read_code(cursor, count) for _ in range(cursor.number("H"))]
        if not codes:
            raise FormatError("a Huffman table in section 2 is empty")
        tables.append(HuffmanTable(codes))
    return tables


def _read_code(cursor: Cursor, table_count: int) -> Code:
    prefix_bits, whole_bits, yields_sample, value, reversed_prefix = cursor.unpack("BBBhI")
    if not yields_sample:
        whole_bits = max(whole_bits, prefix_bits)
    if not (
        prefix_bits <= _MAX_PREFIX_BITS
        and 0 < whole_bits <= _MAX_CODE_BITS
        and 0 <= whole_bits - prefix_bits <= _MAX_LITERAL_BITS
        and (yields_sample or 1 <= value <= table_count)
    ):
        raise FormatError("a Huffman table in section 2 has an impossible code")
    prefix = int(f"{reversed_prefix:032b}"[::-1][:prefix_bits] or "0", 2)
    return Code(prefix, prefix_bits, whole_bits, value, not yields_sample)


def decode(data: bytes, count: int, tables: Sequence[HuffmanTable]) -> Integers:
    """Up to `count` values; fewer if the stream ends first or holds something that is no code."""
    windows = _windows(data)
    scans = {0: tables[0].scan(windows)}
    lengths, switches = scans[0]
    # numpy has worked out what a code at any bit would be; only following the chain is left to Python.
    positions: list[int] = []
    changes = [(0, 0)]
    position, end = 0, len(windows)
    while len(positions) < count and position < end:
        length = lengths[position]
        if not length or position + length > end:
            break
        if switches[position]:
            table = switches[position] - 1
            if table not in scans:
                scans[table] = tables[table].scan(windows)
            lengths, switches = scans[table]
            changes.append((len(positions), table))
        else:
            positions.append(position)
        position += length

    firsts, numbers = np.array(changes).T
    table_of = np.repeat(numbers, np.diff(firsts, append=len(positions)))
    codes = windows[np.array(positions, np.intp)]
    values = np.zeros(len(positions), np.int64)
    for table in scans:
        values[table_of == table] = tables[table].values(codes[table_of == table])
    return values


def _windows(data: bytes) -> NDArray[np.uint64]:
    """The 64 bits that start at each bit of the stream, as far as one byte's window reaches."""
    words = np.ndarray((len(data),), ">u8", data + bytes(8), strides=(1,)).astype(np.uint64)
    return (words[:, None] << np.arange(8, dtype=np.uint64)).ravel()


def encode(values: Integers) -> bytes:
    """With the default table. Every value has to fit in 16 bits."""
    size = np.abs(values)
    kinds = [size == 0, size <= 8, (values >= -128) & (values <= 127)]
    small = ((1 << size.clip(0, 8)) - 1) << 2 | (values < 0)
    codes = np.select(kinds, [0, small, 0x3FE << 8 | values & 0xFF], 0x3FF << 16 | values & 0xFFFF)
    lengths = np.select(kinds, [1, size + 2, 18], 26)
    places = np.arange(25, -1, -1)
    bits = codes[:, None] >> places & 1
    return np.packbits(bits[places < lengths[:, None]]).tobytes()
