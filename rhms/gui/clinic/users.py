"""Holds the dialogs for user accounts: the first administrator, the list, one user, and a new password."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QPlainTextEdit, QWidget

from rhms.clinic.policy import Policy
from rhms.clinic.session import Session
from rhms.clinic.users.accounts import MIN_PASSWORD_LENGTH, AccountError
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.exam_text import entry_name
from rhms.gui.table import TableWidget
from rhms.gui.widgets import (
    SEPARATOR,
    STRETCH,
    ElidedLabel,
    Label,
    button,
    column,
    combo_box,
    form,
    link_button,
    password_field,
    row,
)
from rhms.i18n import tr
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import Role, User

_CARDIOLOGY_CODE = 1
_ADDRESSES_HEIGHT_PX = 66


@dataclass(frozen=True)
class TypedPassword:
    """Holds a new password as it was typed twice.

    Unlike the fields, it can be read in a background thread.
    """

    password: str = field(repr=False)
    repetition: str = field(repr=False)

    def checked(self) -> str:
        """Return the password, or raise `AccountError` if its repetition differs."""
        if self.password != self.repetition:
            raise AccountError(tr("The two passwords differ."))
        return self.password


class NewPasswordFields:
    """Holds the two fields in which a new password is typed and repeated."""

    def __init__(self) -> None:
        self.password_field = password_field()
        self.password_field.setPlaceholderText(tr("At least {0} characters").format(MIN_PASSWORD_LENGTH))
        self.repeat_field = password_field()
        self.form_rows = (
            (tr("New &password"), self.password_field),
            (tr("Password a&gain"), self.repeat_field),
        )

    def read(self) -> TypedPassword:
        return TypedPassword(self.password_field.text(), self.repeat_field.text())

    def clear(self) -> None:
        # Unlike `clear`, this also empties what Undo would bring back.
        self.password_field.setText("")
        self.repeat_field.setText("")


class FirstUserDialog(BackgroundTaskDialog):
    """Creates the clinic's first user, an administrator, and passes their session to `on_signed_in`."""

    def __init__(self, parent: QWidget, session: Session, on_signed_in: Callable[[Session], object]) -> None:
        super().__init__(parent, tr("Set up sign-in"))
        self._session = session
        self._on_signed_in = on_signed_in

        self.name_field = QLineEdit(placeholderText=tr("As it is to appear on reports"))
        self.login_field = QLineEdit()
        self.new_password = NewPasswordFields()
        self.is_physician_box = QCheckBox(tr("I am also a physician who &reads ECGs here"))

        advice = tr(
            "The administrator adds the other users. From then on everyone signs in, and reports carry the"
            " name of the signed-in user. Nobody can recover this password for you."
        )
        fields = form(
            (tr("&Full name"), self.name_field),
            (tr("&User name"), self.login_field),
            *self.new_password.form_rows,
            ("", self.is_physician_box),
        )
        self.set_contents(
            Label(tr("Create the administrator"), "title"),
            Label(advice, wrap=True),
            fields,
            self.message_label,
        )
        self.buttons.button(StandardButton.Ok).setText(tr("Create"))
        self.buttons.button(StandardButton.Cancel).setText(tr("Work without sign-in for now"))
        self.setMinimumWidth(500)

    def submit(self) -> None:
        user = User(self.login_field.text(), self.name_field.text(), roles=(Role.ADMINISTRATOR,))
        if self.is_physician_box.isChecked():
            user = replace(user, roles=(Role.ADMINISTRATOR, Role.PHYSICIAN), specialty=_CARDIOLOGY_CODE)
        typed_password = self.new_password.read()

        def create_and_sign_in() -> Session:
            password = typed_password.checked()
            self._session.users.save(user, password, is_new=True)
            return self._session.sign_in_as(user.login, password)

        self.change_in_background(create_and_sign_in, self._finish)

    def _finish(self, new_session: Session) -> None:
        self._on_signed_in(new_session)
        self.accept()


