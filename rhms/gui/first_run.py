"""Finds this computer's storage folder, and asks for one the first time."""

from pathlib import Path

from PySide6.QtWidgets import QDialog, QLineEdit

from rhms.clinic.station import Station
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.notices import explain
from rhms.gui.widgets import Label, folder_row, form
from rhms.i18n import tr
from rhms.record import RhmsError
from rhms.storage import this_computer
from rhms.storage.durable import StorageError
from rhms.storage.home import Home, OfflineError
from rhms.storage.this_computer import Choices


def open_station(*, may_ask: bool) -> Station | None:
    """None if the user gives up. Someone who only wants to see a file is not asked."""
    problem = ""
    try:
        root = this_computer.default_root()
        if Home.is_at(root) or not may_ask:
            return Station(root)
    except RhmsError as error:
        problem = explain(error)
    dialog = StorageDialog(problem)
    opened: list[Station] = []
    dialog.accepted.connect(lambda: opened.extend(filter(None, [dialog.station])))
    return opened[0] if dialog.exec() == QDialog.DialogCode.Accepted else None


class StorageDialog(WorkDialog):
    def __init__(self, problem: str) -> None:
        super().__init__(None, tr("Welcome to RHMS") if not problem else "RHMS")
        self.station: Station | None = None
        self._chosen = Choices.load()
        self.folder = QLineEdit(self._chosen.home or str(this_computer.usual_root()))
        self.name = QLineEdit(this_computer.station_name())
        advice = tr(
            "Devices send their files to its inbox, and it holds the archive. Choose a new folder on a local"
            " disk; or, to join a clinic's other stations, the folder that they share."
        )
        self.fill(
            Label(tr("Where are the ECGs to be kept?"), "title"),
            Label(advice, wrap=True),
            form((tr("Storage folder"), folder_row(self.folder)), (tr("This station's &name"), self.name)),
            self.problem,
        )
        self.buttons.button(Standard.Ok).setText(tr("Try again") if problem else tr("Continue"))
        self.buttons.button(Standard.Cancel).setText(tr("Quit"))
        self.problem.say(problem)
        self.setMinimumWidth(560)

    def submit(self) -> None:
        root, name = Path(self.folder.text().strip()).expanduser(), " ".join(self.name.text().split())

        def work() -> Station:
            if not root.is_absolute():
                raise StorageError(root, "give the folder's whole path")
            if not Home.is_at(root):
                if str(root) == self._chosen.home:
                    raise OfflineError(root)
                if root.is_dir() and any(
                    path.name not in ("archive", "inbox") for path in root.glob("[!.]*")
                ):
                    raise StorageError(
                        root, "it holds other files. Choose an empty folder, or name a new one"
                    )
            station = Station(root, name=name or None)
            Choices(str(station.home.root), name).save()
            return station

        self.run(work, self._opened)

    def _opened(self, station: Station) -> None:
        self.station = station
        self.accept()
