"""Keeps the open alarms in the user's sight, even while a dialog covers the window."""

from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QObject, QPoint, QRect, Qt, QTimer, Signal
from PySide6.QtWidgets import QApplication, QDialog, QWidget

from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.services.alarms import AlarmContext
from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.gui.alarms.acknowledging import AcknowledgeDialog
from rhms.gui.alarms.card import AlarmCard
from rhms.gui.alarms.history import AlarmHistoryDialog
from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.exam_text import alarm_causes_text, entry_name
from rhms.gui.maps import show_on_map
from rhms.gui.notices import user_message
from rhms.gui.tasks import TaskQueue
from rhms.i18n import tr
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import ClinicAlarm

_COVER_CHECK_INTERVAL_MS = 200
_MIN_GROWTH_S = 0.01


class DisplayedAlarm(NamedTuple):
    """Holds an alarm as the cards show it."""

    alarm: ClinicAlarm
    context: AlarmContext

    @property
    def patient_title(self) -> str:
        """Return the name and the ID of the alarm's patient, as far as they are known."""
        entry = self.context.entry
        if entry is None:
            return tr("an unknown patient")
        return (
            tr("{0}, ID {1}").format(entry_name(entry), entry.patient_id)
            if entry.patient_id
            else entry_name(entry)
        )


