"""`rhms report` saves a signed report into a record."""

from argparse import Namespace
from pathlib import Path

from rhms import formats
from rhms.cli.input_files import InputFiles
from rhms.cli.output import OK, USAGE, complain, say
from rhms.clinic.reading import reporting


def run(arguments: Namespace) -> int:
    path = Path(arguments.file)
    session = InputFiles(arguments).session_for(arguments.file)
    user = session.user if session else None
    if user and arguments.author not in (None, user.name):
        complain(
            f"in the archive, a report is signed by whoever is signed in: {user.name}. Leave --author out."
        )
        return USAGE
    author = user.name if user else arguments.author
    try:
        report = reporting.sign(
            arguments.text, author or "", confirm=arguments.confirm, amendment_reason=arguments.reason
        )
    except reporting.ReportError as error:
        complain(error)
        return USAGE

    amendment = formats.Amendment(report)
    if session and user:
        session.exams.save(session.exams.load(path), amendment)
    else:  # This refuses an archived file, which the command changes only for a user who is signed in.
        reporting.save_outside_archive(path, amendment, formats.read(path))
    say(f"{path}: saved a {report.status} report by {report.author}.")
    return OK
