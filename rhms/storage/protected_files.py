"""Keeps exports and printouts from being written over a clinic's own files."""

from pathlib import Path

import platformdirs

from rhms.record import WriteError
from rhms.storage.archive import RECEIPT_FILE, RECORD_FOLDER
from rhms.storage.folder import (
    ARCHIVE_FOLDER,
    BACKUP_FILES_FOLDER,
    BACKUP_SUMMARY_FILE,
    INBOX_FOLDER,
    StorageFolder,
    is_own_name,
)

_STATION_FILE_NAMES = ("station.json", "window.ini")


def check_may_export_to(path: Path) -> None:
    """Raise `WriteError` if a file that is about to be written would take a place that belongs to RHMS.

    That holds for any clinic's storage folder and backups, whichever one the user is working in.
    """
    # A link is replaced by writing to it, and it may as well stand for one of our files as be one.
    for place in (path.absolute().parent.resolve() / path.name, path.resolve()):
        if owner := _owner_of(place):
            raise WriteError(path, f"this place is in {owner}, where only RHMS itself may write")


def _owner_of(place: Path) -> str | None:
    """Name what a place is a part of, or return None if it is free for the user's files."""
    for folder in place.parents:
        # Windows and macOS ignore letter case, and Windows also the dots and spaces that end a name.
        first_name = place.relative_to(folder).parts[0].casefold().rstrip(". ")
        if (folder / BACKUP_SUMMARY_FILE).is_file() and (folder / BACKUP_FILES_FOLDER).is_dir():
            return "a backup"
        if _is_exam_folder(folder):
            return "an archive"
        # A file may be sent to the inbox, but not over one that waits there.
        is_waiting_file = first_name == INBOX_FOLDER and place.is_file()
        if (is_waiting_file or is_own_name(first_name)) and _is_storage_folder(folder):
            return "an archive" if first_name == ARCHIVE_FOLDER else "a storage folder's own files"
    settings_folder = platformdirs.user_config_path("rhms", appauthor=False).resolve()
    if place.parent == settings_folder and place.name.casefold() in _STATION_FILE_NAMES:
        return "this computer's settings"
    return None


def _is_exam_folder(folder: Path) -> bool:
    return (folder / RECEIPT_FILE).is_file() and (folder / RECORD_FOLDER).is_dir()


def _is_storage_folder(folder: Path) -> bool:
    return StorageFolder.exists_at(folder) and (folder / ARCHIVE_FOLDER).is_dir()
