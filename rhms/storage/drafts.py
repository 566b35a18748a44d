"""Keeps work that is not yet saved into its record, so that a crash or a change of exam loses none."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from rhms.formats.json_items import MALFORMED_JSON_ERRORS
from rhms.storage import durable

VERSION = 1

T = TypeVar("T")


class Drafts:
    """Keeps a folder of drafts, with one JSON file for each exam."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def load(self, key: str, parse: Callable[[dict[str, Any]], T]) -> T:
        """Return an exam's draft, or an empty one.

        A draft that cannot be read is set aside, since it must not keep its exam from opening.
        """
        path = self._path(key)
        try:
            return parse(durable.read_json(path, VERSION) if path.exists() else {})
        except (durable.StorageError, *MALFORMED_JSON_ERRORS):
            durable.move(path, durable.unused_path(path.with_suffix(".unreadable")))
            return parse({})

    def save(self, key: str, content: Mapping[str, object]) -> None:
        """Store a draft, or remove it if it has become empty."""
        if any(content.values()):
            self._folder.mkdir(exist_ok=True)
            durable.write_json(self._path(key), VERSION, content)
        else:
            self._path(key).unlink(missing_ok=True)

    def has(self, key: str) -> bool:
        return self._path(key).exists()

    def exam_keys(self) -> frozenset[str]:
        """Return the keys of the exams that have a draft."""
        return frozenset(path.stem for path in self._folder.glob("*.json"))

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json"


def has_any_draft(drafts_folder: Path, key: str) -> bool:
    """Return whether anyone has a draft for an exam. Each user's drafts are in a subfolder."""
    return any(Drafts(folder).has(key) for folder in (drafts_folder, *drafts_folder.glob("*/")))
