"""`rhms doctor`."""

import os
import platform
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator
from importlib import import_module

import numpy as np

from rhms.analysis import analyse
from rhms.cli.output import OK, REFUSED, say
from rhms.clinic.maintenance import health_check
from rhms.clinic.maintenance.health_check import Check, attempt
from rhms.gui import system_libraries
from rhms.record import RhmsError
from rhms.record.errors import sentence
from rhms.storage import diagnostics
from rhms.storage.this_computer import default_root
from rhms.telemetry.heart import Heart, beat_times, record_leads
from rhms.version import VERSION

_LIBRARIES = (
    "numpy",
    "scipy",
    "lxml.etree",
    "pydicom",
    "argon2",
    "apprise",
    "psutil",
    "filelock",
    "PySide6",
    "pyqtgraph",
)


def run(arguments: Namespace) -> int:
    say(f"RHMS {VERSION}, Python {platform.python_version()}, {platform.platform()}")
    problems = 0
    for check in _checks(arguments):
        problems += check.is_sound is False
        state = {True: "ok", None: "note", False: "PROBLEM"}[check.is_sound]
        say(f"  {state:<8} {check.name:<15} {check.words}")
    say(f"Problems: {problems}." if problems else "No problems. `rhms verify` checks the records themselves.")
    return REFUSED if problems else OK


def _checks(arguments: Namespace) -> Iterator[Check]:
    missing = system_libraries.missing_libraries(x11=True)
    yield Check("Qt's libraries", not missing, system_libraries.advice(missing) if missing else "all there")
    for name in (*_LIBRARIES, "psycopg"):
        try:
            import_module(name)
        except (ImportError, OSError) as error:
            yield Check(name, False if name in _LIBRARIES else None, f"it cannot be loaded: {error}")
        else:
            yield Check(name, True, str(vars(sys.modules[name]).get("__version__", "loads")))
    yield attempt("analysis", _analysed)
    if sys.platform == "linux":
        display = os.environ.get("WAYLAND_DISPLAY") or os.environ.get("DISPLAY")
        yield Check("display", bool(display) or None, display or "none, so only the commands work here")
        player = next(filter(None, map(shutil.which, system_libraries.PLAYERS)), None)
        yield Check(
            "alarm sound", bool(player) or None, player or "only the system's beep: install alsa-utils"
        )
    if diagnostics.path().exists():
        yield Check("errors", None, f"unexpected ones are logged in {diagnostics.path()}")
    try:
        yield from health_check.storage_unit((arguments.home or default_root()).expanduser().absolute())
    except (RhmsError, OSError) as error:
        yield Check("storage folder", False, sentence(error))


def _analysed() -> str:
    """That loads every file of weights."""
    heart, random = Heart(), np.random.default_rng(1)
    beats = beat_times(heart, 10, random)
    rate_bpm = analyse(record_leads(heart, beats, 10, random)).heart_rate_bpm or 0
    if abs(rate_bpm - heart.rate_bpm) > 2:
        raise RhmsError(f"it finds {rate_bpm:.0f} /min in a simulated ECG of {heart.rate_bpm:.0f}.")
    return "finds the rate of a simulated ECG"
