"""Goes through the inbox and the watched folders, pass after pass, and has each file dealt with."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from rhms.clinic.changes.reindex import Reindexer
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.exams.bed_library import BedLibrary, LoadedDescriptions
from rhms.clinic.ingest.file_handler import REJECT_AFTER_S, FileHandler, FolderState
from rhms.clinic.ingest.outcomes import ExamTaken, Outcome
from rhms.clinic.ingest.source_folders import SourceFolders
from rhms.record import RhmsError
from rhms.record.errors import describe_os_error, error_message
from rhms.storage import durable
from rhms.storage.db.database import DamagedDatabaseError
from rhms.storage.folder import StorageFolder
from rhms.storage.inbox import InboxFile
from rhms.storage.locks import Locks

T = TypeVar("T")

POLL_S = 0.3

_RETRY_AFTER_PROBLEM_S = 5.0
_ABANDONED_TEMPORARY_FILE_S = 3600
_MAX_REPORTED_PLACES = 3
# The originals are looked at this often. The more there are, the less often, so that it takes little time.
_MIN_ORIGINALS_S = 1.0
_MAX_ORIGINALS_S = 60.0
_MAX_ORIGINALS_TIME_SHARE = 0.02


class _StepFailure(NamedTuple):
    retry_at: float
    cause: str


class Intake:
    """Finds the files that have arrived, and keeps count of what is waiting and what is going wrong."""

    def __init__(
        self,
        storage: StorageFolder,
        locks: Locks,
        bed_library: BedLibrary,
        transactions: Transactions,
        reindexer: Reindexer,
        folders: SourceFolders,
        handler: FileHandler,
        clock: Callable[[], float],
    ) -> None:
        self._storage = storage
        self._locks = locks
        self._bed_library = bed_library
        self._transactions = transactions
        self._reindexer = reindexer
        self._folders = folders
        self._handler = handler
        self._clock = clock

        self._folder_states: dict[Path, FolderState] = {}
        self._bed = LoadedDescriptions()
        self._failures: dict[InboxFile, _StepFailure] = {}
        self._recovery_problems: list[str] = []
        self._recovered_at = -math.inf
        self._originals_due_at = -math.inf
        self._originals_problems: list[str] = []
        self._has_started = False

        self.waiting_count = 0
        """The last pass left this many files for a later one."""
        self.remaining_count = 0
        """The pass that is under way has this many files still to come to."""
        self.has_backlog = True
        """This says whether files may be lying ready that no pass has come to."""
        self.problems: list[str] = []
        """These kept the last pass from its work, as a folder that is offline or a full disk does."""

    @property
    def unfinished_files(self) -> list[Path]:
        """Return the files that are left to their senders, who have not finished them."""
        paths: list[Path] = []
        for folder in self._folder_states.values():
            paths += [*folder.watcher.unfinished_paths, *(file.path for file in folder.stalled)]
        return paths

    def poll(self) -> Iterator[Outcome]:
        """Make one pass over all folders. The caller can abandon it between two files."""
        try:
            yield from self._poll()
        except DamagedDatabaseError:
            if not self._reindexer.clear_if_damaged():
                raise
            yield from self._poll()

    def _poll(self) -> Iterator[Outcome]:
        self.waiting_count = 0
        self.remaining_count = 0
        self._storage.check_online()
        yield from self._recover()
        self._put_back_changed_originals()

        previous_bed = self._bed
        problems = self._reload_settings()
        for folder in self._folder_states.values():
            previous_inbox_files = folder.watcher.files
            if not self._scan(folder, problems):
                continue
            if folder.watcher.files != previous_inbox_files or self._bed is not previous_bed:
                folder.unreadable.clear()  # What an unreadable file was waiting for may have come.
            yield from self._process(folder)

        self.has_backlog = self.waiting_count > 0
        self._forget_failures_of_gone_files()
        problems += [*self._bed.problems, *self._recovery_problems, *self._originals_problems]
        problems += [*self._failure_summary(), *self._stall_summary()]
        self.problems = [*self._handler.alarm_problems(), *problems]

    def _recover(self) -> Iterator[ExamTaken]:
        """Finish what a crash left undone, and fill the catalogue if it is new or was damaged."""
        self._reindexer.clear_if_damaged()
        if self._clock() - self._recovered_at >= _RETRY_AFTER_PROBLEM_S:
            self._recovery_problems = self._transactions.recover()
            self._recovered_at = self._clock()
        if self._has_started and not self._reindexer.is_needed:
            return
        for exam in self._reindexer.reindex():
            yield ExamTaken(exam.path, exam, is_new=False)
        self._recovery_problems = self._transactions.recover()
        self._folders.reload()
        storage = self._storage
        for folder in (storage.rejected, storage.journal, storage.outbox, storage.drafts, storage.originals):
            durable.remove_temporary_files(folder, older_than_s=_ABANDONED_TEMPORARY_FILE_S)
        self._has_started = True

    def _put_back_changed_originals(self) -> None:
        if self._clock() < self._originals_due_at:
            return
        started_at = time.monotonic()
        self._originals_problems = []
        changed_originals = self._folders.changed_originals()
        interval_s = (time.monotonic() - started_at) / _MAX_ORIGINALS_TIME_SHARE
        self._originals_due_at = self._clock() + min(max(interval_s, _MIN_ORIGINALS_S), _MAX_ORIGINALS_S)
        for kept in changed_originals:
            try:
                with self._locks.intake():
                    self._folders.put_back(kept)
            except OSError as error:
                cause = error_message(error)
                self._originals_problems = [
                    f"The rest of {kept.original.name} has come, and is waiting. {cause}"
                ]

    def _reload_settings(self) -> list[str]:
        """Load the BED descriptions and the list of folders. If that fails, the inbox is still served."""
        problems = []
        try:
            self._bed = self._bed_library.load()
            paths = self._folders.paths()
        except (OSError, RhmsError) as error:
            paths = [self._storage.inbox]
            problems.append(error_message(error))
        known_states = self._folder_states
        self._folder_states = {
            path: known_states.get(path) or FolderState(self._folders.new_watcher(path, self._clock))
            for path in paths
        }
        return problems

    def _scan(self, folder: FolderState, problems: list[str]) -> bool:
        """List a folder's files, and return whether it could be reached. Add what is wrong to `problems`."""
        try:
            folder.watcher.scan()
        except OSError as error:
            if not self._storage.is_watched_by_another_station(folder.path):
                problems.append(f"{folder.path} is offline: {describe_os_error(error)}.")
            return False
        problems += folder.watcher.problems[:_MAX_REPORTED_PLACES]
        if other_problems := folder.watcher.problems[_MAX_REPORTED_PLACES:]:
            problems.append(f"`rhms doctor` names {len(other_problems)} more such places in {folder.path}.")
        return True

    def _process(self, folder: FolderState) -> Iterator[Outcome]:
        watcher = folder.watcher
        inbox_files = [
            inbox_file
            for inbox_file in watcher.files.values()
            if not self._folders.is_known_released(inbox_file, folder.path)
        ]
        if inbox_files:
            self.has_backlog = True
        folder.held_back.clear()
        folder.stalled.clear()
        finished: set[InboxFile] = set()
        records_of_linked_files: dict[Path, ExamTaken] = {}

        stable_files = [inbox_file for inbox_file in inbox_files if watcher.is_stable(inbox_file)]
        for position, inbox_file in enumerate(stable_files, 1):
            self.remaining_count = len(stable_files) - position
            if inbox_file in folder.unreadable:
                continue
            taken = self._attempt(
                folder, inbox_file, partial(self._handler.take, folder, inbox_file, self._bed)
            )
            if taken:
                finished.add(inbox_file)
                for name in taken.linked_files:
                    records_of_linked_files[inbox_file.path.parent / name] = taken
                yield taken

        # Linked files are released only after all the records, since two records may share one.
        for inbox_file in inbox_files:
            if inbox_file.path in folder.held_back:
                continue
            if taken := records_of_linked_files.get(inbox_file.path):
                finished.add(inbox_file)
                release = partial(
                    self._folders.release,
                    inbox_file,
                    folder.path,
                    taken.exam.key,
                    taken.doubt,
                )
                self._attempt(folder, inbox_file, release)
            elif self._handler.has_waited_enough(folder, inbox_file):
                outcome = self._attempt(
                    folder, inbox_file, partial(self._handler.handle_unreadable, folder, inbox_file)
                )
                if outcome:
                    finished.add(inbox_file)
                    yield outcome

        self.waiting_count += len(set(inbox_files) - finished - folder.stalled - self._failures.keys())

    def _attempt(self, folder: FolderState, inbox_file: InboxFile, step: Callable[[], T]) -> T | None:
        """Run a step under the file's lock. If it fails for an outside reason, it is retried later."""
        failure = self._failures.get(inbox_file)
        if failure and self._clock() < failure.retry_at:
            return None
        self._failures.pop(inbox_file, None)
        try:
            with self._locks.intake(), self._locks.incoming_file(inbox_file.path.name):
                # Another thread or station may have dealt with it while we waited for the lock.
                if self._folders.is_released(inbox_file, folder.path) or not inbox_file.is_unchanged():
                    return None
                return step()
        except DamagedDatabaseError:
            raise
        except (OSError, RhmsError) as error:
            if inbox_file.is_unchanged():
                self._failures[inbox_file] = _StepFailure(
                    self._clock() + _RETRY_AFTER_PROBLEM_S, error_message(error)
                )
            return None

    def _forget_failures_of_gone_files(self) -> None:
        present: set[InboxFile] = set()
        for folder in self._folder_states.values():
            present.update(folder.watcher.files.values())
        self._failures = {
            inbox_file: failure for inbox_file, failure in self._failures.items() if inbox_file in present
        }

    def _stall_summary(self) -> list[str]:
        names = [
            file.path.name
            for folder in self._folder_states.values()
            for file in folder.stalled
            if folder.watcher.unchanged_for_s(file) >= REJECT_AFTER_S
        ]
        if not names:
            return []
        return [f"The copying of {min(names)} has stalled. RHMS waits a few minutes for the rest of it."]

    def _failure_summary(self) -> list[str]:
        """Return one sentence at most, since a full disk stops every file for the same reason."""
        if not self._failures:
            return []
        inbox_file, failure = next(iter(self._failures.items()))
        other_count = len(self._failures) - 1
        if other_count:
            return [f"{inbox_file.path.name} and {other_count} more are waiting. {failure.cause}"]
        return [f"{inbox_file.path.name} is waiting. {failure.cause}"]
