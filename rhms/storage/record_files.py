"""Writes and changes record files, atomically and never without reading the result back."""

import hashlib
import os
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from rhms import formats
from rhms.formats.base import Format
from rhms.formats.source import Stamp
from rhms.record import ReadError, Record, WriteError
from rhms.record.errors import describe
from rhms.storage import durable
from rhms.storage.home import locked


def write(
    record: Record, kind: str | Format, path: Path, approve: Callable[[Path], None] = lambda _: None
) -> Path:
    """Writes a record in a format, or that of a key, and returns its main file, which may gain an ending.

    `approve` sees each file's path before any is written, and stops them all by raising.
    """
    format_ = formats.WRITABLE[kind] if isinstance(kind, str) else kind
    assert format_.files
    with _as_write_error(path), formats.as_write_error(path):
        files = format_.files(record, path.name)
        *_, main = files
        for name in files:
            approve(path.with_name(name))
        # In a folder, under their own names, since they refer to each other.
        staging = path.with_name(durable.temporary_name())
        staging.mkdir()
        try:
            for name, write_one in files.items():
                with durable.replacing(staging / name) as out:
                    write_one(out)
            if format_.read:
                formats.read(staging / main)
            for name in files:
                with suppress(OSError):
                    shutil.copymode(path.with_name(name), staging / name)
                (staging / name).replace(path.with_name(name))
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        durable.sync_folder(path.parent)
        return path.with_name(main)


def amend(
    path: Path,
    amendment: formats.Amendment,
    approve: Callable[[Record], None],
    announce: Callable[[Path], None] = lambda _: None,
) -> Record:
    """Saves into a file, and returns the record as it then is.

    `approve` sees the record as it is on disk at this moment, and stops the save by raising.
    `announce` sees the new file just before it takes the old one's place.
    """
    with _as_write_error(path):
        target = path.resolve()
        with locked(_lock_path(target)):
            status = target.stat()
            before = formats.read(target)
            approve(before)
            if not (status.st_mode & stat.S_IWUSR and os.access(target, os.W_OK)):
                raise WriteError(path, "the file is write-protected, so nothing was saved")

            def check(written: Path) -> None:
                after = formats.read(written)
                if not (after.is_same_exam(before) and amendment.is_in(after, before)):
                    raise WriteError(
                        path, "the changed file did not read back correctly, so nothing was saved"
                    )
                announce(written)
                if Stamp.of(target.stat()) != Stamp.of(status):
                    raise WriteError(path, "another program changed the file just now, so nothing was saved")

            with durable.replacing(target, check) as out:
                formats.amend(target, amendment, out)
            return formats.read(target)


def _lock_path(target: Path) -> Path:
    """Not beside the file, where it would be litter. Files share 256 locks, so they do not pile up."""
    folder = platformdirs.user_cache_path("rhms", appauthor=False, ensure_exists=True)
    return folder / f"save-{hashlib.sha256(os.fsencode(target)).hexdigest()[:2]}.lock"


@contextmanager
def _as_write_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(path, f"it could not be saved: {describe(error)}") from error
    except ReadError as error:
        raise WriteError(path, f"it could not be saved: {error.cause}") from error
