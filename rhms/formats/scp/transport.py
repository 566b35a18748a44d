"""Base64 transport: a sender may encode the whole record as text."""

import base64
import binascii
import codecs
import re
from dataclasses import dataclass

from rhms.formats.base import FormatError
from rhms.formats.scp import container
from rhms.formats.source import Source
from rhms.record import ReadFailure

MAX_BYTES = 1 << 30

_URL_SAFE = bytes.maketrans(b"-_", b"+/")
_IGNORED = b" \t\r\n=\x1a"


@dataclass(frozen=True)
class Wrapping:
    """How a Base64 file was laid out, so that a save can keep it so."""

    line_length: int | None
    newline: bytes

    def wrap(self, record: bytes) -> bytes:
        text = base64.b64encode(record)
        if self.line_length is None:
            return text
        starts = range(0, len(text), self.line_length)
        return b"".join(text[start : start + self.line_length] + self.newline for start in starts)


def recognises(head: bytes) -> bool:
    try:
        return container.recognises(_decode(_as_ascii(head[:512]).translate(None, _IGNORED)[:48]))
    except binascii.Error:
        return False


def unwrap(source: Source) -> tuple[Source, Wrapping | None]:
    """The record itself, and its wrapping if it had one."""
    head = source.read(0, 512)
    if container.recognises(head):
        return source, None
    if source.size > MAX_BYTES:
        raise FormatError(f"the Base64 text is larger than {MAX_BYTES >> 30} GiB", ReadFailure.UNSUPPORTED)
    text = _as_ascii(source.read(0, source.size)).strip()
    try:
        record = _decode(text)
    except binascii.Error as error:
        raise FormatError("its Base64 text has characters that are not Base64") from error
    line_end = re.search(rb"\r?\n", text)
    wrapping = Wrapping(line_end.start(), line_end[0]) if line_end else Wrapping(None, b"")
    return Source(source.path, record), wrapping


def _as_ascii(data: bytes) -> bytes:
    """Text that passed through an editor or a shell may have gained a mark or become UTF-16."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _decode(text: bytes) -> bytes:
    letters = text.translate(_URL_SAFE, _IGNORED)
    if len(letters) % 4 == 1:  # Cut short: the record's own length will say by how much.
        letters = letters[:-1]
    return base64.b64decode(letters + b"=" * (-len(letters) % 4), validate=True)
