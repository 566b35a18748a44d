"""Defines the storage folder: where each thing is in it, and its settings in `home.json`."""

import os
import secrets
import socket
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from rhms.record.errors import describe_os_error
from rhms.storage import durable
from rhms.storage.durable import StorageError

VERSION = 1
SETTINGS_FILE = "home.json"
BACKUP_SUMMARY_FILE = "backup.json"
BACKUP_FILES_FOLDER = "files"
INBOX_FOLDER = "inbox"
ARCHIVE_FOLDER = "archive"
REJECTED_FOLDER = "rejected"
JOURNAL_FOLDER = "journal"
LOCKS_FOLDER = "locks"
POLICY_FILE = "clinic.json"
STATEMENTS_FILE = "statements.json"
REGISTER_FILE = "register.sqlite"
AUDIT_HEAD_FILE = "audit-head.json"
RESTORE_MARK_FILE = "restore-unfinished"
"""This is in a folder from before a restore copies its first file until it has checked its last."""

_OUTBOX_FOLDER = "outbox"
_SMS_OUTBOX_FOLDER = "sms-outbox"
_ORIGINALS_FOLDER = "originals"
_DRAFTS_FOLDER = "drafts"
_BED_FOLDER = "bed"
_OWN_NAMES = {
    ARCHIVE_FOLDER,
    REJECTED_FOLDER,
    JOURNAL_FOLDER,
    LOCKS_FOLDER,
    _OUTBOX_FOLDER,
    _SMS_OUTBOX_FOLDER,
    _ORIGINALS_FOLDER,
    _DRAFTS_FOLDER,
    _BED_FOLDER,
    POLICY_FILE,
    STATEMENTS_FILE,
    AUDIT_HEAD_FILE,
    RESTORE_MARK_FILE,
    SETTINGS_FILE,
}
_DATABASE_NAME_STARTS = ("register", "catalogue")

LOCK_WAIT_S = 120.0
_LOCK_POLL_S = 0.01
_ID_BYTES = 8


class BusyError(StorageError):
    """A lock did not become free in time."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "another RHMS process has held this lock for too long")


class OfflineError(StorageError):
    """The storage folder cannot be reached, or another folder is in its place."""

    def __init__(self, root: Path) -> None:
        super().__init__(root, "the storage folder is offline. Nothing is taken in or saved until it is back")


@contextmanager
def hold_file_lock(path: Path, wait_s: float = LOCK_WAIT_S) -> Iterator[None]:
    """Hold a file lock against other threads and processes. The system lifts it if this process dies."""
    lock = FileLock(path)
    try:
        lock.acquire(wait_s, poll_interval=_LOCK_POLL_S)
    except Timeout as error:
        raise BusyError(path) from error
    try:
        yield
    finally:
        lock.release()


def is_own_name(name: str) -> bool:
    """Return whether only RHMS writes what has this name in a storage folder. The inbox is not among them."""
    is_database = name.startswith(_DATABASE_NAME_STARTS) and ".sqlite" in name
    return is_database or name in _OWN_NAMES


def check_may_be_used(root: Path) -> None:
    """Raise `StorageError` if a folder looks like a storage folder, but must not be worked in."""
    if root.name == BACKUP_FILES_FOLDER and (root.parent / BACKUP_SUMMARY_FILE).exists():
        raise StorageError(root, "this is a backup, which using it would change. Restore it first")
    if (root / RESTORE_MARK_FILE).exists():
        raise StorageError(
            root, "a restore into it has not finished, so it may lack exams. Run `rhms restore` again"
        )
    has_been_used = (root / REGISTER_FILE).exists() or (root / AUDIT_HEAD_FILE).exists()
    if has_been_used and not (root / SETTINGS_FILE).exists():
        raise StorageError(
            root,
            f"its {SETTINGS_FILE}, which names the watched folders and the database, is gone."
            " If a restore into it broke off, it lacks exams too: restore into a new folder."
            " Otherwise copy that file from a backup, and with PostgreSQL enter its `database` again."
            ' Only with no backup, make it anew as {"version": 1}',
        )


def _share_with_group(root: Path) -> None:
    """If the folder is set up for a group, let the group's other accounts change what this process makes."""
    group_folder_bits = stat.S_ISGID | stat.S_IWGRP
    if root.exists() and root.stat().st_mode & group_folder_bits == group_folder_bits:
        umask = os.umask(stat.S_IRWXO)  # The mask can only be read by setting it.
        os.umask(umask & ~stat.S_IRWXG)


