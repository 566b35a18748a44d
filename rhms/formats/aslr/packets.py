"""Frames ASLR packets, and writes and reads the description that says whose samples they are."""

import json
import struct
import zlib
from collections.abc import Callable, Iterator
from datetime import date
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

from rhms.formats import json_items
from rhms.formats.base import FormatError
from rhms.formats.json_items import Json, checked_number, checked_text, dump, load
from rhms.record import (
    Access,
    Alarm,
    Bandwidth,
    Patient,
    Position,
    ReadFailure,
    Record,
    Restriction,
    Sex,
    Signal,
    Vital,
)
from rhms.record.times import iso

T = TypeVar("T")

VERSION = 1
MAGIC = b"ASLR"
MAX_BODY_BYTES = 0xFFFF
SAMPLES_HEADER = struct.Struct("<qH")
"""A body of samples starts with the first one's time in microseconds, and their count."""

# The header has the magic, the version, the kind, the stream's ID and the length of the body.
_HEADER = struct.Struct("<4sBBIH")
# A CRC-32 of the header and the body follows them.
_CHECKSUM = struct.Struct("<I")
_MAX_DESCRIPTION_BYTES = 1 << 20


class PacketKind(IntEnum):
    """Says what the body of a packet holds."""

    DESCRIPTION = 0
    SAMPLES = 1
    END = 2
    """The last packet has the description again, with the count of packets of samples."""


class Packet(NamedTuple):
    """Holds one packet. All the packets of a stream have the same `stream_id`."""

    kind: int
    stream_id: int
    body: bytes

    @property
    def encoded_size(self) -> int:
        return _HEADER.size + len(self.body) + _CHECKSUM.size

    def encode(self) -> bytes:
        if len(self.body) > MAX_BODY_BYTES:
            raise FormatError("a packet would be larger than 64 KiB")
        data = _HEADER.pack(MAGIC, VERSION, self.kind, self.stream_id, len(self.body)) + self.body
        return data + _checksum(data)


def _checksum(data: bytes) -> bytes:
    return _CHECKSUM.pack(zlib.crc32(data))


def find_packets(data: bytes) -> Iterator[Packet]:
    """Yield each packet whose checksum is right, and pass over whatever lies between them."""
    start = data.find(MAGIC)
    while 0 <= start <= len(data) - _HEADER.size:
        _, version, kind, stream_id, body_length = _HEADER.unpack_from(data, start)
        body_start = start + _HEADER.size
        body_end = body_start + body_length
        packet_end = body_end + _CHECKSUM.size
        if data[body_end:packet_end] != _checksum(data[start:body_end]):
            start = data.find(MAGIC, start + 1)
            continue
        if version > VERSION:
            raise FormatError(
                f"it is ASLR version {version}, which needs a newer RHMS", ReadFailure.UNSUPPORTED
            )
        yield Packet(kind, stream_id, data[body_start:body_end])
        start = data.find(MAGIC, packet_end)


def recognises(head: bytes) -> bool:
    """Recognise a stream by its first bytes or, if its start was lost, by any intact packet."""
    return head.startswith(MAGIC + bytes([VERSION])) or next(find_packets(head), None) is not None


def describe_record(record: Record, max_error_uv: float) -> Json:
    """Return the description of a stream of this record. It leaves out whatever is empty."""
    patient = record.patient
    restriction = record.restriction
    # The errors of I and II add up in the leads that are derived from them, so each gets half.
    units_uv = [max_error_uv / (2 if lead in ("I", "II") else 1) for lead in record.signal.stored]
    description = {
        "leads": list(record.signal.stored),
        "rate_hz": record.sampling_rate_hz,
        "max_error_uv": max_error_uv,
        "units_uv": units_uv if record.signal.derived else None,
        "earlier_error_uv": record.max_error_uv,
        "acquired": iso(record.acquired),
        "id": patient.id,
        "given_name": patient.given_name,
        "family_name": patient.family_name,
        "second_family_name": patient.second_family_name,
        "phone": patient.phone,
        "birth_date": patient.birth_date.isoformat() if patient.birth_date else None,
        "sex": patient.sex,
        "high_pass_hz": record.bandwidth.high_pass_hz,
        "low_pass_hz": record.bandwidth.low_pass_hz,
        "alarms": dump(record.alarms),
        "positions": dump(record.positions[-1:]),
        "vitals": dump(record.latest_vitals.values()),
        "access": None if record.access is Access.READ_WRITE else record.access,
        "restriction": [restriction.listed_only, restriction.specialties] if restriction else None,
    }
    return {key: value for key, value in description.items() if value}


def encode_description(description: Json) -> bytes:
    text = json.dumps(description, separators=(",", ":"))
    return zlib.compress(text.encode(), zlib.Z_BEST_COMPRESSION)


def decode_description(body: bytes) -> Json:
    text = zlib.decompressobj().decompress(body, _MAX_DESCRIPTION_BYTES)
    return dict(json.loads(text))


def record_from_description(description: Json, signal: Signal) -> Record:
    def optional(key: str, parse: Callable[[Any], T]) -> T | None:
        return None if description.get(key) is None else parse(description[key])

    earlier_error_uv = abs(optional("earlier_error_uv", checked_number) or 0)
    return Record(
        format="aslr",
        signal=signal,
        acquired=optional("acquired", json_items.parse_iso_time),
        patient=Patient(
            id=optional("id", checked_text),
            given_name=optional("given_name", checked_text),
            family_name=optional("family_name", checked_text),
            second_family_name=optional("second_family_name", checked_text),
            phone=optional("phone", checked_text),
            birth_date=optional("birth_date", date.fromisoformat),
            sex=optional("sex", Sex),
        ),
        bandwidth=Bandwidth(
            optional("high_pass_hz", checked_number), optional("low_pass_hz", checked_number)
        ),
        access=Access(description.get("access", Access.READ_WRITE)),
        restriction=optional("restriction", _parse_restriction),
        max_error_uv=checked_number(description["max_error_uv"]) + earlier_error_uv,
        alarms=tuple(load(Alarm, description.get("alarms", ()))),
        positions=tuple(load(Position, description.get("positions", ()))),
        vitals=tuple(load(Vital, description.get("vitals", ()))),
    )


def _parse_restriction(pair: Any) -> Restriction:
    return Restriction(listed_only=bool(pair[0]), specialties=tuple(map(int, pair[1])))
