"""The BED descriptions in a home's `bed/` folder, as they are at this moment."""

from dataclasses import dataclass
from pathlib import Path

from rhms.formats import Description
from rhms.formats.source import Stamp
from rhms.record import FileError


@dataclass(frozen=True)
class BedLibrary:
    stamps: tuple[tuple[Path, Stamp], ...] = ()
    descriptions: tuple[Description, ...] = ()
    problems: tuple[str, ...] = ()

    def refreshed(self, folder: Path) -> "BedLibrary":
        """This same object, unless a document has come, gone or changed."""
        paths = sorted(path for path in folder.glob("[!.]*") if path.suffix.lower() in (".xml", ".bed"))
        stamps = tuple((path, Stamp.of(path.stat())) for path in paths if path.is_file())
        if stamps == self.stamps:
            return self
        descriptions, problems = [], []
        for path, _ in stamps:
            try:
                descriptions.append(Description.load(path))
            except FileError as error:
                problems.append(f"The BED description {path.name} is not used: {error.cause}.")
        return BedLibrary(stamps, tuple(descriptions), tuple(problems))
