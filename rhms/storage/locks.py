"""Named locks that hold among threads, processes and stations."""

import threading
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

from rhms.storage.db.database import Database
from rhms.storage.home import LOCK_WAIT_S, BusyError, Home, locked


class Locks:
    """Taken in this order: intake, arrival, study, analysis, exam, and only then a database's transaction.

    A thread may take one that it holds. Things share 256 locks of a kind, so that files do not pile up.
    """

    def __init__(self, home: Home, database: Database[Any]) -> None:
        self._home, self._database = home, database
        self._thread = threading.local()

    def intake(self) -> AbstractContextManager[None]:
        """For work that may touch several files of an inbox."""
        return self._held("intake", LOCK_WAIT_S)

    def arrival(self, name: str, wait_s: float = LOCK_WAIT_S) -> AbstractContextManager[None]:
        return self._held(f"arrival-{_bucket(name)}", wait_s)

    def study(self, study_id: str | None) -> AbstractContextManager[None]:
        return self._held(f"study-{_bucket(study_id)}", LOCK_WAIT_S) if study_id else nullcontext()

    def analysis(self, exam_id: str) -> AbstractContextManager[None]:
        """Only spares double work, so it is never waited for."""
        return self._held(f"analysis-{_bucket(exam_id)}", 0)

    def exam(self, key: str, wait_s: float = LOCK_WAIT_S) -> AbstractContextManager[None]:
        """Keeps out other writers of its files and of its catalogue entry. A patient's key will do too."""
        return self._held(f"exam-{_bucket(key)}", wait_s)

    @contextmanager
    def _held(self, name: str, wait_s: float) -> Iterator[None]:
        held: set[str] = vars(self._thread).setdefault("held", set())
        with ExitStack() as stack:
            if name not in held:
                self._home.check_present()
                path = self._home.locks / f"{name}.lock"
                stack.enter_context(locked(path, wait_s))
                try:
                    stack.enter_context(self._database.exclusive(name, wait_s))
                except TimeoutError as error:
                    raise BusyError(path) from error
                held.add(name)
                stack.callback(held.remove, name)
            yield


def _bucket(name: str) -> str:
    return f"{zlib.crc32(name.encode(errors='replace')) % 256:02x}"
