"""A home folder's exams: taking them in, opening them and saving into them.

Nothing here asks who is acting. The window and the commands come through a `Session`, which does.
"""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rhms import formats
from rhms.analysis import Findings, analyse
from rhms.analysis.growth import extended, pending
from rhms.analysis.interpretation import Subject
from rhms.analysis.scan import Progress
from rhms.clinic import identity, pieces, reporting
from rhms.clinic.alarms import Alarms
from rhms.clinic.bookkeeping import Bookkeeper
from rhms.clinic.carebook import CareBook
from rhms.clinic.descriptions import Shelf
from rhms.clinic.exams import Exam, as_filed, entry_of, status_of, study_key
from rhms.clinic.pieces import PIECE
from rhms.clinic.reporting import ReportError
from rhms.clinic.senders import Senders
from rhms.formats import Amendment, joined
from rhms.record import ReadError, Record, RhmsError, WriteError
from rhms.record.times import seconds_between
from rhms.storage import analyses, exam_records, this_computer
from rhms.storage.archive import Archive, ArchivedExam, Parcel, Placement
from rhms.storage.audit import Action, AuditLog, Deed
from rhms.storage.catalogue import Catalogue
from rhms.storage.database import DatabaseError
from rhms.storage.databases import open_database
from rhms.storage.entries import Entry
from rhms.storage.file_notes import FileNotes
from rhms.storage.filing import Rulings
from rhms.storage.home import BusyError, Home, OfflineError
from rhms.storage.journal import Note
from rhms.storage.locks import Locks
from rhms.storage.migrations import CATALOGUE, REGISTER
from rhms.storage.progress import SharedProgress
from rhms.storage.register import Register
from rhms.storage.rejected import Refusal, Rejected
from rhms.storage.studies import Study

ITSELF = "RHMS"
"""The actor in the audit log where no person acted."""


