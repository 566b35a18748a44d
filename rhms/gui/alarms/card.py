"""Shows one alarm: the patient, the causes, an ECG strip, and how to reach the patient."""

from collections.abc import Callable

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QHBoxLayout, QMenu, QToolButton, QWidget

from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.services.alarms import AlarmContext
from rhms.gui.alarms.strip import AlarmStrip
from rhms.gui.exam_text import alarm_causes_text, entry_name
from rhms.gui.widgets import SEPARATOR, STRETCH, ElidedLabel, Label, button, column, link_button, row
from rhms.i18n import date_time_text, timestamp_text, tr
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import ClinicAlarm

_HEIGHT_PX = 92
_MAX_TEXT_WIDTH_PX = 720


class AlarmCard(QFrame):
    """Shows one open alarm, in a bar across the top of the window. Its buttons only emit signals."""

    open_requested = Signal()
    acknowledge_requested = Signal(bool)
    """The argument says whether the alarm's causes are to be silenced as well."""
    step_requested = Signal(int)
    """The argument is -1 for the previous alarm, and 1 for the next."""
    sound_pause_requested = Signal()
    history_requested = Signal()

    def __init__(
        self, may_acknowledge: bool, may_silence: bool, shows_patient: bool, show_map: Callable[[], object]
    ) -> None:
        """Without `shows_patient`, the card says only that an alarm is waiting, since when and for whom."""
        super().__init__()
        self._shows_patient = shows_patient
        self._may_acknowledge = may_acknowledge

        self.patient_label = ElidedLabel(role="urgent")
        self.causes_label = ElidedLabel(role="heading")
        self.contact_label = ElidedLabel()
        self.status_label = ElidedLabel(role="faint")
        map_tip = tr("Open OpenStreetMap in your browser. This sends the patient's position to that site.")
        self.map_button = link_button(tr("Map"), show_map, map_tip)
        self.strip = AlarmStrip()

        self.open_button = button(tr("Open"), self.open_requested.emit)
        self.acknowledge_button = button(
            tr("Acknowledge"), lambda: self.acknowledge_requested.emit(False), "primary"
        )
        # A click must not leave the focus here, or Space would acknowledge the next alarm.
        self.open_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.acknowledge_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.previous_button = link_button("◀", lambda: self.step_requested.emit(-1), tr("Previous alarm"))
        self.count_label = Label()
        self.next_button = link_button("▶", lambda: self.step_requested.emit(1), tr("Next alarm"))
        self.more_button = self._new_more_button(may_silence)

        self.setLayout(self._new_layout())
        self.setFixedHeight(_HEIGHT_PX)

    def show_alarm(self, alarm: ClinicAlarm, context: AlarmContext, snapshot: ClinicSnapshot) -> None:
        """If the exam is restricted to other specialties, the card says so and gives no details."""
        entry = context.entry
        status_parts = _status_parts(alarm, snapshot)

        self.patient_label.setText(_patient_text(entry if self._shows_patient else None))
        if not self._shows_patient:
            self.causes_label.setText(tr("An alarm is waiting for a physician or a technician."))
            self.contact_label.setText(tr("If you open the ECG, the audit log records that you viewed it."))
        elif context.is_restricted:
            self.causes_label.setText(context.problem)
            self.contact_label.setText("")
        else:
            self.causes_label.setText(alarm_causes_text(alarm))
            self.contact_label.setText(_contact_text(context))
            if context.problem:
                status_parts.append(context.problem)
        self.map_button.setVisible(context.position is not None)
        self.status_label.setText(SEPARATOR.join(status_parts))

        record = context.exam.record if context.exam else None
        most_urgent_cause = alarm.causes[0]
        self.strip.show_record(record, most_urgent_cause.time_s, most_urgent_cause.reason)

        self.open_button.setEnabled(entry is not None)
        self.acknowledge_button.setEnabled(self._may_acknowledge and not context.is_restricted)
        self._show_count(alarm, snapshot)

    def _new_more_button(self, may_silence: bool) -> QToolButton:
        menu = QMenu(self)
        menu.addAction(tr("Pause the sound for 2 min"), self.sound_pause_requested.emit)
        silence_action = menu.addAction(
            tr("Acknowledge, and silence these causes for 15 min"),
            lambda: self.acknowledge_requested.emit(True),
        )
        silence_action.setEnabled(may_silence)
        menu.addAction(tr("All alarms…"), self.history_requested.emit)

        more_button = link_button(tr("More ▾"), lambda: None)
        more_button.setMenu(menu)
        more_button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        return more_button

    def _new_layout(self) -> QHBoxLayout:
        contact_row = row(self.contact_label, self.map_button, STRETCH)
        text_area = QWidget()
        text_area.setLayout(
            column(self.patient_label, self.causes_label, contact_row, self.status_label, spacing=0)
        )
        text_area.setMaximumWidth(_MAX_TEXT_WIDTH_PX)

        paging_row = row(
            self.previous_button, self.count_label, self.next_button, STRETCH, self.more_button, spacing=2
        )
        buttons = column(STRETCH, row(self.open_button, self.acknowledge_button), paging_row, STRETCH)

        layout = row(text_area, self.strip, buttons, margins=(10, 3), spacing=12)
        layout.setStretchFactor(text_area, 1)
        layout.setStretchFactor(self.strip, 1)
        return layout

    def _show_count(self, alarm: ClinicAlarm, snapshot: ClinicSnapshot) -> None:
        """Show the alarm's number among the open ones, and the arrows, if there are several."""
        open_ids = [open_alarm.alarm_id for open_alarm in snapshot.alarms]
        number = open_ids.index(alarm.alarm_id) + 1 if alarm.alarm_id in open_ids else 1
        self.count_label.setText(tr("{0} of {1}").format(number, len(open_ids)))
        for widget in (self.previous_button, self.count_label, self.next_button):
            widget.setVisible(len(open_ids) > 1)


def _patient_text(entry: CatalogueEntry | None) -> str:
    parts = [tr("ALARM")]
    if entry:
        parts.append(entry_name(entry))
        if entry.patient_id:
            parts.append(tr("ID {0}").format(entry.patient_id))
    return SEPARATOR.join(part for part in parts if part)


def _contact_text(context: AlarmContext) -> str:
    phone_text = tr("Phone {0}").format(context.phone) if context.phone else tr("No phone number")
    if position := context.position:
        position_text = tr("At {0:.5f}, {1:.5f} on {2}").format(
            position.latitude, position.longitude, date_time_text(position.time)
        )
    else:
        position_text = tr("no position")
    return SEPARATOR.join([phone_text, position_text])


def _status_parts(alarm: ClinicAlarm, snapshot: ClinicSnapshot) -> list[str]:
    """Return when the alarm was raised, and who is to answer it."""
    parts = [tr("Raised {0}").format(timestamp_text(alarm.raised_at))]
    if alarm.physician:
        parts.append(tr("for {0}").format(snapshot.user_name(alarm.physician)))
    elif snapshot.users:
        parts.append(tr("no physician is available"))
    return parts
