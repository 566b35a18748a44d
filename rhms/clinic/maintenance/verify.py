"""Holds the archive, the catalogue and the audit log against each other."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rhms import formats
from rhms.clinic.changes.filing_writer import MERGES_KEY
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.changes.upgrade import CatalogueUpgrader
from rhms.clinic.exams.model import catalogue_entry
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.exams.segments import SEGMENT_DETAIL
from rhms.clinic.maintenance.rebuild import received_exam_ids
from rhms.record import RhmsError
from rhms.record.errors import error_message
from rhms.storage import durable, exam_records
from rhms.storage.archive import Archive, ArchivedExam
from rhms.storage.audit import AuditAction, AuditEntry, AuditLog
from rhms.storage.catalogue import Catalogue
from rhms.storage.db.database import DatabaseError
from rhms.storage.filing import PatientMerges
from rhms.storage.heart_rates import HeartRateArchive
from rhms.storage.locks import Locks
from rhms.storage.register import Register
from rhms.storage.studies import SegmentedStudy

_REBUILD_ADVICE = "`rhms rebuild` mends that."
_MAX_DAMAGE_LINES = 3


@dataclass(frozen=True)
class Verification:
    """Holds what was checked, and a sentence for each thing that is wrong."""

    exam_count: int
    audit_entry_count: int
    last_audit_hash: str
    problems: list[str]


class Verifier:
    """Does the work of `rhms verify`. Others can go on working meanwhile."""

    def __init__(
        self,
        archive: Archive,
        catalogue: Catalogue,
        register: Register,
        audit_log: AuditLog,
        merges: PatientMerges,
        heart_rates: HeartRateArchive,
        locks: Locks,
        exams: ExamRepository,
        transactions: Transactions,
        upgrader: CatalogueUpgrader,
    ) -> None:
        self._archive = archive
        self._catalogue = catalogue
        self._register = register
        self._audit_log = audit_log
        self._merges = merges
        self._heart_rates = heart_rates
        self._locks = locks
        self._exams = exams
        self._transactions = transactions
        self._upgrader = upgrader

    def verify(self, progress: Callable[[int], None] = lambda _: None) -> Verification:
        self._transactions.recover()
        self._upgrader.upgrade(lambda: progress(0))
        problems = [*self._database_problems(), *self._audit_log.find_problems()]

        # What is expected is gathered first, so that an exam that arrives meanwhile does not seem lost.
        expected_ids = {entry.exam_id for entry in self._catalogue.all()}
        expected_ids |= received_exam_ids(self._audit_log)
        archived_ids = set()
        for folder in self._archive.exam_folders():
            archived_ids.add(folder.name)
            problems += self._exam_problems(folder)
            progress(len(archived_ids))
        for exam_id in sorted(expected_ids - archived_ids):
            problems.append(f"Exam {exam_id} was received, and is not in the archive.")

        problems += self._heart_rates.find_problems()
        problems += self._merge_problems()
        last_entry = self._audit_log.last()
        return Verification(len(archived_ids), last_entry.number, last_entry.hash, problems)

    def _database_problems(self) -> Iterator[str]:
        for database in (self._catalogue.database, self._register.database):
            for damage in database.check_integrity()[:_MAX_DAMAGE_LINES]:
                yield f"{database.location} is damaged: {damage}"

    def _merge_problems(self) -> list[str]:
        problems = []
        with self._locks.exam(MERGES_KEY):
            logged_digests = {}
            for entry in self._audit_log.all():
                if entry.action == AuditAction.FILING and _is_about_merge(entry):
                    logged_digests[entry.parsed_details["patient"]] = entry.parsed_details.get("sha256")
            for patient_key, logged_digest in logged_digests.items():
                path = self._merges.path(patient_key)
                if _digest_if_present(path) != logged_digest:
                    problems.append(f"{path} is not as the audit log has it.")
        return problems

    def _exam_problems(self, folder: Path) -> list[str]:
        problems = []
        with self._locks.exam(folder.name):
            try:
                for problem in self._check_exam(ArchivedExam.load(folder)):
                    problems.append(f"{folder}: {problem}")
            except DatabaseError:
                raise
            except (RhmsError, OSError) as error:
                problems.append(error_message(error))
        return problems

    def _check_exam(self, archived: ArchivedExam) -> Iterator[str]:
        history = _ExamHistory.of(
            self._audit_log.of_exam(archived.exam_id, AuditAction.RECEIVED, AuditAction.CHANGE)
        )
        if history.last_arrival and history.last_arrival.parsed_details.get("sha256") != archived.sha256:
            yield "its receipt does not agree with the audit log."
        for name, digest in archived.digests.items():
            path = archived.received_path_of(name)
            if not path.exists():
                yield f"a file in {path.parent.name}/ is missing."
                return
            if durable.sha256(path) != digest:
                yield f"a file in {path.parent.name}/ is not as it was received."
        yield from self._check_decision(archived, AuditAction.FILING, archived.filing_path)
        yield from self._check_decision(archived, AuditAction.MARK_READ, archived.marked_read_path)
        yield from _check_reports(archived, history.last_save)

        expected_entry = catalogue_entry(self._exams.read(archived), archived)
        stored_entry = self._catalogue.get(archived.exam_id)
        if archived.is_joined:
            yield from SegmentedStudy(archived).find_problems(history.segment_ids)
        elif history.segment_ids:
            yield "its later segments are missing."
        if stored_entry is None:
            yield f"it is not in the catalogue. {_REBUILD_ADVICE}"
        elif replace(stored_entry, triage=None, analysis_due_at=None) != replace(expected_entry, triage=None):
            yield f"the catalogue describes it otherwise. {_REBUILD_ADVICE}"

    def _check_decision(self, archived: ArchivedExam, action: AuditAction, path: Path) -> Iterator[str]:
        """Check a file beside the record against the audit entry that last wrote it."""
        entries = self._audit_log.of_exam(archived.exam_id, action)
        decisions = [entry for entry in entries if not _is_about_merge(entry)]
        logged_digest = decisions[-1].parsed_details.get("sha256") if decisions else None
        if _digest_if_present(path) != logged_digest:
            yield f"{path.name} is not as the audit log has it."


@dataclass(frozen=True)
class _ExamHistory:
    """What the audit log says about one exam's files."""

    last_arrival: AuditEntry | None
    last_save: AuditEntry | None
    """A save from before the last arrival does not count, since the exam was lost and sent again."""
    segment_ids: list[str]

    @classmethod
    def of(cls, entries: Sequence[AuditEntry]) -> "_ExamHistory":
        last_arrival = None
        last_save = None
        segment_ids = []
        for entry in entries:
            if SEGMENT_DETAIL in entry.parsed_details:
                segment_ids.append(entry.parsed_details[SEGMENT_DETAIL])
            elif entry.action == AuditAction.RECEIVED:
                last_arrival = entry
                last_save = None
            else:
                last_save = entry
        return cls(last_arrival, last_save, segment_ids)


def _check_reports(archived: ArchivedExam, last_save: AuditEntry | None) -> Iterator[str]:
    """Check that the file that takes reports is as it was last saved, or else as it was received."""
    if last_save:
        if durable.sha256(archived.report_path) != last_save.parsed_details.get("sha256"):
            yield f"the record is not as {last_save.actor} saved it at {last_save.at}."
    elif archived.has_copy:
        copy = formats.read(archived.copy_path)
        if copy.signed_report and not exam_records.read_original(archived).signed_report:
            yield "its copy has a report that the audit log knows nothing of."
    else:
        was_set_aside = archived.received_path != archived.original_path
        if was_set_aside and durable.sha256(archived.report_path) != archived.sha256:
            yield "the record has been changed, and the audit log knows nothing of that."


def _is_about_merge(entry: AuditEntry) -> bool:
    return "patient" in entry.parsed_details


def _digest_if_present(path: Path) -> str | None:
    return durable.sha256(path) if path.exists() else None
