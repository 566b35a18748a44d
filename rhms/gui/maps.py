"""Shows a patient's position on a map, in the user's browser."""

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices

from rhms.record import Position

_MAP_URL = "https://www.openstreetmap.org/"
_MAP_ZOOM = 16


def show_on_map(position: Position) -> None:
    """Open the position on OpenStreetMap."""
    latitude = f"{position.latitude:.5f}"
    longitude = f"{position.longitude:.5f}"
    url = f"{_MAP_URL}?mlat={latitude}&mlon={longitude}#map={_MAP_ZOOM}/{latitude}/{longitude}"
    QDesktopServices.openUrl(QUrl(url))
