"""Undoes and redoes changes to the annotations and the report's text, in the order that they were made."""

from PySide6.QtCore import QObject, Signal

from rhms.gui.controllers.annotator import Annotator
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.panels.editor import StatementEditor

_Undoable = Annotator | StatementEditor


class UndoHistory(QObject):
    """Remembers whether each change was the annotator's or the text editor's, and asks that one to undo it.

    Both keep the changes themselves. The editor also undoes on its own, so an entry here can be stale.
    The annotator remembers beyond a change of exam, so it is asked when there is no entry left.
    """

    changed = Signal()

    def __init__(self, drafts: DraftController, annotator: Annotator, editor: StatementEditor) -> None:
        super().__init__(drafts)
        self._annotator = annotator
        self._undo_order: list[_Undoable] = []
        self._redo_order: list[_Undoable] = []
        annotator.change_made.connect(lambda: self._add_entry(annotator))
        editor.document().undoCommandAdded.connect(lambda: self._add_entry(editor))
        drafts.loader.opened.connect(self._clear)

    @property
    def can_undo(self) -> bool:
        return any(source.can_undo for source in {self._annotator, *self._undo_order})

    @property
    def can_redo(self) -> bool:
        return any(source.can_redo for source in {self._annotator, *self._redo_order})

    def undo(self) -> None:
        if not self.can_undo:
            return
        self._undo_order = [source for source in self._undo_order if source.can_undo]
        source = self._undo_order.pop() if self._undo_order else self._annotator
        self._redo_order.append(source)
        source.undo()
        self.changed.emit()

    def redo(self) -> None:
        if not self.can_redo:
            return
        self._redo_order = [source for source in self._redo_order if source.can_redo]
        source = self._redo_order.pop() if self._redo_order else self._annotator
        self._undo_order.append(source)
        source.redo()
        self.changed.emit()

    def _add_entry(self, source: _Undoable) -> None:
        self._undo_order.append(source)
        self.changed.emit()

    def _clear(self) -> None:
        self._undo_order = []
        self._redo_order = []
        self.changed.emit()
