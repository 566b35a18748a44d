"""Tests what a record's sender allows: a restriction to specialties, and read-only or locked records."""

from dataclasses import replace

import pytest

from rhms.clinic.users.access import DeniedError, RestrictedError
from rhms.formats import Amendment
from rhms.record import Access, Patient, Restriction, WriteError
from rhms.storage.audit import AuditAction
from tests.support.clinic import CARDIOLOGY, add_staff, audit_entries
from tests.support.records import PATIENT, archive, archive_and_sign, exam, report

pytestmark = pytest.mark.both_databases
REASON = "Arrest in the waiting room"


def restricted_exam(listed_only, **exam_options):
    """Return an exam for cardiologists. Others see a part of it, or with `listed_only` nothing."""
    details = {"restriction": Restriction(listed_only, (CARDIOLOGY,)), "reports": (report("Secret finding"),)}
    return exam(replace(PATIENT, medication=("lithium",)), details=details, **exam_options)


def release(session, exams, action):
    with session.exams.releasing(exams, action):
        pass


def test_another_specialty_can_neither_view_nor_find_nor_compare_nor_release(station):
    users = add_staff(station)
    hidden, later = archive_and_sign(station, restricted_exam(listed_only=True), exam(days=1))
    bob = users["bob"]
    with pytest.raises(RestrictedError, match="Cardiology"):
        bob.exams.view(hidden.path)
    assert [entry.exam_id for entry in bob.worklist.search("zoe")] == [later.key]
    assert bob.worklist.search("secret") == []
    for entry in (bob.worklist.search()[1], *bob.exams.history(later)):
        assert entry.is_redacted is True
        assert entry.patient_name is None
        assert entry.diagnosis is None
    with pytest.raises(DeniedError, match="restricted"):
        release(bob, [later, hidden], AuditAction.PRINT)
    assert audit_entries(station, AuditAction.PRINT) == []
    (denial,) = audit_entries(station, AuditAction.DENIED)
    assert denial.actor == "bob"
    assert denial.exam_id == hidden.key
    assert users["ann"].exams.view(hidden.path).record.patient.medication == ("lithium",)
    assert [entry.exam_id for entry in users["ann"].worklist.search("secret")] == [hidden.key]


def test_partial_access_shows_the_trace_and_withholds_history_and_reports(station):
    bob = add_staff(station)["bob"]
    (partial,) = archive(station, restricted_exam(listed_only=False))
    shown = bob.exams.view(partial.path).record
    assert shown.patient.name == "Zoë Case"
    assert shown.patient.medication == ()
    assert shown.reports == ()
    assert "withheld" in shown.warnings[0]
    assert len(bob.worklist.search("zoe")) == 1
    assert bob.worklist.search("secret") == []


def test_an_override_needs_a_physician_and_a_reason_and_allows_only_viewing_for_an_hour(station, monkeypatch):
    users = add_staff(station)
    hidden, other = archive(
        station, restricted_exam(listed_only=True), restricted_exam(listed_only=True, days=1)
    )
    bob = users["bob"]
    for session, reason in ((users["admin"], REASON), (bob, "  x  ")):
        with pytest.raises(DeniedError):
            session.exams.override(hidden.path, reason)
    bob.exams.override(hidden.path, REASON)
    shown = bob.exams.view(hidden.path)
    (override,) = audit_entries(station, AuditAction.OVERRIDE)
    assert override.actor == "bob"
    assert override.parsed_details["reason"] == REASON
    for forbidden_action in (
        lambda: bob.exams.view(other.path),
        lambda: bob.exams.save(shown, Amendment(report("Mine"))),
        lambda: release(bob, [shown], AuditAction.EXPORT),
        lambda: bob.patients.reassign(shown, Patient(id="9", family_name="Else"), "Wrong label"),
    ):
        with pytest.raises(DeniedError):
            forbidden_action()
    monkeypatch.setattr("rhms.clinic.users.permissions.OVERRIDE_S", -1)
    bob.exams.override(hidden.path, REASON)
    with pytest.raises(RestrictedError):
        bob.exams.view(hidden.path)


def test_read_only_is_released_and_locked_is_not_and_neither_is_changed(station):
    ann = add_staff(station)["ann"]
    read_only, locked = archive(
        station, exam(details={"access": Access.READ_ONLY}), exam(days=1, details={"access": Access.LOCKED})
    )
    release(ann, [read_only], AuditAction.EXPORT)
    with pytest.raises(WriteError, match="locked by its sender"):
        release(ann, [locked], AuditAction.PRINT)
    with pytest.raises(WriteError, match="made read-only by its sender"):
        ann.exams.save(read_only, Amendment(report()))
    with pytest.raises(WriteError, match="locked by its sender"):
        ann.exams.save(locked, Amendment(report()))
    assert [entry.exam_id for entry in audit_entries(station, AuditAction.EXPORT, AuditAction.PRINT)] == [
        read_only.key
    ]
