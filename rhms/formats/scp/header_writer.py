"""Writes the standard tags of section 1."""

import struct
from collections.abc import Iterator
from datetime import datetime

from rhms.formats.scp import codes, device
from rhms.formats.scp.charset import Charset
from rhms.formats.scp.fields import DATE_BYTES, MAX_U16, TaggedField, encode_date, encode_time
from rhms.formats.scp.header import AMOUNT_AND_UNIT, DRUG_CODE_BYTES, HIGH_PASS_STEPS_PER_HZ
from rhms.formats.scp.numbering import ScpTag
from rhms.record import Bandwidth, DeviceRole, Patient, Record, ReportStatus

_XYZ_PLACEMENT_NOT_SPECIFIED = 0


def standard_fields(record: Record, charset: Charset) -> Iterator[TaggedField]:
    """Yield the record's fields, not yet in the order of their tags."""
    patient = record.patient
    for tag, text in _optional_texts(record):
        if text:
            yield TaggedField(tag, charset.encode(text))
    yield TaggedField(ScpTag.PATIENT_ID, charset.encode(patient.id or ""))
    for drug in patient.medication:
        yield TaggedField(ScpTag.DRUG, bytes(DRUG_CODE_BYTES) + charset.encode(drug))
    yield from _numeric_patient_fields(patient)
    yield TaggedField(ScpTag.ACQUIRING_DEVICE, device.encode(record.device, charset))
    if analysing_device := record.other_devices.get(DeviceRole.ANALYSIS):
        yield TaggedField(ScpTag.ANALYSING_DEVICE, device.encode(analysing_device, charset))
    yield from _time_fields(record.acquired)
    yield from _filter_fields(record.bandwidth)
    if placement := codes.PLACEMENTS.code(record.circumstances.electrode_placement or ""):
        yield TaggedField(ScpTag.ELECTRODE_PLACEMENT, bytes([placement, _XYZ_PLACEMENT_NOT_SPECIFIED]))


def _optional_texts(record: Record) -> list[tuple[ScpTag, str | None]]:
    patient = record.patient
    circumstances = record.circumstances
    physicians = [report.author for report in record.reports if report.status is ReportStatus.CONFIRMED]
    return [
        (ScpTag.FAMILY_NAME, patient.family_name),
        (ScpTag.GIVEN_NAME, patient.given_name),
        (ScpTag.SECOND_FAMILY_NAME, patient.second_family_name),
        *((ScpTag.INDICATION, text) for text in circumstances.indications),
        (ScpTag.INSTITUTION, circumstances.institution),
        (ScpTag.DEPARTMENT, circumstances.department),
        (ScpTag.REFERRING_PHYSICIAN, circumstances.referring_physician),
        (ScpTag.CONFIRMING_PHYSICIAN, physicians[-1] if physicians else None),
        (ScpTag.TECHNICIAN, circumstances.technician),
        (ScpTag.ROOM, circumstances.site),
        *((ScpTag.COMMENT, text) for text in circumstances.comments),
        (ScpTag.SEQUENCE_NUMBER, circumstances.record_id),
        *((ScpTag.TEXT_HISTORY, text) for text in patient.history),
    ]


def _numeric_patient_fields(patient: Patient) -> Iterator[TaggedField]:
    if age := patient.stated_age:
        unit_code = next(code for code, name in codes.AGE_UNITS.items() if name == age.unit)
        yield TaggedField(ScpTag.AGE, AMOUNT_AND_UNIT.pack(age.value, unit_code))
    if patient.birth_date:
        yield TaggedField(ScpTag.BIRTH_DATE, encode_date(patient.birth_date))
    if patient.height_cm:
        yield TaggedField(ScpTag.HEIGHT, _encode_height(patient.height_cm))
    if patient.weight_kg:
        yield TaggedField(ScpTag.WEIGHT, _encode_weight(patient.weight_kg))
    for code, sex in codes.SEXES.items():
        if sex is not None and sex is patient.sex:
            yield TaggedField(ScpTag.SEX, bytes([code]))
    if race := codes.RACES.code(patient.race or ""):
        yield TaggedField(ScpTag.RACE, bytes([race]))


def _encode_height(height_cm: float) -> bytes:
    has_fraction = height_cm % 1 != 0
    if has_fraction:
        return AMOUNT_AND_UNIT.pack(round(height_cm * 10), codes.MILLIMETRES)
    return AMOUNT_AND_UNIT.pack(round(height_cm), codes.CENTIMETRES)


def _encode_weight(weight_kg: float) -> bytes:
    has_fraction = weight_kg % 1 != 0
    weight_g = weight_kg * 1000
    if has_fraction and weight_g <= MAX_U16:
        return AMOUNT_AND_UNIT.pack(round(weight_g), codes.GRAMS)
    return AMOUNT_AND_UNIT.pack(round(weight_kg), codes.KILOGRAMS)


def _time_fields(acquired: datetime | None) -> Iterator[TaggedField]:
    date_and_time = encode_time(acquired, None)
    yield TaggedField(ScpTag.ACQUISITION_DATE, date_and_time[:DATE_BYTES])
    yield TaggedField(ScpTag.ACQUISITION_TIME, date_and_time[DATE_BYTES:])
    utc_offset = acquired.utcoffset() if acquired else None
    if utc_offset is not None:
        offset_minutes = round(utc_offset.total_seconds() / 60)
        vendor_zone_index = 0
        empty_description = b"\0"
        value = struct.pack("<hH", offset_minutes, vendor_zone_index) + empty_description
        yield TaggedField(ScpTag.TIME_ZONE, value)


def _filter_fields(bandwidth: Bandwidth) -> Iterator[TaggedField]:
    cutoffs = {
        ScpTag.HIGH_PASS_FILTER: round((bandwidth.high_pass_hz or 0) * HIGH_PASS_STEPS_PER_HZ),
        ScpTag.LOW_PASS_FILTER: round(bandwidth.low_pass_hz or 0),
    }
    for tag, cutoff in cutoffs.items():
        if 0 < cutoff <= MAX_U16:
            yield TaggedField(tag, struct.pack("<H", cutoff))
    flags = sum(1 << bit for bit, name in enumerate(codes.FILTERS_BY_BIT) if name in bandwidth.other_filters)
    if flags:
        yield TaggedField(ScpTag.OTHER_FILTERS, bytes([flags]))
