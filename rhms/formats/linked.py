"""Finds the other files of a record. They are never looked for outside its own folder."""

from pathlib import Path, PurePosixPath, PureWindowsPath

from rhms.formats.base import FormatError
from rhms.formats.source import Source
from rhms.record import ReadFailure


class LinkedFiles:
    """Opens the files that a record's main file refers to, and remembers which were there and which not."""

    def __init__(self, folder: Path, noun: str = "linked file") -> None:
        """Look in `folder`. `noun` is what an error calls a link that points outside it."""
        self._folder = folder
        self._noun = noun
        self._opened: dict[str, Source] = {}
        self._absent: list[str] = []
        self._verified: list[Source] = []

    @property
    def names(self) -> tuple[str, ...]:
        """Return the paths of the files that were opened, relative to the folder."""
        return tuple(self._opened)

    @property
    def absent(self) -> tuple[str, ...]:
        """Return the paths of the optional files that were not there."""
        return tuple(self._absent)

    @property
    def verified(self) -> tuple[str, ...]:
        """Return the paths of the files whose content shows that they belong to this record."""
        return self.names_of(*self._verified)

    def names_of(self, *sources: Source | None) -> tuple[str, ...]:
        """Return the paths of these files, relative to the folder."""
        return tuple(name for name, source in self._opened.items() if source in sources)

    def mark_verified(self, source: Source) -> None:
        """Note that a file's content shows that it belongs to this record. Its size never shows that."""
        self._verified.append(source)

    def required(self, name: str) -> Source:
        """Open the file, or raise `FormatError` if it is missing."""
        source = self.optional(name)
        if source is None:
            raise FormatError(
                f"its linked file “{name}” is missing", ReadFailure.INCOMPLETE, missing_file=self._absent[-1]
            )
        return source

    def optional(self, name: str) -> Source | None:
        """Open the file if it is there. Raise `FormatError` if its name could lead out of the folder."""
        name = name.replace("\\", "/")
        relative = PurePosixPath(name)
        if (
            not relative.parts
            or ":" in name
            or "\0" in name
            or PureWindowsPath(name).anchor
            or ".." in relative.parts
        ):
            raise self._outside_folder_error(name)
        return self._open(relative)

    def optional_sibling(self, name: str) -> Source | None:
        """Open a file that is named after the main file, so its name may hold whatever the system allows."""
        return self._open(PurePosixPath(name))

    def _outside_folder_error(self, name: str) -> FormatError:
        return FormatError(f"its {self._noun} “{name}” is not a path inside the document's own folder")

    def _open(self, relative: PurePosixPath) -> Source | None:
        path = _find_ignoring_case(self._folder, relative)
        if path is None:
            self._absent.append(relative.as_posix())
            return None
        if not path.resolve().is_relative_to(self._folder.resolve()):
            raise self._outside_folder_error(relative.as_posix())
        key = path.relative_to(self._folder).as_posix()
        if key not in self._opened:
            self._opened[key] = Source(path)
        return self._opened[key]


def _find_ignoring_case(folder: Path, relative: PurePosixPath) -> Path | None:
    """Find the file, although a document written on Windows may spell its link in another case."""
    path = folder
    for part in relative.parts:
        entries = sorted(path.iterdir()) if path.is_dir() else []
        matches = [entry for entry in entries if entry.name == part]
        if not matches:
            matches = [entry for entry in entries if entry.name.casefold() == part.casefold()]
        if len(matches) != 1:
            return None
        path = matches[0]
    return path if path.is_file() else None
