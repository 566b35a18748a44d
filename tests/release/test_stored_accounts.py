"""Tests what is made of the release's users and audit log, which say less than later ones."""

import pytest

from tests.release import internals


@pytest.mark.parametrize(("login", "expected"), [("admin", False), ("ann", True), ("bob", True)])
def test_a_password_that_the_administrator_set_signs_in_and_has_to_be_changed(clinic, login, expected):
    assert internals.must_change_password(clinic.home, login) is expected


def test_the_entries_of_a_reassigned_exam_keep_the_patient_of_their_time(clinic):
    move = ("filing", "REASSIGNED")
    assert internals.patient_ids_in_audit_log(clinic.home, "MISLABELLED") == [
        ("received", "MISLABELLED"),
        move,
    ]
    assert internals.patient_ids_in_audit_log(clinic.home, "REASSIGNED") == [move]
