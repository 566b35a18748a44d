"""Provides the toolbar's controls for layout, speed, gain and filters. They mirror the paper settings."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QComboBox, QMenu, QToolButton

from rhms.analysis.signal.filters import BASELINE_HZ, LOW_PASS_HZ, MAINS_HZ
from rhms.clinic.reading.bandwidth import is_diagnostic
from rhms.gui import theme
from rhms.gui.dialogs.leads import LeadsDialog
from rhms.gui.trace.area import TraceArea
from rhms.i18n import tr
from rhms.paper.settings import GAINS_MM_MV, SPEEDS_MM_S, Layout

_FILTER_OFF_HZ = 0.0


class SettingBox(QComboBox):
    """Shows and changes one field of the area's `PaperSettings`."""

    def __init__(self, area: TraceArea, field: str, title: str, texts_by_value: Mapping[Any, str]) -> None:
        super().__init__()
        self._area = area
        self._field = field
        self._values = list(texts_by_value)
        self.addItems(list(texts_by_value.values()))
        self.setToolTip(title)
        self.setAccessibleName(title)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # After a click, the keys stay with the trace.
        self._show_setting()
        self.currentIndexChanged.connect(self._change_setting)
        area.settings_changed.connect(self._show_setting)

    def step(self, direction: int, *, wrap: bool = False) -> None:
        """Choose the next value for 1, or the one before for -1. With `wrap`, the first follows the last."""
        index = self.currentIndex() + direction
        if wrap:
            self.setCurrentIndex(index % self.count())
        else:
            self.setCurrentIndex(min(max(index, 0), self.count() - 1))

    def _show_setting(self) -> None:
        value = getattr(self._area.settings, self._field)
        self.setCurrentIndex(self._values.index(value))

    def _change_setting(self, index: int) -> None:
        self._area.change_settings(**{self._field: self._values[index]})


class FilterButton(QToolButton):
    """Opens a menu of the baseline, mains and low-pass display filters."""

    def __init__(self, area: TraceArea) -> None:
        super().__init__()
        self._area = area
        self.filter_actions: dict[tuple[str, float], QAction] = {}
        """The menu's actions are kept here by their field of `PaperSettings` and their frequency."""
        self.filter_menu = QMenu(tr("Fil&ters"), self)
        self._add_filter("baseline_hz", BASELINE_HZ, tr("Baseline {0:g} Hz"), tr("No baseline filter"))
        self._add_filter("mains_hz", MAINS_HZ, tr("Mains {0:g} Hz"), tr("No mains filter"))
        self._add_filter("low_pass_hz", LOW_PASS_HZ, tr("Low-pass {0:g} Hz"), tr("No low-pass filter"))

        self.setText(tr("Filters"))
        self.setToolTip(tr("Display filters"))
        self.setMenu(self.filter_menu)
        self.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        area.settings_changed.connect(self._show_settings)
        self._show_settings()

    def _add_filter(self, field: str, frequencies_hz: Sequence[float], on_text: str, off_text: str) -> None:
        """Add one filter's choices to the menu. `on_text` has a placeholder for the frequency."""
        group = QActionGroup(self)
        self.filter_menu.addSeparator()
        self._add_choice(group, field, _FILTER_OFF_HZ, off_text)
        for frequency_hz in frequencies_hz:
            text = on_text.format(frequency_hz)
            if field == "low_pass_hz" and not is_diagnostic(frequency_hz):
                text = tr("{0} (not diagnostic)").format(text)
            self._add_choice(group, field, frequency_hz, text)

    def _add_choice(self, group: QActionGroup, field: str, frequency_hz: float, text: str) -> None:
        area = self._area
        action = self.filter_menu.addAction(text)
        action.setCheckable(True)
        action.triggered.connect(lambda: area.change_settings(**{field: frequency_hz}))
        group.addAction(action)
        self.filter_actions[field, frequency_hz] = action

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self._show_settings()

    def _show_settings(self) -> None:
        self.setIcon(theme.icon("filter", theme.current().text))
        for (field, frequency_hz), action in self.filter_actions.items():
            action.setChecked(getattr(self._area.settings, field) == frequency_hz)


class PaperControls:
    """Makes the controls for one trace area. The window decides where they go."""

    def __init__(self, area: TraceArea) -> None:
        self._area = area
        speed_texts = {speed: f"{speed:g} mm/s" for speed in SPEEDS_MM_S}
        gain_texts = {gain: f"{gain:g} mm/mV" for gain in GAINS_MM_MV}
        self.layout = SettingBox(area, "layout", tr("Layout"), _layout_names())
        self.speed = SettingBox(area, "speed_mm_s", tr("Speed"), speed_texts)
        self.gain = SettingBox(area, "gain_mm_mv", tr("Gain"), gain_texts)
        self.filters = FilterButton(area)
        self.layout.activated.connect(self._ask_for_leads_if_needed)

    def choose_leads(self) -> None:
        """Ask which leads to show, and then show only those."""
        area = self._area
        display_record = area.panes[0].display_record
        if display_record is None:
            return

        def show_leads(leads: Sequence[str]) -> None:
            area.change_settings(chosen_leads=leads, layout=Layout.CHOSEN)

        LeadsDialog(area, display_record.record.lead_names, area.settings.chosen_leads, show_leads).open()

    def _ask_for_leads_if_needed(self) -> None:
        if self._area.settings.layout is Layout.CHOSEN:
            self.choose_leads()


def _layout_names() -> dict[Layout, str]:
    return {
        Layout.THREE_BY_FOUR: "3×4",
        Layout.THREE_BY_FOUR_WITH_STRIP: tr("3×4 + 1 strip"),
        Layout.THREE_BY_FOUR_WITH_THREE_STRIPS: tr("3×4 + 3 strips"),
        Layout.SIX_BY_TWO: "6×2",
        Layout.STACKED: tr("12×1, stacked"),
        Layout.CHOSEN: tr("Chosen leads"),
        Layout.MEDIAN: tr("Median beats"),
        Layout.MEDIAN_SUPERIMPOSED: tr("Medians together"),
    }
