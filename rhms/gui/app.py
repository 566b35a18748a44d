"""Starts the desktop application."""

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
from rhms.gui import first_run, instance, theme
from rhms.gui.preferences import Preferences, default_path
from rhms.gui.shell.controller import WindowController
from rhms.resources import resource_path
from rhms.storage import diagnostics

if TYPE_CHECKING:
    from rhms.clinic.demo import Demo

_SIGNAL_CHECK_INTERVAL_MS = 250
_THREAD_SWITCH_INTERVAL_S = 0.0005


def run(storage_root: Path | None, files: Sequence[Path], demo: "Demo | None" = None) -> int:
    """Show the window until the user quits, and return the exit code.

    With no `storage_root`, this computer's usual storage folder is used.
    """
    application = QApplication(["rhms"])
    instance_name = instance.instance_name(storage_root)
    if instance.send_to_running_instance(instance_name, files):
        return 0
    _set_up_application(application)
    preferences = _load_preferences(demo)
    theme.apply_by_name(preferences.read_text("theme"))
    station = _open_station(storage_root, files, demo)
    if station is None:
        return 1

    controller = WindowController(station, preferences, demo.send_due if demo else None)
    controller.closed.connect(lambda: application.exit())
    _show_uncaught_errors(controller)
    _listen_for_second_launch(application, instance_name, controller)
    _close_on_system_signals(controller)

    controller.start(files)
    tune_interpreter_for_gui()
    if controller.window and not files and not demo:
        controller.window.clinic_menu.offer_sign_in()
    return application.exec()


def tune_interpreter_for_gui() -> None:
    """Keep background work and garbage collection from stalling a frame."""
    # Each call into numpy or Qt lets a worker in, and the window then waits this long for its turn.
    sys.setswitchinterval(_THREAD_SWITCH_INTERVAL_S)
    # What exists by now stays for good, and looking through it all takes tens of milliseconds.
    gc.freeze()


def install_translation(application: QCoreApplication, locale: QLocale) -> list[QTranslator]:
    """Install `rhms_<language>.qm` from the settings folder, and with it Qt's own words in that language.

    Return the translators that were installed. There are none if RHMS has no such file.
    """
    rhms_translator = QTranslator(application)
    settings_folder = default_path().parent
    if not rhms_translator.load(locale, "rhms", "_", str(settings_folder)):
        return []
    i18n.install_translator(lambda text: QCoreApplication.translate("rhms", text))
    qt_translator = QTranslator(application)
    qt_translator.load(locale, "qtbase", "_", QLibraryInfo.path(QLibraryInfo.LibraryPath.TranslationsPath))
    installed_translators = []
    for translator in (qt_translator, rhms_translator):
        if application.installTranslator(translator):
            installed_translators.append(translator)
    return installed_translators


def _set_up_application(application: QApplication) -> None:
    application.setDesktopFileName("rhms")
    application.setApplicationName("RHMS")
    application.setWindowIcon(QIcon(str(resource_path("icons/rhms.svg"))))
    install_translation(application, QLocale.system())
    application.setQuitOnLastWindowClosed(False)


def _load_preferences(demo: "Demo | None") -> Preferences:
    if demo is None:
        return Preferences(default_path())
    # The demo keeps its settings in its own folder, and so leaves the user's alone.
    preferences = Preferences(demo.station.storage.root / "window.ini")
    preferences.author = demo.physician
    return preferences


def _open_station(storage_root: Path | None, files: Sequence[Path], demo: "Demo | None") -> Station | None:
    if demo:
        return demo.station
    if storage_root:
        return Station(storage_root)
    # Someone who only wants to see a file is not asked to choose a storage folder.
    return first_run.open_station(may_ask=not files)


def _show_uncaught_errors(controller: WindowController) -> None:
    def show_error(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        if os.environ.get("RHMS_DEBUG"):
            sys.__excepthook__(kind, error, traceback)
        diagnostics.log_error(error)
        controller.show_error(error)

    sys.excepthook = show_error


def _listen_for_second_launch(
    application: QApplication, instance_name: str, controller: WindowController
) -> None:
    listener = instance.LaunchListener(instance_name, controller)
    listener.launched.connect(controller.raise_and_open)
    controller.closed.connect(listener.close)
    if sys.platform == "darwin":
        application.installEventFilter(listener)


def _close_on_system_signals(controller: WindowController) -> None:
    """Close in an orderly way on Ctrl+C, or when the system ends the process."""

    def close_soon(*_signal_and_frame: object) -> None:
        QTimer.singleShot(0, controller.close)

    signal.signal(signal.SIGINT, close_soon)
    signal.signal(signal.SIGTERM, close_soon)
    # Python handles a signal only when some Python runs, so this timer runs a function that does nothing.
    timer = QTimer(controller, interval=_SIGNAL_CHECK_INTERVAL_MS)
    timer.timeout.connect(lambda: None)
    timer.start()
