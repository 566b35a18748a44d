"""What every command does with its output and its errors."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rhms.record import FileError, RhmsError

OK, REFUSED, USAGE = 0, 1, 2

_SHOW_EVERY_S, _BAR = 0.3, 30

Json = dict[str, Any]


def printable(text: str) -> str:
    """A file's text must not be able to move the cursor or recolour the terminal."""
    return "".join(letter if letter == "\n" or letter.isprintable() else " " for letter in text)


def say(text: str) -> None:
    print(printable(text), flush=True)


def complain(error: object) -> None:
    print(f"rhms: {printable(str(error))}", file=sys.stderr, flush=True)


def emit(content: Mapping[str, object]) -> None:
    print(json.dumps(content, allow_nan=False), flush=True)


@contextmanager
def counting(what: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Shows how far a long command has come, if a person is watching. With a total, as a bar."""
    with _progress_line() as show:
        yield lambda count: show(f"{_bar(count / total) if total else ''}{count:,} {what}")


@contextmanager
def fraction(what: str) -> Iterator[Callable[[float], None]]:
    with _progress_line() as show:
        yield lambda share: show(_bar(share) + what)


def _bar(share: float) -> str:
    return f"[{'#' * round(_BAR * min(share, 1)):<{_BAR}}] {min(share, 1):4.0%} "


@contextmanager
def _progress_line() -> Iterator[Callable[[str], None]]:
    shown_at, width = time.monotonic(), 0

    def show(text: str) -> None:
        nonlocal shown_at, width
        if time.monotonic() - shown_at > _SHOW_EVERY_S and sys.stderr.isatty():
            shown_at, width = time.monotonic(), max(len(text), width)
            print(f"\r{text:<{width}}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)


def labelled(title: str, rows: Iterable[tuple[str, object]]) -> str:
    """A block for people. Rows with nothing to say are left out."""
    indent = "\n" + " " * 16
    lines = (f"  {label:<13} " + str(value).replace("\n", indent) for label, value in rows if value)
    return "\n".join([title, *lines])


def for_each_file(
    files: Sequence[str], as_json: bool, examine: Callable[[str], Json], describe: Callable[[Json], str]
) -> int:
    """One result for each file, in order; a refused file does not stop the rest."""
    status = OK
    for file in files:
        try:
            result = {"file": file} | examine(file)
        except RhmsError as error:
            status = REFUSED
            message = str(error) if isinstance(error, FileError) else f"{file}: {str(error).rstrip('.')}."
            complain(message)
            if as_json:
                emit({"file": file, "error": message})
        else:
            emit(result) if as_json else say(describe(result))
    return status
