"""Tags 210 and 211: what a record's sender allows."""

from dataclasses import replace

import pytest

from rhms.clinic.users.access import DeniedError, RestrictedError
from rhms.formats import Amendment
from rhms.record import Access, Patient, Restriction, WriteError
from rhms.storage.audit import Action
from tests.support.clinic import CARDIOLOGY, logged, staff
from tests.support.records import PATIENT, archive, exam, report

pytestmark = pytest.mark.both_databases
REASON = "Arrest in the waiting room"


def restricted(listed_only, **more):
    details = {"restriction": Restriction(listed_only, (CARDIOLOGY,)), "reports": (report("Secret finding"),)}
    return exam(replace(PATIENT, medication=("lithium",)), details=details, **more)


def test_another_specialty_can_neither_view_nor_find_nor_compare_nor_release(station):
    users = staff(station)
    hidden, later = archive(station, restricted(True), exam(days=1))
    bob = users["bob"]
    with pytest.raises(RestrictedError, match="Cardiology"):
        bob.exams.view(hidden.path)
    assert [entry.exam_id for entry in bob.worklist.search("zoe")] == [later.key]
    assert bob.worklist.search("secret") == []
    for entry in (bob.worklist.search()[1], *bob.exams.history(later)):
        assert (entry.is_withheld, entry.patient_name, entry.diagnosis) == (True, None, None)
    with pytest.raises(DeniedError, match="restricted"):
        bob.exams.release([later, hidden], Action.PRINT)
    assert logged(station, Action.PRINT) == []
    assert [(e.actor, e.exam_id) for e in logged(station, Action.DENIED)] == [("bob", hidden.key)]
    assert users["ann"].exams.view(hidden.path).record.patient.medication == ("lithium",)
    assert [entry.exam_id for entry in users["ann"].worklist.search("secret")] == [hidden.key]


def test_partial_access_shows_the_trace_and_withholds_history_and_reports(station):
    bob = staff(station)["bob"]
    (partial,) = archive(station, restricted(False))
    seen = bob.exams.view(partial.path).record
    assert (seen.patient.name, seen.patient.medication, seen.reports) == ("Zoë Case", (), ())
    assert "withheld" in seen.warnings[0]
    assert (len(bob.worklist.search("zoe")), bob.worklist.search("secret")) == (1, [])


def test_an_override_needs_a_physician_and_a_reason_and_allows_only_viewing_for_an_hour(station, monkeypatch):
    users = staff(station)
    hidden, other = archive(station, restricted(True), restricted(True, days=1))
    bob = users["bob"]
    for session, reason in ((users["admin"], REASON), (bob, "  x  ")):
        with pytest.raises(DeniedError):
            session.exams.override(hidden.path, reason)
    bob.exams.override(hidden.path, REASON)
    seen = bob.exams.view(hidden.path)
    assert [(e.actor, e.facts["reason"]) for e in logged(station, Action.OVERRIDE)] == [("bob", REASON)]
    for act in (
        lambda: bob.exams.view(other.path),
        lambda: bob.exams.save(seen, Amendment(report("Mine"))),
        lambda: bob.exams.release([seen], Action.EXPORT),
        lambda: bob.patients.reassign(seen, Patient(id="9", family_name="Else")),
    ):
        with pytest.raises(DeniedError):
            act()
    monkeypatch.setattr("rhms.clinic.users.permissions.OVERRIDE_S", -1)
    bob.exams.override(hidden.path, REASON)
    with pytest.raises(RestrictedError):
        bob.exams.view(hidden.path)


def test_read_only_is_released_and_locked_is_not_and_neither_is_changed(station):
    ann = staff(station)["ann"]
    read_only, locked = archive(
        station, exam(details={"access": Access.READ_ONLY}), exam(days=1, details={"access": Access.LOCKED})
    )
    ann.exams.release([read_only], Action.EXPORT)
    with pytest.raises(WriteError, match="tag 210"):
        ann.exams.release([locked], Action.PRINT)
    for each in (read_only, locked):
        with pytest.raises(WriteError, match="tag 210"):
            ann.exams.save(each, Amendment(report()))
    assert [entry.exam_id for entry in logged(station, Action.EXPORT, Action.PRINT)] == [read_only.key]
