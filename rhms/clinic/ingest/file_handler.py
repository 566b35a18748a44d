"""Deals with one arrived file at a time: archives it, leaves it for later, or rejects it.

A file leaves the inbox last, after the archive and the catalogue have it. Every step before that can
be repeated, so a crash at any point is mended by the next pass.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from rhms.clinic.changes.origin import FROM_DEVICE
from rhms.clinic.exams.bed_library import LoadedDescriptions
from rhms.clinic.ingest.heart_rate_importer import HeartRateImporter
from rhms.clinic.ingest.importer import Importer, IncomingRecord
from rhms.clinic.ingest.late_files import LateFiles
from rhms.clinic.ingest.outcomes import ExamTaken, HeartRatesTaken, Outcome
from rhms.clinic.ingest.source_folders import SourceFolders, read_inbox_file
from rhms.formats import sms
from rhms.record import ReadError, ReadFailure
from rhms.storage.archive import IncomingFiles
from rhms.storage.inbox import STABLE_AFTER_S, FolderWatcher, InboxFile
from rhms.storage.rejected import RejectedFolder

REJECT_AFTER_S = 30.0
"""A file that may be unfinished, or may belong to another, is rejected once it is unchanged this long."""

# Any other failure can be a file that is still being written: some senders set its full size first.
_FINAL_FAILURES = (ReadFailure.NOT_AN_ECG, ReadFailure.UNSUPPORTED)


@dataclass
class FolderState:
    """Holds what the intake remembers about one folder from one pass to the next."""

    watcher: FolderWatcher
    unreadable: dict[InboxFile, ReadError] = field(default_factory=dict)
    """These files could not be read as they are. They are not tried again until the folder changes."""
    held_back: set[Path] = field(default_factory=set)
    """These are the linked files of the records that this pass has left for a later one."""
    recalled_at: float = -math.inf
    """This is when a rejected file was last brought back here to join others."""

    @property
    def path(self) -> Path:
        return self.watcher.folder


class FileHandler:
    """Reads, archives or rejects one file for `Intake`, which holds that file's lock."""

    def __init__(
        self,
        folders: SourceFolders,
        importer: Importer,
        heart_rate_importer: HeartRateImporter,
        late_files: LateFiles,
        rejected: RejectedFolder,
        reject_after_s: float,
        clock: Callable[[], float],
    ) -> None:
        self._folders = folders
        self._importer = importer
        self._heart_rate_importer = heart_rate_importer
        self._late_files = late_files
        self._rejected = rejected
        self._reject_after_s = reject_after_s
        self._clock = clock

    def take(self, folder: FolderState, inbox_file: InboxFile, bed: LoadedDescriptions) -> ExamTaken | None:
        """Archive the file's record. Return None if it cannot be read yet, or may still be growing."""
        try:
            record = read_inbox_file(inbox_file.path, bed)
            self._late_files.check_links_are_current(inbox_file.path, record)
        except ReadError as error:
            folder.unreadable[inbox_file] = error
            return None
        if record.awaited_files and self._recall_rejected_parts(folder, inbox_file, record.awaited_files):
            return None

        linked_inbox_files = _linked_inbox_files(folder, inbox_file, record.linked_files)
        all_inbox_files = [inbox_file, *linked_inbox_files]
        min_unchanged_s = STABLE_AFTER_S if record.states_its_length else self._reject_after_s
        if any(folder.watcher.unchanged_for_s(part) < min_unchanged_s for part in all_inbox_files):
            folder.held_back.update(part.path for part in linked_inbox_files)
            return None

        files = self._late_files.with_late_parts_marked(IncomingFiles.from_record(inbox_file.path, record))
        # This is checked after hashing, so that the bytes that were read are the bytes that are archived.
        if not all(part.is_unchanged() for part in all_inbox_files):
            return None
        (imported,) = self._importer.take([IncomingRecord(files, record)], FROM_DEVICE)
        self._late_files.record_import(files, imported.exam)
        self._folders.release(inbox_file, folder.path)
        return ExamTaken(inbox_file.path, imported.exam, imported.is_new, record.linked_files)

    def has_waited_enough(self, folder: FolderState, inbox_file: InboxFile) -> bool:
        """Return whether the file is unreadable, and waiting longer would not change that."""
        error = folder.unreadable.get(inbox_file)
        if error is None:
            return False
        if error.failure in _FINAL_FAILURES:
            return True
        since_recall_s = self._clock() - folder.recalled_at
        return min(folder.watcher.unchanged_for_s(inbox_file), since_recall_s) >= self._reject_after_s

    def handle_unreadable(self, folder: FolderState, inbox_file: InboxFile) -> Outcome | None:
        """Deal with a file that is no record by itself. It is rejected unless it has some other use."""
        path = inbox_file.path
        error = folder.unreadable.pop(inbox_file)
        if rates := sms.read_rates(path):
            is_new = self._heart_rate_importer.take(path, rates)
            self._folders.release(inbox_file, folder.path)
            return HeartRatesTaken(path, is_new)

        missing_names = []
        if error.missing_file and not (path.parent / error.missing_file).exists():
            missing_names.append(error.missing_file)
        if self._recall_rejected_parts(folder, inbox_file, missing_names):
            return None
        if error.failure is ReadFailure.INACCESSIBLE:  # It cannot be copied either, and may yet be an ECG.
            raise error
        if exam := self._late_files.add_to_exam(path):
            self._folders.release(inbox_file, folder.path, exam.key)
            return ExamTaken(path, exam, is_new=False)

        name = path.relative_to(folder.path).as_posix()
        rejection = self._rejected.add(path, name, error.cause, error.missing_file)
        self._folders.release(inbox_file, folder.path)
        return rejection

    def _recall_rejected_parts(
        self, folder: FolderState, inbox_file: InboxFile, missing_names: Iterable[str]
    ) -> bool:
        """Bring back the rejected files that belong with this one, and return whether there were any."""
        rejections = self._late_files.rejected_parts(inbox_file.path, missing_names)
        for rejection in rejections:
            self._folders.bring_back(rejection, folder.path)
            folder.recalled_at = self._clock()
        return bool(rejections)


def _linked_inbox_files(
    folder: FolderState, inbox_file: InboxFile, linked_names: Iterable[str]
) -> list[InboxFile]:
    inbox_files = folder.watcher.files
    linked_paths = [inbox_file.path.parent / name for name in linked_names]
    return [inbox_files[path] for path in linked_paths if path in inbox_files]
