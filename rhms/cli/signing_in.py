"""Opens the storage unit that a command names, and signs its user in."""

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
from rhms.storage.durable import StorageError
from rhms.storage.home import Home
from rhms.storage.this_computer import default_root

_MAX_LINE_LETTERS = 4096


def existing_root(arguments: Namespace) -> Path:
    """Where a share is away, a new and empty storage unit must not pass for the clinic's."""
    root: Path = (arguments.home or default_root()).expanduser()
    if not (Home.is_at(root) or (root / "archive").is_dir()):
        raise StorageError(root, "there is no storage unit here")
    return root


def open_station(arguments: Namespace, root: Path | None = None) -> Station:
    station = Station(root or arguments.home or default_root())
    for warning in setup_warnings(station.home):
        complain(warning)
    return station


def open_session(arguments: Namespace, root: Path | None = None) -> Session:
    return sign_in_at(open_station(arguments, root), arguments)


def sign_in_at(station: Station, arguments: Namespace) -> Session:
    if not needs_sign_in(station):
        return without_sign_in(station)
    if not arguments.user:
        raise DeniedError("This clinic has users: sign in with --user LOGIN.")
    return sign_in(station, arguments.user, _password(f"Password of {arguments.user}: "))


def new_password(login: str) -> str:
    password = _password(f"New password of {login}: ")
    if sys.stdin.isatty() and password != _password("The same again: "):
        raise accounts.AccountError("The two passwords differ.")
    return password


def _password(prompt: str) -> str:
    if sys.stdin.isatty():
        return getpass.getpass(prompt)
    return sys.stdin.readline(_MAX_LINE_LETTERS).removeprefix("\ufeff").rstrip("\r\n")
