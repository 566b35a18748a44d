"""A reading station: one home folder, its worklist, and what a physician does with an exam."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from rhms import formats
from rhms.analysis import Findings, analyse, review
from rhms.analysis.interpretation import Interpretation, Subject
from rhms.analysis.scan import Progress
from rhms.clinic import identity, reporting
from rhms.clinic.descriptions import Shelf
from rhms.clinic.draft import Draft
from rhms.clinic.reporting import ReportError
from rhms.formats import Amendment
from rhms.record import Record, ReportStatus, RhmsError, Signal, WriteError
from rhms.record.times import seconds_between
from rhms.storage import analyses, exam_records
from rhms.storage.archive import Archive, ArchivedExam, Parcel
from rhms.storage.catalogue import Catalogue, Entry, ExamStatus, Triage
from rhms.storage.drafts import Drafts
from rhms.storage.home import Home, locked
from rhms.storage.rejected import Refusal, Rejected


@dataclass(frozen=True)
class Exam:
    """A record that is open for reading."""

    path: Path
    record: Record
    key: str
    """The exam ID; for a loose file, a digest of where and what it is."""
    patient_key: str
    archived: ArchivedExam | None
    status: ExamStatus
    findings: Findings | None = None
    """Those stored with it, without people's corrections."""

    @property
    def starts(self) -> datetime | None:
        return self.record.clock_time(self.record.signal.start_s)


