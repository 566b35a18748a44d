"""What the window remembers for its user between runs. A value that makes no sense gives the default."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

import platformdirs
from PySide6.QtCore import QByteArray, QSettings
from PySide6.QtGui import QScreen

from rhms.analysis.signal.filters import BASELINE_HZ, LOW_PASS_HZ, MAINS_HZ
from rhms.paper.settings import GAINS_MM_MV, SPEEDS_MM_S, Layout, PaperSettings

VERSION = 1

T = TypeVar("T")


def default_path() -> Path:
    return platformdirs.user_config_path("rhms", appauthor=False) / "window.ini"


class Preferences:
    def __init__(self, path: Path) -> None:
        self._settings = QSettings(str(path), QSettings.Format.IniFormat)
        if not self._settings.contains("version"):
            self._settings.setValue("version", VERSION)

    def text(self, key: str) -> str:
        return str(self._settings.value(key, ""))

    def choice(self, key: str, options: Collection[T], default: T) -> T:
        return next((option for option in options if str(option) == self.text(key)), default)

    def flag(self, key: str, default: bool) -> bool:
        return self.choice(key, (True, False), default)

    def state(self, key: str) -> QByteArray:
        value = self._settings.value(key)
        return value if isinstance(value, QByteArray) else QByteArray()

    def remember(self, key: str, value: object) -> None:
        self._settings.setValue(key, value if isinstance(value, QByteArray) else str(value))

    def flush(self) -> None:
        self._settings.sync()

    @property
    def author(self) -> str:
        return self.text("author")

    @author.setter
    def author(self, name: str) -> None:
        self.remember("author", name)

    @property
    def paper(self) -> PaperSettings:
        usual = PaperSettings()
        return PaperSettings(
            layout=self.choice("paper/layout", list(Layout), usual.layout),
            speed_mm_s=self.choice("paper/speed_mm_s", SPEEDS_MM_S, usual.speed_mm_s),
            gain_mm_mv=self.choice("paper/gain_mm_mv", GAINS_MM_MV, usual.gain_mm_mv),
            chosen_leads=tuple(self.text("paper/chosen_leads").splitlines()) or usual.chosen_leads,
            cabrera=self.flag("paper/cabrera", usual.cabrera),
            baseline_hz=self.choice("paper/baseline_hz", BASELINE_HZ, usual.baseline_hz),
            mains_hz=self.choice("paper/mains_hz", MAINS_HZ, usual.mains_hz),
            low_pass_hz=self.choice("paper/low_pass_hz", LOW_PASS_HZ, usual.low_pass_hz),
            plethysmogram=self.flag("paper/plethysmogram", usual.plethysmogram),
        )

    @paper.setter
    def paper(self, settings: PaperSettings) -> None:
        for name, value in asdict(settings).items():
            self.remember(f"paper/{name}", "\n".join(value) if isinstance(value, tuple) else value)

    def calibration(self, screen: QScreen) -> float | None:
        """The pixels in a millimetre, if the user has measured them on this screen as it is set now."""
        with suppress(ValueError):
            if 1 <= (px_per_mm := float(self.text(_screen_key(screen)))) <= 20:
                return px_per_mm
        return None

    def calibrate(self, screen: QScreen, px_per_mm: float) -> None:
        self.remember(_screen_key(screen), px_per_mm)


def _screen_key(screen: QScreen) -> str:
    name = re.sub(r"\W", "", screen.name() + screen.model())
    return f"calibration/{name}-{max(screen.size().width(), screen.size().height())}"
