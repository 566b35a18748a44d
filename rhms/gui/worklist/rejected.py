"""The files that were refused, each with its reason."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QListWidget, QStackedLayout, QWidget

from rhms.clinic.session import Session
from rhms.gui.tasks import TaskQueue
from rhms.gui.widgets import EmptyState, button, column, row
from rhms.i18n import tr, when
from rhms.storage.rejected import Rejection


class RejectedFiles(QWidget):
    failed = Signal(Exception)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._lane = TaskQueue(self, "retry")
        self._refusals: Sequence[Rejection] = ()
        self.list = QListWidget()
        self.list.setObjectName("worklist")
        self.list.setAccessibleName(tr("Refused files"))
        self.list.setWordWrap(True)
        self.list.setSpacing(4)
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.list.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.list.itemSelectionChanged.connect(self._name_button)
        self._empty = EmptyState()
        self._empty.say(
            tr("Nothing was refused"), tr("A file that cannot be read is kept here, with the reason.")
        )
        self._pages = QStackedLayout()
        self._pages.addWidget(self._empty)
        self._pages.addWidget(self.list)
        self.retry_button = button("", self._retry)
        folder = QUrl.fromLocalFile(session.station_info.rejected)
        show_folder = button(tr("Show folder"), lambda: QDesktopServices.openUrl(folder))
        self.setLayout(column(self._pages, row(self.retry_button, show_folder, margins=(6, 6)), spacing=0))
        self._name_button()

    def show_refusals(self, refusals: Sequence[Rejection]) -> None:
        self._refusals = refusals
        self.list.clear()
        self.list.addItems(
            [f"{r.name}\n{r.reason[:1].upper()}{r.reason[1:]}.\n{when(r.time)}" for r in refusals]
        )
        self._pages.setCurrentWidget(self.list if refusals else self._empty)
        self._name_button()

    def stop(self) -> None:
        self._lane.close(finish=True)

    def _name_button(self) -> None:
        self.retry_button.setText(tr("Retry") if self.list.selectedIndexes() else tr("Retry all"))
        self.retry_button.setEnabled(bool(self._refusals))

    def _retry(self) -> None:
        chosen = [self._refusals[index.row()] for index in self.list.selectedIndexes()] or self._refusals
        self.show_refusals([refusal for refusal in self._refusals if refusal not in chosen])
        self._lane.start(lambda _: self._session.worklist.retry_rejected(chosen), None, self.failed.emit)
