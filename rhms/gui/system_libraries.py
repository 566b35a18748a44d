"""The Linux libraries that Qt's wheels need and do not bring.

The launcher loads this file before anything is installed, so it imports the standard library only.
"""

import ctypes
import shutil
import sys

# Each library's package under apt, dnf and pacman.
_ALWAYS = {
    "libGL.so.1": ("libgl1", "mesa-libGL", "libglvnd"),
    "libEGL.so.1": ("libegl1", "mesa-libEGL", "libglvnd"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2", "glib2"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs", "dbus"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig", "fontconfig"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon", "libxkbcommon"),
    "libX11.so.6": ("libx11-6", "libX11", "libx11"),
}
_UNDER_X11 = {
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb", "libx11"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil", "xcb-util-renderutil"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util", "xcb-util"),
    **{
        f"libxcb-{name}.so.{version}": (f"libxcb-{name}{version}", "libxcb", "libxcb")
        for name, version in {
            "randr": 0,
            "render": 0,
            "shape": 0,
            "shm": 0,
            "sync": 1,
            "xfixes": 0,
            "xkb": 1,
        }.items()
    },
}
PLAYERS: "tuple[str, ...]" = ("afplay", "paplay", "pw-play", "aplay")
"""The programs that can sound an alarm."""
_INSTALLERS = (
    ("apt-get", "install", "-y", "--no-install-recommends"),
    ("dnf", "install", "-y"),
    ("pacman", "-S", "--needed", "--noconfirm"),
)


def missing_libraries(*, x11: bool) -> list[str]:
    if sys.platform != "linux":
        return []
    return [name for name in (_ALWAYS | _UNDER_X11 if x11 else _ALWAYS) if not can_load(name)]


def can_load(name: str) -> bool:
    try:
        ctypes.CDLL(name)
    except OSError:
        return False
    return True


def install_command(libraries: list[str]) -> list[str] | None:
    """To be run as root. None on a system with none of the three package managers."""
    packages = _ALWAYS | _UNDER_X11
    for index, installer in enumerate(_INSTALLERS):
        if shutil.which(installer[0]):
            return [*installer, *dict.fromkeys(packages[name][index] for name in libraries)]
    return None


def advice(libraries: list[str]) -> str:
    command = install_command(libraries)
    if command is None:
        return f"Qt needs these system libraries: {', '.join(libraries)}. Install them and start again."
    update = "sudo apt-get update && " if command[0] == "apt-get" else ""
    return (
        f"Qt needs system libraries that are missing. Install them with:\n  {update}sudo {' '.join(command)}"
    )
