"""`rhms doctor` checks the libraries, the analysis and the storage folder."""

import os
import platform
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator
from importlib import import_module

import numpy as np

from rhms.analysis import analyse
from rhms.cli.output import FAILED, OK, say
from rhms.clinic.maintenance import health_check
from rhms.clinic.maintenance.health_check import Check, CheckResult, run_check
from rhms.gui import system_libraries
from rhms.record import RhmsError
from rhms.record.errors import error_message
from rhms.storage import diagnostics
from rhms.storage.db import sqlite
from rhms.storage.station_settings import configured_storage_root
from rhms.telemetry.heart import Heart, beat_times, record_leads
from rhms.version import VERSION

_REQUIRED_LIBRARIES = (
    "numpy",
    "scipy",
    "lxml.etree",
    "pydicom",
    "argon2",
    "apprise",
    "cattrs",
    "psutil",
    "filelock",
    "PySide6",
    "pyqtgraph",
)
_RESULT_LABELS = {CheckResult.OK: "ok", CheckResult.NOTE: "note", CheckResult.PROBLEM: "PROBLEM"}
_TEST_ECG_S = 10
_RATE_TOLERANCE_BPM = 2


def run(arguments: Namespace) -> int:
    say(f"RHMS {VERSION}, Python {platform.python_version()}, {platform.platform()}")
    problem_count = 0
    for check in _checks(arguments):
        say(f"  {_RESULT_LABELS[check.result]:<8} {check.name:<15} {check.text}")
        if check.result is CheckResult.PROBLEM:
            problem_count += 1
    if problem_count:
        say(f"Problems: {problem_count}.")
        return FAILED
    say("No problems. `rhms verify` checks the records themselves.")
    return OK


def _checks(arguments: Namespace) -> Iterator[Check]:
    yield _check_qt_libraries()
    for name in _REQUIRED_LIBRARIES:
        yield _check_import(name, if_missing=CheckResult.PROBLEM)
    yield _check_import("psycopg", if_missing=CheckResult.NOTE)
    yield run_check("SQLite", sqlite.checked_version)
    yield run_check("analysis", _try_analysis)
    if sys.platform == "linux":
        yield _check_display()
        yield _check_sound_player()
    if diagnostics.log_path().exists():
        yield Check("errors", CheckResult.NOTE, f"unexpected ones are logged in {diagnostics.log_path()}")
    try:
        root = arguments.home or configured_storage_root()
        yield from health_check.check_storage_folder(root.expanduser().absolute())
    except (RhmsError, OSError) as error:
        yield Check("storage folder", CheckResult.PROBLEM, error_message(error))


def _check_qt_libraries() -> Check:
    if missing := system_libraries.missing_libraries(x11=True):
        return Check("Qt's libraries", CheckResult.PROBLEM, system_libraries.advice(missing))
    return Check("Qt's libraries", CheckResult.OK, "all there")


def _check_import(name: str, if_missing: CheckResult) -> Check:
    try:
        module = import_module(name)
    except (ImportError, OSError) as error:
        return Check(name, if_missing, f"it cannot be loaded: {error}")
    return Check(name, CheckResult.OK, str(vars(module).get("__version__", "loads")))


def _check_display() -> Check:
    if display := os.environ.get("WAYLAND_DISPLAY") or os.environ.get("DISPLAY"):
        return Check("display", CheckResult.OK, display)
    return Check("display", CheckResult.NOTE, "none, so only the commands work here")


def _check_sound_player() -> Check:
    for name in system_libraries.PLAYERS:
        if path := shutil.which(name):
            return Check("alarm sound", CheckResult.OK, path)
    return Check("alarm sound", CheckResult.NOTE, "only the system's beep: install alsa-utils")


def _try_analysis() -> str:
    """Analyse a simulated ECG, which loads every file of weights."""
    heart = Heart()
    random = np.random.default_rng(1)
    beats = beat_times(heart, _TEST_ECG_S, random)
    findings = analyse(record_leads(heart, beats, _TEST_ECG_S, random))
    rate_bpm = findings.heart_rate_bpm or 0
    if abs(rate_bpm - heart.rate_bpm) > _RATE_TOLERANCE_BPM:
        raise RhmsError(f"it finds {rate_bpm:.0f} bpm in a simulated ECG of {heart.rate_bpm:.0f}.")
    return "finds the rate of a simulated ECG"
