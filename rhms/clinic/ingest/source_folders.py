"""Looks after the folders that files arrive in.

RHMS empties the inbox. In a watched folder, or one that the inbox only links to, it removes nothing, and
remembers which files it has copied.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rhms import formats
from rhms.clinic.exams.bed_library import LoadedDescriptions
from rhms.clinic.ingest import completeness
from rhms.formats.source import FileStamp
from rhms.record import ReadError, Record
from rhms.storage import diagnostics, durable
from rhms.storage.archive import IncomingFiles
from rhms.storage.folder import StorageFolder
from rhms.storage.inbox import FolderWatcher, InboxFile
from rhms.storage.originals import KeptOriginal, Original, Originals
from rhms.storage.rejected import RejectedFolder, Rejection
from rhms.storage.tracked_files import TrackedFiles


class SourceFolders:
    """Knows which folders to look in, and how to be done with a file in either kind."""

    def __init__(self, storage: StorageFolder, tracked_files: TrackedFiles, rejected: RejectedFolder) -> None:
        self._storage = storage
        self._tracked_files = tracked_files
        self._rejected = rejected
        self._originals = Originals(storage.originals)
        # A watched folder may hold thousands of old files, too many to look up on every pass.
        self._known_released: dict[Path, FileStamp] = {}

    def paths(self) -> list[Path]:
        return [self._storage.inbox, *self._storage.watched_folders()]

    def new_watcher(self, folder: Path, clock: Callable[[], float]) -> FolderWatcher:
        return FolderWatcher(folder, self._storage.root, clock)

    def reload(self) -> None:
        """Read from the catalogue's database which files of the watched folders have been dealt with."""
        self._known_released = self._tracked_files.copied_files()

    def is_known_released(self, inbox_file: InboxFile) -> bool:
        """Answer from memory. What another thread or station has just released is not known here yet."""
        return self._known_released.get(inbox_file.path) == inbox_file.stamp

    def is_released(self, inbox_file: InboxFile, folder: Path) -> bool:
        """Return whether a file that is still in a watched folder has been dealt with, by any station."""
        if self._may_remove(inbox_file, folder):
            return False
        if not self._tracked_files.is_copied(inbox_file.path, inbox_file.stamp):
            return False
        self._known_released[inbox_file.path] = inbox_file.stamp
        return True

    def incoming_files(self, inbox_file: InboxFile, record: Record) -> IncomingFiles:
        """Hash a record's files, and note where they first arrived and whether they look unfilled."""
        path = inbox_file.path
        earlier_rejection = self._rejected.retried_as(path)
        return replace(
            IncomingFiles.from_record(path, record),
            source=earlier_rejection.source if earlier_rejection else None,
            looks_unfilled=completeness.looks_unfilled(path, record),
        )

    def release(
        self,
        inbox_file: InboxFile,
        folder: Path,
        exam_id: str | None = None,
        *,
        may_change: bool = False,
        rejected_name: str | None = None,
    ) -> None:
        """Be done with a file that is now kept in the exam of `exam_id`, or under `rejected_name`.

        If its sender may yet write into it, the file itself is kept too, among the originals.
        """
        path = inbox_file.path
        if not self._may_remove(inbox_file, folder):
            self._tracked_files.mark_copied(inbox_file.path, inbox_file.stamp, exam_id)
            self._known_released[inbox_file.path] = inbox_file.stamp
        elif inbox_file.is_unchanged():
            if may_change and not path.is_symlink():
                original = Original(
                    path.relative_to(folder).as_posix(), path, inbox_file.arrival, exam_id, rejected_name
                )
                if earlier := self._rejected.retried_as(path):
                    original = replace(
                        original, name=earlier.name, source=earlier.source or path, arrival=earlier.arrival
                    )
                self._originals.keep(path, inbox_file.stamp, original)
            else:
                durable.remove(path)
            self._rejected.forget_retry(path)

    def changed_originals(self) -> list[KeptOriginal]:
        return self._originals.changed()

    def put_back(self, kept: KeptOriginal) -> None:
        """Return to the inbox a file that has changed since it left. The caller holds the intake's lock."""
        if not kept.path.exists():  # Another process has done it.
            return
        original = kept.original
        if original.exam_id:
            self._tracked_files.mark_partial(original.source, original.exam_id)
        if original.rejected_name:
            self._rejected.remove_if_part_of(original.rejected_name, kept.path)
        file = Rejection(kept.path, original.name, "", None, original.source, arrival=original.arrival)
        self._rejected.move_to_inbox(file, self._storage.inbox)
        self._originals.forget(kept)

    def _may_remove(self, inbox_file: InboxFile, folder: Path) -> bool:
        return folder == self._storage.inbox and not inbox_file.is_behind_link


def read_inbox_file(path: Path, bed: LoadedDescriptions) -> Record:
    """Read a file that has arrived. Every failure is a `ReadError`, so one strange file stops no other."""
    try:
        return formats.read(path, bed.descriptions)
    except ReadError:
        raise
    except Exception as error:
        diagnostics.log_error(error)
        raise ReadError(path, f"RHMS failed while reading it ({type(error).__name__})") from error
