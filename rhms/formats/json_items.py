"""Parts of a record as JSON, for section 208, joined studies and drafts.

The keys are a stored format, described in docs/formats.md. They are spelled out here so that
renaming something in the record model cannot change them.
"""

import math
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any, TypeVar

from rhms.formats.base import MAX_SPAN_S
from rhms.record import (
    Activity,
    Alarm,
    Annotation,
    Measurement,
    Position,
    Report,
    ReportStatus,
    Vital,
    VitalKind,
)
from rhms.record.times import YEARS

T = TypeVar("T")
Json = dict[str, Any]

MALFORMED = (ValueError, TypeError, AttributeError, OverflowError, RecursionError)
"""What loading raises if the JSON is not of the right shape."""


def text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError("not text")
    value.encode()  # JSON can spell half a surrogate pair, which no file or screen can take.
    return value


def number(value: object) -> float:
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise TypeError("not a number")
    return value


def seconds(value: object) -> float:
    if abs(result := number(value)) > MAX_SPAN_S:
        raise ValueError("not a time in a record")
    return result


def time(value: object) -> datetime:
    if (result := datetime.fromisoformat(text(value))).year not in YEARS:
        raise ValueError("not a date")
    return result


_FIELDS: dict[type, dict[str, Callable[[Any], Any]]] = {
    Report: {"text": text, "author": text, "time": time, "status": ReportStatus}
    | {"heart_rate_bpm": number, "axis_deg": number, "covers_all": bool, "covered_s": seconds}
    | {"measurements": lambda entries: tuple(load(Measurement, entries))},
    Annotation: {"label": text, "time_s": seconds, "end_s": seconds, "lead": text, "author": text}
    | {"comment": text, "peak_s": seconds, "value_uv": number, "editor": text, "beats": text},
    Measurement: {"label": text, "value": number, "unit": text, "lead": text},
    Activity: {"description": text, "time": time},
    Alarm: {"cause": text, "time": time},
    Vital: {"kind": VitalKind, "time": time, "value": number},
    Position: {"time": time, "latitude": number, "longitude": number, "altitude_m": number},
}
_MAY_BE_ABSENT: dict[type, Json] = {
    Report: {"author": None, "time": None},
    Vital: {"time": None},
    Position: {"time": None},
}


def load(kind: type[T], entries: Iterable[Json]) -> list[T]:
    def fields(entry: Json) -> Json:
        return {key: parse(entry[key]) for key, parse in _FIELDS[kind].items() if entry.get(key) is not None}

    return [kind(**_MAY_BE_ABSENT.get(kind, {}) | fields(entry)) for entry in entries]


def dump(items: Iterable[object]) -> list[Json]:
    def plain(value: object) -> object:
        if isinstance(value, tuple):
            return dump(value)
        return value.isoformat() if isinstance(value, datetime) else value

    return [
        {key: plain(value) for key in _FIELDS[type(item)] if (value := getattr(item, key)) not in (None, ())}
        for item in items
    ]
