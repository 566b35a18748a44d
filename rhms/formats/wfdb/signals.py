"""The codings of WFDB signal files."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhms.formats.frames import Bytes, Framed, Read

# From frames in rows and the place of one sample in a frame, that sample of each.
Unpack = Callable[[Bytes, int], NDArray[Any]]


class Coding(NamedTuple):
    bits: int
    unpack: Unpack

    @property
    def invalid(self) -> int:
        return -(1 << (self.bits - 1))


def _plain(dtype: str, bias: int = 0) -> Coding:
    def unpack(rows: Bytes, place: int) -> NDArray[Any]:
        values = rows.view(dtype)[:, place]
        return values.astype(np.int32) - bias if bias else values

    return Coding(8 * np.dtype(dtype).itemsize, unpack)


def _twelve(rows: Bytes, place: int) -> NDArray[np.int16]:
    """Two samples share three bytes; the middle one has the high four bits of each."""
    at = place // 2 * 3
    high = rows[:, at + 1] & 0xF0 if place % 2 else rows[:, at + 1] << 4
    return high.view(np.int8).astype(np.int16) << 4 | rows[:, at + 2 * (place % 2)]


def _twenty_four(rows: Bytes, place: int) -> NDArray[np.int32]:
    low, middle, high = (rows[:, 3 * place + byte] for byte in range(3))
    return high.view(np.int8).astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low


CODINGS = {
    16: _plain("<i2"),
    24: Coding(24, _twenty_four),
    32: _plain("<i4"),
    61: _plain(">i2"),
    80: _plain("u1", 1 << 7),
    160: _plain("<u2", 1 << 15),
    212: Coding(12, _twelve),
}


def channel(read: Read, offset: int, coding: Coding, width: int, places: range, frames: int) -> Framed:
    """The samples at `places` of frames that have `width` samples."""
    together = 2 if coding.bits * width % 8 else 1  # Two frames then end on a whole byte.
    wanted = [frame * width + place for frame in range(together) for place in places]

    def pick(rows: Bytes) -> NDArray[Any]:
        columns = [coding.unpack(rows, place) for place in wanted]
        return columns[0] if len(columns) == 1 else np.column_stack(columns)

    return Framed(read, offset, together * width * coding.bits // 8, len(wanted), frames * len(places), pick)
