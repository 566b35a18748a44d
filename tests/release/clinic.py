"""Drives a copy of the release's clinic through the public commands, as a program would."""

import csv
import io
import json
import shutil
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

from rhms.cli.main import main

PASSWORD = "dummy password"
LAST_CHANGE = datetime(2024, 3, 5, 14, 5, 44, tzinfo=UTC)
"""The release's clock showed this when it last wrote to the clinic."""


@dataclass(frozen=True)
class CommandResult:
    status: int
    output: str
    errors: str

    @property
    def objects(self):
        return [json.loads(line) for line in self.output.splitlines()]


def run(*words, passwords=(PASSWORD,)):
    """Run `rhms` with the passwords on its standard input, one a line."""
    typed = io.StringIO("".join(f"{password}\n" for password in passwords))
    output = io.StringIO()
    errors = io.StringIO()
    with patch("sys.stdin", typed), redirect_stdout(output), redirect_stderr(errors):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
    return CommandResult(status, output.getvalue(), errors.getvalue())


def succeed(*words, passwords=(PASSWORD,)):
    """Run a command that has to exit with 0."""
    result = run(*words, passwords=passwords)
    assert result.status == 0, result.errors
    return result


def as_far_as(actual, expected):
    """Return `actual` without the keys that `expected` lacks, since JSON objects may gain keys."""
    if isinstance(actual, dict) and isinstance(expected, dict):
        return {key: as_far_as(actual[key], expected[key]) for key in expected if key in actual}
    if isinstance(actual, list) and isinstance(expected, list) and len(actual) == len(expected):
        return [as_far_as(*pair) for pair in zip(actual, expected, strict=True)]
    return actual


@dataclass(frozen=True)
class Clinic:
    """A storage folder. Bob, who signs in by default, is an administrator and may see every exam."""

    home: Path

    def command(self, *words, user="bob"):
        return succeed(*words, "--home", self.home, "--user", user)

    def verify(self):
        return run("verify", "--home", self.home)

    def worklist(self, user="bob"):
        return self.command("list", "--json", user=user).objects

    def exams_of(self, patient_id):
        return [row for row in self.worklist() if row["patient_id"] == patient_id]

    def exam_of(self, patient_id):
        """Return the worklist's row for a patient who has one exam."""
        (row,) = self.exams_of(patient_id)
        return row

    def path_of(self, patient_id):
        return Path(self.exam_of(patient_id)["path"])

    def info(self, patient_id):
        (info,) = succeed("info", self.path_of(patient_id), "--json", "--user", "bob").objects
        return info

    def patients_with_open_alarms(self):
        return {row["patient_id"] for row in self.worklist() if row["open_alarms"]}

    def audit_log(self):
        path = self.home.with_name("audit.csv")
        self.command("audit", path)
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def ingest(self, *files):
        """Put the files in the inbox, and run the storage service once."""
        for file in files:
            shutil.copy(file, self.home / "inbox")
        self.command("ingest", "--once")