class Station:
    """Every method may touch the disk, and may be called from any thread."""

    def __init__(self, root: Path, *, is_demo: bool = False) -> None:
        self.is_demo = is_demo
        self.home = Home(root)
        self.catalogue = Catalogue(self.home)
        self.archive = Archive(self.home.archive)
        self.rejected = Rejected(self.home.rejected)
        self._drafts = Drafts(self.home.drafts)
        self._shelf = Shelf()

    def shelf(self) -> Shelf:
        self._shelf = self._shelf.refreshed(self.home.bed)
        return self._shelf

    def open(self, path: Path) -> Exam:
        """An exam of the archive, or a loose file, which stays where it is."""
        archived = ArchivedExam.holding(path)
        if archived and archived.folder.is_relative_to(self.home.archive.resolve()):
            return self.index(archived)
        record = formats.read(path, self.shelf().descriptions)
        if not formats.can_amend(record) and (archived := self.archive.find(path, record)):
            return self.index(archived)  # Its reports are there.
        return self._loose(path, record)

    def take(self, parcel: Parcel, record: Record) -> ArchivedExam:
        """To be called with the home locked."""
        archived = self.archive.store(
            parcel, record, lambda: identity.patient_key(record.patient, parcel.exam_id, self.catalogue)
        )
        if record.described_by:  # So that programs without the description can read the exam too.
            with archived.locked(), suppress(WriteError):
                exam_records.ensure_copy(archived)
        return archived

    def index(self, archived: ArchivedExam) -> Exam:
        """Reads a record of the archive, and brings the catalogue in line with it."""
        exam, entry = self._described(archived, exam_records.read(archived))
        known = self.catalogue.get(entry.exam_id)
        if known is None:
            self.catalogue.put(entry)
        elif known != entry:
            with archived.locked():  # Read again: it may be the record that is behind, if a save just ended.
                return self._indexed(archived, exam_records.read(archived))
        return exam

    def reindex(self) -> Iterator[Exam]:
        """Fills a new catalogue from the archive, so that losing the catalogue hides no exam."""
        if self.catalogue.is_complete():
            return
        is_complete = True
        for folder in self.archive.folders():
            try:
                yield self.index(ArchivedExam.at(folder))
            except RhmsError:
                is_complete = False
        if is_complete:
            self.catalogue.note_complete()

    def findings(self, exam: Exam, progress: Progress | None = None) -> Findings:
        """The stored ones, or new ones. The reader gets them even if the archive cannot keep them."""
        if exam.findings:
            return exam.findings
        signal = exam.record.signal
        if exam.archived and (stored := analyses.load(exam.archived.analysis_path, signal)):
            return stored
        findings = analyse(signal, progress=progress)
        if exam.archived:
            with suppress(RhmsError, OSError):
                self._keep_findings(exam.archived, findings, signal)
        return findings

    def analyse_archived(self, path: Path, progress: Progress) -> None:
        if (exam := self.open(path)).archived and not exam.findings:
            self._keep_findings(
                exam.archived, analyse(exam.record.signal, progress=progress), exam.record.signal
            )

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

    def save(self, exam: Exam, amendment: Amendment) -> Exam:
        if reason := reporting.why_unchangeable(exam.record):
            raise WriteError(exam.path, reason)
        if not formats.can_amend(exam.record):
            return self._save_in_copy(exam.archived or self._take_loose(exam), amendment)
        if exam.archived is None:
            return self._loose(exam.path, reporting.save_outside_archive(exam.path, amendment, exam.record))
        with exam.archived.locked():
            exam.archived.set_received_aside()
            return self._indexed(exam.archived, reporting.save(exam.path, amendment, exam.record))

    def mark_read(self, exam: Exam, reader: str) -> Exam:
        """Takes an exam that cannot hold a report off the list of open ones."""
        if exam.archived is None or not reporting.why_unchangeable(exam.record):
            raise ReportError("Only an archived exam that cannot take a report is marked as read.")
        if not reader.strip():
            raise ReportError("Marking an exam as read needs the reader's name.")
        exam.archived.mark_read(reader.strip())
        return self.index(exam.archived)

    def draft(self, exam: Exam) -> Draft:
        return self._drafts.load(exam.key, Draft.from_json).without_saved(exam.record)

    def keep_draft(self, exam: Exam, draft: Draft) -> None:
        self._drafts.keep(exam.key, draft.to_json())

    def keys_with_drafts(self) -> frozenset[str]:
        return self._drafts.kept()

    def retry(self, refusals: Iterable[Refusal]) -> None:
        for refusal in refusals:
            self.rejected.retry(refusal, self.home.inbox)

    def _keep_findings(self, archived: ArchivedExam, findings: Findings, signal: Signal) -> None:
        with archived.locked():
            analyses.save(archived.analysis_path, findings, signal)
            self._indexed(archived, exam_records.read(archived))

    def _take_loose(self, exam: Exam) -> ArchivedExam:
        reporting.check_is_loose(exam.path)
        parcel = Parcel.of(exam.path, exam.record)
        record = formats.read(exam.path, self.shelf().descriptions)
        reporting.check_is_shown(record, exam.record, exam.path)
        with locked(self.home.lock):
            archived = self.take(parcel, record)
            self.index(archived)
        return archived

    def _save_in_copy(self, archived: ArchivedExam, amendment: Amendment) -> Exam:
        with archived.locked():
            exam_records.ensure_copy(archived)
            reporting.save(archived.copy_path, amendment, formats.read(archived.copy_path))
            return self._indexed(archived, exam_records.read(archived))

    def _indexed(self, archived: ArchivedExam, record: Record) -> Exam:
        exam, entry = self._described(archived, record)
        self.catalogue.put(entry)
        return exam

    def _described(self, archived: ArchivedExam, record: Record) -> tuple[Exam, Entry]:
        status = _status(record, archived.is_marked_read)
        path = self.home.archive / archived.path.resolve().relative_to(self.home.archive.resolve())
        findings = analyses.load(archived.analysis_path, record.signal)
        exam = Exam(path, record, archived.exam_id, archived.patient_key, archived, status, findings)
        latest = record.signed_report or next(reversed(record.reports), None)
        return exam, Entry(
            exam_id=archived.exam_id,
            path=path,
            patient_key=archived.patient_key,
            patient_id=record.patient.id,
            patient_name=record.patient.name,
            birth_date=record.patient.birth_date,
            acquired=record.acquired,
            starts=exam.starts,
            received=archived.received,
            recorded_s=record.signal.recorded_s,
            lead_count=len(record.lead_names),
            alarm=record.alarm,
            status=status,
            diagnosis=latest.text if latest else None,
            triage=_triage(record, findings) if findings else None,
        )

    def _loose(self, path: Path, record: Record) -> Exam:
        # Not the path alone: a device may write each patient to the same file name.
        description = repr((path.resolve(), record.patient.id, record.patient.name, record.acquired))
        key = "file-" + hashlib.sha256(description.encode(errors="replace")).hexdigest()[:20]
        patient_key = identity.patient_key(record.patient, key, self.catalogue)
        return Exam(path, record, key, patient_key, None, _status(record, is_marked_read=False))


def _triage(record: Record, findings: Findings) -> Triage:
    reading = Interpretation.of(
        review.corrected_by_people(findings, record, record.annotations), Subject.of(record)
    )
    return Triage(reading.verdict, reading.headline)


def _status(record: Record, is_marked_read: bool) -> ExamStatus:
    report = record.signed_report
    if report and report.status is ReportStatus.CONFIRMED:
        return ExamStatus.AMENDED if record.is_amendment(report) else ExamStatus.CONFIRMED
    if is_marked_read:
        return ExamStatus.READ
    return ExamStatus.PRELIMINARY if report else ExamStatus.UNREAD
