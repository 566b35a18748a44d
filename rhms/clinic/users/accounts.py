"""Users and their passwords."""

import hashlib
import math
import re
import unicodedata
from dataclasses import replace

import argon2

from rhms.clinic.monitoring import notifications
from rhms.clinic.reading.reporting import MAX_AUTHOR_LETTERS
from rhms.clinic.session import Session
from rhms.clinic.station import Station
from rhms.clinic.users.access import DeniedError, Right
from rhms.record import RhmsError
from rhms.storage.audit import Action
from rhms.storage.durable import StorageError
from rhms.storage.entries import fold
from rhms.storage.register import Role, SignInAttempts, User

PASSWORD_LETTERS = range(10, 1001)
HASHER = argon2.PasswordHasher()

_FREE_TRIES, _FIRST_DELAY_S, _LONGEST_DELAY_S = 3, 5, 300


class AccountError(RhmsError):
    """A user or a password cannot be accepted as it is."""


def needs_sign_in(station: Station) -> bool:
    has_users = bool(station.register.users.all())
    if station.home.has_users and not has_users:
        raise StorageError(
            station.home.root,
            "its users are gone. Restore a backup, or take has_users out of home.json to start with none",
        )
    return has_users


def without_sign_in(station: Station) -> Session:
    if needs_sign_in(station):
        raise DeniedError("This clinic has users, so sign in first.")
    return Session(station, None)


def sign_in(station: Station, login: str, password: str) -> Session:
    return Session(station, verified(station, login, password))


def verified(station: Station, login: str, password: str) -> User:
    """A login that does not exist is refused in the same words, and as slowly, as a wrong password."""
    register, login = station.register, plain_login(login)
    key = hashlib.sha256(login.encode(errors="replace")).hexdigest()
    with register.transaction():  # Counted first, so that tries at the same moment are all counted.
        before = register.attempts.get(key) or SignInAttempts(key, 0, 0)
        if (wait_s := min(before.not_before - register.now(), _LONGEST_DELAY_S)) > 0:
            raise DeniedError(f"There were too many wrong tries. Wait {math.ceil(wait_s)} s.")
        doublings = min(before.failures + 1 - _FREE_TRIES, 10)
        delay_s = min(_FIRST_DELAY_S * 2**doublings, _LONGEST_DELAY_S) if doublings >= 0 else 0
        register.attempts.put(SignInAttempts(key, before.failures + 1, register.now() + delay_s))
    user = register.users.get(login)
    if not (_is_right(user, password) and user and user.is_active):
        # What is no login may be a password in the wrong field, and is not logged.
        station.log(Action.SIGN_IN_FAILED, actor=user.login if user else "(no such user)")
        raise DeniedError("The user name or the password is wrong.")
    with register.transaction():
        register.attempts.remove(key)
        station.log(Action.SIGN_IN, actor=user.login)
    return user


def save_user(session: Session, user: User, password: str | None = None, *, is_new: bool = False) -> User:
    """The first user has to be an administrator. With no `password`, the old one stays."""
    session.require(Right.ADMINISTER)
    station, user = session.station, _checked(user)
    password_hash = _hashed(password or "") if password or is_new else None
    with station.register.transaction():
        users = {each.login: each for each in station.register.users.all()}
        if session.user is None and users:
            raise DeniedError("Another station has just created the first user. Sign in.")
        if is_new == (user.login in users):
            raise AccountError(f"There is {'already a' if is_new else 'no'} user “{user.login}”.")
        if any(fold(each.name) == fold(user.name) for each in users.values() if each.login != user.login):
            raise AccountError(f"Another user is called {user.name}. Reports must show who signed them.")
        users[user.login] = user = replace(
            user, password_hash=password_hash or users[user.login].password_hash
        )
        if not any(each.is_active and Role.ADMINISTRATOR in each.roles for each in users.values()):
            raise AccountError("A clinic needs one active administrator.")
        station.register.users.put(user)
        facts = {
            name: getattr(user, name)
            for name in ("login", "name", "roles", "specialty", "is_active", "is_available")
        }
        session.log(Action.USER, **facts, addresses=len(user.addresses), new_password=bool(password_hash))
    station.home.change(has_users=True)
    return user


def change_password(session: Session, old: str, new: str) -> None:
    if session.user is None:
        raise AccountError("Nobody is signed in.")
    password_hash = _hashed(new)
    verified(session.station, session.user.login, old)
    _change_own(session, {"new_password": True}, password_hash=password_hash)


def set_available(session: Session, is_available: bool) -> None:
    _change_own(session, {"is_available": is_available}, is_available=is_available)


def _change_own(session: Session, logged: dict[str, bool], **changes: str | bool) -> None:
    with session.station.register.transaction():
        if user := session.refresh():
            session.station.register.users.put(replace(user, **changes))  # type: ignore[arg-type]
            session.log(Action.USER, None, login=user.login, **logged)
    session.refresh()


def _checked(user: User) -> User:
    login, name = plain_login(user.login), " ".join(user.name.split())
    if not re.fullmatch(r"\w[\w.@-]{0,63}", login):
        raise AccountError(
            "A user name has up to 64 letters and digits, and may have . _ - or @ between them."
        )
    if not (0 < len(name) <= MAX_AUTHOR_LETTERS and name.isprintable()):
        raise AccountError(f"A user needs a full name of up to {MAX_AUTHOR_LETTERS} characters.")
    if not user.roles:
        raise AccountError("A user needs a role.")
    for number, address in enumerate(user.addresses, 1):
        if not notifications.is_address(address):
            raise AccountError(
                f"Address {number} is neither sms:+NUMBER nor an Apprise URL, such as mailtos://user:password@host."
            )
    if not 0 <= (user.specialty or 0) <= 255:
        raise AccountError("A specialty's code lies from 1 to 255.")
    return replace(user, login=login, name=name, specialty=user.specialty or None)


def plain_login(login: str) -> str:
    return unicodedata.normalize("NFKC", login).strip().casefold()


def _bytes(password: str) -> bytes:
    """An accented letter is the same however the keyboard composed it."""
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")


def _hashed(password: str) -> str:
    if len(password) not in PASSWORD_LETTERS:
        raise AccountError(
            f"A password has at least {PASSWORD_LETTERS[0]} characters, and at most {PASSWORD_LETTERS[-1]:,}."
        )
    return HASHER.hash(_bytes(password))


def _is_right(user: User | None, password: str) -> bool:
    given = _bytes(password[: PASSWORD_LETTERS[-1] + 1])
    if user is None:
        HASHER.hash(given)
        return False
    try:
        return HASHER.verify(user.password_hash, given)
    except (argon2.exceptions.VerificationError, argon2.exceptions.InvalidHashError):
        return False
