"""Looks after the folders that files arrive in.

RHMS empties the inbox. In a watched folder, or one that the inbox only links to, it removes nothing, and
remembers which files it has copied.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rhms import formats
from rhms.clinic.exams.bed_library import LoadedDescriptions
from rhms.clinic.ingest.completeness import Doubt
from rhms.formats.source import FileStamp
from rhms.record import ReadError, Record, times
from rhms.storage import diagnostics, durable, unfinished
from rhms.storage.arrival import Arrival
from rhms.storage.folder import StorageFolder
from rhms.storage.inbox import FolderWatcher, InboxFile
from rhms.storage.incoming import IncomingFiles
from rhms.storage.originals import KeptOriginal, Original, Originals
from rhms.storage.rejected import RejectedFolder, Rejection, free_place_in
from rhms.storage.tracked_files import TrackedFiles

_MAX_STAY_IN_INBOX_S = 24 * 3600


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
        """Read from the catalogue's database which files have been dealt with and left in place."""
        self._known_released = self._tracked_files.copied_files()

    def is_known_released(self, inbox_file: InboxFile, folder: Path) -> bool:
        """Answer from memory. What another thread or station has just released is not known here yet."""
        is_known = self._known_released.get(inbox_file.path) == inbox_file.stamp
        return is_known and self._may_stay(inbox_file, folder)

    def is_released(self, inbox_file: InboxFile, folder: Path) -> bool:
        """Return whether a file that is still in its folder has been dealt with, by any station."""
        if not self._may_stay(inbox_file, folder):
            return False
        if not self._tracked_files.is_copied(inbox_file.path, inbox_file.stamp):
            return False
        self._known_released[inbox_file.path] = inbox_file.stamp
        return True

    def incoming_files(self, inbox_file: InboxFile, record: Record, doubt: Doubt) -> IncomingFiles:
        """Hash a record's files, and note where they first arrived and whether they look unfilled."""
        path = inbox_file.path
        earlier_rejection = self._rejected.retried_as(path)
        return replace(
            IncomingFiles.from_record(path, record),
            source=earlier_rejection.source if earlier_rejection else None,
            looks_unfilled=doubt is Doubt.LIKELY,
        )

    def release(
        self,
        inbox_file: InboxFile,
        folder: Path,
        exam_id: str | None = None,
        doubt: Doubt = Doubt.NONE,
        rejected_name: str | None = None,
    ) -> None:
        """Be done with a file that is now kept in the exam of `exam_id`, or under `rejected_name`."""
        path = inbox_file.path
        if not inbox_file.is_unchanged():
            return
        earlier = self._rejected.retried_as(path)
        source = earlier.source if earlier and earlier.source else path
        for earlier_state in self._rejected.earlier_states_of(path, source):
            self._rejected.remove(earlier_state)
        # Of a record in several files, only those stay that have the zeros.
        awaits_sender = doubt is Doubt.LIKELY and unfinished.ends_in_zero_block(path)
        if not self._is_ours(inbox_file, folder) or (awaits_sender and self._may_stay(inbox_file, folder)):
            self._tracked_files.mark_copied(path, inbox_file.stamp, exam_id)
            self._known_released[path] = inbox_file.stamp
            return
        if doubt is Doubt.NONE or path.is_symlink():
            if inbox_file.is_unchanged():
                durable.remove(path)
        else:
            name = earlier.name if earlier else path.relative_to(folder).as_posix()
            arrival = earlier.arrival if earlier else inbox_file.arrival
            self._originals.keep(
                path, inbox_file.stamp, Original(name, source, arrival, exam_id, rejected_name)
            )
        self._rejected.forget_retry(path)

    def changed_originals(self) -> list[KeptOriginal]:
        return self._originals.changed()

    def put_back(self, kept: KeptOriginal) -> None:
        """Return to the inbox a file that has changed since it left. The caller holds the intake's lock."""
        if not kept.path.exists():  # Another process has done it.
            return
        original = kept.original
        # It may now hold another patient's samples, so it came with its first neighbours only if it grew.
        has_grown = original.rejected_name and self._rejected.remove_if_part_of(
            original.rejected_name, kept.path
        )
        arrival = original.arrival if has_grown else Arrival(times.now())
        target = free_place_in(self._storage.inbox, original.name)
        if original.exam_id:
            self._tracked_files.mark_partial(target, original.exam_id)
        file = Rejection(kept.path, original.name, "", None, original.source, arrival=arrival)
        self._rejected.move_to_inbox(file, target)
        self._originals.forget(kept)

    def _is_ours(self, inbox_file: InboxFile, folder: Path) -> bool:
        """Return whether RHMS is the one to remove a file."""
        return folder == self._storage.inbox and not inbox_file.is_behind_link

    def _may_stay(self, inbox_file: InboxFile, folder: Path) -> bool:
        """Once a file's time in the inbox is up, it is taken once more, as a duplicate, and so leaves."""
        return not self._is_ours(inbox_file, folder) or abs(inbox_file.age_s) < _MAX_STAY_IN_INBOX_S


def read_inbox_file(path: Path, bed: LoadedDescriptions) -> Record:
    """Read a file that has arrived. Every failure is a `ReadError`, so one strange file stops no other."""
    try:
        return formats.read(path, bed.descriptions)
    except ReadError:
        raise
    except Exception as error:
        diagnostics.log_error(error)
        raise ReadError(path, f"RHMS failed while reading it ({type(error).__name__})") from error
