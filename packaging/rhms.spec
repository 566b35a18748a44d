# The PyInstaller recipe for all three systems. `build.py` runs it, with RHMS installed from its wheel.
import os
import re
import sys

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

from rhms import __version__

ICON = os.environ["RHMS_ICON"]
# Qt's plugins for what RHMS never does. Some would bring in GTK, QML or a software OpenGL.
UNUSED = re.compile(
    r"plugins[/\\](egldevice|generic|networkinformation|tls|xcbglint|wayland-graphics|platformthemes[/\\]libqgtk"
    r"|imageformats[/\\](?!(lib)?q(svg|ico))|platforms[/\\]libq(eglfs|linuxfb|minimal|vkkhr|vnc)"
    r"|platforminputcontexts[/\\].*virtualkeyboard)|Qt6?(EglF[Ss]|Pdf|Qml|Quick|VirtualKeyboard)|opengl32sw"
)

found = Analysis(
    ["entry.py"],
    # Commands and notification services are imported by name.
    hiddenimports=[*collect_submodules("rhms"), *collect_submodules("apprise.plugins"), "psycopg_binary"],
    datas=[*collect_data_files("rhms"), *collect_data_files("apprise")],
    excludes=["tkinter", "readline", "curses", "pyqtgraph.examples", "pyqtgraph.opengl", "pip", "setuptools"],
)
if sys.platform == "linux":  # The package depends on them, so that the system's updates reach them.
    found.exclude_system_libraries(["libpython*"])
binaries, datas = ([each for each in kind if not UNUSED.search(each[0])] for kind in (found.binaries, found.datas))
code = PYZ(found.pure)


def program(name, console):
    return EXE(code, found.scripts, exclude_binaries=True, name=name, console=console, icon=ICON, upx=False)


programs = [program("rhms", console=True)]
if sys.platform != "linux":  # There, one that has a console cannot also start without one.
    programs.append(program("rhmsw", console=False))
folder = COLLECT(*programs, binaries, datas, name="rhms", upx=False)
if sys.platform == "darwin":
    documents = {"CFBundleTypeName": "ECG", "CFBundleTypeRole": "Viewer"}
    documents["CFBundleTypeExtensions"] = ["scp", "aslr", "mwf", "atc"]
    BUNDLE(
        folder,
        name="RHMS.app",
        icon=ICON,
        bundle_identifier="rhms.workstation",
        version=__version__,
        info_plist={"CFBundleExecutable": "rhmsw", "CFBundleDocumentTypes": [documents], "LSBackgroundOnly": False},
    )
