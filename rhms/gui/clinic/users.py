"""The clinic's users, and the form for one of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QWidget

from rhms.clinic.policy import Policy
from rhms.clinic.session import Session
from rhms.clinic.users.accounts import MIN_PASSWORD_LENGTH, AccountError
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.table import TableWidget
from rhms.gui.widgets import (
    STRETCH,
    ElidedLabel,
    Label,
    button,
    choice,
    column,
    form,
    link,
    password_field,
    row,
)
from rhms.gui.worklist.words import entry_name
from rhms.i18n import tr
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import Role, User


def role_names() -> dict[Role, str]:
    return {
        Role.ADMINISTRATOR: tr("Administrator"),
        Role.PHYSICIAN: tr("Physician"),
        Role.TECHNICIAN: tr("Technician"),
    }


class NewPassword:
    """Two fields that have to agree."""

    def __init__(self) -> None:
        self.first, self.again = password_field(), password_field()
        self.first.setPlaceholderText(tr("At least {0} characters").format(MIN_PASSWORD_LENGTH))
        self.rows = ((tr("New &password"), self.first), (tr("The same a&gain"), self.again))

    def typed(self) -> Callable[[], str]:
        """What is in them now, to be checked where errors are caught."""
        first, again = self.first.text(), self.again.text()

        def checked() -> str:
            if first != again:
                raise AccountError(tr("The two passwords differ."))
            return first

        return checked


class FirstUserDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, signed_in: Callable[[Session], object]) -> None:
        super().__init__(parent, tr("Set up sign-in"))
        self._session, self._signed_in = session, signed_in
        self.name, self.login, self.password = QLineEdit(), QLineEdit(), NewPassword()
        self.name.setPlaceholderText(tr("As it is to sign reports"))
        self.reads = QCheckBox(tr("I am also a physician who &reads ECGs here"))
        advice = tr(
            "The administrator adds the other users. From then on everyone signs in, and reports carry the"
            " name of who did. Nobody can recover this password for you."
        )
        self.fill(
            Label(tr("Create the administrator"), "title"),
            Label(advice, wrap=True),
            form(
                (tr("&Full name"), self.name),
                (tr("&User name"), self.login),
                *self.password.rows,
                ("", self.reads),
            ),
            self.problem,
        )
        self.buttons.button(Standard.Ok).setText(tr("Create"))
        self.buttons.button(Standard.Cancel).setText(tr("Work without sign-in for now"))
        self.setMinimumWidth(500)

    def submit(self) -> None:
        roles = (Role.ADMINISTRATOR, *[Role.PHYSICIAN] * self.reads.isChecked())
        user = User(
            self.login.text(), self.name.text(), roles=roles, specialty=1 if self.reads.isChecked() else None
        )
        password = self.password.typed()

        def work() -> Session:
            self._session.users.save(user, password(), is_new=True)
            return self._session.sign_in_as(user.login, password())

        def done(session: Session) -> None:
            self._signed_in(session)
            self.accept()

        self.run(work, done)


class PasswordDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, tr("Change password"))
        self._session = session
        self.old, self.new = password_field(), NewPassword()
        self.fill(form((tr("&Present password"), self.old), *self.new.rows), self.problem)
        self.setMinimumWidth(400)

    def submit(self) -> None:
        old, new = self.old.text(), self.new.typed()
        self.run(lambda: self._session.users.change_own_password(old, new()))


class UserDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, policy: Policy, user: User | None) -> None:
        super().__init__(parent, tr("Change user") if user else tr("Add user"))
        self._session, self._is_new = session, user is None
        self._user = user = user or User("", "", roles=(Role.PHYSICIAN,))
        self.name, self.login = QLineEdit(user.name), QLineEdit(user.login)
        self.login.setEnabled(self._is_new)
        self.password = NewPassword()
        if not self._is_new:
            self.password.first.setPlaceholderText(tr("Empty keeps the present one"))
        self.roles = {role: QCheckBox(name) for role, name in role_names().items()}
        for role, box in self.roles.items():
            box.setChecked(role in user.roles)
        codes = {*policy.specialties, *filter(None, [user.specialty])}
        self._specialties = {None: tr("None")} | {
            code: policy.specialty_names([code]) for code in sorted(codes)
        }
        self.specialty = choice(self._specialties, user.specialty)
        self.available, self.active = QCheckBox(tr("Available for alarms")), QCheckBox(tr("Can sign in"))
        self.available.setChecked(user.is_available)
        self.active.setChecked(user.is_active)
        self.addresses = QPlainTextEdit("\n".join(user.addresses), tabChangesFocus=True)
        self.addresses.setPlaceholderText(
            tr("One a line: an Apprise URL, or sms:+NUMBER for Gammu SMSD. Empty sends nothing.")
        )
        self.addresses.setAccessibleName(tr("Addresses"))
        self.addresses.setFixedHeight(66)
        self.test_button, self.patients = (
            link(tr("Send a test message"), self._test),
            ElidedLabel(role="faint"),
        )
        fields = form(
            (tr("&Full name"), self.name),
            (tr("&User name"), self.login),
            *self.password.rows,
            (tr("Roles"), row(*self.roles.values(), STRETCH, spacing=12)),
            (tr("&Specialty"), self.specialty),
            ("", row(self.available, self.active, STRETCH, spacing=12)),
            (
                tr("If not signed in,\ntell of alarms at"),
                column(self.addresses, row(self.test_button, STRETCH), spacing=2),
            ),
            (tr("Patients"), self.patients),
        )
        self.fill(fields, self.problem)
        self.setMinimumWidth(580)
        self.load(lambda: session.handovers.patients_of(user.login), self._show_patients)

    def submit(self) -> None:
        password = self.password.typed()
        user = replace(
            self._user,
            login=self.login.text(),
            name=self.name.text(),
            roles=tuple(role for role, box in self.roles.items() if box.isChecked()),
            specialty=list(self._specialties)[self.specialty.currentIndex()],
            is_available=self.available.isChecked(),
            is_active=self.active.isChecked(),
            addresses=self._addresses(),
        )
        self.run(lambda: self._session.users.save(user, password() or None, is_new=self._is_new))

    def _addresses(self) -> tuple[str, ...]:
        return tuple(filter(None, map(str.strip, self.addresses.toPlainText().splitlines())))

    def _show_patients(self, entries: Sequence[CatalogueEntry]) -> None:
        names = "; ".join(sorted(map(entry_name, entries)))
        self.patients.setText(
            f"{len(entries)}: {names}" if entries else tr("None. Patient > Hand over gives them one.")
        )

    def _test(self) -> None:
        addresses = self._addresses()

        def work() -> list[int]:
            return [
                number
                for number, address in enumerate(addresses, 1)
                if not self._session.users.send_test_message(address)
            ]

        def done(failed: list[int]) -> None:
            if failed or not addresses:
                self.complain(
                    AccountError(tr("Not delivered to address {0}.").format(", ".join(map(str, failed)) or 1))
                )
            else:
                self.problem.say(tr("Delivered."), "good")

        self.run(work, done)


class UsersDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, policy: Policy) -> None:
        super().__init__(parent, tr("Users"))
        self._session, self._policy = session, policy
        titles = (tr("Name"), tr("User name"), tr("Roles"), tr("Specialty"), tr("State"))
        self.table = TableWidget[User](tr("Users"), titles, self._cells)
        self.add_button = button(tr("Add…"), lambda: self._edit(None))
        self.change_button = button(tr("Change…"), self._change)
        self.table.itemActivated.connect(self._change)
        self.table.itemSelectionChanged.connect(
            lambda: self.change_button.setEnabled(bool(self.table.chosen))
        )
        self.fill(
            self.table,
            row(self.add_button, self.change_button, STRETCH),
            self.problem,
            buttons=Standard.Close,
        )
        self.resize(800, 380)
        self._refresh()

    def _cells(self, user: User) -> list[str]:
        state = "" if not user.is_physician else tr("Available") if user.is_available else tr("Away")
        if user.is_physician and not user.addresses:
            state += tr(", no address for alarms")
        roles = ", ".join(role_names()[role] for role in user.roles)
        specialty = self._policy.specialty_names([user.specialty]) if user.specialty else ""
        return [user.name, user.login, roles, specialty, state if user.is_active else tr("Closed")]

    def _refresh(self) -> None:
        self.load(lambda: self._session.users.all(), self.table.show_things)

    def _change(self) -> None:
        for user in self.table.chosen:
            self._edit(user)

    def _edit(self, user: User | None) -> None:
        dialog = UserDialog(self, self._session, self._policy, user)
        dialog.accepted.connect(self._refresh)
        dialog.open()
