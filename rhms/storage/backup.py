"""Makes and restores backups.

A backup is a dated folder that holds everything but the catalogue. It shares the files that have not
changed with the backup before it. The JSON keys of `backup.json` and the manifest are a stored format.
"""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rhms.formats.source import FileStamp
from rhms.record import times
from rhms.storage import durable
from rhms.storage.archive import JOINED_FOLDER, Archive, ArchivedExam
from rhms.storage.audit import AuditLog
from rhms.storage.db.database import Database
from rhms.storage.db.sqlite import Sqlite
from rhms.storage.durable import StorageError
from rhms.storage.filing import PatientMerges
from rhms.storage.folder import BACKUP_FILES_FOLDER, BACKUP_SUMMARY_FILE, SETTINGS_FILE, StorageFolder
from rhms.storage.folder import VERSION as SETTINGS_VERSION
from rhms.storage.heart_rates import HeartRateArchive

VERSION = 1

FileCountCallback = Callable[[int], None]
"""This is called with the number of files that are done."""
Manifest = dict[str, dict[str, Any]]
"""This gives each file's `name`, `stamp` and `sha256`, by its name."""

_MANIFEST_FILE = "manifest.jsonl"
_FOLDER_PREFIX = "rhms-backup-"
_MAX_CATCH_UP_ROUNDS = 50
# A temporary folder of this age is taken to be left by a crash, and not to be a backup under way.
_ABANDONED_AFTER_S = 24 * 60 * 60


def create(
    storage: StorageFolder, register: Database[Any], into: Path, progress: FileCountCallback = lambda _: None
) -> Path:
    """Back up while the clinic works on, and return the new folder, which appears only once it is whole."""
    into = into.expanduser().resolve()
    _prepare_destination(storage, into)
    staging = into / durable.temporary_name()
    try:
        copier = _Copier(storage.root, staging / BACKUP_FILES_FOLDER, find_latest(into), progress)
        _copy_storage_folder(storage, register, copier)
        storage.check_online()
        copier.write_manifest(staging / _MANIFEST_FILE)
        now = times.now()
        summary = {
            "home": storage.id,
            "made": times.iso(now),
            "manifest_sha256": durable.sha256(staging / _MANIFEST_FILE),
        }
        durable.write_json(staging / BACKUP_SUMMARY_FILE, VERSION, summary)
        folder = staging.rename(durable.unused_path(into / f"{_FOLDER_PREFIX}{now:%Y-%m-%d-%H%M%S}"))
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    durable.sync_folder(into)
    return folder


def find_latest(folder: Path) -> Path | None:
    """Return the newest backup in a folder of backups."""
    backups = [summary.parent for summary in folder.glob(f"{_FOLDER_PREFIX}*/{BACKUP_SUMMARY_FILE}")]
    return max(backups, key=lambda backup: backup.name, default=None)


def restore(backup: Path, root: Path, progress: FileCountCallback = lambda _: None) -> list[str]:
    """Restore a backup, or the latest in a folder of them, and return the names of its damaged files."""
    backup = backup.expanduser()
    source = backup if (backup / BACKUP_SUMMARY_FILE).exists() else find_latest(backup)
    if source is None:
        raise StorageError(backup, "there is no backup here")
    if root.exists() and any(root.iterdir()):
        raise StorageError(root, "it is not empty. Restore into a new folder, so that nothing is overwritten")
    manifest = _read_manifest(source)
    # The settings come last: until they are there, nothing takes this for a storage folder.
    names = sorted(manifest, key=lambda name: name == SETTINGS_FILE)
    damaged_names = []
    for count, name in enumerate(names, 1):
        file = source / BACKUP_FILES_FOLDER / name
        if not file.exists() or durable.copy(file, root / name) != manifest[name]["sha256"]:
            damaged_names.append(name)
        progress(count)
    return damaged_names


def _prepare_destination(storage: StorageFolder, into: Path) -> None:
    """Make the folder of backups, after checking that it is a fit place for this storage folder's."""
    if into.is_relative_to(storage.root) or any(map(into.is_relative_to, storage.watched_folders())):
        raise StorageError(into, "a backup belongs outside the storage folder and the watched folders")
    durable.make_folder(into)
    previous = find_latest(into)
    if previous and durable.read_json(previous / BACKUP_SUMMARY_FILE, VERSION).get("home") != storage.id:
        raise StorageError(into, f"it has the backups of another storage folder than {storage.root}")
    durable.remove_temporary_files(into, older_than_s=_ABANDONED_AFTER_S)


def _copy_storage_folder(storage: StorageFolder, register: Database[Any], copier: "_Copier") -> None:
    audit_number_at_start = AuditLog(register, storage.audit_head_file).last().number
    durable.make_folder(copier.target)
    # This is the order in which files move, so one that is on its way is found in one place or the next.
    for path in (
        storage.inbox,
        storage.rejected,
        storage.archive,
        storage.drafts,
        storage.outbox,
        storage.bed_descriptions,
        storage.statements_file,
        storage.policy_file,
    ):
        copier.copy(path)
    _catch_up(storage, register, copier, audit_number_at_start)
    # A restored folder uses the SQLite register in the backup, even if this one is on a server.
    settings = durable.read_json(storage.root / SETTINGS_FILE, SETTINGS_VERSION)
    durable.write_json(copier.target / SETTINGS_FILE, SETTINGS_VERSION, settings | {"database": None})


