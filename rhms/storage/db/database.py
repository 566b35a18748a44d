"""What SQLite and PostgreSQL have in common, so that one body of SQL serves both."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Generic, TypeVar

from rhms.storage.db import migrations
from rhms.storage.db.migrations import Dialect, Schema
from rhms.storage.durable import StorageError

Row = dict[str, Any]
Connection = TypeVar("Connection")

_BATCH_ROWS = 2000


class DatabaseError(StorageError):
    """The database is away, busy or damaged."""


class Database(ABC, Generic[Connection]):
    """Any thread may use it. Statements take `?` for their values."""

    dialect: Dialect

    def __init__(self, schema: Schema, location: Path | str) -> None:
        self.schema, self.location = schema, location
        self._thread = threading.local()

    def rows(self, statement: str, values: Sequence[object] = ()) -> list[Row]:
        with self._joined() as connection:
            return self._run(connection, statement, list(map(_storable, values)))

    def value(self, query: str, values: Sequence[object] = ()) -> Any:
        """The first column of the first row, or None."""
        return next((value for row in self.rows(query, values) for value in row.values()), None)

    def put(self, table: str, row: Row) -> None:
        """Adds the row, or replaces the one with the same value in the first column."""
        key, *others = row
        changes = ", ".join(f"{column} = excluded.{column}" for column in others or [key])
        self.rows(f"{_insert(table, row)} on conflict ({key}) do update set {changes}", list(row.values()))

    def add_all(self, table: str, rows: Sequence[Row]) -> None:
        if rows:
            with self.transaction(), self._joined() as connection:
                values = [list(map(_storable, row.values())) for row in rows]
                self._run_many(connection, _insert(table, rows[0]), values)

    def batches(self, table: str, after: object = None) -> Iterator[list[Row]]:
        """All of a table in the order of its key, without holding it in memory."""
        key = self.schema.tables[table]
        rest = f"order by {key} limit {_BATCH_ROWS}"

        def following(last: object) -> list[Row]:
            return self.rows(f"select * from {table} where {key} > ? {rest}", [last])

        rows = self.rows(f"select * from {table} {rest}") if after is None else following(after)
        while rows:
            yield rows
            rows = following(rows[-1][key])

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, with other writers kept out. What this thread does meanwhile is part of it."""
        if hasattr(self._thread, "connection"):
            yield
            return
        afterwards: list[Callable[[], None]] = []
        with self._connected() as connection:
            self._begin(connection)
            self._thread.connection, self._thread.afterwards = connection, afterwards
            try:
                yield
                self._run(connection, "commit", ())
            finally:
                del self._thread.connection
        for act in afterwards:
            act()

    def after_commit(self, act: Callable[[], None]) -> None:
        self._thread.afterwards.append(act)

    def exclusive(self, name: str, wait_s: float) -> AbstractContextManager[None]:
        """A lock among all stations, where there can be several. Raises `TimeoutError`."""
        return nullcontext()

    def damage(self) -> list[str]:
        """What the database finds wrong with its own file, if it has one."""
        return []

    def now(self) -> float:
        """Seconds since 1970, on a clock that all stations share."""
        return time.time()

    def migrate(self) -> None:
        """Brings the tables up to this version's."""
        if self._steps_done() == len(self.schema.steps):
            return
        with self.transaction():
            self.rows(migrations.VERSIONS)
            for step in self.schema.steps[self._steps_done() :]:
                for statement in step.statements(self.dialect):
                    self.rows(statement)
            self.put("versions", {"part": self.schema.name, "steps": len(self.schema.steps)})

    def copy_from(self, source: "Database[Any]") -> None:
        """Into empty tables."""
        with self.transaction():
            for table in self.schema.tables:
                self.copy_table(source, table)

    def copy_table(self, source: "Database[Any]", table: str) -> None:
        """From after the last row that it has."""
        for rows in source.batches(
            table, self.value(f"select max({self.schema.tables[table]}) from {table}")
        ):
            self.add_all(table, rows)

    def is_empty(self) -> bool:
        return not any(self.rows(f"select 1 from {table} limit 1") for table in self.schema.tables)

    def _steps_done(self) -> int:
        query = "select steps from versions where part = ?"
        done: int = (self.value(query, [self.schema.name]) or 0) if self._has_table("versions") else 0
        if done > len(self.schema.steps):
            raise StorageError(self.location, "it was written by a newer version of RHMS")
        return done

    def _joined(self) -> AbstractContextManager[Connection]:
        is_joined = hasattr(self._thread, "connection")
        return nullcontext(self._thread.connection) if is_joined else self._connected()

    def _failure(self, cause: object) -> DatabaseError:
        first_line = str(cause).strip().partition("\n")[0]
        return DatabaseError(self.location, f"the {self.schema.name} cannot be used ({first_line})")

    @abstractmethod
    def _connected(self) -> AbstractContextManager[Connection]:
        """A transaction that is left open in it is rolled back."""

    @abstractmethod
    def _begin(self, connection: Connection) -> None: ...

    @abstractmethod
    def _run(self, connection: Connection, statement: str, values: Sequence[object]) -> list[Row]: ...

    @abstractmethod
    def _run_many(
        self, connection: Connection, statement: str, values: Sequence[Sequence[object]]
    ) -> None: ...

    @abstractmethod
    def _has_table(self, name: str) -> bool: ...


def storable_text(text: str) -> str:
    """PostgreSQL takes no NUL, and neither database takes half a surrogate pair."""
    return text.replace("\0", " ").encode(errors="replace").decode()


def _storable(value: object) -> object:
    if isinstance(value, str):
        return storable_text(value)
    return int(value) if isinstance(value, bool) else value


def _insert(table: str, columns: Iterable[str]) -> str:
    names = list(columns)
    return f"insert into {table} ({', '.join(names)}) values ({', '.join('?' * len(names))})"
