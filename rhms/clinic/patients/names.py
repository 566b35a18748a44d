"""Decides whether two ways of writing a name can be one person's."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from rhms.record.placeholders import without_placeholders
from rhms.storage.entries import normalise_for_search

_WORD = re.compile(r"[^\s,.;:^/_()?*\-‐–]+")
_APOSTROPHES = re.compile("['’`´]")
# A device that cannot store these letters either drops the accent or spells it out.
_SPELLED_OUT_LETTERS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})
# No name has more words than this. The rest of a longer text is compared as one word.
_MAX_WORDS = 20


@dataclass(frozen=True)
class ComparableName:
    """Holds a name without its letter case, accents, punctuation and placeholders."""

    words: tuple[str, ...]
    spelled_out_words: tuple[str, ...]
    """These are the same words with `ü` as `ue`, and the like."""

    @classmethod
    def of(cls, name: str | None) -> "ComparableName":
        composed = unicodedata.normalize("NFC", name or "").casefold()
        return cls(_words_of(composed), _words_of(composed.translate(_SPELLED_OUT_LETTERS)))

    def __bool__(self) -> bool:
        return bool(self.words)

    @property
    def key(self) -> str:
        """Return the same text for `Alder, Ruth` and `Ruth ALDER`."""
        return " ".join(sorted(self.words))

    @property
    def is_full(self) -> bool:
        """Return whether it has two words, of which one is more than an initial."""
        return len(self.words) >= 2 and not all(map(_is_initial, self.words))

    def fits(self, other: "ComparableName") -> bool:
        """Return whether both can be one person's. One of them may have initials, or lack some words."""
        if _words_fit(self.words, other.words):
            return True
        return _words_fit(self.spelled_out_words, other.spelled_out_words)


def _words_of(name: str) -> tuple[str, ...]:
    text = without_placeholders(normalise_for_search(_APOSTROPHES.sub("", name)))
    words = [word for word in _WORD.findall(text) if any(map(str.isalnum, word))]
    if len(words) > _MAX_WORDS:
        words[_MAX_WORDS:] = ["".join(words[_MAX_WORDS:])]
    return tuple(words)


def _words_fit(first: Sequence[str], second: Sequence[str]) -> bool:
    if _run_together(first) & _run_together(second):
        return True
    first_rest = list(first)
    second_rest = []
    for word in second:
        if word in first_rest:
            first_rest.remove(word)
        else:
            second_rest.append(word)
    _remove_initials_and_their_words(first_rest, second_rest)
    _remove_initials_and_their_words(second_rest, first_rest)
    # A word that only one name has, such as a middle name, contradicts nothing.
    return not (first_rest and second_rest)


def _run_together(words: Sequence[str]) -> set[str]:
    """Return the name without spaces, starting at each of its words. `Van Dam` then equals `Vandam`."""
    return {"".join([*words[first:], *words[:first]]) for first in range(len(words))}


def _remove_initials_and_their_words(with_initials: list[str], other: list[str]) -> None:
    for initial in [word for word in with_initials if _is_initial(word)]:
        spelled_out = next((word for word in other if word.startswith(initial)), None)
        if spelled_out:
            with_initials.remove(initial)
            other.remove(spelled_out)


def _is_initial(word: str) -> bool:
    """Return False for a digit, and for a character of a script such as Chinese, where it is a whole name."""
    return len(word) == 1 and word.islower()
