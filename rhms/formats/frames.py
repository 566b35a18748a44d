"""Reads one channel of a file whose samples come in frames, and only the slice that is asked for.

A frame is the unit that the file repeats. It has a fixed size, and holds some samples of every channel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhms.formats.common import ceil_div

ReadBytes = Callable[[int, int], bytes]
"""Returns a file's bytes, given an offset and a length, as `Source.read` does."""
ByteRows = NDArray[np.uint8]
"""Holds the bytes of some frames, with one frame in each row."""

_MAX_BYTES_PER_READ = 4 << 20


@dataclass(frozen=True)
class FramedChannel:
    """Stands for the counts of one channel, which stay in their file until they are sliced."""

    read: ReadBytes
    offset: int
    """The first frame starts at this byte of the file."""
    frame_bytes: int
    samples_per_frame: int
    sample_count: int
    extract: Callable[[ByteRows], NDArray[Any]]
    """Returns this channel's samples in some frames, in order."""

    def __len__(self) -> int:
        return self.sample_count

    def __getitem__(self, index: slice, /) -> NDArray[Any]:
        start, stop, _ = index.indices(self.sample_count)
        first_frame = start // self.samples_per_frame
        stop_frame = ceil_div(stop, self.samples_per_frame)
        frames_per_read = max(_MAX_BYTES_PER_READ // self.frame_bytes, 1)
        parts = []
        # An empty slice makes one pass too, which gives an empty array of the right type.
        for frame in range(first_frame, max(stop_frame, first_frame + 1), frames_per_read):
            frame_count = min(frames_per_read, stop_frame - frame)
            parts.append(self._read_frames(frame, max(frame_count, 0)))
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        skipped = start - first_frame * self.samples_per_frame
        return values[skipped : skipped + max(stop - start, 0)]

    def _read_frames(self, first_frame: int, frame_count: int) -> NDArray[Any]:
        size = frame_count * self.frame_bytes
        # The file may end inside its last frame, after the last sample that counts.
        data = self.read(self.offset + first_frame * self.frame_bytes, size).ljust(size, b"\0")
        rows = np.frombuffer(data, np.uint8).reshape(-1, self.frame_bytes)
        return self.extract(rows).ravel()


def interleaved_channel(
    read: ReadBytes,
    *,
    offset: int,
    frame_bytes: int,
    frame_count: int,
    offset_in_frame: int,
    samples_per_frame: int,
    dtype: str,
) -> FramedChannel:
    """Return a channel whose samples stand in a row, `offset_in_frame` bytes into each frame."""
    sample_bytes = np.dtype(dtype).itemsize
    sample_count = frame_count * samples_per_frame
    if frame_count == 1:
        # A single frame may be of any length. As frames of one sample, a slice of it can be read alone.
        offset += offset_in_frame
        offset_in_frame = 0
        frame_bytes = sample_bytes
        samples_per_frame = 1
    own_bytes = slice(offset_in_frame, offset_in_frame + samples_per_frame * sample_bytes)

    def extract(rows: ByteRows) -> NDArray[Any]:
        return rows[:, own_bytes].view(dtype)

    return FramedChannel(read, offset, frame_bytes, samples_per_frame, sample_count, extract)
