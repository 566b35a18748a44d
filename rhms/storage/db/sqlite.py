"""Defines the embedded database, which is a file in the storage folder.

sqlite-utils runs the statements, turns rows into dicts and inspects the tables. Its `atomic()` is not
used, because that begins without the write lock. Nor are its upserts and migrations: PostgreSQL needs
ours in any case, and both databases have to get the same tables.
"""

import re
import sqlite3
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path

from rhms.storage.db.database import DamagedDatabaseError, Database, DatabaseError, Row
from rhms.storage.db.migrations import CATALOGUE, Dialect, Schema
from rhms.storage.durable import StorageError

# sqlite-utils loads pandas if it finds one, which costs 55 MB and a slower start.
_hides_pandas = "pandas" not in sys.modules
if _hides_pandas:
    sys.modules["pandas"] = None  # type: ignore[assignment]
try:
    import sqlite_utils
finally:
    if _hides_pandas:
        del sys.modules["pandas"]

_BUSY_WAIT_S = 30
# This is the first version with both `returning` and the trigram index.
_MIN_VERSION = (3, 35)
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_PRIMARY_CODE_MASK = 0xFF
_RETURNS_ROWS = re.compile(r"^\s*(select|with|pragma|explain)\b|\breturning\b", re.IGNORECASE)


def checked_version() -> str:
    """Return the version of this computer's SQLite, or raise `StorageError` if it is too old."""
    if sqlite3.sqlite_version_info < _MIN_VERSION:
        needed = ".".join(map(str, _MIN_VERSION))
        found = ".".join(map(str, sqlite3.sqlite_version_info))
        raise StorageError(
            "SQLite",
            f"RHMS needs version {needed} or later, and this Python has {found}."
            " Install a newer Python, or the packaged build",
        )
    return sqlite3.sqlite_version


def damage_mark(path: Path) -> Path:
    """Return the file by which a process that finds a database damaged tells the others."""
    return path.with_name(f"{path.name}-damaged")


class Sqlite(Database[sqlite_utils.Database]):
    """Represents a database in an SQLite file.

    No connection is kept, so the file can be replaced on Windows, and its loss is noticed at once.
    """

    dialect = Dialect.SQLITE

    def __init__(self, schema: Schema, path: Path) -> None:
        super().__init__(schema, path)
        self._path = path
        checked_version()
        if not path.exists():  # Opening one that is in use would lift this process's locks on it.
            path.touch()
        self.migrate()

    def check_integrity(self) -> list[str]:
        try:
            messages = [str(row["quick_check"]) for row in self.execute("pragma quick_check")]
        except DamagedDatabaseError as error:
            return [str(error.__cause__)]
        if messages == ["ok"]:
            return []
        self._mark_damaged(self._path)
        return messages

    def copy_over(self, path: Path) -> None:
        """Make the database at `path` a copy of this one, in a single transaction there.

        Unlike replacing the file, that is safe while other processes are using it.
        """
        if not path.exists():
            path.touch()
        with self._connect() as source, self._connect_to(path) as target:
            source.conn.backup(target.conn)

    def _connect(self) -> AbstractContextManager[sqlite_utils.Database]:
        return self._connect_to(self._path)

    @contextmanager
    def _connect_to(self, path: Path) -> Iterator[sqlite_utils.Database]:
        # SQLite would put an empty database in the place of one that has gone.
        if not path.exists():
            raise DatabaseError(path, self._describe_loss("the file has gone"))
        try:
            with closing(sqlite3.connect(path, _BUSY_WAIT_S, isolation_level=None)) as connection:
                if sys.platform == "darwin":  # Without this, a commit reaches only the drive's cache.
                    connection.execute("pragma fullfsync = on")
                yield sqlite_utils.Database(connection, execute_plugins=False)
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", 0) & _PRIMARY_CODE_MASK not in _DAMAGE_CODES:
                raise self._error(error) from error
            self._mark_damaged(path)
            raise DamagedDatabaseError(path, self._describe_loss(error)) from error

    def _mark_damaged(self, path: Path) -> None:
        """Have the storage service make the catalogue anew. The register cannot be made anew."""
        if self.schema is CATALOGUE:
            with suppress(OSError):
                damage_mark(path).touch()

    def _describe_loss(self, cause: object) -> str:
        return f"{self._describe_failure(cause)}. {self.schema.advice_if_lost}"

    def _begin(self, connection: sqlite_utils.Database) -> None:
        # The write lock is taken at once, so that what the transaction reads stays true until it commits.
        connection.execute("begin immediate")

    def _run(self, connection: sqlite_utils.Database, statement: str, values: Sequence[object]) -> list[Row]:
        if _RETURNS_ROWS.search(statement):
            return list(connection.query(statement, values))
        connection.execute(statement, values)
        return []

    def _run_many(
        self, connection: sqlite_utils.Database, statement: str, values: Sequence[Sequence[object]]
    ) -> None:
        connection.conn.executemany(statement, values)

    def _has_table(self, name: str) -> bool:
        with self._current_connection() as connection:
            return name in connection.table_names()
