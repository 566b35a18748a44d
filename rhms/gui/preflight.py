"""Checks for a display and the system libraries before Qt is imported, since Qt aborts without them."""

import os
import sys

from rhms.gui import system_libraries
from rhms.record import RhmsError


class DisplayError(RhmsError):
    """The window cannot be opened on this machine as it is."""


def check_display() -> None:
    """Raise `DisplayError` if this is Linux, and the window has no display or lacks a library."""
    if sys.platform != "linux":
        return
    uses_x11 = _qt_platform() == "xcb"
    if uses_x11 and not os.environ.get("DISPLAY"):
        raise DisplayError(
            "there is no display to open the window on. `rhms --help` lists what works without one."
        )
    check_libraries(x11=uses_x11)


def check_libraries(*, x11: bool) -> None:
    """Raise `DisplayError`, with the command that installs them, if Qt lacks any system libraries."""
    if missing := system_libraries.missing_libraries(x11=x11):
        raise DisplayError(system_libraries.advice(missing))


def _qt_platform() -> str:
    """Return the name of the platform plugin that Qt will load on Linux. `xcb` is the one for X11."""
    if chosen_platform := os.environ.get("QT_QPA_PLATFORM"):
        return chosen_platform
    return "wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb"