class StorageFolder:
    """Keeps the folder that holds a clinic's inbox, archive and settings.

    Opening it creates what is missing.
    """

    def __init__(self, root: Path, *, is_being_restored: bool = False) -> None:
        self.root = root.expanduser().resolve()
        if not is_being_restored:
            check_may_be_used(self.root)
        self.inbox = self.root / INBOX_FOLDER
        self.outbox = self.root / _OUTBOX_FOLDER
        self.sms_outbox = self.root / _SMS_OUTBOX_FOLDER
        self.archive = self.root / ARCHIVE_FOLDER
        self.rejected = self.root / REJECTED_FOLDER
        self.originals = self.root / _ORIGINALS_FOLDER
        self.drafts = self.root / _DRAFTS_FOLDER
        self.bed_descriptions = self.root / _BED_FOLDER
        self.journal = self.root / JOURNAL_FOLDER
        self.locks = self.root / LOCKS_FOLDER
        self.statements_file = self.root / STATEMENTS_FILE
        self.policy_file = self.root / POLICY_FILE
        self.catalogue_file = self.root / "catalogue.sqlite"
        self.register_file = self.root / REGISTER_FILE
        self.audit_head_file = self.root / AUDIT_HEAD_FILE
        self._settings_path = self.root / SETTINGS_FILE
        try:
            _share_with_group(self.root)
            settings = self._read_settings() if self._settings_path.exists() else {}
            self._make_subfolders()
            if "id" not in settings:
                settings = self._create_settings()
        except OSError as error:
            raise StorageError(
                root, f"it cannot be used as the storage folder: {describe_os_error(error)}"
            ) from error
        self.id = str(settings["id"])
        self.database_url = str(settings["database"]) if settings.get("database") else None
        """This is the address of the PostgreSQL server, or None if the databases are SQLite files."""

    @staticmethod
    def exists_at(root: Path) -> bool:
        return (root / SETTINGS_FILE).is_file()

    @property
    def has_users(self) -> bool:
        """Whether sign-in is required. It is kept here so that losing the register does not turn it off."""
        return bool(self.setting("has_users"))

    @property
    def has_had_register(self) -> bool:
        """Whether anything shows that the folder once had a register. All of these come after it."""
        return self.audit_head_file.exists() or self.catalogue_file.exists() or self.has_users

    def setting(self, key: str) -> Any:
        """Return the value of a key of `home.json`, or None."""
        return self._checked_settings().get(key)

    def check_online(self) -> None:
        """Raise `OfflineError` unless this same storage folder is still there.

        Where a share has gone, an empty folder may be left. It must not become a second archive.
        """
        self._checked_settings()

    def update_settings(self, **settings: object) -> None:
        """Store settings. Each keyword is a key of `home.json`."""
        self.check_online()
        with hold_file_lock(self.locks / "settings.lock"):
            durable.write_json(self._settings_path, VERSION, self._checked_settings() | settings)

    def watched_folders(self) -> list[Path]:
        """Return the folders, besides the inbox, that ECGs are taken from."""
        folders = self._checked_settings().get("watched_folders", [])
        if not isinstance(folders, list) or not all(isinstance(folder, str) for folder in folders):
            raise StorageError(self._settings_path, "watched_folders is not a list of paths")
        return [Path(folder) for folder in folders]

    def is_watched_by_another_station(self, folder: Path) -> bool:
        """Return whether another station asked for a folder to be watched, so that it need not exist here."""
        if self.database_url is None:
            return False
        this_host = socket.gethostname()
        return self._hosts_by_watched_folder().get(str(folder), this_host) != this_host

    def watch(self, folder: Path) -> None:
        folder = folder.expanduser().resolve()
        if not folder.is_dir():
            raise StorageError(folder, "there is no such folder")
        if folder.is_relative_to(self.root) or self.root.is_relative_to(folder):
            raise StorageError(folder, "a watched folder has to be apart from the storage folder")
        folders = [*self.watched_folders(), folder]
        distinct_names = list(dict.fromkeys(map(str, folders)))
        hosts = self._hosts_by_watched_folder() | {str(folder): socket.gethostname()}
        self.update_settings(watched_folders=distinct_names, watched_by=hosts)

    def unwatch(self, folder: Path) -> None:
        watched = self.watched_folders()
        spellings = (folder, folder.expanduser().resolve())
        remaining = [other for other in watched if other not in spellings]
        if remaining == watched:
            raise StorageError(folder, "this folder is not being watched")
        self.update_settings(watched_folders=list(map(str, remaining)))

    def _hosts_by_watched_folder(self) -> dict[str, str]:
        hosts = self.setting("watched_by")
        return hosts if isinstance(hosts, dict) else {}

    def _make_subfolders(self) -> None:
        for folder in (
            self.inbox,
            self.outbox,
            self.archive,
            self.rejected,
            self.drafts,
            self.bed_descriptions,
            self.journal,
            self.sms_outbox,
            self.locks,
        ):
            durable.make_folder(folder)

    def _read_settings(self) -> dict[str, Any]:
        return durable.read_json(self._settings_path, VERSION)

    def _create_settings(self) -> dict[str, Any]:
        with hold_file_lock(self.locks / "settings.lock"):
            settings = {"id": secrets.token_hex(_ID_BYTES), "watched_folders": []}
            if self._settings_path.exists():  # Another process may have created them meanwhile.
                settings |= self._read_settings()
            durable.write_json(self._settings_path, VERSION, settings)
            return settings

    def _checked_settings(self) -> dict[str, Any]:
        """Read the settings, and check that they are this folder's and name the same database."""
        try:
            settings = self._read_settings()
        except OSError as error:
            raise OfflineError(self.root) from error
        if settings.get("id") != self.id:
            raise OfflineError(self.root)
        if (settings.get("database") or None) != self.database_url:
            raise StorageError(self.root, "its database has been moved. Start RHMS again")
        return settings
