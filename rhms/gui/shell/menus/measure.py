"""Defines the Measure menu."""

from functools import partial

from PySide6.QtWidgets import QMainWindow

from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.reading.measuring import CALIPER_QUANTITIES
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.reading.page import MouseMode, ReadingPage
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.menus.base import Menu
from rhms.gui.shell.menus.mouse_modes import MouseModeActions
from rhms.i18n import tr


class MeasureMenu(Menu):
    """Offers the caliper, the markers of the median beat, and the QTc formulas."""

    def __init__(
        self,
        window: QMainWindow,
        actions: ActionRegistry,
        drafts: DraftController,
        page: ReadingPage,
        mouse_modes: MouseModeActions,
    ) -> None:
        super().__init__(window, actions, tr("&Measure"))
        self._drafts = drafts

        mouse_modes.add(self._menu, MouseMode.CALIPER, tr("&Caliper"), "C", "caliper")
        march_out = page.area.calipers.set_marching
        self._add_switch("march", tr("&March out"), march_out, ["M"], "march", default=False, remember=False)
        self._menu.addSeparator()
        for number, quantity in enumerate(CALIPER_QUANTITIES, start=1):
            text = tr("Use the caliper as {0}").format(quantity)
            self._add(f"take/{quantity}", text, partial(page.take_caliper, quantity), [f"Ctrl+{number}"])
        self._add("untake", tr("&Discard the caliper measurements"), lambda: drafts.edit(calipers={}))
        self._menu.addSeparator()
        mouse_modes.add(self._menu, MouseMode.MARKERS, tr("Markers of the median &beat"), "B", "markers")
        self._add("unmark", tr("&Reset the markers"), page.median_editor.reset)
        self._menu.addSeparator()
        formulas = {formula: formula.value for formula in QtcFormula}
        actions.add_choice(page.formula_menu, "formula", formulas, drafts.set_formula, QtcFormula.FRIDERICIA)
        self._menu.addMenu(page.formula_menu)

    def update_actions(self) -> None:
        reviewed = self._drafts.reviewed
        findings = reviewed.findings if reviewed else None
        has_moved_markers = findings is not None and bool(findings.corrected_boundaries_ms)
        self._actions["unmark"].setEnabled(has_moved_markers)
