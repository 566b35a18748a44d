"""One window for each user, storage unit and station: a second launch hands its files to the first."""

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

from rhms.storage import this_computer
from rhms.storage.this_computer import Choices

_WAIT_MS = 2000
_MOST_BYTES = 1 << 20


def name_for(home: Path | None) -> str:
    root = home or Path(Choices.load().home or this_computer.usual_root())
    whose = (
        str(Path.home()),
        str(root.expanduser().resolve()),
        os.environ.get("RHMS_STATION"),
        os.environ.get("DISPLAY"),
    )
    return "rhms-" + hashlib.sha256(json.dumps(whose).encode()).hexdigest()[:16]


def hand_over(name: str, files: Sequence[Path]) -> bool:
    """Whether a running window has taken them."""
    socket = QLocalSocket()
    socket.connectToServer(_address(name))
    if not socket.waitForConnected(_WAIT_MS):
        return False
    socket.write(json.dumps([str(path.absolute()) for path in files]).encode() + b"\n")
    socket.waitForBytesWritten(_WAIT_MS)
    return socket.waitForReadyRead(2 * _WAIT_MS)


class Listener(QLocalServer):
    asked = Signal(list)

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setSocketOptions(QLocalServer.SocketOption.UserAccessOption)
        self.removeServer(_address(name))  # One that a crash has left.
        self.listen(_address(name))
        self.newConnection.connect(self._accept)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """macOS starts no second process, and sends this instead."""
        if isinstance(event, QFileOpenEvent):
            self.asked.emit([Path(event.file())])
        return False

    def _accept(self) -> None:
        socket = self.nextPendingConnection()
        socket.setReadBufferSize(_MOST_BYTES)
        socket.readyRead.connect(lambda: self._read(socket))
        socket.disconnected.connect(socket.deleteLater)

    def _read(self, socket: QLocalSocket) -> None:
        if socket.canReadLine():
            with suppress(ValueError, TypeError):
                files = [Path(name) for name in json.loads(bytes(socket.readLine().data()))]
                socket.write(b"\n")
                socket.flush()
                self.asked.emit(files)


def _address(name: str) -> str:
    """On Linux in the user's own folder, so that nobody else can wait there for patients' file names."""
    if sys.platform != "linux":
        return name
    path = platformdirs.user_cache_path("rhms", appauthor=False, ensure_exists=True) / name
    return str(path) if len(os.fsencode(path)) < 90 else name
