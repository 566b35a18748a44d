"""Undoes Philips's XLI compression: 10-bit LZW over the second differences of each lead."""

import struct

import numpy as np

from rhms.formats.base import FormatError
from rhms.formats.scp import differences
from rhms.formats.scp.huffman import Integers

# A lead starts with the length of its compressed data, two bytes that we skip, and its first difference.
_LEAD_HEADER = struct.Struct("<I2xh")
_SAMPLE_BYTES = 2
_DIFFERENCE_BIAS = 64

_CODE_BITS = 10
_END_CODE = (1 << _CODE_BITS) - 1
_SPARE_INPUT_BYTES = 16


def decode(data: bytes, lead_count: int, sample_count: int) -> list[Integers]:
    leads = []
    offset = 0
    for _ in range(lead_count):
        start = offset + _LEAD_HEADER.size
        # A header that is cut short is filled up, and then fails the check of the length.
        header = data[offset:start].ljust(_LEAD_HEADER.size, b"\xff")
        length, first_difference = _LEAD_HEADER.unpack(header)
        stop = start + length
        if stop > len(data):
            raise FormatError(f"its compressed samples need {stop} bytes and have {len(data)}")
        expanded = _expand_lzw(data[start:stop], _SAMPLE_BYTES * sample_count)
        leads.append(_undo_differences(_join_byte_planes(expanded), first_difference))
        offset = stop
    return leads


def _join_byte_planes(data: bytes) -> Integers:
    """Return 16-bit values from data in which all the high bytes come first, and then all the low ones."""
    planes = np.frombuffer(data, np.uint8).reshape(_SAMPLE_BYTES, -1)
    byte_pairs = planes.T.copy()
    return byte_pairs.view(">i2").ravel().astype(np.int64)


def _undo_differences(values: Integers, first_difference: int) -> Integers:
    """Return the samples. Two plain ones come first; each difference is negated and stored a place early."""
    plain_samples = values[:2]
    later_differences = _DIFFERENCE_BIAS - values[2:-1]
    stream = np.concatenate([plain_samples, [-first_difference], later_differences])
    return differences.wrap_to_16_bits(differences.undo(stream[: len(values)], order=2))


def _expand_lzw(data: bytes, length: int) -> bytes:
    """Return exactly `length` bytes. Stop as soon as there are more, however much the codes would give."""
    # Each code gives at least one byte and takes less than two, so no more of the data can be needed.
    codes = _split_codes(data[: 2 * length + _SPARE_INPUT_BYTES])
    table = [bytes([byte]) for byte in range(256)]
    output = bytearray()
    previous = b""
    for code in codes:
        if code == _END_CODE or len(output) > length:
            break
        if code > len(table) or (code == len(table) and not previous):
            raise FormatError("its compressed samples are damaged")
        entry = table[code] if code < len(table) else previous + previous[:1]
        if previous and len(table) < _END_CODE:
            table.append(previous + entry[:1])
        output += entry
        previous = entry
    if len(output) != length:
        raise FormatError(
            f"a compressed lead does not hold the {length // _SAMPLE_BYTES} samples that it should"
        )
    return bytes(output)


def _split_codes(data: bytes) -> list[int]:
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    code_count = len(bits) // _CODE_BITS
    bits_by_code = bits[: code_count * _CODE_BITS].reshape(code_count, _CODE_BITS)
    bit_weights = 1 << np.arange(_CODE_BITS)[::-1]
    codes: list[int] = (bits_by_code @ bit_weights).tolist()
    return codes
