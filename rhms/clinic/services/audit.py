"""Lets an administrator read the audit log, with the patient whom each entry was about at its time."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import NamedTuple

from rhms.clinic.services.past_patients import LoggedPatient, Ownership, PastPatients
from rhms.clinic.services.worklist import WorklistService
from rhms.clinic.users.access import Right
from rhms.clinic.users.permissions import Permissions
from rhms.record import RhmsError
from rhms.storage import patient_search
from rhms.storage.audit import AuditAction, AuditEntry
from rhms.storage.audit_search import AuditQuery, AuditSearch, ExamSpan
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry
from rhms.storage.filing import PatientMerges

MAX_MATCHING_PATIENTS = 50
# A patient is found once for each way in which their exams name them.
_MAX_MATCHING_IDENTITIES = 4 * MAX_MATCHING_PATIENTS
# The reason is free text, and usually names a patient.
_IDENTIFYING_FILING_DETAILS = ("from_patient", "to_patient", "reason")

MovesByExamId = Mapping[str, Sequence[AuditEntry]]


class TooManyPatientsError(RhmsError):
    """A search of the audit log does not say clearly enough which patient it is for."""


@dataclass(frozen=True)
class AuditFilter:
    """Holds what the entries of a page have to match. A field that is empty matches every entry."""

    patient_words: str = ""
    """This is a patient's whole ID, or parts of their name and ID."""
    patient_key: str | None = None
    """This names one patient exactly, in place of the words."""
    actor: str | None = None
    action: str | None = None
    exam_id: str = ""
    first_day: date | None = None
    last_day: date | None = None
    """Both days are included, and are those of this computer's time zone."""


@dataclass(frozen=True)
class EntryPatients:
    """Holds the patients whom one entry is about."""

    owner: LoggedPatient | None = None
    """The entry's exam was this patient's when the entry was written."""
    moved_from: LoggedPatient | None = None
    """If the entry is a move, the exam was this patient's until then."""
    merged_into: LoggedPatient | None = None
    is_restricted: bool = False
    """This is true if the exam is restricted to other specialties. The entry then names nobody."""


class AuditRow(NamedTuple):
    """Pairs an entry, without the details that the user may not see, with its patients."""

    entry: AuditEntry
    patients: EntryPatients


class AuditPage(NamedTuple):
    """Holds some rows of the audit log, newest first."""

    rows: list[AuditRow]
    has_older: bool


