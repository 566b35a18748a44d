"""The embedded database: a file in the home folder."""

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


class Sqlite(Database[sqlite_utils.Database]):
    """No connection is kept, so the file can be replaced on Windows, and its loss is noticed at once."""

    dialect = Dialect.SQLITE

    def __init__(self, schema: Schema, path: Path) -> None:
        super().__init__(schema, path)
        self._path = path
        if not path.exists():  # Opening one that is in use would lift this process's locks on it.
            path.touch()
        self.migrate()

    def damage(self) -> list[str]:
        found = [str(value) for row in self.rows("pragma quick_check") for value in row.values()]
        return [] if found == ["ok"] else found

    @contextmanager
    def _connected(self) -> Iterator[sqlite_utils.Database]:
        # SQLite would put an empty database in the place of one that has gone.
        if not self._path.exists():
            raise self._failure("the file has gone")
        try:
            with closing(sqlite3.connect(self._path, _BUSY_WAIT_S, isolation_level=None)) as connection:
                yield sqlite_utils.Database(connection, execute_plugins=False)
        except sqlite3.Error as error:
            raise self._failure(error) from error

    def _begin(self, connection: sqlite_utils.Database) -> None:
        connection.conn.execute("begin immediate")

    def _run(self, connection: sqlite_utils.Database, statement: str, values: Sequence[object]) -> list[Row]:
        if statement.startswith("select"):
            return list(connection.query(statement, values))
        cursor = connection.conn.execute(statement, values)
        return [dict(zip((column[0] for column in cursor.description), row, strict=True)) for row in cursor]

    def _run_many(
        self, connection: sqlite_utils.Database, statement: str, values: Sequence[Sequence[object]]
    ) -> None:
        connection.conn.executemany(statement, values)

    def _has_table(self, name: str) -> bool:
        with self._joined() as connection:
            return name in connection.table_names()
