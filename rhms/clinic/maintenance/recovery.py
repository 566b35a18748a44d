"""Mends a storage folder that is in use: its files from a backup, and its register from its files."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.monitoring.triggers import AlarmTriggers
from rhms.record import FileError
from rhms.storage import durable, filing
from rhms.storage.archive import Archive, ArchivedExam
from rhms.storage.audit import AuditAction
from rhms.storage.backups.mend import Mender, Mending
from rhms.storage.backups.model import backups_of
from rhms.storage.damage import Damage, DamageFinder
from rhms.storage.db.database import DatabaseError
from rhms.storage.filing import MERGES_KEY, PatientMerge
from rhms.storage.folder import StorageFolder
from rhms.storage.locks import Locks
from rhms.storage.progress import CountProgress


class Recovery:
    """Brings the archive and the register back into agreement, after one of them was damaged or lost."""

    def __init__(
        self,
        storage: StorageFolder,
        locks: Locks,
        exams: ExamRepository,
        transactions: Transactions,
        alarm_triggers: AlarmTriggers,
    ) -> None:
        self._storage = storage
        self._archive = Archive(storage.archive)
        self._locks = locks
        self._exams = exams
        self._transactions = transactions
        self._alarm_triggers = alarm_triggers

    def mend(self, backup_path: Path, audit: AuditTrail, progress: CountProgress) -> list[Mending]:
        """Replace each damaged or missing file of the archive by its newest sound copy in the backups."""
        backups = backups_of(self._storage.id, backup_path)
        if audit.audit_log.has_unexplained_gap():
            raise FileError(
                self._storage.root,
                "its audit log has lost its end, so a later report would be taken for damage."
                " Run `rhms rebuild` first",
            )
        self._transactions.recover()
        finder = DamageFinder(self._storage.root, audit.audit_log)
        mender = Mender(self._storage.root, backups)
        mendings = []

        def log(exam_id: str | None, new_mendings: list[Mending]) -> None:
            mendings.extend(new_mendings)
            for mending in new_mendings:
                if mending.copy and not mending.copy.is_in_place:
                    backup = mending.copy.backup.folder if mending.copy.backup else None
                    audit.log(AuditAction.RESTORE, exam_id, backup=backup, is_in_part=not mending.is_complete)

        for exam_id in mender.wanted_exam_ids(finder):
            with self._locks.exam(exam_id):
                mending, folder = mender.bring_back_exam(exam_id)
                if folder:
                    self._transactions.defer(folder)
            log(exam_id, [mending])
        for count, folder in enumerate(list(self._archive.exam_folders()), 1):
            with self._locks.exam(folder.name):
                if folder.exists() and finder.in_exam(folder):
                    self._transactions.defer(folder)  # Its entry in the catalogue is then made anew.
                    log(folder.name, mender.mend(partial(finder.in_exam, folder)))
            progress(count)
        with self._locks.exam(MERGES_KEY):
            log(None, mender.mend(finder.in_merges))
        log(None, mender.mend(finder.in_heart_rates_and_settings))
        self._transactions.recover()
        return mendings

    def catch_up_with_archive(self, audit: AuditTrail, progress: CountProgress) -> None:
        """Tell a register that is older than the archive about the exams, reports and decisions since.

        Each of them is logged as found, and each exam that is still unread raises the alarms that it lacks.
        """
        finder = DamageFinder(self._storage.root, audit.audit_log)
        logged_ids = audit.audit_log.received_exam_ids()
        for count, folder in enumerate(self._archive.exam_folders(), 1):
            progress(count)
            with self._locks.exam(folder.name):
                try:
                    archived = ArchivedExam.load(folder)
                    exam = self._exams.read(archived)
                except DatabaseError:
                    raise
                except (FileError, OSError):  # It is damaged, which `rhms verify` reports.
                    continue
                if exam.key not in logged_ids:
                    audit.log(AuditAction.RECEIVED, exam.key, sha256=archived.sha256, is_found_unlogged=True)
                for damage in finder.in_exam(folder):
                    _log_as_found(damage, exam.key, audit)
            if exam.status.is_open:
                self._alarm_triggers.on_register_lost(exam)
        with self._locks.exam(MERGES_KEY):
            for damage in finder.in_merges():
                with suppress(FileError):
                    filing.read(damage.path, PatientMerge)
                    _log_as_found(damage, None, audit)


def _log_as_found(damage: Damage, exam_id: str | None, audit: AuditTrail) -> None:
    """Record a file that people change as it now is. Any other file that differs is damaged."""
    if damage.action and damage.path.exists():
        digest = durable.sha256(damage.path)
        audit.log(damage.action, exam_id, **damage.details, sha256=digest, is_found_unlogged=True)
