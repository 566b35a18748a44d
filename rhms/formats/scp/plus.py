"""Decides whether a record's private tags and sections are e-SCP-ECG+, and reads or writes them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from rhms.formats.base import FormatError
from rhms.formats.scp import plus_allergies, plus_series, plus_tags
from rhms.formats.scp.charset import Charset
from rhms.formats.scp.fields import ImpossibleValueError
from rhms.formats.scp.header import ScpHeader
from rhms.formats.scp.numbering import ScpSection
from rhms.record import Record

# The long rhythm is e-SCP-ECG+ too, but it is read with the signal.
SECTIONS = (
    ScpSection.OXIMETRY,
    ScpSection.TEMPERATURE,
    ScpSection.CO2,
    ScpSection.BLOOD_PRESSURE,
    ScpSection.ALLERGIES,
    ScpSection.PLETHYSMOGRAM,
    ScpSection.POSITIONS,
)


def with_extensions(record: Record, header: ScpHeader, sections: Mapping[int, bytes]) -> Record:
    """Return the record with all that the extensions add.

    Other makers use the same numbers, and one byte can pass for a blood type or a lock. So a tag or a
    section that cannot be ours raises `FormatError`, and the caller shows none of them. An impossible
    reading is tolerated only where another section is flawless: a sensor's error must not hide an alarm.
    """
    record = plus_tags.with_tags(record, header)
    warnings_by_section = {}
    for number, data in sections.items():
        try:
            record, impossible_count = _with_section(record, header, number, data)
        except ImpossibleValueError as error:
            warnings_by_section[number] = f"Section {number} is left out: {error}."
        except FormatError as error:
            raise FormatError(f"section {number} does not fit") from error
        else:
            if impossible_count:
                warnings_by_section[number] = (
                    f"Section {number} has {impossible_count} impossible entries, which are left out."
                )
    if sections and len(warnings_by_section) == len(sections):
        raise FormatError(f"section {min(warnings_by_section)} has impossible values")
    header.warnings.extend(warnings_by_section.values())
    return record


def _with_section(record: Record, header: ScpHeader, number: int, data: bytes) -> tuple[Record, int]:
    """Return the record with the section's possible entries, and the number of its impossible ones."""
    if number == ScpSection.ALLERGIES:
        allergies, impossible_count = plus_allergies.decode(data, header.charset, header.warnings)
        patient = replace(record.patient, allergies=tuple(allergies))
        return replace(record, patient=patient), impossible_count
    if number == ScpSection.PLETHYSMOGRAM:
        pulse_waves = plus_series.decode_plethysmogram(data, header.zone)
        return replace(record, plethysmogram=tuple(pulse_waves)), 0
    if number == ScpSection.POSITIONS:
        positions = plus_series.decode_positions(data, header.zone)
        possible_positions = tuple(filter(plus_series.is_possible, positions))
        return replace(record, positions=possible_positions), len(positions) - len(possible_positions)
    vitals = plus_series.decode_vitals(data, number, header.zone, header.warnings)
    possible_vitals = tuple(filter(plus_series.is_possible, vitals))
    return replace(record, vitals=record.vitals + possible_vitals), len(vitals) - len(possible_vitals)


def encode_sections(record: Record, charset: Charset) -> Iterator[tuple[int, bytes | None]]:
    """Yield the number and the data of each section. The data is None where there is nothing to store."""
    zone = record.acquired.tzinfo if record.acquired else None
    yield from plus_series.encode_vitals(record.vitals, zone)
    yield ScpSection.ALLERGIES, plus_allergies.encode(record.patient.allergies, charset)
    yield ScpSection.PLETHYSMOGRAM, plus_series.encode_plethysmogram(record.plethysmogram, zone)
    yield ScpSection.POSITIONS, plus_series.encode_positions(record.positions, zone)
