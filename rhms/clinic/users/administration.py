"""What only an administrator does, apart from changing users."""

import csv
import io
from collections.abc import Callable
from dataclasses import astuple, fields
from pathlib import Path

from rhms.clinic.maintenance import verify
from rhms.clinic.policy import Policy
from rhms.clinic.reading.statements import StatementLibrary
from rhms.clinic.session import Session
from rhms.clinic.station import Station
from rhms.clinic.users.access import Right
from rhms.record import WriteError
from rhms.storage import backup, durable
from rhms.storage.audit import Action, AuditEntry
from rhms.storage.db import connect
from rhms.storage.register import User

Progress = Callable[[int], None]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def users(session: Session) -> list[User]:
    session.require(Right.ADMINISTER)
    return session.station.register.users.all()


def set_policy(session: Session, policy: Policy) -> None:
    session.require(Right.ADMINISTER)
    with session.station.register.transaction():
        session.log(Action.SETTINGS, None, **policy.to_json())
        policy.save(session.station.home)


def set_statements(session: Session, library: StatementLibrary) -> None:
    """Whoever writes reports may, too."""
    session.require(Right.ADMINISTER if session.may(Right.ADMINISTER) else Right.ANNOTATE)
    session.station.home.check_present()
    session.log(Action.SETTINGS, statements=len(library.statements))
    library.save(session.station.home)


def set_watched(session: Session, folder: Path, is_watched: bool) -> None:
    session.require(Right.ADMINISTER)
    home = session.station.home
    (home.watch if is_watched else home.unwatch)(folder)
    session.log(Action.SETTINGS, folder=folder, is_watched=is_watched)


def audit_page(session: Session, count: int, before: int | None = None, **equal: str) -> list[AuditEntry]:
    """Newest first."""
    session.require(Right.ADMINISTER)
    return session.station.audit.newest(count, before, **equal)


def export_audit(session: Session, path: Path, progress: Progress = lambda _: None) -> int:
    """A cell that a spreadsheet would take for a formula gains an apostrophe, as does one that has one."""
    session.require(Right.ADMINISTER)
    if path.resolve().is_relative_to(session.station.home.root):
        raise WriteError(path, "choose a place outside RHMS's own home folder")
    if not path.absolute().parent.is_dir():
        raise WriteError(path, "there is no such folder")
    session.log(Action.EXPORT, what="the audit log", to=path.absolute())
    count = 0
    with durable.replacing(path) as out:
        text = io.TextIOWrapper(out, "utf-8-sig", newline="")
        try:
            writer = csv.writer(text)
            writer.writerow(field.name for field in fields(AuditEntry))
            for count, entry in enumerate(session.station.audit.all(), 1):
                writer.writerow(
                    f"'{cell}" if str(cell).startswith(_FORMULA_STARTS) else cell for cell in astuple(entry)
                )
                progress(count)
        finally:
            text.detach()
    return count


def back_up(session: Session, folder: Path, progress: Progress = lambda _: None) -> Path:
    session.require(Right.ADMINISTER)
    station = session.station
    station.books.recover()
    made = backup.make(station.home, station.register.database, folder, progress)
    session.log(Action.BACKUP, to=made)
    return made


def rebuild(session: Session, progress: Progress = lambda _: None) -> tuple[int, list[str]]:
    session.require(Right.ADMINISTER)
    station = session.station
    connect.clear_catalogue(station.home)
    return verify.refill(Station(station.home.root, name=station.name), session.actor, progress)


def move_database(session: Session, url: str | None) -> None:
    session.require(Right.ADMINISTER)
    session.log(Action.SETTINGS, moving_to="PostgreSQL" if url else "SQLite")
    connect.move(session.station.home, url)
