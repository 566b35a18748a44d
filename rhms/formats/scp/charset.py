"""The character set that tag 14 declares for all text in a record."""

import unicodedata
from contextlib import suppress
from dataclasses import dataclass

ASCII, LATIN_1, UTF_8 = 0x00, 0x01, 0x37

_CODECS = {
    0x03: "iso8859-2",
    0x07: "utf-8",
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
_ISO_10646 = 0x07
# The Japanese codes name a repertoire, and makers differ on its byte form.
_ALTERNATIVES = {"euc_jp": ("shift_jis",)}
_LOOKALIKES = {"≥": ">=", "≤": "<=", "µ": "u", "μ": "u", "–": "-", "—": "-", "−": "-", "×": "x", "±": "+/-"}
_LOOKALIKES |= {"‘": "'", "’": "'", "“": '"', "”": '"', "→": "->", "°": " deg", "ß": "ss", "…": "..."}


@dataclass(frozen=True)
class Charset:
    code: int = ASCII

    @property
    def codec(self) -> str | None:
        """None if the code is not one that the standard lists."""
        if not self.code & 1:
            return "ascii"
        return "latin-1" if self.code & 3 == 1 else _CODECS.get(self.code)

    def decode(self, value: bytes, warnings: list[str]) -> str:
        """The text up to its NUL."""
        if self.code == _ISO_10646 and _is_utf_16(value):
            with suppress(UnicodeDecodeError):
                return value.decode("utf-16-le").split("\0")[0]
        value = value.split(b"\0")[0]
        codec = self.codec or "ascii"
        if b"\x1b$" in value:
            codec = "iso2022_jp_1"
        for candidate in (codec, *_ALTERNATIVES.get(codec, ()), "utf-8"):
            with suppress(UnicodeDecodeError):
                return value.decode(candidate)
        # Carts that declare ASCII write Latin-1.
        if self.codec != "ascii":
            warnings.append("Some text is not in the file's declared character set: check accented letters.")
        return value.decode("latin-1")

    def encode(self, text: str) -> bytes:
        """With its NUL. What the set lacks is spelled as nearly as it can be, or becomes `?`."""
        return "".join(map(self._spelling, text)).encode(self.codec or "ascii") + b"\0"

    def holds(self, text: str) -> bool:
        try:
            text.encode(self.codec or "ascii")
        except UnicodeEncodeError:
            return False
        return "\0" not in text

    def _spelling(self, letter: str) -> str:
        # Only accents are dropped: without its stroke, "≠" would say the opposite.
        bare = unicodedata.normalize("NFD", letter)[0] if letter.isalpha() else "?"
        return next(form for form in (letter, _LOOKALIKES.get(letter, bare), "?") if self.holds(form))


def _is_utf_16(value: bytes) -> bool:
    """The code for ISO 10646 names no byte form. Text that is good UTF-8 is taken as that."""
    as_utf_8 = "".join(value.rstrip(b"\0").decode("utf-8", "surrogateescape").split())
    return len(value) % 2 == 0 and value.endswith(b"\0\0") and not as_utf_8.isprintable()
