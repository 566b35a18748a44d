"""Lets the signed-in user view, print, export and report on exams."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from rhms.analysis import Findings
from rhms.analysis.beats.detection import ProgressCallback
from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.exams.model import Exam
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.ingest.analysis_cache import AnalysisCache
from rhms.clinic.policy import Policy
from rhms.clinic.reading import reporting
from rhms.clinic.services.exam_writer import ExamWriter
from rhms.clinic.users import access
from rhms.clinic.users.access import DeniedError, RestrictedError, Right, Visibility
from rhms.clinic.users.permissions import Permissions
from rhms.formats import Amendment
from rhms.record import ReportStatus, RhmsError
from rhms.storage.audit import AuditAction
from rhms.storage.entries import CatalogueEntry
from rhms.storage.folder import StorageFolder
from rhms.storage.register import Register

_MIN_OVERRIDE_REASON_LENGTH = 10
MAX_OVERRIDE_REASON_LENGTH = 1000
_RESTRICTED = "this exam is restricted to other specialties"


class ExamService:
    """Loads, exports and saves exams for the signed-in user.

    `check_may_export`, `why_unchangeable` and `may_mark_read` touch no disk, so the GUI thread may call them.
    """

    def __init__(
        self,
        permissions: Permissions,
        audit: AuditTrail,
        storage: StorageFolder,
        register: Register,
        exams: ExamRepository,
        analyses: AnalysisCache,
        writer: ExamWriter,
    ) -> None:
        self._permissions = permissions
        self._audit = audit
        self._storage = storage
        self._register = register
        self._exams = exams
        self._analyses = analyses
        self._writer = writer

    def view(self, path: Path, **details: object) -> Exam:
        """Load an exam, and log that the user viewed it or was denied it."""
        try:
            exam = self.load(path)
        except RestrictedError:
            self.log_denied(path)
            raise
        self.log_viewed(exam, **details)
        return exam

    def load(self, path: Path) -> Exam:
        """Return as much of an exam as the user may see. Whoever then shows it calls `log_viewed`."""
        self._permissions.refresh()
        exam = self._exams.open(path)
        restriction = exam.record.restriction
        visibility = self._permissions.visibility(exam.key, restriction)
        if restriction is None or visibility is Visibility.ALL:
            return exam
        specialties = Policy.load(self._storage).specialty_names(restriction.specialties)
        if visibility is Visibility.NONE:
            raise RestrictedError(f"Its sender restricted this exam to: {specialties}.")
        warning = (
            "History, medication, annotations and reports are withheld:"
            f" the sender restricted them to {specialties}."
        )
        record = access.partial_record(exam.record)
        return replace(exam, record=replace(record, warnings=(warning, *record.warnings)))

    def findings(self, exam: Exam, progress: ProgressCallback | None = None) -> Findings:
        """Return a loaded exam's findings, analysing it first if that has not been done."""
        return self._analyses.findings(exam, progress)

    def history(self, exam: Exam) -> list[CatalogueEntry]:
        """Return the patient's other exams."""
        return self._permissions.mask_all(self._exams.history(exam))

    def previous(self, exam: Exam) -> CatalogueEntry | None:
        """Return the same patient's latest exam that is known to be earlier."""
        entry = self._exams.previous(exam)
        return self._permissions.mask(entry) if entry else None

    def log_viewed(self, exam: Exam, **details: object) -> None:
        self._log(AuditAction.VIEW, exam, **details)

    def log_denied(self, path: Path) -> None:
        self._log(AuditAction.DENIED, self._exams.open(path))

    def override(self, path: Path, reason: str) -> None:
        """Let the user view, and only view, one restricted exam for an hour."""
        self._permissions.require(Right.OVERRIDE)
        reason = " ".join(reason.split())
        if not _MIN_OVERRIDE_REASON_LENGTH <= len(reason) <= MAX_OVERRIDE_REASON_LENGTH:
            raise DeniedError(
                f"An override needs a reason of {_MIN_OVERRIDE_REASON_LENGTH}"
                f" to {MAX_OVERRIDE_REASON_LENGTH:,} characters."
            )
        exam = self._exams.open(path)
        self._log(AuditAction.OVERRIDE, exam, reason=reason)
        self._permissions.start_override(exam.key)

    def check_may_export(self, exam: Exam) -> None:
        """Raise unless the user may print or export the exam."""
        reporting.check_exportable(exam.record, exam.path)
        if self._is_restricted(exam):
            raise DeniedError(f"{_RESTRICTED.capitalize()}, so you cannot print or export it.")

    @contextmanager
    def releasing(self, exams: Sequence[Exam], action: AuditAction, **details: object) -> Iterator[None]:
        """Check that the exams may leave RHMS, let the block print or export them, and log it if it did."""
        self._permissions.refresh()
        with self._register.transaction():  # Nothing leaves while the log cannot be written.
            for exam in exams:
                self.check_may_export(exam)
        yield
        with self._register.transaction():
            for exam in exams:
                self._log(action, exam, **details)

    def why_unchangeable(self, exam: Exam) -> str | None:
        """Return a clause that says why the user cannot annotate or report on the exam, if they cannot."""
        if self._is_restricted(exam):
            return _RESTRICTED
        if not self._permissions.may(Right.ANNOTATE):
            return access.why_denied(Right.ANNOTATE)
        return reporting.why_unchangeable(exam.record)

    def may_mark_read(self, exam: Exam) -> bool:
        if exam.archived is None or not reporting.why_unchangeable(exam.record):
            return False
        return self._permissions.may(Right.CONFIRM) and not self._is_restricted(exam)

    def save(self, exam: Exam, amendment: Amendment) -> Exam:
        """Save annotations and a report. The report goes under the name of whoever is signed in."""
        self._permissions.require(_right_to_save(exam, amendment))
        if self._is_restricted(exam):
            raise DeniedError(f"Nothing was saved: {_RESTRICTED}.")
        user = self._permissions.user
        if amendment.report and user:
            amendment = replace(amendment, report=replace(amendment.report, author=user.name))
        saved = self._writer.save(exam, amendment, self._permissions.actor)
        self._end_handover_if_done(saved)
        return saved

    def mark_read(self, exam: Exam, typed_name: str) -> Exam:
        """Close an exam that may not be changed. `typed_name` counts only in a clinic with no users."""
        self._permissions.require(Right.CONFIRM)
        if self._is_restricted(exam):
            raise DeniedError(f"It is not marked as read: {_RESTRICTED}.")
        user = self._permissions.user
        reader = user.name if user else typed_name
        marked = self._writer.mark_read(exam, reader, self._permissions.actor)
        self._end_handover_if_done(marked)
        return marked

    def _is_restricted(self, exam: Exam) -> bool:
        return self._permissions.is_restricted(exam.record.restriction)

    def _end_handover_if_done(self, exam: Exam) -> None:
        if not exam.status.is_open:
            with suppress(RhmsError):
                self._register.handovers.remove(exam.key)

    def _log(self, action: AuditAction, exam: Exam, **details: object) -> None:
        if exam.archived is None:  # A loose file's key means nothing without its path.
            details = {"file": exam.path, **details}
        self._audit.log(action, exam.key, **details)


def _right_to_save(exam: Exam, amendment: Amendment) -> Right:
    """Return the right that a save needs. Only a physician can confirm a report, or replace one that is."""
    if amendment.report is None:
        return Right.ANNOTATE
    for report in (amendment.report, exam.record.signed_report):
        if report and report.status is ReportStatus.CONFIRMED:
            return Right.CONFIRM
    return Right.ANNOTATE
