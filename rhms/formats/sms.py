"""Writes and reads a wearable's text messages, as files in Gammu SMSD's spool. The layout is our own.

A message holds heart rates, or a part of an alert. Each part of an alert repeats everything except the
samples of the other parts, so any one of them raises the alarm.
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
from typing import NamedTuple

import numpy as np

from rhms.formats import golomb, timeline
from rhms.formats.base import Format, FormatError, checked_rate
from rhms.formats.source import Source
from rhms.record import Alarm, Circumstances, Floats, Patient, Position, ReadFailure, Record, Vital, VitalKind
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
"""A message holds the cause of its alarm as an index into these."""
STEP_UV = 10.0

# A message is the prefix and then, in Base64, a header, a body and a CRC-32.
_PREFIX = f"RH{VERSION} "
_MESSAGE_PATTERN = re.compile(r"RH(?P<version>\d+) (?P<base64>[A-Za-z0-9+/]{16,}=*)", re.IGNORECASE)
_MAX_VERSION_DIGITS = 9
_CHECKSUM = struct.Struct("<I")
_SMS_CHARACTERS = 160
# Base64 takes four characters for three bytes.
_MAX_PAYLOAD_BYTES = (_SMS_CHARACTERS - len(_PREFIX)) // 4 * 3 - _CHECKSUM.size
_MAX_BYTE_VALUE = 255

# The header has the kind, the time, its zone in quarters of an hour, this message's number and their count.
_HEADER = struct.Struct("<BIbBB")
_KIND_ALERT = 1
_KIND_RATES = 2
_QUARTER_HOUR = timedelta(minutes=15)
_QUARTER_HOURS_PER_DAY = 96

# The body of an alert starts with the fields of `_AlertFields`, and the codes of its samples follow.
_ALERT_FIELDS = struct.Struct("<BBiiHBHB")
_MICRODEGREES_PER_DEGREE = 1e6
_NO_POSITION = -(1 << 31)
_LEADS = (UNNAMED_LEAD, *TWELVE_LEADS, "MLII")
# Any other code is one more than the zigzag code of the step from the last valid sample.
_INVALID_SAMPLE_CODE = 0
_MAX_SAMPLE_BITS = 8 * (_MAX_PAYLOAD_BYTES - _HEADER.size - _ALERT_FIELDS.size) - golomb.ORDER_BITS

# The body of a message of rates has one byte for each minute.
_MINUTES_PER_MESSAGE = 60

_INBOX_NAME = re.compile(r"IN\d{8}_\d{6}_\d+_(?:(?P<number>\+?\d{3,20})|.*?)_\d+\b", re.IGNORECASE)
_DIGITS_TO_LETTERS = str.maketrans("0123456789", "ABCDEFGHJK")
_SENDER_CHARACTERS_IN_STUDY_ID = 9
_MAX_FILE_BYTES = 1 << 14


@dataclass(frozen=True)
class HeartRateMessage:
    """Holds the mean heart rate of each minute from `start` on, or None for a minute that had none."""

    sender: str
    start: datetime
    bpm: tuple[int | None, ...]

    @property
    def vitals(self) -> tuple[Vital, ...]:
        return tuple(
            Vital(VitalKind.PULSE, self.start + timedelta(minutes=minute), bpm)
            for minute, bpm in enumerate(self.bpm)
            if bpm
        )


class _AlertFields(NamedTuple):
    """Holds what the body of an alert starts with, in the order of `_ALERT_FIELDS`."""

    cause_index: int
    pulse_bpm: int
    latitude_microdegrees: int
    longitude_microdegrees: int
    rate_hz: int
    lead_index: int
    first_sample: int
    sample_count: int


class _ReceivedMessage(NamedTuple):
    """Holds a message whose checksum is right. `message_count` says how many were sent together."""

    sender: str
    kind: int
    time: datetime
    message_count: int
    body: bytes


def rate_messages(start: datetime, bpm: Sequence[float | None]) -> list[str]:
    """Return the messages that carry one heart rate for each minute from `start` on."""
    first_minutes = range(0, len(bpm), _MINUTES_PER_MESSAGE)
    messages = []
    for number, first_minute in enumerate(first_minutes):
        time = start + timedelta(minutes=first_minute)
        rates = bpm[first_minute : first_minute + _MINUTES_PER_MESSAGE]
        body = bytes(_rate_byte(rate) for rate in rates)
        messages.append(_encode_message(_KIND_RATES, time, number, len(first_minutes), body))
    return messages


def alert_messages(record: Record) -> list[str]:
    """Return the messages that carry a record's first lead, its alarm, its pulse and its last position.

    The lead has to have a whole number of samples in a second.
    """
    assert record.acquired
    lead = record.lead_names[0]
    pulse = record.latest_vitals.get(VitalKind.PULSE)
    cause_indices = [CAUSES.index(alarm.cause) for alarm in record.alarms if alarm.cause in CAUSES]
    latitude, longitude = _last_position_microdegrees(record)
    samples_uv = record.samples_uv(lead).tolist()
    counts = [None if math.isnan(value_uv) else round(value_uv / STEP_UV) for value_uv in samples_uv]
    bodies = []
    first_sample = 0
    while first_sample < len(counts):
        sample_count, codes = _encode_samples(counts[first_sample : first_sample + _MAX_BYTE_VALUE])
        fields = _AlertFields(
            cause_index=cause_indices[0] if cause_indices else 0,
            pulse_bpm=_rate_byte(pulse.value) if pulse else 0,
            latitude_microdegrees=latitude,
            longitude_microdegrees=longitude,
            rate_hz=round(record.sampling_rate_hz),
            lead_index=_LEADS.index(lead) if lead in _LEADS else 0,
            first_sample=first_sample,
            sample_count=sample_count,
        )
        bodies.append(_ALERT_FIELDS.pack(*fields) + codes)
        first_sample += sample_count
    return [
        _encode_message(_KIND_ALERT, record.acquired, number, len(bodies), body)
        for number, body in enumerate(bodies)
    ]


def inbox_name(sender: str, time: datetime, serial: int) -> str:
    """Return the name that Gammu SMSD gives the file of a message that it receives."""
    return f"IN{time:%Y%m%d_%H%M%S}_{serial:02}_{sender}_00.txt"


def recognises(head: bytes) -> bool:
    return bool(_MESSAGE_PATTERN.match(_spool_text(head[:_MAX_FILE_BYTES])))


def read_rates(path: Path) -> HeartRateMessage | None:
    """Read a message of heart rates. Return None for any other file, and for a damaged one."""
    with suppress(FormatError, OSError):
        if _INBOX_NAME.search(path.name) and path.stat().st_size <= _MAX_FILE_BYTES:
            message = _decode_message(Source(path))
            if message.kind == _KIND_RATES:
                return HeartRateMessage(
                    message.sender, message.time, tuple(bpm or None for bpm in message.body)
                )
    return None


def read(source: Source) -> Record:
    """Read one message of an alert as a record, which holds that message's part of the strip."""
    sender, kind, time, message_count, body = _decode_message(source)
    if kind != _KIND_ALERT:
        raise FormatError("this is a wearable's message of heart rates, with no ECG", ReadFailure.NOT_AN_ECG)
    if len(body) <= _ALERT_FIELDS.size:
        raise FormatError("the message has no samples")
    fields = _AlertFields(*_ALERT_FIELDS.unpack_from(body))
    counts = _decode_samples(body[_ALERT_FIELDS.size :], fields.sample_count)
    samples = Microvolts(STEP_UV * counts, frozenset({STEP_UV}))
    rate_hz = checked_rate(fields.rate_hz)
    lead = _LEADS[fields.lead_index] if fields.lead_index < len(_LEADS) else UNNAMED_LEAD
    piece = timeline.Piece(lead, fields.first_sample / rate_hz, rate_hz, samples)

    cause = CAUSES[fields.cause_index] if fields.cause_index < len(CAUSES) else "Alert"
    latitude = fields.latitude_microdegrees / _MICRODEGREES_PER_DEGREE
    longitude = fields.longitude_microdegrees / _MICRODEGREES_PER_DEGREE
    has_position = abs(latitude) <= 90 and abs(longitude) <= 180
    has_number = sender[-1].isdigit()
    return Record(
        format=NAME,
        signal=timeline.assemble([piece], []),
        acquired=time,
        patient=Patient(phone=sender if has_number else None),
        circumstances=Circumstances(
            study_id=f"{sender[-_SENDER_CHARACTERS_IN_STUDY_ID:]} {time.isoformat()}",
            record_id=f"{message_count} messages",
        ),
        vitals=(Vital(VitalKind.PULSE, time, fields.pulse_bpm),) if fields.pulse_bpm else (),
        positions=(Position(time, latitude, longitude),) if has_position else (),
        alarms=(Alarm(cause, time),),
        expected_segment_count=message_count,
        sender=sender,
    )


