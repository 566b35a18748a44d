"""Lists the files below a folder, and says which parts of it could not be looked into."""

import os
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rhms.record.errors import describe_os_error

MAX_DEPTH = 100
"""Subfolders are looked into down to this many levels."""

_SYSTEM_FOLDER_NAMES = {"lost+found", "system volume information", "$recycle.bin"}


class FoundFile(NamedTuple):
    """Holds one file of a listing."""

    path: Path
    status: os.stat_result
    is_behind_link: bool
    """This is true if a link to a folder leads to it."""


class Listing(NamedTuple):
    """Holds the files below a folder, and a sentence for each place that may hold more."""

    files: list[FoundFile]
    problems: dict[Path, str]


def list_files(
    top: Path, is_skipped_folder: Callable[[str], bool], never_linked: Path | None = None
) -> Listing:
    """List a folder. Raise `OSError` if the folder itself cannot be reached.

    Links to folders are followed only if `never_linked` is given, and never into that folder or above it.
    No folder is listed twice.
    """
    return _Walk(top, is_skipped_folder, never_linked).run()


class _Folder(NamedTuple):
    path: Path
    depth: int
    is_behind_link: bool


class _Walk:
    """Goes through the folders level by level, with no recursion that deep ones could exhaust."""

    def __init__(
        self, top: Path, is_skipped_folder: Callable[[str], bool], never_linked: Path | None
    ) -> None:
        self._top = top
        self._real_top = top.resolve()
        self._is_skipped_folder = is_skipped_folder
        self._never_linked = never_linked
        self._listing = Listing([], {})
        self._waiting = deque([_Folder(top, 0, is_behind_link=False)])
        self._linked_folders: set[Path] = set()

    def run(self) -> Listing:
        while self._waiting:
            folder = self._waiting.popleft()
            for entry in self._entries_of(folder):
                try:
                    self._visit(entry, folder)
                except OSError as error:
                    self._note_error(folder.path / entry.name, error)
        return self._listing

    def _entries_of(self, folder: _Folder) -> list[os.DirEntry[str]]:
        try:
            with os.scandir(folder.path) as scan:
                return list(scan)
        except OSError as error:
            if folder.depth == 0:
                raise
            self._note_error(folder.path, error)
            return []

    def _visit(self, entry: os.DirEntry[str], folder: _Folder) -> None:
        path = folder.path / entry.name
        if entry.is_file():
            # Windows does not bring the entry's own status up to date while the file is written.
            status = os.stat(entry.path)  # noqa: PTH116
            self._listing.files.append(FoundFile(path, status, folder.is_behind_link))
        elif self._is_skipped_folder(entry.name):
            return
        elif not entry.is_dir():
            if entry.is_symlink() and not path.exists():
                self._listing.problems[path] = f"{path} is a link to something that cannot be reached."
        elif folder.depth >= MAX_DEPTH:
            branch = self._top / path.relative_to(self._top).parts[0]
            self._listing.problems[branch] = (
                f"{branch} has folders nested more than {MAX_DEPTH} deep."
                " Files below that depth are left where they are."
            )
        elif folder.is_behind_link or _is_link(entry):
            self._follow_link(path, folder.depth + 1)
        else:
            self._waiting.append(_Folder(path, folder.depth + 1, is_behind_link=False))

    def _follow_link(self, path: Path, depth: int) -> None:
        real_path = path.resolve()
        if self._never_linked is None or real_path in self._linked_folders:
            return
        self._linked_folders.add(real_path)
        if real_path.is_relative_to(self._real_top):
            names = real_path.relative_to(self._real_top).parts
            if not any(map(self._is_skipped_folder, names)):  # It is listed in its own place.
                return
        elif _overlap(real_path, self._never_linked):
            self._listing.problems[path] = f"{path} is a link to the storage folder, and is not followed."
            return
        self._waiting.append(_Folder(path, depth, is_behind_link=True))

    def _note_error(self, path: Path, error: OSError) -> None:
        has_gone_meanwhile = isinstance(error, FileNotFoundError | NotADirectoryError)
        if not has_gone_meanwhile and path.name.lower() not in _SYSTEM_FOLDER_NAMES:
            self._listing.problems[path] = f"{path} cannot be opened: {describe_os_error(error)}."


def _overlap(first: Path, second: Path) -> bool:
    return first.is_relative_to(second) or second.is_relative_to(first)


def _is_link(entry: os.DirEntry[str]) -> bool:
    """Return whether a folder is a symbolic link or, on Windows, a junction."""
    if os.name == "nt":
        return Path(entry.path).resolve() != Path(entry.path).parent.resolve() / entry.name
    return entry.is_symlink()
