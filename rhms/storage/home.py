"""The home folder and its settings."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from rhms.record.errors import describe
from rhms.storage import durable
from rhms.storage.durable import StorageError

VERSION = 1

_LOCK_WAIT_S = 120


def default_root() -> Path:
    return platformdirs.user_data_path("rhms", appauthor=False)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keeps other threads and processes out. The system lifts it if this one dies."""
    try:
        with FileLock(path, timeout=_LOCK_WAIT_S):
            yield
    except Timeout as error:
        raise StorageError(path, "another RHMS process has held this lock for two minutes") from error


class Home:
    def __init__(self, root: Path) -> None:
        """Creates what is missing."""
        self.root = root.expanduser().resolve()
        self.inbox = self.root / "inbox"
        self.archive = self.root / "archive"
        self.rejected = self.root / "rejected"
        self.drafts = self.root / "drafts"
        self.bed = self.root / "bed"
        self.statements = self.root / "statements.json"
        self.catalogue = self.root / "catalogue.sqlite"
        self.lock = self.root / "home.lock"
        self._settings = self.root / "home.json"
        try:
            if self._settings.exists():
                durable.read_json(self._settings, VERSION)
            for folder in (self.inbox, self.archive, self.rejected, self.drafts, self.bed):
                durable.make_folder(folder)
            if not self._settings.exists():
                durable.write_json(self._settings, VERSION, {"watched_folders": []})
        except OSError as error:
            raise StorageError(root, f"it cannot be used as the home folder: {describe(error)}") from error

    def watched_folders(self) -> list[Path]:
        folders = durable.read_json(self._settings, VERSION).get("watched_folders", [])
        if not isinstance(folders, list) or not all(isinstance(folder, str) for folder in folders):
            raise StorageError(self._settings, "watched_folders is not a list of paths")
        return [Path(folder) for folder in folders]

    def watch(self, folder: Path) -> None:
        folder = folder.expanduser().resolve()
        if not folder.is_dir():
            raise StorageError(folder, "there is no such folder")
        if folder.is_relative_to(self.root) or self.root.is_relative_to(folder):
            raise StorageError(folder, "a watched folder has to be apart from the home folder")
        self._set_watched([*self.watched_folders(), folder])

    def unwatch(self, folder: Path) -> None:
        watched = self.watched_folders()
        kept = [known for known in watched if known not in (folder, folder.expanduser().resolve())]
        if kept == watched:
            raise StorageError(folder, "this folder is not being watched")
        self._set_watched(kept)

    def _set_watched(self, folders: list[Path]) -> None:
        settings = durable.read_json(self._settings, VERSION)
        names = list(dict.fromkeys(map(str, folders)))
        durable.write_json(self._settings, VERSION, settings | {"watched_folders": names})
