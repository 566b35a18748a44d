"""Fills a catalogue that has been cleared, and puts on record any exam that the archive has lost."""

from collections.abc import Callable
from typing import NamedTuple

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.reindex import Reindexer
from rhms.storage.archive import Archive
from rhms.storage.audit import AuditAction, AuditLog
from rhms.storage.register import Register


class RebuildResult(NamedTuple):
    """Holds how many exams the new catalogue has, and which were received but are gone from the archive."""

    exam_count: int
    lost_exam_ids: list[str]


class CatalogueRebuilder:
    """Does the work of `rhms rebuild`."""

    def __init__(self, archive: Archive, register: Register, reindexer: Reindexer, audit: AuditTrail) -> None:
        self._archive = archive
        self._register = register
        self._reindexer = reindexer
        self._audit = audit

    def refill(self, actor: str, progress: Callable[[int], None]) -> RebuildResult:
        expected_ids = received_exam_ids(self._audit.audit_log)
        exam_count = 0
        for _ in self._reindexer.reindex():
            exam_count += 1
            progress(exam_count)
        archived_ids = {folder.name for folder in self._archive.exam_folders()}
        lost_ids = sorted(expected_ids - archived_ids)

        audit = self._audit.for_actor(actor)
        with self._register.transaction():
            for exam_id in lost_ids:
                audit.log(AuditAction.LOST, exam_id)
            audit.log(AuditAction.REBUILD, exams=exam_count)
        return RebuildResult(exam_count, lost_ids)


def received_exam_ids(audit_log: AuditLog) -> set[str]:
    """Return the exams that the audit log says were received, less those that it says were lost."""
    exam_ids: set[str] = set()
    for entry in audit_log.all():
        if entry.action == AuditAction.RECEIVED:
            exam_ids.add(str(entry.exam_id))
        elif entry.action == AuditAction.LOST:
            exam_ids.discard(str(entry.exam_id))
    return exam_ids
