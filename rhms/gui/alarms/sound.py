"""Sounds the alarms, and shows a notification on the desktop. Neither says anything about the patient."""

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

_PAUSE_S = 120
_REPEAT_INTERVAL_MS = 8000
_NOTIFIERS = ("notify-send",)
"""These programs show a notification on a desktop that has no system tray."""

_SAMPLE_RATE_HZ = 22_050
_BYTES_PER_SAMPLE = 2
_AMPLITUDE_COUNTS = 14_000
_PITCH_HZ = 523
_HARMONICS = (1, 2, 3, 4)
"""Overtones make it easier to hear where a sound comes from."""
_PULSE_S = 0.15
_FADE_S = 0.02
_RESTS_AFTER_PULSES_S = (0.08, 0.08, 0.3, 0.08, 0.1)
"""Three pulses and then two are how bedside monitors sound a high priority."""


class AlarmSound(QObject):
    """Repeats the alarm tone for as long as any alarm is open."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._known_causes: set[tuple[str, str]] = set()
        """Each cause is held as its alarm's ID and its own key."""
        self._paused_until_s = 0.0
        self._announced_at_s = 0.0
        self._tray_icon: QSystemTrayIcon | None = None
        self._repeat_timer = QTimer(self, interval=_REPEAT_INTERVAL_MS)
        self._repeat_timer.timeout.connect(self._play_unless_paused)
        self._player = QProcess(self)
        self._player.finished.connect(self._beep_if_player_failed)

    def show_alarms(self, alarms: Sequence[ClinicAlarm], window: QWidget | None) -> None:
        """Follow the open alarms. A new cause ends any pause, and makes `window` flash in the task bar."""
        causes = {(alarm.alarm_id, cause.key) for alarm in alarms for cause in alarm.causes}
        new_causes = causes - self._known_causes
        self._known_causes = causes
        if new_causes:
            self._paused_until_s = 0.0
            if not self._has_just_announced():
                self._announce(len(alarms))
            if window:
                QApplication.alert(window)
        elif not alarms:
            self.stop()

    def pause(self) -> None:
        """Pause the sound until a new cause comes, and for two minutes at most."""
        self._paused_until_s = time.monotonic() + _PAUSE_S

    def stop(self) -> None:
        self._repeat_timer.stop()
        self._player.close()
        if self._tray_icon:
            self._tray_icon.hide()

    def play(self) -> None:
        """Play the tone once, or beep if it cannot be played.

        The operating system plays it, since Qt's sound module is not part of PySide6 Essentials.
        """
        with suppress(OSError, RuntimeError):
            if sys.platform == "win32":
                import winsound

                winsound.PlaySound(str(_tone_file()), winsound.SND_FILENAME | winsound.SND_ASYNC)
                return
            if program := _first_installed(system_libraries.PLAYERS):
                if self._player.state() == QProcess.ProcessState.NotRunning:
                    self._player.start(program, [str(_tone_file())])
                return
        QApplication.beep()

    def notify(self, title: str, text: str) -> None:
        """Show a notification on the desktop, if it has a way to show one."""
        if QSystemTrayIcon.isSystemTrayAvailable() and QSystemTrayIcon.supportsMessages():
            if self._tray_icon is None:
                self._tray_icon = QSystemTrayIcon(QApplication.windowIcon(), self)
            self._tray_icon.show()
            self._tray_icon.showMessage(title, text, QSystemTrayIcon.MessageIcon.Critical)
        elif program := _first_installed(_NOTIFIERS):
            QProcess.startDetached(program, ["--urgency=critical", "--app-name=RHMS", title, text])

    def _has_just_announced(self) -> bool:
        """Return whether the tone is already repeating, and was started within the last interval."""
        if not self._repeat_timer.isActive():
            return False
        return time.monotonic() - self._announced_at_s <= _REPEAT_INTERVAL_MS / 1000

    def _announce(self, alarm_count: int) -> None:
        self._announced_at_s = time.monotonic()
        self._repeat_timer.start()
        self._play_unless_paused()
        self.notify(tr("RHMS alarm"), tr("Alarms waiting: {0}").format(alarm_count))

    def _play_unless_paused(self) -> None:
        if time.monotonic() >= self._paused_until_s:
            self.play()

    def _beep_if_player_failed(self, exit_code: int) -> None:
        if exit_code and self._repeat_timer.isActive():
            QApplication.beep()


def _tone_as_wav() -> bytes:
    time_s = np.arange(round(_PULSE_S * _SAMPLE_RATE_HZ)) / _SAMPLE_RATE_HZ
    waveform = sum(np.sin(2 * np.pi * _PITCH_HZ * harmonic * time_s) / harmonic for harmonic in _HARMONICS)
    to_nearer_end_s = np.minimum(time_s, time_s[::-1])
    envelope = np.minimum(to_nearer_end_s / _FADE_S, 1)
    pulse = waveform * envelope

    parts = []
    for rest_s in _RESTS_AFTER_PULSES_S:
        parts.append(pulse)
        parts.append(np.zeros(round(rest_s * _SAMPLE_RATE_HZ)))
    samples = (_AMPLITUDE_COUNTS * np.concatenate(parts)).astype("<i2")

    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as wav:
        wav.setnchannels(1)
        wav.setsampwidth(_BYTES_PER_SAMPLE)
        wav.setframerate(_SAMPLE_RATE_HZ)
        wav.writeframes(samples.tobytes())
    return buffer.getvalue()


def _tone_file() -> Path:
    """Return the tone's file in the user's cache folder. It is written if it is missing or empty."""
    path = platformdirs.user_cache_path("rhms", appauthor=False, ensure_exists=True) / "alarm.wav"
    if not path.exists() or path.stat().st_size == 0:
        path.write_bytes(_tone_as_wav())
    return path


def _first_installed(programs: Sequence[str]) -> str | None:
    for program in programs:
        if path := shutil.which(program):
            return path
    return None
