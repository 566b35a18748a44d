"""Defines the fields with which an administrator filters the audit log."""

from collections.abc import Iterable, Mapping
from datetime import date

from PySide6.QtCore import QDate, Signal
from PySide6.QtWidgets import QComboBox, QDateEdit, QGridLayout, QLineEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.services.audit import AuditFilter
from rhms.clinic.services.past_patients import LoggedPatient
from rhms.gui.clinic.audit_text import patient_text
from rhms.gui.widgets import STRETCH, Label, link_button, row
from rhms.i18n import tr
from rhms.storage.audit import AuditAction
from rhms.storage.register import User

_EARLIEST_DAY = QDate(2000, 1, 1)
_LATEST_DAY = QDate(2999, 12, 31)
_USER_BOX_LETTERS = 26
_MAX_LISTED_CHOICES = 30
# The box of periods stores a number of days that ends today, or else one of these.
_ANY_TIME = 0
_CHOSEN_DAYS = -1


class AuditFilters(QWidget):
    """Holds the filters by patient, exam, user, action and date."""

    changed = Signal()

    def __init__(self, users: Mapping[str, User], open_exam: Exam | None) -> None:
        super().__init__()
        self._users = users
        self._open_exam = open_exam
        self._patient_key: str | None = None
        """This is set while the patient field shows the open exam's patient."""

        self.patient_field = QLineEdit(placeholderText=tr("Name or ID"), clearButtonEnabled=True)
        self.exam_id_field = QLineEdit(placeholderText=tr("Exam ID"), clearButtonEnabled=True)
        self.open_patient_link = link_button(tr("The open exam's patient"), self._choose_open_patient)
        self.open_exam_link = link_button(tr("The open exam"), self._choose_open_exam)
        self.open_patient_link.setEnabled(open_exam is not None)
        self.open_exam_link.setEnabled(open_exam is not None)
        self.actor_box = _new_actor_box(users)
        self.action_box = _new_action_box()
        self.period_box = _new_period_box()
        self.first_day_field = _new_day_field(tr("First day"))
        self.last_day_field = _new_day_field(tr("Last day"))
        self.clear_link = link_button(tr("Clear the filters"), self._clear)
        self.clear_link.setEnabled(False)
        self.setLayout(self._new_layout())

        self.patient_field.textChanged.connect(self._search_for_typed_patient)
        self.exam_id_field.textChanged.connect(self.changed)
        self.actor_box.currentIndexChanged.connect(self.changed)
        self.action_box.currentIndexChanged.connect(self.changed)
        self.period_box.currentIndexChanged.connect(self._show_period)
        self.first_day_field.dateChanged.connect(self._choose_first_day)
        self.last_day_field.dateChanged.connect(self._choose_last_day)
        self.changed.connect(lambda: self.clear_link.setEnabled(self.read() != AuditFilter()))

    def read(self) -> AuditFilter:
        has_period = self.period_box.currentData() != _ANY_TIME
        return AuditFilter(
            patient_words=self.patient_field.text().strip(),
            patient_key=self._patient_key,
            actor=self.actor_box.currentData(),
            action=self.action_box.currentData(),
            exam_id=self.exam_id_field.text().strip(),
            first_day=_day_in(self.first_day_field) if has_period else None,
            last_day=_day_in(self.last_day_field) if has_period else None,
        )

    def add_actors(self, actors: Iterable[str]) -> None:
        """List, below the users, the log's other actors, such as RHMS itself."""
        for actor in actors:
            if actor not in self._users:
                self.actor_box.addItem(actor, actor)

    def _new_layout(self) -> QGridLayout:
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(8)
        grid.setColumnStretch(1, 1)
        labelled_fields = (
            (0, 0, tr("&Patient"), self.patient_field),
            (1, 0, tr("E&xam"), self.exam_id_field),
            (0, 4, tr("&User"), self.actor_box),
            (1, 4, tr("&Action"), self.action_box),
            (0, 7, tr("&Dates"), self.period_box),
        )
        for row_number, column_number, text, field in labelled_fields:
            label = Label(text)
            label.setBuddy(field)
            grid.addWidget(label, row_number, column_number)
            grid.addWidget(field, row_number, column_number + 1)
        grid.addWidget(self.open_patient_link, 0, 2)
        grid.addLayout(row(self.open_exam_link, STRETCH), 1, 2)
        grid.addLayout(row(self.first_day_field, Label(tr("to")), self.last_day_field), 1, 8)
        for gap_column in (3, 6):
            grid.setColumnMinimumWidth(gap_column, 10)
        return grid

    def _search_for_typed_patient(self) -> None:
        self._patient_key = None
        self.changed.emit()

    def _choose_open_patient(self) -> None:
        if exam := self._open_exam:
            patient = exam.record.patient
            self.patient_field.setText(patient_text(LoggedPatient(id=patient.id, name=patient.name)))
            self._patient_key = exam.patient_key
            self.changed.emit()

    def _choose_open_exam(self) -> None:
        if self._open_exam:
            self.exam_id_field.setText(self._open_exam.key)

    def _show_period(self) -> None:
        day_count = self.period_box.currentData()
        self.first_day_field.setEnabled(day_count != _ANY_TIME)
        self.last_day_field.setEnabled(day_count != _ANY_TIME)
        if day_count not in (_ANY_TIME, _CHOSEN_DAYS):
            today = QDate.currentDate()
            _show_day(self.first_day_field, today.addDays(1 - day_count))
            _show_day(self.last_day_field, today)
        self.changed.emit()

    def _choose_first_day(self, day: QDate) -> None:
        _show_day(self.last_day_field, max(day, self.last_day_field.date()))
        self._use_chosen_days()

    def _choose_last_day(self, day: QDate) -> None:
        _show_day(self.first_day_field, min(day, self.first_day_field.date()))
        self._use_chosen_days()

    def _use_chosen_days(self) -> None:
        self.period_box.setCurrentIndex(self.period_box.findData(_CHOSEN_DAYS))
        self.changed.emit()

    def _clear(self) -> None:
        self.patient_field.clear()
        self.exam_id_field.clear()
        for box in (self.actor_box, self.action_box, self.period_box):
            box.setCurrentIndex(0)


