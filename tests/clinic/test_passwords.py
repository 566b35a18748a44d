"""Tests which passwords are accepted, and who has to replace theirs."""

import subprocess
import sys
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhms.clinic.session import sign_in, without_sign_in
from rhms.clinic.users import accounts, weak_passwords
from rhms.clinic.users.accounts import AccountError, hash_new_password
from rhms.storage.audit import AuditAction
from rhms.storage.register import User
from tests.support.clinic import PASSWORD, USERS, add_staff

ADA = User("alindqvist", "Ada Lindqvist-Öberg")
ADMIN, ANN, *_ = USERS
GIVEN_PASSWORD = "long enough password"
OWN_PASSWORD = "correct horse battery"


def must_change(station, login, password):
    return sign_in(station, login, password).users.must_change_own_password()


def log_as_released(station, actor, login, new_password=True):
    """Log a saved user as the first release did, with no word on who has to change a password."""
    station.audit.for_actor(actor).log(AuditAction.USER, login=login, new_password=new_password)


@pytest.mark.parametrize(
    "password",
    [
        *("1234567890", "0987654321", "1234 5678 90", "１２３４５６７８９０", "abcdefghij"),
        *("qwertyuiop", "1qaz2wsx3edc", "asdfghjkl;", "azertyuiop", "!@#$%^&*()"),
        *("aaaaaaaaaaaa", "abcabcabcabc", "passwordpassword", " " * 10, "ab" * 500),
        *("password123", "Password2024!", "password83719264", "P@ssw0rd123", "Summer2024!", "administrator"),
    ],
    ids=lambda password: password[:20],
)
def test_a_common_password_is_refused(password):
    with pytest.raises(AccountError, match="too common"):
        hash_new_password(password, ADA)


@pytest.mark.parametrize(
    "password", ["alindqvist", "Alindqvist2024!", "Ada Lindqvist-Öberg", "oberg.ada.1970"]
)
def test_the_users_own_name_is_refused(password):
    with pytest.raises(AccountError, match="user's name"):
        hash_new_password(password, ADA)


@pytest.mark.parametrize(
    "password",
    [
        *("correct horse", "dummy password", "correct horse battery", "a-long-password"),
        *("secret-password-1", "long enough password", "new password", "ada likes green tea"),
        *("x8#1937$!20", "T7g!kq2Zp0", "правильная лошадь", "correct horse battery staple " * 34),
    ],
    ids=lambda password: password[:20],
)
def test_a_passphrase_or_a_random_password_is_accepted(password):
    assert hash_new_password(password, ADA).startswith("$argon2id$")


@given(st.text(st.characters() | st.sampled_from("İß²٣1 .\ud800"), min_size=10, max_size=80))
def test_any_text_can_be_judged(password):
    assert weak_passwords.is_common(password, ADA) in (True, False)


def test_the_word_lists_are_not_loaded_at_the_start():
    script = "import sys, rhms.clinic.session; sys.exit('zxcvbn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_common_password_is_refused_wherever_one_is_set(station):
    staff = add_staff(station)
    with pytest.raises(AccountError, match="too common"):
        staff["admin"].users.save(ANN, "1234567890")
    with pytest.raises(AccountError, match="too common"):
        staff["ann"].users.change_own_password(PASSWORD, "1234567890")


def test_a_common_password_that_is_already_stored_still_signs_in(station):
    add_staff(station)
    station.register.users.put(replace(ANN, password_hash=accounts.HASHER.hash("1234567890")))
    assert sign_in(station, "ann", "1234567890").user.login == "ann"


def test_the_first_user_keeps_their_password_and_those_whom_they_add_do_not(station):
    without_sign_in(station).users.save(ADMIN, PASSWORD, is_new=True)
    sign_in(station, "admin", PASSWORD).users.save(ANN, GIVEN_PASSWORD, is_new=True)
    assert not must_change(station, "admin", PASSWORD)
    assert must_change(station, "ann", GIVEN_PASSWORD)


@pytest.mark.both_databases
def test_a_given_password_has_to_be_changed_until_the_user_chooses_another(station):
    staff = add_staff(station)
    staff["admin"].users.save(ANN, GIVEN_PASSWORD)
    staff["admin"].users.save(replace(ANN, name="Dr Ann Other"))
    with pytest.raises(AccountError, match="has to differ"):
        staff["ann"].users.change_own_password(GIVEN_PASSWORD, GIVEN_PASSWORD)
    assert must_change(station, "ann", GIVEN_PASSWORD)
    staff["ann"].users.change_own_password(GIVEN_PASSWORD, OWN_PASSWORD)
    assert not must_change(station, "ann", OWN_PASSWORD)


def test_an_administrator_who_sets_their_own_password_keeps_it_unless_it_is_the_given_one(station):
    second_admin = replace(ADMIN, login="second", name="Second Admin")
    add_staff(station)["admin"].users.save(second_admin, GIVEN_PASSWORD, is_new=True)
    session = sign_in(station, "second", GIVEN_PASSWORD)
    session.users.save(second_admin, GIVEN_PASSWORD)
    assert must_change(station, "second", GIVEN_PASSWORD)
    session.users.save(second_admin, OWN_PASSWORD)
    assert not must_change(station, "second", OWN_PASSWORD)


@pytest.mark.both_databases
def test_the_log_shows_whose_password_someone_else_set_in_the_first_release(station):
    staff = add_staff(station)
    log_as_released(station, "(not signed in: root)", "admin")
    log_as_released(station, "admin", "ann")
    log_as_released(station, "admin", "bob")
    log_as_released(station, "bob", "bob")
    log_as_released(station, "admin", "bob", new_password=False)
    staff["admin"].users.save(replace(ANN, name="Dr Ann Other"))
    assert [user.login for user in staff["admin"].users.all() if user.must_change_password] == ["ann"]
    assert must_change(station, "ann", PASSWORD)
    staff["ann"].users.change_own_password(PASSWORD, OWN_PASSWORD)
    assert not must_change(station, "ann", OWN_PASSWORD)
