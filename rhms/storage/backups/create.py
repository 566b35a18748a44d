"""Makes a backup while the clinic works on, and checks it against the audit log that it holds."""

import shutil
from collections.abc import Collection
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from rhms.record import times
from rhms.record.errors import describe_os_error
from rhms.storage import durable
from rhms.storage.archive import Archive
from rhms.storage.audit import SEGMENT_DETAIL, AuditEntry, AuditLog
from rhms.storage.backups import model
from rhms.storage.backups.copier import Copier
from rhms.storage.backups.mend import Mender, Mending
from rhms.storage.backups.model import Backup
from rhms.storage.backups.schedule import SCHEDULE_SETTING
from rhms.storage.damage import DamageFinder
from rhms.storage.db.database import Database
from rhms.storage.db.sqlite import Sqlite
from rhms.storage.durable import StorageError
from rhms.storage.filing import PatientMerges
from rhms.storage.folder import BACKUP_FILES_FOLDER, BACKUP_SUMMARY_FILE, SETTINGS_FILE, StorageFolder
from rhms.storage.folder import VERSION as SETTINGS_VERSION
from rhms.storage.heart_rates import HeartRateArchive
from rhms.storage.progress import CountProgress
from rhms.storage.protected_files import check_may_export_to

_MAX_CATCH_UP_ROUNDS = 50


class BackupResult(NamedTuple):
    """Holds a new backup's folder, and a sentence for each thing that its maker has to know."""

    folder: Path
    problems: list[str]
    """These are what is damaged in the storage folder."""
    notes: list[str]
    """These name what was left out of the inbox, since it could not be read."""


def create(
    storage: StorageFolder,
    register: Database[Any],
    into: Path,
    progress: CountProgress = lambda _: None,
    *,
    is_scheduled: bool = False,
) -> BackupResult:
    """Add a backup to a folder, where it appears only once it is whole. The caller holds the backup lock."""
    into = into.expanduser().resolve()
    check_destination(storage, into)
    _clear_up_after_crashes(storage, into)
    earlier_backups = model.backups_in(into)
    staging = into / durable.temporary_name()
    try:
        copier = Copier(
            storage.root, staging / BACKUP_FILES_FOLDER, next(iter(earlier_backups), None), progress
        )
        problems = _Snapshot(storage, register, copier, earlier_backups).take()
        storage.check_online()
        notes = []
        for path, text in copier.left_out.items():
            if path.is_relative_to(storage.inbox):
                notes.append(f"{text} It is left out.")
            else:
                problems.append(text)
        copier.write_manifest(staging / model.MANIFEST_FILE)
        summary = {
            "home": storage.id,
            "made": times.iso(times.now()),
            "manifest_sha256": durable.sha256(staging / model.MANIFEST_FILE),
            "number": max((backup.number for backup in earlier_backups), default=0) + 1,
            "scheduled": is_scheduled,
            "sound": not problems,
        }
        durable.write_json(staging / BACKUP_SUMMARY_FILE, model.VERSION, summary)
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    return BackupResult(_give_name(staging), problems, notes)


def check_destination(storage: StorageFolder, into: Path) -> None:
    """Make the folder of backups, or raise an error if it is no fit place for this storage folder's."""
    if into.is_relative_to(storage.root) or any(map(into.is_relative_to, storage.watched_folders())):
        raise StorageError(into, "a backup belongs outside the storage folder and the watched folders")
    check_may_export_to(into / model.FOLDER_PREFIX)
    durable.make_folder(into)
    if any(backup.storage_id not in (storage.id, None) for backup in model.backups_in(into)):
        raise StorageError(into, f"it has the backups of another storage folder than {storage.root}")


def _clear_up_after_crashes(storage: StorageFolder, into: Path) -> None:
    for leftover in into.glob(".rhms-*.tmp"):
        if Backup.load(leftover).storage_id == storage.id:
            _give_name(leftover)
        else:
            shutil.rmtree(leftover, ignore_errors=True)


def _give_name(staging: Path) -> Path:
    """Rename a finished backup. If that fails it is kept, and the next backup tries again."""
    made = datetime.fromtimestamp(Backup.load(staging).made_at)
    folder = durable.unused_path(staging.with_name(f"{model.FOLDER_PREFIX}{made:%Y-%m-%d-%H%M%S}"))
    try:
        durable.move(staging, folder)
    except OSError as error:
        cause = f"this backup is complete and is kept, but could not be renamed: {describe_os_error(error)}"
        raise StorageError(staging, cause) from error
    return folder