class PasswordDialog(BackgroundTaskDialog):
    """Lets the signed-in user change their own password."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, tr("Change password"))
        self._session = session
        self.current_password_field = password_field()
        self.new_password = NewPasswordFields()
        fields = form((tr("&Current password"), self.current_password_field), *self.new_password.form_rows)
        self.set_contents(fields, self.message_label)
        self.setMinimumWidth(400)

    def submit(self) -> None:
        current_password = self.current_password_field.text()
        typed_password = self.new_password.read()
        self.change_in_background(
            lambda: self._session.users.change_own_password(current_password, typed_password.checked())
        )


class UserDialog(BackgroundTaskDialog):
    """Lets an administrator change one user, or add one if `user` is None."""

    def __init__(self, parent: QWidget, session: Session, policy: Policy, user: User | None) -> None:
        super().__init__(parent, tr("Change user") if user else tr("Add user"))
        self._session = session
        self._is_new = user is None
        self._user = user or User("", "", roles=(Role.PHYSICIAN,))

        self.name_field = QLineEdit(self._user.name)
        self.login_field = QLineEdit(self._user.login)
        self.login_field.setEnabled(self._is_new)
        self.new_password = NewPasswordFields()
        if not self._is_new:
            self.new_password.password_field.setPlaceholderText(tr("Leave empty to keep the current one"))

        self.role_boxes = {
            role: _check_box(name, role in self._user.roles) for role, name in _role_names().items()
        }
        specialty_titles = _specialty_titles(policy, self._user)
        self._specialty_codes = list(specialty_titles)
        self.specialty_box = combo_box(specialty_titles, self._user.specialty)
        self.is_available_box = _check_box(tr("Available for alarms"), self._user.is_available)
        self.is_active_box = _check_box(tr("Can sign in"), self._user.is_active)

        self.addresses_field = _addresses_field(self._user.addresses)
        self.test_button = link_button(tr("Send a test message"), self._send_test_messages)
        self.patients_label = ElidedLabel(role="faint")

        self.set_contents(self._new_form(), self.message_label)
        self.setMinimumWidth(580)
        self.load_in_background(lambda: session.handovers.patients_of(self._user.login), self._show_patients)

    def submit(self) -> None:
        typed_password = self.new_password.read()
        user = replace(
            self._user,
            login=self.login_field.text(),
            name=self.name_field.text(),
            roles=tuple(role for role, box in self.role_boxes.items() if box.isChecked()),
            specialty=self._specialty_codes[self.specialty_box.currentIndex()],
            is_available=self.is_available_box.isChecked(),
            is_active=self.is_active_box.isChecked(),
            addresses=self._entered_addresses(),
        )
        self.change_in_background(
            lambda: self._session.users.save(user, typed_password.checked() or None, is_new=self._is_new)
        )

    def _new_form(self) -> QFormLayout:
        addresses_column = column(self.addresses_field, row(self.test_button, STRETCH), spacing=2)
        return form(
            (tr("&Full name"), self.name_field),
            (tr("&User name"), self.login_field),
            *self.new_password.form_rows,
            ("", Label(tr("Whoever is given a password chooses their own at the next sign-in."), "faint")),
            (tr("Roles"), row(*self.role_boxes.values(), STRETCH, spacing=12)),
            (tr("&Specialty"), self.specialty_box),
            ("", row(self.is_available_box, self.is_active_box, STRETCH, spacing=12)),
            (tr("If not signed in,\nsend alarms to"), addresses_column),
            (tr("Patients"), self.patients_label),
        )

    def _entered_addresses(self) -> tuple[str, ...]:
        lines = self.addresses_field.toPlainText().splitlines()
        return tuple(line.strip() for line in lines if line.strip())

    def _show_patients(self, patients: Sequence[CatalogueEntry]) -> None:
        if not patients:
            self.patients_label.setText(tr("None. To assign one, choose Patient > Hand over."))
            return
        names = sorted(entry_name(patient) for patient in patients)
        self.patients_label.setText(f"{len(names)}: {'; '.join(names)}")

    def _send_test_messages(self) -> None:
        addresses = self._entered_addresses()

        def send_to_each() -> list[int]:
            failed_numbers = []
            for number, address in enumerate(addresses, start=1):
                if not self._session.users.send_test_message(address):
                    failed_numbers.append(number)
            return failed_numbers

        def show_result(failed_numbers: list[int]) -> None:
            if not addresses:
                self.show_error(AccountError(tr("Enter an address first.")))
            elif failed_numbers:
                numbers_text = ", ".join(str(number) for number in failed_numbers)
                self.show_error(AccountError(tr("Not delivered to address {0}.").format(numbers_text)))
            else:
                self.message_label.show_text(tr("Delivered."), "good")

        self.change_in_background(send_to_each, show_result)


class UsersDialog(BackgroundTaskDialog):
    """Lists the clinic's users for an administrator, and opens a `UserDialog` to add or change one."""

    def __init__(self, parent: QWidget, session: Session, policy: Policy) -> None:
        super().__init__(parent, tr("Users"))
        self._session = session
        self._policy = policy

        titles = (tr("Name"), tr("User name"), tr("Roles"), tr("Specialty"), tr("Status"))
        self.table = TableWidget[User](tr("Users"), titles, self._cells)
        self.table.itemActivated.connect(self._edit_selected_user)
        self.table.itemSelectionChanged.connect(self._update_buttons)
        self.add_button = button(tr("Add…"), lambda: self._edit_user(None))
        self.change_button = button(tr("Change…"), self._edit_selected_user)

        self.set_contents(
            self.table,
            row(self.add_button, self.change_button, STRETCH),
            self.message_label,
            buttons=StandardButton.Close,
        )
        self.resize(920, 380)
        self._load_users()

    def _cells(self, user: User) -> list[str]:
        roles = ", ".join(_role_names()[role] for role in user.roles)
        specialty = self._policy.specialty_names([user.specialty]) if user.specialty else ""
        return [user.name, user.login, roles, specialty, _status_text(user)]

    def _load_users(self) -> None:
        self.load_in_background(self._session.users.all, self.table.show_rows)

    def _update_buttons(self) -> None:
        self.change_button.setEnabled(bool(self.table.selected_values))

    def _edit_selected_user(self) -> None:
        for user in self.table.selected_values:
            self._edit_user(user)

    def _edit_user(self, user: User | None) -> None:
        dialog = UserDialog(self, self._session, self._policy, user)
        dialog.accepted.connect(self._load_users)
        dialog.open()


