"""Keeps to one window for each user, storage folder and station.

A second launch sends its files to the first through a local socket, as one line of JSON. The first answers
with an empty line.
"""

import hashlib
import json
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import platformdirs
from PySide6.QtCore import QEvent, QObject, Signal
from PySide6.QtGui import QFileOpenEvent
from PySide6.QtNetwork import QLocalServer, QLocalSocket

from rhms.storage import station_settings
from rhms.storage.station_settings import StationSettings

_SEND_TIMEOUT_MS = 2000
_ANSWER_TIMEOUT_MS = 4000
_MAX_MESSAGE_BYTES = 1024 * 1024
_NAME_HASH_DIGITS = 16
# The system limits the length of a socket's path.
_SOCKET_PATH_LIMIT_BYTES = 90


def instance_name(storage_root: Path | None) -> str:
    """Return a name that is the same for every launch by this user, on this storage folder and display."""
    root = storage_root or Path(
        StationSettings.load().storage_folder or station_settings.standard_storage_root()
    )
    identity = (
        str(Path.home()),
        str(root.expanduser().resolve()),
        os.environ.get("RHMS_STATION"),
        os.environ.get("DISPLAY"),
    )
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()
    return "rhms-" + digest[:_NAME_HASH_DIGITS]


def send_to_running_instance(name: str, files: Sequence[Path]) -> bool:
    """Send the files to the window that is running under this name, and return whether one took them."""
    socket = QLocalSocket()
    socket.connectToServer(_socket_address(name))
    if not socket.waitForConnected(_SEND_TIMEOUT_MS):
        return False
    message = json.dumps([str(path.absolute()) for path in files])
    socket.write(message.encode() + b"\n")
    socket.waitForBytesWritten(_SEND_TIMEOUT_MS)
    return socket.waitForReadyRead(_ANSWER_TIMEOUT_MS)


class LaunchListener(QLocalServer):
    """Waits for later launches of RHMS, and passes on the files that they were asked to open."""

    launched = Signal(list)
    """It carries the paths of the files, of which there may be none."""

    def __init__(self, name: str, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.setSocketOptions(QLocalServer.SocketOption.UserAccessOption)
        address = _socket_address(name)
        self.removeServer(address)  # A crash may have left a socket behind.
        self.listen(address)
        self.newConnection.connect(self._accept_connection)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Pass on the event that macOS sends in place of starting a second process."""
        if isinstance(event, QFileOpenEvent):
            self.launched.emit([Path(event.file())])
        return False

    def _accept_connection(self) -> None:
        socket = self.nextPendingConnection()
        socket.setReadBufferSize(_MAX_MESSAGE_BYTES)
        socket.readyRead.connect(lambda: self._read_message(socket))
        socket.disconnected.connect(socket.deleteLater)

    def _read_message(self, socket: QLocalSocket) -> None:
        if not socket.canReadLine():
            return
        with suppress(ValueError, TypeError):  # A malformed message gets no answer.
            line = bytes(socket.readLine().data())
            files = [Path(name) for name in json.loads(line)]
            socket.write(b"\n")
            socket.flush()
            self.launched.emit(files)


def _socket_address(name: str) -> str:
    """Return the socket's address.

    On Linux it lies in the user's own folder, so that nobody else can wait there for patients' file names.
    """
    if sys.platform != "linux":
        return name
    path = platformdirs.user_cache_path("rhms", appauthor=False, ensure_exists=True) / name
    if len(os.fsencode(path)) < _SOCKET_PATH_LIMIT_BYTES:
        return str(path)
    return name
