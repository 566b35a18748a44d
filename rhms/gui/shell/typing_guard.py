"""Keeps the letters of a typed word from acting as shortcuts, wherever the keyboard happens to be."""

from enum import StrEnum
from typing import NamedTuple

from PySide6.QtCore import QEvent, QKeyCombination, QObject, Qt, Signal
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QWidget

from rhms.gui.panels.report import ReportPanel
from rhms.gui.pauses import pause_timer
from rhms.gui.shell.actions import ActionRegistry

_SHORT_PAUSE_MS = 400
_LONG_PAUSE_MS = 1200
_RECENT_MS = 1000
"""For this long after it has acted, a shortcut acts again at once, or may turn out to begin a word."""
_END_OF_TYPING_MS = 2000
"""Typing that the report cannot take is dropped, until the keyboard has been still for this long."""
_MAX_HELD_SHORTCUTS = 3
"""A text may begin with three of a kind, as "111 bpm" does."""

_ACTIONS_THAT_OPEN_AN_EXAM = frozenset({"next", "back"})
_REVIEW_ACTIONS = frozenset({"next_event", "last_event", "accept", "reject", "noise", "strip"})
"""A reader who goes through a Holter's episodes presses these in any order, as fast as typing."""

_SHORTCUT_MODIFIERS = (
    Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.MetaModifier
)
_MODIFIER_KEYS = (Qt.Key.Key_Shift, Qt.Key.Key_CapsLock, Qt.Key.Key_AltGr)


class LetterShortcuts(StrEnum):
    """Says how long a pause makes a single letter a shortcut. The values are stored in window.ini."""

    QUICK = "quick"
    SLOW = "slow"
    NEVER = "never"


class _Shortcut(NamedTuple):
    character: str
    action: QAction

    def continues(self, earlier: "_Shortcut") -> bool:
        """Return whether the two make a series of commands, and not the beginning of a word."""
        names = {self.action.objectName(), earlier.action.objectName()}
        return len(names) == 1 or names <= _REVIEW_ACTIONS


