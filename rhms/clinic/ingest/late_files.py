"""Brings together the files of one record that came too far apart to be taken in as one.

A WFDB record, for example, is a header, its samples and perhaps its annotations. One of them may have been
rejected, or archived, before the next arrives. Devices reuse file names, so the files are joined only on
evidence. Without it they stay among the rejected files, with a question for a person.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from rhms.clinic.changes.origin import FROM_DEVICE
from rhms.clinic.exams.matches import JoinError, Match
from rhms.clinic.exams.model import Exam
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.ingest.importer import ImportedExam, Importer, IncomingRecord
from rhms.clinic.ingest.matcher import Matcher, files_linked_as
from rhms.clinic.ingest.outcomes import ExamTaken
from rhms.clinic.ingest.questions import with_question
from rhms.clinic.monitoring.triggers import AlarmTriggers
from rhms.record import ReadError, Record, times
from rhms.storage import durable
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import AuditAction, AuditLog
from rhms.storage.catalogue import Catalogue
from rhms.storage.durable import StorageError
from rhms.storage.incoming import ConfirmedFile, IncomingFiles
from rhms.storage.locks import Locks
from rhms.storage.rejected import RejectedFolder, Rejection
from rhms.storage.tracked_files import TrackedFiles

_NO_LONGER_JOINABLE = "These files can no longer be joined, since they or their exam have changed."


class LateFiles:
    """Joins a record's files across the inbox, the rejected files and the archive."""

    def __init__(
        self,
        exams: ExamRepository,
        catalogue: Catalogue,
        tracked_files: TrackedFiles,
        rejected: RejectedFolder,
        audit_log: AuditLog,
        locks: Locks,
        importer: Importer,
        matcher: Matcher,
        alarm_triggers: AlarmTriggers,
    ) -> None:
        self._exams = exams
        self._catalogue = catalogue
        self._tracked_files = tracked_files
        self._rejected = rejected
        self._audit_log = audit_log
        self._locks = locks
        self._importer = importer
        self._matcher = matcher
        self._alarm_triggers = alarm_triggers

    # The intake calls these two, and holds its lock.

    def take(self, files: IncomingFiles, record: Record) -> ImportedExam:
        """Archive a record, and see to the rejected files that it has or awaits."""
        (imported,) = self._importer.take([IncomingRecord(files, record)], FROM_DEVICE)
        if not (record.linked_files or record.awaited_files):
            return imported
        folder = (files.source or files.path).parent
        for name in (*record.linked_files, *record.awaited_files):
            self._tracked_files.mark_awaited(_path_key(folder / name), imported.exam.key)

        digests = {_path_key(folder / name): files.digests[name] for name in record.linked_files}
        awaited_keys = {_path_key(folder / name) for name in record.awaited_files}
        rejections = self._rejected.all()
        awaited_files = []
        for rejection in rejections:
            key = _path_key(rejection.source or rejection.path)
            if key in digests and durable.sha256(rejection.path) == digests[key]:
                self._rejected.remove(rejection)
            elif key in awaited_keys:
                awaited_files.append(rejection)
        exam = self._add_or_ask(awaited_files, rejections)
        return ImportedExam(exam or imported.exam, imported.is_new)

    def join_or_reject(
        self, file: Rejection, neighbours: Sequence[Rejection], is_unchanged: Callable[[], bool]
    ) -> ExamTaken | Rejection:
        """Join a file that cannot be read alone to those that are proven to belong with it, or reject it.

        `file` is still where it arrived. `neighbours` are the other files that are waiting there.
        """
        if exam := self._exam_that_has(file):
            return ExamTaken(file.path, exam, is_new=False)
        rejections = [rejection for rejection in self._rejected.all() if not _is_copy_of(rejection, file)]
        files = [file, *rejections]
        matches = self._matches_with_exams(file, [*rejections, *neighbours])
        for header in _headers_that_may_need(file, files):
            matches += self._matcher.matches_of_header(header, files)
        matches = [match for match in matches if match.includes(file)]

        proven_matches = unrivalled(matches)
        if not proven_matches:
            matches = list(map(self._matcher.with_alarm_reasons, matches))
            self._raise_alarms(matches)
            self.ask(matches, rejections)
            return self._rejected.keep(with_question(file, matches))
        results = [self._join(match, is_unchanged=is_unchanged) for match in proven_matches]
        for match in proven_matches:
            self._remove(joined for joined in match.files if joined is not file)
        exam, is_new = results[0]
        return ExamTaken(file.path, exam, is_new, is_late_part=proven_matches[0].header is None)

    # A person's Retry and Join call these.

    def matches(self) -> list[Match]:
        """Return every way in which rejected files can be read together, or with an archived record."""
        rejections = self._rejected.all()
        matches = []
        for rejection in rejections:
            matches += self._matcher.matches_of_header(rejection, rejections)
            matches += self._matches_with_exams(rejection, rejections)
        return list(map(self._matcher.with_alarm_reasons, matches))

    def ask(self, matches: Sequence[Match], rejections: Iterable[Rejection]) -> None:
        """Say in the reason of each of these files what it may belong with."""
        for rejection in rejections:
            if any(match.includes(rejection) for match in matches):
                self._rejected.update(with_question(rejection, matches))

    def join_confirmed(self, match: Match, confirmed_by: str, on_joined: Callable[[Exam], None]) -> Exam:
        """Join files on a person's word. `on_joined` is called before they leave the rejected files."""
        with self._locks.intake():
            # Another patient's file may have taken the name of one that the person saw.
            if not all(self._rejected.still_has(file) for file in match.files):
                raise JoinError(_NO_LONGER_JOINABLE)
            files_digest = _files_digest(match)
            exam, _ = self._join(match, confirmed_by)
            on_joined(exam)
            self._alarm_triggers.on_joined(files_digest)
            self._remove(match.files)
        return exam

    def _raise_alarms(self, matches: Iterable[Match]) -> None:
        """The question may wait a long time for its answer, and a patient in danger must not wait with it."""
        for match in matches:
            if match.is_alarm:
                self._alarm_triggers.on_unjoined(_files_digest(match), match.header_name, match.alarm_reasons)

    def _add_or_ask(self, awaited_files: Sequence[Rejection], rejections: Sequence[Rejection]) -> Exam | None:
        """Add a rejected annotation file to the exam that it is proven to belong to, and return that."""
        matches = [match for file in awaited_files for match in self._matches_with_exams(file, rejections)]
        for match in unrivalled(matches):
            exam, _ = self._join(match)
            self._remove(match.files)
            return exam
        self.ask(matches, awaited_files)
        return None

    def _matches_with_exams(self, file: Rejection, other_files: Sequence[Rejection]) -> list[Match]:
        exam_ids = list(file.question.exam_ids) if file.question else []
        if latest_exam_id := self._exam_id_awaiting(file):
            exam_ids.append(latest_exam_id)
        matches = []
        for exam_id in dict.fromkeys(exam_ids):
            entry = self._catalogue.get(exam_id)
            if entry is None or self._has_been_saved_into(exam_id):
                continue
            # A file or an exam that has gone, or that is damaged, matches nothing.
            with suppress(ReadError, StorageError, FileNotFoundError, PermissionError):
                archived = ArchivedExam.containing(entry.path)
                match = self._matcher.match_with_exam(archived, entry, file) if archived else None
                if match:
                    matches.append(match)
        if _came_with_another_header(file, other_files):
            return [_judged_by_content_alone(match) for match in matches]
        return matches

    def _exam_id_awaiting(self, file: Rejection) -> str | None:
        return self._tracked_files.exam_awaiting(_path_key(file.source or file.path))

    def _exam_that_has(self, file: Rejection) -> Exam | None:
        """Return the archived exam that has these very bytes under this name."""
        exam_id = self._exam_id_awaiting(file)
        entry = self._catalogue.get(exam_id) if exam_id else None
        archived = ArchivedExam.containing(entry.path) if entry else None
        return self._exams.index(archived) if archived and archived.has_file(file.path) else None

    def _has_been_saved_into(self, exam_id: str) -> bool:
        return bool(self._audit_log.of_exam(exam_id, AuditAction.CHANGE))

    def _join(
        self, match: Match, confirmed_by: str | None = None, is_unchanged: Callable[[], bool] = lambda: True
    ) -> ImportedExam:
        confirmed_files = []
        if confirmed_by:
            unproven_links = [part.link for part in match.parts if not part.is_verified]
            confirmed_files = [ConfirmedFile(link, confirmed_by, times.now()) for link in unproven_links]
        if match.header is None:
            return ImportedExam(self._add_to_exam(match, confirmed_files, is_unchanged), is_new=False)

        with self._matcher.assembled(match.header, {part.link: part.file for part in match.parts}) as path:
            record = self._matcher.read(path)
            files = replace(
                IncomingFiles.from_record(path, record),
                source=match.header.source,
                arrivals=tuple(file.arrival for file in match.files) if record.awaited_files else (),
                confirmed_files=tuple(confirmed_files),
            )
            if not is_unchanged():
                raise JoinError(_NO_LONGER_JOINABLE)
            exam, is_new = self.take(files, record)
        is_segment = exam.key != files.exam_id
        if is_segment and confirmed_files and exam.archived:  # A segment has no receipt of that kind.
            with self._locks.exam(exam.key):
                exam.archived.add_confirmed_files(confirmed_files)
            exam = self._exams.index(ArchivedExam.load(exam.archived.folder))
        return ImportedExam(exam, is_new)

    def _add_to_exam(
        self, match: Match, confirmed_files: Sequence[ConfirmedFile], is_unchanged: Callable[[], bool]
    ) -> Exam:
        (part,) = match.parts
        entry = self._catalogue.get(match.exam_id or "")
        if entry is None:
            raise JoinError(_NO_LONGER_JOINABLE)
        with self._locks.exam(entry.exam_id):
            archived = ArchivedExam.containing(entry.path)
            if archived is None or part.link in archived.digests:
                raise JoinError(_NO_LONGER_JOINABLE)
            if self._has_been_saved_into(entry.exam_id) or not is_unchanged():
                raise JoinError(_NO_LONGER_JOINABLE)
            archived.copy_path.unlink(missing_ok=True)  # It was made ahead of time, and would lack this part.
            archived.add_late_file(part.file.path, part.link, confirmed_files)
        return self._exams.index(ArchivedExam.load(archived.folder))

    def _remove(self, files: Iterable[Rejection]) -> None:
        for file in files:
            self._rejected.remove(file)


