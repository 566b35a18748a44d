"""e-SCP-ECG+'s tags 200 to 216 in section 1."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rhms.formats.base import FormatError
from rhms.formats.scp import codes, device
from rhms.formats.scp.charset import Charset
from rhms.formats.scp.fields import Field
from rhms.formats.scp.header import ScpHeader
from rhms.record import Access, Alarm, DeviceRole, Record, Restriction

TAGS = range(200, 217)
EMERGENCY_MODE = Alarm("Emergency mode")

_TEXTS = {200: "second_id", 202: "address", 203: "phone", 205: "birthplace"}
_TEXTS |= {207: "hereditary_history", 209: "profession"}
_COUNTRIES = {201: "nationality", 206: "insurance_country"}
_DEVICES = {212: DeviceRole.SPO2, 213: DeviceRole.PRESSURE, 214: DeviceRole.CO2, 215: DeviceRole.POSITION}
_RELIGION, _BLOOD_TYPE, _ACCESS, _RESTRICTION, _MODE = 204, 208, 210, 211, 216
_ACCESS_CODES = (Access.READ_WRITE, Access.READ_ONLY, Access.LOCKED)
_HIGHEST_BYTE = {_RELIGION: 255, _BLOOD_TYPE: 8, _ACCESS: 2, _MODE: 1}


def is_text(value: bytes) -> bool:
    """One string and its NUL, with no control characters but line breaks, tabs and JIS escapes."""
    body = value.rstrip(b"\0")
    return body != value and all(byte >= 0x20 or byte in b"\t\n\r\x1b" for byte in body)


def apply(record: Record, header: ScpHeader) -> Record:
    """The record with what the tags add. Raises `FormatError` if one cannot be ours."""
    values: dict[int, bytes] = {}
    for tag, value in header.fields:
        if tag in TAGS and value and (not _is_possible(tag, value) or values.setdefault(tag, value) != value):
            raise FormatError(f"tag {tag} does not fit")

    def number(tag: int) -> int:
        return int.from_bytes(values.get(tag, b""), "little")

    details: dict[str, Any] = {name: header.text(tag) for tag, name in _TEXTS.items()}
    details |= {name: number(tag) or None for tag, name in _COUNTRIES.items()}
    restriction = values.get(_RESTRICTION, b"\0")
    return replace(
        record,
        patient=replace(
            record.patient,
            blood_type=codes.BLOOD_TYPES.get(number(_BLOOD_TYPE)),
            religion=codes.RELIGIONS.name(number(_RELIGION)) if number(_RELIGION) else None,
            **details,
        ),
        other_devices={
            **record.other_devices,
            **{role: header.device(tag) for tag, role in _DEVICES.items() if tag in values},
        },
        access=_ACCESS_CODES[number(_ACCESS)],
        restriction=Restriction(restriction[0] == 2, tuple(restriction[1:])) if restriction[0] else None,
        alarms=record.alarms + (EMERGENCY_MODE,) * number(_MODE),
    )


def _is_possible(tag: int, value: bytes) -> bool:
    if tag in _TEXTS:
        return is_text(value)
    if tag in _COUNTRIES:
        return len(value) in ((2,) if tag == 201 else (1, 2)) and int.from_bytes(value, "little") <= 999
    if tag in _DEVICES:
        return len(value) >= device.FIXED_BYTES and value[6] <= 1
    if tag == _RESTRICTION:
        return value[0] <= 2
    return len(value) == 1 and value[0] <= _HIGHEST_BYTE[tag]


def fields(record: Record, charset: Charset) -> Iterator[Field]:
    patient = record.patient
    for tag, name in _TEXTS.items():
        if text := getattr(patient, name):
            yield Field(tag, encode_text(text, charset))
    for tag, name in _COUNTRIES.items():
        if country := getattr(patient, name):
            yield Field(tag, struct.pack("<H", country))
    if religion := codes.RELIGIONS.code(patient.religion or ""):
        yield Field(_RELIGION, bytes([religion]))
    for code, blood_type in codes.BLOOD_TYPES.items():
        if blood_type == patient.blood_type:
            yield Field(_BLOOD_TYPE, bytes([code]))
    yield Field(_ACCESS, bytes([_ACCESS_CODES.index(record.access)]))
    if restriction := record.restriction:
        yield Field(_RESTRICTION, bytes([1 + restriction.listed_only, *restriction.specialties]))
    for tag, role in _DEVICES.items():
        if role in record.other_devices:
            yield Field(tag, device.encode(record.other_devices[role], charset))
    yield Field(_MODE, bytes([record.alarm]))


def encode_text(text: str, charset: Charset) -> bytes:
    """In a form that `is_text` accepts."""
    return charset.encode("".join(letter if letter >= " " or letter in "\t\n\r" else " " for letter in text))
