"""Reads the Huffman tables of section 2, and decodes and encodes the bit streams that they describe.

A code is a prefix, which may be followed by a literal: the sample itself, in two's complement.
To let numpy do most of the decoding, a stream is first turned into windows: for each of its bits,
a 64-bit number that starts with that bit.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhms.formats.base import FormatError
from rhms.formats.scp.fields import SectionCursor
from rhms.formats.scp.numbering import ScpSection
from rhms.record import ReadFailure

Integers = NDArray[np.int64]

MAX_TABLES = 32
_DEFAULT_TABLE_SENTINEL = 19_999  # In place of the number of tables, it selects the default table.
USE_DEFAULT_TABLE = struct.pack("<H", _DEFAULT_TABLE_SENTINEL)

_WINDOW_BITS = 64
_MAX_PREFIX_BITS = 32
_MAX_LITERAL_BITS = 32
# A code and its literal are read from one window, which may start 7 bits into a byte.
_MAX_CODE_BITS = _WINDOW_BITS - 7

# In the default table, 0 is the bit 0. A small value is as many ones as its size, a zero and a sign bit.
# Any other value is an escape prefix and a literal of 8 or 16 bits.
_MAX_SMALL_VALUE = 8
_ZERO_AND_SIGN_BITS = 2
_ESCAPE_BITS = 10
_BYTE_ESCAPE = 0b1111111110
_WORD_ESCAPE = 0b1111111111
_BYTE_CODE_BITS = _ESCAPE_BITS + 8
_WORD_CODE_BITS = _ESCAPE_BITS + 16
LONGEST_DEFAULT_CODE_BITS = _WORD_CODE_BITS


class HuffmanCode(NamedTuple):
    """Describes one entry of a Huffman table."""

    prefix: int
    """Its first bit in the stream is its highest bit here."""
    prefix_bits: int
    total_bits: int
    """This counts the prefix and the literal."""
    value: int
    """This is the sample, unless a literal follows. For a switch, it is the next table, counted from 1."""
    is_switch: bool = False

    @property
    def lowest_window(self) -> int:
        """The lowest window that starts with this prefix."""
        return self.prefix << (_WINDOW_BITS - self.prefix_bits)

    @property
    def highest_window(self) -> int:
        """The highest window that starts with this prefix."""
        return self.lowest_window + (1 << (_WINDOW_BITS - self.prefix_bits)) - 1


class HuffmanTable:
    """Finds the code that starts each of many windows at once."""

    def __init__(self, codes: Sequence[HuffmanCode]) -> None:
        codes = sorted(codes, key=lambda code: code.lowest_window)
        self._lowest_windows = np.array([code.lowest_window for code in codes], np.uint64)
        self._highest_windows = np.array([code.highest_window for code in codes], np.uint64)
        if np.any(self._lowest_windows[1:] <= self._highest_windows[:-1]):
            raise FormatError("a Huffman table in section 2 has one code that starts another")
        self._prefix_bits = np.array([code.prefix_bits for code in codes], np.int64)
        self._total_bits = np.array([code.total_bits for code in codes], np.int64)
        self._values = np.array([code.value for code in codes], np.int64)
        self._next_tables = np.array([code.value if code.is_switch else 0 for code in codes], np.uint8)

    def scan(self, windows: NDArray[np.uint64]) -> tuple[bytes, bytes]:
        """Return the length of each window's code and the table that it switches to. Either is 0 for none."""
        indexes = self._code_indexes(windows)
        is_code = (indexes >= 0) & (windows <= self._highest_windows[indexes])
        lengths = self._total_bits.astype(np.uint8)[indexes]
        lengths[~is_code] = 0
        return lengths.tobytes(), self._next_tables[indexes].tobytes()

    def samples(self, windows: NDArray[np.uint64]) -> Integers:
        """Return the sample that each window's code stands for."""
        indexes = self._code_indexes(windows)
        prefix_bits = self._prefix_bits[indexes]
        literal_bits = self._total_bits[indexes] - prefix_bits
        after_prefix = windows << prefix_bits.astype(np.uint64)
        # Shifting back as a signed number extends the literal's sign.
        literals = after_prefix.view(np.int64) >> (_WINDOW_BITS - literal_bits.clip(1))
        return np.asarray(np.where(literal_bits > 0, literals, self._values[indexes]))

    def _code_indexes(self, windows: NDArray[np.uint64]) -> NDArray[np.intp]:
        return np.searchsorted(self._lowest_windows, windows, side="right") - 1


def _default_codes() -> list[HuffmanCode]:
    codes = [
        HuffmanCode(0b0, prefix_bits=1, total_bits=1, value=0),
        HuffmanCode(_BYTE_ESCAPE, _ESCAPE_BITS, _BYTE_CODE_BITS, value=0),
        HuffmanCode(_WORD_ESCAPE, _ESCAPE_BITS, _WORD_CODE_BITS, value=0),
    ]
    for size in range(1, _MAX_SMALL_VALUE + 1):
        ones = "1" * size
        bits = size + _ZERO_AND_SIGN_BITS
        codes.append(HuffmanCode(int(ones + "00", 2), bits, bits, value=size))
        codes.append(HuffmanCode(int(ones + "01", 2), bits, bits, value=-size))
    return codes


_DEFAULT_TABLES = (HuffmanTable(_default_codes()),)


