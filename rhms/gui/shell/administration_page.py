"""Defines the page on which an administrator with no clinical role starts."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QFrame, QPushButton, QScrollArea, QWidget

from rhms.clinic.services.status import StationInfo
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.widgets import STRETCH, ElidedLabel, Label, button, column, row
from rhms.i18n import tr

_PAGE_WIDTH_PX = 680
_BUTTON_WIDTH_PX = 220


class AdministrationPage(QScrollArea):
    """Offers an administrator's tasks, in the place of the reading page. It shows nothing of any patient."""

    def __init__(self, actions: ActionRegistry, station: StationInfo) -> None:
        """The menus must have added their actions first."""
        super().__init__()
        self.buttons: dict[str, QPushButton] = {}
        """Each button is here under the name of its action."""

        tasks = column(spacing=0)
        for name, (title, purpose) in _tasks().items():
            if self.buttons:
                tasks.addWidget(_new_rule())
            self.buttons[name] = _new_button(title, actions[name])
            task_row = row(self.buttons[name], Label(purpose, wrap=True), margins=(16, 14), spacing=18)
            task_row.setStretch(1, 1)
            tasks.addLayout(task_row)
        card = QFrame()
        card.setObjectName("card")
        card.setLayout(tasks)

        station_label = ElidedLabel(role="faint")
        station_label.setText(
            tr("Station {0}, with the storage folder {1}").format(station.name, station.root)
        )
        advice = tr("To see an ECG, choose it in the worklist. Clinic > Administration brings you back here.")
        heading = column(Label(tr("Administration"), "title"), station_label, spacing=2)
        contents = QWidget()
        contents.setMaximumWidth(_PAGE_WIDTH_PX)
        contents.setLayout(column(heading, card, Label(advice, "faint", wrap=True), STRETCH, spacing=14))
        layout = row(contents, margins=(36, 28))
        layout.setStretch(0, 1)
        layout.addStretch(0)
        page = QWidget()
        page.setLayout(layout)
        # It scrolls, so that its height does not become the least height of the whole window.
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)


def _tasks() -> dict[str, tuple[str, str]]:
    """Return the title and the purpose of each task, by the name of its action."""
    return {
        "users": (tr("Users…"), tr("Add people, give them roles, set a password or close an account.")),
        "policy": (tr("Settings…"), tr("Set the clinic's name, its alarm limits and when a window locks.")),
        "audit": (tr("Audit log…"), tr("See who viewed, changed or exported what, and when.")),
        "maintenance": (
            tr("Check and back up…"),
            tr("Check that the archive is whole, and copy it to another disk."),
        ),
        "folders": (
            tr("Inbox and watched folders…"),
            tr("Choose the folders that ECG files are taken from."),
        ),
    }


def _new_button(title: str, action: QAction) -> QPushButton:
    new_button = button(title, action.trigger)
    new_button.setMinimumWidth(_BUTTON_WIDTH_PX)
    new_button.setEnabled(action.isEnabled())
    return new_button


def _new_rule() -> QFrame:
    rule = QFrame()
    rule.setObjectName("rule")
    rule.setFixedHeight(1)
    return rule
