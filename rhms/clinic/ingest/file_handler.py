"""Deals with one arrived file at a time: archives it, leaves it for later, or rejects it.

A file leaves the inbox last, after the archive and the catalogue have it. Every step before that can
be repeated, so a crash at any point is mended by the next pass.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from rhms.clinic.exams.bed_library import LoadedDescriptions
from rhms.clinic.ingest import completeness
from rhms.clinic.ingest.completeness import Doubt
from rhms.clinic.ingest.heart_rate_importer import HeartRateImporter
from rhms.clinic.ingest.late_files import LateFiles
from rhms.clinic.ingest.link_check import LinkCheck
from rhms.clinic.ingest.matcher import Matcher
from rhms.clinic.ingest.outcomes import ExamTaken, HeartRatesTaken, Outcome
from rhms.clinic.ingest.partial_exams import PartialExams
from rhms.clinic.ingest.questions import HeldAlarms
from rhms.clinic.ingest.source_folders import SourceFolders, read_inbox_file
from rhms.formats import sms
from rhms.formats.source import FileChangedError
from rhms.record import ReadError, ReadFailure, times
from rhms.storage import unfinished
from rhms.storage.inbox import STABLE_AFTER_S, FolderWatcher, InboxFile
from rhms.storage.incoming import IncomingFiles
from rhms.storage.rejected import RejectedFolder, Rejection

REJECT_AFTER_S = 30.0
"""A file that may be unfinished, or may belong to another, is rejected once it is unchanged this long."""

# A file that never stops growing, such as a device's log, must not keep its neighbours from being reported.
_MAX_WAIT_FOR_SLOW_COPY_S = 3600.0
# Any other failure can be a file that is still being written. These seldom are.
_FINAL_FAILURES = (ReadFailure.NOT_AN_ECG, ReadFailure.UNSUPPORTED)


@dataclass
class FolderState:
    """Holds what the intake remembers about one folder from one pass to the next."""

    watcher: FolderWatcher
    unreadable: dict[InboxFile, ReadError] = field(default_factory=dict)
    """These files could not be read as they are. They are not tried again until the folder changes."""
    held_back: set[Path] = field(default_factory=set)
    """These are the linked files of the records that this pass has left for a later one."""
    stalled: set[InboxFile] = field(default_factory=set)
    """This pass has left these files, since their senders have plainly not finished them."""

    @property
    def path(self) -> Path:
        return self.watcher.folder


class FileHandler:
    """Reads, archives or rejects one file for `Intake`, which holds that file's lock."""

    def __init__(
        self,
        folders: SourceFolders,
        heart_rate_importer: HeartRateImporter,
        late_files: LateFiles,
        link_check: LinkCheck,
        matcher: Matcher,
        partial_exams: PartialExams,
        rejected: RejectedFolder,
        reject_after_s: float,
    ) -> None:
        self._folders = folders
        self._heart_rate_importer = heart_rate_importer
        self._late_files = late_files
        self._link_check = link_check
        self._matcher = matcher
        self._partial_exams = partial_exams
        self._rejected = rejected
        self._reject_after_s = reject_after_s
        self._held_alarms = HeldAlarms(rejected)

    def take(self, folder: FolderState, inbox_file: InboxFile, bed: LoadedDescriptions) -> ExamTaken | None:
        """Archive the file's record. Return None if it cannot be read yet, or may still be growing."""
        try:
            record = read_inbox_file(inbox_file.path, bed)
            record = self._link_check.with_own_files_only(inbox_file.path, record, folder.watcher)
        except ReadError as error:
            folder.unreadable[inbox_file] = error
            folder.watcher.remember_first_bytes(inbox_file)
            return None

        linked_inbox_files = _linked_inbox_files(folder, inbox_file, record.linked_files)
        all_inbox_files = [inbox_file, *linked_inbox_files]
        may_be_unfinished = completeness.should_wait(inbox_file.path, record)
        if self._must_wait(folder, all_inbox_files, may_be_unfinished=may_be_unfinished):
            folder.held_back.update(part.path for part in linked_inbox_files)
            return None

        if record.awaited_files:  # They may have gone into the archive with an earlier state of this file.
            taken = self._take_as_fuller_copy(folder, inbox_file, is_main_file=True)
            if taken:
                return taken

        doubt = completeness.doubt_about(inbox_file.path, record)
        files = self._folders.incoming_files(inbox_file, record, doubt)
        if record.awaited_files:
            arrivals = [self._link_check.arrival_of(part.path, folder.watcher) for part in all_inbox_files]
            files = replace(files, arrivals=tuple(arrivals))
        # This is checked after hashing, so that the bytes that were read are the bytes that are archived.
        if not all(part.is_unchanged() for part in all_inbox_files):
            return None
        exam, is_new = self._late_files.take(files, record)
        self._partial_exams.on_archived([part.path for part in all_inbox_files], files, exam, doubt)
        self._folders.release(inbox_file, folder.path, exam.key, doubt)
        return ExamTaken(inbox_file.path, exam, is_new, record.linked_files, doubt=doubt)

    def _take_as_fuller_copy(
        self, folder: FolderState, inbox_file: InboxFile, *, is_main_file: bool
    ) -> ExamTaken | None:
        """Archive a file that has been written on, with the other files of the exam that has its part."""
        paths = self._partial_exams.files_completed_by(inbox_file.path, is_main_file=is_main_file)
        if paths is None:
            return None
        with self._matcher.side_by_side(paths) as temporary_folder:
            main_path = temporary_folder / next(iter(paths))
            try:
                record = self._matcher.read(main_path)
            except ReadError:
                return None
            doubt = completeness.doubt_about(main_path, record)
            files = replace(
                IncomingFiles.from_record(main_path, record),
                source=inbox_file.path.with_name(main_path.name),
                looks_unfilled=doubt is Doubt.LIKELY,
            )
            if not inbox_file.is_unchanged():
                raise FileChangedError(inbox_file.path)
            exam, is_new = self._late_files.take(files, record)
        self._partial_exams.on_archived([inbox_file.path], files, exam, doubt)
        self._folders.release(inbox_file, folder.path, exam.key, doubt)
        return ExamTaken(inbox_file.path, exam, is_new)

    def _must_wait(self, folder: FolderState, parts: list[InboxFile], *, may_be_unfinished: bool) -> bool:
        min_unchanged_s = self._reject_after_s if may_be_unfinished else STABLE_AFTER_S
        if any(folder.watcher.unchanged_for_s(part) < min_unchanged_s for part in parts):
            return True
        return may_be_unfinished and _note_if_stalled(folder, parts)

    def has_waited_enough(self, folder: FolderState, inbox_file: InboxFile) -> bool:
        """Return whether the file is unreadable, and waiting longer would not change that."""
        error = folder.unreadable.get(inbox_file)
        if error is None:
            return False
        if error.failure in _FINAL_FAILURES:
            return not (_ends_in_zeros(inbox_file.path) and _note_if_stalled(folder, [inbox_file]))
        may_be_part = error.missing_file is not None or error.failure is ReadFailure.UNRECOGNISED
        unchanged_for_s = folder.watcher.unchanged_for_s(inbox_file)
        if may_be_part and unchanged_for_s < _MAX_WAIT_FOR_SLOW_COPY_S:
            unchanged_for_s = folder.watcher.quiet_for_s(inbox_file)
        if unchanged_for_s < self._reject_after_s:
            return False
        missing_files = [error.missing_file] if error.missing_file else []
        parts = [inbox_file, *_linked_inbox_files(folder, inbox_file, missing_files)]
        return not _note_if_stalled(folder, parts)

    def handle_unreadable(self, folder: FolderState, inbox_file: InboxFile) -> Outcome | None:
        """Deal with a file that is no record by itself. It is rejected unless it has some other use."""
        path = inbox_file.path
        error = folder.unreadable.pop(inbox_file)
        if rates := sms.read_rates(path):
            is_new = self._heart_rate_importer.take(path, rates)
            self._folders.release(inbox_file, folder.path)
            return HeartRatesTaken(path, is_new)

        if error.failure is ReadFailure.INACCESSIBLE:  # It cannot be copied either, and may yet be an ECG.
            raise error

        if taken := self._take_as_fuller_copy(folder, inbox_file, is_main_file=False):
            return taken

        file = self._as_rejection(folder, path, error)
        namesakes = [
            self._as_rejection(folder, other.path, other_error)
            for other, other_error in folder.unreadable.items()
            if other.path.stem.casefold() == path.stem.casefold() and other.is_unchanged()
        ]
        outcome = self._late_files.join_or_reject(file, namesakes, inbox_file.is_unchanged)
        doubt = completeness.doubt_about_unreadable(path, error)
        if isinstance(outcome, ExamTaken):
            self._folders.release(inbox_file, folder.path, outcome.exam.key, doubt)
        else:
            self._folders.release(inbox_file, folder.path, None, doubt, rejected_name=outcome.path.name)
        return outcome

    def alarm_problems(self) -> list[str]:
        """Return a sentence for each alarm that is held up until a person joins its files."""
        return self._held_alarms.problems()

    def _as_rejection(self, folder: FolderState, path: Path, error: ReadError) -> Rejection:
        """Describe a file as it would be rejected. One that was retried keeps its first name and place."""
        name = path.relative_to(folder.path).as_posix()
        arrival = self._link_check.arrival_of(path, folder.watcher)
        file = Rejection(path, name, error.cause, times.now(), path, error.missing_file, arrival)
        earlier = self._rejected.retried_as(path)
        if earlier and earlier.source:
            return replace(file, name=earlier.name, source=earlier.source)
        if earlier_states := self._rejected.earlier_states_of(path, path):  # The same copy has gone on.
            return replace(file, arrival=earlier_states[0].arrival)
        return file


def _note_if_stalled(folder: FolderState, parts: list[InboxFile]) -> bool:
    """Return whether a record's files are to wait for a sender that has stalled on one of them."""
    is_stalled = any(map(folder.watcher.is_worth_waiting_for, parts))
    if is_stalled:
        folder.stalled.update(parts)
    return is_stalled


def _ends_in_zeros(path: Path) -> bool:
    with suppress(OSError):
        return unfinished.ends_in_zero_block(path)
    return False


def _linked_inbox_files(
    folder: FolderState, inbox_file: InboxFile, linked_names: Iterable[str]
) -> list[InboxFile]:
    inbox_files = folder.watcher.files
    linked_paths = [inbox_file.path.parent / name for name in linked_names]
    return [inbox_files[path] for path in linked_paths if path in inbox_files]
