"""Holds RHMS to what the documentation of Windows and macOS asks. Their behaviour is only imitated."""

import errno
import os
import sys
from pathlib import Path

import pytest

from rhms.clinic.session import without_sign_in
from rhms.storage import durable
from tests.support.records import archive, record_of, written

fcntl = pytest.importorskip("fcntl")
F_FULLFSYNC = 51


@pytest.fixture
def full_flushes(monkeypatch):
    """Pretend to be macOS, and return the list of the commands that `fcntl` is given."""
    commands = []
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", F_FULLFSYNC, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: commands.append(command))
    return commands


def test_macos_flushes_the_drive_for_a_file_its_folder_and_a_database(station, full_flushes, tmp_path):
    durable.write_json(tmp_path / "a.json", 1, {})
    assert full_flushes == [F_FULLFSYNC, F_FULLFSYNC]
    assert station.register.database.query_value("pragma fullfsync") == 1


def test_a_share_on_macos_that_cannot_do_that_gets_a_plain_flush(full_flushes, tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    plain_flushes = []
    monkeypatch.setattr(fcntl, "fcntl", unsupported)
    monkeypatch.setattr(os, "fsync", plain_flushes.append)
    durable.write_json(tmp_path / "a.json", 1, {})
    assert len(plain_flushes) == 2


def test_every_rename_outlasts_a_virus_scanner(station, tmp_path, monkeypatch):
    refused = set()

    def refusing_once(rename):
        def refuse_once(source, target):
            if source not in refused:
                refused.add(source)
                raise PermissionError(errno.EACCES, "The file is in use", str(source))
            refused.remove(source)
            return rename(source, target)

        return refuse_once

    monkeypatch.setattr(durable, "_RETRY_WAITS_S", (0,))
    monkeypatch.setattr(Path, "rename", refusing_once(Path.rename))
    monkeypatch.setattr(Path, "replace", refusing_once(Path.replace))
    written(tmp_path / "export.hea", record_of(), "wfdb")
    archive(station, record_of())
    result = without_sign_in(station).administration.back_up(tmp_path / "backups")
    assert result.folder.is_dir()
    assert refused == set()
