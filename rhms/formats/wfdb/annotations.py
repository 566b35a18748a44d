"""The `.atr` file: 16-bit words, each a code and the samples since the one before."""

import re
import struct
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rhms.formats import common
from rhms.formats.base import MAX_SPAN_S, FormatError
from rhms.record import Annotation, changes

MAX_BYTES = 64 << 20

_SYMBOLS = dict(enumerate('NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r', 1))
_CODES = {symbol: code for code, symbol in _SYMBOLS.items() if symbol != " "}
_CODES |= {label: _CODES[label[-1]] for label in changes.BEAT_LABELS} | {changes.QRS: _CODES["Q"]}
_NOTE, _SKIP, _AUX = 22, 59, 63
_RESOLUTION = re.compile(r"## time resolution: ([\d.]+)")


def decode(data: bytes, rate_hz: float) -> list[Annotation]:
    words = np.frombuffer(data, "<u2", len(data) // 2).tolist()
    marks: list[Annotation] = []
    at = sample = 0
    is_definition = False
    while at < len(words) and words[at]:
        code, value = divmod(words[at], 1 << 10)
        at += 1
        if code == _SKIP and at + 2 <= len(words):
            sample, at = sample + struct.unpack("<i", struct.pack("<HH", words[at + 1], words[at]))[0], at + 2
        elif code == _AUX:
            text, at = common.text_of(data[2 * at : 2 * at + value]), at + (value + 1) // 2
            if not marks:
                continue
            is_definition = marks[-1].time_s == 0 and marks[-1].label == '"' and text.startswith("## ")
            marks[-1:] = [] if is_definition else [replace(marks[-1], comment=text or None)]
            if is_definition and (match := _RESOLUTION.match(text)):
                rate_hz = common.finite(match[1]) or rate_hz
        elif code < _SKIP:
            sample += value
            if abs(sample / rate_hz) > MAX_SPAN_S or len(marks) == common.MAX_ANNOTATIONS:
                raise FormatError("it has too many annotations, or impossible times")
            if code:
                marks.append(Annotation(_SYMBOLS.get(code, " ").strip() or f"Code {code}", sample / rate_hz))
    if at >= len(words):
        raise FormatError("it is cut short")
    return marks


def encode(marks: Iterable[Annotation], rate_hz: float) -> bytes:
    """What has no code becomes a note with its label as its text."""
    data, last = bytearray(), 0
    for mark in sorted(marks, key=lambda mark: mark.time_s):
        sample, code = max(round(mark.time_s * rate_hz), 0), _CODES.get(mark.label, _NOTE)
        if (step := sample - last) >= 1 << 10:
            data += struct.pack("<3H", _SKIP << 10, *divmod(step, 1 << 16))
        data += struct.pack("<H", code << 10 | (step if step < 1 << 10 else 0))
        words = ": ".join(filter(None, (None if mark.label in _CODES else mark.label, mark.comment)))
        if text := words.encode()[:255].decode(errors="ignore").encode():
            data += struct.pack("<H", _AUX << 10 | len(text)) + text + bytes(len(text) % 2)
        last = sample
    return bytes(data + b"\0\0")
