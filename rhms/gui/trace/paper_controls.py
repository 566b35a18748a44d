"""The controls for how the trace is put on paper. Each mirrors one field of the area's settings."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QComboBox, QMenu, QToolButton

from rhms.analysis.signal.filters import BASELINE_HZ, LOW_PASS_HZ, MAINS_HZ
from rhms.gui import theme
from rhms.gui.dialogs.leads import LeadsDialog
from rhms.gui.trace.area import TraceArea
from rhms.i18n import tr
from rhms.paper.settings import GAINS_MM_MV, SPEEDS_MM_S, Layout


class SettingBox(QComboBox):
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
        self._area.change(**{self._field: self._options[place]})


class FilterButton(QToolButton):
    def __init__(self, area: TraceArea) -> None:
        super().__init__()
        self._area = area
        self.choices: dict[tuple[str, float], QAction] = {}
        self.options = QMenu(tr("Fil&ters"), self)
        for field, off, on, corners in (
            ("baseline_hz", tr("No baseline filter"), tr("Baseline {0:g} Hz"), BASELINE_HZ),
            ("mains_hz", tr("No mains filter"), tr("Mains {0:g} Hz"), MAINS_HZ),
            ("low_pass_hz", tr("No low-pass filter"), tr("Low-pass {0:g} Hz"), LOW_PASS_HZ),
        ):
            group = QActionGroup(self)
            self.options.addSeparator()
            for hz in (0.0, *corners):
                text = on.format(hz) if hz else off
                action = self.options.addAction(tr("{0} (not diagnostic)").format(text) if hz == 40 else text)
                action.setCheckable(True)
                action.triggered.connect(lambda _=False, change={field: hz}: area.change(**change))
                self.choices[field, hz] = group.addAction(action)
        self.setText(tr("Filters"))
        self.setToolTip(tr("Display filters"))
        self.setMenu(self.options)
        self.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        area.settings_changed.connect(self._show_settings)
        self._show_settings()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self._show_settings()

    def _show_settings(self) -> None:
        self.setIcon(theme.icon("filter", theme.current().text))
        for (field, hz), action in self.choices.items():
            action.setChecked(getattr(self._area.settings, field) == hz)


class PaperControls:
    def __init__(self, area: TraceArea) -> None:
        self._area = area
        layouts = {
            Layout.THREE_BY_FOUR: "3×4",
            Layout.THREE_BY_FOUR_WITH_STRIP: tr("3×4 + 1 strip"),
            Layout.THREE_BY_FOUR_WITH_THREE_STRIPS: tr("3×4 + 3 strips"),
            Layout.SIX_BY_TWO: "6×2",
            Layout.STACKED: tr("12×1, stacked"),
            Layout.CHOSEN: tr("Chosen leads"),
            Layout.MEDIAN: tr("Median beats"),
            Layout.MEDIAN_SUPERIMPOSED: tr("Medians together"),
        }
        self.layout = SettingBox(area, "layout", tr("Layout"), layouts)
        self.layout.activated.connect(
            lambda: self.choose_leads() if area.settings.layout is Layout.CHOSEN else None
        )
        self.speed = SettingBox(area, "speed_mm_s", tr("Speed"), {v: f"{v:g} mm/s" for v in SPEEDS_MM_S})
        self.gain = SettingBox(area, "gain_mm_mv", tr("Gain"), {v: f"{v:g} mm/mV" for v in GAINS_MM_MV})
        self.filters = FilterButton(area)

    def choose_leads(self) -> None:
        area = self._area
        if exhibit := area.panes[0].exhibit:
            names, chosen = exhibit.record.lead_names, area.settings.chosen_leads
            LeadsDialog(
                area, names, chosen, lambda leads: area.change(chosen_leads=leads, layout=Layout.CHOSEN)
            ).open()