def unrivalled(matches: Iterable[Match]) -> list[Match]:
    """Return the proven matches that need no choice between two headers or two files of one name."""
    proven_matches = [match for match in matches if match.is_proven]
    counts = Counter(match.header_name.casefold() for match in proven_matches)
    return [match for match in proven_matches if counts[match.header_name.casefold()] == 1]


def _files_digest(match: Match) -> str:
    return "".join(durable.sha256(file.path) for file in match.files)


def _headers_that_may_need(file: Rejection, files: Sequence[Rejection]) -> list[Rejection]:
    """Return the files that lack another, and that are worth trying again now that this one has come."""
    headers = []
    for header in files:
        if header.missing_file is None:
            continue
        first_links = files_linked_as(header.missing_file, header, files)
        if header is file or file in first_links:
            headers.append(header)
        elif first_links and (header.question is None or file.name in header.question.file_names):
            headers.append(header)  # It may link to several files, of which this is a later one.
    return headers


def _came_with_another_header(file: Rejection, other_files: Iterable[Rejection]) -> bool:
    """Return whether the file came with a part of a record of its name that has not been archived."""
    record_name = PurePosixPath(file.name.casefold()).with_suffix("")
    for other in other_files:
        has_same_stem = PurePosixPath(other.name.casefold()).with_suffix("") == record_name
        is_header = other.missing_file is not None and other.name != file.name
        if has_same_stem and is_header and other.arrival.is_together_with(file.arrival):
            return True
    return False


def _judged_by_content_alone(match: Match) -> Match:
    return replace(match, parts=tuple(replace(part, came_together=False) for part in match.parts))


def _is_copy_of(rejection: Rejection, file: Rejection) -> bool:
    """Return whether the same bytes have been rejected under the same name before."""
    if rejection.name != file.name or rejection.path.stat().st_size != file.path.stat().st_size:
        return False
    return durable.sha256(rejection.path) == durable.sha256(file.path)


def _path_key(path: Path) -> str:
    return str(path).casefold()
