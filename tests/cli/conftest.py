import json

import pytest

from rhms.cli.main import main


@pytest.fixture
def run(capsys):
    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        out, errors = capsys.readouterr()
        assert "Traceback" not in errors
        assert "unexpected" not in errors
        return status, [json.loads(line) for line in out.splitlines()] if "--json" in words else out, errors

    return run
