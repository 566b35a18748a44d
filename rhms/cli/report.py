"""`rhms report`."""

from argparse import Namespace
from pathlib import Path

from rhms import formats
from rhms.cli.files import Files
from rhms.cli.output import OK, USAGE, complain, say
from rhms.clinic.reading import reporting


def run(arguments: Namespace) -> int:
    path, session = Path(arguments.file), Files(arguments).session(arguments.file)
    user = session.user if session else None
    if user and arguments.author not in (None, user.name):
        complain(f"in the archive a report is signed by who is signed in, {user.name}. Leave --author out.")
        return USAGE
    try:
        signed = reporting.sign(
            arguments.text, user.name if user else arguments.author or "", confirm=arguments.confirm
        )
    except reporting.ReportError as error:
        complain(error)
        return USAGE
    if session and user:
        session.exams.save(session.exams.load(path), formats.Amendment(signed))
    else:
        reporting.save_outside_archive(path, formats.Amendment(signed), formats.read(path))
    say(f"{path}: saved a {signed.status} report by {signed.author}.")
    return OK
