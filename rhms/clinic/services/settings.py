"""Lets the signed-in user read the clinic's settings, and an administrator change them."""

from pathlib import Path

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.policy import Policy
from rhms.clinic.reading.statements import StatementLibrary
from rhms.clinic.users.access import Right
from rhms.clinic.users.permissions import Permissions
from rhms.storage.audit import AuditAction
from rhms.storage.folder import StorageFolder
from rhms.storage.register import Register


class SettingsService:
    """Reads and changes the shared settings: the policy, the statement library and the watched folders."""

    def __init__(
        self, permissions: Permissions, audit: AuditTrail, storage: StorageFolder, register: Register
    ) -> None:
        self._permissions = permissions
        self._audit = audit
        self._storage = storage
        self._register = register

    def policy(self) -> Policy:
        """Return the clinic's policy. Raise `StorageError` if its file is damaged."""
        return Policy.load(self._storage)

    def clinic_name(self) -> str:
        """Return the name for the printed page. Damaged settings give none, and stop no printing."""
        return Policy.load_or_default(self._storage).clinic_name

    def set_policy(self, policy: Policy) -> None:
        self._permissions.require(Right.ADMINISTER)
        with self._register.transaction():
            policy.save(self._storage)
            self._audit.log(AuditAction.SETTINGS, None, **policy.to_json())

    def statement_library(self) -> StatementLibrary:
        return StatementLibrary.load(self._storage)

    def set_statement_library(self, library: StatementLibrary) -> None:
        """Store the library. Besides an administrator, anyone who writes reports may do this."""
        is_administrator = self._permissions.may(Right.ADMINISTER)
        self._permissions.require(Right.ADMINISTER if is_administrator else Right.ANNOTATE)
        self._storage.check_online()
        with self._register.transaction():  # If the log cannot be reached, nothing is changed.
            library.save(self._storage)
            self._audit.log(AuditAction.SETTINGS, statements=len(library.statements))

    def watched_folders(self) -> list[Path]:
        return self._storage.watched_folders()

    def set_watched(self, folder: Path, is_watched: bool) -> None:
        self._permissions.require(Right.ADMINISTER)
        if is_watched:
            self._storage.watch(folder)
        else:
            self._storage.unwatch(folder)
        self._audit.log(AuditAction.SETTINGS, folder=folder, is_watched=is_watched)
