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
from rhms.formats.source import FileStamp
from rhms.record import ReadError, Record, WriteError
from rhms.record.errors import describe_os_error
from rhms.storage import durable
from rhms.storage.folder import hold_file_lock


def write(
    record: Record, kind: str | Format, path: Path, approve: Callable[[Path], None] = lambda _: None
) -> Path:
    """Write a record in a format, or in that of a key, and return its main file, which may gain a suffix.

    `approve` sees each file's path before any is written, and stops them all by raising.
    """
    format_ = formats.WRITABLE_FORMATS[kind] if isinstance(kind, str) else kind
    assert format_.files
    with _as_write_error(path), formats.as_write_error(path):
        writers = format_.files(record, path.name)
        *_, main_name = writers
        for name in writers:
            approve(path.with_name(name))
        # The files refer to each other, so they are staged in a folder under their final names.
        staging = path.with_name(durable.temporary_name())
        staging.mkdir()
        try:
            for name, write_file in writers.items():
                with durable.atomic_write(staging / name) as out:
                    write_file(out)
            if format_.read:
                formats.read(staging / main_name)
            for name in writers:
                with suppress(OSError):
                    shutil.copymode(path.with_name(name), staging / name)
                durable.replace(staging / name, path.with_name(name))
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        durable.sync_folder(path.parent)
        return path.with_name(main_name)


def amend(
    path: Path,
    amendment: formats.Amendment,
    approve: Callable[[Record], None],
    announce: Callable[[Path], None] = lambda _: None,
) -> Record:
    """Save into a file, and return the record as it then is.

    `approve` sees the record as it is on disk at this moment, and stops the save by raising.
    `announce` sees the new file just before it takes the old one's place.
    """
    with _as_write_error(path):
        target = path.resolve()
        with hold_file_lock(_lock_path(target)):
            status = target.stat()
            before = formats.read(target)
            approve(before)
            is_writable = status.st_mode & stat.S_IWUSR and os.access(target, os.W_OK)
            if not is_writable:
                raise WriteError(path, "the file is write-protected, so nothing was saved")

            def check_new_file(new_file: Path) -> None:
                after = formats.read(new_file)
                if not (after.is_same_exam(before) and amendment.was_applied(after, before)):
                    raise WriteError(
                        path, "the changed file did not read back correctly, so nothing was saved"
                    )
                announce(new_file)
                if FileStamp.of(target.stat()) != FileStamp.of(status):
                    raise WriteError(path, "another program changed the file just now, so nothing was saved")

            with durable.atomic_write(target, check_new_file) as out:
                formats.amend(target, amendment, out)
            return formats.read(target)


def _lock_path(target: Path) -> Path:
    """Return a file's lock, which is in the user's cache so that it leaves nothing beside the file."""
    folder = platformdirs.user_cache_path("rhms", appauthor=False, ensure_exists=True)
    # Two hexadecimal digits make 256 locks for all files to share, so that they do not pile up.
    bucket = hashlib.sha256(os.fsencode(target)).hexdigest()[:2]
    return folder / f"save-{bucket}.lock"


@contextmanager
def _as_write_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(path, f"it could not be saved: {describe_os_error(error)}") from error
    except ReadError as error:
        raise WriteError(path, f"it could not be saved: {error.cause}") from error
