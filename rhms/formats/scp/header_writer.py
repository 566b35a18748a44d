"""Writes the standard tags of section 1."""

import struct
from collections.abc import Iterator
from datetime import datetime

from rhms.formats.scp import codes, device
from rhms.formats.scp.charset import Charset
from rhms.formats.scp.fields import MAX_U16, Field, encode_date, encode_time
from rhms.formats.scp.header import CONFIRMING_PHYSICIAN, SEXES
from rhms.record import Bandwidth, DeviceRole, Patient, Record, ReportStatus


def standard_fields(record: Record, charset: Charset) -> Iterator[Field]:
    patient, circumstances = record.patient, record.circumstances
    confirmers = [report.author for report in record.reports if report.status is ReportStatus.CONFIRMED]
    texts = [
        (0, patient.family_name),
        (1, patient.given_name),
        (3, patient.second_family_name),
        *((13, text) for text in circumstances.indications),
        (16, circumstances.institution),
        (18, circumstances.department),
        (20, circumstances.referring_physician),
        (CONFIRMING_PHYSICIAN, confirmers[-1] if confirmers else None),
        (22, circumstances.technician),
        (23, circumstances.site),
        *((30, text) for text in circumstances.comments),
        (31, circumstances.record_id),
        *((35, text) for text in patient.history),
    ]
    yield from (Field(tag, charset.encode(text)) for tag, text in texts if text)
    yield Field(2, charset.encode(patient.id or ""))
    yield from (Field(10, bytes(3) + charset.encode(drug)) for drug in patient.medication)
    yield from _patient_numbers(patient)
    yield Field(14, device.encode(record.device, charset))
    if analyser := record.other_devices.get(DeviceRole.ANALYSIS):
        yield Field(15, device.encode(analyser, charset))
    yield from _time(record.acquired)
    yield from _bandwidth(record.bandwidth)
    if placement := codes.PLACEMENTS.code(circumstances.electrode_placement or ""):
        yield Field(33, bytes([placement, 0]))


def _patient_numbers(patient: Patient) -> Iterator[Field]:
    if age := patient.stated_age:
        unit = next(code for code, name in codes.AGE_UNITS.items() if name == age.unit)
        yield Field(4, struct.pack("<HB", age.value, unit))
    if patient.birth_date:
        yield Field(5, encode_date(patient.birth_date))
    if height := patient.height_cm:
        yield Field(6, struct.pack("<HB", *((round(height * 10), 3) if height % 1 else (round(height), 1))))
    if weight := patient.weight_kg:
        in_grams = weight % 1 and weight * 1000 <= MAX_U16
        yield Field(7, struct.pack("<HB", *((round(weight * 1000), 2) if in_grams else (round(weight), 1))))
    yield from (Field(8, bytes([code])) for code, sex in SEXES.items() if sex is patient.sex)
    if race := codes.RACES.code(patient.race or ""):
        yield Field(9, bytes([race]))


def _time(acquired: datetime | None) -> Iterator[Field]:
    stamp = encode_time(acquired, None)
    yield Field(25, stamp[:4])
    yield Field(26, stamp[4:])
    if acquired and (offset := acquired.utcoffset()) is not None:
        yield Field(34, struct.pack("<hHx", round(offset.total_seconds() / 60), 0))


def _bandwidth(bandwidth: Bandwidth) -> Iterator[Field]:
    for tag, value in ((27, (bandwidth.high_pass_hz or 0) * 100), (28, bandwidth.low_pass_hz or 0)):
        if 0 < round(value) <= MAX_U16:
            yield Field(tag, struct.pack("<H", round(value)))
    if flags := sum(1 << bit for bit, name in enumerate(codes.FILTERS) if name in bandwidth.other_filters):
        yield Field(29, bytes([flags]))