def _role_names() -> dict[Role, str]:
    return {
        Role.ADMINISTRATOR: tr("Administrator"),
        Role.PHYSICIAN: tr("Physician"),
        Role.TECHNICIAN: tr("Technician"),
    }


def _status_text(user: User) -> str:
    if not user.is_active:
        return tr("Closed")
    parts = []
    if user.is_physician:
        status = tr("Available") if user.is_available else tr("Away")
        if not user.addresses:
            status += tr(", no address for alarms")
        parts.append(status)
    if user.must_change_password:
        parts.append(tr("Has to choose a password"))
    return SEPARATOR.join(parts)


def _specialty_titles(policy: Policy, user: User) -> dict[int | None, str]:
    """Return the clinic's specialties by their codes, with the user's own even if the clinic dropped it."""
    codes = set(policy.specialties)
    if user.specialty:
        codes.add(user.specialty)
    titles: dict[int | None, str] = {None: tr("None")}
    for code in sorted(codes):
        titles[code] = policy.specialty_names([code])
    return titles


def _check_box(text: str, is_checked: bool) -> QCheckBox:
    box = QCheckBox(text)
    box.setChecked(is_checked)
    return box


def _addresses_field(addresses: Sequence[str]) -> QPlainTextEdit:
    editor = QPlainTextEdit("\n".join(addresses), tabChangesFocus=True)
    editor.setPlaceholderText(
        tr("One on each line: an Apprise URL, or sms:+NUMBER for Gammu SMSD. With none, nothing is sent.")
    )
    editor.setAccessibleName(tr("Addresses"))
    editor.setFixedHeight(_ADDRESSES_HEIGHT_PX)
    return editor
