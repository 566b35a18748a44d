"""The frame around each packet, and the description that says whose samples they are."""

import json
import struct
import zlib
from collections.abc import Callable, Iterator
from datetime import date
from typing import Any, NamedTuple, TypeVar

from rhms.formats import json_items
from rhms.formats.base import FormatError
from rhms.formats.json_items import Json, dump, load, number, text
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
DESCRIPTION, SAMPLES, END = range(3)
# The magic, the version, the kind, the stream's number, and the length of the body.
_HEAD = struct.Struct("<4sBBIH")
TIMING = struct.Struct("<qH")
"""What a body of samples starts with: the first one's time in microseconds, and their count."""
MAX_BODY_BYTES = 0xFFFF
_MAX_DESCRIPTION_BYTES = 1 << 20
_CONTEXT: dict[str, type] = {"alarms": Alarm, "positions": Position, "vitals": Vital}
_TEXTS = ("id", "given_name", "family_name", "second_family_name", "phone")


class Packet(NamedTuple):
    kind: int
    stream: int
    body: bytes

    def encode(self) -> bytes:
        if len(self.body) > MAX_BODY_BYTES:
            raise FormatError("a packet would be larger than 64 KiB")
        data = _HEAD.pack(MAGIC, VERSION, self.kind, self.stream, len(self.body)) + self.body
        return data + struct.pack("<I", zlib.crc32(data))


def found_in(data: bytes) -> Iterator[tuple[Packet, int]]:
    """Each sound packet, with its size. Whatever lies between them is passed over."""
    at = data.find(MAGIC)
    while 0 <= at <= len(data) - _HEAD.size:
        _, version, kind, stream, length = _HEAD.unpack_from(data, at)
        end = at + _HEAD.size + length
        if is_sound := data[end : end + 4] == struct.pack("<I", zlib.crc32(data[at:end])):
            if version > VERSION:
                raise FormatError(
                    f"it is ASLR version {version}, which needs a newer RHMS", ReadFailure.UNSUPPORTED
                )
            yield Packet(kind, stream, data[at + _HEAD.size : end]), end + 4 - at
        at = data.find(MAGIC, end + 4 if is_sound else at + 1)


def recognises(head: bytes) -> bool:
    """Also a stream whose start was lost."""
    return head.startswith(MAGIC + bytes([VERSION])) or next(found_in(head), None) is not None


def description(record: Record, max_error_uv: float) -> Json:
    patient, limits = record.patient, record.restriction
    # The errors of I and II add up in the leads that are worked out from them.
    units_uv = [max_error_uv / (2 if lead in ("I", "II") else 1) for lead in record.signal.stored]
    content = {
        "leads": list(record.signal.stored),
        "rate_hz": record.sampling_rate_hz,
        "max_error_uv": max_error_uv,
        "units_uv": units_uv if record.signal.derived else None,
        "earlier_error_uv": record.max_error_uv,
        "acquired": iso(record.acquired),
        **{name: getattr(patient, name) for name in _TEXTS},
        "birth_date": patient.birth_date and patient.birth_date.isoformat(),
        "sex": patient.sex,
        "high_pass_hz": record.bandwidth.high_pass_hz,
        "low_pass_hz": record.bandwidth.low_pass_hz,
        "alarms": dump(record.alarms),
        "positions": dump(record.positions[-1:]),
        "vitals": dump(record.latest_vitals.values()),
        "access": None if record.access is Access.READ_WRITE else record.access,
        "restriction": limits and [limits.listed_only, limits.specialties],
    }
    return {key: value for key, value in content.items() if value}


def deflated(content: Json) -> bytes:
    return zlib.compress(json.dumps(content, separators=(",", ":")).encode(), 9)


def inflated(body: bytes) -> Json:
    return dict(json.loads(zlib.decompressobj().decompress(body, _MAX_DESCRIPTION_BYTES)))


def described(content: Json, signal: Signal) -> Record:
    def optional(key: str, parse: Callable[[Any], T]) -> T | None:
        return None if content.get(key) is None else parse(content[key])

    context: dict[str, Any] = {
        name: tuple(load(kind, content.get(name, ()))) for name, kind in _CONTEXT.items()
    }
    names: dict[str, Any] = {name: optional(name, text) for name in _TEXTS}
    return Record(
        "aslr",
        signal,
        optional("acquired", json_items.time),
        Patient(**names, birth_date=optional("birth_date", date.fromisoformat), sex=optional("sex", Sex)),
        bandwidth=Bandwidth(optional("high_pass_hz", number), optional("low_pass_hz", number)),
        access=Access(content.get("access", Access.READ_WRITE)),
        restriction=optional(
            "restriction", lambda pair: Restriction(bool(pair[0]), tuple(map(int, pair[1])))
        ),
        max_error_uv=number(content["max_error_uv"]) + abs(optional("earlier_error_uv", number) or 0),
        **context,
    )
