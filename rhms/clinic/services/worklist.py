"""Lists the clinic's exams for the signed-in user, without what they may not see."""

from collections.abc import Iterable

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.exams.matches import Match, RetryResult
from rhms.clinic.exams.model import Exam
from rhms.clinic.ingest.late_files import LateFiles
from rhms.clinic.ingest.retry import Retrier
from rhms.clinic.users.access import DeniedError, Right
from rhms.clinic.users.permissions import Permissions
from rhms.storage.audit import AuditAction
from rhms.storage.catalogue import Catalogue, WorklistQuery
from rhms.storage.entries import CatalogueEntry
from rhms.storage.filing import PatientMerges
from rhms.storage.register import Register
from rhms.storage.rejected import Rejection

_NO_SPECIALTY = 0


class WorklistService:
    """Searches the catalogue, and retries or joins rejected files. Every entry is masked for the user."""

    def __init__(
        self,
        permissions: Permissions,
        audit: AuditTrail,
        catalogue: Catalogue,
        register: Register,
        merges: PatientMerges,
        retrier: Retrier,
        late_files: LateFiles,
    ) -> None:
        self._permissions = permissions
        self._audit = audit
        self._catalogue = catalogue
        self._register = register
        self._merges = merges
        self._retrier = retrier
        self._late_files = late_files

    def search(
        self, words: str = "", limit: int | None = None, *, only_mine: bool = False
    ) -> list[CatalogueEntry]:
        """Return the exams that match the words, in worklist order."""
        user = self._permissions.user
        specialty = None
        if user:
            specialty = user.specialty or _NO_SPECIALTY
        query = WorklistQuery(words, specialty, self._assigned_to_me() if only_mine else None)
        return self._permissions.mask_all(self._catalogue.worklist(query, limit))

    def entry(self, exam_id: str) -> CatalogueEntry | None:
        entry = self._catalogue.get(exam_id)
        return self._permissions.mask(entry) if entry else None

    def entries(self, exam_ids: Iterable[str]) -> list[CatalogueEntry]:
        """Return the entries of these exams, leaving out any that the catalogue does not have."""
        entries = [self.entry(exam_id) for exam_id in exam_ids]
        return [entry for entry in entries if entry is not None]

    def of_patient(self, patient_key: str) -> list[CatalogueEntry]:
        return self._permissions.mask_all(self._catalogue.of_patient(patient_key))

    def open_counts(self) -> tuple[int, int]:
        """Return how many open exams their senders flagged, and how many exams are open in all."""
        return self._catalogue.open_counts()

    def log_listed(self, exam_count: int) -> None:
        """Log that a signed-in user has taken a listing out of RHMS."""
        if self._permissions.user:
            self._audit.log(AuditAction.LIST, exams=exam_count)

    def retry_rejected(self, rejections: Iterable[Rejection]) -> RetryResult:
        """Put rejected files back in the inbox. Every role may, as long as the session stands."""
        self._permissions.refresh()
        return self._retrier.retry(rejections, self._audit)

    def rejected_matches(self) -> list[Match]:
        """Return the ways in which rejected files could be joined. This reads them, so it can be slow."""
        self._permissions.refresh()
        return self._late_files.matches()

    def join_rejected(self, match: Match) -> Exam:
        """Join files that the user knows to be one record. The exam carries a warning that says so."""
        user = self._permissions.refresh()
        if not self._permissions.may(Right.ANNOTATE):
            raise DeniedError("Only a physician or a technician can join files.")

        def log(exam: Exam) -> None:
            self._audit.log(AuditAction.JOIN, exam.key, joined=[file.name for file in match.files])

        confirmed_by = (user.name or user.login) if user else self._permissions.actor
        return self._late_files.join_confirmed(match, confirmed_by, log)

    def _assigned_to_me(self) -> tuple[list[str], list[str]]:
        """Return the exam IDs and the patient keys that are this user's or this station's."""
        station_name = self._audit.station_name
        handovers = self._register.handovers.all(station=station_name)
        care_plans = self._register.care_plans.all(station=station_name)
        if user := self._permissions.user:
            handovers += self._register.handovers.all(physician=user.login)
            care_plans += self._register.care_plans.all(physician=user.login)
        exam_ids = [handover.subject for handover in handovers]
        patient_keys = [self._merges.current_key(plan.patient_key) for plan in care_plans]
        return exam_ids, patient_keys
