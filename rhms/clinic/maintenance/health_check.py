"""Whether a storage unit can do its work: its folders and its databases. Nothing is created or changed."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rhms.clinic.policy import Policy
from rhms.clinic.station import Station
from rhms.clinic.users import accounts
from rhms.record import RhmsError
from rhms.record.errors import describe, sentence
from rhms.storage.durable import StorageError
from rhms.storage.home import Home

_LEAST_FREE_BYTES = 1 << 30


class Check(NamedTuple):
    name: str
    is_sound: bool | None
    """None for what works, but deserves a look."""
    words: str


def attempt(name: str, act: Callable[[], str]) -> Check:
    try:
        return Check(name, True, act())
    except (RhmsError, OSError) as error:
        return Check(name, False, sentence(error))


def storage_unit(root: Path) -> Iterator[Check]:
    if not Home.is_at(root):
        nearest = next(each for each in (root, *root.parents) if each.exists())
        writable = attempt("storage folder", lambda: _writable(nearest))
        yield Check(writable.name, None, f"{root} is made on first use") if writable.is_sound else writable
        return
    try:
        home = Home(root)
    except RhmsError as error:
        yield Check("storage folder", False, sentence(error))
        return
    free = shutil.disk_usage(root).free
    yield Check(
        "storage folder", True if free > _LEAST_FREE_BYTES else None, f"{root}, with {free / 1e9:.1f} GB free"
    )
    for folder in (
        home.inbox,
        home.archive,
        home.rejected,
        home.outbox,
        home.drafts,
        home.journal,
        home.locks,
    ):
        yield attempt(f"{folder.name}/", partial(_writable, folder))
    for folder in home.watched_folders():
        yield attempt("watched folder", partial(_listed, folder))
    yield attempt(
        "settings", lambda: Policy.load(home).clinic_name or "the clinic has no name for the printed page"
    )
    yield from _databases(home)


def _databases(home: Home) -> Iterator[Check]:
    if not home.database_url and (
        lost := [path for path in (home.register, home.catalogue) if not path.exists()]
    ):
        yield from (Check("database", False, f"{path} is missing") for path in lost)
        return
    try:
        station = Station(home.root)
        for database in (station.catalogue.database, station.register.database):
            damage = database.damage()
            yield Check(
                database.schema.name, not damage, f"{database.location}: {damage[0] if damage else 'sound'}"
            )
        has_users = accounts.needs_sign_in(station)
    except (RhmsError, OSError) as error:
        yield Check("database", False, sentence(error))
        return
    yield from (Check("database", None, warning) for warning in station.warnings())
    yield Check("sign-in", has_users or None, "on" if has_users else "off: there are no users yet")
    if refused := len(station.rejected.names()):
        yield Check("refused files", None, f"{refused:,} in {home.rejected}")


def _writable(folder: Path) -> str:
    try:
        tempfile.TemporaryFile(dir=folder, prefix=".rhms-", suffix=".tmp").close()
    except OSError as error:
        raise StorageError(folder, f"it cannot be written to: {describe(error)}") from error
    return "can be written to"


def _listed(folder: Path) -> str:
    os.scandir(folder).close()
    return str(folder)