def _rate_byte(bpm: float | None) -> int:
    """Return a heart rate as one byte, in which 0 means that there was none."""
    return min(round(bpm or 0), _MAX_BYTE_VALUE)


def _last_position_microdegrees(record: Record) -> tuple[int, int]:
    if not record.positions:
        return _NO_POSITION, _NO_POSITION
    position = record.positions[-1]
    latitude = round(_MICRODEGREES_PER_DEGREE * position.latitude)
    longitude = round(_MICRODEGREES_PER_DEGREE * position.longitude)
    return latitude, longitude


def _encode_samples(counts: Sequence[int | None]) -> tuple[int, bytes]:
    """Encode as many samples as one message has room for. Return how many those are, and their codes."""
    codes = []
    level = 0
    for count in counts:
        if count is None:
            codes.append(_INVALID_SAMPLE_CODE)
        else:
            codes.append(golomb.zigzag_encode(count - level) + 1)
            level = count
    order = golomb.best_order(codes)
    bits = [golomb.encode_number(code, order) for code in codes]
    bits_so_far = list(accumulate(map(len, bits)))
    sample_count = bisect_right(bits_so_far, _MAX_SAMPLE_BITS)
    return sample_count, golomb.to_bytes(golomb.encode_order(order) + "".join(bits[:sample_count]))


