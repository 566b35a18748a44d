"""Reads and writes e-SCP-ECG+'s tags 200 to 216 in section 1."""

import struct
from collections.abc import Iterator
from dataclasses import replace

from rhms.formats.base import FormatError
from rhms.formats.scp import codes, device
from rhms.formats.scp.charset import Charset
from rhms.formats.scp.fields import WORD_BYTES, TaggedField
from rhms.formats.scp.header import ScpHeader
from rhms.formats.scp.numbering import PLUS_TAGS, ScpTag
from rhms.record import Access, Alarm, DeviceRole, Patient, Record, Restriction

EMERGENCY_MODE_ALARM = Alarm("Emergency mode")

_TEXT_TAGS = (
    ScpTag.SECOND_PATIENT_ID,
    ScpTag.ADDRESS,
    ScpTag.PHONE,
    ScpTag.BIRTHPLACE,
    ScpTag.HEREDITARY_HISTORY,
    ScpTag.PROFESSION,
)
_CONTROL_BYTES_IN_TEXT = b"\t\n\r\x1b"  # The last is the escape of the Japanese character sets.

# The paper on e-SCP-ECG+ lists one byte for the country of insurance and describes two, so both are read.
_COUNTRY_LENGTHS: dict[int, tuple[int, ...]] = {
    ScpTag.NATIONALITY: (WORD_BYTES,),
    ScpTag.INSURANCE_COUNTRY: (1, WORD_BYTES),
}
_MAX_COUNTRY_CODE = 999  # ISO 3166-1 gives each country three digits.

_DEVICE_ROLES: dict[int, DeviceRole] = {
    ScpTag.SPO2_DEVICE: DeviceRole.SPO2,
    ScpTag.PRESSURE_DEVICE: DeviceRole.PRESSURE,
    ScpTag.CO2_DEVICE: DeviceRole.CO2,
    ScpTag.POSITION_DEVICE: DeviceRole.POSITION,
}
_ACCESS_BY_CODE = (Access.READ_WRITE, Access.READ_ONLY, Access.LOCKED)
_OPEN_TO_ALL, _DEPENDS_ON_SPECIALTY, _LISTED_SPECIALTIES_ONLY = 0, 1, 2
_BASIC_MODE, _EMERGENCY_MODE = 0, 1

# These tags hold a code of one byte.
_HIGHEST_CODES: dict[int, int] = {
    ScpTag.RELIGION: 0xFF,
    ScpTag.BLOOD_TYPE: max(codes.BLOOD_TYPES),
    ScpTag.FILE_ACCESS: len(_ACCESS_BY_CODE) - 1,
    ScpTag.OPERATING_MODE: _EMERGENCY_MODE,
}


def is_text(value: bytes) -> bool:
    """Return whether it is one string and its NUL, with only the control characters that text may have."""
    if not value.endswith(b"\0"):
        return False
    return all(byte >= ord(" ") or byte in _CONTROL_BYTES_IN_TEXT for byte in value.rstrip(b"\0"))


def encode_text(text: str, charset: Charset) -> bytes:
    """Encode text in a form that `is_text` accepts: other control characters become spaces."""
    characters = (character if character >= " " or character in "\t\n\r" else " " for character in text)
    return charset.encode("".join(characters))


def with_tags(record: Record, header: ScpHeader) -> Record:
    """Return the record with what the tags add. Raise `FormatError` if one cannot be e-SCP-ECG+."""
    values = _checked_values(header)
    patient = _with_patient_details(record.patient, header, values)
    other_devices = dict(record.other_devices)
    for tag, role in _DEVICE_ROLES.items():
        if tag in values:
            other_devices[role] = header.device(tag)
    alarms = record.alarms
    if _code(values, ScpTag.OPERATING_MODE) == _EMERGENCY_MODE:
        alarms += (EMERGENCY_MODE_ALARM,)
    return replace(
        record,
        patient=patient,
        other_devices=other_devices,
        access=_ACCESS_BY_CODE[_code(values, ScpTag.FILE_ACCESS)],
        restriction=_decode_restriction(values.get(ScpTag.SPECIALTY_RESTRICTION)),
        alarms=alarms,
    )


def _checked_values(header: ScpHeader) -> dict[int, bytes]:
    """Return the value of each e-SCP-ECG+ tag. Raise if one is impossible, or repeated with another value."""
    values: dict[int, bytes] = {}
    for tag, value in header.fields:
        if tag not in PLUS_TAGS or not value:
            continue
        first_value = values.setdefault(tag, value)
        if value != first_value or not _is_possible(tag, value):
            raise FormatError(f"tag {tag} does not fit")
    return values


