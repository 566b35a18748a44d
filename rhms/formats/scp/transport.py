"""Handles Base64 transport, in which a sender encodes the whole record as text."""

import base64
import binascii
import codecs
import re
from dataclasses import dataclass

from rhms.formats.base import FormatError
from rhms.formats.scp import container
from rhms.formats.source import Source
from rhms.record import ReadFailure

_MAX_TEXT_GIB = 1
_HEAD_BYTES = 512
_HEAD_LETTERS = 48  # They decode to enough bytes to recognise a record by.
_LETTERS_PER_GROUP = 4

_URL_SAFE_TO_STANDARD = bytes.maketrans(b"-_", b"+/")
_IGNORED_BYTES = b" \t\r\n=\x1a"  # The last is the end-of-file mark of DOS.


@dataclass(frozen=True)
class Base64Layout:
    """Says how a Base64 file was broken into lines, so that a save can keep it so."""

    line_length: int | None
    newline: bytes

    def wrap(self, record: bytes) -> bytes:
        text = base64.b64encode(record)
        if self.line_length is None:
            return text
        starts = range(0, len(text), self.line_length)
        return b"".join(text[start : start + self.line_length] + self.newline for start in starts)


def recognises(head: bytes) -> bool:
    letters = _as_ascii(head[:_HEAD_BYTES]).translate(None, _IGNORED_BYTES)
    try:
        return container.recognises(_decode(letters[:_HEAD_LETTERS]))
    except binascii.Error:
        return False


def unwrap(source: Source) -> tuple[Source, Base64Layout | None]:
    """Return the binary record, and the layout of its Base64 text if it came as that."""
    if container.recognises(source.read(0, _HEAD_BYTES)):
        return source, None
    if source.size > _MAX_TEXT_GIB * 2**30:
        raise FormatError(f"the Base64 text is larger than {_MAX_TEXT_GIB} GiB", ReadFailure.UNSUPPORTED)
    text = _as_ascii(source.read(0, source.size)).strip()
    try:
        record = _decode(text)
    except binascii.Error as error:
        raise FormatError("its Base64 text has characters that are not Base64") from error
    if first_newline := re.search(rb"\r?\n", text):
        layout = Base64Layout(line_length=first_newline.start(), newline=first_newline[0])
    else:
        layout = Base64Layout(line_length=None, newline=b"")
    return Source(source.path, record), layout


def _as_ascii(data: bytes) -> bytes:
    """Undo what an editor or a shell may have done to the text: added a BOM, or made it UTF-16."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _decode(text: bytes) -> bytes:
    letters = text.translate(_URL_SAFE_TO_STANDARD, _IGNORED_BYTES)
    if len(letters) % _LETTERS_PER_GROUP == 1:
        # The text is cut short. The record's own length will say by how much.
        letters = letters[:-1]
    padding = b"=" * (-len(letters) % _LETTERS_PER_GROUP)
    return base64.b64decode(letters + padding, validate=True)
