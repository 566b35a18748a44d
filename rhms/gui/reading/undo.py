"""Undo and redo across the annotations and the report's text, in the order that they were changed."""

from PySide6.QtCore import QObject, Signal

from rhms.gui.panels.editor import StatementEditor
from rhms.gui.reading.annotator import Annotator
from rhms.gui.reading.draft_controller import DraftController

Source = Annotator | StatementEditor


class UndoHistory(QObject):
    changed = Signal()

    def __init__(self, bench: DraftController, annotator: Annotator, editor: StatementEditor) -> None:
        super().__init__(bench)
        self._annotator = annotator
        self._done: list[Source] = []
        self._undone: list[Source] = []
        annotator.stepped.connect(lambda: self._note(annotator))
        editor.document().undoCommandAdded.connect(lambda: self._note(editor))
        bench.desk.opened.connect(self._forget)

    @property
    def can_undo(self) -> bool:
        return any(source.can_undo for source in {self._annotator, *self._done})

    @property
    def can_redo(self) -> bool:
        return any(source.can_redo for source in {self._annotator, *self._undone})

    def undo(self) -> None:
        if self.can_undo:
            # The editor also undoes by itself, and the annotator remembers beyond a change of exam.
            self._done = [source for source in self._done if source.can_undo]
            self._undone.append(source := self._done.pop() if self._done else self._annotator)
            source.undo()
            self.changed.emit()

    def redo(self) -> None:
        if self.can_redo:
            self._undone = [source for source in self._undone if source.can_redo]
            self._done.append(source := self._undone.pop() if self._undone else self._annotator)
            source.redo()
            self.changed.emit()

    def _note(self, source: Source) -> None:
        self._done.append(source)
        self.changed.emit()

    def _forget(self) -> None:
        self._done, self._undone = [], []
        self.changed.emit()
