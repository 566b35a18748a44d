"""A wearable's text messages, as files of Gammu SMSD's spool. The layout is ours.

Each message of an alert says all about it but the other messages' samples, so any one raises the alarm.
"""

import base64
import math
import re
import struct
import zlib
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from itertools import accumulate
from pathlib import Path

import numpy as np

from rhms.formats import golomb, timeline
from rhms.formats.base import Format, FormatError, checked_rate
from rhms.formats.source import Source
from rhms.record import Alarm, Circumstances, Patient, Position, ReadFailure, Record, Vital, VitalKind
from rhms.record.leads import TWELVE_LEADS, UNNAMED_LEAD
from rhms.record.samples import Microvolts

NAME = "sms"
VERSION = 1
CAUSES = (
    "Emergency mode",
    "Emergency button",
    "Irregular rhythm",
    "Fast rate",
    "Slow rate",
    "Change in vital signs",
)
STEP_UV = 10.0
_PREFIX = f"RH{VERSION} "
_MOST_BYTES = (160 - len(_PREFIX)) // 4 * 3 - 4
_ALERT, _RATES = 1, 2
# The kind, the time, its zone in quarters of an hour, and this message's number and their count.
_HEAD = struct.Struct("<BIbBB")
# The cause, the pulse, the position in millionths of a degree; the samples' rate, lead, first and count.
_STRIP = struct.Struct("<BBiiHBHB")
_NOWHERE, _INVALID = -(1 << 31), 0
_LEADS = (UNNAMED_LEAD, *TWELVE_LEADS, "MLII")
_MINUTES_A_MESSAGE = 60
_TEXT = re.compile(r"RH(\d+) ([A-Za-z0-9+/]{16,}=*)", re.IGNORECASE)
_INBOX_NAME = re.compile(r"IN\d{8}_\d{6}_\d+_(?:(\+?\d{3,20})|.*?)_\d+\b", re.IGNORECASE)
_AS_LETTERS = str.maketrans("0123456789", "ABCDEFGHJK")
_MAX_FILE_BYTES = 1 << 14


@dataclass(frozen=True)
class Rates:
    """One-minute means of the heart rate, from `start` on. None where there was none."""

    sender: str
    start: datetime
    bpm: tuple[int | None, ...]

    @property
    def vitals(self) -> tuple[Vital, ...]:
        timed = ((self.start + timedelta(minutes=n), bpm) for n, bpm in enumerate(self.bpm))
        return tuple(Vital(VitalKind.PULSE, time, bpm) for time, bpm in timed if bpm)


def rate_messages(start: datetime, bpm: Sequence[float | None]) -> list[str]:
    firsts = range(0, len(bpm), _MINUTES_A_MESSAGE)
    return [
        _message(
            _head(_RATES, start + timedelta(minutes=first), number, len(firsts))
            + bytes(min(round(each or 0), 255) for each in bpm[first : first + _MINUTES_A_MESSAGE])
        )
        for number, first in enumerate(firsts)
    ]


def alert_messages(record: Record) -> list[str]:
    """Of its first lead, which has a whole number of samples a second, its alarm, pulse and last position."""
    assert record.acquired
    lead, pulse, place = (
        record.lead_names[0],
        record.latest_vitals.get(VitalKind.PULSE),
        record.positions[-1:],
    )
    cause = next((CAUSES.index(alarm.cause) for alarm in record.alarms if alarm.cause in CAUSES), 0)
    where = [round(1e6 * each) for p in place for each in (p.latitude, p.longitude)] or [_NOWHERE] * 2
    about = (cause, min(round(pulse.value), 255) if pulse else 0, *where, round(record.sampling_rate_hz))
    values = [
        None if math.isnan(each) else round(each / STEP_UV) for each in record.samples_uv(lead).tolist()
    ]
    bodies, first = [], 0
    while first < len(values):
        count, data = _packed(values[first : first + 255])
        bodies.append(_STRIP.pack(*about, _LEADS.index(lead) if lead in _LEADS else 0, first, count) + data)
        first += count
    return [_message(_head(_ALERT, record.acquired, n, len(bodies)) + body) for n, body in enumerate(bodies)]


def inbox_name(sender: str, time: datetime, serial: int) -> str:
    return f"IN{time:%Y%m%d_%H%M%S}_{serial:02}_{sender}_00.txt"


def read_rates(path: Path) -> Rates | None:
    """None for any other file, and for one that `read` can say more about."""
    with suppress(FormatError, OSError):
        if _INBOX_NAME.search(path.name) and path.stat().st_size <= _MAX_FILE_BYTES:
            sender, kind, time, _, body = _opened(Source(path))
            return Rates(sender, time, tuple(each or None for each in body)) if kind == _RATES else None
    return None


