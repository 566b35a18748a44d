"""A home folder's exams: taking them in, opening them and saving into them.

Nothing here asks who is acting. The window and the commands come through a `Session`, which does.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rhms import formats
from rhms.analysis.incremental import pending
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.exams import segments
from rhms.clinic.exams.bed_library import BedLibrary
from rhms.clinic.exams.model import Exam, as_filed, entry_of, status_of
from rhms.clinic.exams.segments import PIECE
from rhms.clinic.ingest.analysis_cache import AnalysisCache
from rhms.clinic.ingest.importer import Importer
from rhms.clinic.ingest.senders import Senders
from rhms.clinic.monitoring.alarms import Alarms
from rhms.clinic.monitoring.care_plans import CarePlans
from rhms.clinic.patients import identity
from rhms.clinic.reading import reporting
from rhms.clinic.reading.reporting import ReportError
from rhms.formats import Amendment, joined
from rhms.record import Record, RhmsError, WriteError
from rhms.record.times import seconds_between
from rhms.storage import analyses, exam_records, this_computer
from rhms.storage.archive import Archive, ArchivedExam, IncomingFiles
from rhms.storage.audit import ITSELF, Action, AuditEvent, AuditLog
from rhms.storage.catalogue import Catalogue
from rhms.storage.db.connect import open_database
from rhms.storage.db.database import DatabaseError
from rhms.storage.db.migrations import CATALOGUE, REGISTER
from rhms.storage.entries import CatalogueEntry
from rhms.storage.file_notes import FileNotes
from rhms.storage.filing import PatientMerges
from rhms.storage.home import Home, OfflineError
from rhms.storage.journal import JournalEntry
from rhms.storage.locks import Locks
from rhms.storage.register import Register
from rhms.storage.rejected import Rejected, Rejection
from rhms.storage.studies import Study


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
        self.archive, self.rulings = Archive(home.archive), PatientMerges(home.archive)
        self.senders = Senders(self.register, self.catalogue, self.rulings)
        self.rejected = Rejected(home.rejected)
        self.care = CarePlans(self.register, self.catalogue)
        self.alarms = Alarms(home, self.register, self.catalogue, self.log)
        self.books = Transactions(home, self.locks, self.audit, self.archive, self._catch_up)
        self.arrivals, self.analyses, self._shelf = Importer(self), AnalysisCache(self), BedLibrary()

    def warnings(self) -> list[str]:
        """Of risks in how it is set up."""
        if self.home.database_url or not this_computer.is_on_a_share(self.home.root):
            return []
        return [
            f"{self.home.root} is on a network share, where a dropped connection or a second station can"
            " corrupt its SQLite databases. Keep it on a local disk, or move to PostgreSQL."
        ]

    def log(self, action: Action, exam_id: str | None = None, actor: str = ITSELF, **details: object) -> None:
        self.audit.add(AuditEvent(actor, self.name, action, exam_id, details))

    def shelf(self) -> BedLibrary:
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

    def index(self, archived: ArchivedExam) -> Exam:
        """Reads a record of the archive, and brings the catalogue in line with it."""
        exam = self.read(archived)
        if (known := self.catalogue.get(exam.key)) == self._entry(exam, archived, known):
            return exam
        with self.locks.exam(
            exam.key
        ):  # Read again: it may be the record that is behind, if a save just ended.
            return self.put(self.read(archived), archived)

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

    def prepare_copy(self, exam: Exam) -> None:
        """For a long record whose format holds no report: made at the first save, it would take seconds."""
        if exam.archived and not (formats.can_amend(exam.record) or exam.archived.has_copy):
            with self.books.changing(exam.key) as announce:
                announce(JournalEntry(exam.archived.copy_path, None, None, exam.archived.folder))
                exam_records.ensure_copy(exam.archived)
                self.books.finish(exam.key)

    def history(self, exam: Exam) -> list[CatalogueEntry]:
        """The patient's other exams in the archive."""
        return [entry for entry in self.catalogue.of_patient(exam.patient_key) if entry.exam_id != exam.key]

    def previous(self, exam: Exam) -> CatalogueEntry | None:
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
            archived, file, AuditEvent(actor, self.name, Action.CHANGE, archived.exam_id, details), write
        )

    def mark_read(self, exam: Exam, reader: str, actor: str = ITSELF) -> Exam:
        """Takes an exam that cannot hold a report off the list of open ones."""
        if (archived := exam.archived) is None or not reporting.why_unchangeable(exam.record):
            raise ReportError("Only an archived exam that cannot take a report is marked as read.")
        if not (name := reader.strip()):
            raise ReportError("Marking an exam as read needs the reader's name.")
        deed = AuditEvent(actor, self.name, Action.MARK_READ, exam.key, {"reader": name})
        return self.change(
            archived, archived.marked_read_path, deed, lambda check: archived.mark_read(name, check)
        )

    def change(
        self,
        archived: ArchivedExam,
        file: Path,
        deed: AuditEvent,
        write: Callable[[Callable[[Path], None]], object],
    ) -> Exam:
        """`write` replaces one of the exam's files, and shows the new one to its argument just before."""
        return self.books.change(
            archived.exam_id, JournalEntry(file, None, deed, archived.folder), write
        ) or self.read(archived)

    def retry(self, refusals: Iterable[Rejection]) -> None:
        self.home.check_present()
        for refusal in refusals:
            self.rejected.retry(refusal, self.home.inbox)

    def _catch_up(self, note: JournalEntry) -> Exam | None:
        """Brings the catalogue and the alarms in line with a change to the archive."""
        if note.exam_folder is None:
            with self.catalogue.transaction():
                for key in self.catalogue.filed_keys(note.patient_keys):
                    self.catalogue.refile(key, note.patient_keys, *self.rulings.resolve(key))
            self.alarms.on_refiling(None)
            return None
        if note.deed and PIECE in note.deed.details:
            return self.arrivals.join(ArchivedExam.at(note.exam_folder), note.file)
        exam = self.index(ArchivedExam.at(note.exam_folder))
        if note.deed and note.deed.action is Action.RECEIVED and note.deed.actor == ITSELF:
            self.alarms.on_arrival(exam)
        elif note.deed and note.deed.action is Action.FILING and note.deed.details.get("is_moved"):
            self.alarms.on_refiling(exam)
        return exam

    def _entry(self, exam: Exam, archived: ArchivedExam, known: CatalogueEntry | None) -> CatalogueEntry:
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
        return segments.scheduled(entry, self.register.now())

    def put(self, exam: Exam, archived: ArchivedExam, entry: CatalogueEntry | None = None) -> Exam:
        entry = entry or self._entry(exam, archived, self.catalogue.get(exam.key))
        with self.catalogue.transaction():  # Its patient may have been merged since it was read.
            patient_key, is_settled = self.rulings.resolve(exam.filed_key)
            self.catalogue.put(replace(entry, patient_key=patient_key, is_settled=is_settled))
        return exam

    def _take_loose(self, exam: Exam, actor: str) -> ArchivedExam:
        reporting.check_is_loose(exam.path)
        parcel = IncomingFiles.of(exam.path, exam.record)
        record = formats.read(exam.path, self.shelf().descriptions)
        reporting.check_is_shown(record, exam.on_file, exam.path)
        taken, _ = self.arrivals.take(parcel, record, actor)
        assert taken.archived
        return taken.archived

    def _loose(self, path: Path, record: Record) -> Exam:
        # Not the path alone: a device may write each patient to the same file name.
        description = repr((path.resolve(), record.patient.id, record.patient.name, record.acquired))
        key = "file-" + hashlib.sha256(description.encode(errors="replace")).hexdigest()[:20]
        patient_key, _ = self.rulings.resolve(identity.identify(record.patient, key, self.catalogue)[0])
        return Exam(path, record, record, key, patient_key, None, status_of(record, is_marked_read=False))
