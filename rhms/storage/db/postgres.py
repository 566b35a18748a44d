"""The database that several stations share. psycopg is an optional extra, so this loads only on demand."""

import hashlib
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import TransactionStatus
from psycopg.rows import dict_row

from rhms.storage.db.database import Database, Row
from rhms.storage.db.migrations import Dialect, Schema
from rhms.storage.durable import StorageError

Connection = psycopg.Connection[Row]

_BUSY_WAIT_S = 30
_KEPT_CONNECTIONS = 3
_RETRY_LOCK_S = 0.02
# A server that goes silent is given up in seconds, where the system would wait for many minutes.
_DEFAULTS = {"connect_timeout": 5, "keepalives_idle": 5, "keepalives_interval": 2, "tcp_user_timeout": 10_000}


class Postgres(Database[Connection]):
    dialect = Dialect.POSTGRES

    def __init__(self, schema: Schema, url: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except psycopg.Error:  # Its message would repeat the password.
            raise StorageError("the database's address", "write it as postgresql://USER@HOST/NAME") from None
        super().__init__(schema, f"postgresql://{given.get('host', '')}/{given.get('dbname', '')}")
        self._address = psycopg.conninfo.make_conninfo(
            "", **{**_DEFAULTS, **given, "client_encoding": "UTF8"}
        )
        self._idle: list[Connection] = []
        weakref.finalize(self, _close_all, self._idle)
        if self.value("show server_encoding") != "UTF8":
            raise StorageError(self.location, "the database has to be created with the encoding UTF8")
        self._ahead_s = float(self.value("select extract(epoch from clock_timestamp())")) - time.time()
        self.migrate()

    def now(self) -> float:
        return time.time() + self._ahead_s

    @contextmanager
    def exclusive(self, name: str, wait_s: float) -> Iterator[None]:
        """File locks alone cannot be trusted on every kind of share."""
        number, deadline = _lock_number(name), time.monotonic() + wait_s
        with self._connected() as connection:
            while not self._run(connection, "select pg_try_advisory_lock(?) as held", [number])[0]["held"]:
                if time.monotonic() >= deadline:
                    raise TimeoutError
                time.sleep(_RETRY_LOCK_S)
            try:
                yield
            finally:
                try:
                    self._run(connection, "select pg_advisory_unlock(?)", [number])
                except psycopg.Error:  # The work is done, and the lock ends with its connection.
                    connection.close()

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        connection = None
        try:
            with suppress(IndexError):
                connection = self._idle.pop()
            if connection is None:
                connection = psycopg.connect(
                    self._address, autocommit=True, row_factory=dict_row, prepare_threshold=None
                )
                connection.execute(f"set lock_timeout = '{_BUSY_WAIT_S}s'")
            yield connection
        except psycopg.Error as error:
            _close_all(self._idle)  # After a restart of the server, they are all dead.
            raise self._failure(error) from error
        finally:
            if connection is not None:
                is_sound = connection.info.transaction_status is TransactionStatus.IDLE
                if is_sound and len(self._idle) < _KEPT_CONNECTIONS:
                    self._idle.append(connection)
                else:
                    connection.close()

    def _begin(self, connection: Connection) -> None:
        connection.execute("begin")
        self._run(connection, "select pg_advisory_xact_lock(?)", [_lock_number(self.schema.name)])

    def _run(self, connection: Connection, statement: str, values: Sequence[object]) -> list[Row]:
        cursor = connection.execute(_spelled(statement), values)
        return cursor.fetchall() if cursor.description else []

    def _run_many(self, connection: Connection, statement: str, values: Sequence[Sequence[object]]) -> None:
        connection.cursor().executemany(_spelled(statement), values)

    def _has_table(self, name: str) -> bool:
        query = "select 1 from pg_tables where tablename = ? and schemaname = current_schema()"
        return bool(self.rows(query, [name]))


def _spelled(statement: str) -> bytes:
    return statement.replace("%", "%%").replace("?", "%s").encode()


def _lock_number(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)


def _close_all(connections: list[Connection]) -> None:
    with suppress(IndexError):
        while True:
            connections.pop().close()
