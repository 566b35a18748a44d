import json
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import argon2
import pytest
from hypothesis import HealthCheck, settings

os.environ["QT_QPA_PLATFORM"] = os.environ.get("RHMS_TEST_PLATFORM", "offscreen")

XDG_VARIABLES = {
    "data": "XDG_DATA_HOME",
    "config": "XDG_CONFIG_HOME",
    "cache": "XDG_CACHE_HOME",
    "log": "XDG_STATE_HOME",
}

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), derandomize=False, max_examples=3000)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _own_user_folders(tmp_path_factory, monkeypatch):
    """No test reads or writes the settings and data of whoever runs it."""
    folder = tmp_path_factory.mktemp("user")
    for kind, variable in XDG_VARIABLES.items():
        own = folder / kind / "rhms"
        own.mkdir(parents=True)
        monkeypatch.setenv(variable, str(folder / kind))
        monkeypatch.setattr(f"platformdirs.user_{kind}_path", lambda *_, own=own, **__: own)


@pytest.fixture(autouse=True)
def _quick_and_quiet(monkeypatch):
    """Passwords are hashed cheaply, and no alarm sounds on the desk of whoever runs the tests."""
    from rhms.clinic.users import accounts

    monkeypatch.setattr(accounts, "HASHER", argon2.PasswordHasher(1, 64, 1))
    monkeypatch.setattr("rhms.gui.system_libraries.PLAYERS", ())
    monkeypatch.setattr("rhms.gui.alarms.sound._NOTIFIERS", ())


@pytest.fixture(scope="session")
def postgres():
    from tests.support import postgres

    if not postgres.binaries():
        assert not os.environ.get("CI"), "CI has to run the storage tests on PostgreSQL too"
        pytest.skip("PostgreSQL is not installed")
    with postgres.running() as server:
        yield server


def pytest_generate_tests(metafunc):
    if "station" in metafunc.fixturenames and metafunc.definition.get_closest_marker("both_databases"):
        metafunc.parametrize("station", ["sqlite", "postgres"], indirect=True)


@pytest.fixture
def station(request, tmp_path):
    from rhms.clinic.station import Station
    from rhms.storage.folder import StorageFolder

    if getattr(request, "param", None) == "postgres":
        StorageFolder(tmp_path / "home").update_settings(
            database=request.getfixturevalue("postgres").new_database()
        )
    return Station(tmp_path / "home", name="desk")


@pytest.fixture
def webhook(monkeypatch):
    """A server on the loopback address that keeps what is posted to it."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"json://127.0.0.1:{server.server_port}/"
        server.status = 200
        server.bodies = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
