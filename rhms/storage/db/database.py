"""Defines the interface that SQLite and PostgreSQL share, so that one body of SQL serves both."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Generic, TypeVar

from rhms.storage.db import migrations
from rhms.storage.db.migrations import Dialect, Schema
from rhms.storage.durable import NewerVersionError, StorageError

Row = dict[str, Any]
Connection = TypeVar("Connection")

_BATCH_ROWS = 2000


class DatabaseError(StorageError):
    """The database is unreachable, busy or damaged."""


class DamagedDatabaseError(DatabaseError):
    """The database's file is damaged, so trying again does not help."""


class Database(ABC, Generic[Connection]):
    """Represents one database, the catalogue or the register, which any thread may use.

    Statements are written in the SQL that both dialects share, with `?` for each value.
    """

    dialect: Dialect

    def __init__(self, schema: Schema, location: Path | str) -> None:
        self.schema = schema
        self.location = location
        self._thread = threading.local()
        """While a thread is in a transaction, this holds its `connection` and its `commit_callbacks`."""

    def execute(self, statement: str, values: Sequence[object] = ()) -> list[Row]:
        """Run any statement, and return the rows that it gives."""
        with self._current_connection() as connection:
            return self._run(connection, statement, _storable_values(values))

    def query_value(self, query: str, values: Sequence[object] = ()) -> Any:
        """Return the first column of the first row, or None if there is no row."""
        rows = self.execute(query, values)
        if not rows:
            return None
        return next(iter(rows[0].values()))

    def upsert(self, table: str, row: Row) -> None:
        """Add the row, or replace the one with the same value in the first column."""
        key, *other_columns = row
        updated_columns = other_columns or [key]  # The statement has to set at least one.
        updates = ", ".join(f"{column} = excluded.{column}" for column in updated_columns)
        statement = f"{_insert_statement(table, row)} on conflict ({key}) do update set {updates}"
        self.execute(statement, list(row.values()))

    def insert_all(self, table: str, rows: Sequence[Row]) -> None:
        """Insert rows that all have the same columns, in one transaction."""
        if rows:
            with self.transaction(), self._current_connection() as connection:
                values = [_storable_values(row.values()) for row in rows]
                self._run_many(connection, _insert_statement(table, rows[0]), values)

    def batches(self, table: str, after: object = None) -> Iterator[list[Row]]:
        """Yield a table's rows in the order of its key, without holding them all in memory."""
        key = self.schema.primary_keys[table]
        order_and_limit = f"order by {key} limit {_BATCH_ROWS}"
        next_batch_query = f"select * from {table} where {key} > ? {order_and_limit}"
        if after is None:
            rows = self.execute(f"select * from {table} {order_and_limit}")
        else:
            rows = self.execute(next_batch_query, [after])
        while rows:
            yield rows
            rows = self.execute(next_batch_query, [rows[-1][key]])

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit all that this thread does in the block, or none of it, and keep other writers out.

        A transaction inside another is part of the outer one.
        """
        if self._is_in_transaction():
            yield
            return
        commit_callbacks: list[Callable[[], None]] = []
        with self._connect() as connection:
            self._begin(connection)
            self._thread.connection = connection
            self._thread.commit_callbacks = commit_callbacks
            try:
                yield
                self._run(connection, "commit", ())
            finally:
                del self._thread.connection
        for callback in commit_callbacks:
            callback()

    def after_commit(self, callback: Callable[[], None]) -> None:
        """Call `callback` once this thread's open transaction has been committed."""
        self._thread.commit_callbacks.append(callback)

    def advisory_lock(self, name: str, wait_s: float) -> AbstractContextManager[None]:
        """Hold a named lock among all stations, where there can be several, or raise `TimeoutError`."""
        return nullcontext()

    def allow_idling(self) -> None:
        """Let this thread's open transaction wait for other work, for however long that takes."""

    def stalled_sessions(self) -> list[str]:
        """Return a sentence for each station that has stopped while it holds the database's write lock."""
        return []

    def describe_damage(self) -> str | None:
        """Return a sentence that says how the database's file is damaged and what to do, if it is."""
        damage = self.check_integrity()
        if not damage:
            return None
        first_finding = " ".join(damage[0].splitlines()[:2])
        return f"{self.location} is damaged ({first_finding}). {self.schema.advice_if_lost}."

    def check_integrity(self) -> list[str]:
        """Return what the database finds wrong with its own file, if it has one."""
        return []

    def now(self) -> float:
        """Return the seconds since 1970, on a clock that all stations share."""
        return time.time()

    def migrate(self) -> None:
        """Bring the tables up to this version's."""
        if self._applied_step_count() == len(self.schema.steps):
            return
        with self.transaction():
            self.execute(migrations.CREATE_VERSIONS_TABLE)
            # Another process may have migrated it before this transaction began.
            pending_steps = self.schema.steps[self._applied_step_count() :]
            for step in pending_steps:
                for statement in step.statements(self.dialect):
                    self.execute(statement)
            self.upsert("versions", {"part": self.schema.name, "steps": len(self.schema.steps)})

    def copy_from(self, source: "Database[Any]") -> None:
        """Copy all of another database's rows into these tables, which start empty."""
        with self.transaction():
            for table in self.schema.primary_keys:
                self.copy_table(source, table)

    def copy_table(self, source: "Database[Any]", table: str) -> None:
        """Copy the rows of another database's table that come after the last row here."""
        last_key = self.query_value(f"select max({self.schema.primary_keys[table]}) from {table}")
        for rows in source.batches(table, last_key):
            self.insert_all(table, rows)

    def is_empty(self) -> bool:
        return not any(self.execute(f"select 1 from {table} limit 1") for table in self.schema.primary_keys)

    def _applied_step_count(self) -> int:
        if not self._has_table("versions"):
            return 0
        count: int = self.query_value("select steps from versions where part = ?", [self.schema.name]) or 0
        if count > len(self.schema.steps):
            raise NewerVersionError(self.location)
        return count

    def _is_in_transaction(self) -> bool:
        return hasattr(self._thread, "connection")

    def _current_connection(self) -> AbstractContextManager[Connection]:
        """Give the connection of this thread's open transaction, or else a connection of its own."""
        if self._is_in_transaction():
            return nullcontext(self._thread.connection)
        return self._connect()

    def _error(self, cause: object) -> DatabaseError:
        return DatabaseError(self.location, self._describe_failure(cause))

    def _describe_failure(self, cause: object) -> str:
        first_line = str(cause).strip().partition("\n")[0]
        return f"the {self.schema.name} cannot be used ({first_line})"

    @abstractmethod
    def _connect(self) -> AbstractContextManager[Connection]:
        """Give a connection for one block, and roll back any transaction that the block leaves open."""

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
    """Replace NUL, which PostgreSQL rejects, and half a surrogate pair, which both databases reject."""
    return text.replace("\0", " ").encode(errors="replace").decode()


def _storable_values(values: Iterable[object]) -> list[object]:
    return [_storable(value) for value in values]


def _storable(value: object) -> object:
    if isinstance(value, str):
        return storable_text(value)
    return int(value) if isinstance(value, bool) else value


def _insert_statement(table: str, row: Row) -> str:
    return f"insert into {table} ({', '.join(row)}) values ({placeholders(row)})"


def placeholders(values: Collection[object]) -> str:
    """Return a `?` for each value. With no values it is `null`, since `in ()` is not valid everywhere."""
    return ", ".join("?" * len(values)) or "null"
