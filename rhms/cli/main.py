"""Runs a command. Each command's modules load only when it is chosen."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from rhms.cli.arguments import parse
from rhms.cli.output import REFUSED, complain
from rhms.record import RhmsError
from rhms.record.errors import describe
from rhms.storage import diagnostics

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = parse(list(sys.argv[1:] if argv is None else argv))
    module, function = arguments.target.split(":")
    try:
        return int(getattr(import_module(f"rhms.cli.{module}"), function)(arguments))
    except RhmsError as error:
        complain(error)
    except BrokenPipeError:  # The reader has seen enough, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        complain(f"{error.filename or 'a file'}: {describe(error)}.")
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        if os.environ.get("RHMS_DEBUG"):
            raise
        diagnostics.note(error)
        complain(
            f"an unexpected {type(error).__name__} stopped the command. {diagnostics.path()} says where."
        )
    return REFUSED
