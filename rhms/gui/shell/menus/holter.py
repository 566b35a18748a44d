"""Defines the Holter menu."""

from functools import partial

from PySide6.QtWidgets import QMainWindow

from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.reading.page import ReadingPage
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.menus.base import Menu
from rhms.gui.widgets import shortcut_text
from rhms.i18n import tr

_OVERVIEW_ZOOM_FACTOR = 3
# The keys 1 to 5 switch the overlays and the plethysmogram.
_FIRST_TAB_KEY = 6


class HolterMenu(Menu):
    """Shows the Holter review, edits its episodes, and prints its summary."""

    def __init__(
        self, window: QMainWindow, actions: ActionRegistry, loader: ExamLoader, page: ReadingPage
    ) -> None:
        """The Annotate menu must exist already, because some of its actions become buttons of the review."""
        super().__init__(window, actions, tr("Ho&lter"))
        self._loader = loader
        self._annotator = page.annotator
        self._holter = page.holter

        self._add("review", tr("Show or hide the Holter &review"), page.toggle_holter_review, ["Q"])
        self._add_tab_entries()
        self._add_overview_entries()
        self._menu.addSeparator()
        self._add_episode_entries()
        self._add_episode_buttons()
        self._menu.addSeparator()
        print_summary = partial(page.print_report, is_summary=True)
        self._add("summary", tr("&Print the summary…"), print_summary, ["Ctrl+Shift+P"])
        follow_action = self._add_switch(
            "follow",
            tr("&Follow the newest data"),
            page.set_following,
            ["Shift+End"],
            default=False,
            remember=False,
        )
        page.banner.follow_button.setDefaultAction(follow_action)

    def update_actions(self) -> None:
        self._actions.set_enabled(["review", "strip", "summary"], self._loader.exam is not None)
        tabs = [f"page/{index}" for index in range(self._holter.pages.count())]
        self._actions.set_enabled([*tabs, "closer", "wider", "next_kind", "last_kind"], self._holter.is_open)
        self._actions.set_enabled(["noise", "start", "end"], self._annotator.episode is not None)

    def _add_tab_entries(self) -> None:
        tabs = self._holter.pages
        for index in range(tabs.count()):
            key = str(_FIRST_TAB_KEY + index)
            self._add(f"page/{index}", tabs.tabText(index), partial(self._holter.show_page, index), [key])

    def _add_overview_entries(self) -> None:
        zoom = self._holter.timeline.zoom
        self._add("closer", tr("Zoom the overview &in"), lambda: zoom(_OVERVIEW_ZOOM_FACTOR), ["Alt+Right"])
        self._add(
            "wider", tr("Zoom the overview &out"), lambda: zoom(1 / _OVERVIEW_ZOOM_FACTOR), ["Alt+Left"]
        )

    def _add_episode_entries(self) -> None:
        holter = self._holter
        self._add("next_kind", tr("Next &kind of episode"), lambda: holter.episodes.step_kind(1), ["."])
        self._add("last_kind", tr("Pre&vious kind of episode"), lambda: holter.episodes.step_kind(-1), [","])
        self._add("noise", tr("Reject the episode as &noise"), holter.reject_as_noise, ["Shift+X"])
        self._add("start", tr("Move the episode's &start"), lambda: holter.pick_edge(is_start=True), ["["])
        self._add("end", tr("Move the episode's &end"), lambda: holter.pick_edge(is_start=False), ["]"])
        self._add("strip", tr("Add this strip to the summary, or &take it out"), holter.toggle_strip, ["Z"])

    def _add_episode_buttons(self) -> None:
        """Give the list of episodes a row of buttons, each with a short text and its shortcut."""
        button_texts = {
            "next_event": tr("Next"),
            "accept": tr("Accept"),
            "reject": tr("Reject"),
            "noise": tr("Noise"),
            "start": tr("Start"),
            "end": tr("End"),
            "strip": tr("Keep strip"),
        }
        for name, text in button_texts.items():
            action = self._actions[name]
            action.setIconText(f"{text} ({shortcut_text(action)})")
        self._holter.episodes.add_buttons([self._actions[name] for name in button_texts])
