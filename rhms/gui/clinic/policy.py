"""What a clinic sets for all its stations."""

from PySide6.QtWidgets import QCheckBox, QPlainTextEdit, QSpinBox, QWidget

from rhms.clinic import administration
from rhms.clinic.policy import MINUTES, Policy, PolicyError
from rhms.clinic.session import Session
from rhms.gui.clinic.limits import LimitsGrid
from rhms.gui.dialogs.base import WorkDialog
from rhms.gui.widgets import STRETCH, Label, column, form, row
from rhms.paper.painter.language import tr


class PolicyDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, policy: Policy) -> None:
        super().__init__(parent, tr("Clinic settings"))
        self._session = session
        self.lock, self.pass_on, self.grace = map(
            _minutes, (policy.lock_after_min, policy.pass_on_after_min, policy.silence_grace_min)
        )
        self.names = QCheckBox(tr("Messages to physicians &name the patient and the reason"))
        self.names.setChecked(policy.messages_name_patients)
        self.limits = LimitsGrid()
        self.limits.show_limits(policy.limits)
        self.specialties = QPlainTextEdit(
            "\n".join(f"{code} {name}" for code, name in policy.specialties.items())
        )
        self.specialties.setTabChangesFocus(True)
        self.specialties.setAccessibleName(tr("Specialties"))
        times = form(
            (tr("&Lock an unused window after"), row(self.lock, STRETCH)),
            (tr("&Pass an unanswered alarm on after"), row(self.pass_on, STRETCH)),
            (tr("&Wait for an overdue recording"), row(self.grace, STRETCH)),
        )
        self.fill(
            times,
            self.names,
            row(
                column(Label(tr("Limits, unless a patient has their own"), "heading"), self.limits, STRETCH),
                column(Label(tr("Specialties, by their code in tag 211"), "heading"), self.specialties),
                spacing=20,
            ),
            self.problem,
        )

    def submit(self) -> None:
        lines = [
            line.split(maxsplit=1) for line in self.specialties.toPlainText().splitlines() if line.strip()
        ]
        specialties = {
            int(line[0]): line[1].strip()
            for line in lines
            if len(line) == 2 and line[0].isdecimal() and len(line[0]) < 4
        }
        if len(specialties) < len(lines):
            self.complain(PolicyError(tr("Each specialty is one line: a code of its own, and a name.")))
            return
        minutes = (self.lock.value(), self.pass_on.value(), self.grace.value())
        policy = Policy(*minutes, tuple(self.limits.limits()), specialties, self.names.isChecked())
        self.run(lambda: administration.set_policy(self._session, policy))


def _minutes(value: int) -> QSpinBox:
    return QSpinBox(minimum=MINUTES[0], maximum=MINUTES[-1], suffix=tr(" min"), value=value)
