"""Lets an administrator manage the clinic's users, and every user their own password and availability."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.monitoring import notifications
from rhms.clinic.monitoring.notifications import Notifier
from rhms.clinic.policy import MAX_SPECIALTY_CODE
from rhms.clinic.reading.reporting import MAX_AUTHOR_CHARACTERS
from rhms.clinic.users.access import DeniedError, Right
from rhms.clinic.users.accounts import (
    AccountError,
    Authenticator,
    hash_new_password,
    is_password_right,
    normalise_login,
)
from rhms.clinic.users.permissions import Permissions
from rhms.clinic.users.unmarked_passwords import logins_with_unmarked_password
from rhms.storage.audit import AuditAction
from rhms.storage.entries import normalise_for_search
from rhms.storage.folder import StorageFolder
from rhms.storage.register import Register, Role, User

_LOGIN = re.compile(r"\w[\w.@-]{0,63}")


class UserService:
    """Adds and changes users. A user is never removed, since the audit log names them."""

    def __init__(
        self,
        permissions: Permissions,
        audit: AuditTrail,
        storage: StorageFolder,
        register: Register,
        authenticator: Authenticator,
        notifier: Notifier,
    ) -> None:
        self._permissions = permissions
        self._audit = audit
        self._storage = storage
        self._register = register
        self._authenticator = authenticator
        self._notifier = notifier

    def all(self) -> list[User]:
        self._permissions.require(Right.ADMINISTER)
        return self._with_password_marks(self._register.users.all())

    def save(self, user: User, password: str | None = None, *, is_new: bool = False) -> User:
        """Add or change a user. The first has to be an administrator. With no password, the old one stays."""
        self._permissions.require(Right.ADMINISTER)
        user = _normalised(user)
        _check_fields(user)
        new_hash = None
        must_change_password = False
        if password or is_new:
            new_hash = hash_new_password(password or "", user)
            must_change_password = self._is_known_to_someone_else(user.login, password or "")

        with self._register.transaction():
            users = {existing.login: existing for existing in self._register.users.all()}
            if self._permissions.user is None and users:
                raise DeniedError("Another station has just created the first user. Sign in.")
            _check_against_others(user, users, is_new)
            if new_hash is None:
                must_change_password = users[user.login].must_change_password
            user = replace(
                user,
                password_hash=new_hash or users[user.login].password_hash,
                must_change_password=must_change_password,
            )
            self._register.users.put(user)
            self._log_saved(user, has_new_password=new_hash is not None)
        self._storage.update_settings(has_users=True)
        return user

    def must_change_own_password(self) -> bool:
        """Return whether someone else set the signed-in user's password. Only the window insists on it."""
        user = self._permissions.refresh()
        if user is None:
            return False
        (marked_user,) = self._with_password_marks([user])
        return marked_user.must_change_password

    def change_own_password(self, old: str, new: str) -> None:
        if self._permissions.user is None:
            raise AccountError("Nobody is signed in.")
        checked_user = self._authenticator.check_password(self._permissions.user.login, old)
        if is_password_right(checked_user, new):
            raise AccountError("The new password has to differ from the current one.")
        new_hash = hash_new_password(new, checked_user)
        with self._register.transaction():
            if user := self._permissions.refresh():
                self._register.users.put(replace(user, password_hash=new_hash, must_change_password=False))
                self._audit.log(AuditAction.USER, login=user.login, new_password=True)
        self._permissions.refresh()

    def set_available(self, is_available: bool) -> None:
        """Say whether alarms may be given to the signed-in user."""
        with self._register.transaction():
            if user := self._permissions.refresh():
                self._register.users.put(replace(user, is_available=is_available))
                self._audit.log(AuditAction.USER, login=user.login, is_available=is_available)
        self._permissions.refresh()

    def send_test_message(self, address: str) -> bool:
        """Return whether a message to this address could be sent."""
        return self._notifier.send(address, "RHMS", "This is a test. Alarms will reach you this way.")

    def _is_known_to_someone_else(self, login: str, password: str) -> bool:
        """Return whether a password that is being set for this login is not its user's own choice."""
        acting_user = self._permissions.user
        if acting_user is None:  # This is the clinic's first user.
            return False
        if acting_user.login != login:
            return True
        return self.must_change_own_password() and is_password_right(acting_user, password)

    def _with_password_marks(self, users: Iterable[User]) -> list[User]:
        """Set `must_change_password` also where only the audit log shows who set the password."""
        unmarked_logins = logins_with_unmarked_password(self._audit.audit_log)
        return [
            replace(user, must_change_password=True) if user.login in unmarked_logins else user
            for user in users
        ]

    def _log_saved(self, user: User, has_new_password: bool) -> None:
        """The addresses are only counted, since they may contain passwords."""
        self._audit.log(
            AuditAction.USER,
            login=user.login,
            name=user.name,
            roles=user.roles,
            specialty=user.specialty,
            is_active=user.is_active,
            is_available=user.is_available,
            addresses=len(user.addresses),
            new_password=has_new_password,
            must_change_password=user.must_change_password,
        )


def _normalised(user: User) -> User:
    name = " ".join(user.name.split())
    return replace(user, login=normalise_login(user.login), name=name, specialty=user.specialty or None)


def _check_fields(user: User) -> None:
    if not _LOGIN.fullmatch(user.login):
        raise AccountError(
            "A user name has up to 64 letters and digits, and may have . _ - or @ between them."
        )
    if not 0 < len(user.name) <= MAX_AUTHOR_CHARACTERS or not user.name.isprintable():
        raise AccountError(f"A user needs a full name of up to {MAX_AUTHOR_CHARACTERS} characters.")
    if not user.roles:
        raise AccountError("A user needs a role.")
    for number, address in enumerate(user.addresses, 1):
        if not notifications.is_address(address):
            raise AccountError(
                f"Address {number} is neither sms:+NUMBER nor an Apprise URL,"
                " such as mailtos://user:password@host."
            )
    if user.specialty is not None and not 1 <= user.specialty <= MAX_SPECIALTY_CODE:
        raise AccountError(f"A specialty's code lies from 1 to {MAX_SPECIALTY_CODE}.")


def _check_against_others(user: User, users: Mapping[str, User], is_new: bool) -> None:
    if is_new and user.login in users:
        raise AccountError(f"There is already a user “{user.login}”.")
    if not is_new and user.login not in users:
        raise AccountError(f"There is no user “{user.login}”.")
    others = [other for other in users.values() if other.login != user.login]
    if any(normalise_for_search(other.name) == normalise_for_search(user.name) for other in others):
        raise AccountError(f"Another user is called {user.name}. Reports must show who signed them.")
    if not any(_is_active_administrator(anyone) for anyone in (user, *others)):
        raise AccountError("A clinic needs one active administrator.")


def _is_active_administrator(user: User) -> bool:
    return user.is_active and Role.ADMINISTRATOR in user.roles