def _catch_up(storage: StorageFolder, register: Database[Any], copier: "_Copier", audit_number: int) -> None:
    """Copy the register and the exams that changed meanwhile, until the two are of one moment.

    The audit log's entries after `audit_number` say which exams have changed.
    """
    live_log = AuditLog(register, storage.audit_head_file)
    for _ in range(_MAX_CATCH_UP_ROUNDS):
        snapshot = _snapshot_register(register, copier.target / storage.register_file.name)
        copied_log = AuditLog(snapshot, copier.target / storage.audit_head_file.name)
        changed_folders = _changed_exam_folders(storage, copied_log, audit_number)
        audit_number = copied_log.last().number
        for folder in changed_folders:
            copier.copy(folder)
        copier.copy(PatientMerges(storage.archive).folder)
        copier.copy(HeartRateArchive(storage.archive).folder)
        copier.copy(storage.journal)
        later_entries = live_log.all(audit_number)
        if not any(
            "sha256" in entry.parsed_details and copier.has_exam(str(entry.exam_id))
            for entry in later_entries
        ):
            copied_log.write_head(copied_log.last())
            return
    raise StorageError(storage.root, "its records kept changing; try again at a quieter time")


def _snapshot_register(register: Database[Any], path: Path) -> Sqlite:
    path.unlink(missing_ok=True)
    snapshot = Sqlite(register.schema, path)
    snapshot.copy_table(register, "audit")  # It only grows, so only copying its end holds writers up.
    with register.transaction():
        snapshot.copy_from(register)
    return snapshot


def _changed_exam_folders(storage: StorageFolder, log: AuditLog, after: int) -> list[Path]:
    """Return the folders of the exams that got a new file or segment after that entry of the audit log."""
    exam_ids = {
        entry.exam_id for entry in log.all(after) if entry.parsed_details.keys() & {"sha256", "piece"}
    }
    if not exam_ids:  # Listing the archive is slow.
        return []
    return [folder for folder in Archive(storage.archive).exam_folders() if folder.name in exam_ids]


class _Copier:
    """Copies files from the storage folder into a new backup, and keeps the manifest of what it copied."""

    def __init__(self, root: Path, target: Path, previous: Path | None, progress: FileCountCallback) -> None:
        self.target = target
        self._root = root
        self._previous_backup = previous
        self._progress = progress
        self._manifest: Manifest = {}
        self._visited_folder_names: set[str] = set()
        self._previous_manifest: Manifest = {}
        if previous:
            with suppress(StorageError, OSError):
                self._previous_manifest = _read_manifest(previous)

    def has_exam(self, exam_id: str) -> bool:
        return exam_id in self._visited_folder_names

    def copy(self, top: Path) -> None:
        """Copy a file or a whole folder, except for what has been copied already and is unchanged."""
        for path in _files_under(top):
            # A study's `joined/` grows while it is copied, and can be made anew from its segments.
            if path.parent.name == JOINED_FOLDER and ArchivedExam.containing(path):
                continue
            self._visited_folder_names.add(path.parent.name)
            with suppress(FileNotFoundError):  # It has moved on.
                self._copy_file(path)
            self._progress(len(self._manifest))

    def write_manifest(self, path: Path) -> None:
        with durable.atomic_write(path) as out:
            for file in _files_under(self.target):
                name = file.relative_to(self.target).as_posix()
                line = self._manifest.get(name)
                if line is None:  # It was written into the backup, and not copied.
                    line = {"name": name, "stamp": None, "sha256": durable.sha256(file)}
                out.write(json.dumps(line).encode() + b"\n")

    def _copy_file(self, path: Path) -> None:
        name = path.relative_to(self._root).as_posix()
        stamp = FileStamp.of(path.stat())
        stored_stamp = [stamp.size, stamp.modified_ns]
        if self._manifest.get(name, {}).get("stamp") == stored_stamp:
            return
        digest = self._link_to_previous(name, stored_stamp)
        if digest is None:
            digest = durable.copy(path, self.target / name)
        self._manifest[name] = {"name": name, "stamp": stored_stamp, "sha256": digest}

    def _link_to_previous(self, name: str, stored_stamp: list[int]) -> str | None:
        """Share the last backup's copy of a file by a hard link, and return its digest.

        Return None if the file has changed, that copy is damaged, or the disk has no hard links.
        """
        line = self._previous_manifest.get(name)
        if not self._previous_backup or not line or line["stamp"] != stored_stamp:
            return None
        previous_copy = self._previous_backup / BACKUP_FILES_FOLDER / name
        with suppress(OSError):
            digest = durable.sha256(previous_copy)
            if digest == line["sha256"]:
                durable.make_folder((self.target / name).parent)
                os.link(previous_copy, self.target / name)
                return digest
        return None


def _files_under(top: Path) -> Iterator[Path]:
    """Yield `top` if it is a file, or else the files below it that are not temporary."""
    if top.is_file():
        yield top
    for folder, subfolders, names in os.walk(top, onerror=_raise_unless_absent):
        subfolders[:] = [name for name in subfolders if not _is_temporary(name)]
        for name in names:
            path = Path(folder, name)
            if not _is_temporary(name) and path.is_file():
                yield path


def _raise_unless_absent(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        raise error


def _is_temporary(name: str) -> bool:
    return name.startswith(".") and name.endswith(".tmp")


def _read_manifest(backup: Path) -> Manifest:
    path = backup / _MANIFEST_FILE
    if durable.sha256(path) != durable.read_json(backup / BACKUP_SUMMARY_FILE, VERSION).get(
        "manifest_sha256"
    ):
        raise StorageError(path, "the backup's list of files is damaged")
    lines = map(json.loads, path.read_bytes().splitlines())
    manifest = {line["name"]: line for line in lines}
    if any(Path(name).anchor or ".." in Path(name).parts for name in manifest):
        raise StorageError(path, "the backup names files outside its own folder")
    return manifest
