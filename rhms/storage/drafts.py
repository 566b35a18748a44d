"""Work that is not yet saved into its record, kept so that a crash or a change of exam loses none."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rhms.storage import durable

VERSION = 1


class Drafts:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def load(self, key: str) -> dict[str, Any]:
        path = self._path(key)
        return durable.read_json(path, VERSION) if path.exists() else {}

    def keep(self, key: str, content: Mapping[str, object]) -> None:
        if any(content.values()):
            durable.write_json(self._path(key), VERSION, content)
        else:
            self._path(key).unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json"