def _decode_samples(data: bytes, sample_count: int) -> Floats:
    """Return the samples in steps of `STEP_UV`, with NaN for the invalid ones."""
    reader = golomb.GolombReader(data)
    order = reader.read_order()
    counts = np.full(sample_count, np.nan)
    level = 0
    for index in range(sample_count):
        code = reader.read_number(order)
        if code != _INVALID_SAMPLE_CODE:
            level += golomb.zigzag_decode(code - 1)
            counts[index] = level
    return counts


def _checksum(payload: bytes) -> bytes:
    return _CHECKSUM.pack(zlib.crc32(payload))


def _encode_message(kind: int, time: datetime, number: int, message_count: int, body: bytes) -> str:
    if not time.tzinfo:
        time = time.astimezone()
    utc_offset = time.utcoffset() or timedelta()
    zone_quarters = round(utc_offset / _QUARTER_HOUR)
    payload = _HEADER.pack(kind, int(time.timestamp()), zone_quarters, number, message_count) + body
    return _PREFIX + base64.b64encode(payload + _checksum(payload)).decode()


def _spool_text(data: bytes) -> str:
    """Return the text of a message's file, whichever of Gammu's `InboxFormat` settings wrote it."""
    text = data.replace(b"\0", b"").decode("ascii", "ignore")
    # The format `detail` is a file of settings, which has the text in hexadecimal.
    if hex_lines := re.findall(r"^Text\d+ ?= ?((?:[0-9A-F]{4})+)\s*$", text, re.MULTILINE):
        return bytes.fromhex("".join(hex_lines)).decode("utf-16-be", "replace")
    return text.strip()


def _checked_payload(text: str) -> bytes:
    """Return the header and the body in a message's text, having checked its version and its checksum."""
    data = b""
    if match := _MESSAGE_PATTERN.match(text):
        version = match["version"][:_MAX_VERSION_DIGITS]
        if int(version) > VERSION:
            raise FormatError(
                f"it is a message of version {version}, which needs a newer RHMS", ReadFailure.UNSUPPORTED
            )
        with suppress(ValueError):
            data = base64.b64decode(match["base64"])
    payload = data[: -_CHECKSUM.size]
    if len(payload) < _HEADER.size or not data.endswith(_checksum(payload)):
        raise FormatError("the message fails its checksum")
    return payload


def _decode_message(source: Source) -> _ReceivedMessage:
    payload = _checked_payload(_spool_text(source.read(0, _MAX_FILE_BYTES)))
    file_name = _INBOX_NAME.search(source.path.name)
    if file_name is None:
        raise FormatError(
            "its name does not have the sender's number, as Gammu SMSD writes it", ReadFailure.UNSUPPORTED
        )
    kind, timestamp, zone_quarters, _, message_count = _HEADER.unpack_from(payload)
    zone = timezone(zone_quarters * _QUARTER_HOUR) if abs(zone_quarters) < _QUARTER_HOURS_PER_DAY else UTC
    # Those who withhold their number must not become one patient, nor be taken for the owner of a number.
    sender = file_name["number"] or f"withheld number {str(timestamp).translate(_DIGITS_TO_LETTERS)}"
    time = datetime.fromtimestamp(timestamp, zone)
    return _ReceivedMessage(sender, kind, time, message_count, payload[_HEADER.size :])


FORMAT = Format(key=NAME, title="a wearable's SMS", recognises=recognises, read=read)
