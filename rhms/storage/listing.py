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
    listing = Listing([], {})
    real_top = top.resolve()
    linked_folders: set[Path] = set()
    waiting = deque([(top, 0, False)])
    while waiting:
        folder, depth, is_behind_link = waiting.popleft()
        try:
            with os.scandir(folder) as scan:
                entries = list(scan)
        except OSError as error:
            if folder is top:
                raise
            _note_error(listing, folder, error)
            continue
        for entry in entries:
            path = folder / entry.name
            try:
                if entry.is_file():
                    # Windows does not bring the entry's own status up to date while the file is written.
                    listing.files.append(FoundFile(path, os.stat(entry.path), is_behind_link))  # noqa: PTH116
                elif is_skipped_folder(entry.name):
                    continue
                elif not entry.is_dir():
                    if entry.is_symlink() and not path.exists():
                        listing.problems[path] = f"{path} is a link to something that cannot be reached."
                elif depth >= MAX_DEPTH:
                    listing.problems[path] = (
                        f"{top / path.relative_to(top).parts[0]} has folders nested more than {MAX_DEPTH}"
                        " deep. Files below that depth are left where they are."
                    )
                elif not (is_behind_link or _is_link(entry)):
                    waiting.append((path, depth + 1, False))
                elif never_linked is not None:
                    real_path = path.resolve()
                    is_inside = real_path.is_relative_to(real_top)
                    is_listed = is_inside and not any(
                        map(is_skipped_folder, real_path.relative_to(real_top).parts)
                    )
                    if is_listed or real_path in linked_folders:
                        continue
                    linked_folders.add(real_path)
                    if not is_inside and _overlap(real_path, never_linked):
                        listing.problems[path] = (
                            f"{path} is a link to the storage folder, and is not followed."
                        )
                    else:
                        waiting.append((path, depth + 1, True))
            except OSError as error:
                _note_error(listing, path, error)
    return listing


def _overlap(first: Path, second: Path) -> bool:
    return first.is_relative_to(second) or second.is_relative_to(first)


def _is_link(entry: os.DirEntry[str]) -> bool:
    """Return whether a folder is a symbolic link or, on Windows, a junction."""
    if os.name == "nt":
        return Path(entry.path).resolve() != Path(entry.path).parent.resolve() / entry.name
    return entry.is_symlink()


def _note_error(listing: Listing, path: Path, error: OSError) -> None:
    has_gone_meanwhile = isinstance(error, FileNotFoundError | NotADirectoryError)
    if not has_gone_meanwhile and path.name.lower() not in _SYSTEM_FOLDER_NAMES:
        listing.problems[path] = f"{path} cannot be opened: {describe_os_error(error)}."
