"""Writes files so that a crash or a power cut leaves the old one or the new one, never a part."""

import hashlib
import itertools
import json
import os
import re
import secrets
import shutil
import stat
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from rhms.record import FileError

_CHUNK_BYTES = 1 << 20
_RETRY_WAITS_S = (0.01, 0.05, 0.2, 0.5, 1.0) if os.name == "nt" else ()
_MAX_NAME_BYTES = 150
_MAX_SUFFIX_CHARACTERS = 12
# A character takes up to four bytes in UTF-8.
_MAX_STEM_BYTES = _MAX_NAME_BYTES - 4 * _MAX_SUFFIX_CHARACTERS
_FORBIDDEN_CHARACTERS = re.compile(r'[<>:"/\\|?*\x00-\x1f\ud800-\udfff]')
_WINDOWS_DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


class StorageError(FileError):
    """The storage folder, or a file in it, cannot be used."""


class NewerVersionError(StorageError):
    """A file has a version of its format that this release does not know."""

    def __init__(self, path: Path | str) -> None:
        super().__init__(path, "it was written by a newer version of RHMS")


def is_temporary(name: str) -> bool:
    return name.startswith(".") and name.endswith(".tmp")


def temporary_name() -> str:
    """Return a new name that is hidden, so that an inbox that watches the folder leaves it alone."""
    return f".rhms-{secrets.token_hex(6)}.tmp"


def remove_temporary_files(folder: Path, older_than_s: float = 0) -> None:
    """Remove the temporary files that a crash has left in a folder and below it."""
    for path in list(folder.rglob(".rhms-*.tmp")):
        with suppress(OSError):
            if older_than_s and abs(time.time() - path.stat().st_mtime) <= older_than_s:
                continue
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


@contextmanager
def atomic_write(path: Path, check: Callable[[Path], object] | None = None) -> Iterator[BinaryIO]:
    """Give a stream that becomes `path` if the block ends normally and `check` accepts the finished file."""
    temporary = path.with_name(temporary_name())
    try:
        with temporary.open("x+b") as out:
            with suppress(OSError):  # There may be no old file, and some shares have no permissions.
                shutil.copymode(path, temporary)
            yield out
            flush(out)
        if check:
            check(temporary)
        replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
    sync_folder(path.parent)


def copy(source: Path, target: Path, check: Callable[[Path], object] | None = None) -> str:
    """Copy a file atomically, and return the SHA-256 of what was written."""
    make_folder(target.parent)
    digest = hashlib.sha256()
    with source.open("rb") as file, atomic_write(target, check) as out:
        while chunk := file.read(_CHUNK_BYTES):
            digest.update(chunk)
            out.write(chunk)
    return digest.hexdigest()


def move(source: Path, target: Path) -> None:
    """Rename a file or a folder to a place that is free, so that it appears there whole or not at all."""
    make_folder(target.parent)
    _retry_while_in_use(lambda: source.rename(target))
    sync_folder(target.parent)


def replace(source: Path, target: Path) -> None:
    """Rename a file over any that is at `target`. The caller flushes the folder."""
    _retry_while_in_use(lambda: source.replace(target))


def flush(file: BinaryIO) -> None:
    """Return once all that was written to an open file is on the drive itself."""
    file.flush()
    _flush_descriptor(file.fileno())


def _flush_descriptor(descriptor: int) -> None:
    if sys.platform == "darwin":
        import fcntl

        # There, fsync only hands the data to the drive's cache. Some shares support nothing more.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def remove(path: Path) -> None:
    try:
        path.unlink()
    except PermissionError:  # Windows does not delete a file that is marked read-only.
        path.chmod(path.stat().st_mode | stat.S_IWUSR)
        _retry_while_in_use(path.unlink)


def _retry_while_in_use(operation: Callable[[], object]) -> None:
    """Run a file operation, and on Windows retry it for a while if permission is denied.

    Windows neither replaces nor removes a file that a reader or a virus scanner has open just then.
    """
    for wait_s in _RETRY_WAITS_S:
        with suppress(PermissionError):
            operation()
            return
        time.sleep(wait_s)
    operation()


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def make_folder(folder: Path) -> None:
    """Make a folder and its missing parents, durably."""
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def sync_folder(folder: Path) -> None:
    """Make a new or renamed entry durable. Windows and some shares cannot open a folder to do so."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _flush_descriptor(descriptor)
        finally:
            os.close(descriptor)


def write_json(
    path: Path, version: int, content: Mapping[str, object], check: Callable[[Path], object] | None = None
) -> None:
    """Write a JSON object atomically, with its format's version as the first key."""
    text = json.dumps({"version": version, **content}, indent=2, ensure_ascii=False) + "\n"
    with atomic_write(path, check) as out:
        # A file name that is not valid Unicode comes out as a JSON escape.
        out.write(text.encode("utf-8", "backslashreplace"))


def read_json(path: Path, newest_version: int) -> dict[str, Any]:
    """Read a JSON object, and raise `StorageError` if it is damaged or of a newer version."""
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise StorageError(path, f"the file is damaged ({error})") from error
    if not isinstance(content, dict) or not isinstance(content.get("version"), int):
        raise StorageError(path, "the file is damaged (it has no version)")
    if content["version"] > newest_version:
        raise NewerVersionError(path)
    return content


def portable_name(name: str) -> str:
    """Return a sender's file name in a form that Linux, macOS and Windows all accept."""
    safe = _FORBIDDEN_CHARACTERS.sub("_", name).strip(". ") or "file"
    if len(safe.encode()) > _MAX_NAME_BYTES:
        stem = Path(safe).stem.encode()[:_MAX_STEM_BYTES].decode(errors="ignore")
        suffix = Path(safe).suffix[:_MAX_SUFFIX_CHARACTERS]
        safe = stem + suffix
    return f"_{safe}" if _WINDOWS_DEVICE_NAME.match(safe) else safe


def numbered_paths(path: Path) -> Iterator[Path]:
    """Yield `path`, and then `name (2)`, `name (3)` and so on beside it."""
    yield path
    for number in itertools.count(2):
        yield path.with_name(f"{path.stem} ({number}){path.suffix}")


def unused_path(path: Path, is_taken: Callable[[Path], bool] = Path.exists) -> Path:
    """Return the first of the `numbered_paths` that is free."""
    return next(candidate for candidate in numbered_paths(path) if not is_taken(candidate))
