"""Defines the toolbar, which repeats the actions that are used most and holds the settings of the paper."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QToolBar

from rhms.gui.reading.page import MouseMode
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.trace.paper_controls import PaperControls
from rhms.i18n import tr
from rhms.paper.overlay_layout import Overlay

_ICON_SIZE_PX = QSize(20, 20)


def create_toolbar(actions: ActionRegistry, controls: PaperControls) -> QToolBar:
    """Return the toolbar. The menus must have added their actions first."""
    toolbar = QToolBar(tr("Tools"), movable=False)
    toolbar.setObjectName("tools")
    toolbar.setIconSize(_ICON_SIZE_PX)
    toolbar.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
    toolbar.addActions([actions[name] for name in ("worklist", "open", "print")])
    toolbar.addSeparator()
    for control in (controls.layout, controls.speed, controls.gain, controls.filters):
        toolbar.addWidget(control)

    mouse_modes = [f"mode/{mode}" for mode in MouseMode]
    overlays = [f"overlay/{overlay}" for overlay in Overlay]
    groups = [
        ["zoom_out", "zoom_in", "fit", "true_size"],
        [*mouse_modes, "march", "play"],
        overlays,
        ["previous", "compare"],
    ]
    for names in groups:
        toolbar.addSeparator()
        toolbar.addActions([actions[name] for name in names])
    return toolbar
