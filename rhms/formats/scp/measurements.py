"""Sections 7 and 10: the device's measurements over all leads and on each."""

import struct
from collections.abc import Iterable
from dataclasses import astuple, dataclass

from rhms.formats.common import half_turn
from rhms.formats.scp import codes
from rhms.formats.scp.fields import Cursor
from rhms.record import Measurement, WaveBoundaries

_NOT_CALCULATED = 29_999
_NO_VALUE = (_NOT_CALCULATED, 29_998, 19_999)
_AXES = ("P axis", "QRS axis", "T axis")
_QTC_LABELS = ("QTc (formula not stated)", "QTc (Bazett)", "QTc (Hodges)")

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
_DOWNWARD = {f"{wave} amplitude" for wave in ("Q", "S", "S'", "P-", "T-")}


@dataclass(frozen=True)
class GlobalMeasurements:
    values: list[Measurement]
    boundaries: WaveBoundaries
    pacing_spikes: list[tuple[int, int]]
    """Milliseconds from the start of the record, and microvolts."""


def decode_global(data: bytes, has_rates: bool) -> GlobalMeasurements:
    """`has_rates` is false for version 1.0, where the maker's own data comes in their place."""
    cursor = Cursor(data, 7)
    block_count, spike_count, rr, pp = cursor.unpack("BBHH")
    blocks = [cursor.unpack("5H3h") for _ in range(block_count)]
    spikes = [cursor.unpack("Hh") for _ in range(spike_count)]
    dominant = blocks[0] if blocks else (_NOT_CALCULATED,) * 8
    marks = [None if value in _NO_VALUE else value for value in dominant[:5]]
    p_onset, p_end, qrs_onset, qrs_end, t_end = marks
    if p_onset == p_end:  # Both 0: no P wave was found.
        p_onset = p_end = None

    def span(start: int | None, end: int | None) -> int:
        return 0 if start is None or end is None else end - start

    positive = [
        ("RR", rr, "ms"),
        ("PP", pp, "ms"),
        ("P", span(p_onset, p_end), "ms"),
        ("PR", span(p_onset, qrs_onset), "ms"),
        ("QRS", span(qrs_onset, qrs_end), "ms"),
        ("QT", span(qrs_onset, t_end), "ms"),
        *(_rates(cursor, spike_count) if has_rates else []),
    ]
    values = [Measurement(*entry) for entry in positive if 0 < entry[1] < min(_NO_VALUE)]
    values += [
        Measurement(label, half_turn(angle), "°")
        for label, angle in zip(_AXES, dominant[5:], strict=True)
        if abs(angle) <= 360 and (label != "P axis" or p_onset is not None or angle)
    ]
    return GlobalMeasurements(values, WaveBoundaries(p_onset, p_end, qrs_onset, qrs_end, t_end), spikes)


def _rates(cursor: Cursor, spike_count: int) -> list[tuple[str, int, str]]:
    """They follow the pacemaker and beat lists, if they fit; the maker's data may be there instead."""
    if cursor.remaining < 6 * spike_count + 2:
        return []
    cursor.take(6 * spike_count)
    beat_count = cursor.number("H")
    if cursor.remaining < beat_count + 9:
        return []
    cursor.take(beat_count)
    ventricular, atrial, qtc, formula, tagged_bytes = cursor.unpack("HHHBH")
    if tagged_bytes > cursor.remaining or any(
        v > 1000 and v not in _NO_VALUE for v in (ventricular, atrial, qtc)
    ):
        return []
    return [
        ("Heart rate", ventricular, "/min"),
        ("Atrial rate", atrial, "/min"),
        (_QTC_LABELS[formula if formula < len(_QTC_LABELS) else 0], qtc, "ms"),
    ]


def encode_global(measurements: Iterable[Measurement], boundaries: WaveBoundaries) -> bytes | None:
    known = {(m.label, m.unit): m.value for m in measurements if m.lead is None}

    def word(label: str, unit: str, lowest: int = 0) -> int:
        return _word(known.get((label, unit)), lowest)

    formula = next((code for code, label in enumerate(_QTC_LABELS) if (label, "ms") in known), 0)
    words = (
        *(word("RR", "ms"), word("PP", "ms")),
        *(_word(mark, 0) for mark in astuple(boundaries)),
        *(word(axis, "°", -360) for axis in _AXES),
        *(word("Heart rate", "/min"), word("Atrial rate", "/min"), word(_QTC_LABELS[formula], "ms")),
    )
    if set(words) == {_NOT_CALCULATED}:
        return None
    return struct.pack("<BB7H3h2x3HB2x", 1, 0, *words, formula)


def decode_leads(data: bytes) -> list[Measurement]:
    cursor = Cursor(data, 10)
    count, _ = cursor.unpack("HH")
    values = []
    for _ in range(count):
        code, length = cursor.unpack("HH")
        words = struct.unpack_from(f"<{length // 2}h", cursor.take(length))
        values += [
            Measurement(label, -abs(word) if label in _DOWNWARD else word, unit, codes.LEADS.name(code))
            for (label, unit), word in zip(_LEAD_VALUES, words, strict=False)
            if word not in _NO_VALUE
        ]
    return values


def encode_leads(measurements: Iterable[Measurement]) -> bytes | None:
    leads: dict[int, dict[tuple[str, str], float]] = {}
    for m in measurements:
        if (m.label, m.unit) in _LEAD_VALUES and (code := codes.LEADS.code(m.lead or "")):
            leads.setdefault(code, {})[m.label, m.unit] = m.value
    entries = [
        struct.pack(
            f"<HH{len(_LEAD_VALUES)}h",
            code,
            2 * len(_LEAD_VALUES),
            *(_word(known.get(key), -0x8000) for key in _LEAD_VALUES),
        )
        for code, known in leads.items()
    ]
    return struct.pack("<HH", len(entries), 0) + b"".join(entries) if entries else None


def _word(value: float | None, lowest: int) -> int:
    """A value that would not come back exactly is left to the addendum."""
    fits = value is not None and value == round(value) and lowest <= value < min(_NO_VALUE)
    return round(value) if fits and value is not None else _NOT_CALCULATED
