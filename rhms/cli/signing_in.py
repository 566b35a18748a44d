"""Opens the storage folder that a command names, and signs its user in."""

import getpass
import sys
from argparse import Namespace
from pathlib import Path

from rhms.cli.output import complain
from rhms.clinic.maintenance.health_check import setup_warnings
from rhms.clinic.session import Session, needs_sign_in, sign_in, without_sign_in
from rhms.clinic.station import Station
from rhms.clinic.users import accounts
from rhms.clinic.users.access import DeniedError
from rhms.clinic.users.permissions import Permissions
from rhms.storage.durable import StorageError
from rhms.storage.folder import ARCHIVE_FOLDER, StorageFolder, check_may_be_used
from rhms.storage.station_settings import configured_storage_root

_MAX_PASSWORD_LINE_LENGTH = 4096
_BYTE_ORDER_MARK = "\ufeff"


def existing_root(arguments: Namespace) -> Path:
    """Return the storage folder that the command names, which has to exist already.

    If a share is offline, a new and empty storage folder must not pass for the clinic's.
    """
    root: Path = (arguments.home or configured_storage_root()).expanduser()
    check_may_be_used(root)
    if not (StorageFolder.exists_at(root) or (root / ARCHIVE_FOLDER).is_dir()):
        raise StorageError(root, "there is no storage folder here")
    return root


def open_station(arguments: Namespace, root: Path | None = None) -> Station:
    """Open the storage folder at `root`, or else the command's. It is created if it does not exist."""
    station = Station(root or arguments.home or configured_storage_root())
    for warning in setup_warnings(station.storage):
        complain(warning)
    return station


def open_session(arguments: Namespace, root: Path | None = None) -> Session:
    return sign_in_at(open_station(arguments, root), arguments)


def sign_in_at(station: Station, arguments: Namespace) -> Session:
    """Sign in as the command's `--user`. A clinic that has no users yet needs none."""
    if not needs_sign_in(station):
        return without_sign_in(station)
    if not arguments.user:
        raise DeniedError("This clinic has users: sign in with --user LOGIN.")
    password = _read_password(f"Password of {arguments.user}: ")
    return sign_in(station, arguments.user, password)


def system_user(station: Station) -> str:
    """Return the name under which the audit log has someone who has not signed in."""
    return Permissions(station.register, None).actor


def ask_for_new_password(login: str) -> str:
    """Read a new password. A person at a terminal has to type it twice."""
    password = _read_password(f"New password of {login}: ")
    if sys.stdin.isatty() and password != _read_password("The same again: "):
        raise accounts.AccountError("The two passwords differ.")
    return password


def _read_password(prompt: str) -> str:
    if sys.stdin.isatty():
        return getpass.getpass(prompt)
    line = sys.stdin.readline(_MAX_PASSWORD_LINE_LENGTH)
    return line.removeprefix(_BYTE_ORDER_MARK).rstrip("\r\n")