def read(source: Source) -> Record:
    sender, kind, time, count, body = _opened(source)
    if kind != _ALERT:
        raise FormatError("this is a wearable's message of heart rates, with no ECG", ReadFailure.NOT_AN_ECG)
    if len(body) <= _STRIP.size:
        raise FormatError("the message has no samples")
    cause, pulse, north, east, rate_hz, lead, first, length = _STRIP.unpack_from(body)
    bits, level, values = golomb.Reader(body[_STRIP.size :]), 0, np.full(length, np.nan)
    order = bits.order()
    for place in range(length):
        if (code := bits.number(order)) != _INVALID:
            values[place] = level = level + golomb.unfolded(code - 1)
    samples = Microvolts(STEP_UV * values, frozenset({STEP_UV}))
    is_placed = abs(north) <= 90e6 and abs(east) <= 180e6
    name = _LEADS[lead] if lead < len(_LEADS) else UNNAMED_LEAD
    return Record(
        NAME,
        timeline.assemble([timeline.Piece(name, first / checked_rate(rate_hz), rate_hz, samples)], []),
        time,
        Patient(phone=sender if sender[-1].isdigit() else None),
        circumstances=Circumstances(
            study_id=f"{sender[-9:]} {time.isoformat()}", record_id=f"{count} messages"
        ),
        vitals=(Vital(VitalKind.PULSE, time, pulse),) if pulse else (),
        positions=(Position(time, north / 1e6, east / 1e6),) if is_placed else (),
        alarms=(Alarm(CAUSES[cause] if cause < len(CAUSES) else "Alert", time),),
        expected_pieces=count,
        sender=sender,
    )


def _packed(values: Sequence[int | None]) -> tuple[int, bytes]:
    """As many of them as one message has room for."""
    codes, level = [], 0
    for value in values:
        codes.append(_INVALID if value is None else golomb.folded(value - level) + 1)
        level = level if value is None else value
    order, room = golomb.best_order(codes), 8 * (_MOST_BYTES - _HEAD.size - _STRIP.size) - 3
    bits = [golomb.bits(code, order) for code in codes]
    count = bisect_right(list(accumulate(map(len, bits))), room)
    return count, golomb.to_bytes(f"{order:03b}" + "".join(bits[:count]))


def _head(kind: int, time: datetime, number: int, count: int) -> bytes:
    time = time if time.tzinfo else time.astimezone()
    quarters = round((time.utcoffset() or timedelta()).total_seconds() / 900)
    return _HEAD.pack(kind, int(time.timestamp()), quarters, number, count)


def _message(data: bytes) -> str:
    return _PREFIX + base64.b64encode(data + struct.pack("<I", zlib.crc32(data))).decode()


def _text(data: bytes) -> str:
    """In ASCII whichever `InboxFormat` wrote it; `detail` has it in hexadecimal, in a file of settings."""
    text = data.replace(b"\0", b"").decode("ascii", "ignore")
    if lines := re.findall(r"^Text\d+ ?= ?((?:[0-9A-F]{4})+)\s*$", text, re.MULTILINE):
        return bytes.fromhex("".join(lines)).decode("utf-16-be", "replace")
    return text.strip()


def _opened(source: Source) -> tuple[str, int, datetime, int, bytes]:
    """The sender's number, the kind, the time, the count of messages, and what follows those."""
    match = _TEXT.match(_text(source.read(0, _MAX_FILE_BYTES)))
    if match and int(match[1][:9]) > VERSION:
        raise FormatError(
            f"it is a message of version {match[1][:9]}, which needs a newer RHMS", ReadFailure.UNSUPPORTED
        )
    try:
        data = base64.b64decode(match[2]) if match else b""
    except ValueError:
        data = b""
    if len(data) < _HEAD.size + 4 or data[-4:] != struct.pack("<I", zlib.crc32(data[:-4])):
        raise FormatError("the message fails its checksum")
    if (name := _INBOX_NAME.search(source.path.name)) is None:
        raise FormatError(
            "its name does not have the sender's number, as Gammu SMSD writes it", ReadFailure.UNSUPPORTED
        )
    kind, seconds, quarters, _, count = _HEAD.unpack_from(data)
    zone = timezone(timedelta(minutes=15 * quarters)) if abs(quarters) < 96 else UTC
    # Those who withhold their number must not become one patient, nor be taken for the owner of a number.
    sender = name[1] or f"withheld number {str(seconds).translate(_AS_LETTERS)}"
    return sender, kind, datetime.fromtimestamp(seconds, zone), count, data[_HEAD.size : -4]


FORMAT = Format(NAME, "a wearable's SMS", lambda head: bool(_TEXT.match(_text(head[:_MAX_FILE_BYTES]))), read)
