"""Parses the `.hea` file, which has a line for the record, a line for each signal, and comments."""

import re
from dataclasses import dataclass

from rhms.formats import common
from rhms.formats.base import MAX_LEADS, FormatError
from rhms.record import ReadFailure

MAX_BYTES = 1 << 20

_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
# In both kinds of line, the later fields may be left out.
_RECORD_LINE = re.compile(
    r"(?P<name>[\w.-]+)(?P<segments>/\d+)?"
    r"\s+(?P<signals>\d{1,6})"
    rf"(?:\s+(?P<rate>{_NUMBER})(?:/\S*)?)?"
    r"(?:\s+(?P<length>\d{1,15}))?"
    r"(?:\s+(?P<time>\S+))?"
    r"(?:\s+(?P<date>\S+))?"
)
_SIGNAL_LINE = re.compile(
    r"(?P<file>\S+)"
    r"\s+(?P<format>\d{1,3})(?:x(?P<per_frame>\d{1,4}))?(?::(?P<skew>\d{1,9}))?(?:\+(?P<offset>\d{1,12}))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d{{1,12}})\))?(?:/(?P<unit>\S*))?"
    r"(?:\s+(?P<resolution_bits>\d+)"
    r"(?:\s+(?P<zero>-?\d{1,12})"
    r"(?:\s+(?P<first_value>-?\d+)"
    r"(?:\s+(?P<checksum>-?\d{1,12})"
    r"(?:\s+(?P<block_size>\d+)"
    r"(?:\s+(?P<name>.*))?)?)?)?)?)?)?"
)
# A file's name, which is more than a number, and then the start of a format tell a signal line from a table.
_SIGNAL_LINE_START = re.compile(r"[\d.,]*+\S++\s+\d")
_MAX_QUOTED_CHARACTERS = 60


@dataclass(frozen=True)
class WfdbChannel:
    """Holds what the header says about one signal."""

    file: str
    format: int
    samples_per_frame: int
    skew: int
    """The signal is stored this many frames later than the others."""
    offset: int
    """The samples start at this byte of the file."""
    gain: float
    """This many counts make one `unit`. It is 0 if the header does not give it."""
    baseline: int
    unit: str
    checksum: int | None
    name: str


@dataclass(frozen=True)
class WfdbHeader:
    """Holds a parsed header. A frame has the samples of all signals at one time."""

    name: str
    frame_rate_hz: float | None
    frame_count: int | None
    time: str | None
    date: str | None
    channels: list[WfdbChannel]
    comments: list[str]
    may_be_cut_short: bool
    """This is true if the file stops in a signal's line, whose name may then be only the start of one."""

    def channels_in(self, file_name: str) -> list[WfdbChannel]:
        return [channel for channel in self.channels if channel.file == file_name]


def _nonblank_lines(data: bytes) -> list[str]:
    # splitlines() would also break at the byte that Windows writes for an ellipsis.
    return [line.strip() for line in re.split(r"[\r\n]", common.decode_text(data)) if line.strip()]


def _is_comment(line: str) -> bool:
    return line.startswith("#")


def recognises(head: bytes) -> bool:
    lines = [line for line in _nonblank_lines(head) if not _is_comment(line)]
    if not lines:
        return False
    record = _RECORD_LINE.fullmatch(lines[0])
    if not record or not record["rate"]:
        return False
    return len(lines) == 1 or bool(record["segments"]) or bool(_SIGNAL_LINE_START.match(lines[1]))


def parse(data: bytes) -> WfdbHeader:
    lines = _nonblank_lines(data)
    record_line, *signal_lines = (line for line in lines if not _is_comment(line))
    record = _RECORD_LINE.fullmatch(record_line)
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
    if len(signal_lines) < count:
        raise FormatError(
            f"the header is cut short: it should describe {count} signals and describes {len(signal_lines)}",
            ReadFailure.INCOMPLETE,
        )
    channels = [_parse_signal_line(line) for line in signal_lines[:count]]
    has_final_line_end = data.rstrip(b" \t\0").endswith((b"\n", b"\r"))
    may_be_cut_short = lines[-1] == signal_lines[count - 1] and not has_final_line_end
    # Each field of a signal line is optional, so one cut inside its gain would give a wrong scale.
    if may_be_cut_short and not channels[-1].name:
        raise FormatError(
            "the header is cut short: its last signal has no name and no line end", ReadFailure.INCOMPLETE
        )
    comments = [line.removeprefix("#").strip() for line in lines if _is_comment(line)]
    return WfdbHeader(
        name=record["name"],
        frame_rate_hz=common.parse_finite(record["rate"] or ""),
        frame_count=int(record["length"] or 0) or None,
        time=record["time"],
        date=record["date"],
        channels=channels,
        comments=[comment for comment in comments if comment],
        may_be_cut_short=may_be_cut_short,
    )


def _parse_signal_line(line: str) -> WfdbChannel:
    match = _SIGNAL_LINE.fullmatch(line)
    if match is None:
        raise FormatError(
            f"its header has a line that describes no signal: “{line[:_MAX_QUOTED_CHARACTERS]}”"
        )
    return WfdbChannel(
        file=match["file"],
        format=int(match["format"]),
        samples_per_frame=max(int(match["per_frame"] or 1), 1),
        skew=int(match["skew"] or 0),
        offset=int(match["offset"] or 0),
        gain=common.parse_finite(match["gain"] or "") or 0,
        baseline=int(match["baseline"] or match["zero"] or 0),
        # Millivolts are the format's own default, not a guess.
        unit=match["unit"] or "mV",
        checksum=None if match["checksum"] is None else int(match["checksum"]),
        name=match["name"] or "",
    )
