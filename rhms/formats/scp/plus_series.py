"""Reads and writes e-SCP-ECG+'s timed sections: vital signs (200 to 203), pulse wave (205), position (207).

Every reader here raises `FormatError` unless its lengths add up exactly.
"""

import struct
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from rhms.formats.base import MAX_SPAN_S, FormatError
from rhms.formats.scp.fields import MAX_U16, MAX_U32, WORD_BYTES, SectionCursor, encode_time
from rhms.formats.scp.numbering import ScpSection
from rhms.formats.values import MAX_PRESSURE_MMHG, is_on_earth
from rhms.record import Position, PulseWave, Vital, VitalKind

MAX_READINGS = 2_000_000

Rows = list[tuple[datetime, tuple[int, ...]]]
"""Each row is a time and the words that a section stores for it."""
_WordsByTime = dict[datetime, list[int]]

# The words of a row are of these kinds.
_ROW_KINDS: dict[int, tuple[VitalKind, ...]] = {
    ScpSection.OXIMETRY: (VitalKind.SPO2, VitalKind.PULSE),
    ScpSection.TEMPERATURE: (VitalKind.TEMPERATURE,),
    ScpSection.CO2: (VitalKind.CO2,),
    ScpSection.BLOOD_PRESSURE: (VitalKind.SYSTOLIC, VitalKind.DIASTOLIC, VitalKind.PULSE),
}
_POSSIBLE_RANGES = {
    VitalKind.SPO2: (1, 100),
    VitalKind.PULSE: (0, 400),
    VitalKind.TEMPERATURE: (5, 50),
    VitalKind.CO2: (0, 250),
    VitalKind.SYSTOLIC: (1, MAX_PRESSURE_MMHG),
    VitalKind.DIASTOLIC: (1, MAX_PRESSURE_MMHG),
}
_KINDS_THAT_CAN_BE_ZERO = {kind for kind, (lowest, _) in _POSSIBLE_RANGES.items() if lowest == 0}
_KINDS_STORED_IN_HUNDREDTHS = (VitalKind.TEMPERATURE, VitalKind.CO2)
_NOT_MEASURED = MAX_U16

# An on-demand series has a time in each row. A periodic one has a start and an interval.
_ON_DEMAND, _PERIODIC = 0, 1
_CELSIUS, _FAHRENHEIT = 1, 2
_MMHG, _KPA, _PER_CENT = 1, 2, 3
_MMHG_PER_CO2_UNIT = {_MMHG: 1.0, _KPA: 7.50062, _PER_CENT: 7.6}

_POSITION_LAYOUT = "iii"  # It holds the longitude, the latitude and the altitude in centimetres.
_STEPS_PER_DEGREE = 1e7
_MAX_PULSE_WAVE_INTERVAL_US = 1_000_000
_DEFAULT_INTERVAL_MS = 1000  # It is written where all readings have the same time.


def is_possible(reading: Vital | Position) -> bool:
    if isinstance(reading, Position):
        return is_on_earth(reading.latitude, reading.longitude)
    lowest, highest = _POSSIBLE_RANGES[reading.kind]
    return lowest <= reading.value <= highest


def decode_vitals(data: bytes, number: int, zone: tzinfo | None, warnings: list[str]) -> list[Vital]:
    """Read one of sections 200 to 203. Temperatures come out in °C, and CO2 in mmHg."""
    cursor = SectionCursor(data, number)
    scale = 1.0
    offset = 0.0
    if number == ScpSection.OXIMETRY:
        rows = _read_oximetry(cursor, zone)
    elif number == ScpSection.TEMPERATURE:
        mode, unit = cursor.unpack("BB")
        scale, offset = _scale_and_offset_to_celsius(unit)
        rows = _read_series(cursor, mode, "H", zone)
    elif number == ScpSection.CO2:
        rows, scale = _read_co2(cursor, zone, warnings)
    else:
        mode = cursor.integer("B")
        rows = _read_series(cursor, mode, "HHH", zone)
    cursor.finish()

    if number != ScpSection.CO2:
        # A sensor that is off sends zeros, but no CO2 is a finding.
        rows = [(time, words) for time, words in rows if any(words)]
    kinds = _ROW_KINDS[number]
    vitals = []
    for time, words in rows:
        for kind, word in zip(kinds, words, strict=True):
            if word == _NOT_MEASURED or (word == 0 and kind not in _KINDS_THAT_CAN_BE_ZERO):
                continue
            value = word if scale == 1 else round(word * scale + offset, 2)
            vitals.append(Vital(kind, time, value))
    return vitals


def decode_plethysmogram(data: bytes, zone: tzinfo | None) -> list[PulseWave]:
    cursor = SectionCursor(data, ScpSection.PLETHYSMOGRAM)
    interval_us = cursor.integer("I")
    _require(0 < interval_us <= _MAX_PULSE_WAVE_INTERVAL_US, "an impossible sample interval")
    blocks = _read_blocks(cursor, zone, row_bytes=WORD_BYTES)
    cursor.finish()
    return [PulseWave(time, 1e6 / interval_us, np.frombuffer(words, "<i2")) for time, words in blocks]


