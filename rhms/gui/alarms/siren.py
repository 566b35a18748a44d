"""An alarm's sound and its notice on the desktop. Neither says anything of the patient."""

import io
import shutil
import sys
import time
import wave
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs
from PySide6.QtCore import QObject, QProcess, QTimer
from PySide6.QtWidgets import QApplication, QSystemTrayIcon, QWidget

from rhms.gui import system_libraries
from rhms.i18n import tr
from rhms.storage.register import ClinicAlarm

PAUSE_S = 120

_REPEAT_MS = 8000
_RATE_HZ = 22_050
_NOTIFIERS = ("notify-send",)


class Siren(QObject):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._known: set[tuple[str, str]] = set()
        self._paused_until = self._told_at = 0.0
        self._tray: QSystemTrayIcon | None = None
        self._timer = QTimer(self, interval=_REPEAT_MS)
        self._timer.timeout.connect(self._sound)
        self._player = QProcess(self)
        self._player.finished.connect(self._beep_if_failed)

    def show_alarms(self, alarms: Sequence[ClinicAlarm], window: QWidget | None) -> None:
        causes = {(alert.alarm_id, cause.key) for alert in alarms for cause in alert.causes}
        is_news, self._known = bool(causes - self._known), causes
        if is_news:
            self._paused_until = 0.0
            if not self._timer.isActive() or time.monotonic() - self._told_at > _REPEAT_MS / 1000:
                self._told_at = time.monotonic()
                self._timer.start()
                self._sound()
                self.notify(tr("RHMS alarm"), tr("Alarms waiting: {0}").format(len(alarms)))
            if window:
                QApplication.alert(window)
        elif not alarms:
            self.stop()

    def pause(self) -> None:
        """Until something new comes, and for two minutes at most."""
        self._paused_until = time.monotonic() + PAUSE_S

    def stop(self) -> None:
        self._timer.stop()
        self._player.close()
        if self._tray:
            self._tray.hide()

    def play(self) -> None:
        """Qt's sound module is not among its essentials, so the system plays it."""
        with suppress(OSError, RuntimeError):
            if sys.platform == "win32":
                import winsound

                winsound.PlaySound(str(_tone_file()), winsound.SND_FILENAME | winsound.SND_ASYNC)
                return
            if player := _installed(system_libraries.PLAYERS):
                if self._player.state() == QProcess.ProcessState.NotRunning:
                    self._player.start(player, [str(_tone_file())])
                return
        QApplication.beep()

    def notify(self, title: str, text: str) -> None:
        if QSystemTrayIcon.isSystemTrayAvailable() and QSystemTrayIcon.supportsMessages():
            self._tray = self._tray or QSystemTrayIcon(QApplication.windowIcon(), self)
            self._tray.show()
            self._tray.showMessage(title, text, QSystemTrayIcon.MessageIcon.Critical)
        elif sender := _installed(_NOTIFIERS):
            QProcess.startDetached(sender, ["--urgency=critical", "--app-name=RHMS", title, text])

    def _sound(self) -> None:
        if time.monotonic() >= self._paused_until:
            self.play()

    def _beep_if_failed(self, code: int) -> None:
        if code and self._timer.isActive():
            QApplication.beep()


def tone() -> bytes:
    """Three pulses and two, as bedside monitors sound a high priority. Overtones make it easy to place."""
    time_s = np.arange(round(0.15 * _RATE_HZ)) / _RATE_HZ
    overtones = sum(np.sin(2 * np.pi * 523 * number * time_s) / number for number in range(1, 5))
    pulse = overtones * np.minimum(np.minimum(time_s, time_s[::-1]) / 0.02, 1)
    parts = [
        part
        for rest_s in (0.08, 0.08, 0.3, 0.08, 0.1)
        for part in (pulse, np.zeros(round(rest_s * _RATE_HZ)))
    ]
    out = io.BytesIO()
    with wave.open(out, "wb") as file:
        file.setparams((1, 2, _RATE_HZ, 0, "NONE", ""))
        file.writeframes((14_000 * np.concatenate(parts)).astype("<i2").tobytes())
    return out.getvalue()


def _tone_file() -> Path:
    path = platformdirs.user_cache_path("rhms", appauthor=False, ensure_exists=True) / "alarm.wav"
    if not (path.exists() and path.stat().st_size):
        path.write_bytes(tone())
    return path


def _installed(programs: Sequence[str]) -> str | None:
    return next(filter(None, map(shutil.which, programs)), None)
