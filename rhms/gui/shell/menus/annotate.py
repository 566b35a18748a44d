"""Defines the Annotate menu."""

from functools import partial

from PySide6.QtWidgets import QMainWindow

from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.reading.page import MouseMode, ReadingPage
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.menus.base import Menu
from rhms.gui.shell.menus.mouse_modes import MouseModeActions
from rhms.i18n import tr
from rhms.paper.painter.captions import beat_class_names, beat_letter


class AnnotateMenu(Menu):
    """Steps through the events, accepts or rejects detections, and edits annotations."""

    def __init__(
        self,
        window: QMainWindow,
        actions: ActionRegistry,
        loader: ExamLoader,
        page: ReadingPage,
        mouse_modes: MouseModeActions,
    ) -> None:
        super().__init__(window, actions, tr("&Annotate"))
        self._loader = loader
        self._annotator = page.annotator
        self._history = page.undo_history

        mouse_modes.add(self._menu, MouseMode.ANNOTATE, tr("&Pen"), "A", "pen")
        self._add("next_event", tr("&Next event"), lambda: page.step_event(1), ["E"])
        self._add("last_event", tr("Pre&vious event"), lambda: page.step_event(-1), ["Shift+E"])
        self._menu.addSeparator()
        editing_actions = [
            self._add(
                "accept",
                tr("&Accept the detection"),
                lambda: page.set_review_status(accept=True),
                ["Y"],
                "check",
            ),
            self._add(
                "reject",
                tr("Re&ject the detection"),
                lambda: page.set_review_status(accept=False),
                ["X"],
                "reject",
            ),
            self._add("edit", tr("&Relabel or comment…"), page.edit_annotation, ["F2"], "annotations"),
            self._add("delete", tr("&Delete"), self._annotator.delete, ["Del", "Backspace"], "delete"),
            self._add("undo", tr("&Undo"), self._history.undo, ["Ctrl+Z"], "undo"),
            self._add("redo", tr("Red&o"), self._history.redo, ["Ctrl+Shift+Z", "Ctrl+Y"], "redo"),
        ]
        page.events.add_buttons(editing_actions)
        self._add_beat_classes()

    def update_actions(self) -> None:
        actions = self._actions
        annotator = self._annotator
        actions.set_enabled(["next_event", "last_event"], self._loader.exam is not None)
        actions["accept"].setEnabled(annotator.can_accept)
        actions["reject"].setEnabled(annotator.can_reject)
        actions.set_enabled(["edit", "delete"], annotator.annotation is not None)
        actions["undo"].setEnabled(self._history.can_undo)
        actions["redo"].setEnabled(self._history.can_redo)
        beat_classes = [f"class/{label}" for label in beat_class_names()]
        actions.set_enabled(beat_classes, annotator.beat_s is not None)

    def _add_beat_classes(self) -> None:
        submenu = self._menu.addMenu(tr("&Class of the selected beat"))
        for label, name in beat_class_names().items():
            text = f"&{beat_letter(label)}: {name}"
            classify = partial(self._annotator.classify, label)
            # The shortcut has the stored label, which is Q for a paced beat. Ctrl+Shift+P prints the summary.
            self._actions.add(submenu, f"class/{label}", text, classify, [f"Ctrl+Shift+{label}"])
