"""e-SCP-ECG+'s timed sections: vital signs (200 to 203), plethysmogram (205) and position (207).

Every reader here raises `FormatError` unless its lengths add up exactly.
"""

import struct
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from rhms.formats.base import MAX_SPAN_S, FormatError
from rhms.formats.scp.fields import MAX_U16, Cursor, encode_time
from rhms.record import Position, PulseWave, Vital, VitalKind

OXIMETRY, TEMPERATURE, CO2, PRESSURE, PLETHYSMOGRAM, POSITION = 200, 201, 202, 203, 205, 207
MAX_READINGS = 2_000_000

Rows = list[tuple[datetime, tuple[int, ...]]]

_NOT_MEASURED = MAX_U16
_ON_DEMAND, _PERIODIC = 0, 1
_MMHG_PER_CO2_UNIT = {1: 1.0, 2: 7.50062, 3: 7.6}
_POSSIBLE = {
    VitalKind.SPO2: (1, 100),
    VitalKind.PULSE: (0, 400),
    VitalKind.TEMPERATURE: (5, 50),
    VitalKind.CO2: (0, 250),
    VitalKind.SYSTOLIC: (1, 400),
    VitalKind.DIASTOLIC: (1, 400),
}


def is_possible(reading: Vital | Position) -> bool:
    if isinstance(reading, Position):
        return abs(reading.latitude) <= 90 and abs(reading.longitude) <= 180
    lowest, highest = _POSSIBLE[reading.kind]
    return lowest <= reading.value <= highest


def decode_vitals(data: bytes, number: int, zone: tzinfo | None, warnings: list[str]) -> list[Vital]:
    cursor = Cursor(data, number)
    factor, offset = 1.0, 0.0
    kinds: tuple[VitalKind, ...]
    if number == OXIMETRY:
        kinds, interval_ms = (VitalKind.SPO2, VitalKind.PULSE), cursor.number("I")
        rows = [
            row for time, pairs in _blocks(cursor, zone, 4) for row in _timed(time, interval_ms, "HH", pairs)
        ]
    elif number == TEMPERATURE:
        kinds, (mode, unit) = (VitalKind.TEMPERATURE,), cursor.unpack("BB")
        _require(unit in (1, 2), "an unknown unit")
        factor, offset = (0.01, 0.0) if unit == 1 else (0.01 / 1.8, -32 / 1.8)
        rows = _series(cursor, mode, "H", zone)
    elif number == CO2:
        kinds, time = (VitalKind.CO2,), cursor.time(zone)
        interval_ms, unit, count = cursor.unpack("IBI")
        _require(unit in _MMHG_PER_CO2_UNIT, "an unknown unit")
        factor = _MMHG_PER_CO2_UNIT[unit] / 100
        rows = _timed(time, interval_ms, "H", cursor.take(2 * count))
        if unit == 3:
            warnings.append("CO2 was stored in per cent, and is shown in mmHg at sea-level pressure.")
    else:
        kinds = (VitalKind.SYSTOLIC, VitalKind.DIASTOLIC, VitalKind.PULSE)
        rows = _series(cursor, cursor.number("B"), "HHH", zone)
    cursor.finish()
    return [
        Vital(kind, time, word if factor == 1 else round(word * factor + offset, 2))
        for time, words in rows
        # A sensor that is off sends zeros, but no CO2 is a finding.
        if any(words) or number == CO2
        for kind, word in zip(kinds, words, strict=True)
        if word != _NOT_MEASURED and (word or _POSSIBLE[kind][0] == 0)
    ]


def decode_plethysmogram(data: bytes, zone: tzinfo | None) -> list[PulseWave]:
    cursor = Cursor(data, PLETHYSMOGRAM)
    interval_us = cursor.number("I")
    _require(0 < interval_us <= 1_000_000, "an impossible sample interval")
    blocks = _blocks(cursor, zone, 2)
    cursor.finish()
    return [PulseWave(time, 1e6 / interval_us, np.frombuffer(words, "<i2")) for time, words in blocks]


def decode_positions(data: bytes, zone: tzinfo | None) -> list[Position]:
    cursor = Cursor(data, POSITION)
    rows = _series(cursor, cursor.number("B"), "iii", zone)
    cursor.finish()
    return [Position(time, north / 1e7, east / 1e7, up / 100) for time, (east, north, up) in rows]


def _require(condition: bool, what: str) -> None:
    if not condition:
        raise FormatError(f"a section has {what}")


def _blocks(cursor: Cursor, zone: tzinfo | None, item_bytes: int) -> list[tuple[datetime, bytes]]:
    heads = [(cursor.time(zone), cursor.number("I")) for _ in range(cursor.number("H"))]
    _require(all(length % item_bytes == 0 for _, length in heads), "a block of an impossible length")
    return [(time, cursor.take(length)) for time, length in heads]


def _timed(start: datetime, interval_ms: int, layout: str, data: bytes) -> Rows:
    count = len(data) // struct.calcsize("<" + layout)
    _require(count <= MAX_READINGS, f"more than {MAX_READINGS} readings")
    _require(count <= 1 or 0 < interval_ms * count <= MAX_SPAN_S * 1000, "an impossible interval")
    step = timedelta(milliseconds=interval_ms)
    return [(start + index * step, row) for index, row in enumerate(struct.iter_unpack("<" + layout, data))]


