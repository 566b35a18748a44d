"""How one patient is watched: their device's mode and period, and their own limits."""

from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.snapshot import Board
from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.formats.orders import PERIODS_S, DeviceMode
from rhms.gui.clinic.limits import LimitsGrid
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.widgets import Label, choice, column, form
from rhms.gui.worklist.words import exam_title
from rhms.i18n import length, tr
from rhms.storage.register import CarePlan


class MonitoringDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, exam: Exam, board: Board) -> None:
        super().__init__(parent, tr("Monitoring"))
        self._session, self._exam, self._board = session, exam, board
        self._care: CarePlan | None = None
        modes = {
            DeviceMode.BASIC: tr("Basic mode, every {0}"),
            DeviceMode.EMERGENCY: tr("EMERGENCY mode, every {0}"),
        }
        self._plans: dict[tuple[DeviceMode, int] | None, str] = {None: tr("Not watched for silence")}
        self._plans |= {
            (mode, period_s): modes[mode].format(length(period_s))
            for mode in DeviceMode
            for period_s in PERIODS_S[mode]
        }
        self.plan, self.limits = choice(self._plans), LimitsGrid(board.policy.limits)
        self.plan.setMaxVisibleItems(len(self._plans))
        self.phone, self.physician = QLineEdit(placeholderText=exam.record.patient.phone or ""), Label()
        self.body = QWidget()
        self.body.setEnabled(False)
        self.body.setLayout(
            column(
                form(
                    (tr("Physician"), self.physician), (tr("&Phone"), self.phone), (tr("&Device"), self.plan)
                ),
                Label(
                    tr(
                        "A change is left in the outbox for the device. If nothing comes in that time, an"
                        " alarm is raised."
                    ),
                    "faint",
                    wrap=True,
                ),
                Label(tr("This patient's limits"), "heading"),
                self.limits,
                Label(tr("An empty field has the clinic's limit."), "faint"),
            )
        )
        buttons = Standard.Ok | Standard.Cancel if session.permissions.may(Right.TREAT) else Standard.Close
        self.fill(Label(exam_title(exam), "heading", wrap=True), self.body, self.problem, buttons=buttons)
        self.setMinimumWidth(440)
        self.load(lambda: session.care.plan(exam.patient_key), self._show)

    def submit(self) -> None:
        if (known := self._care) is None:
            return
        limits, phone, plan = (
            tuple(self.limits.limits()),
            self.phone.text(),
            list(self._plans)[self.plan.currentIndex()],
        )

        def work() -> None:
            if (limits, phone) != (known.limits, known.phone or ""):
                self._session.care.set_limits(self._exam, limits, phone)
            if plan != _plan(known):
                self._session.care.order(
                    self._exam, *plan
                ) if plan else self._session.care.stop_expecting_data(self._exam)

        self.run(work)

    def _show(self, known: CarePlan) -> None:
        self._care = known
        self.physician.setText(
            self._board.name(known.physician) or known.station or tr("Nobody in particular")
        )
        self.phone.setText(known.phone or "")
        self.plan.setCurrentIndex(list(self._plans).index(_plan(known)))
        self.limits.show_limits(known.limits)
        self.body.setEnabled(self._session.permissions.may(Right.TREAT))
        self.plan.setFocus()


def _plan(known: CarePlan) -> tuple[DeviceMode, int] | None:
    return (known.mode, known.period_s) if known.period_s else None
