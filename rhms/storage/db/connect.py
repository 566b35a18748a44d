"""Opens a home's databases, of whichever kind its setting names, and moves them to the other kind."""

from pathlib import Path
from typing import Any

from rhms.storage import durable
from rhms.storage.db.database import Database, DatabaseError
from rhms.storage.db.migrations import CATALOGUE, REGISTER, Schema
from rhms.storage.db.sqlite import Sqlite
from rhms.storage.durable import StorageError
from rhms.storage.home import Home


def open_database(home: Home, schema: Schema) -> Database[Any]:
    database = (
        _server(schema, home.database_url) if home.database_url else Sqlite(schema, _file(home, schema))
    )
    if home.database_url and schema is REGISTER:
        _claim(database, home)
    return database


def clear_catalogue(home: Home) -> None:
    """Whatever state it is in. It holds nothing that the archive does not."""
    if home.database_url:
        database = _server(CATALOGUE, home.database_url)
        database.rows(f"truncate {', '.join(CATALOGUE.tables)}")
    else:
        _remove(home.catalogue)


def clear_if_unusable(home: Home) -> None:
    try:
        open_database(home, CATALOGUE)
    except DatabaseError:
        clear_catalogue(home)


def move(home: Home, url: str | None) -> None:
    """To the server at `url`, or back into the home folder. Until the last step, the old ones hold."""
    if url == home.database_url:
        raise StorageError(home.root, "it uses that database already")
    catalogue, register = open_database(home, CATALOGUE), open_database(home, REGISTER)
    targets = [_emptied(home, url, schema) for schema in (REGISTER, CATALOGUE)]
    with catalogue.transaction(), register.transaction():
        for source, target in zip((register, catalogue), targets, strict=True):
            target.copy_from(source)
        if url:
            _claim(targets[0], home)
            targets[1].rows("analyze exams")
        home.change(database=url)
    for path in (home.catalogue, home.register) if url else ():
        if path.exists():
            path.rename(durable.unused_path(path.with_name(f"{path.stem}-before-the-move.sqlite")))


def _emptied(home: Home, url: str | None, schema: Schema) -> Database[Any]:
    if url is None:
        _remove(_file(home, schema))
        return Sqlite(schema, _file(home, schema))
    database = _server(schema, url)
    if not database.is_empty():
        raise StorageError(database.location, "the database is not empty; create a new one")
    return database


def _server(schema: Schema, url: str) -> Database[Any]:
    try:
        from rhms.storage.db.postgres import Postgres
    except ImportError as error:
        raise StorageError("PostgreSQL", 'its driver is missing: pip install ".[postgres]"') from error
    return Postgres(schema, url)


def _claim(register: Database[Any], home: Home) -> None:
    """With another folder's exams, the worklist would name files that are not there."""
    query = "select content from register_state where name = 'home'"
    if register.value(query) is None:
        register.rows("insert into register_state values ('home', ?) on conflict do nothing", [home.id])
    if register.value(query) != home.id:
        raise StorageError(register.location, f"the database belongs to another home folder than {home.root}")


def _file(home: Home, schema: Schema) -> Path:
    return home.catalogue if schema is CATALOGUE else home.register


def _remove(path: Path) -> None:
    for each in (path.with_name(f"{path.name}-journal"), path):
        each.unlink(missing_ok=True)
