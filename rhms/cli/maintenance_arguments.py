"""Defines the arguments of the commands in `maintenance.py`."""

from argparse import ArgumentParser
from pathlib import Path

from rhms.cli import options


def add_for_rebuild(parser: ArgumentParser) -> None:
    options.add_home_option(parser)
    options.add_user_option(parser)
    parser.add_argument(
        "--new-register",
        action="store_true",
        help="if the register is lost and there is no backup, go on without its users, plans and alarms",
    )
    parser.add_argument(
        "--accept-losses",
        action="store_true",
        help="stop reporting the exams that are gone, and the saved changes that no backup has",
    )


def add_for_backup(parser: ArgumentParser) -> None:
    from rhms.storage.backups.schedule import ALLOWED_COUNTS, ALLOWED_HOURS, DEFAULT_COUNT

    options.add_home_option(parser)
    options.add_user_option(parser)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="the folder to add a dated backup to")
    parser.add_argument(
        "--every",
        type=options.integer_between(0, ALLOWED_HOURS[-1]),
        metavar="HOURS",
        help="from now on, have the storage service add a backup this often; 0 only ends that",
    )
    parser.add_argument(
        "--keep",
        type=options.integer_between(ALLOWED_COUNTS[0], ALLOWED_COUNTS[-1]),
        metavar="COUNT",
        help=f"with --every, keep this many of the service's backups (default: {DEFAULT_COUNT})",
    )


def add_for_restore(parser: ArgumentParser) -> None:
    options.add_home_option(parser)
    parser.add_argument(
        "backup", type=Path, metavar="BACKUP", help="a backup, or a folder of backups to take the latest from"
    )
    in_place = parser.add_mutually_exclusive_group()
    in_place.add_argument(
        "--mend", action="store_true", help="only replace the damaged records of the storage folder in use"
    )
    in_place.add_argument(
        "--register-only",
        action="store_true",
        help="only replace the lost register of the storage folder in use, and keep all its exams",
    )


def add_for_database(parser: ArgumentParser) -> None:
    options.add_home_option(parser)
    options.add_user_option(parser)
    parser.add_argument(
        "url",
        metavar="URL",
        help="postgresql://USER@HOST/NAME of an empty database, or `embedded` to go back to SQLite",
    )
