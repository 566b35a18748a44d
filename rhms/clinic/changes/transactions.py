"""Keeps the audit log and the catalogue in step with the archive, whatever interrupts a change to it.

A change has four steps. It is announced in the journal. One atomic rename makes it. The audit log and the
catalogue catch up. Then its journal entry is removed. Whoever finds an entry left over finishes the steps.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from rhms.clinic.changes.sync import CatalogueSync
from rhms.clinic.exams.model import Exam
from rhms.record import RhmsError
from rhms.record.errors import error_message
from rhms.storage import durable
from rhms.storage.archive import Archive, ArchivedExam
from rhms.storage.audit import AuditEvent, AuditLog
from rhms.storage.folder import BusyError
from rhms.storage.journal import Journal, JournalEntry
from rhms.storage.locks import Locks

Announce = Callable[[JournalEntry], None]
BeforeRename = Callable[[Path], None]
FileWriter = Callable[[BeforeRename], object]
"""A writer replaces one file. It calls its argument with the finished temporary file, just before that."""

# No file has this digest, so a journal entry that carries it counts as a change that was never made.
_NOT_YET_WRITTEN = "not yet written"


class Transactions:
    """Runs changes to the archive so that a crash at any step loses nothing.

    These are not database transactions: a journal entry makes a change to files recoverable.
    A `key` is the ID of the exam that is changed, or the one key under which all merges are made.
    """

    def __init__(
        self, journal: Journal, audit_log: AuditLog, locks: Locks, archive: Archive, sync: CatalogueSync
    ) -> None:
        self._journal = journal
        self._audit_log = audit_log
        self._locks = locks
        self._archive = archive
        self._sync = sync

    def replace_file(self, key: str, change: JournalEntry, write: FileWriter) -> Exam | None:
        """Run a change that replaces one file, and record that file's digest in the audit log.

        Once the file is written, the change has succeeded. If the databases cannot catch up now, they do so
        later, and None is returned.
        """
        with self.begin(key) as announce:

            def announce_digest(written: Path) -> None:
                announce(_with_digest(change, durable.sha256(written)))

            if self._journal.read(key) is None:  # With an entry, a crash's temporary files are swept up too.
                announce(replace(change, sha256=_NOT_YET_WRITTEN))
            write(announce_digest)
            with suppress(RhmsError, OSError):
                return self.finish(key)
        return None

    def remove_exam(self, archived: ArchivedExam, event: AuditEvent) -> None:
        """Run the change that takes an exam out of the archive, once another has replaced it."""
        with self.begin(archived.exam_id) as announce:
            announce(JournalEntry(archived.folder, audit_event=event, exam_folder=archived.folder))
            self._archive.remove(archived)
            self.finish(archived.exam_id)

    @contextmanager
    def begin(self, key: str) -> Iterator[Announce]:
        """Take the lock, and give the function that announces a change. Call `finish` before leaving."""
        with self._locks.exam(key):
            if not self._is_deferred(key):  # A deferred exam is unreadable, and this change may mend it.
                self._recover(key)
            try:
                yield lambda change: self._journal.write(key, change)
            except BaseException:
                with suppress(RhmsError, OSError):
                    self._recover(key)
                raise

    def finish(self, key: str) -> Exam | None:
        """Bring the databases up to date with the announced change, if there is one, now that it is made."""
        change = self._journal.read(key)
        if change is None:
            return None
        if change.audit_event:
            self._audit_log.add(change.audit_event)
        exam = self._sync.apply(change)
        self._journal.remove(key)
        return exam

    def defer(self, exam_folder: Path) -> None:
        """Note an exam that cannot be read now. `recover` tries it again, and reports it, until it can."""
        key = exam_folder.name
        with self._locks.exam(key):
            if self._journal.read(key) is None:
                self._journal.write(key, JournalEntry(exam_folder, exam_folder=exam_folder))

    def recover(self) -> list[str]:
        """Finish the changes that others left unfinished. Return a sentence for each that still fails."""
        problems = []
        for key in self._journal.keys():  # noqa: SIM118
            try:
                with self._locks.exam(key, wait_s=0):
                    self._recover(key)
            except BusyError:  # The change is still under way.
                pass
            except (RhmsError, OSError) as error:
                problems.append(f"The worklist may be out of date for one exam. {error_message(error)}")
        return problems

    def _is_deferred(self, key: str) -> bool:
        change = self._journal.read(key)
        return change is not None and change.audit_event is None

    def _recover(self, key: str) -> None:
        change = self._journal.read(key)
        if change is None:
            return
        if change.exam_folder:
            self._archive.remove_staged(key)
            durable.remove_temporary_files(change.exam_folder)
        if change.is_applied():
            if change.audit_event and not self._audit_log.has(change.audit_event):
                self._audit_log.add(change.audit_event)
            self._sync.apply(change)
        elif change.exam_folder and change.exam_folder.exists():
            # The change was not made, but the exam may have gained its copy on the way.
            self._sync.apply(replace(change, audit_event=None))
        self._journal.remove(key)


def _with_digest(change: JournalEntry, digest: str) -> JournalEntry:
    event = change.audit_event
    if event:
        event = replace(event, details={**event.details, "sha256": digest})
    return replace(change, sha256=digest, audit_event=event)
