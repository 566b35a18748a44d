"""Defines the View menu."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QMainWindow

from rhms.gui import theme
from rhms.gui.dialogs.calibration import CalibrationDialog
from rhms.gui.preferences import Preferences
from rhms.gui.reading.page import ReadingPage
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.menus.base import Menu
from rhms.gui.trace.area import Arrangement, TrueSize
from rhms.i18n import tr
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter.page import MM_PER_INCH

_ZOOM_FACTOR = 1.25
# The pixel density that a screen reports is believed only within these limits.
_MIN_REPORTED_PX_PER_MM = 2
_MAX_REPORTED_PX_PER_MM = 9


class ViewMenu(Menu):
    """Sets the size of the paper, what is drawn on it and beside it, and the theme."""

    def __init__(
        self,
        window: QMainWindow,
        actions: ActionRegistry,
        preferences: Preferences,
        page: ReadingPage,
        *,
        show_lists: Callable[[bool], object],
    ) -> None:
        super().__init__(window, actions, tr("&View"))
        self._preferences = preferences
        self._area = page.area

        self._add_size_entries()
        self._menu.addSeparator()
        self._add_overlay(Overlay.ANNOTATIONS, tr("Annotations"), "1", "annotations")
        self._add_overlay(Overlay.QRS, tr("Detected QRS"), "2", "qrs")
        self._add_overlay(Overlay.AF, tr("AF episodes"), "3", "af")
        self._add_overlay(Overlay.HEART_RATE, tr("Heart rate"), "4", "heart-rate")
        self._menu.addSeparator()
        self._add_switch("previous", tr("&Previous exam"), page.show_previous, ["P"], "previous")
        self._add_arrangements()
        self._add_switch("worklist", tr("&Worklist"), show_lists, ["W"], "worklist")
        self._add_themes()

    def adapt_to_screen(self) -> None:
        """Keep the paper at its true size after the window has moved to another screen."""
        if self._actions["true_size"].isChecked():
            self._set_true_size(True)

    def _add_size_entries(self) -> None:
        zoom_in = partial(self._area.zoom, _ZOOM_FACTOR)
        zoom_out = partial(self._area.zoom, 1 / _ZOOM_FACTOR)
        self._add("zoom_in", tr("Zoom &in"), zoom_in, ["+", "=", "Ctrl++", "Ctrl+="], "zoom-in")
        self._add("zoom_out", tr("Zoom &out"), zoom_out, ["-", "Ctrl+-"], "zoom-out")
        self._add("fit", tr("&Fit to the window"), self._fit_to_window, ["0", "Ctrl+0"], "fit")
        self._add_switch(
            "true_size", tr("&True millimetres"), self._set_true_size, ["T"], "ruler", default=False
        )
        self._add("calibrate", tr("&Calibrate this screen…"), self._calibrate)

    def _add_overlay(self, overlay: Overlay, text: str, key: str, icon: str) -> None:
        self._add_switch(f"overlay/{overlay}", text, partial(self._area.show_overlay, overlay), [key], icon)

    def _add_arrangements(self) -> None:
        options = {
            Arrangement.AUTOMATIC: tr("Automatic"),
            Arrangement.STACKED: tr("Below"),
            Arrangement.SIDE_BY_SIDE: tr("Side by side"),
        }
        submenu = self._menu.addMenu(tr("Position of the previous exam"))
        self._actions.add_choice(
            submenu, "arrangement", options, self._area.set_arrangement, Arrangement.AUTOMATIC
        )

    def _add_themes(self) -> None:
        options = {"system": tr("Same as the system"), "light": tr("Light"), "dark": tr("Dark")}
        submenu = self._menu.addMenu(tr("T&heme"))
        self._actions.add_choice(submenu, "theme", options, self._set_theme, "system")

    def _set_theme(self, name: str) -> None:
        theme.apply_by_name(name)
        self._actions.refresh_icons()

    def _fit_to_window(self) -> None:
        self._actions["true_size"].setChecked(False)
        self._area.set_true_size(None)

    def _set_true_size(self, is_on: bool) -> None:
        self._area.set_true_size(self._screen_scale() if is_on else None)

    def _screen_scale(self) -> TrueSize:
        """Return the scale that the user measured on this screen, or else the one that the screen reports."""
        calibrated_px_per_mm = self._preferences.calibration(self._window.screen())
        if calibrated_px_per_mm is not None:
            return TrueSize(calibrated_px_per_mm, True)
        px_per_mm = min(max(self._reported_px_per_mm(), _MIN_REPORTED_PX_PER_MM), _MAX_REPORTED_PX_PER_MM)
        return TrueSize(px_per_mm, False)

    def _reported_px_per_mm(self) -> float:
        return self._window.screen().physicalDotsPerInch() / MM_PER_INCH

    def _calibrate(self) -> None:
        px_per_mm = self._preferences.calibration(self._window.screen()) or self._reported_px_per_mm()
        CalibrationDialog(self._window, px_per_mm, self._save_calibration).open()

    def _save_calibration(self, px_per_mm: float) -> None:
        self._preferences.save_calibration(self._window.screen(), px_per_mm)
        self._actions["true_size"].setChecked(True)
        self._set_true_size(True)
