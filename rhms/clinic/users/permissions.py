"""Applies the access rules to the one user who is signed in."""

import getpass
import time
from collections.abc import Iterable
from contextlib import suppress

from rhms.clinic.users import access
from rhms.clinic.users.access import DeniedError, Right, Visibility
from rhms.record import Restriction
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import Register, User

OVERRIDE_S = 3600.0
"""An override lets a physician view a restricted exam for this long."""


class SessionEndedError(DeniedError):
    """The session no longer stands, and someone has to sign in."""


class Permissions:
    """Says what the signed-in user may do and see. Only `refresh` and `require` touch the database."""

    def __init__(self, register: Register, user: User | None) -> None:
        self._register = register
        self._override_ends_at: dict[str, float] = {}
        self.user = user
        """This is None in a clinic that has no users yet."""

    @property
    def actor(self) -> str:
        """Return the name under which the audit log records this user."""
        if self.user:
            return self.user.login
        with suppress(OSError, KeyError, ImportError):
            return f"(not signed in: {getpass.getuser()})"
        return "(not signed in)"

    @property
    def has_clinical_role(self) -> bool:
        """Return False for a user who is only an administrator. They see no ECG until they ask for one."""
        return self.may(Right.ANNOTATE)

    def refresh(self) -> User | None:
        """Read the account again, so that a change to it holds at once, on every station."""
        if self.user is None:
            if self._register.users.all():
                raise SessionEndedError("This clinic has users now, so sign in.")
            return None
        user = self._register.users.get(self.user.login)
        if user is None or not user.is_active:
            raise SessionEndedError("Your account has been closed.")
        self.user = user
        return user

    def may(self, right: Right) -> bool:
        return access.may(self.user, right)

    def require(self, right: Right) -> None:
        """Raise `DeniedError` unless the user has the right at this moment."""
        self.refresh()
        if not self.may(right):
            raise DeniedError(f"{access.why_denied(right).capitalize()}.")

    def start_override(self, exam_id: str) -> None:
        self._override_ends_at[exam_id] = time.monotonic() + OVERRIDE_S

    def visibility(self, exam_id: str, restriction: Restriction | None) -> Visibility:
        """Return how much of an exam the user may view, counting an override."""
        if time.monotonic() < self._override_ends_at.get(exam_id, 0):
            return Visibility.ALL
        return access.visibility(self.user, restriction)

    def is_restricted(self, restriction: Restriction | None) -> bool:
        """Return whether the exam is for other specialties. An override is only for viewing."""
        return access.visibility(self.user, restriction) is not Visibility.ALL

    def mask(self, entry: CatalogueEntry) -> CatalogueEntry:
        """Leave out of a catalogue entry what this user may not see."""
        return access.masked_entry(entry, self.visibility(entry.exam_id, entry.restriction))

    def mask_all(self, entries: Iterable[CatalogueEntry]) -> list[CatalogueEntry]:
        return [self.mask(entry) for entry in entries]
