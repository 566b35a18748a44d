"""Writes a record as e-SCP-ECG+, in the profile that most SCP-ECG readers open.

That is version 2.0 with the default Huffman table and first differences, and with neither beat
subtraction nor bimodal compression.
"""

import struct
from dataclasses import replace
from typing import BinaryIO

from rhms.formats.base import FormatError
from rhms.formats.quantise import Quantiser
from rhms.formats.scp import (
    codes,
    container,
    huffman,
    long_rhythm,
    measurements,
    plus,
    plus_tags,
    statements,
    waveform,
)
from rhms.formats.scp.addendum import Addendum
from rhms.formats.scp.charset import LATIN_1, UTF_8, Charset
from rhms.formats.scp.container import OutputPart
from rhms.formats.scp.fields import MAX_I16, MAX_U16, join_fields
from rhms.formats.scp.header_writer import standard_fields
from rhms.formats.scp.numbering import ScpSection
from rhms.record import MedianBeat, Record, Signal, WaveBoundaries

# Where section 206 holds the rhythm, section 6 repeats its start for readers of plain SCP-ECG.
_PREVIEW_S = 10
# However badly they compress, this many samples fit in a lead of section 6.
_MAX_PREVIEW_SAMPLES = waveform.MAX_LEAD_BITS // huffman.LONGEST_DEFAULT_CODE_BITS - 1


def write(record: Record, out: BinaryIO) -> None:
    quantiser = _fit_quantiser(record.signal)
    charset = _choose_charset(record)
    addendum = _start_addendum(record, quantiser)
    fields = [*standard_fields(record, charset), *plus_tags.plus_fields(record, charset)]
    sections: dict[int, bytes | None] = {
        ScpSection.HEADER: join_fields(sorted(fields, key=lambda field: field.tag)),
        ScpSection.HUFFMAN_TABLES: huffman.USE_DEFAULT_TABLE,
    }
    sections.update(_median_beat_sections(record.median_beat, list(record.signal.stored)))
    sections.update(_measurement_sections(record, addendum))
    sections.update(plus.encode_sections(record, charset))
    parts = _rhythm_parts(record, quantiser, addendum)

    if record.reports:
        current_report = record.signed_report or record.reports[-1]
        zone = record.acquired.tzinfo if record.acquired else None
        section_8 = statements.encode(current_report, charset, zone)
        sections[ScpSection.TEXT_STATEMENTS] = section_8
        addendum.remember_section_8(section_8)
    if addendum != Addendum():
        sections[ScpSection.ADDENDUM] = addendum.encode()

    parts += [OutputPart.new(number, data) for number, data in sections.items() if data]
    container.write(sorted(parts, key=lambda part: part.number or 0), out)


def _fit_quantiser(signal: Signal) -> Quantiser:
    quantiser = Quantiser.fit(signal)
    if quantiser.step_nv <= MAX_U16:
        return quantiser
    # The step is too coarse for its 16-bit field. A step of 1 µV holds the same values, if they are an ECG's.
    finer_quantiser = replace(quantiser, step_nv=1000)
    if finer_quantiser.step_nv * MAX_I16 < quantiser.peak_uv * 1000:
        raise FormatError(f"its voltages reach {quantiser.peak_uv / 1000:g} mV, more than SCP-ECG can hold")
    return finer_quantiser


def _choose_charset(record: Record) -> Charset:
    """Choose Latin-1 if that is enough, since older readers do not know the code for UTF-8."""
    all_text = repr(
        (record.patient, record.circumstances, record.device, record.other_devices, record.reports)
    )
    latin_1 = Charset(LATIN_1)
    return latin_1 if latin_1.can_encode(all_text) else Charset(UTF_8)


