"""Recognises the passwords that an attacker tries first. zxcvbn knows the common ones and their patterns."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from rhms.storage.entries import normalise_for_search
from rhms.storage.register import User

# zxcvbn gives this score, out of 4, from a million guesses on. Signing in allows a guess every few minutes.
_MIN_SCORE = 2
# zxcvbn's time grows faster than the square of the length, so only this much of a password is judged.
_JUDGED_CHARACTERS = 32
# A shorter run of letters is in the list of common passwords by chance.
_MIN_COMMON_WORD_LETTERS = 4
_WORD = re.compile(r"[^\W\d_]+")
_GROUPED_DIGITS = re.compile(r"[\d .,/_-]*\d[\d .,/_-]*")


def is_own_name(password: str, user: User) -> bool:
    """Return whether all the letters of a password come from the user's login and name."""
    letters = "".join(_words(password))
    if not letters:
        return False
    own_words = _own_words(user)
    word_ends = {0}
    for start in range(len(letters)):
        if start in word_ends:
            word_ends.update(start + len(word) for word in own_words if letters.startswith(word, start))
    return len(letters) in word_ends


def is_common(password: str, user: User) -> bool:
    """Return whether a password is a common one, a run or a repeat, even with digits or signs around it."""
    password = unicodedata.normalize("NFKC", password)[:_JUDGED_CHARACTERS]
    if _GROUPED_DIGITS.fullmatch(password):
        password = re.sub(r"\D", "", password)
    if _estimate(password, [user.login, *_own_words(user)])["score"] < _MIN_SCORE:
        return True
    words = _WORD.findall(password)
    return len(words) == 1 and _is_common_word(words[0])


def _is_common_word(word: str) -> bool:
    if len(word) < _MIN_COMMON_WORD_LETTERS:
        return False
    dictionaries = [part.get("dictionary_name") for part in _estimate(word, [])["sequence"]]
    return dictionaries == ["passwords"]


def _estimate(password: str, known_words: Sequence[str]) -> dict[str, Any]:
    from zxcvbn import zxcvbn  # Its word lists take up memory, and most runs set no password.

    estimate: dict[str, Any] = zxcvbn(password, known_words)
    return estimate


def _own_words(user: User) -> list[str]:
    return _words(f"{user.login} {user.name}")


def _words(text: str) -> list[str]:
    return _WORD.findall(normalise_for_search(text))
