"""The report's text. A line that is an abbreviation is completed from the statement library."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QFocusEvent, QKeyEvent, QTextCursor
from PySide6.QtWidgets import QListWidget, QPlainTextEdit

from rhms.clinic.reading.statements import LibraryStatement, StatementLibrary
from rhms.i18n import tr

_MAX_OFFERS = 6
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class StatementEditor(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__(
            placeholderText=tr("Your interpretation. An abbreviation such as sr or lbbb completes its line.")
        )
        self.setTabChangesFocus(True)
        self.setAccessibleName(tr("Report text"))
        self.setMinimumHeight(56)
        self.library = StatementLibrary()
        self.keeps_letters = False
        """Even while a save makes it read-only: words typed then must not act as shortcuts."""
        self._offered: list[LibraryStatement] = []
        # Not a popup: that would take the keyboard, and with it the key that confirms.
        self.offers = QListWidget(self)
        self.offers.setObjectName("offers")
        self.offers.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.offers.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.offers.hide()
        self.offers.clicked.connect(self.complete)
        self.cursorPositionChanged.connect(self.offers.hide)

    @property
    def can_undo(self) -> bool:
        return self.document().isUndoAvailable() and not self.isReadOnly()

    @property
    def can_redo(self) -> bool:
        return self.document().isRedoAvailable() and not self.isReadOnly()

    def add_lines(self, text: str) -> None:
        """At the end, as one step that can be undone."""
        self.finish()
        self.moveCursor(QTextCursor.MoveOperation.End)
        self.insertPlainText("\n" + text if self.textCursor().block().text().strip() else text)

    def complete(self) -> bool:
        """Replaces the line with the highlighted offer, if there is one."""
        if not self.offers.isVisible() or (place := self.offers.currentRow()) < 0:
            return False
        _replace_line(self.textCursor(), self._offered[place].text)
        self.offers.hide()
        return True

    def finish(self) -> None:
        """Completes the line being typed and the last one, also when a click has put the offers away."""
        self.complete()
        end = self.textCursor()
        end.movePosition(QTextCursor.MoveOperation.End)
        for cursor in (self.textCursor(), end):
            if cursor.atBlockEnd() and (text := self.library.expansion(cursor.block().text())):
                _replace_line(cursor, text)

    def event(self, event: QEvent) -> bool:
        if (
            isinstance(event, QKeyEvent)
            and event.type() == QEvent.Type.ShortcutOverride
            and self.keeps_letters
        ):
            is_chord = event.modifiers() & (
                Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
            )
            if event.text() and event.key() != Qt.Key.Key_Escape and not is_chord:
                event.accept()
                return True
        if isinstance(event, QKeyEvent) and self.offers.isVisible():
            if event.type() == QEvent.Type.ShortcutOverride and event.key() == Qt.Key.Key_Escape:
                event.accept()
                return True
            if event.type() == QEvent.Type.KeyPress and event.key() == Qt.Key.Key_Tab:
                self.offers.setCurrentRow(max(self.offers.currentRow(), 0))
                return self.complete()
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if self.offers.isVisible() and key in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            step = 1 if key == Qt.Key.Key_Down else -1
            self.offers.setCurrentRow(max(self.offers.currentRow() + step, -1) % self.offers.count())
        elif self.offers.isVisible() and key == Qt.Key.Key_Escape:
            self.offers.hide()
        else:
            if key in _ENTER:
                self.complete()
            super().keyPressEvent(event)
            if event.text() and not self.isReadOnly():
                self._offer()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self.offers.hide()

    def _offer(self) -> None:
        """Only an exact abbreviation is highlighted, so Enter never replaces words that were meant."""
        cursor, offers = self.textCursor(), self.offers
        line = cursor.block().text()
        self._offered = self.library.offers(line)[:_MAX_OFFERS] if cursor.atBlockEnd() else []
        offers.clear()
        if not self._offered:
            offers.hide()
            return
        offers.addItems([f"{each.abbreviation}   {' '.join(each.text.split())}" for each in self._offered])
        offers.setCurrentRow(0 if self.library.expansion(line) else -1)
        offers.setParent(self.window())
        height = offers.sizeHintForRow(0) * offers.count() + 4
        corner = self.mapTo(self.window(), self.rect().topLeft())
        offers.setGeometry(corner.x(), corner.y() + self.cursorRect().top() - height, self.width(), height)
        offers.show()
        offers.raise_()


def _replace_line(cursor: QTextCursor, text: str) -> None:
    cursor.movePosition(QTextCursor.MoveOperation.StartOfBlock)
    cursor.movePosition(QTextCursor.MoveOperation.EndOfBlock, QTextCursor.MoveMode.KeepAnchor)
    cursor.insertText(text)