class Station:
    """Every method may touch the disk, and may be called from any thread."""

    def __init__(self, root: Path, *, name: str | None = None, is_demo: bool = False) -> None:
        self.name, self.is_demo = name or this_computer.station_name(), is_demo
        self.home = home = Home(root)
        self.register = Register(open_database(home, REGISTER))
        self.catalogue = Catalogue(home.root, open_database(home, CATALOGUE))
        self.file_notes = FileNotes(self.catalogue.database)
        self.audit = AuditLog(self.register.database, home.audit_head)
        self.locks = Locks(home, self.register.database)
        self.archive, self.rulings = Archive(home.archive), Rulings(home.archive)
        self.senders = Senders(self.register, self.catalogue, self.rulings)
        self.rejected = Rejected(home.rejected)
        self.care = CareBook(self.register, self.catalogue)
        self.alarms = Alarms(home, self.register, self.catalogue, self.log)
        self.books = Bookkeeper(home, self.locks, self.audit, self.archive, self._catch_up)
        self._shelf, self._progress = Shelf(), SharedProgress(home.locks)

    def warnings(self) -> list[str]:
        """Of risks in how it is set up."""
        if self.home.database_url or not this_computer.is_on_a_share(self.home.root):
            return []
        return [
            f"{self.home.root} is on a network share, where a dropped connection or a second station can"
            " corrupt its SQLite databases. Keep it on a local disk, or move to PostgreSQL."
        ]

    def log(self, action: Action, exam_id: str | None = None, actor: str = ITSELF, **details: object) -> None:
        self.audit.add(Deed(actor, self.name, action, exam_id, details))

    def shelf(self) -> Shelf:
        self._shelf = self._shelf.refreshed(self.home.bed)
        return self._shelf

    def open(self, path: Path) -> Exam:
        """An exam of the archive, or a loose file, which stays where it is."""
        if path.is_relative_to(self.home.root):
            self.home.check_present()
        archived = ArchivedExam.holding(path)
        if archived and archived.folder.is_relative_to(self.home.archive.resolve()):
            return self.index(archived)
        record = formats.read(path, self.shelf().descriptions)
        if not formats.can_amend(record) and (archived := self.archive.find(path, record)):
            return self.index(archived)  # Its reports are there.
        return self._loose(path, record)

    def read(
        self, archived: ArchivedExam, record: Record | None = None, *, with_findings: bool = True
    ) -> Exam:
        """Without a look at the catalogue. `record` spares reading it again."""
        if archived.pieces_path.exists() and not archived.is_joined:
            with self.locks.exam(archived.exam_id):
                Study(archived).begin()
        record, filing = record or exam_records.read(archived), archived.filing
        if record.pieces == 1 and (missing := joined.shortfall(record)):
            record = replace(record, warnings=tuple(dict.fromkeys([*record.warnings, *missing])))
        patient_key, is_settled = self.rulings.resolve(filing.patient_key or archived.patient_key)
        return Exam(
            path=self.home.archive / archived.path.resolve().relative_to(self.home.archive.resolve()),
            record=as_filed(record, filing),
            on_file=record,
            key=archived.exam_id,
            patient_key=patient_key,
            archived=archived,
            status=status_of(record, archived.marked_read_path.exists()),
            findings=analyses.load(archived.analysis_path, record.signal) if with_findings else None,
            is_settled=is_settled,
            filing=filing,
        )

    def take(
        self, parcel: Parcel, record: Record, actor: str = ITSELF, patient_key: str | None = None
    ) -> tuple[Exam, bool]:
        """Returns once the archive, the catalogue and the alarms have it; and whether it is new."""
        receipt = self.archive.receipt_path(parcel, record)
        exam_records.note_decoded(parcel.path, parcel.digests[parcel.path.name], record)
        # Two pieces that come at once must not each begin a study.
        with self.locks.study(record.circumstances.study_id):
            if not (patient_key or receipt.parent.exists()) and (
                taken := self._take_piece(parcel, record, actor)
            ):
                return taken
            return self._take_whole(parcel, record, actor, patient_key)

    def _take_piece(self, parcel: Parcel, record: Record, actor: str) -> tuple[Exam, bool] | None:
        """The exam comes back in outline: reading all of it would cost more with each piece."""
        study_id = (
            study_key(record, self._place(record, parcel.exam_id).patient_key)
            if record.circumstances.study_id
            else None
        )
        for entry in self.catalogue.of_study(study_id) if study_id else ():
            if (archived := ArchivedExam.holding(entry.path)) is None:
                continue
            with self.books.changing(entry.exam_id) as announce:
                study = Study(archived)
                if (folder := study.piece_path(parcel)).exists():
                    study.mend(parcel)
                    return self.read(archived, study.outline(), with_findings=False), False
                if pieces.continues(study, record):
                    deed = Deed(actor, self.name, Action.RECEIVED, entry.exam_id, {PIECE: parcel.exam_id})
                    study.begin()
                    announce(Note(folder, None, deed, archived.folder))
                    study.keep(parcel)
                    exam = self.books.finish(entry.exam_id)
                    assert exam
                    return exam, True
        return None

    def _take_whole(
        self, parcel: Parcel, record: Record, actor: str, patient_key: str | None
    ) -> tuple[Exam, bool]:
        key, receipt = parcel.exam_id, self.archive.receipt_path(parcel, record)
        with self.books.changing(key) as announce:
            is_new = not receipt.parent.exists()
            if not is_new:
                archived = self.archive.made_whole(ArchivedExam.at(receipt.parent), parcel)
            else:
                deed = Deed(
                    actor, self.name, Action.RECEIVED, key, {"sha256": parcel.digests[parcel.path.name]}
                )
                announce(Note(receipt, None, deed, receipt.parent))
                with self.archive.staged(parcel, record) as file_under, self.catalogue.transaction():
                    archived = file_under(Placement(patient_key) if patient_key else self._place(record, key))
                    self.catalogue.put(entry_of(self.read(archived, record), archived))
            if record.described_by:  # So that programs without the description can read the exam too.
                with suppress(WriteError):
                    exam_records.ensure_copy(archived)
            return self.books.finish(key) or self.index(archived), is_new

    def _place(self, record: Record, exam_id: str) -> Placement:
        if record.sender:
            return self.senders.place(record.sender)
        return Placement(*identity.identify(record.patient, exam_id, self.catalogue))

    def index(self, archived: ArchivedExam) -> Exam:
        """Reads a record of the archive, and brings the catalogue in line with it."""
        exam = self.read(archived)
        if (known := self.catalogue.get(exam.key)) == self._entry(exam, archived, known):
            return exam
        with self.locks.exam(
            exam.key
        ):  # Read again: it may be the record that is behind, if a save just ended.
            return self._put(self.read(archived), archived)

    def reindex(self) -> Iterator[Exam]:
        """Fills a new catalogue from the archive, so that losing the catalogue hides no exam."""
        if self.catalogue.is_complete():
            return
        for folder in self.archive.folders():
            try:
                yield self.index(ArchivedExam.at(folder))
            except (DatabaseError, OfflineError):
                raise
            except (RhmsError, OSError):
                self.books.put_off(folder)
        self.home.check_present()
        self.catalogue.note_complete()

    def findings(self, exam: Exam, progress: Progress | None = None) -> Findings:
        """The stored ones, or new ones. The reader gets them even if the archive cannot keep them."""
        signal, archived = exam.record.signal, exam.archived
        while not (found := exam.findings or (archived and analyses.load(archived.analysis_path, signal))):
            if archived is None:
                return analyse(signal, progress=progress)
            try:
                with self.locks.analysis(exam.key):
                    found = analyse(signal, progress=progress)
                    self._keep_findings(exam, found)
                break
            except BusyError:  # It is under way elsewhere.
                (progress or float)(self._progress.of(exam.key))
                time.sleep(0.1)
            except ReadError:
                raise
            except (RhmsError, OSError):
                return found or analyse(signal, progress=progress)
        return extended(found, signal, progress)

    def analyse_archived(self, exam: Exam, progress: Progress = lambda _: None) -> None:
        """As a whole, unless that has been done. Raises `BusyError` if it is under way elsewhere."""
        signal = exam.record.signal
        if exam.archived and not (exam.findings and not pending(exam.findings, signal)):
            with self.locks.analysis(exam.key), self._progress.shared(exam.key, progress) as tell:
                self._keep_findings(exam, analyse(signal, progress=tell))
        elif exam.archived and exam.record.pieces > 1:
            with self.locks.exam(exam.key):
                self._put(self.read(exam.archived), exam.archived)

    def prepare_copy(self, exam: Exam) -> None:
        """For a long record whose format holds no report: made at the first save, it would take seconds."""
        if exam.archived and not (formats.can_amend(exam.record) or exam.archived.has_copy):
            with self.books.changing(exam.key) as announce:
                announce(Note(exam.archived.copy_path, None, None, exam.archived.folder))
                exam_records.ensure_copy(exam.archived)
                self.books.finish(exam.key)

    def history(self, exam: Exam) -> list[Entry]:
        """The patient's other exams in the archive."""
        return [entry for entry in self.catalogue.of_patient(exam.patient_key) if entry.exam_id != exam.key]

    def previous(self, exam: Exam) -> Entry | None:
        """The same patient's latest exam that is known to be earlier."""
        if exam.starts is None:
            return None
        ages_s = {
            entry: seconds_between(entry.starts, exam.starts) for entry in self.history(exam) if entry.starts
        }
        return min(
            (entry for entry, age_s in ages_s.items() if age_s > 0), key=ages_s.__getitem__, default=None
        )

    def save(self, exam: Exam, amendment: Amendment, actor: str = ITSELF) -> Exam:
        if reason := reporting.why_unchangeable(exam.record):
            raise WriteError(exam.path, reason)
        report, marks = amendment.report, amendment.annotations
        details: dict[str, object] = {"report": report and report.status, "author": report and report.author}
        details |= {"annotations_added": len(marks.added), "annotations_removed": len(marks.removed)}
        if exam.archived is None and formats.can_amend(exam.record):
            saved = self._loose(exam.path, reporting.save_outside_archive(exam.path, amendment, exam.on_file))
            with suppress(RhmsError, OSError):  # It is saved, and the window says that the register is away.
                self.log(Action.CHANGE, exam.key, actor, file=exam.path, **details)
            return saved
        archived = exam.archived or self._take_loose(exam, actor)

        def write(announce: Callable[[Path], None]) -> None:
            shown, wanted = exam.on_file, amendment
            if formats.can_amend(shown):
                archived.set_received_aside()
            else:
                exam_records.ensure_copy(archived)
            if shown.pieces > 1 or archived.has_copy:
                holder = formats.read(archived.report_path)
                wanted = joined.for_head(amendment, shown, holder) if shown.pieces > 1 else amendment
                shown = replace(holder, reports=shown.reports)
            reporting.save(archived.report_path, wanted, shown, announce)

        file = archived.original_path if formats.can_amend(exam.record) else archived.copy_path
        return self.change(
            archived, file, Deed(actor, self.name, Action.CHANGE, archived.exam_id, details), write
        )

    def mark_read(self, exam: Exam, reader: str, actor: str = ITSELF) -> Exam:
        """Takes an exam that cannot hold a report off the list of open ones."""
        if (archived := exam.archived) is None or not reporting.why_unchangeable(exam.record):
            raise ReportError("Only an archived exam that cannot take a report is marked as read.")
        if not (name := reader.strip()):
            raise ReportError("Marking an exam as read needs the reader's name.")
        deed = Deed(actor, self.name, Action.MARK_READ, exam.key, {"reader": name})
        return self.change(
            archived, archived.marked_read_path, deed, lambda check: archived.mark_read(name, check)
        )

    def change(
        self,
        archived: ArchivedExam,
        file: Path,
        deed: Deed,
        write: Callable[[Callable[[Path], None]], object],
    ) -> Exam:
        """`write` replaces one of the exam's files, and shows the new one to its argument just before."""
        return self.books.change(
            archived.exam_id, Note(file, None, deed, archived.folder), write
        ) or self.read(archived)

    def retry(self, refusals: Iterable[Refusal]) -> None:
        self.home.check_present()
        for refusal in refusals:
            self.rejected.retry(refusal, self.home.inbox)

    def _catch_up(self, note: Note) -> Exam | None:
        """Brings the catalogue and the alarms in line with a change to the archive."""
        if note.exam_folder is None:
            with self.catalogue.transaction():
                for key in self.catalogue.filed_keys(note.patient_keys):
                    self.catalogue.refile(key, note.patient_keys, *self.rulings.resolve(key))
            self.alarms.on_refiling(None)
            return None
        if note.deed and PIECE in note.deed.details:
            return self._join(ArchivedExam.at(note.exam_folder), note.file)
        exam = self.index(ArchivedExam.at(note.exam_folder))
        if note.deed and note.deed.action is Action.RECEIVED and note.deed.actor == ITSELF:
            self.alarms.on_arrival(exam)
        elif note.deed and note.deed.action is Action.FILING and note.deed.details.get("is_moved"):
            self.alarms.on_refiling(exam)
        return exam

    def _join(self, archived: ArchivedExam, folder: Path) -> Exam:
        study, piece = Study(archived), Study.read_piece(folder)
        study.join(folder, piece)
        exam, offset_s = self.read(archived, study.outline(), with_findings=False), study.offset_s(piece)
        start_s, end_s = piece.signal.start_s + offset_s, piece.signal.end_s + offset_s
        reading = None
        if not piece.sender:  # One message has too little to judge, and only repeats the first one's alarm.
            reading = pieces.reading_of(exam.record.signal, start_s, end_s, Subject.of(exam.record))
            self.alarms.on_piece(exam, folder.name, piece, start_s, reading)
        entry = pieces.grown(
            entry_of(exam, archived), self.catalogue.get(exam.key), reading, self.register.now()
        )
        return self._put(exam, archived, entry)

    def _keep_findings(self, analysed: Exam, findings: Findings) -> None:
        """The alarm comes first: once the findings are stored, nothing looks at them again."""
        archived = analysed.archived
        assert archived
        with self.locks.exam(archived.exam_id):
            exam = replace(self.read(archived), findings=findings)
            if exam.record.pieces == 1 or exam.record.sender or not archived.analysis_path.exists():
                self.alarms.on_findings(exam)
            else:
                self.alarms.on_whole_study(exam)
            analyses.save(archived.analysis_path, findings, analysed.record.signal)
            self._put(exam, archived)

    def _entry(self, exam: Exam, archived: ArchivedExam, known: Entry | None) -> Entry:
        """What the pieces since the last whole analysis have shown stands until the next."""
        entry = entry_of(exam, archived)
        if not (entry.triage and exam.findings and pending(exam.findings, exam.record.signal)):
            return entry
        if (
            known
            and known.triage
            and known.due_at is not None
            and known.triage.analysed_s == entry.triage.analysed_s
        ):
            return replace(entry, triage=known.triage, due_at=known.due_at)
        return pieces.scheduled(entry, self.register.now())

    def _put(self, exam: Exam, archived: ArchivedExam, entry: Entry | None = None) -> Exam:
        entry = entry or self._entry(exam, archived, self.catalogue.get(exam.key))
        with self.catalogue.transaction():  # Its patient may have been merged since it was read.
            patient_key, is_settled = self.rulings.resolve(exam.filed_key)
            self.catalogue.put(replace(entry, patient_key=patient_key, is_settled=is_settled))
        return exam

    def _take_loose(self, exam: Exam, actor: str) -> ArchivedExam:
        reporting.check_is_loose(exam.path)
        parcel = Parcel.of(exam.path, exam.record)
        record = formats.read(exam.path, self.shelf().descriptions)
        reporting.check_is_shown(record, exam.on_file, exam.path)
        taken, _ = self.take(parcel, record, actor)
        assert taken.archived
        return taken.archived

    def _loose(self, path: Path, record: Record) -> Exam:
        # Not the path alone: a device may write each patient to the same file name.
        description = repr((path.resolve(), record.patient.id, record.patient.name, record.acquired))
        key = "file-" + hashlib.sha256(description.encode(errors="replace")).hexdigest()[:20]
        patient_key, _ = self.rulings.resolve(identity.identify(record.patient, key, self.catalogue)[0])
        return Exam(path, record, record, key, patient_key, None, status_of(record, is_marked_read=False))
