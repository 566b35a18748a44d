"""Unpacks what the release wrote, and stops the clinic's clock just after that."""

import json
import shutil
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.release import internals
from tests.release.clinic import LAST_CHANGE, Clinic

ARCHIVE = Path(__file__).with_name("c4ccd40.tar.xz")


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The unpacked archive. Tests change only copies of it."""
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="session")
def answers(release):
    """What the release's own commands printed about its clinic."""
    return json.loads((release / "answers.json").read_text())


@pytest.fixture(scope="session")
def arrivals(release):
    """A folder of files that have not reached the clinic yet."""
    return release / "arrivals"


@pytest.fixture
def clock(monkeypatch):
    """The clock that alarms go by. A test moves it by adding to `now_s`."""
    clock = SimpleNamespace(now_s=LAST_CHANGE.timestamp() + 1)
    internals.replace_clock(monkeypatch, lambda: clock.now_s)
    return clock


@pytest.fixture
def clinic(request, release, clock, tmp_path):
    """A copy of the clinic. With the parameter `postgres`, `rhms database` has moved it there."""
    clinic = Clinic(shutil.copytree(release / "clinic", tmp_path / "clinic"))
    if getattr(request, "param", None) == "postgres":
        clinic.command("database", request.getfixturevalue("postgres").new_database())
    return clinic
