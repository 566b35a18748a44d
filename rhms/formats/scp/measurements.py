"""Reads and writes sections 7 and 10: the device's measurements over all leads and on each lead."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass

from rhms.formats.common import normalise_angle
from rhms.formats.scp import codes
from rhms.formats.scp.fields import MIN_I16, WORD_BYTES, SectionCursor
from rhms.formats.scp.numbering import ScpSection
from rhms.record import Measurement, WaveBoundaries

_NOT_CALCULATED = 29_999
_LEAD_REJECTED = 29_998
_WAVE_ABSENT = 19_999
_SENTINELS = (_NOT_CALCULATED, _LEAD_REJECTED, _WAVE_ABSENT)
_LOWEST_SENTINEL = min(_SENTINELS)

_BOUNDARY_COUNT = 5
_AXIS_LABELS = ("P axis", "QRS axis", "T axis")
_BEAT_BLOCK_LAYOUT = "5H3h"  # It holds the wave boundaries and then the axes.
_MAX_AXIS_DEG = 360  # An undefined axis is stored as 999.
_SPIKE_DETAIL_BYTES = 6
# It holds the ventricular and atrial rates, the QTc, its formula and the size of the tagged area.
_RATES = struct.Struct("<HHHBH")
_MAX_RATE_OR_QTC = 1000
_QTC_LABELS_BY_FORMULA = {0: "QTc (formula not stated)", 1: "QTc (Bazett)", 2: "QTc (Hodges)"}
_UNKNOWN_FORMULA = 0

# These are the label and the unit of each of a lead's values in section 10, in their stored order.
_LEAD_VALUES = (
    *((label, "ms") for label in ("P", "PR", "QRS", "QT")),
    *((f"{wave} duration", "ms") for wave in ("Q", "R", "S", "R'", "S'")),
    *((f"{wave} amplitude", "µV") for wave in ("Q", "R", "S", "R'", "S'", "J", "P+", "P-", "T+", "T-")),
    ("ST slope", "µV/s"),
    ("P shape code", ""),
    ("T shape code", ""),
    ("Flat at QRS onset", "ms"),
    ("Flat at QRS end", "ms"),
    ("Intrinsicoid deflection", "ms"),
    ("Quality code", ""),
    *((f"ST at J+{point}", "µV") for point in ("20 ms", "60 ms", "80 ms", "RR/16", "RR/8")),
)
# Makers differ on whether these carry their sign.
_NEGATIVE_AMPLITUDES = {f"{wave} amplitude" for wave in ("Q", "S", "S'", "P-", "T-")}


@dataclass(frozen=True)
class GlobalMeasurements:
    """Holds the contents of section 7."""

    values: list[Measurement]
    boundaries: WaveBoundaries
    pacing_spikes: list[tuple[int, int]]
    """Each is a time in milliseconds from the start of the record, and an amplitude in microvolts."""


def decode_global(data: bytes, has_rates: bool) -> GlobalMeasurements:
    """Read section 7. `has_rates` is false for version 1.0, where the maker's data comes in their place."""
    cursor = SectionCursor(data, ScpSection.GLOBAL_MEASUREMENTS)
    block_count, spike_count, rr_ms, pp_ms = cursor.unpack("BBHH")
    beat_blocks = [cursor.unpack(_BEAT_BLOCK_LAYOUT) for _ in range(block_count)]
    spikes = [cursor.unpack("Hh") for _ in range(spike_count)]

    dominant_beat = (
        beat_blocks[0] if beat_blocks else (_NOT_CALCULATED,) * (_BOUNDARY_COUNT + len(_AXIS_LABELS))
    )
    boundaries = _decode_boundaries(dominant_beat[:_BOUNDARY_COUNT])
    candidates = [
        Measurement("RR", rr_ms, "ms"),
        Measurement("PP", pp_ms, "ms"),
        *_intervals(boundaries),
    ]
    if has_rates:
        candidates += _decode_rates(cursor, spike_count)
    values = [candidate for candidate in candidates if 0 < candidate.value < _LOWEST_SENTINEL]

    for label, angle in zip(_AXIS_LABELS, dominant_beat[_BOUNDARY_COUNT:], strict=True):
        is_axis_of_no_wave = label == "P axis" and boundaries.p_onset_ms is None and angle == 0
        if abs(angle) <= _MAX_AXIS_DEG and not is_axis_of_no_wave:
            values.append(Measurement(label, normalise_angle(angle), "°"))
    return GlobalMeasurements(values, boundaries, spikes)


def _decode_boundaries(words: Iterable[int]) -> WaveBoundaries:
    p_onset, p_end, qrs_onset, qrs_end, t_end = (None if word in _SENTINELS else word for word in words)
    if p_onset == p_end:  # Both are 0 where no P wave was found.
        p_onset = p_end = None
    return WaveBoundaries(p_onset, p_end, qrs_onset, qrs_end, t_end)


def _intervals(boundaries: WaveBoundaries) -> list[Measurement]:
    spans_ms = {
        "P": (boundaries.p_onset_ms, boundaries.p_end_ms),
        "PR": (boundaries.p_onset_ms, boundaries.qrs_onset_ms),
        "QRS": (boundaries.qrs_onset_ms, boundaries.qrs_end_ms),
        "QT": (boundaries.qrs_onset_ms, boundaries.t_end_ms),
    }
    return [
        Measurement(label, end - start, "ms")
        for label, (start, end) in spans_ms.items()
        if start is not None and end is not None
    ]


