"""Lets the signed-in user group exams into an incident, and after the diagnosis merge them into one."""

import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from rhms import formats
from rhms.clinic.changes.origin import Origin
from rhms.clinic.exams.incidents import merge_records
from rhms.clinic.exams.model import Exam
from rhms.clinic.ingest.importer import Importer, IncomingRecord
from rhms.clinic.patients.identity import FilingError
from rhms.clinic.reading import reporting
from rhms.clinic.services.exams import ExamService
from rhms.clinic.services.patients import PatientService
from rhms.clinic.users.access import Right
from rhms.clinic.users.permissions import Permissions
from rhms.record import Record, ReportStatus
from rhms.storage import record_files
from rhms.storage.audit import AuditAction
from rhms.storage.entries import CatalogueEntry
from rhms.storage.folder import StorageFolder
from rhms.storage.incoming import IncomingFiles

MAX_INCIDENT_NAME_LENGTH = 80


class IncidentService:
    """Groups and merges incidents. An incident is a name that several exams of one patient share."""

    def __init__(
        self,
        permissions: Permissions,
        storage: StorageFolder,
        importer: Importer,
        exams: ExamService,
        patients: PatientService,
    ) -> None:
        self._permissions = permissions
        self._storage = storage
        self._importer = importer
        self._exams = exams
        self._patients = patients

    def group(self, entries: Iterable[CatalogueEntry], name: str | None) -> None:
        """Put the exams into the incident of that name. None takes them out of any incident."""
        if name is not None:
            name = " ".join(name.split())
            if not 0 < len(name) <= MAX_INCIDENT_NAME_LENGTH:
                raise FilingError(f"An incident needs a name of up to {MAX_INCIDENT_NAME_LENGTH} characters.")
        for exam in self._load_of_one_patient(entries):
            if exam.filing.incident != name:
                self._patients.set_incident(exam, name)

    def merge(self, entries: Sequence[CatalogueEntry], diagnosis: str, typed_author: str) -> Exam:
        """Make a new exam of them all, confirmed with the diagnosis. The originals stay as they are."""
        self._permissions.require(Right.CONFIRM)
        user = self._permissions.user
        report = reporting.sign(diagnosis, user.name if user else typed_author, confirm=True)
        exams = self._load_of_one_patient(entries)
        _check_can_be_merged(exams)
        for exam in exams:
            self._exams.check_may_export(exam)
        merged = self._archive(merge_records(exams, report), exams)
        return self._patients.set_incident(merged, exams[0].filing.incident)

    def _load_of_one_patient(self, entries: Iterable[CatalogueEntry]) -> list[Exam]:
        exams = [self._exams.load(entry.path) for entry in entries]
        if len({exam.patient_key for exam in exams}) > 1:
            raise FilingError("The exams of an incident have to be one patient's.")
        return exams

    def _archive(self, record: Record, sources: Sequence[Exam]) -> Exam:
        with tempfile.TemporaryDirectory(dir=self._storage.archive, prefix=".rhms-", suffix=".tmp") as folder:
            path = record_files.write(record, "escp", Path(folder, "incident.scp"))
            written = formats.read(path)
            files = replace(IncomingFiles.from_record(path, written), is_made_here=True)
            # It is filed under their patient, whatever the identity rules would make of its name and ID.
            incoming = IncomingRecord(files, written, sources[0].filed_patient_key)
            with self._exams.releasing(sources, AuditAction.EXPORT, to="the incident's merged record"):
                (imported,) = self._importer.take([incoming], Origin(self._permissions.actor))
        return imported.exam


def _check_can_be_merged(exams: Sequence[Exam]) -> None:
    incident_names = {exam.filing.incident for exam in exams}
    if len(exams) < 2 or len(incident_names) > 1 or None in incident_names:
        raise FilingError("Choose two or more exams of one incident.")
    reports = [exam.record.signed_report for exam in exams]
    if not any(report and report.status is ReportStatus.CONFIRMED for report in reports):
        raise FilingError("An incident is merged after its diagnosis. Confirm one of its exams first.")