class TypingGuard(QObject):
    """Holds back a letter or a digit that is pressed outside a text field, to see what follows it.

    If another character follows, the reader is typing, and the text goes into the report. If a pause, a click
    or a key such as F8 follows, it was a shortcut, and acts then.
    """

    word_misread = Signal(str)
    """This letter acted as a shortcut, and then turned out to begin a word."""

    def __init__(self, window: QWidget, actions: ActionRegistry, report: ReportPanel) -> None:
        super().__init__(window)
        self._window = window
        self._actions = actions
        self._report = report
        self._mode = LetterShortcuts.QUICK
        self._held: list[_Shortcut] = []
        self._recent: _Shortcut | None = None
        self._text_before_recent = ""

        self._hold_timer = pause_timer(self, _SHORT_PAUSE_MS)
        self._hold_timer.timeout.connect(self._run_held_shortcuts)
        self._recent_timer = pause_timer(self, _RECENT_MS)
        self._recent_timer.timeout.connect(self._forget_recent)
        self._dropping_timer = pause_timer(self, _END_OF_TYPING_MS)

        # A filter on the whole application would run Python for every event of every widget.
        window.installEventFilter(self)
        self._application = QApplication.instance()
        assert isinstance(self._application, QApplication)
        self._application.focusChanged.connect(self._follow_focus)

    def set_mode(self, mode: LetterShortcuts) -> None:
        self._mode = mode
        self._hold_timer.setInterval(_LONG_PAUSE_MS if mode is LetterShortcuts.SLOW else _SHORT_PAUSE_MS)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.MouseButtonPress:
            self._end_typing()
            return False
        if event.type() not in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress):
            return False
        assert isinstance(event, QKeyEvent)
        if not self._guards(watched) or event.key() in _MODIFIER_KEYS:
            return False

        if not self._is_text(event):
            self._end_typing()
            return False
        if event.type() == QEvent.Type.KeyPress:
            self._take_character(event)
        event.accept()  # Accepting a ShortcutOverride keeps Qt from looking for the key's shortcut.
        return True

    def _follow_focus(self, old: QWidget | None, new: QWidget | None) -> None:
        if old is not None and old is not self._window:
            old.removeEventFilter(self)
        if new is not None and new.window() is self._window:
            new.installEventFilter(self)

    def _guards(self, watched: QObject) -> bool:
        """Return whether a key for this object is one for the main window, outside any text field."""
        if not isinstance(watched, QWidget) or watched.window() is not self._window:
            return False
        focused = self._window.focusWidget()
        is_in_field = focused is not None and focused.testAttribute(Qt.WidgetAttribute.WA_InputMethodEnabled)
        return not is_in_field and QApplication.activePopupWidget() is None

    def _is_text(self, event: QKeyEvent) -> bool:
        """Return whether the key may be part of a text. A space or a sign is, but only after a letter."""
        character = event.text()
        if not character or not character.isprintable() or event.modifiers() & _SHORTCUT_MODIFIERS:
            return False
        return character.isalnum() or self._is_typing or bool(self._held)

    @property
    def _is_typing(self) -> bool:
        return self._dropping_timer.isActive() or self._report.awaits_typing

    def _take_character(self, event: QKeyEvent) -> None:
        character = event.text()
        action = self._actions.with_shortcut(_shortcut_of(event))
        shortcut = _Shortcut(character, action) if action else None

        if not self._held and (self._is_typing or self._mode is LetterShortcuts.NEVER):
            self._type(character)
        elif self._held and shortcut and shortcut.continues(self._held[-1]):
            self._hold(shortcut)
            if event.isAutoRepeat() or len(self._held) > _MAX_HELD_SHORTCUTS:
                self._run_held_shortcuts()
        elif self._held:
            self._type("".join(held.character for held in self._take_held()) + character)
        elif shortcut and self._recent and shortcut.continues(self._recent):
            self._run(shortcut)
        elif self._recent and self._report.editor.library.has_word_starting(
            self._recent.character + character
        ):
            self._resume_word(self._recent, character)
        elif shortcut:
            self._hold(shortcut)
        else:
            self._type(character)

    def _type(self, text: str) -> None:
        self._forget_recent()
        if self._dropping_timer.isActive() or not self._report.type_text(text):
            self._dropping_timer.start()

    def _resume_word(self, misread: _Shortcut, character: str) -> None:
        """Go on with a word whose first letter has acted as a shortcut, because it was typed slowly."""
        if misread.action.objectName() in _ACTIONS_THAT_OPEN_AN_EXAM:
            self._dropping_timer.start()  # The word was meant for another patient's report.
        elif self._report.editor.toPlainText() != self._text_before_recent:
            self._report.editor.replace_text(self._text_before_recent)
        self._type(misread.character + character)
        self.word_misread.emit(misread.character)

    def _end_typing(self) -> None:
        self._dropping_timer.stop()
        self._run_held_shortcuts()
        self._forget_recent()

    def _hold(self, shortcut: _Shortcut) -> None:
        self._held.append(shortcut)
        self._hold_timer.start()
        self._watch_all_clicks(True)

    def _take_held(self) -> list[_Shortcut]:
        held = self._held
        if held:
            self._held = []
            self._hold_timer.stop()
            self._watch_all_clicks(False)
        return held

    def _run_held_shortcuts(self) -> None:
        for shortcut in self._take_held():
            self._run(shortcut)

    def _run(self, shortcut: _Shortcut) -> None:
        self._recent = shortcut
        self._text_before_recent = self._report.editor.toPlainText()
        self._recent_timer.start()
        if shortcut.action.isEnabled():
            shortcut.action.trigger()

    def _forget_recent(self) -> None:
        self._recent = None

    def _watch_all_clicks(self, is_watching: bool) -> None:
        """A click right after a shortcut, as with the caliper, has to find that the shortcut has acted."""
        assert self._application
        if is_watching:
            self._application.installEventFilter(self)
        else:
            self._application.removeEventFilter(self)


def _shortcut_of(event: QKeyEvent) -> QKeySequence:
    """Return the key as a shortcut. Shift counts only with a letter, as some layouts need it for digits."""
    is_shifted = event.text().isalpha() and event.modifiers() & Qt.KeyboardModifier.ShiftModifier
    modifier = Qt.KeyboardModifier.ShiftModifier if is_shifted else Qt.KeyboardModifier.NoModifier
    return QKeySequence(QKeyCombination(modifier, Qt.Key(event.key())))