class AlarmController(QObject):
    """Chooses which open alarm is on screen, loads its ECG, and carries out what its buttons ask for.

    Two cards show the same alarm. `card` is part of the window, and `floating_card` appears above
    everything else while the window is minimised or blocked by a dialog.
    """

    open_requested = Signal(CatalogueEntry)
    sound_pause_requested = Signal()
    """The user has asked to pause the sound."""
    changed = Signal()
    """Another alarm is on screen, or there is another acknowledgement to take back."""
    acknowledged = Signal(str)
    """This carries a sentence that says whose alarm has been acknowledged."""
    failed = Signal(Exception)

    def __init__(self, window: QWidget, session: Session, loader: ExamLoader) -> None:
        super().__init__(window)
        self._loader = loader
        self.last_acknowledged: DisplayedAlarm | None = None
        self._window = window
        self._session = session
        self._tasks = TaskQueue(self, "alarms")
        self._snapshot = ClinicSnapshot()
        self._selected: ClinicAlarm | None = None
        """This is the alarm that is to be on screen. Its ECG may still be loading."""
        self.displayed: DisplayedAlarm | None = None
        """This is the alarm that is on screen. The buttons act on it, whatever has come since."""
        self.card = self._new_card()
        self.floating_card = self._new_floating_card()
        self._cover_check_timer = QTimer(self, interval=_COVER_CHECK_INTERVAL_MS)
        self._cover_check_timer.timeout.connect(self._update_floating_card)

    @property
    def is_idle(self) -> bool:
        return self._tasks.is_idle

    def show_snapshot(self, snapshot: ClinicSnapshot) -> None:
        """Show the most urgent alarm, unless the one on screen is still open.

        That one stays, so that another cannot slip in under a click on Acknowledge.
        """
        self._snapshot = snapshot
        for alarm in snapshot.alarms:
            if self._selected and alarm.alarm_id == self._selected.alarm_id:
                self._select(alarm)
                return
        self._select(snapshot.alarms[0] if snapshot.alarms else None)

    def reload(self) -> None:
        if self._selected:
            self._load(self._selected)

    def reload_if_exam_grew(self) -> None:
        """Reload the alarm if its exam has grown.

        A device's first message raises the alarm, and the rest of the strip comes in later messages.
        """
        exam = self.displayed.context.exam if self.displayed else None
        if exam is None or not exam.record.sender:
            return

        def reload_if_longer(entry: CatalogueEntry | None) -> None:
            if entry and entry.recorded_s > exam.record.signal.recorded_s + _MIN_GROWTH_S:
                self.reload()

        self._tasks.start(lambda _: self._session.worklist.entry(exam.key), reload_if_longer, lambda _: None)

    def open_exam(self) -> None:
        """Close every dialog, bring the window to the front, and ask it to open the alarm's exam."""
        entry = self.displayed.context.entry if self.displayed else None
        if entry is None:
            return
        for dialog in reversed(self._window.findChildren(QDialog)):
            dialog.reject()
        self._window.setWindowState(self._window.windowState() & ~Qt.WindowState.WindowMinimized)
        self._window.activateWindow()
        self.open_requested.emit(entry)

    def acknowledge(self, silence: bool = False) -> None:
        """Acknowledge the alarm on screen, but ask first if another patient's exam is in view too.

        With `silence`, its causes are also held back for a while.
        """
        displayed = self.displayed
        parent = QApplication.activeModalWidget() or self._window
        if displayed is None or isinstance(parent, AcknowledgeDialog):
            return
        open_exam = None if self._window.isMinimized() else self._loader.exam
        if open_exam is None or open_exam.patient_key == displayed.alarm.patient_key:
            self._acknowledge(displayed, silence)
            return

        causes = (
            displayed.context.problem
            if displayed.context.is_restricted
            else alarm_causes_text(displayed.alarm)
        )
        dialog = AcknowledgeDialog(parent, displayed.patient_title, causes, open_exam)
        dialog.accepted.connect(lambda: self._acknowledge(displayed, silence))
        for alarm in self._snapshot.alarms:
            if alarm.patient_key == open_exam.patient_key:
                dialog.offer(tr("&Show the open patient's alarm"), partial(self._select, alarm))
                break
        dialog.open()

    def take_back(self) -> None:
        """Open the alarm again that was last acknowledged in this window."""
        acknowledged = self.last_acknowledged
        if acknowledged:
            self._tasks.start(
                lambda _: self._session.alarms.take_back_acknowledgement(acknowledged.alarm),
                lambda _: self._set_last_acknowledged(None),
                self.failed.emit,
            )

    def _acknowledge(self, displayed: DisplayedAlarm, silence: bool) -> None:
        def on_done(_: None) -> None:
            self._set_last_acknowledged(displayed)
            message = tr("Acknowledged the alarm of {0}. Ctrl+F9 takes that back.")
            self.acknowledged.emit(message.format(displayed.patient_title))

        self._tasks.start(
            lambda _: self._session.alarms.acknowledge(displayed.alarm, silence=silence),
            on_done,
            self.failed.emit,
        )

    def _set_last_acknowledged(self, displayed: DisplayedAlarm | None) -> None:
        self.last_acknowledged = displayed
        self.changed.emit()

    def show_history(self) -> None:
        parent = QApplication.activeModalWidget() or self._window
        AlarmHistoryDialog(parent, self._session, self._snapshot, self.open_requested.emit).open()

    def close(self) -> None:
        self._cover_check_timer.stop()
        self._tasks.close(finish=True)
        self.floating_card.close()

    def _new_card(self) -> AlarmCard:
        card = AlarmCard(
            may_acknowledge=self._session.permissions.may(Right.ACKNOWLEDGE),
            may_silence=self._session.permissions.may(Right.TREAT),
            shows_patient=self._session.permissions.has_clinical_role,
            show_map=self._show_map,
        )
        card.hide()
        card.open_requested.connect(self.open_exam)
        card.acknowledge_requested.connect(self.acknowledge)
        card.step_requested.connect(self._step)
        card.sound_pause_requested.connect(self.sound_pause_requested)
        card.history_requested.connect(self.show_history)
        return card

    def _new_floating_card(self) -> AlarmCard:
        """It has no parent, so that a modal dialog does not block it."""
        card = self._new_card()
        card.setWindowFlags(
            Qt.WindowType.Tool | Qt.WindowType.WindowStaysOnTopHint | Qt.WindowType.FramelessWindowHint
        )
        card.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        card.setWindowTitle(tr("RHMS alarm"))
        return card

    def _show_map(self) -> None:
        if self.displayed and self.displayed.context.position:
            show_on_map(self.displayed.context.position)

    def _step(self, direction: int) -> None:
        """Select the next or the previous alarm. The first follows the last."""
        alarms = self._snapshot.alarms
        if self._selected in alarms:
            index = (alarms.index(self._selected) + direction) % len(alarms)
            self._select(alarms[index])

    def _select(self, alarm: ClinicAlarm | None) -> None:
        """Put an alarm on screen. Its ECG is loaded unless it is on screen or being loaded already."""
        previous = self._selected
        self._selected = alarm
        if alarm is None:
            self._show(None)
        elif self.displayed and _is_same_with_same_causes(self.displayed.alarm, alarm):
            self._show(DisplayedAlarm(alarm, self.displayed.context))
        elif previous is None or not _is_same_with_same_causes(previous, alarm):
            self._load(alarm)

    def _load(self, alarm: ClinicAlarm) -> None:
        """Load the alarm's ECG and contact details. The alarm is shown even if that fails."""

        def show_with_context(context: AlarmContext) -> None:
            selected = self._selected
            if selected is None or selected.alarm_id != alarm.alarm_id:
                return
            # The context belongs to the causes that it was loaded for. Newer causes get a load of their own.
            matching_alarm = selected if selected.causes == alarm.causes else alarm
            self._show(DisplayedAlarm(matching_alarm, context))
            self.reload_if_exam_grew()

        def show_with_error(error: Exception) -> None:
            show_with_context(AlarmContext(None, problem=user_message(error)))

        self._tasks.start(lambda _: self._read_context(alarm), show_with_context, show_with_error)

    def _read_context(self, alarm: ClinicAlarm) -> AlarmContext:
        """A user with no clinical role gets only what Open needs, so no ECG is loaded or logged for them."""
        if self._session.permissions.has_clinical_role:
            return self._session.alarms.context(alarm)
        exam_id = alarm.causes[0].exam_id
        return AlarmContext(self._session.worklist.entry(exam_id) if exam_id else None)

    def _show(self, displayed: DisplayedAlarm | None) -> None:
        self.displayed = displayed
        if displayed:
            for card in (self.card, self.floating_card):
                card.show_alarm(displayed.alarm, displayed.context, self._snapshot)
            self.card.show()
            self._cover_check_timer.start()
        else:
            self.card.hide()
            self._cover_check_timer.stop()
        self._update_floating_card()
        self.changed.emit()

    def _update_floating_card(self) -> None:
        is_window_covered = QApplication.activeModalWidget() is not None or self._window.isMinimized()
        if self.displayed is None or not is_window_covered:
            self.floating_card.hide()
            return
        self._place_floating_card()
        self.floating_card.show()
        if dialog := QApplication.activeModalWidget():
            self._move_below_floating_card(dialog)

    def _place_floating_card(self) -> None:
        """Lay it over the window's own card, or along the top of the screen if that one is out of sight."""
        if self.card.isVisible() and not self._window.isMinimized():
            self.floating_card.setGeometry(QRect(self.card.mapToGlobal(QPoint()), self.card.size()))
        elif not self.floating_card.isVisible():
            screen = self._window.screen().availableGeometry()
            height_px = self.floating_card.height()
            self.floating_card.setGeometry(screen.x(), screen.y(), screen.width(), height_px)

    def _move_below_floating_card(self, dialog: QWidget) -> None:
        """The card must not hide the dialog's heading, which says whose limits or identity it is about."""
        new_top_px = self.floating_card.geometry().bottom() + 1
        overlap_px = new_top_px - dialog.frameGeometry().top()
        if overlap_px <= 0:
            return
        new_bottom_px = dialog.frameGeometry().bottom() + overlap_px
        off_screen_px = max(new_bottom_px - dialog.screen().availableGeometry().bottom(), 0)
        dialog.resize(dialog.width(), dialog.height() - off_screen_px)
        dialog.move(dialog.x(), new_top_px)


def _is_same_with_same_causes(first: ClinicAlarm, second: ClinicAlarm) -> bool:
    return first.alarm_id == second.alarm_id and first.causes == second.causes
