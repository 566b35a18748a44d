"""Hashes and checks passwords, and slows down whoever guesses at them."""

import hashlib
import math
import unicodedata

import argon2

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.users import weak_passwords
from rhms.clinic.users.access import DeniedError
from rhms.record import RhmsError
from rhms.storage import clock
from rhms.storage.audit import AuditAction
from rhms.storage.durable import StorageError
from rhms.storage.folder import StorageFolder
from rhms.storage.register import Register, SignInAttempts, User

MIN_PASSWORD_LENGTH = 10
MAX_PASSWORD_LENGTH = 1000
HASHER = argon2.PasswordHasher()

_FAILURES_BEFORE_DELAY = 3
_FIRST_DELAY_S = 5
_LONGEST_DELAY_S = 300
_MAX_DOUBLINGS = 10
_PASSWORD_ADVICE = "A few unrelated words make a good one."


class AccountError(RhmsError):
    """A user or a password cannot be accepted as it is."""


class Authenticator:
    """Checks a login and its password, and logs each attempt."""

    def __init__(self, register: Register, audit: AuditTrail) -> None:
        self._register = register
        self._audit = audit

    def authenticate(self, login: str, password: str) -> User:
        """Sign a user in and return them, or raise `DeniedError`."""
        user = self.check_password(login, password)
        self._audit.for_actor(user.login).log(AuditAction.SIGN_IN)
        return user

    def check_password(self, login: str, password: str) -> User:
        """Return the user, or raise `DeniedError`. Only a failure is logged.

        A login that does not exist is refused in the same words, and as slowly, as a wrong password.
        """
        login = normalise_login(login)
        login_hash = hashlib.sha256(login.encode(errors="replace")).hexdigest()
        self._check_may_try(login_hash)
        user = self._register.users.get(login)
        is_right = is_password_right(user, password) and user is not None and user.is_active
        self._count_attempt(login_hash, is_right)
        if user is None or not is_right:
            # An unknown login may be a password that was typed into the wrong field, so it is not logged.
            actor = user.login if user else "(no such user)"
            self._audit.for_actor(actor).log(AuditAction.SIGN_IN_FAILED)
            raise DeniedError("The user name or the password is wrong.")
        return user

    def _check_may_try(self, login_hash: str) -> int:
        """Return how often the login has failed in a row, or raise `DeniedError` if it has to wait."""
        earlier = self._register.sign_in_attempts.get(login_hash)
        if earlier is None:
            return 0
        now = self._register.now()
        delay_s = _delay_s(earlier.failures)
        if delay_s and not clock.is_due(earlier.not_before, now, delay_s):
            raise DeniedError(
                f"There were too many wrong tries. Wait {math.ceil(earlier.not_before - now)} s."
            )
        return earlier.failures

    def _count_attempt(self, login_hash: str, is_right: bool) -> None:
        """Record an attempt, or raise `DeniedError` if others have failed too often while it was checked.

        It is then refused whether it was right or not, so many guesses at once learn no more than a few.
        """
        register = self._register
        with register.transaction():
            failures = self._check_may_try(login_hash) + 1
            if is_right:
                register.sign_in_attempts.remove(login_hash)
            else:
                not_before = register.now() + _delay_s(failures)
                register.sign_in_attempts.put(SignInAttempts(login_hash, failures, not_before))


def needs_sign_in(storage: StorageFolder, register: Register) -> bool:
    """Return whether the clinic has users. Losing the register must not turn sign-in off."""
    has_users = bool(register.users.all())
    if storage.has_users and not has_users:
        raise StorageError(
            storage.root,
            "its users are gone. Restore a backup, or take has_users out of home.json to start with none",
        )
    return has_users


def normalise_login(login: str) -> str:
    return unicodedata.normalize("NFKC", login).strip().casefold()


def hash_new_password(password: str, user: User) -> str:
    """Return the hash to store for a user's new password, or raise `AccountError` if it is too weak."""
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise AccountError(
            f"A password has at least {MIN_PASSWORD_LENGTH} characters, and at most {MAX_PASSWORD_LENGTH:,}."
        )
    if weak_passwords.is_own_name(password, user):
        raise AccountError(f"This password is little more than the user's name. {_PASSWORD_ADVICE}")
    if weak_passwords.is_common(password, user):
        raise AccountError(f"This password is too common, or too easy to guess. {_PASSWORD_ADVICE}")
    return HASHER.hash(_encode_password(password))


def is_password_right(user: User | None, password: str) -> bool:
    encoded = _encode_password(password[: MAX_PASSWORD_LENGTH + 1])
    if user is None:
        HASHER.hash(encoded)  # This takes as long as checking a real user's password.
        return False
    try:
        return HASHER.verify(user.password_hash, encoded)
    except (argon2.exceptions.VerificationError, argon2.exceptions.InvalidHashError):
        return False


def _delay_s(failures: int) -> float:
    """Return how long the next attempt has to wait. The delay doubles with each failure."""
    if failures < _FAILURES_BEFORE_DELAY:
        return 0
    doublings = min(failures - _FAILURES_BEFORE_DELAY, _MAX_DOUBLINGS)
    return min(_FIRST_DELAY_S * 2.0**doublings, _LONGEST_DELAY_S)


def _encode_password(password: str) -> bytes:
    """Encode an accented letter in the same way, however the keyboard composed it."""
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
