"""Holds the archive, the catalogue and the audit log against each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.changes.upgrade import CatalogueUpgrader
from rhms.clinic.exams.model import catalogue_entry
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.maintenance.backups import known_backups
from rhms.record import RhmsError
from rhms.record.errors import error_message
from rhms.storage.archive import Archive, ArchivedExam
from rhms.storage.audit import AuditLog
from rhms.storage.backups.mend import Mender, SoundCopy, missing_exam_text
from rhms.storage.catalogue import Catalogue
from rhms.storage.damage import DamageFinder
from rhms.storage.db.database import DatabaseError
from rhms.storage.filing import MERGES_KEY
from rhms.storage.folder import StorageFolder
from rhms.storage.locks import Locks
from rhms.storage.register import Register
from rhms.storage.studies import SegmentedStudy

_REBUILD_ADVICE = "`rhms rebuild` mends that."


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
        storage: StorageFolder,
        catalogue: Catalogue,
        register: Register,
        audit_log: AuditLog,
        locks: Locks,
        exams: ExamRepository,
        transactions: Transactions,
        upgrader: CatalogueUpgrader,
    ) -> None:
        self._storage = storage
        self._catalogue = catalogue
        self._register = register
        self._audit_log = audit_log
        self._locks = locks
        self._exams = exams
        self._transactions = transactions
        self._upgrader = upgrader
        self._finder = DamageFinder(storage.root, audit_log)

    def verify(self, progress: Callable[[int], None] = lambda _: None) -> Verification:
        databases = (self._catalogue.database, self._register.database)
        problems = list(filter(None, (database.describe_damage() for database in databases)))
        # With a damaged catalogue, the files are still worth checking.
        checks_catalogue = not problems
        if checks_catalogue:
            self._transactions.recover()
            self._upgrader.upgrade(lambda: progress(0))
        problems += self._audit_log.find_problems()
        mender = Mender(self._storage.root, known_backups(self._storage, self._audit_log))

        listed_ids = {entry.exam_id for entry in self._catalogue.all()} if checks_catalogue else set()
        archived_ids = set()
        for folder in Archive(self._storage.archive).exam_folders():
            with self._locks.exam(folder.name):
                if not folder.exists():  # A fuller copy has just taken its place.
                    continue
                found = self._finder.in_exam(folder)
                if checks_catalogue and not found:
                    problems += self._reading_problems(folder)
            problems += [_with_advice(damage.text, mender.find_copy(damage)) for damage in found]
            archived_ids.add(folder.name)
            progress(len(archived_ids))
        missing_ids = set(filter(self._catalogue.get, listed_ids - archived_ids))
        for exam_id in sorted(missing_ids.union(mender.wanted_exam_ids(self._finder))):
            problems.append(_with_advice(missing_exam_text(exam_id), mender.find_exam(exam_id)))

        with self._locks.exam(MERGES_KEY):
            found = self._finder.in_merges()
        found += self._finder.in_heart_rates_and_settings()
        problems += [_with_advice(damage.text, mender.find_copy(damage)) for damage in found]
        last_entry = self._audit_log.last()
        return Verification(len(archived_ids), last_entry.number, last_entry.hash, problems)

    def _reading_problems(self, folder: Path) -> list[str]:
        """Read an exam whose files are sound, and hold it against the catalogue."""
        try:
            archived = ArchivedExam.load(folder)
            expected_entry = catalogue_entry(self._exams.read(archived), archived)
            problems = list(SegmentedStudy(archived).find_problems()) if archived.is_joined else []
        except DatabaseError:
            raise
        except (RhmsError, OSError) as error:
            return [error_message(error)]
        stored_entry = self._catalogue.get(archived.exam_id)
        if stored_entry is None:
            problems.append(f"it is not in the catalogue. {_REBUILD_ADVICE}")
        elif replace(stored_entry, triage=None, analysis_due_at=None) != replace(expected_entry, triage=None):
            problems.append(f"the catalogue describes it otherwise. {_REBUILD_ADVICE}")
        return [f"{folder}: {problem}" for problem in problems]


def _with_advice(problem: str, copy: SoundCopy | None) -> str:
    """Add to a problem which backup can mend it."""
    if copy and copy.is_in_place:
        return (
            f"{problem} It is the latest version that is left."
            " Enter again what it lacks, or accept that with `rhms rebuild --accept-losses`."
        )
    if copy is None or copy.backup is None:
        return f"{problem} No backup within reach has a sound copy."
    what = "a sound copy" if copy.is_latest_version else "an earlier version"
    command = f'rhms restore "{copy.backup.folder}" --mend'
    return f"{problem} The backup {copy.backup.folder.name} has {what}, which `{command}` puts back."