def decode_positions(data: bytes, zone: tzinfo | None) -> list[Position]:
    cursor = SectionCursor(data, ScpSection.POSITIONS)
    mode = cursor.integer("B")
    rows = _read_series(cursor, mode, _POSITION_LAYOUT, zone)
    cursor.finish()
    return [
        Position(time, latitude / _STEPS_PER_DEGREE, longitude / _STEPS_PER_DEGREE, altitude_cm / 100)
        for time, (longitude, latitude, altitude_cm) in rows
    ]


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise FormatError(f"a section has {problem}")


def _scale_and_offset_to_celsius(unit: int) -> tuple[float, float]:
    """Return what turns hundredths of a degree in that unit into °C."""
    _require(unit in (_CELSIUS, _FAHRENHEIT), "an unknown unit")
    if unit == _CELSIUS:
        return 0.01, 0.0
    return 0.01 / 1.8, -32 / 1.8


def _read_oximetry(cursor: SectionCursor, zone: tzinfo | None) -> Rows:
    interval_ms = cursor.integer("I")
    rows = []
    for start, data in _read_blocks(cursor, zone, row_bytes=2 * WORD_BYTES):
        rows += _periodic_rows(start, interval_ms, "HH", data)
    return rows


def _read_co2(cursor: SectionCursor, zone: tzinfo | None, warnings: list[str]) -> tuple[Rows, float]:
    """Return the rows, and the scale that turns their words into mmHg."""
    start = cursor.time(zone)
    interval_ms, unit, count = cursor.unpack("IBI")
    _require(unit in _MMHG_PER_CO2_UNIT, "an unknown unit")
    rows = _periodic_rows(start, interval_ms, "H", cursor.take(WORD_BYTES * count))
    if unit == _PER_CENT:
        warnings.append("CO2 was stored in per cent, and is shown in mmHg at sea-level pressure.")
    return rows, _MMHG_PER_CO2_UNIT[unit] / 100


def _read_blocks(cursor: SectionCursor, zone: tzinfo | None, row_bytes: int) -> list[tuple[datetime, bytes]]:
    """Return the start and the data of each block. All the headers come before all the data."""
    block_count = cursor.integer("H")
    headers = [(cursor.time(zone), cursor.integer("I")) for _ in range(block_count)]
    _require(all(length % row_bytes == 0 for _, length in headers), "a block of an impossible length")
    return [(start, cursor.take(length)) for start, length in headers]


def _periodic_rows(start: datetime, interval_ms: int, layout: str, data: bytes) -> Rows:
    count = len(data) // struct.calcsize("<" + layout)
    _require(count <= MAX_READINGS, f"more than {MAX_READINGS} readings")
    _require(count <= 1 or 0 < interval_ms * count <= MAX_SPAN_S * 1000, "an impossible interval")
    interval = timedelta(milliseconds=interval_ms)
    untimed_rows = struct.iter_unpack("<" + layout, data)
    return [(start + index * interval, words) for index, words in enumerate(untimed_rows)]


def _read_series(cursor: SectionCursor, mode: int, layout: str, zone: tzinfo | None) -> Rows:
    _require(mode in (_ON_DEMAND, _PERIODIC), "an unknown measurement type")
    if mode == _ON_DEMAND:
        count = cursor.integer("I")
        _require(count <= MAX_READINGS, f"more than {MAX_READINGS} readings")
        return [(cursor.time(zone), cursor.unpack(layout)) for _ in range(count)]
    start = cursor.time(zone)
    interval_ms, count = cursor.unpack("II")
    data = cursor.take(count * struct.calcsize("<" + layout))
    return _periodic_rows(start, interval_ms, layout, data)


def encode_vitals(vitals: Sequence[Vital], zone: tzinfo | None) -> Iterator[tuple[int, bytes]]:
    """Yield sections 200 to 203, with the readings that have a time and a possible value."""
    unwritten: dict[VitalKind, _WordsByTime] = {kind: {} for kind in VitalKind}
    for vital in vitals:
        if vital.time and is_possible(vital):
            value = vital.value * 100 if vital.kind in _KINDS_STORED_IN_HUNDREDTHS else vital.value
            unwritten[vital.kind].setdefault(vital.time, []).append(round(value))

    # A pulse goes with a blood pressure of the same time. Any other pulse is left for the oximetry.
    if rows := _take_rows(unwritten, ScpSection.BLOOD_PRESSURE, optional_kind=VitalKind.PULSE):
        yield ScpSection.BLOOD_PRESSURE, bytes([_ON_DEMAND]) + _encode_on_demand(rows, "HHH", zone)
    if rows := _take_rows(unwritten, ScpSection.OXIMETRY):
        yield ScpSection.OXIMETRY, _encode_oximetry(rows, zone)
    if rows := _take_rows(unwritten, ScpSection.TEMPERATURE):
        yield ScpSection.TEMPERATURE, bytes([_ON_DEMAND, _CELSIUS]) + _encode_on_demand(rows, "H", zone)
    if rows := _take_rows(unwritten, ScpSection.CO2):
        yield ScpSection.CO2, _encode_co2(rows, zone)


