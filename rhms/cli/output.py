"""What every command does with its output and its errors."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from rhms.record import FileError, RhmsError

OK, REFUSED, USAGE = 0, 1, 2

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
            message = str(error) if isinstance(error, FileError) else f"{file}: {error}."
            complain(message)
            if as_json:
                emit({"file": file, "error": message})
        else:
            emit(result) if as_json else say(describe(result))
    return status
