"""Decodes and encodes the `.atr` file of annotations.

It is made of 16-bit words, and ends with a word of 0. The top six bits of a word are a code, and the other
ten are usually the samples since the annotation before.
"""

import re
import struct
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rhms.formats import common
from rhms.formats.base import MAX_SPAN_S, FormatError
from rhms.record import Annotation, changes

MAX_BYTES = 64 << 20

# The first symbol has code 1, and a space stands for a code that has none.
_SYMBOL_TABLE = 'NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_SYMBOLS = {code: symbol for code, symbol in enumerate(_SYMBOL_TABLE, 1) if symbol != " "}
_CODES = {symbol: code for code, symbol in _SYMBOLS.items()}
# Our labels of beats, such as "Beat V", end with their symbol.
_CODES |= {label: _CODES[label[-1]] for label in changes.BEAT_LABELS}
_CODES[changes.QRS] = _CODES["Q"]

_NOTE_CODE = 22
# A skip is followed by a 32-bit count of samples, with its high word first. Higher codes mark no time.
_SKIP_CODE = 59
# This is followed by a text for the annotation before it, and its low bits give the length in bytes.
_AUX_CODE = 63
_MAX_AUX_BYTES = 255
_VALUE_BITS = 10
_VALUE_LIMIT = 1 << _VALUE_BITS
_WORD_BYTES = 2
_END_WORD = b"\0\0"

# A note at time 0 whose text starts like this describes the file, and is no annotation.
_DEFINITION_PREFIX = "## "
_TIME_RESOLUTION = re.compile(r"## time resolution: ([\d.]+)")


def decode(data: bytes, rate_hz: float) -> list[Annotation]:
    """Return the annotations. They count samples at `rate_hz`, unless the file states a rate of its own."""
    words = np.frombuffer(data, "<u2", len(data) // _WORD_BYTES).tolist()
    annotations: list[Annotation] = []
    position = 0
    sample = 0
    while position < len(words) and words[position]:
        code, value = divmod(words[position], _VALUE_LIMIT)
        position += 1
        if code == _SKIP_CODE and position + 2 <= len(words):
            high_word, low_word = words[position : position + 2]
            sample += int.from_bytes(struct.pack(">HH", high_word, low_word), signed=True)
            position += 2
        elif code == _AUX_CODE:
            text_start = _WORD_BYTES * position
            text = common.decode_text(data[text_start : text_start + value])
            position += common.ceil_div(value, _WORD_BYTES)
            if not annotations:
                continue
            last = annotations.pop()
            if not _is_definition(last, text):
                annotations.append(replace(last, comment=text or None))
            elif match := _TIME_RESOLUTION.match(text):
                rate_hz = common.parse_finite(match[1]) or rate_hz
        elif code < _SKIP_CODE:
            sample += value
            time_s = sample / rate_hz
            if abs(time_s) > MAX_SPAN_S or len(annotations) == common.MAX_ANNOTATIONS:
                raise FormatError("it has too many annotations, or impossible times")
            if code:
                annotations.append(Annotation(_SYMBOLS.get(code) or f"Code {code}", time_s))
    if position >= len(words):
        raise FormatError("it is cut short")
    return annotations


def _is_definition(annotation: Annotation, text: str) -> bool:
    is_note = annotation.label == _SYMBOLS[_NOTE_CODE]
    return is_note and annotation.time_s == 0 and text.startswith(_DEFINITION_PREFIX)


def encode(annotations: Iterable[Annotation], rate_hz: float) -> bytes:
    """Return the file. An annotation that has no code becomes a note, with its label as its text."""
    data = bytearray()
    previous_sample = 0
    for annotation in sorted(annotations, key=lambda annotation: annotation.time_s):
        sample = max(round(annotation.time_s * rate_hz), 0)
        interval = sample - previous_sample
        if interval >= _VALUE_LIMIT:
            high_word, low_word = divmod(interval, 1 << 16)
            data += _encode_word(_SKIP_CODE, 0) + struct.pack("<HH", high_word, low_word)
            interval = 0
        data += _encode_word(_CODES.get(annotation.label, _NOTE_CODE), interval)
        if text := _aux_text(annotation):
            padding = bytes(len(text) % _WORD_BYTES)
            data += _encode_word(_AUX_CODE, len(text)) + text + padding
        previous_sample = sample
    return bytes(data + _END_WORD)


def _encode_word(code: int, value: int) -> bytes:
    return struct.pack("<H", (code << _VALUE_BITS) | value)


def _aux_text(annotation: Annotation) -> bytes:
    parts = []
    if annotation.label and annotation.label not in _CODES:
        parts.append(annotation.label)
    if annotation.comment:
        parts.append(annotation.comment)
    cut_text = ": ".join(parts).encode()[:_MAX_AUX_BYTES]
    # The cut may have split a character, whose first bytes are dropped too.
    return cut_text.decode(errors="ignore").encode()
