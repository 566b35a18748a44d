"""Keeps the open alarms before the user's eyes, also while a dialog covers the window."""

from PySide6.QtCore import QObject, QPoint, QRect, Qt, QTimer, Signal
from PySide6.QtWidgets import QApplication, QDialog, QWidget

from rhms.clinic.monitoring.snapshot import Board
from rhms.clinic.services.alarms import AlarmContext
from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.gui.alarms.card import AlarmCard
from rhms.gui.alarms.history import AlarmsDialog
from rhms.gui.notices import explain
from rhms.gui.panels.context import show_on_map
from rhms.gui.tasks import TaskQueue
from rhms.i18n import tr
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import ClinicAlarm


class AlarmWatch(QObject):
    open_asked = Signal(CatalogueEntry)
    silenced = Signal()
    failed = Signal(Exception)

    def __init__(self, window: QWidget, session: Session) -> None:
        super().__init__(window)
        self._window, self._session = window, session
        self._lane = TaskQueue(self, "alarms")
        self._board = Board()
        self._wanted: ClinicAlarm | None = None
        self.shown: tuple[ClinicAlarm, AlarmContext] | None = None
        """The buttons act on this one, whatever has come since."""
        self.card, self.floating = (self._card() for _ in range(2))
        # With no parent, so that a modal dialog does not block it.
        self.floating.setWindowFlags(
            Qt.WindowType.Tool | Qt.WindowType.WindowStaysOnTopHint | Qt.WindowType.FramelessWindowHint
        )
        self.floating.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.floating.setWindowTitle(tr("RHMS alarm"))
        self._timer = QTimer(self, interval=200)
        self._timer.timeout.connect(self._float_if_covered)

    @property
    def is_idle(self) -> bool:
        return self._lane.is_idle

    def show_board(self, board: Board) -> None:
        """The alarm on screen stays there: another must not slip in under a click on Acknowledge."""
        self._board = board
        same = (each for each in board.alarms if self._wanted and each.alarm_id == self._wanted.alarm_id)
        self._want(next(same, board.alarms[0] if board.alarms else None))

    def reload(self) -> None:
        if self._wanted:
            self._load(self._wanted)

    def look_again(self) -> None:
        """The first message of an alert raises its alarm, and the rest of its strip comes after."""
        if self.shown and (exam := self.shown[1].exam) and exam.record.sender:
            self._lane.start(
                lambda _: self._session.worklist.entry(exam.key),
                lambda now: (
                    self.reload() if now and now.recorded_s > exam.record.signal.recorded_s + 0.01 else None
                ),
                lambda _: None,
            )

    def open(self) -> None:
        if self.shown and (entry := self.shown[1].entry):
            for dialog in reversed(self._window.findChildren(QDialog)):
                dialog.reject()
            self._window.setWindowState(self._window.windowState() & ~Qt.WindowState.WindowMinimized)
            self._window.activateWindow()
            self.open_asked.emit(entry)

    def acknowledge(self, hush: bool = False) -> None:
        if self.shown:
            alert = self.shown[0]
            self._lane.start(
                lambda _: self._session.alarms.acknowledge(alert, silence=hush), None, self.failed.emit
            )

    def show_all(self) -> None:
        AlarmsDialog(
            QApplication.activeModalWidget() or self._window, self._session, self._board, self.open_asked.emit
        ).open()

    def close(self) -> None:
        self._timer.stop()
        self._lane.close(finish=True)
        self.floating.close()

    def _card(self) -> AlarmCard:
        card = AlarmCard(
            self._session.permissions.may(Right.ACKNOWLEDGE),
            self._session.permissions.may(Right.TREAT),
            self._show_map,
        )
        card.hide()
        card.open_asked.connect(self.open)
        card.acknowledged.connect(self.acknowledge)
        card.stepped.connect(self._step)
        card.silenced.connect(self.silenced)
        card.list_asked.connect(self.show_all)
        return card

    def _show_map(self) -> None:
        if self.shown and (position := self.shown[1].position):
            show_on_map(position)

    def _step(self, direction: int) -> None:
        if self._wanted in (alarms := self._board.alarms):
            self._want(alarms[(alarms.index(self._wanted) + direction) % len(alarms)])

    def _want(self, alert: ClinicAlarm | None) -> None:
        before, self._wanted = self._wanted, alert
        if alert is None:
            self._show(None)
        elif self.shown and self.shown[0].alarm_id == alert.alarm_id and self.shown[0].causes == alert.causes:
            self._show((alert, self.shown[1]))
        elif before is None or (before.alarm_id, before.causes) != (alert.alarm_id, alert.causes):
            self._load(alert)

    def _load(self, alert: ClinicAlarm) -> None:
        def done(scene: AlarmContext) -> None:
            if (wanted := self._wanted) and wanted.alarm_id == alert.alarm_id:
                self._show((wanted if wanted.causes == alert.causes else alert, scene))
                self.look_again()

        self._lane.start(
            lambda _: self._session.alarms.context(alert),
            done,
            lambda error: done(AlarmContext(None, problem=explain(error))),
        )

    def _show(self, shown: tuple[ClinicAlarm, AlarmContext] | None) -> None:
        self.shown = shown
        if shown:
            for card in (self.card, self.floating):
                card.show_alarm(*shown, self._board)
        self.card.setVisible(shown is not None)
        self._timer.start() if shown else self._timer.stop()
        self._float_if_covered()

    def _float_if_covered(self) -> None:
        is_covered = QApplication.activeModalWidget() is not None or self._window.isMinimized()
        is_wanted = self.shown is not None and is_covered
        if is_wanted and self.card.isVisible() and not self._window.isMinimized():
            self.floating.setGeometry(QRect(self.card.mapToGlobal(QPoint()), self.card.size()))
        elif is_wanted and not self.floating.isVisible():
            screen = self._window.screen().availableGeometry()
            self.floating.setGeometry(screen.x(), screen.y(), screen.width(), self.floating.height())
        self.floating.setVisible(is_wanted)
        # It must not hide whose limits or identity a dialog is about.
        if is_wanted and (dialog := QApplication.activeModalWidget()):
            top = self.floating.geometry().bottom() + 1
            if (overlap := top - dialog.frameGeometry().top()) > 0:
                spare = (
                    dialog.screen().availableGeometry().bottom() - dialog.frameGeometry().bottom() - overlap
                )
                dialog.resize(dialog.width(), dialog.height() + min(spare, 0))
                dialog.move(dialog.x(), top)