def _start_addendum(record: Record, quantiser: Quantiser) -> Addendum:
    """Return an addendum with what the other sections cannot hold. Later steps of `write` add to it."""
    rate_hz = record.signal.rate_hz
    lead_names = list(record.signal.stored)
    is_stored_rate_exact = 1e6 / waveform.sample_interval_us(rate_hz) == rate_hz
    all_leads_have_codes = all(codes.LEADS.code(name) is not None for name in lead_names)
    mode_tag_holds_alarms = record.alarms == (plus_tags.EMERGENCY_MODE_ALARM,)
    has_altitude = any(position.altitude_m is not None for position in record.positions)
    return Addendum(
        reports=list(record.reports),
        annotations=list(record.annotations),
        activities=list(record.activities),
        alarms=[] if mode_tag_holds_alarms else list(record.alarms),
        exact_rate_hz=None if is_stored_rate_exact else rate_hz,
        lead_names=[] if all_leads_have_codes else lead_names,
        copy_of=record.copy_of,
        max_error_uv=record.max_error_uv,
        original_warnings=list(record.warnings) if record.copy_of else [],
        invalid_samples=quantiser.invalid_runs,
        has_no_altitudes=bool(record.positions) and not has_altitude,
    )


def _rhythm_parts(record: Record, quantiser: Quantiser, addendum: Addendum) -> list[OutputPart]:
    """Return sections 3 and 6, and section 206 if the rhythm is too long for section 6 or has gaps."""
    signal = record.signal
    lead_names = list(signal.stored)
    sample_count = signal.sample_count
    is_unbroken = len(signal.blocks) == 1 and signal.start_s == 0
    section_6 = waveform.encode_samples(quantiser, lead_names, sample_count) if is_unbroken else None

    parts = []
    if section_6 is None:
        sample_count = min(signal.blocks[0].samples, round(_PREVIEW_S * signal.rate_hz), _MAX_PREVIEW_SAMPLES)
        section_6 = waveform.encode_samples(quantiser, lead_names, sample_count)
        parts.append(long_rhythm.encode(quantiser, record.acquired))
        addendum.block_starts_s = [block.start_s for block in signal.blocks]
        addendum.is_undated = record.acquired is None
    parts.append(OutputPart.new(ScpSection.LEADS, waveform.encode_lead_table(lead_names, sample_count)))
    if section_6:
        parts.append(OutputPart.new(ScpSection.RHYTHM, section_6))
    return parts


def _median_beat_sections(beat: MedianBeat | None, lead_names: list[str]) -> dict[int, bytes | None]:
    """Return sections 4 and 5, if there is a median beat that has every lead of the rhythm."""
    if beat is None or not set(lead_names) <= set(beat.signal.lead_names):
        return {}
    signal = beat.signal
    length_ms = round(signal.sample_count * waveform.sample_interval_us(signal.rate_hz) / 1000)
    fiducial = 0 if beat.fiducial_s is None else round(beat.fiducial_s * signal.rate_hz) + 1
    beat_count = 0  # The beat is stored for display only, and is subtracted from nothing.
    section_4 = struct.pack("<HHH", length_ms, fiducial, beat_count)
    section_5 = waveform.encode_samples(_fit_quantiser(signal), lead_names, signal.sample_count)
    return {ScpSection.BEAT_POSITIONS: section_4, ScpSection.REFERENCE_BEAT: section_5}


def _measurement_sections(record: Record, addendum: Addendum) -> dict[int, bytes | None]:
    """Return sections 7 and 10. Measurements that would not come back from them go in `addendum`."""
    boundaries = record.median_beat.boundaries if record.median_beat else WaveBoundaries()
    section_7 = measurements.encode_global(record.measurements, boundaries)
    section_10 = measurements.encode_leads(record.measurements)
    read_back = set()
    if section_7:
        read_back.update(measurements.decode_global(section_7, has_rates=True).values)
    if section_10:
        read_back.update(measurements.decode_leads(section_10))
    addendum.measurements = [
        measurement for measurement in record.measurements if measurement not in read_back
    ]
    return {ScpSection.GLOBAL_MEASUREMENTS: section_7, ScpSection.LEAD_MEASUREMENTS: section_10}
