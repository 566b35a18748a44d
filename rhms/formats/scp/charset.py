"""Decodes and encodes text in the character set that tag 14 declares for a whole record."""

import unicodedata
from contextlib import suppress
from dataclasses import dataclass

ASCII = 0x00
LATIN_1 = 0x01
UTF_8 = 0x37
_ISO_10646 = 0x07

# Any code whose lowest bit is clear means ASCII, and any whose lowest bits are 01 means Latin-1.
_NOT_ASCII_BIT = 0b01
_LATIN_1_MASK = 0b11

_CODECS = {
    0x03: "iso8859-2",
    _ISO_10646: "utf-8",
    0x0B: "iso8859-4",
    0x0F: "shift_jis",
    0x13: "iso8859-5",
    0x17: "euc_jp",
    0x1B: "iso8859-6",
    0x1F: "euc_jp",
    0x23: "iso8859-7",
    0x27: "gb2312",
    0x2B: "iso8859-8",
    0x2F: "euc_kr",
    0x33: "iso8859-11",
    0x3B: "iso8859-15",
    UTF_8: "utf-8",
}
# The Japanese codes name a repertoire, and makers differ on its byte form.
_ALTERNATIVE_CODECS = {"euc_jp": ("shift_jis",)}
_ISO_2022_ESCAPE = b"\x1b$"
_ASCII_SPELLINGS = {
    "≥": ">=",
    "≤": "<=",
    "µ": "u",
    "μ": "u",
    "–": "-",
    "—": "-",
    "−": "-",
    "×": "x",
    "±": "+/-",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "→": "->",
    "°": " deg",
    "ß": "ss",
    "…": "...",
}


@dataclass(frozen=True)
class Charset:
    """Describes a character set, identified by its code in tag 14."""

    code: int = ASCII

    @property
    def codec(self) -> str | None:
        """Python's name for the set, or None if the standard does not list the code."""
        if not self.code & _NOT_ASCII_BIT:
            return "ascii"
        if self.code & _LATIN_1_MASK == LATIN_1:
            return "latin-1"
        return _CODECS.get(self.code)

    def decode(self, value: bytes, warnings: list[str]) -> str:
        """Return the text up to its NUL."""
        if self.code == _ISO_10646 and _is_utf_16(value):
            with suppress(UnicodeDecodeError):
                return value.decode("utf-16-le").split("\0")[0]
        value = value.split(b"\0")[0]
        codec = self.codec or "ascii"
        if _ISO_2022_ESCAPE in value:
            codec = "iso2022_jp_1"
        for candidate in (codec, *_ALTERNATIVE_CODECS.get(codec, ()), "utf-8"):
            with suppress(UnicodeDecodeError):
                return value.decode(candidate)
        # Carts that declare ASCII write Latin-1.
        if self.codec != "ascii":
            warnings.append("Some text is not in the file's declared character set: check accented letters.")
        return value.decode("latin-1")

    def encode(self, text: str) -> bytes:
        """Return the text with its NUL. What the set lacks is spelled as nearly as it can be, or as `?`."""
        respelled = "".join(map(self._nearest_spelling, text))
        return respelled.encode(self.codec or "ascii") + b"\0"

    def can_encode(self, text: str) -> bool:
        """Return whether the text can be stored exactly."""
        try:
            text.encode(self.codec or "ascii")
        except UnicodeEncodeError:
            return False
        return "\0" not in text

    def _nearest_spelling(self, character: str) -> str:
        if self.can_encode(character):
            return character
        # Only accents are dropped: without its stroke, "≠" would say the opposite.
        unaccented = unicodedata.normalize("NFD", character)[0] if character.isalpha() else "?"
        substitute = _ASCII_SPELLINGS.get(character, unaccented)
        return substitute if self.can_encode(substitute) else "?"


def _is_utf_16(value: bytes) -> bool:
    """Guess the byte form of ISO 10646 text, which its code does not name. Good UTF-8 is taken as that."""
    as_utf_8 = value.rstrip(b"\0").decode("utf-8", "surrogateescape")
    is_good_utf_8 = "".join(as_utf_8.split()).isprintable()
    return len(value) % 2 == 0 and value.endswith(b"\0\0") and not is_good_utf_8
