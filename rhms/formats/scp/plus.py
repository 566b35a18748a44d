"""Decides whether a record's private tags and sections are e-SCP-ECG+, and reads or writes them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from rhms.formats.base import FormatError
from rhms.formats.scp import plus_allergies, plus_series, plus_tags
from rhms.formats.scp.charset import Charset
from rhms.formats.scp.fields import ImpossibleValueError
from rhms.formats.scp.header import ScpHeader
from rhms.record import Record

SECTIONS = (200, 201, 202, 203, 204, 205, 207)


def apply(record: Record, header: ScpHeader, sections: Mapping[int, bytes]) -> Record:
    """The record with all that the extensions add.

    Other makers use the same numbers, and one byte can pass for a blood type or a lock. So a tag or a
    section that cannot be ours raises `FormatError`, and the caller shows none of them. An impossible
    reading is forgiven only where another section is flawless: a sensor's slip must not silence an alarm.
    """
    record = plus_tags.apply(record, header)
    flaws = {}
    for number, data in sections.items():
        try:
            record, impossible = _with_section(record, header, number, data)
            if impossible:
                flaws[number] = f"Section {number} has {impossible} impossible entries, which are left out."
        except ImpossibleValueError as error:
            flaws[number] = f"Section {number} is left out: {error}."
        except FormatError as error:
            raise FormatError(f"section {number} does not fit") from error
    if flaws and len(flaws) == len(sections):
        raise FormatError(f"section {min(flaws)} has impossible values")
    header.warnings += flaws.values()
    return record


def _with_section(record: Record, header: ScpHeader, number: int, data: bytes) -> tuple[Record, int]:
    """Also says how many of the section's entries are impossible."""
    if number == plus_allergies.NUMBER:
        allergies, senseless = plus_allergies.decode(data, header.charset, header.warnings)
        return replace(record, patient=replace(record.patient, allergies=tuple(allergies))), senseless
    if number == plus_series.PLETHYSMOGRAM:
        return replace(record, plethysmogram=tuple(plus_series.decode_plethysmogram(data, header.zone))), 0
    if number == plus_series.POSITION:
        positions = plus_series.decode_positions(data, header.zone)
        places = tuple(filter(plus_series.is_possible, positions))
        return replace(record, positions=places), len(positions) - len(places)
    vitals = plus_series.decode_vitals(data, number, header.zone, header.warnings)
    possible = tuple(filter(plus_series.is_possible, vitals))
    return replace(record, vitals=record.vitals + possible), len(vitals) - len(possible)


def sections(record: Record, charset: Charset) -> Iterator[tuple[int, bytes | None]]:
    zone = record.acquired.tzinfo if record.acquired else None
    yield from plus_series.encode_vitals(record.vitals, zone)
    yield plus_allergies.NUMBER, plus_allergies.encode(record.patient.allergies, charset)
    yield plus_series.PLETHYSMOGRAM, plus_series.encode_plethysmogram(record.plethysmogram, zone)
    yield plus_series.POSITION, plus_series.encode_positions(record.positions, zone)
