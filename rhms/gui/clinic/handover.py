"""Lets the user hand an exam or a patient over to another physician or station."""

from typing import NamedTuple

from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.services.handovers import MAX_HANDOVER_NOTE_LENGTH
from rhms.clinic.session import Session
from rhms.gui.dialogs.base import BackgroundTaskDialog
from rhms.gui.exam_text import exam_title
from rhms.gui.widgets import Label, form
from rhms.i18n import tr
from rhms.storage.register import User

_WHOLE_PATIENT_INDEX = 1


class _Recipient(NamedTuple):
    """A physician's login or a station's name. With neither, the exam or patient is everyone's again."""

    physician: str | None = None
    station: str | None = None


class HandoverDialog(BackgroundTaskDialog):
    """Asks what is to be handed over, and to whom."""

    def __init__(self, parent: QWidget, session: Session, exam: Exam, snapshot: ClinicSnapshot) -> None:
        super().__init__(parent, tr("Hand over"))
        self._session = session
        self._exam = exam
        self._snapshot = snapshot
        self._recipients: list[_Recipient] = []
        """These are in the order of `recipient_box`. There are none until the stations have been loaded."""

        self.subject_box = QComboBox()
        self.subject_box.addItems([tr("This exam"), tr("The patient, with their alarms from now on")])
        self.recipient_box = QComboBox()
        self.note_field = QLineEdit(placeholderText=tr("Optional"), maxLength=MAX_HANDOVER_NOTE_LENGTH)

        fields = form(
            (tr("&What"), self.subject_box),
            (tr("&To"), self.recipient_box),
            (tr("&Note"), self.note_field),
        )
        self.set_contents(Label(exam_title(exam), "heading", wrap=True), fields, self.message_label)
        self.setMinimumWidth(460)
        self.load_in_background(session.handovers.station_names, self._show_recipients)

    def submit(self) -> None:
        if not self._recipients:
            return
        recipient = self._recipients[self.recipient_box.currentIndex()]
        is_whole_patient = self.subject_box.currentIndex() == _WHOLE_PATIENT_INDEX
        note = self.note_field.text()

        def hand_over() -> None:
            self._session.handovers.hand_over(
                self._exam,
                physician=recipient.physician,
                station=recipient.station,
                whole_patient=is_whole_patient,
                note=note,
            )

        self.change_in_background(hand_over)

    def _show_recipients(self, station_names: list[str]) -> None:
        titles: dict[_Recipient, str] = {}
        for physician in self._physicians():
            titles[_Recipient(physician=physician.login)] = f"{physician.name} ({self._presence(physician)})"
        for station_name in station_names:
            titles[_Recipient(station=station_name)] = tr("Station {0}").format(station_name)
        titles[_Recipient()] = tr("Nobody in particular")
        self._recipients = list(titles)
        self.recipient_box.addItems(list(titles.values()))
        self.recipient_box.setFocus()

    def _physicians(self) -> list[User]:
        """Return the physicians by name, with the signed-in user last."""
        own_login = self._session.permissions.actor
        physicians = [user for user in self._snapshot.users.values() if user.is_physician]
        return sorted(physicians, key=lambda user: (user.login == own_login, user.name))

    def _presence(self, physician: User) -> str:
        if physician.login == self._session.permissions.actor:
            return tr("me")
        if not physician.is_available:
            return tr("away")
        if any(window.login == physician.login for window in self._snapshot.other_windows):
            return tr("signed in")
        return tr("not signed in")
