"""Fills a new catalogue from the archive, so that losing the catalogue hides no exam."""

from collections.abc import Iterator

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.exams.model import Exam
from rhms.clinic.exams.repository import ExamRepository
from rhms.record import RhmsError
from rhms.storage.archive import Archive, ArchivedExam
from rhms.storage.audit import AuditAction
from rhms.storage.catalogue import Catalogue
from rhms.storage.db import connect
from rhms.storage.db.database import DatabaseError
from rhms.storage.folder import OfflineError, StorageFolder


class Reindexer:
    """Goes through the whole archive whenever the catalogue is not known to be complete."""

    def __init__(
        self,
        storage: StorageFolder,
        archive: Archive,
        catalogue: Catalogue,
        exams: ExamRepository,
        transactions: Transactions,
        audit: AuditTrail,
    ) -> None:
        self._storage = storage
        self._archive = archive
        self._catalogue = catalogue
        self._exams = exams
        self._transactions = transactions
        self._audit = audit

    @property
    def is_needed(self) -> bool:
        return not self._catalogue.is_complete()

    def clear_if_damaged(self) -> bool:
        """Empty the catalogue if any process has found it damaged, and return whether that was so."""
        is_cleared = connect.clear_catalogue_if_damaged(self._storage)
        if is_cleared:
            self._audit.log(AuditAction.REBUILD, is_automatic=True, why="the catalogue was damaged")
        return is_cleared

    def reindex(self) -> Iterator[Exam]:
        """Yield each exam as it is entered. A complete catalogue yields none."""
        if not self.is_needed:
            return
        for folder in self._archive.exam_folders():
            try:
                yield self._exams.index(ArchivedExam.load(folder))
            except (DatabaseError, OfflineError):
                raise
            except (RhmsError, OSError):
                self._transactions.defer(folder)
        self._storage.check_online()  # A share that has dropped out would look like an empty archive.
        self._catalogue.mark_complete()

    def reindex_all(self) -> int:
        """Run `reindex` to its end, and return how many exams it entered."""
        self.clear_if_damaged()
        return sum(1 for _ in self.reindex())