def _new_actor_box(users: Mapping[str, User]) -> QComboBox:
    box = QComboBox(minimumContentsLength=_USER_BOX_LETTERS, maxVisibleItems=_MAX_LISTED_CHOICES)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.addItem(tr("Everyone"), None)
    for login, user in users.items():
        box.addItem(f"{user.name} ({login})", login)
    return box


def _new_action_box() -> QComboBox:
    box = QComboBox(maxVisibleItems=_MAX_LISTED_CHOICES)
    box.addItem(tr("Every action"), None)
    for action in sorted(AuditAction):
        box.addItem(action.value, action.value)
    return box


def _new_period_box() -> QComboBox:
    box = QComboBox()
    box.addItem(tr("Any time"), _ANY_TIME)
    box.addItem(tr("Today"), 1)
    box.addItem(tr("The last 7 days"), 7)
    box.addItem(tr("The last 30 days"), 30)
    box.addItem(tr("These days"), _CHOSEN_DAYS)
    return box


def _new_day_field(accessible_name: str) -> QDateEdit:
    field = QDateEdit(QDate.currentDate())
    field.setAccessibleName(accessible_name)
    field.setDisplayFormat("yyyy-MM-dd")
    field.setDateRange(_EARLIEST_DAY, _LATEST_DAY)
    field.setCalendarPopup(True)
    field.setKeyboardTracking(False)  # A day that is half typed must not move the other one.
    field.setEnabled(False)
    return field


def _show_day(field: QDateEdit, day: QDate) -> None:
    """Set a field's day, without that counting as the user's choice."""
    field.blockSignals(True)
    field.setDate(day)
    field.blockSignals(False)


def _day_in(field: QDateEdit) -> date:
    day = field.date()
    return date(day.year(), day.month(), day.day())
