"""Finds the signs that a file's sender has not finished writing it.

A network copy often creates a file at its full size, and then fills it. What is not yet filled reads as
zero bytes, which many formats take for a flat line.
"""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

_CHUNK_BYTES = 1 << 20
_PROBE_BYTES = 1 << 16
# Copies write at least this much at a time.
_BLOCK_BYTES = 512
_LARGE_SHARE = 0.1
# Two recordings may begin alike, but not with this many bytes that are not zero.
_TELLING_BYTES = 4096
_READ_ONLY_MODE = "r"


def ends_in_zero_block(path: Path) -> bool:
    size = path.stat().st_size
    return size >= _BLOCK_BYTES and _is_zero(path, size - _BLOCK_BYTES)


def ends_in_many_zeros(path: Path) -> bool:
    """Return whether the last tenth of a file is zeros. Only both ends of that part are read."""
    start = int(path.stat().st_size * (1 - _LARGE_SHARE))
    return ends_in_zero_block(path) and _is_zero(path, start)


def may_have_unfilled_part(path: Path) -> bool:
    """Return whether a file ends in a zero byte, or has a block of them. Some copies fill out of order."""
    size = path.stat().st_size
    if size == 0 or _is_zero(path, size - 1):
        return True
    with path.open("rb") as file:
        return any(bytes(_BLOCK_BYTES) in chunk for chunk in iter(lambda: file.read(_CHUNK_BYTES), b""))


def has_unwritten_part(path: Path) -> bool:
    """Return whether the file system says that a file's end, or a tenth of it, has never been written.

    Not all can tell. A smaller hole says little, since some store any run of zeros as one.
    """
    if not hasattr(os, "SEEK_HOLE"):
        return False
    with path.open("rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        position = 0
        unwritten_bytes = 0
        try:
            while position < size and (hole := os.lseek(file.fileno(), position, os.SEEK_HOLE)) < size:
                position = os.lseek(file.fileno(), hole, os.SEEK_DATA)
                unwritten_bytes += position - hole
        except OSError as error:
            return error.errno == errno.ENXIO  # No data follows the hole.
    return unwritten_bytes > _LARGE_SHARE * size


def files_open_for_writing() -> set[Path]:
    """Return the files that programs are writing, as far as this account may know. Only Linux says so."""
    if sys.platform != "linux":
        return set()
    import psutil

    paths: set[Path] = set()
    for process in psutil.process_iter():
        # The last of these comes from a file that is open in a mode that psutil does not know.
        with suppress(psutil.Error, OSError, KeyError):
            paths.update(Path(file.path) for file in process.open_files() if file.mode != _READ_ONLY_MODE)
    return paths


def is_part_of(partial: Path, whole: Path) -> bool:
    """Return whether a file holds nothing that another lacks: each byte is the other one's, or is zero."""
    if partial.stat().st_size > whole.stat().st_size:
        return False
    with partial.open("rb") as partial_file, whole.open("rb") as whole_file:
        while chunk := partial_file.read(_CHUNK_BYTES):
            partial_bytes = np.frombuffer(chunk, np.uint8)
            whole_bytes = np.frombuffer(whole_file.read(len(chunk)), np.uint8)
            if len(whole_bytes) < len(partial_bytes) or partial_bytes[partial_bytes != whole_bytes].any():
                return False
    return True


def is_earlier_state_of(partial: Path, whole: Path) -> bool:
    """Return whether a file is a lesser part of another, and holds too much of it to be so by chance."""
    with partial.open("rb") as file:
        start = file.read(_CHUNK_BYTES)
    is_telling = len(start) - start.count(0) >= _TELLING_BYTES
    return is_telling and is_part_of(partial, whole) and not is_part_of(whole, partial)


def _is_zero(path: Path, start: int) -> bool:
    with path.open("rb") as file:
        file.seek(start)
        return not file.read(_PROBE_BYTES).strip(b"\0")
