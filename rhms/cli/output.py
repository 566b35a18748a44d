"""Prints the results, the errors and the progress of every command, and names the exit codes."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rhms.record import FileError, RhmsError

OK = 0
FAILED = 1
"""This exit code says that a file or an action was refused, or that a problem was found."""
USAGE = 2
"""This exit code says that the command line was wrong. argparse uses it too."""

_PROGRESS_INTERVAL_S = 0.3
_BAR_WIDTH = 30
_LABEL_WIDTH = 14

Json = dict[str, Any]
LabelledRow = tuple[str, object]


def say(text: str) -> None:
    """Print text for a person to read, on standard output."""
    print(_without_control_characters(text), flush=True)


def complain(error: object) -> None:
    """Print an error or a warning on standard error."""
    print(f"rhms: {_without_control_characters(str(error))}", file=sys.stderr, flush=True)


def print_json(content: Mapping[str, object]) -> None:
    """Print one JSON object on a line of its own."""
    print(json.dumps(content, allow_nan=False), flush=True)


def _without_control_characters(text: str) -> str:
    """Replace them with spaces, since a file's text must not move the cursor or recolour the terminal."""
    return "".join(letter if letter == "\n" or letter.isprintable() else " " for letter in text)


def format_rows(title: str, rows: Iterable[LabelledRow]) -> str:
    """Return a title above a column of labels and their values. Rows with an empty value are left out."""
    lines = [title]
    for label, value in rows:
        if not value:
            continue
        first_line, *further_lines = str(value).split("\n")
        lines.append(f"  {label:<{_LABEL_WIDTH}} {first_line}")
        lines.extend(f"  {'':<{_LABEL_WIDTH}} {line}" for line in further_lines)
    return "\n".join(lines)


def print_for_each_file(
    files: Sequence[str], as_json: bool, examine: Callable[[str], Json], describe: Callable[[Json], str]
) -> int:
    """Print one result for each file, and return the exit code. A file that fails does not stop the rest.

    `examine` gives a file's result as JSON, and `describe` puts that into words for a person.
    """
    status = OK
    for file in files:
        try:
            result = {"file": file} | examine(file)
        except RhmsError as error:
            status = FAILED
            message = _message_naming_file(error, file)
            complain(message)
            if as_json:
                print_json({"file": file, "error": message})
            continue
        if as_json:
            print_json(result)
        else:
            say(describe(result))
    return status


def _message_naming_file(error: RhmsError, file: str) -> str:
    if isinstance(error, FileError):
        return str(error)
    return f"{file}: {str(error).rstrip('.')}."


@contextmanager
def progress_counter(caption: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Give a function that shows how many items are done. With a total, it shows a bar too."""
    with _progress_line() as show:

        def show_count(count: int) -> None:
            bar = _bar(count / total) if total else ""
            show(f"{bar}{count:,} {caption}")

        yield show_count


@contextmanager
def progress_bar(caption: str) -> Iterator[Callable[[float], None]]:
    """Give a function that shows what share of the work is done, from 0 to 1."""
    with _progress_line() as show:
        yield lambda share: show(_bar(share) + caption)


def _bar(share: float) -> str:
    share = min(share, 1)
    filled = "#" * round(_BAR_WIDTH * share)
    return f"[{filled:<{_BAR_WIDTH}}] {share:4.0%} "


@contextmanager
def _progress_line() -> Iterator[Callable[[str], None]]:
    """Give a function that overwrites one line, if a person is watching. The line is erased at the end."""
    shown_at = time.monotonic()
    width = 0

    def show(text: str) -> None:
        nonlocal shown_at, width
        if time.monotonic() - shown_at > _PROGRESS_INTERVAL_S and sys.stderr.isatty():
            shown_at = time.monotonic()
            width = max(len(text), width)
            print(f"\r{text:<{width}}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)
