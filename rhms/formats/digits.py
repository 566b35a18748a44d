"""Reads samples that are stored as text: whole numbers between spaces, or 16-bit words in Base64.

Each function takes `where`, the words by which an error message refers to the samples.
"""

import base64
import binascii
import re

import numpy as np
from numpy.typing import NDArray

from rhms.formats.base import FormatError

_SEPARATORS_TO_SPACES = bytes.maketrans(b",;\t\r\n", b"     ")
_INTEGER_LIMIT = 10**9  # Any number of nine digits fits in 32 bits.
# This matches a foreign character, a sign with no digit after it or with one before it, or too many digits.
_NOT_AN_INTEGER = re.compile(rb"[^0-9 +-]|[+-](?![0-9])|[0-9][+-]|[0-9]{10}")
_EXCERPT_BYTES_BEFORE = 8
_EXCERPT_BYTES_AFTER = 16


def parse_integers(text: str, where: str) -> NDArray[np.int32]:
    data = text.replace("−", "-").encode().translate(_SEPARATORS_TO_SPACES)
    if not data.strip():
        return np.empty(0, np.int32)
    # numpy stops in silence at what it cannot read, so the text is checked first.
    if _has_only_integers(data):
        values = np.fromstring(data, np.int64, sep=" ")
        if values.min() > -_INTEGER_LIMIT and values.max() < _INTEGER_LIMIT:
            return values.astype(np.int32)
    raise FormatError(f"{where} has something that is not an integer, near “{_excerpt_at_error(data)}”")


def _has_only_integers(data: bytes) -> bool:
    """Check the characters and the signs with numpy, since `_NOT_AN_INTEGER` would be slow on a long lead."""
    foreign_characters = data.translate(None, b"0123456789 +-")
    if foreign_characters:
        return False
    characters = np.frombuffer(b" " + data + b" ", np.uint8)
    sign_indexes = np.flatnonzero((characters == ord("-")) | (characters == ord("+")))
    follows_space = characters[sign_indexes - 1] == ord(" ")
    precedes_digit = characters[sign_indexes + 1] >= ord("0")
    return bool(follows_space.all() and precedes_digit.all())


def _excerpt_at_error(data: bytes) -> str:
    match = _NOT_AN_INTEGER.search(data)
    position = match.start() if match else 0
    excerpt = data[max(position - _EXCERPT_BYTES_BEFORE, 0) : position + _EXCERPT_BYTES_AFTER]
    return " ".join(excerpt.decode(errors="replace").split())


def from_base64(text: str, where: str) -> bytes:
    try:
        return base64.b64decode(text.encode().translate(None, b" \t\r\n"), validate=True)
    except binascii.Error as error:
        raise FormatError(f"{where} is not valid Base64") from error


def int16_samples(data: bytes, where: str) -> NDArray[np.int16]:
    """Return the data as little-endian 16-bit samples."""
    if len(data) % 2:
        raise FormatError(f"{where} ends in the middle of a sample, after {len(data)} bytes")
    return np.frombuffer(data, "<i2")
