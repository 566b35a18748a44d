"""One alarm: who, why, the strip, and how to reach them."""

from collections.abc import Callable

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QMenu, QToolButton, QWidget

from rhms.clinic.monitoring.snapshot import Board
from rhms.clinic.services.alarms import AlarmContext
from rhms.gui.alarms.strip import Strip
from rhms.gui.widgets import SEPARATOR, STRETCH, ElidedLabel, Label, button, column, link, row, stretched
from rhms.gui.worklist.words import entry_name, reasons
from rhms.i18n import moment, tr, when
from rhms.storage.register import ClinicAlarm

_HEIGHT_PX = 92


class AlarmCard(QFrame):
    open_asked = Signal()
    acknowledged = Signal(bool)
    """Whether its causes are to be hushed as well."""
    stepped = Signal(int)
    silenced = Signal()
    list_asked = Signal()

    def __init__(self, may_acknowledge: bool, may_hush: bool, show_map: Callable[[], object]) -> None:
        super().__init__()
        self.who, self.why = ElidedLabel(role="urgent"), ElidedLabel(role="heading")
        self.reach, self.state = ElidedLabel(), ElidedLabel(role="faint")
        self.map_button = link(
            tr("Map"), show_map, tr("Opens OpenStreetMap in your browser, which tells it this position.")
        )
        self.strip, self.count = Strip(), Label()
        self.open_button = button(tr("Open"), self.open_asked.emit)
        self.acknowledge_button = button(tr("Acknowledge"), lambda: self.acknowledged.emit(False), "primary")
        self._may_acknowledge = may_acknowledge
        menu = QMenu(self)
        menu.addAction(tr("Pause the sound for 2 min"), self.silenced.emit)
        self.hush = menu.addAction(
            tr("Acknowledge, and hush these causes for 15 min"), lambda: self.acknowledged.emit(True)
        )
        self.hush.setEnabled(may_hush)
        menu.addAction(tr("All alarms…"), self.list_asked.emit)
        more = link(tr("More ▾"), lambda: None)
        more.setMenu(menu)
        more.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.back_button = link("◀", lambda: self.stepped.emit(-1), tr("The alarm before"))
        self.next_button = link("▶", lambda: self.stepped.emit(1), tr("The next alarm"))
        for each in (self.open_button, self.acknowledge_button):  # Space must not acknowledge the next one.
            each.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._words = QWidget()
        self._words.setLayout(
            column(self.who, self.why, row(self.reach, self.map_button, STRETCH), self.state, spacing=0)
        )
        paging = row(self.back_button, self.count, self.next_button, STRETCH, more, spacing=2)
        buttons = column(STRETCH, row(self.open_button, self.acknowledge_button), paging, STRETCH)
        self.setLayout(
            stretched(stretched(row(self._words, self.strip, buttons, margins=(10, 3), spacing=12), 0), 1)
        )
        self._words.setMaximumWidth(720)
        self.setFixedHeight(_HEIGHT_PX)

    def show_alarm(self, alert: ClinicAlarm, scene: AlarmContext, board: Board) -> None:
        entry, position = scene.entry, scene.position
        patient = (
            [entry_name(entry), entry.patient_id and tr("ID {0}").format(entry.patient_id)] if entry else []
        )
        self.who.setText(SEPARATOR.join(filter(None, [tr("ALARM"), *patient])))
        self.why.setText(scene.problem if entry and entry.is_withheld else reasons(alert))
        reach = [tr("Phone {0}").format(scene.phone) if scene.phone else tr("No phone number")]
        if position:
            reach.append(
                tr("At {0:.5f}, {1:.5f} on {2}").format(
                    position.latitude, position.longitude, when(position.time)
                )
            )
        else:
            reach.append(tr("no position"))
        self.reach.setText("" if entry and entry.is_withheld else SEPARATOR.join(reach))
        self.map_button.setVisible(position is not None)
        state = [tr("Raised {0}").format(moment(alert.raised_at))]
        if alert.physician:
            state.append(tr("for {0}").format(board.name(alert.physician)))
        elif board.users:
            state.append(tr("no physician is available"))
        if scene.problem and not (entry and entry.is_withheld):
            state.append(scene.problem)
        self.state.setText(SEPARATOR.join(state))
        self.strip.show_record(
            scene.exam.record if scene.exam else None, alert.causes[0].time_s, alert.causes[0].reason
        )
        self.open_button.setEnabled(entry is not None)
        self.acknowledge_button.setEnabled(self._may_acknowledge and not (entry and entry.is_withheld))
        place = next(
            (number for number, each in enumerate(board.alarms, 1) if each.alarm_id == alert.alarm_id), 1
        )
        self.count.setText(tr("{0} of {1}").format(place, len(board.alarms)))
        for each in (self.back_button, self.count, self.next_button):
            each.setVisible(len(board.alarms) > 1)
