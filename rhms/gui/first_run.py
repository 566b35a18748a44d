"""Finds this computer's storage folder, and asks for one the first time."""

from pathlib import Path

from PySide6.QtWidgets import QDialog, QLineEdit

from rhms.clinic.station import Station
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.notices import user_message
from rhms.gui.widgets import Label, folder_row, form
from rhms.i18n import tr
from rhms.record import RhmsError
from rhms.storage import station_settings
from rhms.storage.durable import StorageError
from rhms.storage.folder import OfflineError, StorageFolder
from rhms.storage.station_settings import StationSettings

_MIN_DIALOG_WIDTH_PX = 560
_NAMES_ALLOWED_IN_A_NEW_FOLDER = ("archive", "inbox")


def open_station(*, may_ask: bool) -> Station | None:
    """Return the station at this computer's storage folder, or None if the user is asked for one and quits.

    Without `may_ask`, a folder that does not exist yet is created, and the user is asked only if that fails.
    """
    problem = ""
    try:
        root = station_settings.configured_storage_root()
        if StorageFolder.exists_at(root) or not may_ask:
            return Station(root)
    except RhmsError as error:
        problem = user_message(error)
    return _ask_for_station(problem)


def _ask_for_station(problem: str) -> Station | None:
    dialog = StorageDialog(problem)
    station: Station | None = None

    def take_station() -> None:
        nonlocal station
        station = dialog.station

    # The dialog deletes itself when it closes, so its result is taken before that.
    dialog.accepted.connect(take_station)
    if dialog.exec() != QDialog.DialogCode.Accepted:
        return None
    return station


class StorageDialog(BackgroundTaskDialog):
    """Asks for the storage folder and this station's name, and opens the station there."""

    def __init__(self, problem: str) -> None:
        """`problem` says why the usual folder could not be opened. It is empty on the first run."""
        super().__init__(None, "RHMS" if problem else tr("Welcome to RHMS"))
        self.station: Station | None = None
        self._saved_choices = StationSettings.load()
        self.folder = QLineEdit(
            self._saved_choices.storage_folder or str(station_settings.standard_storage_root())
        )
        self.name = QLineEdit(station_settings.station_name())
        advice = tr(
            "The storage folder holds the archive, and the inbox that devices send their files to. Choose a"
            " new folder on a local disk. To join a clinic's other stations, choose the folder that they"
            " share."
        )
        self.set_contents(
            Label(tr("Where should RHMS keep the ECGs?"), "title"),
            Label(advice, wrap=True),
            form((tr("Storage folder"), folder_row(self.folder)), (tr("This station's &name"), self.name)),
            self.message_label,
        )
        self.buttons.button(StandardButton.Ok).setText(tr("Try again") if problem else tr("Continue"))
        self.buttons.button(StandardButton.Cancel).setText(tr("Quit"))
        self.message_label.show_text(problem)
        self.setMinimumWidth(_MIN_DIALOG_WIDTH_PX)

    def submit(self) -> None:
        root = Path(self.folder.text().strip()).expanduser()
        station_name = " ".join(self.name.text().split())
        self.change_in_background(lambda: self._open_and_remember(root, station_name), self._finish)

    def _open_and_remember(self, root: Path, station_name: str) -> Station:
        self._check_folder(root)
        station = Station(root, name=station_name or None)
        StationSettings(str(station.storage.root), station_name).save()
        return station

    def _check_folder(self, root: Path) -> None:
        """Raise an error unless this is a storage folder already, or a place where one may be created."""
        if not root.is_absolute():
            raise StorageError(root, "enter the folder's full path")
        if StorageFolder.exists_at(root):
            return
        # The clinic's own folder is out of reach, and an empty one must not take its place.
        if str(root) == self._saved_choices.storage_folder:
            raise OfflineError(root)
        if _holds_other_files(root):
            raise StorageError(root, "it holds other files. Choose an empty folder, or name a new one")

    def _finish(self, station: Station) -> None:
        self.station = station
        self.accept()


def _holds_other_files(folder: Path) -> bool:
    if not folder.is_dir():
        return False
    visible_paths = folder.glob("[!.]*")
    return any(path.name not in _NAMES_ALLOWED_IN_A_NEW_FOLDER for path in visible_paths)
