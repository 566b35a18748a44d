"""The toolbar's boxes for layout, speed and gain."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox

from rhms.gui.trace.area import TraceArea
from rhms.paper.painter.language import tr
from rhms.paper.settings import GAINS_MM_MV, SPEEDS_MM_S, Layout


class SettingBox(QComboBox):
    """One field of the paper's settings."""

    def __init__(self, area: TraceArea, field: str, title: str, options: Mapping[Any, str]) -> None:
        super().__init__()
        self._area, self._field, self._options = area, field, list(options)
        self.addItems(list(options.values()))
        self.setToolTip(title)
        self.setAccessibleName(title)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # After a click, the keys stay with the trace.
        self._show_setting()
        self.currentIndexChanged.connect(self._choose)
        area.settings_changed.connect(self._show_setting)

    def step(self, direction: int, *, wrap: bool = False) -> None:
        place = self.currentIndex() + direction
        self.setCurrentIndex(place % self.count() if wrap else min(max(place, 0), self.count() - 1))

    def _show_setting(self) -> None:
        self.setCurrentIndex(self._options.index(getattr(self._area.settings, self._field)))

    def _choose(self, place: int) -> None:
        if self._options[place] != getattr(self._area.settings, self._field):
            self._area.change(**{self._field: self._options[place]})


class PaperControls:
    def __init__(self, area: TraceArea) -> None:
        layouts = {Layout.THREE_BY_FOUR_WITH_STRIP: tr("3×4 + rhythm"), Layout.STACKED: tr("Stacked")}
        self.layout = SettingBox(area, "layout", tr("Layout"), layouts)
        self.speed = SettingBox(area, "speed_mm_s", tr("Speed"), {v: f"{v:g} mm/s" for v in SPEEDS_MM_S})
        self.gain = SettingBox(area, "gain_mm_mv", tr("Gain"), {v: f"{v:g} mm/mV" for v in GAINS_MM_MV})
