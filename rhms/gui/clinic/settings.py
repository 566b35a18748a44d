"""Lets an administrator edit the settings that hold for all the clinic's stations."""

from collections.abc import Mapping
from dataclasses import replace

from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QPlainTextEdit, QSpinBox, QWidget

from rhms.clinic.policy import ALLOWED_MINUTES, MAX_NAME_LENGTH, Policy, PolicyError
from rhms.clinic.session import Session
from rhms.gui.clinic.limits import LimitsGrid
from rhms.gui.dialogs.base import BackgroundTaskDialog
from rhms.gui.dialogs.folders import FoldersDialog
from rhms.gui.widgets import STRETCH, Label, button, column, form, row, spin_box
from rhms.i18n import tr
from rhms.storage.station_settings import StationSettings

_MAX_SPECIALTY_CODE_DIGITS = 3


class ClinicSettingsDialog(BackgroundTaskDialog):
    """Edits the clinic's name, timers, alarm limits and specialties, and this station's own name."""

    def __init__(self, parent: QWidget, session: Session, policy: Policy) -> None:
        super().__init__(parent, tr("Clinic settings"))
        self._session = session
        is_demo = session.station_info.is_demo

        self.clinic_name_field = QLineEdit(
            policy.clinic_name, maxLength=MAX_NAME_LENGTH, placeholderText=tr("As it is to be printed")
        )
        self.station_name_field = QLineEdit(session.station_info.name, maxLength=MAX_NAME_LENGTH)
        self.station_name_field.setToolTip(tr("A new name takes effect when RHMS is next started."))
        self.station_name_field.setEnabled(not is_demo)

        self.lock_after_box = _minutes_box(policy.lock_after_min)
        self.escalate_after_box = _minutes_box(policy.pass_on_after_min)
        self.overdue_grace_box = _minutes_box(policy.silence_grace_min)
        self.name_patients_box = QCheckBox(tr("Messages to physicians &name the patient and the reason"))
        self.name_patients_box.setChecked(policy.messages_name_patients)

        self.limits_grid = LimitsGrid()
        self.limits_grid.show_limits(policy.limits)
        self.specialties_field = QPlainTextEdit(_specialties_text(policy.specialties), tabChangesFocus=True)
        self.specialties_field.setAccessibleName(tr("Specialties"))
        self.folders_button = button(tr("Inbox and watched &folders…"), self._show_folders)
        self.folders_button.setEnabled(not is_demo)

        self.clinic_name_field.setFocus()
        self._lay_out()

    def submit(self) -> None:
        try:
            specialties = _parse_specialties(self.specialties_field.toPlainText())
        except PolicyError as error:
            self.show_error(error)
            return
        policy = Policy(
            lock_after_min=self.lock_after_box.value(),
            pass_on_after_min=self.escalate_after_box.value(),
            silence_grace_min=self.overdue_grace_box.value(),
            limits=tuple(self.limits_grid.limits()),
            specialties=specialties,
            messages_name_patients=self.name_patients_box.isChecked(),
            clinic_name=_single_spaced_text(self.clinic_name_field),
        )
        station_name = _single_spaced_text(self.station_name_field)

        def save() -> None:
            self._session.settings.set_policy(policy)
            if station_name != self._session.station_info.name:
                replace(StationSettings.load(), station_name=station_name).save()

        self.change_in_background(save)

    def _lay_out(self) -> None:
        limits_heading = Label(tr("Alarm limits, unless a patient has their own"), "heading")
        limits_column = column(limits_heading, self.limits_grid, STRETCH)
        specialties_heading = Label(tr("Specialties, by the code that devices send"), "heading")
        specialties_column = column(specialties_heading, self.specialties_field)
        self.set_contents(
            self._new_form(),
            self.name_patients_box,
            row(limits_column, specialties_column, spacing=20),
            row(self.folders_button, STRETCH),
            self.message_label,
        )

    def _new_form(self) -> QFormLayout:
        return form(
            (tr("&Clinic's name"), self.clinic_name_field),
            (tr("This &station's name"), self.station_name_field),
            (tr("&Lock an unused window after"), row(self.lock_after_box, STRETCH)),
            (tr("Escalate an unanswered alarm after"), row(self.escalate_after_box, STRETCH)),
            (tr("&Wait for an overdue recording"), row(self.overdue_grace_box, STRETCH)),
        )

    def _show_folders(self) -> None:
        FoldersDialog(self, self._session).open()


def _minutes_box(minutes: int) -> QSpinBox:
    return spin_box(ALLOWED_MINUTES, minutes, tr(" min"))


def _single_spaced_text(field: QLineEdit) -> str:
    return " ".join(field.text().split())


def _specialties_text(specialties: Mapping[int, str]) -> str:
    return "\n".join(f"{code} {name}" for code, name in specialties.items())


def _parse_specialties(text: str) -> dict[int, str]:
    """Read lines such as `1 Cardiology`. Raise `PolicyError` for any other line, or a code used twice."""
    specialties: dict[int, str] = {}
    for line in text.splitlines():
        if not line.strip():
            continue
        code, *rest = line.split(maxsplit=1)
        is_code = code.isdecimal() and len(code) <= _MAX_SPECIALTY_CODE_DIGITS
        if not is_code or not rest or int(code) in specialties:
            raise PolicyError(tr("Write each specialty on one line: a code of its own, and then its name."))
        specialties[int(code)] = rest[0].strip()
    return specialties
