"""What the window remembers for its user between runs. A value that makes no sense gives the default."""

from collections.abc import Collection
from pathlib import Path
from typing import TypeVar

import platformdirs
from PySide6.QtCore import QByteArray, QSettings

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
            speed_mm_s=self.choice("paper/speed", SPEEDS_MM_S, usual.speed_mm_s),
            gain_mm_mv=self.choice("paper/gain", GAINS_MM_MV, usual.gain_mm_mv),
        )

    @paper.setter
    def paper(self, settings: PaperSettings) -> None:
        self.remember("paper/layout", settings.layout)
        self.remember("paper/speed", settings.speed_mm_s)
        self.remember("paper/gain", settings.gain_mm_mv)
