"""Starts the workstation."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING

from PySide6.QtCore import QCoreApplication, QLibraryInfo, QLocale, QTimer, QTranslator
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication

from rhms import i18n
from rhms.clinic.station import Station
from rhms.gui import first_run, instance, preferences, theme
from rhms.gui.preferences import Preferences
from rhms.gui.shell.controller import WindowController
from rhms.resources import resource_path
from rhms.storage import diagnostics

if TYPE_CHECKING:
    from rhms.clinic.demo import Demo


def run(home: Path | None, files: Sequence[Path], demo: "Demo | None" = None) -> int:
    """With no `home`, this computer's usual one."""
    application = QApplication(["rhms"])
    if instance.hand_over(name := instance.name_for(home), files):
        return 0
    application.setDesktopFileName("rhms")
    application.setApplicationName("RHMS")
    application.setWindowIcon(QIcon(str(resource_path("icons/rhms.svg"))))
    install_translation(application, QLocale.system())
    application.setQuitOnLastWindowClosed(False)
    # The demo keeps its settings in its own folder, and so leaves the user's alone.
    settings = Preferences(demo.station.home.root / "window.ini" if demo else preferences.default_path())
    theme.choose(settings.text("theme"))
    station = demo.station if demo else Station(home) if home else first_run.open_station(may_ask=not files)
    if station is None:
        return 1
    if demo:
        settings.author = demo.physician
    workstation = WindowController(station, settings, demo.send_due if demo else None)
    workstation.closed.connect(lambda: application.exit())

    def show_error(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if os.environ.get("RHMS_DEBUG"):
            sys.__excepthook__(kind, error, trace)
        diagnostics.note(error)
        workstation.show_error(error)

    sys.excepthook = show_error
    listener = instance.Listener(name)
    listener.asked.connect(workstation.bring_up)
    workstation.closed.connect(listener.close)
    if sys.platform == "darwin":
        application.installEventFilter(listener)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: QTimer.singleShot(0, workstation.close))
    # Python handles a signal only when some Python runs.
    heartbeat = QTimer(interval=250)
    heartbeat.timeout.connect(lambda: None)
    heartbeat.start()

    workstation.start(files)
    favour_the_window()
    if workstation.window and not (files or demo):
        workstation.window.clinic.offer_sign_in()
    return application.exec()


def favour_the_window() -> None:
    """Keeps background work and garbage collection from stalling a frame."""
    # Each call into numpy or Qt lets a worker in, and the window then waits this long for its turn.
    sys.setswitchinterval(0.0005)
    # What exists by now stays for good, and looking through it all takes tens of milliseconds.
    gc.freeze()


def install_translation(application: QCoreApplication, locale: QLocale) -> list[QTranslator]:
    """`rhms_<language>.qm` from the settings folder, and with it Qt's own words in that language."""
    ours, qts = QTranslator(application), QTranslator(application)
    if not ours.load(locale, "rhms", "_", str(preferences.default_path().parent)):
        return []
    i18n.install_translator(lambda text: QCoreApplication.translate("rhms", text))
    qts.load(locale, "qtbase", "_", QLibraryInfo.path(QLibraryInfo.LibraryPath.TranslationsPath))
    return [translator for translator in (qts, ours) if application.installTranslator(translator)]
