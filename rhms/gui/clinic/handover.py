"""Hands an exam or a patient to another physician or station."""

from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.snapshot import Board
from rhms.clinic.session import Session
from rhms.gui.dialogs.base import WorkDialog
from rhms.gui.widgets import Label, form
from rhms.gui.worklist.words import exam_title
from rhms.i18n import tr


class HandoverDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, exam: Exam, board: Board) -> None:
        super().__init__(parent, tr("Hand over"))
        self._session, self._exam, self._board = session, exam, board
        self._targets: list[tuple[str | None, str | None]] = []
        self.what, self.to = QComboBox(), QComboBox()
        self.what.addItems([tr("This exam"), tr("The patient, with their alarms from now on")])
        self.note = QLineEdit(placeholderText=tr("Optional"), maxLength=500)
        fields = form((tr("&What"), self.what), (tr("&To"), self.to), (tr("&Note"), self.note))
        self.fill(Label(exam_title(exam), "heading", wrap=True), fields, self.problem)
        self.setMinimumWidth(460)
        self.load(session.handovers.station_names, self._show)

    def submit(self) -> None:
        if not self._targets:
            return
        (physician, station), is_patient, note = (
            self._targets[self.to.currentIndex()],
            self.what.currentIndex() == 1,
            self.note.text(),
        )
        self.run(
            lambda: self._session.handovers.hand_over(
                self._exam,
                physician=physician,
                station=station,
                whole_patient=is_patient,
                note=note,
            )
        )

    def _show(self, stations: list[str]) -> None:
        present, own = {seat.login for seat in self._board.others}, self._session.permissions.actor
        names: dict[tuple[str | None, str | None], str] = {}
        for user in sorted(self._board.users.values(), key=lambda user: (user.login == own, user.name)):
            state = (
                tr("away")
                if not user.is_available
                else tr("signed in")
                if user.login in present
                else tr("not signed in")
            )
            if user.is_physician:
                names[user.login, None] = f"{user.name} ({tr('me') if user.login == own else state})"
        names |= {(None, name): tr("Station {0}").format(name) for name in stations}
        names[None, None] = tr("Nobody in particular")
        self._targets = list(names)
        self.to.addItems(list(names.values()))
        self.to.setFocus()
