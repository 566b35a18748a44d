"""Puts a record into the archive: as a new exam, as a repeat, or as a piece of a study."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from rhms.analysis.interpretation import PatientContext
from rhms.clinic.exams import segments
from rhms.clinic.exams.model import Exam, entry_of, study_key
from rhms.clinic.exams.segments import PIECE
from rhms.clinic.patients import identity
from rhms.record import Record, WriteError
from rhms.storage import exam_records
from rhms.storage.archive import ArchivedExam, IncomingFiles, Placement
from rhms.storage.audit import ITSELF, Action, AuditEvent
from rhms.storage.journal import JournalEntry
from rhms.storage.studies import Study

if TYPE_CHECKING:
    from rhms.clinic.station import Station


class Importer:
    def __init__(self, station: "Station") -> None:
        self._station = station

    def take(
        self, parcel: IncomingFiles, record: Record, actor: str = ITSELF, patient_key: str | None = None
    ) -> tuple[Exam, bool]:
        """Returns once the archive, the catalogue and the alarms have it; and whether it is new."""
        receipt = self._station.archive.receipt_path(parcel, record)
        exam_records.note_decoded(parcel.path, parcel.digests[parcel.path.name], record)
        # Two pieces that come at once must not each begin a study.
        with self._station.locks.study(record.circumstances.study_id):
            if not (patient_key or receipt.parent.exists()) and (
                taken := self._take_piece(parcel, record, actor)
            ):
                return taken
            return self._take_whole(parcel, record, actor, patient_key)

    def _take_piece(self, parcel: IncomingFiles, record: Record, actor: str) -> tuple[Exam, bool] | None:
        """The exam comes back in outline: reading all of it would cost more with each piece."""
        study_id = (
            study_key(record, self._place(record, parcel.exam_id).patient_key)
            if record.circumstances.study_id
            else None
        )
        for entry in self._station.catalogue.of_study(study_id) if study_id else ():
            if (archived := ArchivedExam.holding(entry.path)) is None:
                continue
            with self._station.books.changing(entry.exam_id) as announce:
                study = Study(archived)
                if (folder := study.piece_path(parcel)).exists():
                    study.mend(parcel)
                    return self._station.read(archived, study.outline(), with_findings=False), False
                if segments.continues(study, record):
                    deed = AuditEvent(
                        actor, self._station.name, Action.RECEIVED, entry.exam_id, {PIECE: parcel.exam_id}
                    )
                    study.begin()
                    announce(JournalEntry(folder, None, deed, archived.folder))
                    study.keep(parcel)
                    exam = self._station.books.finish(entry.exam_id)
                    assert exam
                    return exam, True
        return None

    def _take_whole(
        self, parcel: IncomingFiles, record: Record, actor: str, patient_key: str | None
    ) -> tuple[Exam, bool]:
        key, receipt = parcel.exam_id, self._station.archive.receipt_path(parcel, record)
        with self._station.books.changing(key) as announce:
            is_new = not receipt.parent.exists()
            if not is_new:
                archived = self._station.archive.made_whole(ArchivedExam.at(receipt.parent), parcel)
            else:
                deed = AuditEvent(
                    actor,
                    self._station.name,
                    Action.RECEIVED,
                    key,
                    {"sha256": parcel.digests[parcel.path.name]},
                )
                announce(JournalEntry(receipt, None, deed, receipt.parent))
                with (
                    self._station.archive.staged(parcel, record) as file_under,
                    self._station.catalogue.transaction(),
                ):
                    archived = file_under(Placement(patient_key) if patient_key else self._place(record, key))
                    self._station.catalogue.put(entry_of(self._station.read(archived, record), archived))
            if record.described_by:  # So that programs without the description can read the exam too.
                with suppress(WriteError):
                    exam_records.ensure_copy(archived)
            return self._station.books.finish(key) or self._station.index(archived), is_new

    def _place(self, record: Record, exam_id: str) -> Placement:
        if record.sender:
            return self._station.senders.place(record.sender)
        return Placement(*identity.identify(record.patient, exam_id, self._station.catalogue))

    def join(self, archived: ArchivedExam, folder: Path) -> Exam:
        study, piece = Study(archived), Study.read_piece(folder)
        study.join(folder, piece)
        exam, offset_s = (
            self._station.read(archived, study.outline(), with_findings=False),
            study.offset_s(piece),
        )
        start_s, end_s = piece.signal.start_s + offset_s, piece.signal.end_s + offset_s
        reading = None
        if not piece.sender:  # One message has too little to judge, and only repeats the first one's alarm.
            reading = segments.reading_of(exam.record.signal, start_s, end_s, PatientContext.of(exam.record))
            self._station.alarms.on_piece(exam, folder.name, piece, start_s, reading)
        entry = segments.grown(
            entry_of(exam, archived),
            self._station.catalogue.get(exam.key),
            reading,
            self._station.register.now(),
        )
        return self._station.put(exam, archived, entry)
