"""Runs a command, and turns whatever goes wrong into a sentence and an exit code."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from importlib import import_module

from rhms.cli.arguments import parse
from rhms.cli.output import FAILED, complain
from rhms.record import RhmsError
from rhms.record.errors import describe_os_error
from rhms.storage import diagnostics

_INTERRUPTED = 130
"""Shells give this exit code to a program that Ctrl+C has stopped."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run `rhms` with these arguments, or with the process's own, and return the exit code."""
    _set_output_encoding()
    arguments = parse(list(sys.argv[1:] if argv is None else argv))
    try:
        run_command = _import_command(arguments.target)
        return int(run_command(arguments))
    except RhmsError as error:
        complain(error)
    except BrokenPipeError:  # Whoever reads the output has seen enough, as `head` does.
        _discard_further_output()
    except OSError as error:
        complain(f"{error.filename or 'a file'}: {describe_os_error(error)}.")
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        if os.environ.get("RHMS_DEBUG"):
            raise
        diagnostics.log_error(error)
        error_name = type(error).__name__
        complain(f"an unexpected {error_name} stopped the command. {diagnostics.log_path()} says where.")
    return FAILED


def _import_command(target: str) -> Callable[[Namespace], int]:
    """Return the function that `module:function` names. No command waits for another's modules to load."""
    module_name, function_name = target.split(":")
    module = import_module(f"rhms.cli.{module_name}")
    function: Callable[[Namespace], int] = getattr(module, function_name)
    return function


def _set_output_encoding() -> None:
    """Write UTF-8 into a file or a pipe, where Windows would use its local code page.

    A terminal keeps its own encoding, and shows a letter that it lacks as an escape.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def _discard_further_output() -> None:
    """Point standard output at nothing, or Python would fail on the closed pipe again as it exits."""
    null_device = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null_device, sys.stdout.fileno())
