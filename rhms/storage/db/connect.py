"""Opens a storage folder's databases, on SQLite or PostgreSQL, and moves them from one to the other."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from rhms.storage import durable
from rhms.storage.db.database import DamagedDatabaseError, Database, DatabaseError
from rhms.storage.db.migrations import CATALOGUE, REGISTER, Schema
from rhms.storage.db.sqlite import Sqlite, damage_mark
from rhms.storage.durable import StorageError
from rhms.storage.folder import StorageFolder, hold_file_lock

_OWNER_QUERY = "select content from register_state where name = 'home'"


class RegisterLostError(DatabaseError):
    """The storage folder had a register, which is now gone or empty."""

    def __init__(self, location: Path | str) -> None:
        super().__init__(location, f"the register is gone. {REGISTER.advice_if_lost}")


def open_database(storage: StorageFolder, schema: Schema) -> Database[Any]:
    """Open the catalogue or the register, wherever the folder's settings say that it is.

    A catalogue that is missing is made. So is a register, but only for a folder that has never had one.
    """
    must_exist = schema is REGISTER and storage.has_had_register
    if not storage.database_url:
        path = _sqlite_path(storage, schema)
        if must_exist and not (path.exists() and path.stat().st_size):
            raise RegisterLostError(path)
        return Sqlite(schema, path)
    database = _open_postgres(schema, storage.database_url)
    if must_exist and database.query_value(_OWNER_QUERY) is None:
        raise RegisterLostError(database.location)
    if schema is REGISTER:
        _bind_to_folder(database, storage)
    return database


def open_catalogue(storage: StorageFolder) -> Database[Any]:
    """Open the catalogue. One that is too damaged to open is emptied, and so gets filled anew."""
    try:
        return open_database(storage, CATALOGUE)
    except DamagedDatabaseError:
        clear_catalogue_if_damaged(storage)
        return open_database(storage, CATALOGUE)


def clear_catalogue(storage: StorageFolder) -> None:
    """Empty the catalogue, whatever state it is in. It holds nothing that the archive does not."""
    if storage.database_url:
        database = _open_postgres(CATALOGUE, storage.database_url)
        database.execute(f"truncate {', '.join(CATALOGUE.primary_keys)}")
    else:
        _empty_sqlite_catalogue(storage)
        damage_mark(storage.catalogue_file).unlink(missing_ok=True)


def clear_catalogue_if_damaged(storage: StorageFolder) -> bool:
    """Empty the catalogue if any process has found it damaged, and return whether this call did so."""
    mark = damage_mark(storage.catalogue_file)
    if storage.database_url or not mark.exists():
        return False
    with hold_file_lock(storage.locks / "catalogue.lock"):
        if not mark.exists():  # Another process has just done it.
            return False
        clear_catalogue(storage)
    return True


def replace_lost_register(storage: StorageFolder, replacement: Path) -> None:
    """Make a finished SQLite file the register, or copy it to the server."""
    if storage.database_url:
        register = _open_empty(storage, storage.database_url, REGISTER)
        with register.transaction():
            register.copy_from(Sqlite(REGISTER, replacement))
            _bind_to_folder(register, storage)
        return
    _set_aside(storage.register_file, "damaged")
    _remove_sqlite_files(storage.register_file)
    durable.move(replacement, storage.register_file)


def move_databases(storage: StorageFolder, url: str | None) -> None:
    """Move both databases to the server at `url`, or with None back into the storage folder.

    The old databases stay in use until the last step, which changes the setting.
    """
    if url == storage.database_url:
        raise StorageError(storage.root, "it uses that database already")
    old_catalogue = open_database(storage, CATALOGUE)
    old_register = open_database(storage, REGISTER)
    new_register = _open_empty(storage, url, REGISTER)
    new_catalogue = _open_empty(storage, url, CATALOGUE)
    with old_catalogue.transaction(), old_register.transaction():
        old_catalogue.allow_idling()
        old_register.allow_idling()
        new_register.copy_from(old_register)
        new_catalogue.copy_from(old_catalogue)
        if url:
            _bind_to_folder(new_register, storage)
            new_catalogue.execute("analyze exams")
        storage.update_settings(database=url)
    if url:
        _set_aside(storage.catalogue_file, "before-the-move")
        _set_aside(storage.register_file, "before-the-move")


def _empty_sqlite_catalogue(storage: StorageFolder) -> None:
    path = storage.catalogue_file
    empty_path = path.with_name(durable.temporary_name())
    try:
        empty = Sqlite(CATALOGUE, empty_path)
        try:
            empty.copy_over(path)
        except DamagedDatabaseError:  # Its first page is lost, so no other process can be using it.
            _journal_of(path).unlink(missing_ok=True)
            durable.replace(empty_path, path)
    finally:
        empty_path.unlink(missing_ok=True)


def _open_empty(storage: StorageFolder, url: str | None, schema: Schema) -> Database[Any]:
    if url is None:
        path = _sqlite_path(storage, schema)
        _remove_sqlite_files(path)
        return Sqlite(schema, path)
    database = _open_postgres(schema, url)
    if not database.is_empty():
        raise StorageError(database.location, "the database is not empty; create a new one")
    return database


def _open_postgres(schema: Schema, url: str) -> Database[Any]:
    try:
        from rhms.storage.db.postgres import Postgres
    except ImportError as error:
        raise StorageError("PostgreSQL", 'its driver is missing: pip install ".[postgres]"') from error
    return Postgres(schema, url)


def _bind_to_folder(register: Database[Any], storage: StorageFolder) -> None:
    """Record which storage folder a server's database belongs to, and reject any other folder.

    With another folder's exams, the worklist would name files that are not there.
    """
    if register.query_value(_OWNER_QUERY) is None:
        register.execute("insert into register_state values ('home', ?) on conflict do nothing", [storage.id])
    if register.query_value(_OWNER_QUERY) != storage.id:
        cause = f"the database belongs to another storage folder than {storage.root}"
        raise StorageError(register.location, cause)


def _sqlite_path(storage: StorageFolder, schema: Schema) -> Path:
    return storage.catalogue_file if schema is CATALOGUE else storage.register_file


def _set_aside(path: Path, label: str) -> None:
    if path.exists():
        durable.move(path, durable.unused_path(path.with_stem(f"{path.stem}-{label}")))


def _journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def _remove_sqlite_files(path: Path) -> None:
    for file in (_journal_of(path), path):
        with suppress(FileNotFoundError):
            durable.remove(file)
