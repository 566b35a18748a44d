"""Philips's XLI compression: 10-bit LZW over the second differences of each lead."""

import struct

import numpy as np

from rhms.formats.base import FormatError
from rhms.formats.scp import differences
from rhms.formats.scp.huffman import Integers

_CODE_BITS = 10
_END = (1 << _CODE_BITS) - 1
_BIAS = 64


def decode(data: bytes, lead_count: int, samples: int) -> list[Integers]:
    leads, start = [], 0
    for _ in range(lead_count):
        size, first = struct.unpack("<I2xh", data[start : start + 8].ljust(8, b"\xff"))
        if start + 8 + size > len(data):
            raise FormatError(f"its compressed samples need {start + 8 + size} bytes and have {len(data)}")
        planes = _expand(data[start + 8 : start + 8 + size], 2 * samples)
        # All the high bytes come first, then all the low ones.
        stream = np.frombuffer(planes, np.uint8).reshape(2, -1).T.copy().view(">i2").ravel().astype(np.int64)
        steps = np.concatenate([stream[:2], [-first], _BIAS - stream[2:-1]])
        leads.append(differences.undo(steps[:samples], 2).astype(np.int16).astype(np.int64))
        start += 8 + size
    return leads


def _expand(data: bytes, length: int) -> bytes:
    """Exactly `length` bytes. It stops as soon as there are more, however much the codes would give."""
    bits = np.unpackbits(np.frombuffer(data[: 2 * length + 16], np.uint8))
    codes = bits[: len(bits) // _CODE_BITS * _CODE_BITS].reshape(-1, _CODE_BITS) @ (
        1 << np.arange(_CODE_BITS)[::-1]
    )
    table, out, previous = [bytes([byte]) for byte in range(256)], bytearray(), b""
    for code in codes.tolist():
        if code == _END or len(out) > length:
            break
        if code > len(table) or (code == len(table) and not previous):
            raise FormatError("its compressed samples are damaged")
        entry = table[code] if code < len(table) else previous + previous[:1]
        if previous and len(table) < _END:
            table.append(previous + entry[:1])
        out += entry
        previous = entry
    if len(out) != length:
        raise FormatError(f"a compressed lead does not hold the {length // 2} samples that it should")
    return bytes(out)
