"""Fills a catalogue that has been cleared, and puts on record any exam that the archive has lost."""

from collections.abc import Callable
from typing import NamedTuple

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.reindex import Reindexer
from rhms.clinic.maintenance.recovery import Recovery
from rhms.clinic.monitoring import device_clock
from rhms.storage.audit import IS_ACCEPTED_DETAIL, AuditAction
from rhms.storage.damage import DamageFinder
from rhms.storage.folder import StorageFolder
from rhms.storage.register import Register


class RebuildResult(NamedTuple):
    """Holds how many exams the new catalogue has, and which were received but are gone from the archive."""

    exam_count: int
    lost_exam_ids: list[str]


class CatalogueRebuilder:
    """Does the work of `rhms rebuild`."""

    def __init__(
        self,
        storage: StorageFolder,
        register: Register,
        reindexer: Reindexer,
        recovery: Recovery,
        audit: AuditTrail,
    ) -> None:
        self._storage = storage
        self._register = register
        self._reindexer = reindexer
        self._recovery = recovery
        self._audit = audit

    def refill(
        self, actor: str, progress: Callable[[int], None], *, accepts_losses: bool = False
    ) -> RebuildResult:
        """With `accepts_losses`, the archive as it now is counts as right, whatever the backups hold."""
        exam_count = 0
        for _ in self._reindexer.reindex():
            exam_count += 1
            progress(exam_count)
        audit = self._audit.for_actor(actor)
        has_gap = audit.audit_log.has_unexplained_gap()
        if has_gap:  # The register does not know when each device last sent.
            device_clock.restart_periods(self._register)
        if has_gap or accepts_losses:
            self._recovery.catch_up_with_archive(audit, progress)
        finder = DamageFinder(self._storage.root, audit.audit_log)
        lost_ids = finder.missing_exam_ids()
        details = {}
        if accepts_losses:
            lost_ids = sorted({*lost_ids, *finder.lost_exam_ids()})
            details[IS_ACCEPTED_DETAIL] = True
        with self._register.transaction():
            for exam_id in lost_ids:
                audit.log(AuditAction.LOST, exam_id, **details)
            audit.log(AuditAction.REBUILD, exams=exam_count)
        return RebuildResult(exam_count, lost_ids)
