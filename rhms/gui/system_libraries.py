"""Finds the Linux libraries that Qt's wheels need but do not bring, and says how to install them.

`packaging/launch.py` runs this file by its path before anything is installed, so it imports the standard
library only. It calls `missing_libraries`, `install_command` and `advice` by those names.
"""

import ctypes
import shutil
import sys

_INSTALL_COMMANDS = (
    ("apt-get", "install", "-y", "--no-install-recommends"),
    ("dnf", "install", "-y"),
    ("pacman", "-S", "--needed", "--noconfirm"),
)

# These two tables give each library's package under apt, dnf and pacman, in the order of the commands above.
_BASE_PACKAGES = {
    "libGL.so.1": ("libgl1", "mesa-libGL", "libglvnd"),
    "libEGL.so.1": ("libegl1", "mesa-libEGL", "libglvnd"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2", "glib2"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs", "dbus"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig", "fontconfig"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon", "libxkbcommon"),
    "libX11.so.6": ("libx11-6", "libX11", "libx11"),
}
_X11_PACKAGES = {
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb", "libx11"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil", "xcb-util-renderutil"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util", "xcb-util"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb", "libxcb"),
    "libxcb-render.so.0": ("libxcb-render0", "libxcb", "libxcb"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb", "libxcb"),
    "libxcb-shm.so.0": ("libxcb-shm0", "libxcb", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb", "libxcb"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb", "libxcb"),
}
_ALL_PACKAGES = _BASE_PACKAGES | _X11_PACKAGES

PLAYERS: "tuple[str, ...]" = ("afplay", "paplay", "pw-play", "aplay")
"""These programs can sound an alarm."""


def missing_libraries(*, x11: bool) -> list[str]:
    """Return the libraries that cannot be loaded. With `x11`, those for an X11 display are checked too."""
    if sys.platform != "linux":
        return []
    needed = _ALL_PACKAGES if x11 else _BASE_PACKAGES
    return [library for library in needed if not can_load(library)]


def can_load(name: str) -> bool:
    try:
        ctypes.CDLL(name)
    except OSError:
        return False
    return True


def install_command(libraries: list[str]) -> list[str] | None:
    """Return the command that installs the libraries as root, or None if there is no apt, dnf or pacman."""
    for manager_index, command in enumerate(_INSTALL_COMMANDS):
        if shutil.which(command[0]):
            packages = [_ALL_PACKAGES[library][manager_index] for library in libraries]
            unique_packages = dict.fromkeys(packages)
            return [*command, *unique_packages]
    return None


def advice(libraries: list[str]) -> str:
    """Return a message that tells the user how to install the missing libraries."""
    command = install_command(libraries)
    if command is None:
        return f"Qt needs these system libraries: {', '.join(libraries)}. Install them and start again."
    command_line = "sudo " + " ".join(command)
    if command[0] == "apt-get":
        command_line = "sudo apt-get update && " + command_line
    return f"Qt needs system libraries that are missing. Install them with:\n  {command_line}"
