"""`rhms report` and `rhms convert`: the commands that write a record file."""

from argparse import Namespace
from pathlib import Path

from rhms import formats
from rhms.cli.output import OK, USAGE, complain, say
from rhms.clinic import conversion, reporting


def report(arguments: Namespace) -> int:
    try:
        signed = reporting.sign(arguments.text, arguments.author, confirm=arguments.confirm)
    except reporting.ReportError as error:
        complain(error)
        return USAGE
    path = Path(arguments.file)
    reporting.save_outside_archive(path, formats.Amendment(signed), formats.read(path))
    say(f"{path}: saved a {signed.status} report by {signed.author}.")
    return OK


def convert(arguments: Namespace) -> int:
    record = formats.read(arguments.input)
    output = Path(arguments.output)
    losses = conversion.convert(
        record, arguments.to, output, overwrite=arguments.overwrite, sources=[Path(arguments.input)]
    ).losses
    title = formats.WRITABLE[arguments.to].title
    say(f"{arguments.output}: written as {title}." + (" It does not hold:" if losses else ""))
    for loss in losses:
        say(f"  - {loss}")
    for warning in record.warnings:
        complain(f"{arguments.input}: {warning}")
    return OK
