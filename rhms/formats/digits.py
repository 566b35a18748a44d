"""Samples as text: whole numbers between spaces, and 16-bit words in Base64."""

import base64
import binascii
import re

import numpy as np
from numpy.typing import NDArray

from rhms.formats.base import FormatError

_AS_SPACES = bytes.maketrans(b",;\t\r\n", b"     ")
_NOT_AN_INTEGER = re.compile(rb"[^0-9 +-]|[+-](?![0-9])|[0-9][+-]|[0-9]{10}")


def integers(text: str, place: str) -> NDArray[np.int32]:
    data = text.replace("−", "-").encode().translate(_AS_SPACES)
    if not data.strip():
        return np.empty(0, np.int32)
    # numpy stops in silence at what it cannot read, so the text is checked first; the pattern would be slow.
    letters = np.frombuffer(b" " + data + b" ", np.uint8)
    signs = np.flatnonzero((letters == ord("-")) | (letters == ord("+")))
    is_clean = not data.translate(None, b"0123456789 +-")
    if is_clean and (letters[signs - 1] == ord(" ")).all() and (letters[signs + 1] >= ord("0")).all():
        values = np.fromstring(data, np.int64, sep=" ")
        if values.min() > -(10**9) and values.max() < 10**9:
            return values.astype(np.int32)
    at = wrong.start() if (wrong := _NOT_AN_INTEGER.search(data)) else 0
    excerpt = " ".join(data[max(at - 8, 0) : at + 16].decode(errors="replace").split())
    raise FormatError(f"{place} has something that is not an integer, near “{excerpt}”")


def from_base64(text: str, place: str) -> bytes:
    try:
        return base64.b64decode(text.encode().translate(None, b" \t\r\n"), validate=True)
    except binascii.Error as error:
        raise FormatError(f"{place} is not valid Base64") from error


def words(data: bytes, place: str) -> NDArray[np.int16]:
    if len(data) % 2:
        raise FormatError(f"{place} ends in the middle of a sample, after {len(data)} bytes")
    return np.frombuffer(data, "<i2")
