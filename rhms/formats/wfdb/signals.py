"""Unpacks the samples of WFDB signal files, in each of the codings that WFDB calls formats."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhms.formats.frames import ByteRows, FramedChannel, ReadBytes

PACKED_12_BIT_FORMAT = 212

_HIGH_FOUR_BITS = 0xF0


class SampleCoding(NamedTuple):
    """Says how many bits a sample takes in a signal file, and how it is unpacked."""

    bits: int
    unpack: Callable[[ByteRows, int], NDArray[Any]]
    """Returns the sample at one position of each frame, given the frames and that position."""

    @property
    def invalid_count(self) -> int:
        """Return the lowest count, which marks an invalid sample."""
        return -(1 << (self.bits - 1))


def _whole_byte_coding(dtype: str, bias: int = 0) -> SampleCoding:
    """Return a coding that numpy reads as it is. `bias` is the stored number that stands for 0."""

    def unpack(rows: ByteRows, position: int) -> NDArray[Any]:
        values = rows.view(dtype)[:, position]
        return values.astype(np.int32) - bias if bias else values

    return SampleCoding(8 * np.dtype(dtype).itemsize, unpack)


def _unpack_12_bit(rows: ByteRows, position: int) -> NDArray[np.int16]:
    """Unpack one of two samples that share three bytes. The middle byte has the high four bits of each."""
    pair_start = position // 2 * 3
    middle = rows[:, pair_start + 1]
    # The four high bits are put at the top of a byte, so that reading it as signed extends the sign.
    if position % 2 == 0:
        low = rows[:, pair_start]
        high = middle << 4
    else:
        low = rows[:, pair_start + 2]
        high = middle & _HIGH_FOUR_BITS
    return (high.view(np.int8).astype(np.int16) << 4) | low


def _unpack_24_bit(rows: ByteRows, position: int) -> NDArray[np.int32]:
    start = 3 * position
    low = rows[:, start]
    middle = rows[:, start + 1].astype(np.int32)
    high = rows[:, start + 2].view(np.int8).astype(np.int32)
    return (high << 16) | (middle << 8) | low


CODINGS = {
    16: _whole_byte_coding("<i2"),
    24: SampleCoding(24, _unpack_24_bit),
    32: _whole_byte_coding("<i4"),
    61: _whole_byte_coding(">i2"),
    80: _whole_byte_coding("u1", bias=1 << 7),
    160: _whole_byte_coding("<u2", bias=1 << 15),
    PACKED_12_BIT_FORMAT: SampleCoding(12, _unpack_12_bit),
}
"""Maps the number of each WFDB format that RHMS reads to its coding."""


def framed_channel(
    read: ReadBytes,
    *,
    offset: int,
    coding: SampleCoding,
    frame_samples: int,
    positions: range,
    frame_count: int,
) -> FramedChannel:
    """Return the signal that has the samples at `positions` in frames of `frame_samples` samples."""
    frame_bits = coding.bits * frame_samples
    # If a frame ends inside a byte, two frames end on a whole one and are read as one row.
    frames_per_row = 2 if frame_bits % 8 else 1
    positions_in_row = [
        frame * frame_samples + position for frame in range(frames_per_row) for position in positions
    ]

    def extract(rows: ByteRows) -> NDArray[Any]:
        columns = [coding.unpack(rows, position) for position in positions_in_row]
        return columns[0] if len(columns) == 1 else np.column_stack(columns)

    return FramedChannel(
        read,
        offset=offset,
        frame_bytes=frames_per_row * frame_bits // 8,
        samples_per_frame=len(positions_in_row),
        sample_count=frame_count * len(positions),
        extract=extract,
    )
