"""Loads, checks and searches the clinic's library of report statements, each with an abbreviation."""

from collections.abc import Iterable
from dataclasses import dataclass

from rhms.record import RhmsError
from rhms.resources import resource_path
from rhms.storage import durable
from rhms.storage.durable import StorageError
from rhms.storage.folder import StorageFolder

VERSION = 1
NORMAL_ABBREVIATION = "n"
"""This is the abbreviation of the statement that one key enters."""


class LibraryError(RhmsError):
    """An edited library cannot be used as it is."""


@dataclass(frozen=True)
class LibraryStatement:
    """Holds a standard phrase, and the abbreviation that a reader types for it."""

    abbreviation: str
    text: str


@dataclass(frozen=True)
class StatementLibrary:
    """Holds the statements that a reader can enter into a report by their abbreviations."""

    statements: tuple[LibraryStatement, ...] = ()

    @classmethod
    def from_pairs(cls, pairs: Iterable[tuple[str, str]]) -> "StatementLibrary":
        """Return a library of abbreviations and texts, or raise `LibraryError`. Empty rows are dropped."""
        statements: dict[str, LibraryStatement] = {}
        for typed_abbreviation, typed_text in pairs:
            abbreviation = typed_abbreviation.strip()
            text = typed_text.strip()
            if not abbreviation and not text:
                continue
            if len(abbreviation.split()) != 1 or not text:
                raise LibraryError(
                    f"“{abbreviation or text}” needs an abbreviation of one word, and a statement."
                )
            if abbreviation.casefold() in statements:
                raise LibraryError(f"The abbreviation “{abbreviation}” is used twice.")
            statements[abbreviation.casefold()] = LibraryStatement(abbreviation, text)
        return cls(tuple(statements.values()))

    @classmethod
    def load(cls, storage: StorageFolder | None) -> "StatementLibrary":
        """Return the clinic's own library, or else the one that RHMS comes with."""
        path = (
            storage.statements_file
            if storage and storage.statements_file.exists()
            else resource_path("statements.json")
        )
        try:
            content = durable.read_json(path, VERSION)
            return cls.from_pairs(content["statements"].items())
        except (KeyError, AttributeError, LibraryError) as error:
            raise StorageError(path, "it is not a list of abbreviations and statements") from error

    def save(self, storage: StorageFolder) -> None:
        texts = {statement.abbreviation: statement.text for statement in self.statements}
        durable.write_json(storage.statements_file, VERSION, {"statements": texts})

    def expansion(self, abbreviation: str) -> str | None:
        """Return the text that an abbreviation stands for, in whatever case it was typed."""
        key = abbreviation.strip().casefold()
        for statement in self.statements:
            if statement.abbreviation.casefold() == key:
                return statement.text
        return None

    def has_word_starting(self, letters: str) -> bool:
        """Return whether an abbreviation, or any word of a statement, starts with these letters."""
        texts = (f"{statement.abbreviation} {statement.text}".casefold() for statement in self.statements)
        return any(word.startswith(letters.casefold()) for text in texts for word in text.split())

    def completions(self, typed_text: str) -> list[LibraryStatement]:
        """Return the statements that complete what was typed.

        First come those whose abbreviation starts so, from the shortest, and then those whose text does.
        """
        prefix = typed_text.strip().casefold()
        if not prefix:
            return []
        abbreviation_matches = []
        text_matches = []
        for statement in self.statements:
            if statement.abbreviation.casefold().startswith(prefix):
                abbreviation_matches.append(statement)
            elif statement.text.casefold().startswith(prefix):
                text_matches.append(statement)
        abbreviation_matches.sort(key=lambda statement: len(statement.abbreviation))
        return abbreviation_matches + text_matches