def _decode_rates(cursor: SectionCursor, spike_count: int) -> list[Measurement]:
    """Read the rates and the QTc, if they fit and are plausible: the maker's data may be there instead."""
    spike_details_bytes = _SPIKE_DETAIL_BYTES * spike_count
    if cursor.remaining < spike_details_bytes + WORD_BYTES:
        return []
    cursor.take(spike_details_bytes)
    beat_count = cursor.integer("H")
    if cursor.remaining < beat_count + _RATES.size:
        return []
    cursor.take(beat_count)  # Each beat has a byte for its type.

    ventricular_rate, atrial_rate, qtc_ms, formula, tagged_bytes = _RATES.unpack(cursor.take(_RATES.size))
    words = (ventricular_rate, atrial_rate, qtc_ms)
    are_plausible = all(word <= _MAX_RATE_OR_QTC or word in _SENTINELS for word in words)
    if tagged_bytes > cursor.remaining or not are_plausible:
        return []
    if formula not in _QTC_LABELS_BY_FORMULA:
        formula = _UNKNOWN_FORMULA
    return [
        Measurement("Heart rate", ventricular_rate, "/min"),
        Measurement("Atrial rate", atrial_rate, "/min"),
        Measurement(_QTC_LABELS_BY_FORMULA[formula], qtc_ms, "ms"),
    ]


def encode_global(measurements: Iterable[Measurement], boundaries: WaveBoundaries) -> bytes | None:
    """Return section 7, or None if it would hold no value."""
    values = {
        (measurement.label, measurement.unit): measurement.value
        for measurement in measurements
        if measurement.lead is None
    }

    def word(label: str, unit: str, lowest: int = 0) -> int:
        return _exact_word(values.get((label, unit)), lowest)

    stated_formulas = (code for code, label in _QTC_LABELS_BY_FORMULA.items() if (label, "ms") in values)
    formula = next(stated_formulas, _UNKNOWN_FORMULA)
    boundaries_ms = (
        boundaries.p_onset_ms,
        boundaries.p_end_ms,
        boundaries.qrs_onset_ms,
        boundaries.qrs_end_ms,
        boundaries.t_end_ms,
    )

    intervals = [word("RR", "ms"), word("PP", "ms")]
    beat_block = [_exact_word(boundary_ms, lowest=0) for boundary_ms in boundaries_ms]
    beat_block += [word(label, "°", lowest=-_MAX_AXIS_DEG) for label in _AXIS_LABELS]
    rates = [
        word("Heart rate", "/min"),
        word("Atrial rate", "/min"),
        word(_QTC_LABELS_BY_FORMULA[formula], "ms"),
    ]
    if {*intervals, *beat_block, *rates} == {_NOT_CALCULATED}:
        return None

    block_count = 1
    spike_count = beat_count = tagged_bytes = 0
    return (
        struct.pack("<BBHH", block_count, spike_count, *intervals)
        + struct.pack("<" + _BEAT_BLOCK_LAYOUT, *beat_block)
        + struct.pack("<H", beat_count)
        + _RATES.pack(*rates, formula, tagged_bytes)
    )


def decode_leads(data: bytes) -> list[Measurement]:
    """Read section 10."""
    cursor = SectionCursor(data, ScpSection.LEAD_MEASUREMENTS)
    lead_count, _vendor_word = cursor.unpack("HH")
    measurements = []
    for _ in range(lead_count):
        lead_code, length = cursor.unpack("HH")
        lead = codes.LEADS.name(lead_code)
        words = struct.unpack_from(f"<{length // WORD_BYTES}h", cursor.take(length))
        for (label, unit), word in zip(_LEAD_VALUES, words, strict=False):
            if word not in _SENTINELS:
                value = -abs(word) if label in _NEGATIVE_AMPLITUDES else word
                measurements.append(Measurement(label, value, unit, lead))
    return measurements


def encode_leads(measurements: Iterable[Measurement]) -> bytes | None:
    """Return section 10, or None if it would hold no lead."""
    values_by_lead: dict[int, dict[tuple[str, str], float]] = {}
    for measurement in measurements:
        label_and_unit = (measurement.label, measurement.unit)
        if label_and_unit not in _LEAD_VALUES:
            continue
        if lead_code := codes.LEADS.code(measurement.lead or ""):
            values_by_lead.setdefault(lead_code, {})[label_and_unit] = measurement.value
    if not values_by_lead:
        return None

    vendor_word = 0
    data = struct.pack("<HH", len(values_by_lead), vendor_word)
    for lead_code, values in values_by_lead.items():
        words = [_exact_word(values.get(label_and_unit), MIN_I16) for label_and_unit in _LEAD_VALUES]
        data += struct.pack(f"<HH{len(words)}h", lead_code, WORD_BYTES * len(words), *words)
    return data


def _exact_word(value: float | None, lowest: int) -> int:
    """Return the value as it is stored. One that would not come back exactly is left to the addendum."""
    if value is not None and value == round(value) and lowest <= value < _LOWEST_SENTINEL:
        return round(value)
    return _NOT_CALCULATED
