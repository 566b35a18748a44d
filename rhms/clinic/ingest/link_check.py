"""Decides whether the files that lie beside a header in a folder are that header's own.

Devices reuse file names, so a name alone proves nothing. A linked file is the header's own if its content
shows that, or if it came together with the header or with another of its own files.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from rhms.record import ReadError, ReadFailure, Record
from rhms.storage import durable
from rhms.storage.archive import ArchivedExam
from rhms.storage.arrival import Arrival
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry
from rhms.storage.inbox import FolderWatcher
from rhms.storage.rejected import RejectedFolder
from rhms.storage.tracked_files import TrackedFiles


class LinkCheck:
    """Checks the linked files of a record that has just been read in the inbox or a watched folder."""

    def __init__(self, catalogue: Catalogue, tracked_files: TrackedFiles, rejected: RejectedFolder) -> None:
        self._catalogue = catalogue
        self._tracked_files = tracked_files
        self._rejected = rejected

    def arrival_of(self, path: Path, watcher: FolderWatcher) -> Arrival:
        """Return when a file first came. Putting a rejected file back does not make it come anew."""
        if earlier_rejection := self._rejected.retried_as(path):
            return earlier_rejection.arrival
        arrival = watcher.arrival_of(path)
        if self._tracked_files.was_dealt_with_before(path):
            return Arrival(arrival.time)
        return arrival

    def with_own_files_only(self, path: Path, record: Record, watcher: FolderWatcher) -> Record:
        """Leave out annotations that may be another record's. For such samples, raise `ReadError`."""
        if not record.linked_files:
            return record
        proven_names = set(record.verified_files)
        used_names = set()
        for name in record.linked_files:
            owner = self._exam_made_from(path.parent / name)
            if owner is None:
                continue
            if _is_same_recording(owner, path, record):
                proven_names.add(name)
            elif name not in proven_names or _identity(record) != _identity_of_exam(owner):
                used_names.add(name)

        unused_names = [name for name in record.linked_files if name not in used_names]
        arrivals = {name: self.arrival_of(path.parent / name, watcher) for name in unused_names}
        own_names = names_of_own_files(self.arrival_of(path, watcher), arrivals, proven_names)
        foreign_names = [name for name in record.linked_files if name not in own_names]
        for name in foreign_names:
            if name not in record.annotation_files:
                raise _foreign_samples_error(path, name, is_used=name in used_names)
        return _without_annotations(record) if foreign_names else record

    def _exam_made_from(self, linked_file: Path) -> CatalogueEntry | None:
        """Return the exam that this file went into, if it has been left in a watched folder since."""
        exam_id = self._tracked_files.exam_copied_from(linked_file)
        return self._catalogue.get(exam_id) if exam_id else None


def names_of_own_files(
    header_arrival: Arrival, arrivals: Mapping[str, Arrival], proven_names: Iterable[str]
) -> set[str]:
    """Return the names in `arrivals` that are proven, or that came with the header or another such file."""
    own_names = set(proven_names) & arrivals.keys()
    arrivals_to_follow = [header_arrival, *(arrivals[name] for name in own_names)]
    while arrivals_to_follow:
        own_arrival = arrivals_to_follow.pop()
        for name, arrival in arrivals.items():
            if name not in own_names and arrival.is_together_with(own_arrival):
                own_names.add(name)
                arrivals_to_follow.append(arrival)
    return own_names


def _identity(record: Record) -> tuple[object, ...]:
    return record.patient.id, record.patient.name, record.acquired


def _identity_of_exam(entry: CatalogueEntry) -> tuple[object, ...]:
    return entry.patient_id, entry.patient_name, entry.acquired


def _is_same_recording(exam: CatalogueEntry, header_path: Path, record: Record) -> bool:
    """Return whether a header is the exam's own, sent again. Two headers that name nobody may be anyone's."""
    is_identified = record.acquired is not None and bool(record.patient.id or record.patient.name)
    if is_identified and _identity(record) == _identity_of_exam(exam):
        return True
    archived = ArchivedExam.containing(exam.path)
    return archived is not None and archived.sha256 == durable.sha256(header_path)


def _foreign_samples_error(path: Path, name: str, *, is_used: bool) -> ReadError:
    if is_used:
        cause = f"its linked file “{name}” still holds the samples of an earlier exam"
    else:
        cause = f"its linked file “{name}” did not arrive with it, and may be another patient's"
    return ReadError(path, cause, ReadFailure.INCOMPLETE, missing_file=name)


def _without_annotations(record: Record) -> Record:
    return replace(
        record,
        annotations=(),
        linked_files=tuple(name for name in record.linked_files if name not in record.annotation_files),
        awaited_files=(*record.awaited_files, *record.annotation_files),
        annotation_files=(),
    )
