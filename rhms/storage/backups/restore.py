"""Makes a storage folder from a backup, and takes each damaged file from its newest sound copy."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from rhms.storage import damage, durable, listing
from rhms.storage.archive import Archive
from rhms.storage.audit import AuditLog
from rhms.storage.backups.mend import Mender, Mending
from rhms.storage.backups.model import Backup, backups_for_restoring
from rhms.storage.damage import Damage, DamageFinder, FileTest, digest_if_readable, has_digest
from rhms.storage.db.connect import RegisterLostError, open_database
from rhms.storage.db.database import DamagedDatabaseError
from rhms.storage.db.migrations import REGISTER
from rhms.storage.durable import StorageError
from rhms.storage.folder import (
    ARCHIVE_FOLDER,
    INBOX_FOLDER,
    LOCKS_FOLDER,
    REJECTED_FOLDER,
    RESTORE_MARK_FILE,
    SETTINGS_FILE,
    BusyError,
    StorageFolder,
    hold_file_lock,
    is_own_name,
)
from rhms.storage.folder import VERSION as SETTINGS_VERSION
from rhms.storage.progress import CountProgress
from rhms.storage.protected_files import check_may_export_to

# A folder with nothing but these counts as empty. A disk of its own always has the last.
_IGNORED_NAMES = (LOCKS_FOLDER, "lost+found")


@dataclass
class Restored:
    """Holds a storage folder whose files have been restored, and what was wrong with its backup."""

    storage: StorageFolder
    backup: Backup
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """These name the damaged files that were mended without any loss."""
    has_older_register: bool = False
    """This is true if the register had to come from another backup than the files."""


@contextmanager
def restoring(path: Path, root: Path, progress: CountProgress = lambda _: None) -> Iterator[Restored]:
    """Restore a backup, or the latest in a folder of them, for the block to build its catalogue and check it.

    Until the block has ended, no one else can use the folder, and the restore can be run again.
    """
    backups = backups_for_restoring(path)
    root = root.expanduser().resolve()
    mark = root / RESTORE_MARK_FILE
    _check_is_free(root)
    with _restore_lock(root):
        _check_is_free(root)  # Another restore may have ended meanwhile.
        mark.touch()
        durable.sync_folder(root)
        _remove_earlier_attempt(root)
        try:
            yield _restore_files(backups, root, progress)
        except (RegisterLostError, DamagedDatabaseError):
            mark.unlink()  # All that the backups have is here, and the error says how to go on.
            raise
        mark.unlink()
        durable.sync_folder(root)


def _check_is_free(root: Path) -> None:
    check_may_export_to(root)
    if (root / RESTORE_MARK_FILE).exists() or not root.exists():
        return
    if any(path.name not in _IGNORED_NAMES for path in root.iterdir()):
        raise StorageError(root, "it is not empty. Restore into a new folder, so that nothing is overwritten")


@contextmanager
def _restore_lock(root: Path) -> Iterator[None]:
    durable.make_folder(root / LOCKS_FOLDER)
    with ExitStack() as stack:
        try:
            stack.enter_context(hold_file_lock(root / LOCKS_FOLDER / "restore.lock", wait_s=0))
        except BusyError as error:
            raise StorageError(root, "another restore into it is under way") from error
        yield


def _remove_earlier_attempt(root: Path) -> None:
    """Remove what a restore that broke off has copied. The inbox stays, since devices may have sent to it."""
    for path in root.iterdir():
        if path.name == INBOX_FOLDER:
            durable.remove_temporary_files(path)
        elif is_own_name(path.name) and path.name not in (LOCKS_FOLDER, RESTORE_MARK_FILE):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                durable.remove(path)
        elif durable.is_temporary(path.name):
            durable.remove(path)


def _restore_files(backups: list[Backup], root: Path, progress: CountProgress) -> Restored:
    backup = backups[0]
    problems = [
        f"{other.folder} is damaged or cannot be read, and may be a later backup."
        for other in backups[1:]
        if other.storage_id is None and not other.audit_number
    ]
    manifest = backup.read_manifest()
    if manifest is None:
        problems.append(f"{backup.folder}: its list of files is damaged, so only its records can be checked.")
        files = listing.list_files(backup.files, durable.is_temporary).files
        manifest = {file.path.relative_to(backup.files).as_posix(): "" for file in files}
    mender = Mender(root, backups)
    found = _copy_out(backups, manifest, root, progress)
    mendings = {mending.damage.path: mending for mending in mender.mend(lambda: found)}

    is_readable = damage.can_be_read_by(partial(durable.read_json, newest_version=SETTINGS_VERSION))
    if not is_readable(root / SETTINGS_FILE):
        settings = {"id": backup.storage_id} if backup.storage_id else {}
        durable.write_json(root / SETTINGS_FILE, SETTINGS_VERSION, settings)
    storage = StorageFolder(root, is_being_restored=True)
    register_mending = mendings.get(storage.register_file)
    has_older_register = register_mending is not None and not register_mending.is_complete
    if not has_older_register:  # An older audit log would take each later report for damage.
        with suppress(RegisterLostError, DamagedDatabaseError):  # Opening the station reports that.
            mendings |= {mending.damage.path: mending for mending in _mend_archive(storage, mender)}
    problems += [mending.text for mending in mendings.values() if not mending.is_complete]
    notes = [mending.text for mending in mendings.values() if mending.is_complete]
    return Restored(storage, backup, problems, notes, has_older_register)


def _copy_out(
    backups: list[Backup], manifest: dict[str, str], root: Path, progress: CountProgress
) -> list[Damage]:
    """Copy the first backup's files, and return those that are not as its manifest has them."""
    backup, *other_backups = backups
    manifest_of = cache(Backup.read_manifest)
    found = []
    for count, (name, digest) in enumerate(manifest.items(), 1):
        source = backup.files / name
        target = root / name
        source_digest = digest_if_readable(source)
        if source_digest:
            is_in_inbox = Path(name).parts[0] == INBOX_FOLDER
            if is_in_inbox and digest_if_readable(target) not in (None, source_digest):
                # A device has sent a file of this name since an earlier attempt broke off.
                target = root / INBOX_FOLDER / "restored" / Path(name).relative_to(INBOX_FOLDER)
            source_digest = durable.copy(source, target)
        if source_digest is None or not source_digest.startswith(digest):
            versions: list[FileTest] = [has_digest(digest)]
            # The audit log knows the earlier versions of a record. A device reuses the names in the inbox.
            if Path(name).parts[0] not in (ARCHIVE_FOLDER, INBOX_FOLDER, REJECTED_FOLDER):
                earlier_digests = [(manifest_of(other) or {}).get(name) for other in other_backups]
                versions += [has_digest(earlier) for earlier in earlier_digests if earlier]
            found.append(Damage(target, f"{name}: it is damaged or missing in the backup.", versions))
        progress(count)
    return found


def _mend_archive(storage: StorageFolder, mender: Mender) -> list[Mending]:
    """Mend what was damaged already when it was backed up, as an earlier release did not notice."""
    audit_log = AuditLog(open_database(storage, REGISTER), storage.audit_head_file)
    return mender.mend_all(DamageFinder(storage.root, audit_log), Archive(storage.archive).exam_folders())
