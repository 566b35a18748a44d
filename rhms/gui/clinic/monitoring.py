"""Lets a physician set how one patient is monitored: their device's mode and period, and their limits."""

from typing import NamedTuple

from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.formats.orders import SENDING_PERIODS_S, DeviceMode
from rhms.gui.clinic.limits import LimitsGrid
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.exam_text import exam_title
from rhms.gui.widgets import Label, column, combo_box, form
from rhms.i18n import duration_text, tr
from rhms.storage.register import CarePlan


class _Schedule(NamedTuple):
    """Says which mode a patient's device is to be in, and how often it is to send."""

    mode: DeviceMode
    period_s: int


class MonitoringDialog(BackgroundTaskDialog):
    """Edits the care plan of an exam's patient. A user who may not treat patients can only read it."""

    def __init__(self, parent: QWidget, session: Session, exam: Exam, snapshot: ClinicSnapshot) -> None:
        super().__init__(parent, tr("Monitoring"))
        self._session = session
        self._exam = exam
        self._snapshot = snapshot
        self._saved_plan: CarePlan | None = None
        """This is None until the plan has been loaded."""

        self.physician_label = Label()
        self.phone_field = QLineEdit(placeholderText=exam.record.patient.phone or "")
        schedule_titles = _schedule_titles()
        self._schedules = list(schedule_titles)
        self.schedule_box = combo_box(schedule_titles)
        self.schedule_box.setMaxVisibleItems(len(schedule_titles))
        self.limits_grid = LimitsGrid(snapshot.policy.limits)
        self._plan_area = self._new_plan_area()
        self._plan_area.setEnabled(False)

        may_treat = session.permissions.may(Right.TREAT)
        buttons = StandardButton.Ok | StandardButton.Cancel if may_treat else StandardButton.Close
        title = Label(exam_title(exam), "heading", wrap=True)
        self.set_contents(title, self._plan_area, self.message_label, buttons=buttons)
        self.setMinimumWidth(440)
        self.load_in_background(lambda: session.care.plan(exam.patient_key), self._show_plan)

    def submit(self) -> None:
        saved_plan = self._saved_plan
        if saved_plan is None:
            return
        limits = tuple(self.limits_grid.limits())
        phone = self.phone_field.text()
        schedule = self._schedules[self.schedule_box.currentIndex()]

        def save_changes() -> None:
            if limits != saved_plan.limits or phone != (saved_plan.phone or ""):
                self._session.care.set_limits(self._exam, limits, phone)
            if schedule == _schedule_of(saved_plan):
                return
            if schedule is None:
                self._session.care.stop_expecting_data(self._exam)
            else:
                self._session.care.order(self._exam, schedule.mode, schedule.period_s)

        self.change_in_background(save_changes)

    def _new_plan_area(self) -> QWidget:
        fields = form(
            (tr("Physician"), self.physician_label),
            (tr("&Phone"), self.phone_field),
            (tr("&Device"), self.schedule_box),
        )
        schedule_note = tr(
            "A change is left in the outbox for the device. If no recording comes in that period, an"
            " alarm is raised."
        )
        layout = column(
            fields,
            Label(schedule_note, "faint", wrap=True),
            Label(tr("This patient's alarm limits"), "heading"),
            self.limits_grid,
            Label(tr("An empty field uses the clinic's limit."), "faint"),
        )
        area = QWidget()
        area.setLayout(layout)
        return area

    def _show_plan(self, plan: CarePlan) -> None:
        self._saved_plan = plan
        responsible = self._snapshot.user_name(plan.physician) or plan.station or tr("Nobody in particular")
        self.physician_label.setText(responsible)
        self.phone_field.setText(plan.phone or "")
        self.schedule_box.setCurrentIndex(self._schedules.index(_schedule_of(plan)))
        self.limits_grid.show_limits(plan.limits)
        self._plan_area.setEnabled(self._session.permissions.may(Right.TREAT))
        self.schedule_box.setFocus()


def _schedule_titles() -> dict[_Schedule | None, str]:
    """Return every schedule that can be ordered. With None, no recording is expected at any set time."""
    title_formats = {
        DeviceMode.BASIC: tr("Basic mode, every {0}"),
        DeviceMode.EMERGENCY: tr("EMERGENCY mode, every {0}"),
    }
    titles: dict[_Schedule | None, str] = {None: tr("No alarm if recordings stop")}
    for mode in DeviceMode:
        for period_s in SENDING_PERIODS_S[mode]:
            titles[_Schedule(mode, period_s)] = title_formats[mode].format(duration_text(period_s))
    return titles


def _schedule_of(plan: CarePlan) -> _Schedule | None:
    return _Schedule(plan.mode, plan.period_s) if plan.period_s else None
