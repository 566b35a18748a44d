"""A device's way to the station: a folder that may be out of reach."""

import os
import secrets
from collections import deque
from contextlib import suppress
from pathlib import Path


class Link:
    def __init__(self, folder: Path, store: Path) -> None:
        """What cannot be delivered is held in `store`, also from one run to the next."""
        self._folder, self._store = folder, store
        self._held = deque(sorted(store.glob("*=*")))

    @property
    def held(self) -> int:
        return len(self._held)

    def send(self, name: str, data: bytes) -> None:
        """In order: never before one that is held."""
        self.flush()
        if self._held or not self._delivered(name, data):
            self._store.mkdir(parents=True, exist_ok=True)
            number = int(self._held[-1].name.partition("=")[0]) + 1 if self._held else 0
            (kept := self._store / f"{number:012}={name}").write_bytes(data)
            self._held.append(kept)

    def flush(self) -> None:
        while self._held and self._delivered(
            self._held[0].name.partition("=")[2], self._held[0].read_bytes()
        ):
            self._held.popleft().unlink()

    def _delivered(self, name: str, data: bytes) -> bool:
        """Under a name that the station leaves alone until it is whole."""
        temporary = self._folder / f".{secrets.token_hex(6)}.part"
        try:
            with temporary.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            while (self._folder / name).exists():
                name = f"{Path(name).stem}-{secrets.token_hex(2)}{Path(name).suffix}"
            temporary.rename(self._folder / name)
        except OSError:
            with suppress(OSError):
                temporary.unlink()
            return False
        return True
