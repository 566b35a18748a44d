"""The clinic's library of report statements, each with an abbreviation."""

from collections.abc import Iterable
from dataclasses import dataclass

from rhms.record import RhmsError
from rhms.resources import resource_path
from rhms.storage import durable
from rhms.storage.durable import StorageError
from rhms.storage.home import Home

VERSION = 1
NORMAL = "n"
"""The abbreviation of the statement that one key enters."""


class LibraryError(RhmsError):
    """An edited library cannot be used as it is."""


@dataclass(frozen=True)
class LibraryStatement:
    abbreviation: str
    text: str


@dataclass(frozen=True)
class StatementLibrary:
    statements: tuple[LibraryStatement, ...] = ()

    @classmethod
    def checked(cls, pairs: Iterable[tuple[str, str]]) -> "StatementLibrary":
        """Empty rows are dropped."""
        statements: dict[str, LibraryStatement] = {}
        for abbreviation, text in ((a.strip(), t.strip()) for a, t in pairs if a.strip() or t.strip()):
            if len(abbreviation.split()) != 1 or not text:
                raise LibraryError(
                    f"“{abbreviation or text}” needs an abbreviation of one word, and a statement."
                )
            if abbreviation.casefold() in statements:
                raise LibraryError(f"The abbreviation “{abbreviation}” is used twice.")
            statements[abbreviation.casefold()] = LibraryStatement(abbreviation, text)
        return cls(tuple(statements.values()))

    @classmethod
    def load(cls, home: Home | None) -> "StatementLibrary":
        """The clinic's own, or else the one that RHMS comes with."""
        path = home.statements if home and home.statements.exists() else resource_path("statements.json")
        try:
            return cls.checked(durable.read_json(path, VERSION)["statements"].items())
        except (KeyError, AttributeError, LibraryError) as error:
            raise StorageError(path, "it is not a list of abbreviations and statements") from error

    def save(self, home: Home) -> None:
        durable.write_json(
            home.statements, VERSION, {"statements": {s.abbreviation: s.text for s in self.statements}}
        )

    def expansion(self, abbreviation: str) -> str | None:
        wanted = abbreviation.strip().casefold()
        return next((s.text for s in self.statements if s.abbreviation.casefold() == wanted), None)

    def offers(self, typed: str) -> list[LibraryStatement]:
        """Those whose abbreviation starts so, the exact one first, then those whose text does."""
        start = typed.strip().casefold()
        by_abbreviation = [s for s in self.statements if s.abbreviation.casefold().startswith(start)]
        by_text = [
            s for s in self.statements if s.text.casefold().startswith(start) and s not in by_abbreviation
        ]
        return sorted(by_abbreviation, key=lambda s: len(s.abbreviation)) + by_text if start else []