class AuditService:
    """Searches the audit log. No search by patient finds an exam whose patient the user may not see."""

    def __init__(
        self,
        permissions: Permissions,
        search: AuditSearch,
        catalogue: Catalogue,
        merges: PatientMerges,
        past_patients: PastPatients,
        worklist: WorklistService,
    ) -> None:
        self._permissions = permissions
        self._search = search
        self._catalogue = catalogue
        self._merges = merges
        self._past_patients = past_patients
        self._worklist = worklist

    def actors(self) -> list[str]:
        """Return everyone who has an entry, whether or not they are a user."""
        self._permissions.require(Right.ADMINISTER)
        return self._search.actors()

    def page(self, wanted: AuditFilter, count: int, before_number: int | None = None) -> AuditPage:
        """Return the newest matching entries whose numbers are below `before_number`."""
        self._permissions.require(Right.ADMINISTER)
        moves = self._past_patients.moves_by_exam_id()
        query = AuditQuery(
            actor=wanted.actor,
            action=wanted.action,
            since=_local_midnight(wanted.first_day) if wanted.first_day else None,
            until=_local_midnight(wanted.last_day + timedelta(days=1)) if wanted.last_day else None,
            before_number=before_number,
            spans=self._wanted_spans(wanted, moves),
        )
        entries = self._search.newest(query, count + 1)
        return AuditPage(self._rows(entries[:count], moves), has_older=len(entries) > count)

    def _wanted_spans(self, wanted: AuditFilter, moves: MovesByExamId) -> list[ExamSpan] | None:
        """Return the exams' entries that the filter asks for, or None if it names no patient and no exam."""
        if not wanted.patient_key and not wanted.patient_words.strip():
            return [ExamSpan(wanted.exam_id)] if wanted.exam_id else None

        ownerships = []
        for exam in _unrestricted(self._worklist.entries(moves)):
            ownerships += self._past_patients.ownerships(exam, moves[exam.exam_id])
        if wanted.patient_key:
            patient_keys = {self._merges.current_key(wanted.patient_key)}
        else:
            past_patients = [ownership.patient for ownership in ownerships]
            patient_keys = self._find_patients(wanted.patient_words, past_patients)

        spans = [
            ownership.span
            for ownership in ownerships
            if self._merges.current_key(ownership.patient.key) in patient_keys
        ]
        for patient_key in patient_keys:
            exams = _unrestricted(self._worklist.of_patient(patient_key))
            spans += [ExamSpan(exam.exam_id) for exam in exams if exam.exam_id not in moves]
        return [span for span in spans if wanted.exam_id in ("", span.exam_id)]

    def _find_patients(self, text: str, past_patients: Iterable[LoggedPatient]) -> set[str]:
        """Return the keys of the patients with exactly this ID, or else of those who have all its words."""
        found_ids = patient_search.matching_exam_ids(self._catalogue, text)
        exam_ids = list(islice(found_ids, _MAX_MATCHING_IDENTITIES))
        patients = [LoggedPatient.of_exam(exam) for exam in _unrestricted(self._worklist.entries(exam_ids))]
        words = patient_search.search_words(text)
        for patient in past_patients:
            if patient_search.has_words(patient.name, patient.id, words):
                patients.append(patient)

        with_id = [patient for patient in patients if patient_search.search_words(patient.id or "") == words]
        patient_keys = {self._merges.current_key(patient.key) for patient in with_id or patients}
        is_cut_short = not with_id and len(exam_ids) == _MAX_MATCHING_IDENTITIES
        if is_cut_short or len(patient_keys) > MAX_MATCHING_PATIENTS:
            raise TooManyPatientsError("Too many patients match. Type more of the name, or the whole ID.")
        return patient_keys

    def _rows(self, entries: Sequence[AuditEntry], moves: MovesByExamId) -> list[AuditRow]:
        exams = self._worklist.entries({entry.exam_id for entry in entries if entry.exam_id})
        restricted_ids = {exam.exam_id for exam in exams if exam.is_redacted}
        ownerships_by_exam_id = {
            exam.exam_id: self._past_patients.ownerships(exam, moves.get(exam.exam_id, ()))
            for exam in _unrestricted(exams)
        }
        rows = []
        for entry in entries:
            if entry.exam_id is None:
                rows.append(AuditRow(entry, self._patients_of(entry, ())))
            elif entry.exam_id in ownerships_by_exam_id:
                rows.append(AuditRow(entry, self._patients_of(entry, ownerships_by_exam_id[entry.exam_id])))
            else:  # An exam that the catalogue does not have may have been restricted too.
                patients = EntryPatients(is_restricted=entry.exam_id in restricted_ids)
                rows.append(AuditRow(_without_patients(entry), patients))
        return rows

    def _patients_of(self, entry: AuditEntry, ownerships: Iterable[Ownership]) -> EntryPatients:
        owner = None
        moved_from = None
        for ownership in ownerships:
            if entry.number >= (ownership.span.first_number or 0):
                owner = ownership.patient
            if entry.number == ownership.span.last_number:
                moved_from = ownership.patient
        merged_into = None
        if patient_key := entry.parsed_details.get("merged_into"):
            merged_into = self._past_patients.patient_with_key(patient_key)
        return EntryPatients(owner, moved_from, merged_into)


def _unrestricted(exams: Iterable[CatalogueEntry]) -> list[CatalogueEntry]:
    return [exam for exam in exams if not exam.is_redacted]


def _without_patients(entry: AuditEntry) -> AuditEntry:
    if entry.action != AuditAction.FILING:
        return entry
    details = entry.parsed_details
    for name in _IDENTIFYING_FILING_DETAILS:
        details.pop(name, None)
    return replace(entry, details=json.dumps(details))


def _local_midnight(day: date) -> datetime:
    return datetime.combine(day, time.min).astimezone()
