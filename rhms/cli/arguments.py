"""The commands and their arguments."""

import re
from argparse import (
    ArgumentParser,
    ArgumentTypeError,
    BooleanOptionalAction,
    Namespace,
    RawDescriptionHelpFormatter,
)
from collections.abc import Callable
from pathlib import Path

from rhms.formats import WRITABLE
from rhms.formats.aslr.sender import ERRORS_UV
from rhms.paper.settings import GAINS_MM_MV, SPEEDS_MM_S, Layout
from rhms.version import VERSION

_NOTICE = "RHMS is decision support, not a certified medical device."
_COMMANDS = {
    "demo": ("window:demo", "open the workstation on a throw-away clinic of simulated patients"),
    "info": ("info:run", "say what ECG files hold"),
    "analyze": ("analyze:run", "find beats, AF and intervals, and judge normal or abnormal"),
    "convert": ("convert:run", "write a record in another format"),
    "print": ("printing:run", "write the printed report as a PDF or a picture"),
    "report": ("report:run", "save a report into a record"),
    "simulate": ("simulate:run", "act as a patient's device, sending into a folder"),
    "ingest": ("ingest:run", "run the storage unit with no window"),
    "list": ("list_exams:run", "list the archived exams in worklist order"),
    "doctor": ("doctor:run", "check the libraries, the folders and the database"),
    "verify": ("maintenance:verify", "check the archive, the catalogue and the audit log against each other"),
    "rebuild": ("maintenance:rebuild", "make the catalogue anew from the archive"),
    "backup": ("maintenance:back_up", "copy the storage unit into a folder of backups"),
    "restore": ("maintenance:restore", "make a storage unit from a backup"),
    "database": (
        "maintenance:move_database",
        "move the databases to PostgreSQL, for several stations, or back",
    ),
    "user": ("users:run", "list the users, add one, or change one"),
    "audit": ("users:audit", "write the audit log as CSV"),
}
_EXAMPLES = {
    "info": "exam.scp --json",
    "analyze": "exam.scp --lead II",
    "convert": "exam.scp exam.dcm --to dicom",
    "print": "exam.scp exam.pdf --layout 6x2",
    "report": 'exam.scp --author "Dr Lind" --text "Sinus rhythm." --confirm',
    "simulate": "clinic/inbox --format aslr --count 3",
    "ingest": "--home clinic --once",
    "list": "--home clinic --search fibrillation",
    "backup": "backups --home clinic",
    "restore": "backups --home restored",
    "user": 'add ada --name "Ada Lind" --role administrator --home clinic',
}


def parse(words: list[str]) -> Namespace:
    if len(words) == 4 and words[0] == "--help-with":  # Internal: how `launch_helper` starts a helper.
        return Namespace(target="ingest:run_as_helper", task=words[1], home=Path(words[2]), station=words[3])
    if words and words[0] in _COMMANDS:
        return _command_parser(words[0]).parse_intermixed_args(words[1:])
    commands = "\n".join(f"  {name:<10}{summary}" for name, (_, summary) in _COMMANDS.items())
    parser = ArgumentParser(
        prog="rhms",
        usage="rhms [FILE ...] [--home DIR]\n       rhms COMMAND [--help] ...",
        description="With no command, opens the ECG workstation.",
        epilog=f"commands:\n{commands}\n\n{_NOTICE}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "files", nargs="*", type=Path, metavar="FILE", help="ECG files to open where they are"
    )
    parser.add_argument("--version", action="version", version=f"rhms {VERSION}")
    _add_home(parser)
    parser.set_defaults(target="window:workstation")
    arguments = parser.parse_intermixed_args(words)
    for path in arguments.files:
        if str(path) in _COMMANDS and not path.exists():
            parser.error(f"the command comes first: rhms {path} ...")
        if str(path).isalpha() and not path.exists():
            parser.error(f"“{path}” is neither a command nor a file")
    return arguments


