"""Keeps the audit log and the catalogue in step with the archive, whatever interrupts a change to it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from rhms.clinic.exams.model import Exam
from rhms.record import RhmsError
from rhms.record.errors import sentence
from rhms.storage import durable
from rhms.storage.archive import Archive
from rhms.storage.audit import AuditLog
from rhms.storage.home import BusyError, Home
from rhms.storage.journal import Journal, JournalEntry
from rhms.storage.locks import Locks

_NOT_YET = "not yet written"


class Transactions:
    def __init__(
        self,
        home: Home,
        locks: Locks,
        audit: AuditLog,
        archive: Archive,
        catch_up: Callable[[JournalEntry], Exam | None],
    ) -> None:
        self._locks, self._audit, self._archive, self._catch_up = locks, audit, archive, catch_up
        self._journal = Journal(home.root, home.journal)

    @contextmanager
    def changing(self, key: str) -> Iterator[Callable[[JournalEntry], None]]:
        """Locks an exam or a patient, and gives the function that announces a change. `finish` ends it."""
        with self._locks.exam(key):
            if not self._is_put_off(key):  # The change may be what mends it.
                self._recover(key)
            try:
                yield lambda note: self._journal.write(key, note)
            except BaseException:
                with suppress(RhmsError, OSError):
                    self._recover(key)
                raise

    def finish(self, key: str) -> Exam | None:
        """After the announced change, if there was one, has been made."""
        if (note := self._journal.read(key)) is None:
            return None
        if note.deed:
            self._audit.add(note.deed)
        exam = self._catch_up(note)
        self._journal.remove(key)
        return exam

    def change(
        self, key: str, note: JournalEntry, write: Callable[[Callable[[Path], None]], object]
    ) -> Exam | None:
        """Once the file is written, the change has succeeded: the databases catch up now or later."""
        with self.changing(key) as announce:

            def check(written: Path) -> None:
                digest = durable.sha256(written)
                deed = note.deed and replace(note.deed, details={**note.deed.details, "sha256": digest})
                announce(replace(note, sha256=digest, deed=deed))

            if self._journal.read(key) is None:  # So that a crash's temporary files are swept up too.
                announce(replace(note, sha256=_NOT_YET))
            write(check)
            with suppress(RhmsError, OSError):
                return self.finish(key)
        return None

    def put_off(self, folder: Path) -> None:
        """For an exam that cannot be read now. It is tried again, and reported, until it can."""
        with self._locks.exam(folder.name):
            if self._journal.read(folder.name) is None:
                self._journal.write(folder.name, JournalEntry(folder, None, None, folder))

    def recover(self) -> list[str]:
        """Finishes what others have left, and says what it could not."""
        problems = []
        for key in self._journal.keys():  # noqa: SIM118
            try:
                with self._locks.exam(key, wait_s=0):
                    self._recover(key)
            except BusyError:  # It is still under way.
                pass
            except (RhmsError, OSError) as error:
                problems.append(f"The worklist may be out of date for one exam. {sentence(error)}")
        return problems

    def _is_put_off(self, key: str) -> bool:
        note = self._journal.read(key)
        return note is not None and note.deed is None

    def _recover(self, key: str) -> None:
        if (note := self._journal.read(key)) is None:
            return
        if note.exam_folder:
            self._archive.drop_staged(key)
            durable.sweep(note.exam_folder)
        if note.has_happened():
            if note.deed and not self._audit.has(note.deed):
                self._audit.add(note.deed)
            self._catch_up(note)
        elif note.exam_folder and note.exam_folder.exists():  # It may have gained its copy on the way.
            self._catch_up(replace(note, deed=None))
        self._journal.remove(key)
