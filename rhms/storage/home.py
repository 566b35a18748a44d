"""The home folder and its settings."""

import os
import secrets
import socket
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from rhms.record.errors import describe
from rhms.storage import durable
from rhms.storage.durable import StorageError

VERSION = 1
SETTINGS, BACKUP = "home.json", "backup.json"

LOCK_WAIT_S = 120.0


class BusyError(StorageError):
    def __init__(self, path: Path) -> None:
        super().__init__(path, "another RHMS process has held this lock for too long")


class OfflineError(StorageError):
    def __init__(self, root: Path) -> None:
        super().__init__(root, "the storage folder is offline. Nothing is taken in or saved until it is back")


@contextmanager
def locked(path: Path, wait_s: float = LOCK_WAIT_S) -> Iterator[None]:
    """Keeps other threads and processes out. The system lifts it if this one dies."""
    lock = FileLock(path)
    try:
        lock.acquire(wait_s, poll_interval=0.01)
    except Timeout as error:
        raise BusyError(path) from error
    try:
        yield
    finally:
        lock.release()


def _share_with_group(root: Path) -> None:
    """In a folder that is set up for a group, what one account makes the others have to be able to change."""
    shared = stat.S_ISGID | stat.S_IWGRP
    if root.exists() and root.stat().st_mode & shared == shared:
        os.umask(os.umask(0o007) & ~stat.S_IRWXG)


class Home:
    def __init__(self, root: Path) -> None:
        """Creates what is missing."""
        self.root = root.expanduser().resolve()
        if self.root.name == "files" and (self.root.parent / BACKUP).exists():
            raise StorageError(self.root, "this is a backup, which using it would change. Restore it first")
        self.inbox = self.root / "inbox"
        self.outbox = self.root / "outbox"
        self.sms_outbox = self.root / "sms-outbox"
        self.archive = self.root / "archive"
        self.rejected = self.root / "rejected"
        self.drafts = self.root / "drafts"
        self.bed = self.root / "bed"
        self.journal = self.root / "journal"
        self.locks = self.root / "locks"
        self.statements = self.root / "statements.json"
        self.policy = self.root / "clinic.json"
        self.catalogue = self.root / "catalogue.sqlite"
        self.register = self.root / "register.sqlite"
        self.audit_head = self.root / "audit-head.json"
        self._settings = self.root / SETTINGS
        folders = (self.inbox, self.outbox, self.archive, self.rejected, self.drafts, self.bed, self.journal)
        try:
            _share_with_group(self.root)
            settings = self._read() if self._settings.exists() else {}
            for folder in (*folders, self.sms_outbox, self.locks):
                durable.make_folder(folder)
            if "id" not in settings:
                settings = self._create()
        except OSError as error:
            raise StorageError(root, f"it cannot be used as the home folder: {describe(error)}") from error
        self.id = str(settings["id"])
        self.database_url = str(settings.get("database") or "") or None

    @staticmethod
    def is_at(root: Path) -> bool:
        return (root / SETTINGS).is_file()

    @property
    def has_users(self) -> bool:
        """Kept here too, so that losing the register does not turn sign-in off."""
        return bool(self._present().get("has_users"))

    def check_present(self) -> None:
        """Where a share has gone, an empty folder may be left. It must not become a second archive."""
        self._present()

    def change(self, **changes: object) -> None:
        self.check_present()
        with locked(self.locks / "settings.lock"):
            durable.write_json(self._settings, VERSION, self._present() | changes)

    def watched_folders(self) -> list[Path]:
        folders = self._present().get("watched_folders", [])
        if not isinstance(folders, list) or not all(isinstance(folder, str) for folder in folders):
            raise StorageError(self._settings, "watched_folders is not a list of paths")
        return [Path(folder) for folder in folders]

    def is_another_computers(self, folder: Path) -> bool:
        """Whether another station asked for it to be watched, so that it need not exist here."""
        here = socket.gethostname()
        return self.database_url is not None and self._watchers().get(str(folder), here) != here

    def watch(self, folder: Path) -> None:
        folder = folder.expanduser().resolve()
        if not folder.is_dir():
            raise StorageError(folder, "there is no such folder")
        if folder.is_relative_to(self.root) or self.root.is_relative_to(folder):
            raise StorageError(folder, "a watched folder has to be apart from the home folder")
        names = list(dict.fromkeys(map(str, [*self.watched_folders(), folder])))
        self.change(watched_folders=names, watched_by=self._watchers() | {str(folder): socket.gethostname()})

    def unwatch(self, folder: Path) -> None:
        watched = self.watched_folders()
        kept = [known for known in watched if known not in (folder, folder.expanduser().resolve())]
        if kept == watched:
            raise StorageError(folder, "this folder is not being watched")
        self.change(watched_folders=list(map(str, kept)))

    def _watchers(self) -> dict[str, str]:
        watchers = self._present().get("watched_by")
        return watchers if isinstance(watchers, dict) else {}

    def _read(self) -> dict[str, Any]:
        return durable.read_json(self._settings, VERSION)

    def _create(self) -> dict[str, Any]:
        with locked(self.locks / "settings.lock"):
            settings = {"id": secrets.token_hex(8), "watched_folders": []}
            settings |= self._read() if self._settings.exists() else {}
            durable.write_json(self._settings, VERSION, settings)
            return settings

    def _present(self) -> dict[str, Any]:
        try:
            settings = self._read()
        except OSError as error:
            raise OfflineError(self.root) from error
        if settings.get("id") != self.id:
            raise OfflineError(self.root)
        if (settings.get("database") or None) != self.database_url:
            raise StorageError(self.root, "its database has been moved. Start RHMS again")
        return settings