def _command_parser(name: str) -> ArgumentParser:
    target, summary = _COMMANDS[name]
    parser = ArgumentParser(
        prog=f"rhms {name}",
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  rhms {name} {_EXAMPLES[name]}\n\n{_NOTICE}" if name in _EXAMPLES else _NOTICE,
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.set_defaults(target=target)
    add = parser.add_argument
    if name in ("info", "analyze"):
        add("files", nargs="+", metavar="FILE")
    if name in ("info", "analyze", "list"):
        add("--json", action="store_true", help="print one JSON object a line")
    if name in ("info", "convert"):
        add("--bed", type=Path, metavar="DOC", help="read with this BED description")
    if name not in ("demo", "info", "analyze", "convert", "report", "simulate"):
        _add_home(parser)
    if name not in ("demo", "doctor", "verify", "restore"):
        add("--user", metavar="LOGIN", help="sign in; the password comes from a prompt or standard input")
    if name in ("info", "analyze"):
        add("--override", metavar="REASON", help="view a restricted exam in an emergency; this is logged")
    match name:
        case "analyze":
            add("--lead", metavar="NAME", help="use this lead alone, not all")
            add(
                "--method", choices=("default", "paper"), default="default", help="paper: the published rules"
            )
        case "convert":
            add("inputs", nargs="+", metavar="IN")
            add("output", metavar="OUT", help="a file, or a folder that exists")
            add("--to", required=True, choices=list(WRITABLE), help="the format to write")
            add("--max-error", type=_between(*ERRORS_UV), metavar="UV", help="for aslr: in microvolts (25)")
            add("--anonymize", action="store_true", help="leave out identifiers, dates and all free text")
            add("--overwrite", action="store_true", help="replace OUT if it exists")
        case "print":
            add("file", metavar="FILE")
            add("output", type=_page_file, metavar="OUT.pdf|OUT.png")
            layouts = [layout.value for layout in Layout if layout is not Layout.CHOSEN]
            add(
                "--layout", choices=layouts, default="3x4+1", type=lambda text: text.lower().replace("×", "x")
            )
            add("--leads", metavar="II,V1", help="only these leads, stacked")
            add("--cabrera", action="store_true", help="the limb leads in Cabrera order")
            add("--speed", type=_between(SPEEDS_MM_S[0], SPEEDS_MM_S[-1]), default=25.0, help="in mm/s (25)")
            add("--gain", type=_between(GAINS_MM_MV[0], GAINS_MM_MV[-1]), default=10.0, help="in mm/mV (10)")
            add("--paper", choices=("a4", "letter"), default="a4", type=str.lower)
            add("--summary", action="store_true", help="a long recording's summary, in place of its trace")
            add("--start", type=float, metavar="S", help="the second of the record to start at")
            add("--seconds", type=_between(1, 600), default=10.0, metavar="N", help="how much to print (10)")
        case "report":
            add("file", metavar="FILE")
            add("--author", metavar="NAME", help="who signs a file outside the archive")
            add("--text", required=True, help="the report")
            add("--confirm", action="store_true", help="save it as confirmed, not as preliminary")
        case "ingest":
            add("--once", action="store_true", help="take in what is there, then exit")
            add("--retry", action="store_true", help="first put the refused files back in the inbox")
            for flag, effect in (("--watch", "also copy new files from"), ("--unwatch", "no longer watch")):
                add(
                    flag,
                    action="append",
                    default=[],
                    type=Path,
                    metavar="DIR",
                    help=f"from now on, {effect} DIR",
                )
        case "simulate":
            add("folder", type=Path, metavar="DIR", help="an inbox, or any folder")
            add("--format", choices=("escp", "ecgaware", "aslr", "sms"), default="escp")
            add("--count", type=_whole(1, 100_000), metavar="N", help="send N at once, and exit")
            add(
                "--source",
                metavar="FILE",
                help="replay this record over and over, in place of a simulated heart",
            )
            add("--patients", type=_whole(1, 2000), default=1, metavar="N", help="be this many devices")
            add("--emergency", action="store_true", help="start in emergency mode")
            add("--period", type=_whole(10, 86_400), default=60, metavar="S", help="in basic mode (60)")
            add("--seconds", type=_between(0, 1e9), metavar="S", help="stop after this long")
            add("--phone", type=_phone, metavar="NUMBER", help="the device's own number")
            add("--nmea", type=Path, metavar="FILE", help="take positions from these NMEA 0183 sentences")
            add("--orders", type=Path, metavar="DIR", help="the station's outbox (default: beside DIR)")
            add("--max-error", type=_between(*ERRORS_UV), default=25.0, metavar="UV", help="for aslr (25)")
        case "list":
            add(
                "--search",
                default="",
                metavar="WORDS",
                help="only exams with this name, ID, date or diagnosis",
            )
        case "backup":
            add("folder", type=Path, metavar="FOLDER", help="it gains one dated backup")
        case "restore":
            add("backup", type=Path, metavar="BACKUP", help="a backup, or a folder of them for the latest")
        case "database":
            add("url", metavar="URL", help="postgresql://USER@HOST/NAME of an empty database, or `embedded`")
        case "audit":
            add("output", type=Path, metavar="OUT.csv")
        case "user":
            add("action", choices=("list", "add", "change"))
            add("login", nargs="?", metavar="LOGIN")
            add("--name", help="the full name, which signs reports")
            add(
                "--role",
                action="append",
                choices=("administrator", "physician", "technician"),
                help="one or more",
            )
            add("--specialty", type=int, metavar="CODE", help="as in tag 211: 1 is cardiology; 0 for none")
            add("--address", action="append", metavar="URL", help="where alarms are sent, as Apprise URLs")
            add("--available", action=BooleanOptionalAction, help="whether alarms go to them")
            add("--active", action=BooleanOptionalAction, help="whether they can sign in")
            add("--new-password", action="store_true", help="ask for a new password")
    return parser


def _between(lowest: float, highest: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not lowest <= (value := float(text.replace(",", "."))) <= highest:
            raise ArgumentTypeError(f"{text} is not from {lowest:g} to {highest:g}")
        return value

    return number


def _whole(lowest: int, highest: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        return int(_between(lowest, highest)(str(int(text))))

    return count


def _phone(text: str) -> str:
    if not re.fullmatch(r"\+?\d{3,16}", number := re.sub(r"[ ()./-]", "", text), re.ASCII):
        raise ArgumentTypeError(f"{text} is not a phone number")
    return number


def _page_file(text: str) -> str:
    if not text.lower().endswith((".pdf", ".png")):
        raise ArgumentTypeError(f"{text} does not end in .pdf or .png")
    return text


def _add_home(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--home", type=Path, metavar="DIR", help="the storage unit (default: your data folder)"
    )
