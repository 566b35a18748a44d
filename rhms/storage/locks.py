"""Provides named locks that hold among threads, processes and stations."""

import threading
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

from rhms.storage.db.database import Database
from rhms.storage.folder import LOCK_WAIT_S, BusyError, StorageFolder, hold_file_lock

# All the exams, studies or files share this many locks of a kind, so that lock files do not pile up.
_BUCKET_COUNT = 256


class Locks:
    """Hands out the locks of one storage folder. A thread may take one that it already holds.

    To avoid deadlock, take them in this order: intake, incoming file, study, analysis, exam, and only then
    a database's transaction.
    """

    def __init__(self, storage: StorageFolder, database: Database[Any]) -> None:
        self._storage = storage
        self._database = database
        self._thread = threading.local()

    def intake(self) -> AbstractContextManager[None]:
        """Lock for work that may touch several files of an inbox."""
        return self._hold("intake", LOCK_WAIT_S)

    def backup(self, wait_s: float) -> AbstractContextManager[None]:
        """Lock for making a backup. It is taken before any other."""
        return self._hold("backup", wait_s)

    def incoming_file(self, name: str, wait_s: float = LOCK_WAIT_S) -> AbstractContextManager[None]:
        """Lock one incoming file."""
        return self._hold(f"arrival-{_bucket(name)}", wait_s)

    def study(self, study_id: str | None) -> AbstractContextManager[None]:
        """Lock the study that a segment may belong to, if it names one."""
        return self._hold(f"study-{_bucket(study_id)}", LOCK_WAIT_S) if study_id else nullcontext()

    def analysis(self, exam_id: str, wait_s: float = 0) -> AbstractContextManager[None]:
        """Lock an exam's analysis. This mostly spares double work, so as a rule it is not waited for."""
        return self._hold(f"analysis-{_bucket(exam_id)}", wait_s)

    def exam(self, key: str, wait_s: float = LOCK_WAIT_S) -> AbstractContextManager[None]:
        """Lock an exam's files and catalogue entry against other writers. `key` may be a patient's too."""
        return self._hold(f"exam-{_bucket(key)}", wait_s)

    @contextmanager
    def _hold(self, name: str, wait_s: float) -> Iterator[None]:
        if not hasattr(self._thread, "held_names"):
            self._thread.held_names = set()
        held_names: set[str] = self._thread.held_names
        with ExitStack() as stack:
            if name not in held_names:
                self._storage.check_online()
                path = self._storage.locks / f"{name}.lock"
                stack.enter_context(hold_file_lock(path, wait_s))
                try:
                    stack.enter_context(self._database.advisory_lock(name, wait_s))
                except TimeoutError as error:
                    raise BusyError(path) from error
                held_names.add(name)
                stack.callback(held_names.remove, name)
            yield


def _bucket(name: str) -> str:
    checksum = zlib.crc32(name.encode(errors="replace"))
    return f"{checksum % _BUCKET_COUNT:02x}"
