"""Writes a record as e-SCP-ECG+, in the profile that most SCP-ECG readers open.

Version 2.0, the default Huffman table, first differences, no beat subtraction and no bimodal coding.
"""

import hashlib
import struct
from dataclasses import replace
from typing import BinaryIO

from rhms.formats.base import FormatError
from rhms.formats.quantise import Quantiser
from rhms.formats.scp import (
    addendum,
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
from rhms.formats.scp.container import Part
from rhms.formats.scp.fields import MAX_U16, join_fields
from rhms.formats.scp.header_writer import standard_fields
from rhms.record import MedianBeat, Record, Signal, WaveBoundaries

_PREVIEW_S = 10
# However badly they compress, this many samples fit in a lead of section 6.
_ALWAYS_FIT = MAX_U16 * 8 // 26 - 1


def write(record: Record, out: BinaryIO) -> None:
    signal = record.signal
    quantiser = _quantiser(signal)
    charset = _charset(record)
    names = list(signal.stored)
    own = Addendum(
        reports=list(record.reports),
        annotations=list(record.annotations),
        activities=list(record.activities),
        alarms=list(record.alarms) if record.alarms != (plus_tags.EMERGENCY_MODE,) else [],
        rate_hz=signal.rate_hz if 1e6 / waveform.interval_us(signal.rate_hz) != signal.rate_hz else None,
        lead_names=names if any(codes.LEADS.code(name) is None for name in names) else [],
        copy_of=record.copy_of,
        max_error_uv=record.max_error_uv,
        original_warnings=list(record.warnings) if record.copy_of else [],
        invalid_samples=quantiser.invalid,
        no_altitudes=bool(record.positions) and all(p.altitude_m is None for p in record.positions),
    )
    fields = [*standard_fields(record, charset), *plus_tags.fields(record, charset)]
    sections: dict[int, bytes | None] = {
        1: join_fields(sorted(fields, key=lambda field: field.tag)),
        2: huffman.USE_DEFAULT_TABLE,
        **_median_beat(record.median_beat, names),
        **_measurements(record, own),
        **dict(plus.sections(record, charset)),
    }

    parts = []
    count = signal.sample_count
    is_simple = len(signal.blocks) == 1 and signal.start_s == 0
    sections[6] = waveform.encode_streams(quantiser, names, count) if is_simple else None
    if sections[6] is None:
        count = min(signal.blocks[0].samples, round(_PREVIEW_S * signal.rate_hz), _ALWAYS_FIT)
        sections[6] = waveform.encode_streams(quantiser, names, count)
        parts.append(long_rhythm.encode(quantiser, record.acquired))
        own.block_starts_s = [block.start_s for block in signal.blocks]
        own.undated = record.acquired is None
    sections[3] = waveform.encode_leads(names, count)

    if current := record.signed_report or next(reversed(record.reports), None):
        zone = record.acquired.tzinfo if record.acquired else None
        sections[8] = section_8 = statements.encode(current, charset, zone)
        own.section_8_sha256 = hashlib.sha256(section_8).hexdigest()
    if own != Addendum():
        sections[addendum.NUMBER] = own.encode()
    parts += [Part.new(number, data) for number, data in sections.items() if data]
    container.write(sorted(parts, key=lambda part: part.number or 0), out)


def _quantiser(signal: Signal) -> Quantiser:
    quantiser = Quantiser.fit(signal)
    if quantiser.step_nv <= MAX_U16:
        return quantiser
    # Too coarse for the 16-bit field: 1 µV holds the same values, if they are an ECG's.
    finer = replace(quantiser, step_nv=1000)
    if finer.step_nv * 0x7FFF < quantiser.peak_uv * 1000:
        raise FormatError(f"its voltages reach {quantiser.peak_uv / 1000:g} mV, more than SCP-ECG can hold")
    return finer


def _charset(record: Record) -> Charset:
    """Latin-1 if that is enough, since older readers do not know the code for UTF-8."""
    texts = (record.patient, record.circumstances, record.device, record.other_devices, record.reports)
    return Charset(LATIN_1 if Charset(LATIN_1).holds(repr(texts)) else UTF_8)


def _median_beat(beat: MedianBeat | None, names: list[str]) -> dict[int, bytes | None]:
    if beat is None or not set(names) <= set(beat.signal.lead_names):
        return {}
    signal = beat.signal
    length_ms = round(signal.sample_count * waveform.interval_us(signal.rate_hz) / 1000)
    fiducial = 0 if beat.fiducial_s is None else round(beat.fiducial_s * signal.rate_hz) + 1
    return {
        4: struct.pack("<HHH", length_ms, fiducial, 0),
        5: waveform.encode_streams(_quantiser(signal), names, signal.sample_count),
    }


def _measurements(record: Record, own: Addendum) -> dict[int, bytes | None]:
    """Sections 7 and 10. What does not come back from them goes in the addendum."""
    boundaries = record.median_beat.boundaries if record.median_beat else WaveBoundaries()
    overall = measurements.encode_global(record.measurements, boundaries)
    by_lead = measurements.encode_leads(record.measurements)
    held = set(measurements.decode_global(overall, has_rates=True).values if overall else ())
    held |= set(measurements.decode_leads(by_lead) if by_lead else ())
    own.measurements = [measurement for measurement in record.measurements if measurement not in held]
    return {7: overall, 10: by_lead}
