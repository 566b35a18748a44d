"""A PostgreSQL server of the tests' own, on the loopback address, from the binaries that are installed."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg


def binaries():
    """Return the folder of PostgreSQL's programs, Debian's newest if there are several, or None."""
    debian_programs = Path("/usr/lib/postgresql").glob("*/bin/pg_ctl")
    program = max(debian_programs, key=_major_version, default=None) or shutil.which("pg_ctl")
    return Path(program).resolve().parent if program else None


def _major_version(debian_program):
    return int(debian_program.parent.parent.name)


class Server:
    """A server with its data in `folder`. Unless it is `durable`, it never flushes to disk."""

    def __init__(self, folder, durable):
        self._data = folder / "data"
        self._durable = durable
        self._database_numbers = itertools.count()
        # It refuses to run as root.
        self._user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        if self._user:
            shutil.chown(folder, self._user)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._run(
            "initdb", "--no-sync", "--auth=trust", "--username=rhms", "--encoding=UTF8", "--locale=C.UTF-8"
        )

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -c unix_socket_directories= -c max_connections=300"
        if not self._durable:
            options += " -F"
        self._run("pg_ctl", "start", "--wait", "-l", self._data / "log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def new_database(self):
        name = f"clinic{next(self._database_numbers)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"create database {name}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://rhms@127.0.0.1:{self.port}/{name}"

    def _run(self, program, *arguments):
        command = [binaries() / program, "-D", self._data, *arguments]
        subprocess.run(command, user=self._user, cwd=self._data.parent, check=True, stdout=subprocess.DEVNULL)


@contextmanager
def running(durable=False):
    with tempfile.TemporaryDirectory(prefix="rhms-postgres-") as folder:
        server = Server(Path(folder), durable)
        server.start()
        try:
            yield server
        finally:
            server.stop()
