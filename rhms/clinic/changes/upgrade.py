"""Brings what an earlier release entered in the catalogue up to today's rules.

It works in the background, so that new files and their alarms do not wait for it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rhms.clinic.changes.separation import PatientSeparator, wrongly_joined
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.monitoring.triggers import AlarmTriggers
from rhms.record import RhmsError
from rhms.storage.archive import ArchivedExam
from rhms.storage.catalogue import Catalogue
from rhms.storage.db.database import DatabaseError
from rhms.storage.entries import CatalogueEntry
from rhms.storage.folder import BusyError, OfflineError, StorageFolder
from rhms.storage.locks import Locks

_BATCH_SIZE = 100


class CatalogueUpgrader:
    """Makes outdated rows anew from the archive, and then mends what the earlier rules got wrong."""

    def __init__(
        self,
        storage: StorageFolder,
        catalogue: Catalogue,
        locks: Locks,
        exams: ExamRepository,
        transactions: Transactions,
        separator: PatientSeparator,
        alarm_triggers: AlarmTriggers,
    ) -> None:
        self._storage = storage
        self._catalogue = catalogue
        self._locks = locks
        self._exams = exams
        self._transactions = transactions
        self._separator = separator
        self._alarm_triggers = alarm_triggers

    def upgrade(self, checkpoint: Callable[[], None] = lambda: None) -> None:
        """Do all that is left to do. `checkpoint` is called often, and stops this by raising."""
        if not self._catalogue.is_complete():
            return
        while entries := self._catalogue.with_outdated_rows(_BATCH_SIZE):
            for entry in entries:
                checkpoint()
                self._renew(entry)
        if self._catalogue.is_checked():
            return
        for entry in self._catalogue.critical_and_signed_elsewhere():
            checkpoint()
            with _skipping_an_unreadable_exam():
                self._alarm_triggers.on_reinterpreted(self._exams.open(entry.path))
        for entry in wrongly_joined(self._catalogue.identities_of_shared_keys()):
            checkpoint()
            with _skipping_an_unreadable_exam():
                self._separator.separate(self._catalogue.filed_with(entry))
        self._catalogue.set_checked(True)

    def _renew(self, entry: CatalogueEntry) -> None:
        self._storage.check_online()
        archived = None
        with self._locks.exam(entry.exam_id):
            with _skipping_an_unreadable_exam():
                archived = ArchivedExam.containing(entry.path)
                if archived:
                    self._exams.update_catalogue(self._exams.read(archived), archived)
                    return
            # It keeps its old entry, and the journal has it tried again and reported.
            self._catalogue.put(self._catalogue.get(entry.exam_id) or entry)
            if archived:
                self._transactions.defer(archived.folder)


@contextmanager
def _skipping_an_unreadable_exam() -> Iterator[None]:
    """One damaged exam must not hold up the others. `rhms verify` reports it."""
    try:
        yield
    except (BusyError, DatabaseError, OfflineError):
        raise
    except (RhmsError, OSError):
        return