class _Snapshot:
    """Copies the files and the register until the two are of one moment, and then checks and mends them."""

    def __init__(
        self, storage: StorageFolder, register: Database[Any], copier: Copier, earlier_backups: list[Backup]
    ) -> None:
        self._storage = storage
        self._register = register
        self._copier = copier
        self._mender = Mender(copier.target, earlier_backups, copier.forget)
        self._live_log = AuditLog(register, storage.audit_head_file)
        self._copied_log = self._live_log
        self._audit_number = self._live_log.last().number
        self._archive = Archive(self._copy_of(storage.archive))

    def take(self) -> list[str]:
        """Fill the backup, and return a sentence for each thing that is damaged in the storage folder."""
        storage = self._storage
        durable.make_folder(self._archive.root)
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
            self._copier.copy(path)
        self._catch_up()
        suspects = [folder for folder in self._archive.exam_folders() if self._finder.in_exam(folder)]
        if suspects:  # They may only have been copied in the middle of a change.
            for folder in suspects:
                self._copier.copy_again(self._original_of(folder))
            self._catch_up()
        # The last good copy of each damaged file goes into this backup, so that it outlasts the older ones.
        mendings = self._mender.mend_all(self._finder, filter(Path.exists, suspects))
        self._copy_settings()
        problems = [self._describe(mending) for mending in mendings]
        return [*problems, *self._audit_problems()]

    def _catch_up(self) -> None:
        """Copy the register, and the exams that the audit log says have changed since the last time."""
        storage = self._storage
        for _ in range(_MAX_CATCH_UP_ROUNDS):
            self._copied_log = AuditLog(self._copy_register(), self._copy_of(storage.audit_head_file))
            changed_ids = {
                entry.exam_id
                for entry in self._copied_log.all(self._audit_number)
                if entry.parsed_details.keys() & {"sha256", SEGMENT_DETAIL}
            }
            self._audit_number = self._copied_log.last().number
            for folder in self._exam_folders(changed_ids):
                self._copier.copy_again(folder)
            self._copier.copy(PatientMerges(storage.archive).folder)
            self._copier.copy(HeartRateArchive(storage.archive).folder)
            self._copier.copy(storage.journal)
            if not any(map(self._changes_a_copied_file, self._live_log.all(self._audit_number))):
                self._copied_log.write_head(self._copied_log.last())
                return
        raise StorageError(storage.root, "its records kept changing; try again at a quieter time")

    def _changes_a_copied_file(self, entry: AuditEntry) -> bool:
        details = entry.parsed_details
        return "sha256" in details and ("patient" in details or self._copier.has_exam(str(entry.exam_id)))

    def _copy_register(self) -> Sqlite:
        path = self._copy_of(self._storage.register_file)
        path.unlink(missing_ok=True)
        snapshot = Sqlite(self._register.schema, path)
        # The log only grows, so only copying its end holds writers up.
        snapshot.copy_table(self._register, "audit")
        with self._register.transaction():
            snapshot.copy_from(self._register)
        return snapshot

    def _exam_folders(self, exam_ids: Collection[str | None]) -> set[Path]:
        """Return where these exams are in the storage folder, or were when they were copied."""
        if not exam_ids:  # Listing the archive is slow.
            return set()
        copied_folders = map(self._original_of, self._archive.exam_folders())
        folders = {*Archive(self._storage.archive).exam_folders(), *copied_folders}
        return {folder for folder in folders if folder.name in exam_ids}

    def _audit_problems(self) -> list[str]:
        problems = list(self._copied_log.find_problems())
        if not problems and self._live_log.has_unexplained_gap():
            return ["The audit log has lost its end."]
        return problems

    def _copy_settings(self) -> None:
        # A restored folder uses the SQLite register in the backup, even if this one is on a server.
        # It has no schedule, or a trial restore would add to the clinic's backups, and remove some.
        settings = durable.read_json(self._storage.root / SETTINGS_FILE, SETTINGS_VERSION)
        settings.pop(SCHEDULE_SETTING, None)
        durable.write_json(
            self._copier.target / SETTINGS_FILE, SETTINGS_VERSION, settings | {"database": None}
        )

    def _describe(self, mending: Mending) -> str:
        """Name the damaged file by its place in the storage folder, which is where it has to be mended."""
        text = mending.damage.text.replace(str(self._copier.target), str(self._storage.root))
        if mending.copy is None:
            return f"{text} No backup here has a sound copy."
        version = "last good copy" if mending.is_complete else "last good copy, which is an earlier version"
        return f"{text} This backup keeps the {version}."

    @property
    def _finder(self) -> DamageFinder:
        return DamageFinder(self._copier.target, self._copied_log, self._copier.digest_of)

    def _copy_of(self, path: Path) -> Path:
        return self._copier.target / path.relative_to(self._storage.root)

    def _original_of(self, copy: Path) -> Path:
        return self._storage.root / copy.relative_to(self._copier.target)
