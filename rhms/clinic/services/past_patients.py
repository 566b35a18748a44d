"""Works out whose an exam was at each point of the audit log, from the moves that the log records."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rhms.clinic.users.permissions import Permissions
from rhms.record import RhmsError
from rhms.storage import exam_records
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import IS_REASSIGNED_DETAIL, AuditAction, AuditEntry, AuditLog
from rhms.storage.audit_search import ExamSpan
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry
from rhms.storage.filing import PatientMerges


@dataclass(frozen=True)
class LoggedPatient:
    """Names the patient whom an entry of the audit log is about, as far as that is known."""

    key: str = ""
    id: str | None = None
    name: str | None = None

    @classmethod
    def of_exam(cls, exam: CatalogueEntry) -> "LoggedPatient":
        return cls(exam.patient_key, exam.patient_id, exam.patient_name)

    @classmethod
    def of_move(cls, move: AuditEntry, detail: str) -> "LoggedPatient | None":
        """Return a move's `from_patient` or `to_patient`. The first release logged neither."""
        stored = move.parsed_details.get(detail)
        if not isinstance(stored, dict):
            return None
        return cls(stored.get("key") or "", stored.get("id"), stored.get("name"))


@dataclass(frozen=True)
class Ownership:
    """Says whose an exam was during a span of the log. A move ends one span, and also begins the next."""

    patient: LoggedPatient
    span: ExamSpan


class PastPatients:
    """Gives the patients whom an exam has belonged to. The caller checks that the user may see the exam."""

    def __init__(
        self, permissions: Permissions, audit_log: AuditLog, catalogue: Catalogue, merges: PatientMerges
    ) -> None:
        self._permissions = permissions
        self._audit_log = audit_log
        self._catalogue = catalogue
        self._merges = merges
        self._first_patient_by_exam_id: dict[str, LoggedPatient] = {}

    def moves_by_exam_id(self) -> dict[str, list[AuditEntry]]:
        """Return the entries that moved an exam to another patient, oldest first."""
        moves = defaultdict(list)
        for entry in self._audit_log.with_flag(AuditAction.FILING, IS_REASSIGNED_DETAIL):
            if entry.exam_id:
                moves[entry.exam_id].append(entry)
        return dict(moves)

    def ownerships(self, exam: CatalogueEntry, moves: Sequence[AuditEntry]) -> list[Ownership]:
        """Return the exam's patients in their order. The last is its present one."""
        ownerships = []
        move_in = None
        for move_out in moves:
            patient = LoggedPatient.of_move(move_out, "from_patient") or self._patient_after(exam, move_in)
            span = ExamSpan(exam.exam_id, move_in.number if move_in else None, move_out.number)
            ownerships.append(Ownership(patient, span))
            move_in = move_out
        open_span = ExamSpan(exam.exam_id, move_in.number if move_in else None)
        return [*ownerships, Ownership(LoggedPatient.of_exam(exam), open_span)]

    def patient_with_key(self, patient_key: str) -> LoggedPatient:
        """Name a patient by one of their exams. They have no name if the user may see none."""
        exam = self._catalogue.latest_identifying_exam(self._merges.current_key(patient_key))
        if exam is None:
            return LoggedPatient(patient_key)
        return replace(LoggedPatient.of_exam(self._permissions.mask(exam)), key=patient_key)

    def _patient_after(self, exam: CatalogueEntry, move: AuditEntry | None) -> LoggedPatient:
        """Return whose the exam was after a move, or with None before its first."""
        if move is None:
            return self._first_patient(exam)
        if patient := LoggedPatient.of_move(move, "to_patient"):
            return patient
        first_patient = self._first_patient(exam)
        patient_key = move.parsed_details.get("reassigned_to") or first_patient.key
        return first_patient if patient_key == first_patient.key else self.patient_with_key(patient_key)

    def _first_patient(self, exam: CatalogueEntry) -> LoggedPatient:
        """Return the patient whom the exam arrived for. That takes reading its file, so it is remembered."""
        if exam.exam_id not in self._first_patient_by_exam_id:
            try:
                self._first_patient_by_exam_id[exam.exam_id] = _read_first_patient(exam)
            except (RhmsError, OSError):  # One damaged file must not hide the log.
                return LoggedPatient()
        return self._first_patient_by_exam_id[exam.exam_id]


def _read_first_patient(exam: CatalogueEntry) -> LoggedPatient:
    archived = ArchivedExam.containing(exam.path)
    if archived is None:
        raise FileNotFoundError
    by_phone = archived.matched_by_phone
    patient = by_phone.patient if by_phone.patient_key else exam_records.read_original(archived).patient
    return LoggedPatient(by_phone.patient_key or archived.patient_key, patient.id, patient.name)
