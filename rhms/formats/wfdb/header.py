"""The `.hea` file."""

import re
from dataclasses import dataclass

from rhms.formats import common
from rhms.formats.base import MAX_LEADS, FormatError
from rhms.record import ReadFailure

MAX_BYTES = 1 << 20

_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_RECORD = re.compile(
    rf"(?P<name>[\w.-]+)(?P<segments>/\d+)?\s+(?P<signals>\d{{1,6}})(?:\s+(?P<rate>{_NUMBER})(?:/\S*)?)?"
    r"(?:\s+(?P<length>\d{1,15}))?(?:\s+(?P<time>\S+))?(?:\s+(?P<date>\S+))?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})(?:x(?P<per_frame>\d{1,4}))?(?::(?P<skew>\d{1,9}))?(?:\+(?P<offset>\d{1,12}))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d{{1,12}})\))?(?:/(?P<unit>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d{1,12})(?:\s+-?\d+(?:\s+(?P<checksum>-?\d{1,12})(?:\s+\d+(?:\s+(?P<name>.*))?)?)?)?)?)?)?"
)


@dataclass(frozen=True)
class Channel:
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    checksum: int | None
    name: str


@dataclass(frozen=True)
class WfdbHeader:
    name: str
    rate_hz: float | None
    length: int | None
    time: str | None
    date: str | None
    channels: list[Channel]
    comments: list[str]
    may_go_on: bool
    """It stops in a signal's line, so the last name may be only the start of one."""


def _lines(data: bytes) -> list[str]:
    # Not splitlines(), which also breaks at what Windows writes for an ellipsis.
    return [line.strip() for line in re.split(r"[\r\n]", common.text_of(data)) if line.strip()]


def recognises(head: bytes) -> bool:
    lines = [line for line in _lines(head) if not line.startswith("#")]
    if not lines or not (record := _RECORD.fullmatch(lines[0])) or not record["rate"]:
        return False
    return len(lines) == 1 or bool(record["segments"]) or bool(re.match(r"[\d.,]*+\S++\s+\d", lines[1]))


def parse(data: bytes) -> WfdbHeader:
    lines = _lines(data)
    first, *rest = (line for line in lines if not line.startswith("#"))
    record = _RECORD.fullmatch(first)
    if record is None:
        raise FormatError("its first line is not a WFDB record line")
    if record["segments"]:
        raise FormatError(
            "this is a multi-segment WFDB record, which RHMS does not read; open a segment",
            ReadFailure.UNSUPPORTED,
        )
    count = int(record["signals"])
    if not 0 < count <= MAX_LEADS:
        raise FormatError(f"it has {count} signals; RHMS reads 1 to {MAX_LEADS}", ReadFailure.UNSUPPORTED)
    if len(rest) < count:
        raise FormatError(
            f"the header is cut short: it should describe {count} signals and describes {len(rest)}",
            ReadFailure.INCOMPLETE,
        )
    channels = [_channel(line) for line in rest[:count]]
    may_go_on = lines[-1] == rest[count - 1] and not data.rstrip(b" \t\0").endswith((b"\n", b"\r"))
    # Each field of a signal line is optional, so one cut inside its gain would give a wrong scale.
    if may_go_on and not channels[-1].name:
        raise FormatError(
            "the header is cut short: its last signal has no name and no line end", ReadFailure.INCOMPLETE
        )
    return WfdbHeader(
        record["name"],
        common.finite(record["rate"] or ""),
        int(record["length"] or 0) or None,
        record["time"],
        record["date"],
        channels,
        [text for line in lines if line.startswith("#") and (text := line[1:].strip())],
        may_go_on,
    )


def _channel(line: str) -> Channel:
    if (match := _SIGNAL.fullmatch(line)) is None:
        raise FormatError(f"its header has a line that describes no signal: “{line[:60]}”")
    return Channel(
        match["file"],
        int(match["format"]),
        int(match["per_frame"] or 1) or 1,
        int(match["skew"] or 0),
        int(match["offset"] or 0),
        common.finite(match["gain"] or "") or 0,
        int(match["baseline"] or match["zero"] or 0),
        match["unit"] or "mV",  # The format's own rule, not a guess.
        None if match["checksum"] is None else int(match["checksum"]),
        match["name"] or "",
    )
