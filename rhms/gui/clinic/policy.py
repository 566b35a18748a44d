"""What a clinic sets for all its stations."""

from dataclasses import replace

from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QSpinBox, QWidget

from rhms.clinic.policy import MAX_NAME_LETTERS, MINUTES, Policy, PolicyError
from rhms.clinic.session import Session
from rhms.gui.clinic.limits import LimitsGrid
from rhms.gui.dialogs.base import WorkDialog
from rhms.gui.dialogs.folders import FoldersDialog
from rhms.gui.widgets import STRETCH, Label, button, column, form, row
from rhms.i18n import tr
from rhms.storage.this_computer import Choices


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
        self.clinic = QLineEdit(
            policy.clinic_name, maxLength=MAX_NAME_LETTERS, placeholderText=tr("As it is to be printed")
        )
        self.station = QLineEdit(session.station_info.name, maxLength=MAX_NAME_LETTERS)
        self.station.setToolTip(tr("It holds from the next start."))
        self.station.setEnabled(not session.station_info.is_demo)
        folders = button(tr("Inbox and watched &folders…"), lambda: FoldersDialog(self, session).open())
        folders.setEnabled(not session.station_info.is_demo)
        times = form(
            (tr("&Clinic's name"), self.clinic),
            (tr("This &station's name"), self.station),
            (tr("&Lock an unused window after"), row(self.lock, STRETCH)),
            (tr("&Pass an unanswered alarm on after"), row(self.pass_on, STRETCH)),
            (tr("&Wait for an overdue recording"), row(self.grace, STRETCH)),
        )
        self.clinic.setFocus()
        self.fill(
            times,
            self.names,
            row(
                column(Label(tr("Limits, unless a patient has their own"), "heading"), self.limits, STRETCH),
                column(Label(tr("Specialties, by the code that devices send"), "heading"), self.specialties),
                spacing=20,
            ),
            row(folders, STRETCH),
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
        policy = Policy(
            *minutes,
            tuple(self.limits.limits()),
            specialties,
            self.names.isChecked(),
            " ".join(self.clinic.text().split()),
        )
        station = " ".join(self.station.text().split())

        def work() -> None:
            self._session.settings.set_policy(policy)
            if station != self._session.station_info.name:
                replace(Choices.load(), station=station).save()

        self.run(work)


def _minutes(value: int) -> QSpinBox:
    return QSpinBox(minimum=MINUTES[0], maximum=MINUTES[-1], suffix=tr(" min"), value=value)
