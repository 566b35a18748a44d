"""The menus, their shortcuts and the toolbar, and when each action can be used."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QToolBar

from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.reading.measuring import CALIPER_QUANTITIES
from rhms.gui import theme
from rhms.gui.dialogs.about import show_about
from rhms.gui.dialogs.folders import FoldersDialog
from rhms.gui.dialogs.shortcuts import ShortcutsDialog
from rhms.gui.panels import summary
from rhms.gui.reading.page import MouseMode
from rhms.gui.shell.actions import Actions
from rhms.gui.trace.area import Arrangement
from rhms.i18n import tr
from rhms.paper.display_record import can_correct_reversal
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter.captions import beat_class_names, reversal_names
from rhms.paper.settings import Reversal

if TYPE_CHECKING:
    from rhms.gui.shell.main_window import MainWindow

_ZOOM_STEP = 1.25
_Standard = QKeySequence.StandardKey
_NEED_AN_EXAM = (
    "print",
    "compare",
    "play",
    "leads",
    "write",
    "normal",
    "save",
    "confirm",
    "confirm_next",
    "next_event",
    "last_event",
    "review",
    "summary",
    "strip",
)
_NEED_THE_REVIEW = ("closer", "wider", "next_kind", "last_kind", *(f"page/{place}" for place in range(4)))


class Menus:
    def __init__(self, window: "MainWindow", actions: Actions) -> None:
        self._window, self._room, self._actions = window, window.room, actions
        self._modes = QActionGroup(window)
        bar = window.menuBar()
        self._file(bar.addMenu(tr("&File")))
        self._exam(bar.addMenu(tr("&Exam")))
        self._view(bar.addMenu(tr("&View")))
        self._trace(bar.addMenu(tr("&Trace")))
        self._measure(bar.addMenu(tr("&Measure")))
        self._annotate(bar.addMenu(tr("&Annotate")))
        self._review(bar.addMenu(tr("&Long recording")))
        self._report(bar.addMenu(tr("&Report")))
        window.clinic.fill_patient(bar.addMenu(tr("&Patient")))
        window.clinic.fill_clinic(bar.addMenu(tr("&Clinic")))
        help_menu = bar.addMenu(tr("&Help"))
        actions.add(
            help_menu,
            "shortcuts",
            tr("&Keyboard shortcuts"),
            lambda: ShortcutsDialog(window).open(),
            ["F1", "?"],
        )
        actions.add(help_menu, "about", tr("&About RHMS"), lambda: show_about(window))
        window.addToolBar(self._toolbar())
        self._room.mode_wanted.connect(lambda mode: actions[f"mode/{mode}"].setChecked(True))
        self._room.playback_ended.connect(lambda: actions["play"].setChecked(False))
        self._room.annotator.selection_changed.connect(self.update)
        self._room.history.changed.connect(self.update)
        window.bench.changed.connect(self.update)
        self.update()

    def update(self) -> None:
        actions, annotator, exam = self._actions, self._room.annotator, self._window.desk.exam
        actions.enable(_NEED_AN_EXAM, exam is not None)
        self._window.clinic.update()
        actions.enable(("edit", "delete"), annotator.annotation is not None)
        actions.enable(("noise", "start", "end"), annotator.episode is not None)
        actions.enable(_NEED_THE_REVIEW, self._room.review.is_open)
        actions["accept"].setEnabled(annotator.can_accept)
        actions["reject"].setEnabled(annotator.can_reject)
        actions.enable((f"class/{letter}" for letter in beat_class_names()), annotator.beat_s is not None)
        findings = reviewed.findings if (reviewed := self._window.bench.reviewed) else None
        actions["unmark"].setEnabled(bool(findings and findings.moved_ms))
        actions["undo"].setEnabled(self._room.history.can_undo)
        actions["redo"].setEnabled(self._room.history.can_redo)
        actions["plethysmogram"].setEnabled(bool(exam and exam.record.plethysmogram))
        actions.enable(
            (f"reversal:{each}" for each in Reversal), bool(exam and can_correct_reversal(exam.record))
        )
        actions[f"reversal:{self._room.reversal}"].setChecked(True)

    def _file(self, menu: QMenu) -> None:
        window, add = self._window, partial(self._actions.add, menu)
        add("open", tr("&Open…"), window.browse, [_Standard.Open], "open")
        add(
            "folders",
            tr("Inbox and watched &folders…"),
            lambda: FoldersDialog(window, window.session).open(),
        )
        # The demo stays away from real records.
        self._actions.enable(("open", "folders"), not window.session.station_info.is_demo)
        add("print", tr("&Print, PDF or PNG…"), self._room.print_report, [_Standard.Print], "print")
        add("export", tr("&Export…"), window.export, ["Ctrl+E"])
        menu.addSeparator()
        add("quit", tr("&Quit"), window.close, ["Ctrl+Q"])

    def _exam(self, menu: QMenu) -> None:
        window, room, add = self._window, self._room, partial(self._actions.add, menu)
        add("next", tr("&Next in the worklist"), lambda: window.worklist.step(1), ["J", "Alt+Down"])
        add("back", tr("&Back in the worklist"), lambda: window.worklist.step(-1), ["K", "Alt+Up"])
        add("search", tr("&Search"), window.start_search, [_Standard.Find])
        add("trace", tr("Back to the &trace, or put the caliper away"), room.put_away, ["Esc"])
        menu.addSeparator()
        add("compare", tr("&Compare across dates…"), room.compare, ["Shift+P"], "compare")
        add(
            "context",
            tr("Conte&xt"),
            lambda: room.toggle_tab(room.context),
            ["I"],
        )
        add("details", tr("Analysis in &detail"), lambda: room.toggle_tab(room.analysis), ["U"])
        add("analyse", tr("Resume the &analysis"), window.desk.analyse)

    def _view(self, menu: QMenu) -> None:
        window, actions, area = self._window, self._actions, self._room.area
        add, switch = partial(actions.add, menu), partial(actions.add_switch, menu)
        add(
            "zoom_in",
            tr("Zoom &in"),
            lambda: area.zoom(_ZOOM_STEP),
            ["+", "=", "Ctrl++", "Ctrl+="],
            "zoom-in",
        )
        add("zoom_out", tr("Zoom &out"), lambda: area.zoom(1 / _ZOOM_STEP), ["-", "Ctrl+-"], "zoom-out")
        add("fit", tr("&Fit to the window"), self._fit, ["0", "Ctrl+0"], "fit")
        switch("true_size", tr("&True millimetres"), window.show_true_size, ["T"], "ruler", on=False)
        add("calibrate", tr("&Calibrate this screen…"), window.calibrate)
        menu.addSeparator()
        for overlay, text, key, icon in (
            (Overlay.ANNOTATIONS, tr("Annotations"), "1", "annotations"),
            (Overlay.QRS, tr("Detected QRS"), "2", "qrs"),
            (Overlay.AF, tr("AF episodes"), "3", "af"),
            (Overlay.HEART_RATE, tr("Heart rate"), "4", "heart-rate"),
        ):
            switch(f"overlay/{overlay}", text, partial(area.show_overlay, overlay), [key], icon)
        menu.addSeparator()
        switch("previous", tr("&Previous exam"), self._room.show_previous, ["P"], "previous")
        arrangements = {
            Arrangement.AUTOMATIC: tr("Whichever is larger"),
            Arrangement.STACKED: tr("Below"),
            Arrangement.SIDE_BY_SIDE: tr("Side by side"),
        }
        submenu = menu.addMenu(tr("Place of the previous exam"))
        actions.add_choice(submenu, "arrangement", arrangements, area.set_arrangement, Arrangement.AUTOMATIC)
        switch("worklist", tr("&Worklist"), window.lists.setVisible, ["W"], "worklist")
        themes = {"system": tr("As the system"), "light": tr("Light"), "dark": tr("Dark")}
        actions.add_choice(menu.addMenu(tr("T&heme")), "theme", themes, self._set_theme, "system")

    def _trace(self, menu: QMenu) -> None:
        room, actions, controls = self._room, self._actions, self._room.controls
        add, switch = partial(actions.add, menu), partial(actions.add_switch, menu, remembered=False)
        settings = room.area.settings
        add("layout", tr("Next &layout"), lambda: controls.layout.step(1, wrap=True), ["L"])
        add("last_layout", tr("Layout before"), lambda: controls.layout.step(-1, wrap=True), ["Shift+L"])
        add("leads", tr("C&hoose leads…"), controls.choose_leads, ["Ctrl+L"])
        switch(
            "cabrera",
            tr("&Cabrera order"),
            lambda on: room.area.change(cabrera=on),
            ["O"],
            on=settings.cabrera,
        )
        pulse_wave = switch(
            "plethysmogram",
            tr("&Plethysmogram"),
            lambda on: room.area.change(plethysmogram=on),
            ["5"],
            on=settings.plethysmogram,
        )
        room.context.pulse_wave.setChecked(settings.plethysmogram)
        room.context.pulse_wave.toggled.connect(pulse_wave.setChecked)
        pulse_wave.toggled.connect(room.context.pulse_wave.setChecked)
        menu.addSeparator()
        add("faster", tr("&Faster paper"), lambda: controls.speed.step(1), ["S"])
        add("slower", tr("&Slower paper"), lambda: controls.speed.step(-1), ["Shift+S"])
        add("more_gain", tr("More &gain"), lambda: controls.gain.step(1), ["G"])
        add("less_gain", tr("Less gain"), lambda: controls.gain.step(-1), ["Shift+G"])
        menu.addSeparator()
        menu.addMenu(controls.filters.options)
        names = {each: text[:1].upper() + text[1:] for each, text in reversal_names().items()}
        submenu = menu.addMenu(tr("Correct lead &reversal"))
        actions.add_choice(submenu, "reversal", names, room.correct_reversal, Reversal.NONE, remembered=False)
        menu.addSeparator()
        switch("play", tr("Play"), room.playback.play, ["Space"], "play", on=False)
        self._add_mode(menu, MouseMode.MOVE, tr("&Move tool"), "V", "move")

    def _measure(self, menu: QMenu) -> None:
        room, actions = self._room, self._actions
        self._add_mode(menu, MouseMode.CALIPER, tr("&Caliper"), "C", "caliper")
        actions.add_switch(
            menu,
            "march",
            tr("&March out"),
            room.area.calipers.march,
            ["M"],
            "march",
            on=False,
            remembered=False,
        )
        menu.addSeparator()
        for number, quantity in enumerate(CALIPER_QUANTITIES, 1):
            text = tr("Take the caliper as {0}").format(quantity)
            actions.add(
                menu, f"take/{quantity}", text, partial(room.take_caliper, quantity), [f"Ctrl+{number}"]
            )
        actions.add(menu, "untake", tr("&Discard what was taken"), lambda: self._window.bench.edit(taken={}))
        menu.addSeparator()
        self._add_mode(menu, MouseMode.MARKERS, tr("Markers of the median &beat"), "B", "markers")
        actions.add(menu, "unmark", tr("&Put the markers back"), room.markers.reset)
        menu.addSeparator()
        formulas = {formula: formula.value for formula in QtcFormula}
        actions.add_choice(
            room.formula_menu, "formula", formulas, self._window.bench.set_formula, QtcFormula.FRIDERICIA
        )
        menu.addMenu(room.formula_menu)

    def _annotate(self, menu: QMenu) -> None:
        room, annotator, add = self._room, self._room.annotator, partial(self._actions.add, menu)
        self._add_mode(menu, MouseMode.ANNOTATE, tr("&Pen"), "A", "pen")
        add("next_event", tr("&Next event"), lambda: room.step_event(1), ["E"])
        add("last_event", tr("Event &before"), lambda: room.step_event(-1), ["Shift+E"])
        menu.addSeparator()
        buttons = [
            add("accept", tr("&Accept the detection"), lambda: room.judge(accept=True), ["Y"], "check"),
            add("reject", tr("Re&ject the detection"), lambda: room.judge(accept=False), ["X"], "reject"),
            add("edit", tr("&Relabel or comment…"), room.edit_annotation, ["F2"], "annotations"),
            add("delete", tr("&Delete"), annotator.delete, ["Del", "Backspace"], "delete"),
            add("undo", tr("&Undo"), room.history.undo, ["Ctrl+Z"], "undo"),
            add("redo", tr("Red&o"), room.history.redo, ["Ctrl+Shift+Z", "Ctrl+Y"], "redo"),
        ]
        room.events.add_buttons(buttons)
        submenu = menu.addMenu(tr("&Class of the selected beat"))
        for letter, name in beat_class_names().items():
            text = f"&{letter}: {name}"
            self._actions.add(
                submenu,
                f"class/{letter}",
                text,
                partial(annotator.classify, letter),
                [f"Ctrl+Shift+{letter}"],
            )

    def _review(self, menu: QMenu) -> None:
        room, review, actions = self._room, self._room.review, self._actions
        add = partial(actions.add, menu)
        add("review", tr("Show or hide the &review"), room.toggle_review, ["Q"])
        for place in range(review.pages.count()):
            add(
                f"page/{place}", review.pages.tabText(place), partial(review.turn_to, place), [f"{place + 6}"]
            )
        add("closer", tr("Zoom the overview &in"), lambda: review.timeline.zoom(3), ["Alt+Right"])
        add("wider", tr("Zoom the overview &out"), lambda: review.timeline.zoom(1 / 3), ["Alt+Left"])
        menu.addSeparator()
        add("next_kind", tr("Next &kind of episode"), lambda: review.episodes.step_kind(1), ["."])
        add("last_kind", tr("Kind &before"), lambda: review.episodes.step_kind(-1), [","])
        add("noise", tr("The episode is &noise"), review.reject_as_noise, ["Shift+X"])
        add("start", tr("Move its &start"), lambda: review.pick_edge(is_start=True), ["["])
        add("end", tr("Move its &end"), lambda: review.pick_edge(is_start=False), ["]"])
        add("strip", tr("Add this strip to the summary, or &take it out"), review.toggle_strip, ["Z"])
        short = {
            "next_event": tr("Next"),
            "accept": tr("Accept"),
            "reject": tr("Reject"),
            "noise": tr("Noise"),
        }
        short |= {"start": tr("Start"), "end": tr("End"), "strip": tr("Keep strip")}
        for name, text in short.items():
            actions[name].setIconText(
                f"{text} ({actions[name].shortcut().toString(QKeySequence.SequenceFormat.NativeText)})"
            )
        review.episodes.add_buttons([actions[name] for name in short])
        menu.addSeparator()
        add(
            "summary", tr("&Print the summary…"), lambda: room.print_report(is_summary=True), ["Ctrl+Shift+P"]
        )
        follow = actions.add_switch(
            menu,
            "follow",
            tr("&Follow the newest data"),
            room.follow,
            ["Shift+End"],
            on=False,
            remembered=False,
        )
        room.banner.follow.setDefaultAction(follow)

    def _report(self, menu: QMenu) -> None:
        report, offer, add = self._room.report, self._room.summary.offer, partial(self._actions.add, menu)
        add("write", tr("&Write or amend"), report.start_writing, ["R"])
        add("normal", tr("&Normal ECG"), report.enter_normal, ["N"])
        add("use_device", tr("Use the &device's statement"), partial(offer, summary.DEVICE), ["D"])
        add("use_findings", tr("Use RHMS's &findings"), partial(offer, summary.FINDINGS), ["F"])
        add("use_comparison", tr("Use the com&parison"), partial(offer, summary.COMPARISON), ["Shift+F"])
        menu.addSeparator()
        add("save", tr("&Save annotations and a preliminary report"), report.save, [_Standard.Save])
        add("discard", tr("Discard &amendment"), report.discard_amendment)
        add("confirm", tr("&Confirm"), report.confirm, ["Shift+F8"])
        add(
            "confirm_next",
            tr("Confirm and ne&xt"),
            report.confirm_and_next,
            ["F8", "Ctrl+Return", "Ctrl+Enter"],
        )
        menu.addSeparator()
        for name in ("confirm", "confirm_next"):  # A key held down must not sign one exam after another.
            self._actions[name].setAutoRepeat(False)
        add("statements", tr("Statement &library…"), self._window.edit_statements)

    def _add_mode(self, menu: QMenu, mode: MouseMode, text: str, key: str, icon: str) -> None:
        def choose(is_on: bool) -> None:
            if is_on:
                self._room.set_mode(mode)

        switch = self._actions.add_switch(
            menu, f"mode/{mode}", text, choose, [key], icon, on=mode is MouseMode.MOVE, remembered=False
        )
        self._modes.addAction(switch)

    def _fit(self) -> None:
        self._actions["true_size"].setChecked(False)
        self._room.area.set_true_size(None)

    def _set_theme(self, name: str) -> None:
        theme.choose(name)
        self._actions.refresh_icons()

    def _toolbar(self) -> QToolBar:
        actions, controls = self._actions, self._room.controls
        bar = QToolBar(tr("Tools"), movable=False)
        bar.setObjectName("tools")
        bar.setIconSize(QSize(20, 20))
        bar.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        bar.addActions([actions[name] for name in ("worklist", "open", "print")])
        bar.addSeparator()
        for control in (controls.layout, controls.speed, controls.gain, controls.filters):
            bar.addWidget(control)
        for names in (
            ("zoom_out", "zoom_in", "fit", "true_size"),
            (*(f"mode/{mode}" for mode in MouseMode), "march", "play"),
            [f"overlay/{overlay}" for overlay in Overlay],
            ("previous", "compare"),
        ):
            bar.addSeparator()
            bar.addActions([actions[name] for name in names])
        return bar
