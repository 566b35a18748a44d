"""Defines the Trace menu."""

from PySide6.QtWidgets import QMainWindow

from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.reading.page import MouseMode, ReadingPage
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.menus.base import Menu
from rhms.gui.shell.menus.mouse_modes import MouseModeActions
from rhms.i18n import tr
from rhms.paper.painter.captions import reversal_names
from rhms.record.reversal import Reversal, can_be_corrected


class TraceMenu(Menu):
    """Sets the leads, speed, gain and filters of the paper, and plays the trace."""

    def __init__(
        self,
        window: QMainWindow,
        actions: ActionRegistry,
        loader: ExamLoader,
        page: ReadingPage,
        mouse_modes: MouseModeActions,
    ) -> None:
        super().__init__(window, actions, tr("&Trace"))
        self._loader = loader
        self._page = page
        controls = page.controls

        self._add("layout", tr("Next &layout"), lambda: controls.layout.step(1, wrap=True), ["L"])
        self._add(
            "last_layout", tr("Previous layout"), lambda: controls.layout.step(-1, wrap=True), ["Shift+L"]
        )
        self._add("leads", tr("C&hoose leads…"), controls.choose_leads, ["Ctrl+L"])
        self._add_cabrera_order()
        self._add_plethysmogram()
        self._menu.addSeparator()
        self._add("faster", tr("&Faster paper speed"), lambda: controls.speed.step(1), ["S"])
        self._add("slower", tr("&Slower paper speed"), lambda: controls.speed.step(-1), ["Shift+S"])
        self._add("more_gain", tr("Higher &gain"), lambda: controls.gain.step(1), ["G"])
        self._add("less_gain", tr("Lower gain"), lambda: controls.gain.step(-1), ["Shift+G"])
        self._add("default_scale", tr("&Open every exam at this speed and gain"), page.make_scale_the_default)
        self._menu.addSeparator()
        self._menu.addMenu(controls.filters.filter_menu)
        self._add_lead_reversals()
        self._menu.addSeparator()
        self._add_playback()
        mouse_modes.add(self._menu, MouseMode.MOVE, tr("&Move tool"), "V", "move")

    def update_actions(self) -> None:
        exam = self._loader.exam
        self._actions.set_enabled(["leads", "play"], exam is not None)
        has_plethysmogram = exam is not None and bool(exam.record.plethysmogram)
        self._actions["plethysmogram"].setEnabled(has_plethysmogram)
        can_correct = exam is not None and can_be_corrected(exam.record.signal)
        self._actions.set_enabled([f"reversal:{reversal}" for reversal in Reversal], can_correct)
        self._actions[f"reversal:{self._page.reversal}"].setChecked(True)

    def _add_cabrera_order(self) -> None:
        area = self._page.area
        self._add_switch(
            "cabrera",
            tr("&Cabrera order"),
            lambda is_on: area.change_settings(cabrera=is_on),
            ["O"],
            default=area.settings.cabrera,
            remember=False,  # It is remembered with the other settings of the paper.
        )

    def _add_plethysmogram(self) -> None:
        """Add the switch, and keep it in step with the check box in the Context tab."""
        area = self._page.area
        is_shown = area.settings.plethysmogram
        action = self._add_switch(
            "plethysmogram",
            tr("&Plethysmogram"),
            lambda is_on: area.change_settings(plethysmogram=is_on),
            ["5"],
            default=is_shown,
            remember=False,  # It is remembered with the other settings of the paper.
        )
        check_box = self._page.context.plethysmogram_box
        check_box.setChecked(is_shown)
        check_box.toggled.connect(action.setChecked)
        action.toggled.connect(check_box.setChecked)

    def _add_lead_reversals(self) -> None:
        options = {reversal: name[:1].upper() + name[1:] for reversal, name in reversal_names().items()}
        submenu = self._menu.addMenu(tr("Correct lead &reversal"))
        self._actions.add_choice(
            submenu, "reversal", options, self._correct_reversal, Reversal.NONE, remember=False
        )

    def _correct_reversal(self, reversal: Reversal) -> None:
        self._page.correct_reversal(reversal)
        self._actions[f"reversal:{self._page.reversal}"].setChecked(True)  # It may have been refused.

    def _add_playback(self) -> None:
        play = self._page.playback.set_playing
        action = self._add_switch("play", tr("Play"), play, ["Space"], "play", default=False, remember=False)
        self._page.playback_ended.connect(lambda: action.setChecked(False))
