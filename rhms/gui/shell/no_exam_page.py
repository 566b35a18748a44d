"""Defines the page that takes the place of the reading page while no exam is open."""

from pathlib import Path

from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.widgets import EmptyState
from rhms.i18n import tr


class NoExamPage(EmptyState):
    """Says why an exam could not be opened, or else how to get one."""

    def __init__(self, loader: ExamLoader, inbox: Path) -> None:
        super().__init__()
        self._loader = loader
        self._inbox = inbox

    def refresh(self) -> None:
        problem = self._loader.problem
        if not problem:
            advice = tr("Put ECG files in\n{0}\n\nOr drop a file on this window, to read it where it is.")
            self.show_message(tr("No exam is open"), advice.format(self._inbox))
        elif self._loader.is_restricted:
            self.show_message(tr("This exam is restricted"), problem)
        else:
            self.show_message(tr("This exam cannot be opened"), problem)
