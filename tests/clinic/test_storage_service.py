"""Tests the running storage service, and its helper processes."""

import subprocess
import sys

import psutil

from rhms.storage.audit import AuditAction
from tests.support.clinic import audit_entries
from tests.support.records import exam, written
from tests.support.user import WAIT_TIMEOUT_MS


def helpers():
    """Return the helper processes that this process has started, and that still run."""
    children = psutil.Process().children()
    return [child for child in children if child.status() != "zombie" and "--help-with" in child.cmdline()]


def test_a_backlog_gets_helpers_and_is_finished_without_them_if_they_die(station, qtbot):
    for number in range(60):
        written(station.storage.inbox / f"{number}.scp", exam(days=number))
    reports = []
    service = station.new_storage_service(reports.append)

    def has_a_helper_taken_over():
        return any(worker.task.helper_status for worker in service._workers)

    def are_all_analysed():
        analysed_entries = [entry for entry in station.catalogue.all() if entry.triage]
        return len(analysed_entries) == 60

    service.start()
    try:
        qtbot.waitUntil(has_a_helper_taken_over, timeout=WAIT_TIMEOUT_MS)
        for helper in helpers():
            helper.kill()
        qtbot.waitUntil(are_all_analysed, timeout=WAIT_TIMEOUT_MS)
    finally:
        service.stop()
    assert helpers() == []
    assert service.problems == []
    assert station.verifier.verify().problems == []
    assert len(audit_entries(station, AuditAction.RECEIVED)) == 60
    assert reports


def test_a_helper_reports_what_it_took_and_ends_with_its_owner(station):
    written(station.storage.inbox / "a.scp", exam())
    command = [sys.executable, "-m", "rhms", "--help-with", "intake", station.storage.root, "desk"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as helper:
        assert any("a.scp: archived as" in line for line in helper.stdout)
        helper.stdin.close()
        helper.stdout.read()
    assert helper.returncode == 0
