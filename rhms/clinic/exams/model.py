"""Defines an exam as it is opened, and as the catalogue describes it."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from rhms.analysis import Findings, corrections
from rhms.analysis.interpretation import Classification, Interpretation, PatientContext
from rhms.clinic.exams import segments, signatures
from rhms.record import Record, ReportStatus
from rhms.storage.archive import ArchivedExam
from rhms.storage.db.database import storable_text
from rhms.storage.entries import CatalogueEntry, ExamStatus, IdentityProblem, Triage, phone_key
from rhms.storage.filing import Filing


@dataclass(frozen=True)
class Exam:
    """Holds a record that is open for reading, with what the clinic knows about it."""

    path: Path
    record: Record
    """This is the record as it is to be shown."""
    stored_record: Record
    """This is the record as its file has it: under the sender's patient, and with every signature."""
    key: str
    """This is the exam ID. For a loose file, it is a digest of where the file is and what it holds."""
    patient_key: str
    archived: ArchivedExam | None
    """This is None for a loose file, which is one that was opened outside the archive."""
    status: ExamStatus
    findings: Findings | None = None
    """These are the findings that are stored with it, without people's corrections."""
    is_identity_resolved: bool = False
    """This says whether a person has decided who its patient is."""
    filing: Filing = field(default_factory=Filing)

    @property
    def first_sample_time(self) -> datetime | None:
        """Return the time of its first sample."""
        return self.record.clock_time(self.record.signal.start_s)

    @property
    def filed_patient_key(self) -> str:
        """Return the key of the patient that it was filed under, who may since have been merged."""
        if self.filing.patient_key:
            return self.filing.patient_key
        return self.archived.patient_key if self.archived else self.patient_key

    @property
    def identity_problem(self) -> IdentityProblem | None:
        """Return why its patient was uncertain when it arrived, unless it has been reassigned since."""
        if self.archived is None or self.filing.patient_key:
            return None
        return self.archived.identity_problem

    @cached_property
    def corrected_findings(self) -> Findings | None:
        """Return the findings with people's saved corrections."""
        if self.findings is None:
            return None
        return corrections.apply_corrections_by_people(self.findings, self.record, self.record.annotations)

    def interpretation(self) -> Interpretation | None:
        if self.corrected_findings is None:
            return None
        return Interpretation.of(self.corrected_findings, PatientContext.of(self.record))

    def triage_interpretation(self) -> Interpretation | None:
        """Return the interpretation that the worklist and the alarms go by.

        Until a physician has read the exam, no correction takes a critical finding out of it.
        """
        corrected = self.interpretation()
        if corrected is None or self.findings is None or self.corrected_findings is self.findings:
            return corrected
        if not self.status.is_open or corrected.classification is Classification.CRITICAL:
            return corrected
        detected = Interpretation.of(self.findings, PatientContext.of(self.record))
        return detected if detected.classification is Classification.CRITICAL else corrected


def status_of(record: Record, is_marked_read: bool) -> ExamStatus:
    """Return how far the reading has got. Only a report that was signed here closes an exam."""
    report = record.signed_report
    if report and report.status is ReportStatus.CONFIRMED:
        return ExamStatus.AMENDED if record.is_amendment(report) else ExamStatus.CONFIRMED
    if is_marked_read:
        return ExamStatus.READ
    latest = record.reports[-1] if record.reports else None
    has_outside_preliminary = latest and latest.has_signature and latest.status is ReportStatus.PRELIMINARY
    return ExamStatus.PRELIMINARY if report or has_outside_preliminary else ExamStatus.UNREAD


def as_filed(record: Record, filing: Filing) -> Record:
    """Return the record under the patient that it was reassigned to, with a warning that says so.

    If the file names somebody else, all that it says about that person is left out.
    """
    if filing.patient_key is None:
        return record
    sent = record.patient
    patient = filing.patient
    sent_id = f"ID {sent.id}" if sent.id else None
    sent_identity = ", ".join(str(fact) for fact in (sent.name, sent_id, sent.birth_date) if fact)
    if not sent_identity:
        patient = replace(
            sent,
            id=patient.id,
            given_name=patient.given_name,
            family_name=patient.family_name,
            birth_date=patient.birth_date,
            sex=patient.sex or sent.sex,
        )
    warning = (
        f"Filed under this patient by {filing.decided_by}. The file itself names {sent_identity or 'nobody'}."
    )
    if filing.move_reason:
        warning += f" Reason: {filing.move_reason}"
    return replace(record, patient=patient, warnings=(warning, *record.warnings))


def catalogue_entry(exam: Exam, archived: ArchivedExam) -> CatalogueEntry:
    """Return what the catalogue should say about an exam."""
    record = exam.record
    is_recognised_by_sender = bool(record.sender and archived.matched_by_phone.patient_key)
    return CatalogueEntry(
        exam_id=archived.exam_id,
        path=exam.path,
        patient_key=exam.patient_key,
        patient_id=_storable(record.patient.id),
        patient_name=_storable(record.patient.name),
        birth_date=record.patient.birth_date,
        sex=record.patient.sex,
        acquired=record.acquired,
        first_sample_time=exam.first_sample_time,
        received_at=archived.received_at,
        recorded_s=record.signal.recorded_s,
        lead_count=len(record.lead_names),
        alarm=record.alarm,
        status=exam.status,
        diagnosis=_storable(_latest_report_text(record)),
        is_signed_here=signatures.is_signed_here(record),
        triage=_triage(exam),
        filed_patient_key=exam.filed_patient_key,
        identity_problem=exam.identity_problem,
        is_identity_resolved=exam.is_identity_resolved,
        incident=exam.filing.incident,
        restriction=record.restriction,
        phone_key=None if is_recognised_by_sender else phone_key(record.patient.phone),
        study_key=segments.study_key(exam.stored_record, archived.patient_key),
    )


def _latest_report_text(record: Record) -> str | None:
    """Return the text of the report that stands, or else of the device's last one."""
    if record.signed_report:
        return record.signed_report.text
    return record.reports[-1].text if record.reports else None


def _triage(exam: Exam) -> Triage | None:
    findings = exam.corrected_findings
    interpretation = exam.triage_interpretation()
    if findings is None or interpretation is None:
        return None
    return Triage(
        interpretation.classification, interpretation.headline, findings.af_burden, findings.analysed_s
    )


def _storable(text: str | None) -> str | None:
    return None if text is None else storable_text(text)
