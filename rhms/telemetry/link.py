"""Delivers a device's files to the station's inbox, a folder that may be out of reach."""

import os
import secrets
from collections import deque
from contextlib import suppress
from pathlib import Path


class InboxLink:
    """Sends files in order, and queues those that cannot be delivered.

    The queue is a folder of files named `<serial number>=<name>`, so it lasts from one run to the next.
    """

    def __init__(self, inbox: Path, queue_folder: Path) -> None:
        self._inbox = inbox
        self._queue_folder = queue_folder
        self._queue = deque(sorted(queue_folder.glob("*=*")))

    @property
    def queued_count(self) -> int:
        """The number of files that wait in the queue."""
        return len(self._queue)

    def send(self, name: str, data: bytes) -> None:
        """Deliver a file, or queue it. It never overtakes one that is queued."""
        self.flush()
        if self._queue or not self._try_to_deliver(name, data):
            self._enqueue(name, data)

    def flush(self) -> None:
        """Deliver the queued files, until one fails."""
        while self._queue:
            oldest = self._queue[0]
            _, _, name = oldest.name.partition("=")
            if not self._try_to_deliver(name, oldest.read_bytes()):
                return
            self._queue.popleft().unlink()

    def _enqueue(self, name: str, data: bytes) -> None:
        self._queue_folder.mkdir(parents=True, exist_ok=True)
        serial = 0
        if self._queue:
            last_serial, _, _ = self._queue[-1].name.partition("=")
            serial = int(last_serial) + 1
        path = self._queue_folder / f"{serial:012}={name}"
        path.write_bytes(data)
        self._queue.append(path)

    def _try_to_deliver(self, name: str, data: bytes) -> bool:
        """Write a file under a name that the station leaves alone, and rename it once it is whole."""
        temporary = self._inbox / f".{secrets.token_hex(6)}.part"
        try:
            with temporary.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            while (self._inbox / name).exists():
                name = f"{Path(name).stem}-{secrets.token_hex(2)}{Path(name).suffix}"
            temporary.rename(self._inbox / name)
        except OSError:
            with suppress(OSError):
                temporary.unlink()
            return False
        return True
