"""Tests `rhms ingest --retry` and `--join`."""

import getpass
import io

import pytest

from rhms.storage.audit import AuditAction
from tests.support.clinic import PASSWORD, add_staff, audit_entries
from tests.support.parts import archived_pairs, reject_a_pair, reject_one_by_one


@pytest.fixture
def ingest(run, station, monkeypatch):
    """Return a function that runs the command once, in a clinic that has users."""
    add_staff(station)
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}\n"))
    return lambda *words: run("ingest", "--home", station.storage.root, "--once", *words)


@pytest.mark.parametrize(
    ("options", "actor"), [((), f"(not signed in: {getpass.getuser()})"), (("--user", "tess"), "tess")]
)
def test_retry_is_logged_with_or_without_a_sign_in(station, ingest, options, actor):
    reject_one_by_one(station, ("a.pdf", b"%PDF"))
    ingest("--retry", *options)
    assert [entry.actor for entry in audit_entries(station, AuditAction.RETRY)] == [actor]


def test_retry_says_what_it_held_back_and_how_to_join_it(station, ingest):
    reject_a_pair(station)
    result = ingest("--retry")
    assert result.status == 1
    assert "Held back" in result.errors
    assert '--join "rec.hea" "rec.dat"' in result.errors
    assert "Patient A" not in result.errors
    assert archived_pairs(station) == []


def test_join_needs_a_sign_in(station, ingest):
    reject_a_pair(station)
    assert "sign in" in ingest("--join", "rec.hea", "rec.dat").errors
    assert archived_pairs(station) == []


def test_join_takes_the_files_in_any_order(station, ingest):
    reject_a_pair(station)
    assert ingest("--user", "tess", "--join", "rec.dat", "rec.hea").status == 0
    assert archived_pairs(station) == [("A", "A")]


def test_join_refuses_files_that_cannot_be_read_together(station, ingest):
    reject_a_pair(station)
    result = ingest("--user", "tess", "--join", "rec.hea", "other.dat")
    assert result.status == 1
    assert "cannot be joined" in result.errors