def _series(cursor: Cursor, mode: int, layout: str, zone: tzinfo | None) -> Rows:
    _require(mode in (_ON_DEMAND, _PERIODIC), "an unknown measurement type")
    if mode == _ON_DEMAND:
        count = cursor.number("I")
        _require(count <= MAX_READINGS, f"more than {MAX_READINGS} readings")
        return [(cursor.time(zone), cursor.unpack(layout)) for _ in range(count)]
    start = cursor.time(zone)
    interval_ms, count = cursor.unpack("II")
    return _timed(start, interval_ms, layout, cursor.take(count * struct.calcsize("<" + layout)))


def encode_vitals(vitals: Sequence[Vital], zone: tzinfo | None) -> Iterator[tuple[int, bytes]]:
    """Sections 200 to 203, with the readings that have a time and a possible value."""
    words: dict[VitalKind, dict[datetime, list[int]]] = {kind: {} for kind in VitalKind}
    for vital in vitals:
        if vital.time and is_possible(vital):
            hundredths = vital.kind in (VitalKind.TEMPERATURE, VitalKind.CO2)
            words[vital.kind].setdefault(vital.time, []).append(
                round(vital.value * (100 if hundredths else 1))
            )

    def rows(*kinds: VitalKind, timed_by: int) -> Rows:
        """Takes out a row for each reading of the first `timed_by` kinds."""
        taken = []
        for time in sorted(
            {time for kind in kinds[:timed_by] for time in words[kind]}, key=datetime.isoformat
        ):
            while any(words[kind].get(time) for kind in kinds[:timed_by]):
                queues = (words[kind].get(time) for kind in kinds)
                taken.append((time, tuple(queue.pop() if queue else _NOT_MEASURED for queue in queues)))
        return taken

    if pressures := rows(VitalKind.SYSTOLIC, VitalKind.DIASTOLIC, VitalKind.PULSE, timed_by=2):
        yield PRESSURE, bytes([_ON_DEMAND]) + _on_demand(pressures, "HHH", zone)
    if oximetry := rows(VitalKind.SPO2, VitalKind.PULSE, timed_by=2):
        interval_ms, runs = _even_runs(oximetry)
        blocks = [(run[0][0], _packed(run, "HH")) for run in runs]
        yield OXIMETRY, struct.pack("<I", interval_ms) + _encode_blocks(blocks, zone)
    if temperatures := rows(VitalKind.TEMPERATURE, timed_by=1):
        yield TEMPERATURE, bytes([_ON_DEMAND, 1]) + _on_demand(temperatures, "H", zone)
    if co2 := rows(VitalKind.CO2, timed_by=1):
        yield CO2, _encode_co2(co2, zone)


def encode_plethysmogram(waves: Sequence[PulseWave], zone: tzinfo | None) -> bytes | None:
    if not waves:
        return None
    rate_hz = waves[0].rate_hz
    blocks = [(wave.time, wave.values.astype("<i2").tobytes()) for wave in waves if wave.rate_hz == rate_hz]
    return struct.pack("<I", round(1e6 / rate_hz)) + _encode_blocks(blocks, zone)


def encode_positions(positions: Sequence[Position], zone: tzinfo | None) -> bytes | None:
    rows: Rows = [
        (p.time, (round(p.longitude * 1e7), round(p.latitude * 1e7), round((p.altitude_m or 0) * 100)))
        for p in positions
        if p.time
    ]
    return bytes([_ON_DEMAND]) + _on_demand(rows, "iii", zone) if rows else None


def _packed(rows: Rows, layout: str) -> bytes:
    return b"".join(struct.pack("<" + layout, *words) for _, words in rows)


def _on_demand(rows: Rows, layout: str, zone: tzinfo | None) -> bytes:
    entries = (encode_time(time, zone) + struct.pack("<" + layout, *words) for time, words in rows)
    return struct.pack("<I", len(rows)) + b"".join(entries)


def _encode_blocks(blocks: Sequence[tuple[datetime, bytes]], zone: tzinfo | None) -> bytes:
    if len(blocks) > MAX_U16:
        raise FormatError(f"e-SCP-ECG+ holds at most {MAX_U16} runs of one kind of reading")
    heads = (encode_time(time, zone) + struct.pack("<I", len(data)) for time, data in blocks)
    return struct.pack("<H", len(blocks)) + b"".join(heads) + b"".join(data for _, data in blocks)


def _offsets_ms(rows: Rows) -> list[int]:
    return [round((time - rows[0][0]).total_seconds() * 1000) for time, _ in rows]


def _even_runs(rows: Rows) -> tuple[int, list[Rows]]:
    """The shortest interval between readings, and the runs that keep to it."""
    steps = np.diff(_offsets_ms(rows))
    interval_ms = int(steps[steps > 0].min(initial=0xFFFF_FFFF)) if steps.any() else 1000
    breaks = [0, *(np.flatnonzero(steps != interval_ms) + 1).tolist(), len(rows)]
    return interval_ms, [rows[start:stop] for start, stop in pairwise(breaks)]


def _encode_co2(rows: Rows, zone: tzinfo | None) -> bytes:
    """The section has one even series, so uneven readings go on a finer one with holes in it."""
    offsets_ms = np.array(_offsets_ms(rows))
    interval_ms = int(np.gcd.reduce(offsets_ms)) or 1000
    if offsets_ms[-1] // interval_ms >= MAX_READINGS or interval_ms > 0xFFFF_FFFF:
        raise FormatError("its CO2 readings are too unevenly timed for e-SCP-ECG+")
    words = np.full(offsets_ms[-1] // interval_ms + 1, _NOT_MEASURED, "<u2")
    words[offsets_ms // interval_ms] = [word for _, (word,) in rows]
    return encode_time(rows[0][0], zone) + struct.pack("<IBI", interval_ms, 1, len(words)) + words.tobytes()