def _is_possible(tag: int, value: bytes) -> bool:
    if tag in _TEXT_TAGS:
        return is_text(value)
    if tag in _COUNTRY_LENGTHS:
        return len(value) in _COUNTRY_LENGTHS[tag] and int.from_bytes(value, "little") <= _MAX_COUNTRY_CODE
    if tag in _DEVICE_ROLES:
        return device.is_description(value)
    if tag == ScpTag.SPECIALTY_RESTRICTION:
        return value[0] in (_OPEN_TO_ALL, _DEPENDS_ON_SPECIALTY, _LISTED_SPECIALTIES_ONLY)
    return len(value) == 1 and value[0] <= _HIGHEST_CODES[tag]


def _code(values: dict[int, bytes], tag: int) -> int:
    """Return a tag's code. A missing tag gives 0, which means "unspecified" or the usual setting."""
    return int.from_bytes(values.get(tag, b""), "little")


def _with_patient_details(patient: Patient, header: ScpHeader, values: dict[int, bytes]) -> Patient:
    religion_code = _code(values, ScpTag.RELIGION)
    return replace(
        patient,
        second_id=header.text(ScpTag.SECOND_PATIENT_ID),
        address=header.text(ScpTag.ADDRESS),
        phone=header.text(ScpTag.PHONE),
        birthplace=header.text(ScpTag.BIRTHPLACE),
        hereditary_history=header.text(ScpTag.HEREDITARY_HISTORY),
        profession=header.text(ScpTag.PROFESSION),
        nationality=_code(values, ScpTag.NATIONALITY) or None,
        insurance_country=_code(values, ScpTag.INSURANCE_COUNTRY) or None,
        blood_type=codes.BLOOD_TYPES.get(_code(values, ScpTag.BLOOD_TYPE)),
        religion=codes.RELIGIONS.name(religion_code) if religion_code else None,
    )


def _decode_restriction(value: bytes | None) -> Restriction | None:
    if value is None:
        return None
    level, *specialties = value
    if level == _OPEN_TO_ALL:
        return None
    return Restriction(level == _LISTED_SPECIALTIES_ONLY, tuple(specialties))


def plus_fields(record: Record, charset: Charset) -> Iterator[TaggedField]:
    """Yield the record's e-SCP-ECG+ fields, not yet in the order of their tags."""
    yield from _patient_fields(record.patient, charset)
    yield TaggedField(ScpTag.FILE_ACCESS, bytes([_ACCESS_BY_CODE.index(record.access)]))
    if restriction := record.restriction:
        level = _LISTED_SPECIALTIES_ONLY if restriction.listed_only else _DEPENDS_ON_SPECIALTY
        yield TaggedField(ScpTag.SPECIALTY_RESTRICTION, bytes([level, *restriction.specialties]))
    for tag, role in _DEVICE_ROLES.items():
        if role in record.other_devices:
            yield TaggedField(tag, device.encode(record.other_devices[role], charset))
    mode = _EMERGENCY_MODE if record.alarm else _BASIC_MODE
    yield TaggedField(ScpTag.OPERATING_MODE, bytes([mode]))


def _patient_fields(patient: Patient, charset: Charset) -> Iterator[TaggedField]:
    texts = {
        ScpTag.SECOND_PATIENT_ID: patient.second_id,
        ScpTag.ADDRESS: patient.address,
        ScpTag.PHONE: patient.phone,
        ScpTag.BIRTHPLACE: patient.birthplace,
        ScpTag.HEREDITARY_HISTORY: patient.hereditary_history,
        ScpTag.PROFESSION: patient.profession,
    }
    for tag, text in texts.items():
        if text:
            yield TaggedField(tag, encode_text(text, charset))
    if patient.nationality:
        yield TaggedField(ScpTag.NATIONALITY, struct.pack("<H", patient.nationality))
    if patient.insurance_country:
        yield TaggedField(ScpTag.INSURANCE_COUNTRY, struct.pack("<H", patient.insurance_country))
    if religion_code := codes.RELIGIONS.code(patient.religion or ""):
        yield TaggedField(ScpTag.RELIGION, bytes([religion_code]))
    for code, blood_type in codes.BLOOD_TYPES.items():
        if blood_type == patient.blood_type:
            yield TaggedField(ScpTag.BLOOD_TYPE, bytes([code]))
