"""`rhms report`."""

from argparse import Namespace
from pathlib import Path

from rhms import formats
from rhms.cli.output import OK, USAGE, complain, say
from rhms.clinic import reporting


def run(arguments: Namespace) -> int:
    try:
        signed = reporting.sign(arguments.text, arguments.author, confirm=arguments.confirm)
    except reporting.ReportError as error:
        complain(error)
        return USAGE
    path = Path(arguments.file)
    reporting.save_outside_archive(path, formats.Amendment(signed), formats.read(path))
    say(f"{path}: saved a {signed.status} report by {signed.author}.")
    return OK
