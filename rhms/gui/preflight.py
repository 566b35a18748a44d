"""Checks what Qt would otherwise abort on, before Qt is imported."""

import os
import sys

from rhms.gui import system_libraries
from rhms.record import RhmsError


class DisplayError(RhmsError):
    """The window cannot be opened on this machine as it is."""


def check_display() -> None:
    if sys.platform != "linux":
        return
    platform = os.environ.get("QT_QPA_PLATFORM") or (
        "wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb"
    )
    if platform == "xcb" and not os.environ.get("DISPLAY"):
        raise DisplayError(
            "there is no display to open the window on. `rhms --help` lists what works without one."
        )
    check_libraries(x11=platform == "xcb")


def check_libraries(*, x11: bool) -> None:
    if missing := system_libraries.missing_libraries(x11=x11):
        raise DisplayError(system_libraries.advice(missing))
