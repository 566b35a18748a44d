"""Gives the bytes of a file without holding it open.

An open or mapped file cannot be replaced or removed on Windows, and a mapped one on a share that
vanishes kills the process. So a small file is read whole, and a large one is opened for each read.
"""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhms.record import ReadError, ReadFailure
from rhms.record.errors import describe_os_error

IN_MEMORY_BYTES = 4 << 20
"""A file up to this size is read whole."""
CHUNK_BYTES = 1 << 20

_INT16_BYTES = 2


class FileStamp(NamedTuple):
    """Identifies one version of a file: it differs whenever the file has been written to."""

    size: int
    modified_ns: int

    @classmethod
    def of(cls, status: os.stat_result) -> "FileStamp":
        return cls(status.st_size, status.st_mtime_ns)


class FileChangedError(ReadError):
    """A large file was changed between its opening and a later read of its samples."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "the file has changed since it was opened", ReadFailure.INCOMPLETE)


class Source:
    """Gives a reader any range of a file's bytes, and checks that they are of the version that was opened."""

    def __init__(self, path: Path, data: bytes | None = None) -> None:
        """Open the file at `path`, or stand in for it with `data` that was decoded from it."""
        self.path = path.absolute()
        self._data = data
        if data is None:
            with path.open("rb") as file:
                self._stamp = FileStamp.of(os.fstat(file.fileno()))
                if self._stamp.size <= IN_MEMORY_BYTES:
                    self._data = file.read(IN_MEMORY_BYTES)
        self.size = self._stamp.size if self._data is None else len(self._data)

    def read(self, offset: int, length: int) -> bytes:
        """Return `length` bytes from `offset` on, or fewer if the file ends first."""
        if self._data is not None:
            return self._data[offset : offset + length]
        try:
            with self.path.open("rb") as file:
                if FileStamp.of(os.fstat(file.fileno())) != self._stamp:
                    raise FileChangedError(self.path)
                file.seek(offset)
                return file.read(length)
        except OSError as error:
            raise ReadError(self.path, describe_os_error(error), ReadFailure.INACCESSIBLE) from error

    def chunks(self, start: int, stop: int) -> Iterator[bytes]:
        """Yield the bytes from `start` to `stop`, in parts that fit in memory."""
        for offset in range(start, stop, CHUNK_BYTES):
            yield self.read(offset, min(CHUNK_BYTES, stop - offset))


@dataclass(frozen=True)
class LazyInt16Samples:
    """Stands for a run of little-endian 16-bit samples, which stay in their file until they are sliced."""

    read: Callable[[int, int], bytes]
    offset: int
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: slice, /) -> NDArray[np.int16]:
        start, stop, _ = index.indices(self.count)
        count = max(stop - start, 0)
        data = self.read(self.offset + _INT16_BYTES * start, _INT16_BYTES * count)
        return np.frombuffer(data, "<i2")
