"""Encodes and decodes Exp-Golomb codes, which are short for small numbers and need no table.

Bits are held as text of 0 and 1, with the most significant first. A code of a higher order spends more bits
on small numbers and fewer on large ones.
"""

from collections.abc import Sequence

from rhms.formats.base import FormatError
from rhms.formats.common import ceil_div

ORDER_BITS = 3
"""A stream states the order of its codes in this many bits."""

_ORDERS = range(1 << ORDER_BITS)
_MAX_LEADING_ZEROS = 40


def zigzag_encode(value: int) -> int:
    """Map 0, -1, 1, -2, 2 … to 0, 1, 2, 3, 4 …, since a code cannot hold a negative number."""
    return 2 * value if value >= 0 else -2 * value - 1


def zigzag_decode(code: int) -> int:
    return -(code + 1) // 2 if code % 2 else code // 2


def encode_order(order: int) -> str:
    return f"{order:0{ORDER_BITS}b}"


def encode_number(value: int, order: int) -> str:
    digits = f"{value + (1 << order):b}"
    leading_zeros = len(digits) - 1 - order
    return "0" * leading_zeros + digits


def best_order(values: Sequence[int]) -> int:
    """Return the order that encodes these values in the fewest bits."""

    def cost(order: int) -> int:
        # Each term is one more than the length of the code, which makes no difference to the choice.
        return sum(2 * (value + (1 << order)).bit_length() - order for value in values)

    return min(_ORDERS, key=cost)


def to_bytes(bits: str) -> bytes:
    """Pack the bits into bytes, and pad the last byte with zeros."""
    size = ceil_div(len(bits), 8)
    padded = bits.ljust(8 * size, "0")
    return int(padded or "0", 2).to_bytes(size)


class GolombReader:
    """Reads orders and codes from bytes, one after another."""

    def __init__(self, data: bytes) -> None:
        bit_count = 8 * len(data)
        self._bits = f"{int.from_bytes(data):0{bit_count}b}"
        self._position = 0

    def read_order(self) -> int:
        return self._read_bits(self._position, ORDER_BITS)

    def read_number(self, order: int) -> int:
        first_one = self._bits.find("1", self._position, self._position + _MAX_LEADING_ZEROS)
        leading_zeros = first_one - self._position
        return self._read_bits(first_one, leading_zeros + order + 1) - (1 << order)

    def _read_bits(self, start: int, count: int) -> int:
        self._position = start + count
        if start < 0 or self._position > len(self._bits):
            raise FormatError("its samples end in the middle of a code")
        return int(self._bits[start : self._position], 2)
