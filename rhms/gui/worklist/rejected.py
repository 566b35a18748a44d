"""Defines the list of the files that RHMS could not import."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QListWidget, QStackedLayout, QWidget

from rhms.clinic.session import Session
from rhms.gui.tasks import TaskQueue
from rhms.gui.widgets import EmptyState, button, column, row
from rhms.i18n import date_time_text, tr
from rhms.storage.rejected import Rejection


class RejectedFiles(QWidget):
    """Lists the rejected files, each with its reason, and lets the user try them again."""

    failed = Signal(Exception)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._tasks = TaskQueue(self, "retry")
        self._rejections: Sequence[Rejection] = ()
        self.list = _create_list()
        self.list.itemSelectionChanged.connect(self._update_retry_button)
        self._empty_state = EmptyState()
        self._empty_state.show_message(
            tr("No rejected files"), tr("A file that cannot be read is kept here, with the reason.")
        )
        self._pages = QStackedLayout()
        self._pages.addWidget(self._empty_state)
        self._pages.addWidget(self.list)
        self.retry_button = button("", self._retry)
        folder_button = button(tr("Show folder"), self._show_folder)
        self.setLayout(column(self._pages, row(self.retry_button, folder_button, margins=(6, 6)), spacing=0))
        self._update_retry_button()

    def show_rejections(self, rejections: Sequence[Rejection]) -> None:
        self._rejections = rejections
        self.list.clear()
        self.list.addItems([_row_text(rejection) for rejection in rejections])
        self._pages.setCurrentWidget(self.list if rejections else self._empty_state)
        self._update_retry_button()

    def stop(self) -> None:
        self._tasks.close(finish=True)

    def _update_retry_button(self) -> None:
        self.retry_button.setText(tr("Retry") if self.list.selectedIndexes() else tr("Retry all"))
        self.retry_button.setEnabled(bool(self._rejections))

    def _retry(self) -> None:
        """Try the selected files again, or all of them if none is selected."""
        selected_rejections = [self._rejections[index.row()] for index in self.list.selectedIndexes()]
        to_retry = selected_rejections or self._rejections
        self.show_rejections([rejection for rejection in self._rejections if rejection not in to_retry])
        self._tasks.start(
            lambda _job: self._session.worklist.retry_rejected(to_retry), None, self.failed.emit
        )

    def _show_folder(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(self._session.station_info.rejected))


def _create_list() -> QListWidget:
    """Return a list whose rows wrap, so that the whole reason can be read."""
    widget = QListWidget()
    widget.setObjectName("worklist")  # The style sheet then draws it like the worklist.
    widget.setAccessibleName(tr("Rejected files"))
    widget.setWordWrap(True)
    widget.setSpacing(4)
    widget.setResizeMode(QListWidget.ResizeMode.Adjust)
    widget.setTextElideMode(Qt.TextElideMode.ElideNone)
    widget.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    widget.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
    return widget


def _row_text(rejection: Rejection) -> str:
    capitalised_reason = rejection.reason[:1].upper() + rejection.reason[1:]
    return f"{rejection.name}\n{capitalised_reason}.\n{date_time_text(rejection.time)}"
