"""Parses and encodes the time-stamped annotation lists (TALs) in the annotation channel of an EDF+ file.

The first list in each frame has no text, and gives the time at which the frame starts.
"""

import re
from collections.abc import Iterator

from rhms.formats import common
from rhms.formats.base import MAX_SPAN_S
from rhms.formats.values import format_decimal
from rhms.record import Annotation

# EDF has no mark for invalid samples or for those that fill up the last frame, so our writer annotates them.
INVALID_LABEL = "Invalid samples"
PADDING_LABEL = "Padding"
LEAD_SEPARATOR = "@@"
"""The text of an annotation on one channel ends with this and the channel's label."""

# A list is an onset, perhaps 0x15 and a duration, then 0x14, then texts that each end with 0x14, then a NUL.
_DURATION_START = "\x15"
_TEXT_END = "\x14"
_LIST = re.compile(
    rb"(?P<onset>[+-]\d{1,12}(?:\.\d*)?)(?:\x15(?P<duration>\d{1,12}(?:\.\d*)?))?\x14(?P<texts>[^\0]*)"
)
_TIME_DECIMALS = 6


def parse_frame_start_s(frame_text: bytes) -> float | None:
    match = _LIST.match(frame_text)
    return float(match["onset"]) if match else None


def parse(data: bytes) -> Iterator[Annotation]:
    """Yield the annotations in a channel's bytes, except those at impossible times."""
    text_end = _TEXT_END.encode()
    for match in _LIST.finditer(data):
        if not match["texts"].strip(text_end):
            continue
        start_s = float(match["onset"])
        duration_s = float(match["duration"] or 0)
        if abs(start_s) + duration_s > MAX_SPAN_S:
            continue
        end_s = start_s + duration_s if duration_s else None
        for encoded_text in match["texts"].split(text_end):
            if text := common.decode_text(encoded_text):
                label, _, channel_label = text.partition(LEAD_SEPARATOR)
                lead = common.unique_lead_names([channel_label])[0] if channel_label else None
                yield Annotation(label, start_s, end_s, lead)


def encode(time_s: float, duration_s: float | None, text: str) -> bytes:
    """Return a list with one text."""
    sign = "-" if time_s < 0 else "+"
    timing = sign + _spell_seconds(time_s)
    if duration_s is not None:
        timing += _DURATION_START + _spell_seconds(duration_s)
    return f"{timing}{_TEXT_END}{text}{_TEXT_END}\0".encode()


def max_frame_start_bytes(latest_s: float) -> int:
    """Return the most bytes that the list can take which starts a frame, if none starts after `latest_s`."""
    return len(f"+{latest_s:.{_TIME_DECIMALS}f}{_TEXT_END}{_TEXT_END}\0")


def _spell_seconds(seconds: float) -> str:
    return format_decimal(round(abs(seconds), _TIME_DECIMALS))
