"""One channel of a file whose samples come in frames, left on disk until a slice is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Read = Callable[[int, int], bytes]
Bytes = NDArray[np.uint8]

_READ_BYTES = 4 << 20


@dataclass(frozen=True)
class Framed:
    read: Read
    offset: int
    frame_bytes: int
    per_frame: int
    count: int
    pick: Callable[[Bytes], NDArray[Any]]
    """From frames in rows, this channel's samples in order."""

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: slice, /) -> NDArray[Any]:
        start, stop, _ = index.indices(self.count)
        first, last = start // self.per_frame, -(-stop // self.per_frame)
        step, parts = max(_READ_BYTES // self.frame_bytes, 1), []
        for frame in range(first, max(last, first + 1), step):
            size = min(step, last - frame) * self.frame_bytes
            # The file may end inside its last frame, after the last sample that counts.
            data = self.read(self.offset + frame * self.frame_bytes, max(size, 0)).ljust(size, b"\0")
            parts.append(self.pick(np.frombuffer(data, np.uint8).reshape(-1, self.frame_bytes)).ravel())
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return values[start - first * self.per_frame :][: max(stop - start, 0)]


def interleaved(
    read: Read, offset: int, frame_bytes: int, frames: int, at: int, per_frame: int, dtype: str
) -> Framed:
    """A channel that has `per_frame` samples in a row, `at` bytes into each frame."""
    width = np.dtype(dtype).itemsize
    if frames == 1:  # One block, however long, is a plain run of samples.
        offset, frame_bytes, frames, at, per_frame = offset + at, width, per_frame, 0, 1

    def pick(rows: Bytes) -> NDArray[Any]:
        return rows[:, at : at + per_frame * width].view(dtype)

    return Framed(read, offset, frame_bytes, per_frame, frames * per_frame, pick)
