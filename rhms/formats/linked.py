"""Finds the further files of a record. They are never looked for outside its own folder."""

from pathlib import Path, PurePosixPath, PureWindowsPath

from rhms.formats.base import FormatError
from rhms.formats.source import Source
from rhms.record import ReadFailure


class LinkedFiles:
    def __init__(self, folder: Path, noun: str = "linked file") -> None:
        self._folder, self._noun = folder, noun
        self._found: dict[str, Source] = {}
        self._absent: list[str] = []

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._found)

    @property
    def absent(self) -> tuple[str, ...]:
        """The optional ones that are not there."""
        return tuple(self._absent)

    def required(self, name: str) -> Source:
        if (source := self.optional(name)) is None:
            raise FormatError(
                f"its linked file “{name}” is missing", ReadFailure.INCOMPLETE, missing=self._absent[-1]
            )
        return source

    def optional(self, name: str) -> Source | None:
        name = name.replace("\\", "/")
        relative = PurePosixPath(name)
        if (
            not relative.parts
            or ":" in name
            or "\0" in name
            or PureWindowsPath(name).anchor
            or ".." in relative.parts
        ):
            raise self._outside(name)
        return self._find(relative)

    def beside(self, name: str) -> Source | None:
        """For a name that comes from the main file's own, which may hold whatever the file system allows."""
        return self._find(PurePosixPath(name))

    def _outside(self, name: str) -> FormatError:
        return FormatError(f"its {self._noun} “{name}” is not a path inside the document's own folder")

    def _find(self, relative: PurePosixPath) -> Source | None:
        path = _ignoring_case(self._folder, relative)
        if path is None:
            self._absent.append(relative.as_posix())
            return None
        if not path.resolve().is_relative_to(self._folder.resolve()):
            raise self._outside(relative.as_posix())
        key = path.relative_to(self._folder).as_posix()
        if key not in self._found:
            self._found[key] = Source(path)
        return self._found[key]


def _ignoring_case(folder: Path, relative: PurePosixPath) -> Path | None:
    """A document written on Windows may spell its link in another case than the file has."""
    path = folder
    for part in relative.parts:
        entries = sorted(path.iterdir()) if path.is_dir() else []
        matches = [entry for entry in entries if entry.name == part]
        matches = matches or [entry for entry in entries if entry.name.casefold() == part.casefold()]
        if len(matches) != 1:
            return None
        path = matches[0]
    return path if path.is_file() else None
