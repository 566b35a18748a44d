"""Defines the list of the files that RHMS could not import."""

from collections.abc import Sequence

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRect, QSize, Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QListWidget, QStackedLayout, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from rhms.clinic.exams.matches import RetryResult
from rhms.clinic.session import Session
from rhms.gui.tasks import TaskQueue
from rhms.gui.widgets import EmptyState, button, column, row
from rhms.gui.worklist.join_dialog import JoinDialog
from rhms.i18n import date_time_text, tr
from rhms.record import RhmsError
from rhms.storage.rejected import Rejection

_ROW_PADDING_PX = 24


class RejectedFiles(QWidget):
    """Lists the rejected files, each with its reason, and lets the user try them again or join them."""

    failed = Signal(Exception)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._tasks = TaskQueue(self, "retry")
        self._rejections: Sequence[Rejection] = ()
        self.list = _create_list()
        self.list.itemSelectionChanged.connect(self._update_buttons)
        self._empty_state = EmptyState()
        self._empty_state.show_message(
            tr("No rejected files"), tr("A file that cannot be read is kept here, with the reason.")
        )
        self._pages = QStackedLayout()
        self._pages.addWidget(self._empty_state)
        self._pages.addWidget(self.list)
        self.retry_button = button("", self._retry)
        self.join_button = button(tr("Join…"), self._open_join_dialog)
        self.join_button.setToolTip(tr("Join files of one record that arrived apart"))
        folder_button = button(tr("Show folder"), self._show_folder)
        buttons = row(self.retry_button, self.join_button, folder_button, margins=(6, 6))
        self.setLayout(column(self._pages, buttons, spacing=0))
        self._update_buttons()

    def show_rejections(self, rejections: Sequence[Rejection]) -> None:
        self._rejections = rejections
        self.list.clear()
        self.list.addItems([_row_text(rejection) for rejection in rejections])
        self._pages.setCurrentWidget(self.list if rejections else self._empty_state)
        self._update_buttons()

    def stop(self) -> None:
        self._tasks.close(finish=True)

    def _update_buttons(self) -> None:
        self.retry_button.setText(tr("Retry") if self.list.selectedIndexes() else tr("Retry all"))
        self.retry_button.setEnabled(bool(self._rejections))
        self.join_button.setEnabled(any(file.question or file.missing_file for file in self._rejections))

    def _selected_rejections(self) -> list[Rejection]:
        return [self._rejections[index.row()] for index in self.list.selectedIndexes()]

    def _retry(self) -> None:
        """Try the selected files again, or all of them if none is selected."""
        to_retry = self._selected_rejections() or self._rejections
        self.show_rejections([rejection for rejection in self._rejections if rejection not in to_retry])

        def finish(result: RetryResult) -> None:
            self.show_rejections(result.still_rejected)
            if result.problems:
                self.failed.emit(RhmsError(" ".join(result.problems)))
            if result.held_back and self.isVisible():
                JoinDialog(self, self._session, result.held_back, is_after_retry=True).open()

        def fail(error: Exception) -> None:
            self.show_rejections(list(dict.fromkeys([*to_retry, *self._rejections])))
            self.failed.emit(error)

        self._tasks.start(lambda _job: self._session.worklist.retry_rejected(to_retry), finish, fail)

    def _open_join_dialog(self) -> None:
        JoinDialog(self, self._session, self._selected_rejections()).open()

    def _show_folder(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(self._session.station_info.rejected))


class _WrappingDelegate(QStyledItemDelegate):
    """Makes each row tall enough for its text. Qt's own height ignores the padding, and cuts off the end."""

    def __init__(self, view: QListWidget) -> None:
        super().__init__(view)
        self._view = view

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex) -> QSize:
        width_px = max(self._view.viewport().width() - _ROW_PADDING_PX, 1)
        metrics = self._view.fontMetrics()
        text_area = metrics.boundingRect(QRect(0, 0, width_px, 0), Qt.TextFlag.TextWordWrap, index.data())
        return QSize(width_px, text_area.height() + metrics.height() // 2)


def _create_list() -> QListWidget:
    """Return a list whose rows wrap, so that the whole reason can be read."""
    widget = QListWidget()
    widget.setObjectName("worklist")  # The style sheet then draws it like the worklist.
    widget.setAccessibleName(tr("Rejected files"))
    widget.setWordWrap(True)
    widget.setItemDelegate(_WrappingDelegate(widget))
    widget.setSpacing(4)
    widget.setResizeMode(QListWidget.ResizeMode.Adjust)
    widget.setTextElideMode(Qt.TextElideMode.ElideNone)
    widget.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    widget.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
    return widget


def _row_text(rejection: Rejection) -> str:
    capitalised_reason = rejection.reason[:1].upper() + rejection.reason[1:]
    return f"{rejection.name}\n{capitalised_reason}.\n{date_time_text(rejection.time)}"
