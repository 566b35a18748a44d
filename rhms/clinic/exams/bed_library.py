"""Loads the BED descriptions in a storage folder's `bed/`, each of which teaches RHMS a binary format."""

from dataclasses import dataclass
from pathlib import Path

from rhms.formats import BedDescription
from rhms.formats.source import FileStamp
from rhms.record import FileError

_SUFFIXES = (".xml", ".bed")


@dataclass(frozen=True)
class LoadedDescriptions:
    """Holds the folder's descriptions at one moment, and a sentence about each that cannot be used."""

    stamps: tuple[tuple[Path, FileStamp], ...] = ()
    descriptions: tuple[BedDescription, ...] = ()
    problems: tuple[str, ...] = ()


class BedLibrary:
    """Keeps a folder's descriptions loaded, and loads them again when the folder changes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loaded = LoadedDescriptions()

    def load(self) -> LoadedDescriptions:
        """Return the same object as last time, unless a document has come, gone or changed."""
        paths = sorted(path for path in self._folder.glob("[!.]*") if path.suffix.lower() in _SUFFIXES)
        stamps = tuple((path, FileStamp.of(path.stat())) for path in paths if path.is_file())
        if stamps == self._loaded.stamps:
            return self._loaded

        descriptions = []
        problems = []
        for path, _ in stamps:
            try:
                descriptions.append(BedDescription.load(path))
            except FileError as error:
                problems.append(f"The BED description {path.name} is not used: {error.cause}.")
        self._loaded = LoadedDescriptions(stamps, tuple(descriptions), tuple(problems))
        return self._loaded
