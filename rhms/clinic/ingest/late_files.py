"""Brings together the files of one record that came too far apart to be taken as one."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from rhms.clinic.exams.model import Exam
from rhms.clinic.station import Station
from rhms.record import times
from rhms.storage import durable, exam_records
from rhms.storage.archive import ArchivedExam, IncomingFiles
from rhms.storage.audit import Action
from rhms.storage.rejected import Rejection

APART_S = 600.0
"""Devices reuse file names, so a part from longer ago may be another patient's."""


class LateFiles:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._recalled: set[tuple[Path, str]] = set()

    def with_late_parts(self, parcel: IncomingFiles) -> IncomingFiles:
        folder, notes = parcel.path.parent, self._station.file_notes
        late = [name for name, digest in parcel.digests.items() if notes.was_recalled(folder / name, digest)]
        return replace(parcel, late_parts=tuple(late))

    def refused_parts(self, path: Path, lacking: Iterable[str]) -> list[Rejection]:
        """What was lately refused that the file lacks, or that lacked the file. Each is offered once."""
        wanted, own = {_key(path.parent / name) for name in lacking}, _key(path)
        found: dict[Path, Rejection] = {}
        for refusal in self._station.rejected.all():
            if refusal.source and _is_recent(refusal.time):
                lacked = refusal.missing and _key(refusal.source.parent / refusal.missing)
                if _key(refusal.source) in wanted or lacked == own:
                    found.setdefault(refusal.source, refusal)
        marks = {(source, durable.sha256(refusal.path)): refusal for source, refusal in found.items()}
        fresh = {mark: refusal for mark, refusal in marks.items() if mark not in self._recalled}
        self._recalled.update(fresh)
        for mark in fresh:
            self._station.file_notes.note_recalled(*mark)
        return list(fresh.values())

    def note_taken(self, parcel: IncomingFiles, exam: Exam) -> None:
        path, record = parcel.path, exam.record
        digests = {path.parent / name: parcel.digests.get(name) for name in record.linked_files}
        for refusal in self._station.rejected.all() if digests else ():
            if refusal.source in digests and durable.sha256(refusal.path) == digests[refusal.source]:
                self._station.rejected.forget(refusal)  # The archive has these bytes now.
        for name in parcel.late_parts:
            self._station.file_notes.forget_recalled(path.parent / name)
        for name in (*record.linked_files, *record.awaited_files):
            self._station.file_notes.note_awaited(_key(path.parent / name), exam.key)

    def join(self, path: Path) -> Exam | None:
        """Adds a late file, such as annotations, to the exam that was taken without it, or has it already."""
        entry = self._station.catalogue.get(self._station.file_notes.exam_awaiting(_key(path)) or "")
        archived = ArchivedExam.holding(entry.path) if entry and _is_recent(entry.received) else None
        if archived is None:
            return None
        with self._station.locks.exam(archived.exam_id):
            is_untouched = not self._station.audit.of_exam(archived.exam_id, Action.CHANGE)
            if not (archived.has_part(path) or (is_untouched and _added(archived, path))):
                return None
        return self._station.index(ArchivedExam.at(archived.folder))


def _added(archived: ArchivedExam, path: Path) -> bool:
    before = exam_records.original(archived)
    if path.name.casefold() not in map(str.casefold, before.awaited_files):
        return False
    archived.copy_path.unlink(missing_ok=True)  # It was made ahead of time, and would lack this part.
    return archived.add_part(path, lambda: exam_records.read(archived).warnings == before.warnings)


def _key(path: Path) -> str:
    return str(path).casefold()


def _is_recent(time: datetime | None) -> bool:
    return time is not None and abs(times.seconds_between(time, times.now())) <= APART_S
