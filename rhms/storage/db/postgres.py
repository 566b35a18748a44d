"""Connects to the database that several stations share. It loads on demand, as psycopg is optional."""

import hashlib
import socket
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.pq import TransactionStatus
from psycopg.rows import dict_row

from rhms.storage.db.database import Database, Row
from rhms.storage.db.migrations import Dialect, Schema
from rhms.storage.durable import StorageError

Connection = psycopg.Connection[Row]

_BUSY_WAIT_S = 30
_MAX_IDLE_CONNECTIONS = 3
_LOCK_POLL_S = 0.02
_LOCK_NUMBER_BYTES = 8
# A server that goes silent is given up in seconds, where the system would wait for many minutes.
_CONNECTION_DEFAULTS = {
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "tcp_user_timeout": 10_000,
}
# The server in its turn ends the session of a station that sleeps or drops off the network, and so frees its
# locks. On its own defaults it would wait for over two hours, and no station could raise an alarm meanwhile.
_SESSION_SETTINGS = {
    "lock_timeout": f"{_BUSY_WAIT_S}s",
    "idle_in_transaction_session_timeout": "15s",
    "tcp_keepalives_idle": "5",
    "tcp_keepalives_interval": "3",
    "tcp_keepalives_count": "4",
    "tcp_user_timeout": "17000",
}
_STALLED_AFTER_S = 3
_STALLED_SESSIONS_QUERY = """
    select distinct pid, application_name, extract(epoch from clock_timestamp() - state_change) as idle_s
    from pg_stat_activity join pg_locks using (pid)
    where datname = current_database() and locktype = 'advisory' and granted
        and state like 'idle in transaction%' and ((classid::bigint << 32) | objid::bigint) = ?
"""


class Postgres(Database[Connection]):
    """Represents a database on a PostgreSQL server, with a small pool of connections."""

    dialect = Dialect.POSTGRES

    def __init__(self, schema: Schema, url: str) -> None:
        try:
            url_parts = conninfo_to_dict(url)
        except psycopg.Error:  # Its message would repeat the password.
            raise StorageError("the database's address", "write it as postgresql://USER@HOST/NAME") from None
        super().__init__(schema, f"postgresql://{url_parts.get('host', '')}/{url_parts.get('dbname', '')}")
        options: dict[str, Any] = {**_CONNECTION_DEFAULTS, **url_parts, "client_encoding": "UTF8"}
        options.setdefault("application_name", f"RHMS on {socket.gethostname()}")
        self._conninfo = make_conninfo("", **options)
        self._idle_connections: list[Connection] = []
        weakref.finalize(self, _close_all, self._idle_connections)
        if self.query_value("show server_encoding") != "UTF8":
            raise StorageError(self.location, "the database has to be created with the encoding UTF8")
        self.migrate()

    def now(self) -> float:
        """Ask the server each time, since its clock or this computer's may have been set meanwhile."""
        return float(self.query_value("select extract(epoch from clock_timestamp())"))

    def allow_idling(self) -> None:
        self.execute("set local idle_in_transaction_session_timeout = 0")

    def stalled_sessions(self) -> list[str]:
        return [
            f"{row['application_name'] or 'A program'} (server process {row['pid']}) has held the write lock"
            f" for {row['idle_s']:.0f} s without working, and every station waits for it."
            for row in self.execute(_STALLED_SESSIONS_QUERY, [_lock_number(self.schema.name)])
            if row["idle_s"] >= _STALLED_AFTER_S
        ]

    @contextmanager
    def advisory_lock(self, name: str, wait_s: float) -> Iterator[None]:
        """Hold the lock on the server, since file locks cannot be trusted on every kind of share."""
        number = _lock_number(name)
        deadline = time.monotonic() + wait_s
        with self._connect() as connection:
            while not self._try_lock(connection, number):
                if time.monotonic() >= deadline:
                    raise TimeoutError
                time.sleep(_LOCK_POLL_S)
            try:
                yield
            finally:
                try:
                    self._run(connection, "select pg_advisory_unlock(?)", [number])
                except psycopg.Error:  # The work is done, and the lock ends with its connection.
                    connection.close()

    def _try_lock(self, connection: Connection, number: int) -> bool:
        (row,) = self._run(connection, "select pg_try_advisory_lock(?) as is_held", [number])
        return bool(row["is_held"])

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        connection = None
        try:
            with suppress(IndexError):
                connection = self._idle_connections.pop()
            if connection is None:
                connection = psycopg.connect(
                    self._conninfo, autocommit=True, row_factory=dict_row, prepare_threshold=None
                )
                settings = [f"set {name} = '{value}'" for name, value in _SESSION_SETTINGS.items()]
                connection.execute("; ".join(settings).encode())
            yield connection
        except psycopg.Error as error:
            _close_all(self._idle_connections)  # After a restart of the server, they are all dead.
            raise self._error(error) from error
        finally:
            if connection is not None:
                self._release(connection)

    def _release(self, connection: Connection) -> None:
        """Return a connection to the pool, or close it, which rolls back a transaction left open."""
        is_reusable = connection.info.transaction_status is TransactionStatus.IDLE
        if is_reusable and len(self._idle_connections) < _MAX_IDLE_CONNECTIONS:
            self._idle_connections.append(connection)
        else:
            connection.close()

    def _begin(self, connection: Connection) -> None:
        connection.execute("begin")
        self._run(connection, "select pg_advisory_xact_lock(?)", [_lock_number(self.schema.name)])

    def _run(self, connection: Connection, statement: str, values: Sequence[object]) -> list[Row]:
        cursor = connection.execute(_with_psycopg_placeholders(statement), values)
        return cursor.fetchall() if cursor.description else []

    def _run_many(self, connection: Connection, statement: str, values: Sequence[Sequence[object]]) -> None:
        connection.cursor().executemany(_with_psycopg_placeholders(statement), values)

    def _has_table(self, name: str) -> bool:
        query = "select 1 from pg_tables where tablename = ? and schemaname = current_schema()"
        return bool(self.execute(query, [name]))


def _with_psycopg_placeholders(statement: str) -> bytes:
    return statement.replace("%", "%%").replace("?", "%s").encode()


def _lock_number(name: str) -> int:
    """Return the signed 64-bit number by which PostgreSQL knows a lock."""
    digest = hashlib.sha256(name.encode()).digest()
    return int.from_bytes(digest[:_LOCK_NUMBER_BYTES], signed=True)


def _close_all(connections: list[Connection]) -> None:
    # Another thread may take the last one at any moment, so there is no test for an empty list.
    with suppress(IndexError):
        while True:
            connections.pop().close()
