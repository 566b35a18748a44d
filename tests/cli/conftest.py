"""Gives the tests a way to run `rhms` in their own process."""

import json
from typing import NamedTuple

import pytest

from rhms.cli.main import main


class CommandResult(NamedTuple):
    """A command's exit code and what it printed."""

    status: int
    out: str | list[dict]
    """With `--json`, this is a list of the objects that were printed."""
    errors: str


@pytest.fixture
def run(capsys):
    """Return a function that runs a command, and fails the test if the command crashes."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        out, errors = capsys.readouterr()
        assert "Traceback" not in errors
        assert "unexpected" not in errors
        if "--json" in words:
            out = [json.loads(line) for line in out.splitlines()]
        return CommandResult(status, out, errors)

    return run
