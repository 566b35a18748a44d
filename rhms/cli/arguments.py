"""Defines the commands and their arguments, and parses the command line."""

from argparse import (
    ArgumentParser,
    BooleanOptionalAction,
    Namespace,
    RawDescriptionHelpFormatter,
)
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rhms.cli import maintenance_arguments, options
from rhms.formats import WRITABLE_FORMATS
from rhms.formats.aslr.sender import ERROR_LIMITS_UV
from rhms.paper.settings import GAINS_MM_MV, SPEEDS_MM_S, Layout
from rhms.version import VERSION

_NOTICE = "RHMS is decision support, not a certified medical device."


class _Command(NamedTuple):
    target: str
    """This names the function that runs it, as `module:function`. The module is imported only when needed."""
    summary: str
    add_arguments: Callable[[ArgumentParser], None] | None = None
    example: str | None = None


def parse(words: list[str]) -> Namespace:
    """Return the arguments of the command line. Their `target` names the function that is to be run."""
    match words:
        case ["--help-with", task, root, station]:  # This is how `launch_helper` starts a helper process.
            return Namespace(target="ingest:run_as_helper", task=task, home=Path(root), station=station)
        case [name, *command_words] if name in _COMMANDS:
            return _command_parser(name).parse_intermixed_args(command_words)
        case _:
            return _parse_without_command(words)


def _parse_without_command(words: list[str]) -> Namespace:
    command_list = "\n".join(f"  {name:<10}{command.summary}" for name, command in _COMMANDS.items())
    parser = ArgumentParser(
        prog="rhms",
        usage="rhms [FILE ...] [--home DIR]\n       rhms COMMAND [--help] ...",
        description="With no command, opens the ECG workstation.",
        epilog=f"commands:\n{command_list}\n\n{_NOTICE}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "files", nargs="*", type=Path, metavar="FILE", help="ECG files to open where they are"
    )
    parser.add_argument("--version", action="version", version=f"rhms {VERSION}")
    options.add_home_option(parser)
    parser.set_defaults(target="window:workstation")
    arguments = parser.parse_intermixed_args(words)
    # A command that is misplaced or misspelt would otherwise open the window, as a file that is missing.
    for path in arguments.files:
        if str(path) in _COMMANDS and not path.exists():
            parser.error(f"the command comes first: rhms {path} ...")
        if str(path).isalpha() and not path.exists():
            parser.error(f"“{path}” is neither a command nor a file")
    return arguments


