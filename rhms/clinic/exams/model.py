"""An exam as it is opened, and as the catalogue describes it."""

import hashlib
import json
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from rhms.analysis import Findings, corrections
from rhms.analysis.interpretation import Interpretation, PatientContext
from rhms.record import Record, ReportStatus
from rhms.storage.archive import ArchivedExam
from rhms.storage.db.database import storable_text
from rhms.storage.entries import CatalogueEntry, ExamStatus, IdentityProblem, Triage, fold, phone_key
from rhms.storage.filing import Filing


@dataclass(frozen=True)
class Exam:
    """A record that is open for reading."""

    path: Path
    record: Record
    """As it is to be shown."""
    on_file: Record
    """As its file has it: with the sender's patient after a reassignment, and with nothing withheld."""
    key: str
    """The exam ID; for a loose file, a digest of where and what it is."""
    patient_key: str
    archived: ArchivedExam | None
    status: ExamStatus
    findings: Findings | None = None
    """Those stored with it, without people's corrections."""
    is_settled: bool = False
    """Whether a person has ruled on who its patient is."""
    filing: Filing = Filing()  # noqa: RUF009

    @property
    def starts(self) -> datetime | None:
        return self.record.clock_time(self.record.signal.start_s)

    @property
    def filed_key(self) -> str:
        return self.filing.patient_key or (self.archived.patient_key if self.archived else self.patient_key)

    @property
    def doubt(self) -> IdentityProblem | None:
        """As it arrived, unless it has been reassigned. See also `is_settled`."""
        return self.archived.doubt if self.archived and not self.filing.patient_key else None

    @cached_property
    def corrected(self) -> Findings | None:
        """The findings with people's corrections."""
        return self.findings and corrections.corrected_by_people(
            self.findings, self.record, self.record.annotations
        )

    def interpretation(self) -> Interpretation | None:
        return Interpretation.of(self.corrected, PatientContext.of(self.record)) if self.corrected else None


def study_key(record: Record, patient_key: str) -> str | None:
    """All that pieces have to agree in. The name counts too: no sample may get onto another's trace."""
    ids = (record.circumstances.study_id, record.circumstances.record_id)
    if not ((record.format == "ecgaware" or record.sender) and all(ids)):
        return None
    patient_key = phone_key(record.sender) or patient_key
    facts = (
        ids,
        patient_key,
        fold(record.patient.name or ""),
        f"{record.sampling_rate_hz:.4f}",
        not record.acquired,
    )
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24]


def status_of(record: Record, is_marked_read: bool) -> ExamStatus:
    report = record.signed_report
    if report and report.status is ReportStatus.CONFIRMED:
        return ExamStatus.AMENDED if record.is_amendment(report) else ExamStatus.CONFIRMED
    if is_marked_read:
        return ExamStatus.READ
    return ExamStatus.PRELIMINARY if report else ExamStatus.UNREAD


def as_filed(record: Record, filing: Filing) -> Record:
    """Under the patient that it was reassigned to. What the file says of someone else is left out."""
    if filing.patient_key is None:
        return record
    sent, filed = record.patient, filing.patient
    named = ", ".join(str(part) for part in (sent.name, sent.id and f"ID {sent.id}", sent.birth_date) if part)
    if not named:
        identity = {name: getattr(filed, name) for name in ("id", "given_name", "family_name", "birth_date")}
        filed = replace(sent, **identity, sex=filed.sex or sent.sex)
    warning = f"Filed under this patient by {filing.by}. The file itself names {named or 'nobody'}."
    return replace(record, patient=filed, warnings=(warning, *record.warnings))


def entry_of(exam: Exam, archived: ArchivedExam) -> CatalogueEntry:
    record, found, reading = exam.record, exam.corrected, exam.interpretation()
    latest = record.signed_report or next(reversed(record.reports), None)
    return CatalogueEntry(
        exam_id=archived.exam_id,
        path=exam.path,
        patient_key=exam.patient_key,
        patient_id=record.patient.id and storable_text(record.patient.id),
        patient_name=record.patient.name and storable_text(record.patient.name),
        birth_date=record.patient.birth_date,
        acquired=record.acquired,
        starts=exam.starts,
        received=archived.received,
        recorded_s=record.signal.recorded_s,
        lead_count=len(record.lead_names),
        alarm=record.alarm,
        status=exam.status,
        diagnosis=storable_text(latest.text) if latest else None,
        triage=Triage(reading.verdict, reading.headline, found.af_burden, found.analysed_s)
        if reading and found
        else None,
        filed_key=exam.filed_key,
        doubt=exam.doubt,
        is_settled=exam.is_settled,
        incident=exam.filing.incident,
        restriction=record.restriction,
        phone_key=phone_key(record.patient.phone)
        if not (record.sender and archived.recognised.patient_key)
        else None,
        study=study_key(exam.on_file, archived.patient_key),
    )
