"""Decides whether a record's private tags and sections are e-SCP-ECG+, and reads or writes them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from rhms.formats.base import FormatError
from rhms.formats.scp import plus_allergies, plus_series, plus_tags
from rhms.formats.scp.charset import Charset
from rhms.formats.scp.header import Header
from rhms.record import Record

SECTIONS = (200, 201, 202, 203, 204, 205, 207)


def apply(record: Record, header: Header, sections: Mapping[int, bytes]) -> Record:
    """The record with all that the extensions add.

    Other makers use the same numbers, and one byte can pass for a blood type or a lock. So a single
    tag or section that cannot be ours raises `FormatError`, and the caller shows none of them.
    """
    record = plus_tags.apply(record, header)
    zone = header.zone
    for number, data in sections.items():
        try:
            if number == plus_allergies.NUMBER:
                allergies = plus_allergies.decode(data, header.charset, header.warnings)
                record = replace(record, patient=replace(record.patient, allergies=tuple(allergies)))
            elif number == plus_series.PLETHYSMOGRAM:
                record = replace(record, plethysmogram=tuple(plus_series.decode_plethysmogram(data, zone)))
            elif number == plus_series.POSITION:
                record = replace(record, positions=tuple(plus_series.decode_positions(data, zone)))
            else:
                vitals = plus_series.decode_vitals(data, number, zone, header.warnings)
                record = replace(record, vitals=(*record.vitals, *vitals))
        except FormatError as error:
            raise FormatError(f"section {number} does not fit") from error
    return record


def sections(record: Record, charset: Charset) -> Iterator[tuple[int, bytes | None]]:
    zone = record.acquired.tzinfo if record.acquired else None
    yield from plus_series.encode_vitals(record.vitals, zone)
    yield plus_allergies.NUMBER, plus_allergies.encode(record.patient.allergies, charset)
    yield plus_series.PLETHYSMOGRAM, plus_series.encode_plethysmogram(record.plethysmogram, zone)
    yield plus_series.POSITION, plus_series.encode_positions(record.positions, zone)
