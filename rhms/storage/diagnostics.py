"""The log of unexpected errors: where they arose, and never their messages, which may quote a record."""

import platform
import traceback
from contextlib import suppress
from pathlib import Path

import platformdirs

from rhms.record import RhmsError, times
from rhms.version import VERSION

_MOST_BYTES = 1 << 20


def path() -> Path:
    return platformdirs.user_log_path("rhms", appauthor=False) / "errors.log"


def is_unexpected(error: BaseException) -> bool:
    return not isinstance(error, RhmsError | OSError)


def details(error: BaseException) -> str:
    lines, seen = (
        [f"RHMS {VERSION}, Python {platform.python_version()}, {platform.platform()}"],
        list[BaseException](),
    )
    cause: BaseException | None = error
    while cause is not None and cause not in seen:
        lines.append(f"{'caused by ' * bool(seen)}{type(cause).__qualname__}")
        frames = traceback.walk_tb(cause.__traceback__)
        lines += (
            f"  {frame.f_globals.get('__name__')}:{line} in {frame.f_code.co_name}" for frame, line in frames
        )
        seen.append(cause)
        cause = cause.__cause__ or cause.__context__
    return "\n".join(lines)


def note(error: BaseException) -> None:
    with suppress(OSError):
        (log := path()).parent.mkdir(parents=True, exist_ok=True)
        if log.exists() and log.stat().st_size > _MOST_BYTES:
            log.replace(log.with_suffix(".old"))
        with log.open("a", encoding="utf-8") as file:
            file.write(f"{times.iso(times.now())} {details(error)}\n\n")