def _command_parser(name: str) -> ArgumentParser:
    command = _COMMANDS[name]
    epilog = _NOTICE
    if command.example:
        epilog = f"example:\n  rhms {name} {command.example}\n\n{_NOTICE}"
    parser = ArgumentParser(
        prog=f"rhms {name}",
        description=f"{command.summary[0].upper()}{command.summary[1:]}.",
        epilog=epilog,
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.set_defaults(target=command.target)
    if command.add_arguments:
        command.add_arguments(parser)
    return parser


# Each of the following functions adds the arguments of one command.


def _info_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the ECG files to describe")
    options.add_json_option(parser)
    options.add_bed_option(parser)
    options.add_user_option(parser)
    options.add_override_option(parser)


def _analyze_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the ECG files to analyse")
    options.add_json_option(parser)
    options.add_user_option(parser)
    options.add_override_option(parser)
    parser.add_argument("--lead", metavar="NAME", help="analyse only this lead")
    parser.add_argument(
        "--method", choices=("default", "paper"), default="default", help="`paper` uses the published rules"
    )


def _convert_arguments(parser: ArgumentParser) -> None:
    options.add_bed_option(parser)
    options.add_user_option(parser)
    parser.add_argument("inputs", nargs="+", metavar="IN", help="the ECG files to convert")
    parser.add_argument("output", metavar="OUT", help="the file to write, or a folder that exists")
    parser.add_argument("--to", required=True, choices=list(WRITABLE_FORMATS), help="the format to write")
    parser.add_argument(
        "--max-error",
        type=options.number_between(*ERROR_LIMITS_UV),
        metavar="UV",
        help="with --to aslr, the largest error of a sample, in microvolts (default: 25)",
    )
    parser.add_argument(
        "--anonymize", action="store_true", help="leave out identifiers, dates and all free text"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")


def _print_arguments(parser: ArgumentParser) -> None:
    options.add_home_option(parser)
    options.add_user_option(parser)
    parser.add_argument("file", metavar="FILE", help="the ECG file to print")
    parser.add_argument(
        "output", type=options.pdf_or_png_name, metavar="OUT.pdf|OUT.png", help="the file to write"
    )
    parser.add_argument(
        "--layout",
        choices=[layout.value for layout in Layout if layout is not Layout.CHOSEN],
        default="3x4+1",
        type=options.normalise_layout,
        help="how the leads are arranged (default: 3x4+1)",
    )
    parser.add_argument("--leads", metavar="II,V1", help="print only these leads, one below the other")
    parser.add_argument("--cabrera", action="store_true", help="put the limb leads in Cabrera order")
    parser.add_argument(
        "--speed",
        type=options.number_between(SPEEDS_MM_S[0], SPEEDS_MM_S[-1]),
        default=25.0,
        help="the paper speed, in mm/s (default: 25)",
    )
    parser.add_argument(
        "--gain",
        type=options.number_between(GAINS_MM_MV[0], GAINS_MM_MV[-1]),
        default=10.0,
        help="the gain, in mm/mV (default: 10)",
    )
    parser.add_argument(
        "--paper", choices=("a4", "letter"), default="a4", type=str.lower, help="the paper size (default: a4)"
    )
    parser.add_argument("--summary", action="store_true", help="print a Holter's summary, and not its trace")
    parser.add_argument("--start", type=float, metavar="S", help="the second of the recording to start at")
    parser.add_argument(
        "--seconds",
        type=options.number_between(1, 600),
        default=10.0,
        metavar="N",
        help="how many seconds to print (default: 10)",
    )


def _report_arguments(parser: ArgumentParser) -> None:
    options.add_user_option(parser)
    parser.add_argument("file", metavar="FILE", help="the ECG file to save the report into")
    parser.add_argument("--author", metavar="NAME", help="who signs, if the file is outside the archive")
    parser.add_argument("--text", required=True, help="the text of the report")
    parser.add_argument("--confirm", action="store_true", help="save it as confirmed, not as preliminary")
    parser.add_argument("--reason", default="", help="why it amends a confirmed report; this is printed")


def _simulate_arguments(parser: ArgumentParser) -> None:
    options.add_user_option(parser)
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder to send into, such as an inbox")
    parser.add_argument(
        "--format",
        choices=("escp", "ecgaware", "aslr", "sms"),
        default="escp",
        help="the format to send (default: escp)",
    )
    parser.add_argument(
        "--count", type=options.integer_between(1, 100_000), metavar="N", help="send N ECGs at once, and exit"
    )
    parser.add_argument(
        "--source", metavar="FILE", help="replay this record over and over, in place of a simulated heart"
    )
    parser.add_argument(
        "--patients",
        type=options.integer_between(1, 2000),
        default=1,
        metavar="N",
        help="simulate the devices of this many patients",
    )
    parser.add_argument("--emergency", action="store_true", help="start in emergency mode")
    parser.add_argument(
        "--period",
        type=options.integer_between(10, 86_400),
        default=60,
        metavar="S",
        help="in basic mode, the seconds from one ECG to the next (default: 60)",
    )
    parser.add_argument(
        "--seconds", type=options.number_between(0, 1e9), metavar="S", help="stop after this many seconds"
    )
    parser.add_argument(
        "--phone", type=options.phone_number, metavar="NUMBER", help="the device's own phone number"
    )
    parser.add_argument(
        "--nmea", type=Path, metavar="FILE", help="take GPS positions from this file of NMEA 0183 sentences"
    )
    parser.add_argument(
        "--orders",
        type=Path,
        metavar="DIR",
        help="the folder to take orders from (default: the outbox beside the folder that is sent into)",
    )
    parser.add_argument(
        "--max-error",
        type=options.number_between(*ERROR_LIMITS_UV),
        default=25.0,
        metavar="UV",
        help="with --format aslr, the largest error of a sample, in microvolts (default: 25)",
    )


def _ingest_arguments(parser: ArgumentParser) -> None:
    options.add_home_option(parser)
    options.add_user_option(parser)
    parser.add_argument("--once", action="store_true", help="take in the files that are there, then exit")
    parser.add_argument("--retry", action="store_true", help="first put the rejected files back in the inbox")
    parser.add_argument(
        "--join",
        action="append",
        default=[],
        nargs="+",
        metavar="NAME",
        help="first join these rejected files, or a file and an exam, as one patient's; --retry lists them",
    )
    folder_options = {
        "--watch": "from now on, also copy new files from DIR",
        "--unwatch": "stop copying new files from DIR",
    }
    for option, help_text in folder_options.items():
        parser.add_argument(option, action="append", default=[], type=Path, metavar="DIR", help=help_text)


def _list_arguments(parser: ArgumentParser) -> None:
    options.add_json_option(parser)
    options.add_home_option(parser)
    options.add_user_option(parser)
    parser.add_argument(
        "--search", default="", metavar="WORDS", help="list only exams with this name, ID, date or diagnosis"
    )


def _user_arguments(parser: ArgumentParser) -> None:
    options.add_home_option(parser)
    options.add_user_option(parser)
    parser.add_argument("action", choices=("list", "add", "change"))
    parser.add_argument("login", nargs="?", metavar="LOGIN", help="the user to add or change")
    parser.add_argument("--name", help="their full name, with which their reports are signed")
    parser.add_argument(
        "--role",
        action="append",
        choices=("administrator", "physician", "technician"),
        help="their role; repeat this to give several",
    )
    parser.add_argument(
        "--specialty",
        type=int,
        metavar="CODE",
        help="the code by which senders restrict exams to their specialty: 1 is cardiology, and 0 is none",
    )
    parser.add_argument(
        "--address",
        action="append",
        metavar="URL",
        help="where their alarms are sent, as an Apprise URL or sms:+NUMBER; repeat this to give several",
    )
    parser.add_argument("--available", action=BooleanOptionalAction, help="whether alarms go to them")
    parser.add_argument("--active", action=BooleanOptionalAction, help="whether they can sign in")
    parser.add_argument("--new-password", action="store_true", help="ask for a new password")


def _audit_arguments(parser: ArgumentParser) -> None:
    options.add_home_option(parser)
    options.add_user_option(parser)
    parser.add_argument("output", type=Path, metavar="OUT.csv", help="the file to write")


_COMMANDS = {
    "demo": _Command("window:demo", "open the workstation on a temporary clinic of simulated patients"),
    "info": _Command("info:run", "say what ECG files hold", _info_arguments, example="exam.scp --json"),
    "analyze": _Command(
        "analyze:run",
        "find beats, AF and intervals, and classify the ECG as normal or abnormal",
        _analyze_arguments,
        example="exam.scp --lead II",
    ),
    "convert": _Command(
        "convert:run",
        "write a record in another format",
        _convert_arguments,
        example="exam.scp exam.dcm --to dicom",
    ),
    "print": _Command(
        "printing:run",
        "write the printed report as a PDF or a picture",
        _print_arguments,
        example="exam.scp exam.pdf --layout 6x2",
    ),
    "report": _Command(
        "report:run",
        "save a report into a record",
        _report_arguments,
        example='exam.scp --author "Dr Lind" --text "Sinus rhythm." --confirm',
    ),
    "simulate": _Command(
        "simulate:run",
        "act as a patient's device, sending into a folder",
        _simulate_arguments,
        example="clinic/inbox --format aslr --count 3",
    ),
    "ingest": _Command(
        "ingest:run",
        "run the storage service with no window",
        _ingest_arguments,
        example="--home clinic --once",
    ),
    "list": _Command(
        "list_exams:run",
        "list the archived exams in worklist order",
        _list_arguments,
        example="--home clinic --search fibrillation",
    ),
    "doctor": _Command(
        "doctor:run", "check the libraries, the folders and the database", options.add_home_option
    ),
    "verify": _Command(
        "maintenance:verify",
        "check the archive, the catalogue and the audit log against each other",
        options.add_home_option,
    ),
    "rebuild": _Command(
        "maintenance:rebuild", "rebuild the catalogue from the archive", maintenance_arguments.add_for_rebuild
    ),
    "backup": _Command(
        "maintenance:back_up",
        "copy the storage folder into a folder of backups",
        maintenance_arguments.add_for_backup,
        example="backups --home clinic --every 24 --keep 30",
    ),
    "restore": _Command(
        "maintenance:restore",
        "make a storage folder from a backup, or mend one",
        maintenance_arguments.add_for_restore,
        example="backups --home restored",
    ),
    "database": _Command(
        "maintenance:move_database",
        "move the databases to PostgreSQL, for several stations, or back",
        maintenance_arguments.add_for_database,
    ),
    "user": _Command(
        "users:run",
        "list the users, add one, or change one",
        _user_arguments,
        example='add ada --name "Ada Lind" --role administrator --home clinic',
    ),
    "audit": _Command("users:export_audit", "write the audit log as CSV", _audit_arguments),
}
