"""Looks after the folders that files arrive in.

RHMS empties the inbox. In a watched folder it removes nothing, and remembers which files it has copied.
"""

from pathlib import Path

from rhms import formats
from rhms.clinic.exams.bed_library import LoadedDescriptions
from rhms.formats.source import FileStamp
from rhms.record import ReadError, Record
from rhms.storage import diagnostics, durable
from rhms.storage.folder import StorageFolder
from rhms.storage.inbox import InboxFile
from rhms.storage.rejected import RejectedFolder
from rhms.storage.tracked_files import TrackedFiles


class SourceFolders:
    """Knows which folders to look in, and how to be done with a file in either kind."""

    def __init__(self, storage: StorageFolder, tracked_files: TrackedFiles, rejected: RejectedFolder) -> None:
        self._storage = storage
        self._tracked_files = tracked_files
        self._rejected = rejected
        # A watched folder may hold thousands of old files, too many to look up on every pass.
        self._known_released: dict[Path, FileStamp] = {}

    def paths(self) -> list[Path]:
        return [self._storage.inbox, *self._storage.watched_folders()]

    def reload(self) -> None:
        """Read from the catalogue's database which files of the watched folders have been dealt with."""
        self._known_released = self._tracked_files.copied_files()

    def is_known_released(self, inbox_file: InboxFile) -> bool:
        """Answer from memory. What another thread or station has just released is not known here yet."""
        return self._known_released.get(inbox_file.path) == inbox_file.stamp

    def is_released(self, inbox_file: InboxFile, folder: Path) -> bool:
        """Return whether a file that is still in a watched folder has been dealt with, by any station."""
        if folder == self._storage.inbox or not self._tracked_files.is_copied(
            inbox_file.path, inbox_file.stamp
        ):
            return False
        self._known_released[inbox_file.path] = inbox_file.stamp
        return True

    def release(self, inbox_file: InboxFile, folder: Path, exam_id: str | None = None) -> None:
        """Be done with a file that is now kept elsewhere. `exam_id` is the exam that a linked file joined."""
        if folder != self._storage.inbox:
            self._tracked_files.mark_copied(inbox_file.path, inbox_file.stamp, exam_id)
            self._known_released[inbox_file.path] = inbox_file.stamp
        elif inbox_file.is_unchanged():
            durable.remove(inbox_file.path)
            self._rejected.forget_retry(inbox_file.path)


def read_inbox_file(path: Path, bed: LoadedDescriptions) -> Record:
    """Read a file that has arrived. Every failure is a `ReadError`, so one strange file stops no other."""
    try:
        return formats.read(path, bed.descriptions)
    except ReadError:
        raise
    except Exception as error:
        diagnostics.log_error(error)
        raise ReadError(path, f"RHMS failed while reading it ({type(error).__name__})") from error
