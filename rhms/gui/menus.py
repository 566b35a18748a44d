"""The menus, their shortcuts and the toolbar."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMenu, QToolBar

from rhms.gui.actions import Actions
from rhms.gui.dialogs.about import show_about
from rhms.gui.dialogs.folders import FoldersDialog
from rhms.gui.trace.area import Arrangement
from rhms.paper.marks import Overlay
from rhms.paper.painter.language import tr

if TYPE_CHECKING:
    from rhms.gui.main_window import MainWindow

_ZOOM_STEP = 1.25
_Standard = QKeySequence.StandardKey


def build(window: "MainWindow", actions: Actions) -> None:
    bar = window.menuBar()
    _file(window, actions, bar.addMenu(tr("&File")))
    _exam(window, actions, bar.addMenu(tr("&Exam")))
    _view(window, actions, bar.addMenu(tr("&View")))
    actions.add(bar.addMenu(tr("&Help")), "about", tr("&About RHMS"), lambda: show_about(window))
    window.addToolBar(_toolbar(window, actions))


def _file(window: "MainWindow", actions: Actions, menu: QMenu) -> None:
    add = partial(actions.add, menu)
    add("open", tr("&Open…"), window.browse, [_Standard.Open], "open")
    add(
        "folders",
        tr("Inbox and watched &folders…"),
        lambda: FoldersDialog(window, window.station.home).open(),
    )
    # The demo stays away from real records.
    actions.enable(("open", "folders"), not window.station.is_demo)
    menu.addSeparator()
    add("quit", tr("&Quit"), window.close, ["Ctrl+Q"])


def _exam(window: "MainWindow", actions: Actions, menu: QMenu) -> None:
    add = partial(actions.add, menu)
    add("next", tr("&Next in the worklist"), lambda: window.worklist.step(1), ["J", "Alt+Down"])
    add("back", tr("&Back in the worklist"), lambda: window.worklist.step(-1), ["K", "Alt+Up"])
    add("search", tr("&Search"), window.start_search, [_Standard.Find])
    add("trace", tr("Go to the &trace"), window.area.setFocus, ["Esc"])
    menu.addSeparator()
    add("write", tr("&Write the report"), window.report.start_writing, ["R"])
    add("save", tr("Save as &preliminary"), window.report.save_button.click, [_Standard.Save])
    add(
        "confirm",
        tr("&Confirm the report"),
        lambda: window.report.save(confirm=True),
        ["Ctrl+Return", "Ctrl+Enter"],
    )
    menu.addSeparator()
    add("analyse", tr("Resume the &analysis"), window.desk.analyse)


def _view(window: "MainWindow", actions: Actions, menu: QMenu) -> None:
    add, switch = partial(actions.add, menu), partial(actions.add_switch, menu)
    area, controls = window.area, window.controls
    add("layout", tr("Next &layout"), lambda: controls.layout.step(1, wrap=True), ["L"])
    add("faster", tr("&Faster paper"), lambda: controls.speed.step(1), ["S"])
    add("slower", tr("&Slower paper"), lambda: controls.speed.step(-1), ["Shift+S"])
    add("more_gain", tr("More &gain"), lambda: controls.gain.step(1), ["G"])
    add("less_gain", tr("Less gain"), lambda: controls.gain.step(-1), ["Shift+G"])
    menu.addSeparator()
    add("zoom_in", tr("Zoom &in"), lambda: area.zoom(_ZOOM_STEP), ["+", "=", "Ctrl++", "Ctrl+="], "zoom-in")
    add("zoom_out", tr("Zoom &out"), lambda: area.zoom(1 / _ZOOM_STEP), ["-", "Ctrl+-"], "zoom-out")
    add("fit", tr("Fit to the &window"), area.fit, ["0", "Ctrl+0"], "fit")
    menu.addSeparator()
    for overlay, text, key, icon in (
        (Overlay.ANNOTATIONS, tr("Annotations"), "1", "annotations"),
        (Overlay.QRS, tr("Detected QRS"), "2", "qrs"),
        (Overlay.AF, tr("AF episodes"), "3", "af"),
        (Overlay.HEART_RATE, tr("Heart rate"), "4", "heart-rate"),
    ):
        switch(f"overlay/{overlay}", text, partial(area.show_overlay, overlay), [key], icon)
    menu.addSeparator()
    switch("previous", tr("&Previous exam"), area.show_previous, ["P"], "previous")
    arrangements = {
        Arrangement.AUTOMATIC: tr("Whichever is larger"),
        Arrangement.STACKED: tr("Below"),
        Arrangement.SIDE_BY_SIDE: tr("Side by side"),
    }
    submenu = menu.addMenu(tr("Place of the previous exam"))
    actions.add_choice(submenu, "arrangement", arrangements, area.set_arrangement, Arrangement.AUTOMATIC)
    switch("worklist", tr("Wor&klist"), window.lists.setVisible, ["F9"], "worklist")


def _toolbar(window: "MainWindow", actions: Actions) -> QToolBar:
    bar = QToolBar(tr("Tools"), movable=False)
    bar.setObjectName("tools")
    bar.setIconSize(QSize(20, 20))
    bar.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
    bar.addActions([actions["worklist"], actions["open"]])
    bar.addSeparator()
    for box in (window.controls.layout, window.controls.speed, window.controls.gain):
        bar.addWidget(box)
    for names in (
        ("zoom_out", "zoom_in", "fit"),
        [f"overlay/{overlay}" for overlay in Overlay],
        ("previous",),
    ):
        bar.addSeparator()
        bar.addActions([actions[name] for name in names])
    return bar
