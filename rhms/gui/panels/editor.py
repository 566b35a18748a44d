"""Defines the editor of the report's text, which completes an abbreviation from the statement library."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QFocusEvent, QKeyEvent, QTextCursor
from PySide6.QtWidgets import QListWidget, QPlainTextEdit

from rhms.clinic.reading.statements import LibraryStatement, StatementLibrary
from rhms.gui.widgets import NO_ROW
from rhms.i18n import tr

_MIN_HEIGHT_PX = 56
_MAX_SUGGESTIONS = 6
_SUGGESTIONS_FRAME_PX = 4

_ENTER_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class StatementEditor(QPlainTextEdit):
    """Edits the report's text, and suggests statements from the library for the line being typed."""

    def __init__(self) -> None:
        super().__init__(
            placeholderText=tr("Your interpretation. An abbreviation such as sr or lbbb completes its line.")
        )
        self.setTabChangesFocus(True)
        self.setAccessibleName(tr("Report text"))
        self.setMinimumHeight(_MIN_HEIGHT_PX)
        self.library = StatementLibrary()

        self._suggestions: list[LibraryStatement] = []
        # The list is not a popup, because that would take the keyboard, and with it the key that confirms.
        self.suggestion_list = QListWidget(self)
        self.suggestion_list.setObjectName("offers")  # The style sheet finds it by this name.
        self.suggestion_list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.suggestion_list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.suggestion_list.hide()
        self.suggestion_list.clicked.connect(self._accept_suggestion)
        self.cursorPositionChanged.connect(self.suggestion_list.hide)

    @property
    def can_undo(self) -> bool:
        return self.document().isUndoAvailable() and not self.isReadOnly()

    @property
    def can_redo(self) -> bool:
        return self.document().isRedoAvailable() and not self.isReadOnly()

    def append_lines(self, text: str) -> None:
        """Add text on a line of its own at the end, as one step that can be undone."""
        self.expand_abbreviations()
        self.moveCursor(QTextCursor.MoveOperation.End)
        last_line = self.textCursor().block().text()
        self.insertPlainText("\n" + text if last_line.strip() else text)

    def continue_typing(self, text: str) -> None:
        """Take the keyboard, and start a new line with what was typed before the editor had it."""
        self.setFocus()
        self.append_lines(text)
        self._update_suggestions()

    def replace_text(self, text: str) -> None:
        """Replace the whole text, as one step that can be undone."""
        self.selectAll()
        self.insertPlainText(text)

    def expand_abbreviations(self) -> None:
        """Complete the line being typed and the last line, even if a click has hidden the suggestions."""
        self._accept_suggestion()
        end_cursor = self.textCursor()
        end_cursor.movePosition(QTextCursor.MoveOperation.End)
        for cursor in (self.textCursor(), end_cursor):
            if not cursor.atBlockEnd():
                continue
            if statement := self.library.expansion(cursor.block().text()):
                _replace_line(cursor, statement)

    # Keys

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent):
            closes_suggestions = event.key() == Qt.Key.Key_Escape and self.suggestion_list.isVisible()
            if event.type() == QEvent.Type.ShortcutOverride and closes_suggestions:
                event.accept()
                return True
            # Tab is caught here because it moves the focus before `keyPressEvent` sees it.
            is_tab_press = event.type() == QEvent.Type.KeyPress and event.key() == Qt.Key.Key_Tab
            if is_tab_press and self.suggestion_list.isVisible():
                self.suggestion_list.setCurrentRow(max(self.suggestion_list.currentRow(), 0))
                return self._accept_suggestion()
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        is_suggesting = self.suggestion_list.isVisible()
        if is_suggesting and key == Qt.Key.Key_Down:
            self._move_highlight(1)
        elif is_suggesting and key == Qt.Key.Key_Up:
            self._move_highlight(-1)
        elif is_suggesting and key == Qt.Key.Key_Escape:
            self.suggestion_list.hide()
        else:
            if key in _ENTER_KEYS:
                self._accept_suggestion()
            super().keyPressEvent(event)
            if event.text() and not self.isReadOnly():
                self._update_suggestions()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self.suggestion_list.hide()

    # Suggestions

    def _update_suggestions(self) -> None:
        cursor = self.textCursor()
        typed_line = cursor.block().text()
        self._suggestions = (
            self.library.completions(typed_line)[:_MAX_SUGGESTIONS] if cursor.atBlockEnd() else []
        )
        self.suggestion_list.clear()
        if not self._suggestions:
            self.suggestion_list.hide()
            return
        self.suggestion_list.addItems([_suggestion_text(statement) for statement in self._suggestions])
        # Only an exact abbreviation is highlighted, so that Enter never replaces words that were meant.
        self.suggestion_list.setCurrentRow(0 if self.library.expansion(typed_line) else NO_ROW)
        self._show_suggestions_above_cursor()

    def _show_suggestions_above_cursor(self) -> None:
        suggestion_list = self.suggestion_list
        suggestion_list.setParent(self.window())
        height = suggestion_list.sizeHintForRow(0) * suggestion_list.count() + _SUGGESTIONS_FRAME_PX
        editor_corner = self.mapTo(self.window(), self.rect().topLeft())
        top = editor_corner.y() + self.cursorRect().top() - height
        suggestion_list.setGeometry(editor_corner.x(), top, self.width(), height)
        suggestion_list.show()
        suggestion_list.raise_()

    def _move_highlight(self, step: int) -> None:
        """Highlight the next or the previous suggestion. With none highlighted, Up goes to the last."""
        row = max(self.suggestion_list.currentRow() + step, -1)
        self.suggestion_list.setCurrentRow(row % self.suggestion_list.count())

    def _accept_suggestion(self) -> bool:
        """Replace the line with the highlighted suggestion, and return whether there was one."""
        row = self.suggestion_list.currentRow()
        if not self.suggestion_list.isVisible() or row == NO_ROW:
            return False
        _replace_line(self.textCursor(), self._suggestions[row].text)
        self.suggestion_list.hide()
        return True


def _suggestion_text(statement: LibraryStatement) -> str:
    text_on_one_line = " ".join(statement.text.split())
    return f"{statement.abbreviation}   {text_on_one_line}"


def _replace_line(cursor: QTextCursor, text: str) -> None:
    cursor.movePosition(QTextCursor.MoveOperation.StartOfBlock)
    cursor.movePosition(QTextCursor.MoveOperation.EndOfBlock, QTextCursor.MoveMode.KeepAnchor)
    cursor.insertText(text)
