"""Defines the embedded database, which is a file in the storage folder.

sqlite-utils runs the statements, turns rows into dicts and inspects the tables. Its `atomic()` is not
used, because that begins without the write lock. Nor are its upserts and migrations: PostgreSQL needs
ours in any case, and both databases have to get the same tables.
"""

import re
import sqlite3
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from rhms.storage.db.database import Database, Row
from rhms.storage.db.migrations import Dialect, Schema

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
_RETURNS_ROWS = re.compile(r"^\s*(select|with|pragma|explain)\b|\breturning\b", re.IGNORECASE)


class Sqlite(Database[sqlite_utils.Database]):
    """Represents a database in an SQLite file.

    No connection is kept, so the file can be replaced on Windows, and its loss is noticed at once.
    """

    dialect = Dialect.SQLITE

    def __init__(self, schema: Schema, path: Path) -> None:
        super().__init__(schema, path)
        self._path = path
        if not path.exists():  # Opening one that is in use would lift this process's locks on it.
            path.touch()
        self.migrate()

    def check_integrity(self) -> list[str]:
        messages = [str(row["quick_check"]) for row in self.execute("pragma quick_check")]
        return [] if messages == ["ok"] else messages

    @contextmanager
    def _connect(self) -> Iterator[sqlite_utils.Database]:
        # SQLite would put an empty database in the place of one that has gone.
        if not self._path.exists():
            raise self._error("the file has gone")
        try:
            with closing(sqlite3.connect(self._path, _BUSY_WAIT_S, isolation_level=None)) as connection:
                yield sqlite_utils.Database(connection, execute_plugins=False)
        except sqlite3.Error as error:
            raise self._error(error) from error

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
