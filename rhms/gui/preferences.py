"""Stores the window's settings in the user's window.ini. A value that makes no sense gives the default."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import TypeVar

import platformdirs
from PySide6.QtCore import QByteArray, QSettings
from PySide6.QtGui import QScreen

from rhms.analysis.signal.filters import BASELINE_HZ, LOW_PASS_HZ, MAINS_HZ
from rhms.paper.settings import GAINS_MM_MV, SPEEDS_MM_S, Layout, PaperSettings

VERSION = 1

# A stored calibration outside this range is ignored.
_MIN_PX_PER_MM = 1
_MAX_PX_PER_MM = 20

T = TypeVar("T")


def default_path() -> Path:
    return platformdirs.user_config_path("rhms", appauthor=False) / "window.ini"


class Preferences:
    """Reads and writes window.ini. Its keys are a stored format, so they must stay as they are."""

    def __init__(self, path: Path) -> None:
        self._settings = QSettings(str(path), QSettings.Format.IniFormat)
        if not self._settings.contains("version"):
            self._settings.setValue("version", VERSION)

    def read_text(self, key: str) -> str:
        return str(self._settings.value(key, ""))

    def read_choice(self, key: str, options: Collection[T], default: T) -> T:
        """Return the option that is stored under a key, or the default if none of them is."""
        stored_text = self.read_text(key)
        for option in options:
            if str(option) == stored_text:
                return option
        return default

    def read_flag(self, key: str, default: bool) -> bool:
        return self.read_choice(key, (True, False), default)

    def read_widget_state(self, key: str) -> QByteArray:
        """Return the bytes that a Qt widget saved, such as its geometry. They are empty if there are none."""
        value = self._settings.value(key)
        return value if isinstance(value, QByteArray) else QByteArray()

    def write(self, key: str, value: object) -> None:
        """Store a value as text, unless it is a Qt widget's saved bytes."""
        self._settings.setValue(key, value if isinstance(value, QByteArray) else str(value))

    def flush(self) -> None:
        self._settings.sync()

    @property
    def author(self) -> str:
        return self.read_text("author")

    @author.setter
    def author(self, name: str) -> None:
        self.write("author", name)

    @property
    def paper(self) -> PaperSettings:
        defaults = PaperSettings()
        return PaperSettings(
            layout=self.read_choice("paper/layout", list(Layout), defaults.layout),
            speed_mm_s=self.read_choice("paper/speed_mm_s", SPEEDS_MM_S, defaults.speed_mm_s),
            gain_mm_mv=self.read_choice("paper/gain_mm_mv", GAINS_MM_MV, defaults.gain_mm_mv),
            chosen_leads=tuple(self.read_text("paper/chosen_leads").splitlines()) or defaults.chosen_leads,
            cabrera=self.read_flag("paper/cabrera", defaults.cabrera),
            baseline_hz=self.read_choice("paper/baseline_hz", BASELINE_HZ, defaults.baseline_hz),
            mains_hz=self.read_choice("paper/mains_hz", MAINS_HZ, defaults.mains_hz),
            low_pass_hz=self.read_choice("paper/low_pass_hz", LOW_PASS_HZ, defaults.low_pass_hz),
            plethysmogram=self.read_flag("paper/plethysmogram", defaults.plethysmogram),
        )

    @paper.setter
    def paper(self, settings: PaperSettings) -> None:
        """Remember all but the speed and the gain, which one exam must not hand on to the next."""
        self.write("paper/layout", settings.layout)
        self.write("paper/chosen_leads", "\n".join(settings.chosen_leads))
        self.write("paper/cabrera", settings.cabrera)
        self.write("paper/baseline_hz", settings.baseline_hz)
        self.write("paper/mains_hz", settings.mains_hz)
        self.write("paper/low_pass_hz", settings.low_pass_hz)
        self.write("paper/plethysmogram", settings.plethysmogram)

    def save_default_scale(self, settings: PaperSettings) -> None:
        """Make these settings' speed and gain the ones at which every exam opens."""
        self.write("paper/speed_mm_s", settings.speed_mm_s)
        self.write("paper/gain_mm_mv", settings.gain_mm_mv)

    def calibration(self, screen: QScreen) -> float | None:
        """Return the pixels in a millimetre, if the user has measured them on this screen at this size."""
        try:
            px_per_mm = float(self.read_text(_calibration_key(screen)))
        except ValueError:
            return None
        return px_per_mm if _MIN_PX_PER_MM <= px_per_mm <= _MAX_PX_PER_MM else None

    def save_calibration(self, screen: QScreen, px_per_mm: float) -> None:
        self.write(_calibration_key(screen), px_per_mm)


def _calibration_key(screen: QScreen) -> str:
    name = re.sub(r"\W", "", screen.name() + screen.model())
    longer_side_px = max(screen.size().width(), screen.size().height())
    return f"calibration/{name}-{longer_side_px}"