def encode_plethysmogram(waves: Sequence[PulseWave], zone: tzinfo | None) -> bytes | None:
    """Return section 205. It has one rate, so a wave at another rate than the first is left out."""
    if not waves:
        return None
    rate_hz = waves[0].rate_hz
    blocks = [(wave.time, wave.values.astype("<i2").tobytes()) for wave in waves if wave.rate_hz == rate_hz]
    interval_us = round(1e6 / rate_hz)
    return struct.pack("<I", interval_us) + _encode_blocks(blocks, zone)


def encode_positions(positions: Sequence[Position], zone: tzinfo | None) -> bytes | None:
    """Return section 207, with the positions that have a time."""
    rows: Rows = []
    for position in positions:
        if position.time:
            longitude = round(position.longitude * _STEPS_PER_DEGREE)
            latitude = round(position.latitude * _STEPS_PER_DEGREE)
            altitude_cm = round((position.altitude_m or 0) * 100)
            rows.append((position.time, (longitude, latitude, altitude_cm)))
    if not rows:
        return None
    return bytes([_ON_DEMAND]) + _encode_on_demand(rows, _POSITION_LAYOUT, zone)


def _take_rows(
    unwritten: dict[VitalKind, _WordsByTime], number: int, optional_kind: VitalKind | None = None
) -> Rows:
    """Move a section's words out of `unwritten` into rows. A word of `optional_kind` starts no row."""
    kinds = _ROW_KINDS[number]
    main_kinds = [kind for kind in kinds if kind is not optional_kind]
    times = {time for kind in main_kinds for time in unwritten[kind]}
    rows = []
    for time in sorted(times, key=datetime.isoformat):
        while any(unwritten[kind].get(time) for kind in main_kinds):
            row = []
            for kind in kinds:
                words = unwritten[kind].get(time)
                row.append(words.pop() if words else _NOT_MEASURED)
            rows.append((time, tuple(row)))
    return rows


def _encode_on_demand(rows: Rows, layout: str, zone: tzinfo | None) -> bytes:
    entries = (encode_time(time, zone) + struct.pack("<" + layout, *words) for time, words in rows)
    return struct.pack("<I", len(rows)) + b"".join(entries)


def _encode_blocks(blocks: Sequence[tuple[datetime, bytes]], zone: tzinfo | None) -> bytes:
    if len(blocks) > MAX_U16:
        raise FormatError(f"e-SCP-ECG+ holds at most {MAX_U16} runs of one kind of reading")
    headers = b"".join(encode_time(start, zone) + struct.pack("<I", len(data)) for start, data in blocks)
    all_data = b"".join(data for _, data in blocks)
    return struct.pack("<H", len(blocks)) + headers + all_data


def _offsets_ms(rows: Rows) -> list[int]:
    first_time, _ = rows[0]
    return [round((time - first_time).total_seconds() * 1000) for time, _ in rows]


def _encode_oximetry(rows: Rows, zone: tzinfo | None) -> bytes:
    """Store the shortest interval between readings, and a block for each run that keeps to it."""
    steps_ms = np.diff(_offsets_ms(rows))
    interval_ms = int(steps_ms[steps_ms > 0].min(initial=MAX_U32)) if steps_ms.any() else _DEFAULT_INTERVAL_MS
    later_run_starts = np.flatnonzero(steps_ms != interval_ms) + 1
    blocks = []
    for start, stop in pairwise([0, *later_run_starts.tolist(), len(rows)]):
        start_time, _ = rows[start]
        data = b"".join(struct.pack("<HH", *words) for _, words in rows[start:stop])
        blocks.append((start_time, data))
    return struct.pack("<I", interval_ms) + _encode_blocks(blocks, zone)


def _encode_co2(rows: Rows, zone: tzinfo | None) -> bytes:
    """Store the one periodic series that the section has. Uneven readings go on a finer one with holes."""
    offsets_ms = np.array(_offsets_ms(rows))
    interval_ms = int(np.gcd.reduce(offsets_ms)) or _DEFAULT_INTERVAL_MS
    indexes = offsets_ms // interval_ms
    if indexes[-1] >= MAX_READINGS or interval_ms > MAX_U32:
        raise FormatError("its CO2 readings are too unevenly timed for e-SCP-ECG+")
    words = np.full(indexes[-1] + 1, _NOT_MEASURED, "<u2")
    words[indexes] = [word for _, (word,) in rows]
    start_time, _ = rows[0]
    header = encode_time(start_time, zone) + struct.pack("<IBI", interval_ms, _MMHG, len(words))
    return header + words.tobytes()
