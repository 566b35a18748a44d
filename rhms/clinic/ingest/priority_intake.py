"""Takes in what is urgent, and what has only just arrived, while the intake is busy with a backlog."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

from rhms.clinic.changes.origin import FROM_DEVICE
from rhms.clinic.exams.bed_library import BedLibrary
from rhms.clinic.ingest import completeness
from rhms.clinic.ingest.analysis_cache import AnalysisCache
from rhms.clinic.ingest.importer import Importer, IncomingRecord
from rhms.clinic.ingest.outcomes import ExamTaken
from rhms.clinic.ingest.partial_exams import PartialExams
from rhms.clinic.ingest.source_folders import SourceFolders, read_inbox_file
from rhms.clinic.monitoring.triggers import AlarmTriggers
from rhms.formats.source import IN_MEMORY_BYTES
from rhms.record import Record, RhmsError
from rhms.record.errors import error_message
from rhms.storage.catalogue import Catalogue
from rhms.storage.folder import BusyError
from rhms.storage.inbox import FolderWatcher, InboxFile
from rhms.storage.locks import Locks

ROUND_S = 0.15
"""A round spends about this long on taking files in, so that the next one soon sees what has come since."""

_READING_TIME_S = 0.3
_JUST_ARRIVED_S = 5.0
_NEWEST_FILES_PER_ROUND = 2
_MAX_ANALYSED_AT_ONCE_S = 120
_MAX_REPORTED_PROBLEMS = 3


class _Priority(Enum):
    URGENT = auto()
    ROUTINE = auto()
    NOT_OURS = auto()
    """The file is left to the ordinary intake, or has been taken already."""


class PriorityIntake:
    """Handles small files that are whole in themselves. All others, and all trouble, are left to `Intake`."""

    def __init__(
        self,
        folders: SourceFolders,
        locks: Locks,
        catalogue: Catalogue,
        bed_library: BedLibrary,
        importer: Importer,
        partial_exams: PartialExams,
        analyses: AnalysisCache,
        alarm_triggers: AlarmTriggers,
        clock: Callable[[], float],
    ) -> None:
        self._folders = folders
        self._locks = locks
        self._catalogue = catalogue
        self._bed_library = bed_library
        self._importer = importer
        self._partial_exams = partial_exams
        self._analyses = analyses
        self._alarm_triggers = alarm_triggers
        self._clock = clock

        self._watchers: dict[Path, FolderWatcher] = {}
        self._priorities: dict[InboxFile, _Priority] = {}
        self.problems: list[str] = []
        self.remaining_count = 0
        """This many files are yet to be read or taken."""

    def poll(self) -> Iterator[ExamTaken]:
        """Run one short round: read some new files, and take in those that matter most."""
        inbox_files = self._scan()
        self._priorities = {
            inbox_file: priority
            for inbox_file, priority in self._priorities.items()
            if inbox_file in inbox_files
        }
        not_ours = [priority for priority in self._priorities.values() if priority is _Priority.NOT_OURS]
        self.remaining_count = len(inbox_files) - len(not_ours)

        complete_alarm = self._read_new_files(inbox_files)
        ready = [
            inbox_file
            for inbox_file, watcher in inbox_files.items()
            if self._is_ours(inbox_file) and (inbox_file == complete_alarm or watcher.is_stable(inbox_file))
        ]
        urgent = [inbox_file for inbox_file in ready if self._priorities[inbox_file] is _Priority.URGENT]
        first_urgent = urgent[:1]
        newest = ready[:_NEWEST_FILES_PER_ROUND] if ready and self._may_take_routine(inbox_files) else []

        problems = []
        deadline = self._clock() + ROUND_S
        for inbox_file in dict.fromkeys([*first_urgent, *newest, *urgent]):
            try:
                yield from self._take(inbox_file, inbox_files[inbox_file].folder)
            except BusyError:  # The intake has it in hand.
                pass
            except (RhmsError, OSError) as error:
                if self._priorities[inbox_file] is _Priority.URGENT and inbox_file.is_unchanged():
                    problems.append(
                        f"ALARM in {inbox_file.path}, which cannot be taken in. {error_message(error)}"
                    )
            if self._clock() > deadline and inbox_file not in first_urgent:
                break
        self.problems = problems[:_MAX_REPORTED_PROBLEMS]

    def _scan(self) -> dict[InboxFile, FolderWatcher]:
        """Return the small files of all folders, the newest first, each with the watcher that saw it."""
        self._watchers = {
            path: self._watchers.get(path) or self._folders.new_watcher(path, self._clock)
            for path in self._folders.paths()
        }
        small_files: dict[InboxFile, FolderWatcher] = {}
        for watcher in self._watchers.values():
            with suppress(OSError):
                watcher.scan()
                for inbox_file in watcher.files.values():
                    if inbox_file.stamp.size <= IN_MEMORY_BYTES:
                        small_files[inbox_file] = watcher
        newest_first = sorted(small_files, key=_time_of_arrival, reverse=True)
        return {inbox_file: small_files[inbox_file] for inbox_file in newest_first}

    def _read_new_files(self, inbox_files: Mapping[InboxFile, FolderWatcher]) -> InboxFile | None:
        """Give unread files their priority, for a limited time.

        Stop at an urgent one that is plainly complete, and return it: it need not wait until it lies still.
        """
        deadline = self._clock() + _READING_TIME_S
        for inbox_file, watcher in inbox_files.items():
            if inbox_file in self._priorities:
                continue
            record = self._read(inbox_file, watcher.folder)
            if record is None:
                self._priorities[inbox_file] = _Priority.NOT_OURS
            elif self._alarm_triggers.would_raise_on_arrival(record):
                self._priorities[inbox_file] = _Priority.URGENT
                if completeness.is_plainly_complete(record):
                    return inbox_file
            else:
                self._priorities[inbox_file] = _Priority.ROUTINE
            if self._clock() > deadline:
                break
        return None

    def _is_ours(self, inbox_file: InboxFile) -> bool:
        return self._priorities.get(inbox_file) in (_Priority.URGENT, _Priority.ROUTINE)

    def _may_take_routine(self, inbox_files: Mapping[InboxFile, FolderWatcher]) -> bool:
        # Until the catalogue is complete, a patient may not be recognised. Only an alarm is worth that risk.
        if not self._catalogue.is_complete():
            return False
        # A file that has just come and is not read yet may be urgent, so the time goes to reading it.
        unread = [inbox_file for inbox_file in inbox_files if inbox_file not in self._priorities]
        return not any(self._clock() - inbox_file.unchanged_since < _JUST_ARRIVED_S for inbox_file in unread)

    def _read(self, inbox_file: InboxFile, folder: Path) -> Record | None:
        """Return the file's record, or None if the file is not one for us."""
        if self._folders.is_released(inbox_file, folder):
            return None
        try:
            record = read_inbox_file(inbox_file.path, self._bed_library.load())
            if (
                record.linked_files
                or record.awaited_files
                or completeness.should_wait(inbox_file.path, record)
            ):
                return None
        except (RhmsError, OSError):
            return None
        return record

    def _take(self, inbox_file: InboxFile, folder: Path) -> Iterator[ExamTaken]:
        with self._locks.incoming_file(inbox_file.path.name, wait_s=0):
            taken = self._import(inbox_file, folder)
        self._priorities[inbox_file] = _Priority.NOT_OURS
        if taken is None:
            return
        yield taken
        record = taken.exam.record
        if record.segment_count == 1 and record.signal.recorded_s <= _MAX_ANALYSED_AT_ONCE_S:
            with suppress(Exception):  # The analysis queue tries again, and reports the failure.
                self._analyses.ensure_analysed(taken.exam)

    def _import(self, inbox_file: InboxFile, folder: Path) -> ExamTaken | None:
        record = self._read(inbox_file, folder)
        if record is None:
            return None
        doubt = completeness.doubt_about(inbox_file.path, record)
        files = self._folders.incoming_files(inbox_file, record, doubt)
        # This is checked after hashing, so that the bytes that were read are the bytes that are archived.
        if not inbox_file.is_unchanged():
            return None
        ((exam, is_new),) = self._importer.take([IncomingRecord(files, record)], FROM_DEVICE)
        self._partial_exams.on_archived([inbox_file.path], files, exam, doubt)
        self._folders.release(inbox_file, folder, exam.key, doubt)
        return ExamTaken(inbox_file.path, exam, is_new)


def _time_of_arrival(inbox_file: InboxFile) -> tuple[float, int]:
    return inbox_file.unchanged_since, inbox_file.stamp.modified_ns
