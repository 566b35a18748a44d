"""Decides which exam is opened next, and keeps the lists in step with the exam that is open."""

from pathlib import Path

from rhms.clinic.exams.model import Exam
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.worklist.exams import Worklist
from rhms.gui.worklist.opened_files import OpenedFiles
from rhms.storage.entries import CatalogueEntry


class ExamNavigator:
    """Takes the reader from one exam to the next, in the worklist or among the opened files."""

    def __init__(
        self,
        loader: ExamLoader,
        drafts: DraftController,
        worklist: Worklist,
        opened_files: OpenedFiles,
        archive_folder: Path,
    ) -> None:
        self._loader = loader
        self._drafts = drafts
        self._worklist = worklist
        self._opened_files = opened_files
        self._archive_folder = archive_folder

    def open_first(self) -> None:
        """Open an exam if none has been asked for yet. A new exam never replaces the one being read."""
        if self._loader.requested_path is not None:
            return
        if entry := self._next_to_read() or self._first_readable():
            self._loader.open(entry.path)

    def open_next(self) -> None:
        """Move on from an exam that the reader has finished with."""
        current_path = self._loader.requested_path
        if self._loader.exam and current_path and not current_path.is_relative_to(self._archive_folder):
            self._opened_files.select_next()
        elif entry := self._next_to_read():
            self._worklist.set_back_step(from_path=entry.path, to_path=current_path)
            self._loader.open(entry.path)

    def preload_next(self) -> None:
        """Load the exams that "Confirm and next" and "Next in the worklist" would open."""
        candidates = (self._next_to_read(), self._worklist.entry_below())
        self._loader.prefetch([entry for entry in candidates if entry])

    def highlight_open_exam(self) -> None:
        requested_path = self._loader.requested_path
        exam = self._loader.exam
        if exam and not self._loader.is_opening:
            self._worklist.highlight(exam.path)
        else:
            self._worklist.highlight(requested_path)
        self._opened_files.highlight(requested_path)

    def was_last_to_read(self, saved_exam: Exam) -> bool:
        """Return whether this exam is finished and still shown, and no other in the worklist is waiting."""
        is_finished = saved_exam.archived is not None and not saved_exam.status.is_open
        is_shown = self._loader.requested_path == saved_exam.path
        return is_finished and is_shown and self._next_to_read() is None

    def _next_to_read(self) -> CatalogueEntry | None:
        return self._worklist.next_to_read(skip=lambda entry: self._drafts.is_saving(entry.exam_id))

    def _first_readable(self) -> CatalogueEntry | None:
        for entry in self._worklist.listing.entries:
            if not entry.is_redacted:
                return entry
        return None
