"""Defines the tabs that hold the three lists."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QTabWidget

from rhms.gui.worklist.exams import Worklist
from rhms.gui.worklist.opened_files import OpenedFiles
from rhms.gui.worklist.rejected import RejectedFiles
from rhms.i18n import tr
from rhms.storage.rejected import Rejection


class ListTabs(QTabWidget):
    """Shows one list at a time, with counts in the titles. The opened files appear once there are any."""

    def __init__(self, worklist: Worklist, rejected_files: RejectedFiles, opened_files: OpenedFiles) -> None:
        super().__init__(documentMode=True)
        self.worklist = worklist
        self._rejected_files = rejected_files
        self._opened_files = opened_files
        self._rejected_count = 0
        self.addTab(worklist, tr("Worklist"))
        self.addTab(rejected_files, tr("Rejected files"))
        self.addTab(opened_files, tr("Files"))
        self.setTabVisible(self.indexOf(opened_files), False)
        worklist.refreshed.connect(self._show_open_exam_count)

    def focus_search(self) -> None:
        self.setCurrentWidget(self.worklist)
        self.worklist.search.setFocus()
        self.worklist.search.selectAll()

    def add_opened_files(self, paths: Sequence[Path]) -> None:
        self.setTabVisible(self.indexOf(self._opened_files), True)
        self._update_rejected_title()
        if len(paths) > 1:
            self.setCurrentWidget(self._opened_files)
        self._opened_files.add(paths)

    def show_rejections(self, rejections: Sequence[Rejection]) -> None:
        self._rejected_files.show_rejections(rejections)
        self._rejected_count = len(rejections)
        self._update_rejected_title()

    def _update_rejected_title(self) -> None:
        # Three tabs fit side by side only with the shorter title.
        has_three_tabs = self.isTabVisible(self.indexOf(self._opened_files))
        title = tr("Rejected") if has_three_tabs else tr("Rejected files")
        if self._rejected_count:
            title += f" ({self._rejected_count})"
        self.setTabText(self.indexOf(self._rejected_files), title)

    def _show_open_exam_count(self) -> None:
        count = self.worklist.listing.open_count
        title = tr("Worklist ({0})").format(count) if count else tr("Worklist")
        self.setTabText(self.indexOf(self.worklist), title)
