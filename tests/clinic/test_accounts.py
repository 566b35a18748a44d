"""Tests signing in, and what each role may do."""

from dataclasses import replace

import pytest

import rhms
from rhms.clinic.reading.draft import Draft
from rhms.clinic.session import sign_in, without_sign_in
from rhms.clinic.station import Station
from rhms.clinic.users.access import DeniedError, Right
from rhms.clinic.users.accounts import AccountError
from rhms.formats import Amendment
from rhms.record import Annotation, AnnotationChanges, ReportStatus
from rhms.storage.audit import AuditAction
from rhms.storage.durable import StorageError
from rhms.storage.register import Role
from tests.support.clinic import PASSWORD, USERS, ManualClock, add_staff, audit_entries
from tests.support.records import archive, exam, report

pytestmark = pytest.mark.both_databases


def test_there_is_no_user_until_an_administrator_is_created(station):
    anonymous = without_sign_in(station)
    with pytest.raises(DeniedError, match="is wrong"):
        sign_in(station, "admin", "admin")
    with pytest.raises(AccountError, match="one active administrator"):
        anonymous.users.save(USERS[1], PASSWORD, is_new=True)
    with pytest.raises(AccountError, match="at least 10"):
        anonymous.users.save(USERS[0], "short", is_new=True)
    anonymous.users.save(USERS[0], PASSWORD, is_new=True)
    assert station.register.users.get("admin").password_hash.startswith("$argon2id$")
    assert sign_in(station, " ADMIN ", PASSWORD).user.name == "Ada Admin"
    with pytest.raises(DeniedError, match="sign in"):
        without_sign_in(station)
    with pytest.raises(DeniedError, match="has users now"):
        anonymous.permissions.require(Right.ANNOTATE)


@pytest.mark.parametrize(("login", "logged_actor"), [("ann", "ann"), ("nobody", "(no such user)")])
def test_failures_delay_the_next_try_whether_or_not_the_user_exists(
    station, monkeypatch, login, logged_actor
):
    add_staff(station)
    clock = ManualClock(station, monkeypatch)
    for wait_s in (0, 0, 5, 10, 20):
        with pytest.raises(DeniedError, match="is wrong"):
            sign_in(station, login, "not the password")
        if wait_s:
            with pytest.raises(DeniedError, match=f"Wait {wait_s} s"):
                sign_in(Station(station.storage.root), login, PASSWORD)
        clock.advance(wait_s)
    assert sign_in(station, "bob", PASSWORD).user.login == "bob"
    actors = {entry.actor for entry in audit_entries(station, AuditAction.SIGN_IN_FAILED)}
    assert actors == {logged_actor}


def test_a_closed_account_ends_at_once_and_the_last_administrator_stays(station):
    users = add_staff(station)
    (unread,) = archive(station, exam())
    users["admin"].users.save(replace(USERS[1], is_active=False))
    with pytest.raises(DeniedError, match="closed"):
        users["ann"].exams.view(unread.path)
    with pytest.raises(DeniedError, match="is wrong"):
        sign_in(station, "ann", PASSWORD)
    with pytest.raises(AccountError, match="one active administrator"):
        users["admin"].users.save(replace(USERS[0], is_active=False))
    with pytest.raises(DeniedError, match="Only an administrator"):
        users["bob"].users.save(replace(USERS[2], roles=tuple(Role)))
    with pytest.raises(AccountError, match="Another user is called"):
        users["admin"].users.save(replace(USERS[2], name="DR ANN"))


def test_a_password_is_changed_only_with_the_old_one_and_in_any_composition(station):
    ann = add_staff(station)["ann"]
    with pytest.raises(DeniedError):
        ann.users.change_own_password("a wrong guess", "caf\u00e9 au lait")
    ann.users.change_own_password(PASSWORD, "caf\u00e9 au lait")
    assert sign_in(station, "ann", "cafe\u0301 au lait").user.login == "ann"
    for entry in station.audit_log.all():
        assert "lait" not in entry.details
        assert "argon" not in entry.details


def test_a_technician_annotates_and_only_a_physician_confirms_under_their_own_name(station):
    users = add_staff(station)
    (current,) = archive(station, exam())
    marks = Amendment(None, AnnotationChanges(added=(Annotation("P", 1.0, author="Tess Tech"),)))
    with pytest.raises(DeniedError):
        users["admin"].exams.save(current, marks)
    current = users["tess"].exams.save(current, marks)
    with pytest.raises(DeniedError, match="Only a physician can confirm"):
        users["tess"].exams.save(current, Amendment(report()))
    current = users["ann"].exams.save(current, Amendment(report(author="Somebody Else")))
    with pytest.raises(DeniedError, match="Only a physician"):
        users["tess"].exams.save(current, Amendment(report(status=ReportStatus.PRELIMINARY)))
    (saved_report,) = rhms.read(current.path).reports
    assert saved_report.author == "Dr Ann"
    assert saved_report.status == ReportStatus.CONFIRMED
    assert [entry.actor for entry in audit_entries(station, AuditAction.CHANGE)] == ["tess", "ann"]


def test_each_user_has_their_own_draft(station):
    users = add_staff(station)
    (current,) = archive(station, exam())
    users["ann"].drafts.save(current, Draft("Ann's words"))
    assert users["ann"].drafts.load(current).text == "Ann's words"
    assert users["bob"].drafts.load(current).text == ""


def test_losing_the_register_does_not_turn_sign_in_off(station):
    add_staff(station)
    station.register.database.execute("delete from users")
    with pytest.raises(StorageError, match="its users are gone"):
        without_sign_in(station)
