"""Exp-Golomb codes, the most significant bit first: short for small numbers, and with no table."""

from collections.abc import Sequence

from rhms.formats.base import FormatError

ORDERS = range(8)
_MOST_ZEROS = 40


def folded(value: int) -> int:
    """0, -1, 1, -2, 2 … as 0, 1, 2, 3, 4 …"""
    return 2 * value if value >= 0 else -2 * value - 1


def unfolded(code: int) -> int:
    return -(code + 1) // 2 if code % 2 else code // 2


def bits(value: int, order: int) -> str:
    digits = f"{value + (1 << order):b}"
    return "0" * (len(digits) - 1 - order) + digits


def best_order(values: Sequence[int]) -> int:
    return min(ORDERS, key=lambda order: sum(2 * (v + (1 << order)).bit_length() - order for v in values))


def to_bytes(text: str) -> bytes:
    """Padded with zeros."""
    size = -(-len(text) // 8)
    return int(text.ljust(8 * size, "0") or "0", 2).to_bytes(size)


class Reader:
    def __init__(self, data: bytes) -> None:
        self._bits, self._at = f"{int.from_bytes(data):0{8 * len(data)}b}", 0

    def order(self) -> int:
        return self._take(self._at, 3)

    def number(self, order: int) -> int:
        first = self._bits.find("1", self._at, self._at + _MOST_ZEROS)
        return self._take(first, first - self._at + order + 1) - (1 << order)

    def _take(self, first: int, count: int) -> int:
        self._at = first + count
        if first < 0 or self._at > len(self._bits):
            raise FormatError("its samples end in the middle of a code")
        return int(self._bits[first : self._at], 2)
