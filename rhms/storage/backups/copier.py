"""Copies files from the storage folder into a new backup, and keeps the digest of each."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

from rhms.formats.source import FileStamp
from rhms.record.errors import describe_os_error
from rhms.storage import durable, listing
from rhms.storage.archive import JOINED_FOLDER, RECEIPT_FILE
from rhms.storage.backups.model import Backup
from rhms.storage.damage import digest_if_readable
from rhms.storage.durable import StorageError
from rhms.storage.folder import INBOX_FOLDER
from rhms.storage.progress import CountProgress


class Copier:
    """Copies into one backup. It notes a file that it cannot read, and fails if it cannot write."""

    def __init__(self, root: Path, target: Path, previous: Backup | None, progress: CountProgress) -> None:
        self.target = target
        self.left_out: dict[Path, str] = {}
        """This has a sentence for each file or folder of the storage folder that could not be read."""
        self._root = root
        self._previous = previous
        self._progress = progress
        self._source_stamps: dict[Path, FileStamp] = {}
        self._digests: dict[Path, str] = {}
        self._visited_folder_names: set[str] = set()

    def has_exam(self, exam_id: str) -> bool:
        return exam_id in self._visited_folder_names

    def digest_of(self, copy: Path) -> str | None:
        """Return the SHA-256 of a file in the backup, without reading it again if that can be avoided."""
        return self._digests.get(copy) or digest_if_readable(copy)

    def copy(self, top: Path) -> None:
        """Copy a file or a whole folder, except for what has been copied already and is unchanged."""
        for path in self._files_under(top):
            # A study's `joined/` grows while it is copied, and can be made anew from its segments.
            if path.parent.name == JOINED_FOLDER and (path.parent.parent / RECEIPT_FILE).exists():
                continue
            self._visited_folder_names.add(path.parent.name)
            with suppress(FileNotFoundError):  # It has moved on.
                self._copy_file(path)
            self._progress(len(self._digests))

    def copy_again(self, folder: Path) -> None:
        """Make the backup's copy of a folder the same as the folder is now, even if that is gone."""
        copied_folder = self._target_of(folder)
        for copy in _copied_files(copied_folder):
            if not (folder / copy.relative_to(copied_folder)).exists():
                self.forget(copy)
                durable.remove(copy)
        if folder.exists():
            self.copy(folder)
        else:
            shutil.rmtree(copied_folder, ignore_errors=True)

    def forget(self, copy: Path) -> None:
        """Note that a file in the backup is no longer the one that was copied."""
        self._digests.pop(copy, None)
        self._source_stamps.pop(copy, None)

    def write_manifest(self, path: Path) -> None:
        with durable.atomic_write(path) as out:
            for copy in _copied_files(self.target):
                line = {
                    "name": copy.relative_to(self.target).as_posix(),
                    "stamp": self._source_stamps.get(copy),
                    "sha256": self._digests.get(copy) or durable.sha256(copy),
                }
                out.write(json.dumps(line).encode() + b"\n")

    def _files_under(self, top: Path) -> list[Path]:
        if not top.is_dir():
            return [top] if top.exists() else []
        try:
            # A part of the archive may lie on another disk. A folder that the inbox links to is not ours.
            never_linked = None if top.name == INBOX_FOLDER else self._root
            files, problems = listing.list_files(top, durable.is_temporary, never_linked)
        except FileNotFoundError:
            return []
        except OSError as error:
            self._leave_out(top, error)
            return []
        self.left_out |= problems
        return [file.path for file in files if not durable.is_temporary(file.path.name)]

    def _copy_file(self, path: Path) -> None:
        copy = self._target_of(path)
        try:
            stamp = FileStamp.of(path.stat())
            if self._source_stamps.get(copy) == stamp:
                return
            # It is read even if its size and time are unchanged, since a failing disk changes neither.
            digest = durable.sha256(path)
        except FileNotFoundError:
            raise
        except OSError as error:
            self._leave_out(path, error)
            return
        if not self._link_to_previous(copy, digest):
            digest = durable.copy(path, copy)
            if durable.sha256(copy) != digest:
                raise StorageError(
                    copy, "it does not read back as it was written. The backup's disk is failing"
                )
        self._source_stamps[copy] = stamp
        self._digests[copy] = digest

    def _link_to_previous(self, copy: Path, digest: str) -> bool:
        """Share the last backup's copy by a hard link, if it has these bytes and the disk has hard links."""
        if self._previous is None:
            return False
        previous_copy = self._previous.files / copy.relative_to(self.target)
        if digest_if_readable(previous_copy) != digest:
            return False
        durable.make_folder(copy.parent)
        try:
            os.link(previous_copy, copy)
        except OSError:
            return False
        durable.sync_folder(copy.parent)
        return True

    def _leave_out(self, path: Path, error: OSError) -> None:
        self.left_out[path] = f"{path} cannot be read: {describe_os_error(error)}."

    def _target_of(self, path: Path) -> Path:
        return self.target / path.relative_to(self._root)


def _copied_files(folder: Path) -> list[Path]:
    return [Path(parent, name) for parent, _, names in os.walk(folder) for name in names]
