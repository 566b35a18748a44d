"""Gives a storage folder whose register is gone or damaged a backup's register, or an empty one."""

from pathlib import Path

from rhms.storage import durable
from rhms.storage.audit import SYSTEM_ACTOR, AuditAction, AuditEvent, AuditLog
from rhms.storage.backups.model import Backup, backups_of
from rhms.storage.damage import digest_if_readable
from rhms.storage.db import connect
from rhms.storage.db.database import DamagedDatabaseError
from rhms.storage.db.migrations import REGISTER
from rhms.storage.db.sqlite import Sqlite
from rhms.storage.durable import StorageError
from rhms.storage.folder import REGISTER_FILE, StorageFolder
from rhms.storage.register import Register
from rhms.storage.station_settings import station_name


def restore_register(storage: StorageFolder, path: Path) -> Backup:
    """Put back the newest sound register among the backups, and return the backup that it is from."""
    backups = backups_of(storage.id, path)
    _check_is_lost(storage)
    for backup in backups:
        digest = (backup.read_manifest() or {}).get(REGISTER_FILE)
        is_as_written = digest and digest_if_readable(backup.files / REGISTER_FILE) == digest
        if is_as_written and _replace_register(storage, backup.files / REGISTER_FILE):
            return backup
    raise StorageError(path, "no backup here has a sound register")


def start_new_register(storage: StorageFolder) -> None:
    """Give the storage folder an empty register. Nobody has to sign in until it has users again."""
    _check_is_lost(storage)
    _replace_register(storage, None)


def _check_is_lost(storage: StorageFolder) -> None:
    try:
        register = connect.open_database(storage, REGISTER)
    except (connect.RegisterLostError, DamagedDatabaseError):
        return
    if not register.check_integrity() and AuditLog(register, storage.audit_head_file).has_whole_chain():
        raise StorageError(register.location, "the register is there and sound, so it is not replaced")


def _replace_register(storage: StorageFolder, source: Path | None) -> bool:
    """Return False, and change nothing, if the audit log in `source` has been changed."""
    staged = storage.root / durable.temporary_name()
    try:
        if source:
            durable.copy(source, staged)
        database = Sqlite(REGISTER, staged)
        staged_head = storage.root / durable.temporary_name()
        if not AuditLog(database, staged_head).has_whole_chain():
            return False
        # The gap is on record from the first moment, so whatever breaks off now, `rhms rebuild` finishes.
        gap = AuditEvent(SYSTEM_ACTOR, station_name(), AuditAction.GAP, None, {"register_was_lost": True})
        AuditLog(database, staged_head).add(gap)
        storage.update_settings(has_users=bool(Register(database).users.all()))
        durable.replace(staged_head, storage.audit_head_file)
        connect.replace_lost_register(storage, staged)
    finally:
        staged.unlink(missing_ok=True)
    return True
