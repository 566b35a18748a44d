"""Keeps the letters of a typed word from acting as shortcuts, wherever the keyboard happens to be."""

from PySide6.QtCore import QEvent, QKeyCombination, QObject, Qt
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QWidget

from rhms.gui.panels.report import ReportPanel
from rhms.gui.pauses import pause_timer
from rhms.gui.shell.actions import ActionRegistry

_NEXT_LETTER_MS = 400
"""A letter is a shortcut if no other follows it within this time."""
_REPEAT_MS = 1000
"""Within this time, the same shortcut acts again at once."""
_END_OF_TYPING_MS = 2000
"""Typing that the report cannot take is dropped, until the keyboard has been still for this long."""

_SHORTCUT_MODIFIERS = (
    Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.MetaModifier
)
_MODIFIER_KEYS = (Qt.Key.Key_Shift, Qt.Key.Key_CapsLock, Qt.Key.Key_AltGr)


class TypingGuard(QObject):
    """Holds back a letter or a digit that is pressed outside a text field, to see what follows it.

    If another character follows, the reader is typing, and the text goes into the report. If a pause, a click
    or a key such as F8 follows, it was a shortcut, and acts then.
    """

    def __init__(self, window: QWidget, actions: ActionRegistry, report: ReportPanel) -> None:
        super().__init__(window)
        self._window = window
        self._actions = actions
        self._report = report
        self._allows_shortcuts = True
        self._held_character = ""
        self._held_action: QAction | None = None
        self._last_shortcut = ""

        self._hold_timer = pause_timer(self, _NEXT_LETTER_MS)
        self._hold_timer.timeout.connect(self._run_held_shortcut)
        self._repeat_timer = pause_timer(self, _REPEAT_MS)
        self._typing_timer = pause_timer(self, _END_OF_TYPING_MS)

        # A filter on the whole application would run Python for every event of every widget.
        window.installEventFilter(self)
        self._application = QApplication.instance()
        assert isinstance(self._application, QApplication)
        self._application.focusChanged.connect(self._follow_focus)

    def allow_shortcuts(self, is_allowed: bool) -> None:
        """Say whether a single letter can be a shortcut. If it cannot, every letter goes into the report."""
        self._allows_shortcuts = is_allowed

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
        return character.isalnum() or self._is_typing or bool(self._held_character)

    @property
    def _is_typing(self) -> bool:
        return self._typing_timer.isActive() or self._report.awaits_typing

    def _take_character(self, event: QKeyEvent) -> None:
        character = event.text()
        if character == self._held_character:
            self._run_held_shortcut()
        is_repeat = character == self._last_shortcut and self._repeat_timer.isActive()
        action = self._actions.with_shortcut(_shortcut_of(event))

        if self._held_character or self._is_typing or not self._allows_shortcuts:
            self._type(self._take_held_character() + character)
        elif action is None:
            self._type(character)
        elif is_repeat:
            self._run_shortcut(character, action)
        else:
            self._held_character = character
            self._held_action = action
            self._hold_timer.start()
            self._watch_all_clicks(True)

    def _type(self, text: str) -> None:
        self._last_shortcut = ""
        if not self._report.type_text(text):
            self._typing_timer.start()

    def _end_typing(self) -> None:
        self._typing_timer.stop()
        self._run_held_shortcut()

    def _take_held_character(self) -> str:
        character = self._held_character
        if character:
            self._held_character = ""
            self._hold_timer.stop()
            self._watch_all_clicks(False)
        return character

    def _run_held_shortcut(self) -> None:
        character = self._take_held_character()
        if character and self._held_action:
            self._run_shortcut(character, self._held_action)

    def _run_shortcut(self, character: str, action: QAction) -> None:
        self._last_shortcut = character
        self._repeat_timer.start()
        if action.isEnabled():
            action.trigger()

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