def read_tables(data: bytes) -> Sequence[HuffmanTable]:
    cursor = SectionCursor(data, ScpSection.HUFFMAN_TABLES)
    table_count = cursor.integer("H")
    if table_count == _DEFAULT_TABLE_SENTINEL:
        return _DEFAULT_TABLES
    if not 0 < table_count <= MAX_TABLES:
        cause = f"section 2 has {table_count} Huffman tables; RHMS reads 1 to {MAX_TABLES}"
        raise FormatError(cause, ReadFailure.UNSUPPORTED)
    tables = []
    for _ in range(table_count):
        code_count = cursor.integer("H")
        if code_count == 0:
            raise FormatError("a Huffman table in section 2 is empty")
        tables.append(HuffmanTable([_read_code(cursor, table_count) for _ in range(code_count)]))
    return tables


def _read_code(cursor: SectionCursor, table_count: int) -> HuffmanCode:
    prefix_bits, total_bits, yields_sample, value, reversed_prefix = cursor.unpack("BBBhI")
    is_switch = not yields_sample
    if is_switch:
        total_bits = max(total_bits, prefix_bits)
    has_possible_lengths = (
        prefix_bits <= _MAX_PREFIX_BITS
        and 0 < total_bits <= _MAX_CODE_BITS
        and 0 <= total_bits - prefix_bits <= _MAX_LITERAL_BITS
    )
    switches_to_missing_table = is_switch and not 1 <= value <= table_count
    if not has_possible_lengths or switches_to_missing_table:
        raise FormatError("a Huffman table in section 2 has an impossible code")
    # The file stores the first bit of a prefix in the lowest of 32 bits.
    bits_in_stream_order = f"{reversed_prefix:032b}"[::-1]
    prefix = int(bits_in_stream_order, 2) >> (_MAX_PREFIX_BITS - prefix_bits)
    return HuffmanCode(prefix, prefix_bits, total_bits, value, is_switch)


def decode(data: bytes, count: int, tables: Sequence[HuffmanTable]) -> Integers:
    """Return up to `count` values; fewer if the stream ends first or holds something that is no code."""
    windows = _windows(data)
    scans_by_table = {0: tables[0].scan(windows)}
    lengths, next_tables = scans_by_table[0]

    # numpy has worked out what a code at any bit would be; only following the chain is left to Python.
    sample_positions: list[int] = []
    table_changes = [(0, 0)]  # Each is the index of a sample and the table that is used from there on.
    position = 0
    bit_count = len(windows)
    while len(sample_positions) < count and position < bit_count:
        length = lengths[position]
        if not length or position + length > bit_count:
            break
        if next_tables[position]:
            table = next_tables[position] - 1
            if table not in scans_by_table:
                scans_by_table[table] = tables[table].scan(windows)
            lengths, next_tables = scans_by_table[table]
            table_changes.append((len(sample_positions), table))
        else:
            sample_positions.append(position)
        position += length

    run_starts, run_tables = np.array(table_changes).T
    run_lengths = np.diff(run_starts, append=len(sample_positions))
    table_of_sample = np.repeat(run_tables, run_lengths)
    sample_windows = windows[np.array(sample_positions, np.intp)]
    values = np.zeros(len(sample_positions), np.int64)
    for table in scans_by_table:
        uses_table = table_of_sample == table
        values[uses_table] = tables[table].samples(sample_windows[uses_table])
    return values


def _windows(data: bytes) -> NDArray[np.uint64]:
    """Return a window for each bit of the stream. At least its first `_MAX_CODE_BITS` are the stream's."""
    padded = data + bytes(_WINDOW_BITS // 8)
    # A stride of one byte makes the 64-bit words overlap, so that one starts at each byte.
    byte_windows = np.ndarray((len(data),), ">u8", padded, strides=(1,)).astype(np.uint64)
    shifts_within_byte = np.arange(8, dtype=np.uint64)
    return (byte_windows[:, None] << shifts_within_byte).ravel()


def encode(values: Integers) -> bytes:
    """Encode with the default table. Every value has to fit in 16 bits."""
    sizes = np.abs(values)
    is_zero = sizes == 0
    is_small = sizes <= _MAX_SMALL_VALUE
    fits_in_byte = (values >= -128) & (values <= 127)

    ones = (1 << sizes.clip(0, _MAX_SMALL_VALUE)) - 1
    sign_bits = np.where(values < 0, 1, 0)
    small_codes = (ones << _ZERO_AND_SIGN_BITS) | sign_bits
    byte_codes = (_BYTE_ESCAPE << 8) | (values & 0xFF)
    word_codes = (_WORD_ESCAPE << 16) | (values & 0xFFFF)

    cases = [is_zero, is_small, fits_in_byte]
    codes = np.select(cases, [0, small_codes, byte_codes], default=word_codes)
    lengths = np.select(cases, [1, sizes + _ZERO_AND_SIGN_BITS, _BYTE_CODE_BITS], default=_WORD_CODE_BITS)

    # Each code becomes a row of bits, highest first, of which only the last `length` are kept.
    bit_places = np.arange(LONGEST_DEFAULT_CODE_BITS - 1, -1, -1)
    bits = (codes[:, None] >> bit_places) & 1
    is_in_code = bit_places < lengths[:, None]
    return np.packbits(bits[is_in_code]).tobytes()
