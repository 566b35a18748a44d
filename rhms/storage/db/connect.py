"""Opens a storage folder's databases, on SQLite or PostgreSQL, and moves them from one to the other."""

from pathlib import Path
from typing import Any

from rhms.storage import durable
from rhms.storage.db.database import Database, DatabaseError
from rhms.storage.db.migrations import CATALOGUE, REGISTER, Schema
from rhms.storage.db.sqlite import Sqlite
from rhms.storage.durable import StorageError
from rhms.storage.folder import StorageFolder


def open_database(storage: StorageFolder, schema: Schema) -> Database[Any]:
    """Open the catalogue or the register, wherever the folder's settings say that it is."""
    if not storage.database_url:
        return Sqlite(schema, _sqlite_path(storage, schema))
    database = _open_postgres(schema, storage.database_url)
    if schema is REGISTER:
        _bind_to_folder(database, storage)
    return database


def clear_catalogue(storage: StorageFolder) -> None:
    """Empty the catalogue, whatever state it is in. It holds nothing that the archive does not."""
    if storage.database_url:
        database = _open_postgres(CATALOGUE, storage.database_url)
        database.execute(f"truncate {', '.join(CATALOGUE.primary_keys)}")
    else:
        _remove_sqlite_files(storage.catalogue_file)


def clear_catalogue_if_unusable(storage: StorageFolder) -> None:
    """Empty the catalogue if it cannot be opened."""
    try:
        open_database(storage, CATALOGUE)
    except DatabaseError:
        clear_catalogue(storage)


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
        new_register.copy_from(old_register)
        new_catalogue.copy_from(old_catalogue)
        if url:
            _bind_to_folder(new_register, storage)
            new_catalogue.execute("analyze exams")
        storage.update_settings(database=url)
    if url:
        _set_aside(storage.catalogue_file)
        _set_aside(storage.register_file)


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
    owner_query = "select content from register_state where name = 'home'"
    if register.query_value(owner_query) is None:
        register.execute("insert into register_state values ('home', ?) on conflict do nothing", [storage.id])
    if register.query_value(owner_query) != storage.id:
        cause = f"the database belongs to another storage folder than {storage.root}"
        raise StorageError(register.location, cause)


def _sqlite_path(storage: StorageFolder, schema: Schema) -> Path:
    return storage.catalogue_file if schema is CATALOGUE else storage.register_file


def _set_aside(path: Path) -> None:
    if path.exists():
        path.rename(durable.unused_path(path.with_name(f"{path.stem}-before-the-move.sqlite")))


def _remove_sqlite_files(path: Path) -> None:
    path.with_name(f"{path.name}-journal").unlink(missing_ok=True)
    path.unlink(missing_ok=True)
