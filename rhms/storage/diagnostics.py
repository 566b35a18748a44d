"""Logs where unexpected errors arose. It never logs their messages, which may quote a record."""

import platform
import traceback
from contextlib import suppress
from pathlib import Path

import platformdirs

from rhms.record import RhmsError, times
from rhms.version import VERSION

_MAX_LOG_BYTES = 1 << 20


def log_path() -> Path:
    return platformdirs.user_log_path("rhms", appauthor=False) / "errors.log"


def is_unexpected(error: BaseException) -> bool:
    return not isinstance(error, RhmsError | OSError)


def format_error(error: BaseException) -> str:
    """Return the versions, and the type and call stack of an error and of each of its causes."""
    lines = [f"RHMS {VERSION}, Python {platform.python_version()}, {platform.platform()}"]
    listed_errors: list[BaseException] = []
    cause: BaseException | None = error
    while cause is not None and cause not in listed_errors:
        type_name = type(cause).__qualname__
        lines.append(f"caused by {type_name}" if listed_errors else type_name)
        for frame, line_number in traceback.walk_tb(cause.__traceback__):
            lines.append(f"  {frame.f_globals.get('__name__')}:{line_number} in {frame.f_code.co_name}")
        listed_errors.append(cause)
        cause = cause.__cause__ or cause.__context__
    return "\n".join(lines)


def log_error(error: BaseException) -> None:
    """Append an error to the log, if the log can be written."""
    with suppress(OSError):
        log_file = log_path()
        log_file.parent.mkdir(parents=True, exist_ok=True)
        if log_file.exists() and log_file.stat().st_size > _MAX_LOG_BYTES:
            log_file.replace(log_file.with_suffix(".old"))
        with log_file.open("a", encoding="utf-8") as file:
            file.write(f"{times.iso(times.now())} {format_error(error)}\n\n")
