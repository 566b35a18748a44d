"""Section 208, our own: what SCP-ECG has no room for, as JSON behind a magic string and a version.

The keys are a stored format, described in docs/formats.md. They are spelled out here so that
renaming something in the record model cannot change them.
"""

import json
import math
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeVar

from rhms.formats.base import MAX_SPAN_S, FormatError
from rhms.formats.scp.container import Container
from rhms.record import Activity, Alarm, Annotation, Measurement, Report, ReportStatus
from rhms.record.times import YEARS

NUMBER = 208
VERSION = 1
MAGIC = b"RHMS-ADD"

_HEAD = struct.Struct("<8sHI")
_VENDOR_SECTIONS = range(128, 1024)

T = TypeVar("T")
Json = dict[str, Any]


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError("not text")
    value.encode()  # JSON can spell half a surrogate pair, which no file or screen can take.
    return value


def _number(value: object) -> float:
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise TypeError("not a number")
    return value


def _seconds(value: object) -> float:
    if abs(seconds := _number(value)) > MAX_SPAN_S:
        raise ValueError("not a time in a record")
    return seconds


def _time(value: object) -> datetime:
    if (time := datetime.fromisoformat(_text(value))).year not in YEARS:
        raise ValueError("not a date")
    return time


_FIELDS: dict[type, dict[str, Callable[[Any], Any]]] = {
    Report: {"text": _text, "author": _text, "time": _time, "status": ReportStatus}
    | {"heart_rate_bpm": _number, "axis_deg": _number, "covers_all": bool},
    Annotation: {"label": _text, "time_s": _seconds, "end_s": _seconds, "lead": _text, "author": _text}
    | {"comment": _text, "peak_s": _seconds, "value_uv": _number},
    Measurement: {"label": _text, "value": _number, "unit": _text, "lead": _text},
    Activity: {"description": _text, "time": _time},
    Alarm: {"cause": _text, "time": _time},
}
_MAY_BE_ABSENT: dict[type, Json] = {Report: {"author": None, "time": None}}


def _load(kind: type[T], entries: Iterable[Json]) -> list[T]:
    fields = _FIELDS[kind]
    return [
        kind(
            **_MAY_BE_ABSENT.get(kind, {}) | {k: parse(entry[k]) for k, parse in fields.items() if k in entry}
        )
        for entry in entries
    ]


def _dump(items: Iterable[object]) -> list[Json]:
    return [
        {
            key: value.isoformat() if isinstance(value, datetime) else value
            for key in _FIELDS[type(item)]
            if (value := getattr(item, key)) is not None
        }
        for item in items
    ]


@dataclass
class Addendum:
    reports: list[Report] = field(default_factory=list)
    section_8_sha256: str | None = None
    """Of the section 8 that repeats the last report. If it differs, another program has written there."""
    replaced_sections_8: list[str] = field(default_factory=list)
    """In Base64, those that other programs wrote and a save has replaced."""
    annotations: list[Annotation] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)
    activities: list[Activity] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    rate_hz: float | None = None
    lead_names: list[str] = field(default_factory=list)
    block_starts_s: list[float] = field(default_factory=list)
    invalid_samples: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    undated: bool = False
    no_altitudes: bool = False
    _as_read: Json = field(default_factory=dict)

    @classmethod
    def decode(cls, data: bytes) -> "Addendum":
        try:
            _, version, length = _HEAD.unpack_from(data)
            if version > VERSION:
                raise FormatError("its reports and annotations were saved by a newer version of RHMS")
            content = json.loads(data[_HEAD.size : _HEAD.size + length])
            return cls(
                reports=_load(Report, content.get("reports", ())),
                section_8_sha256=content.get("section_8_sha256"),
                replaced_sections_8=list(map(_text, content.get("replaced_sections_8", ()))),
                annotations=_load(Annotation, content.get("annotations", ())),
                measurements=_load(Measurement, content.get("measurements", ())),
                activities=_load(Activity, content.get("activities", ())),
                alarms=_load(Alarm, content.get("alarms", ())),
                rate_hz=_number(content["rate_hz"]) if "rate_hz" in content else None,
                lead_names=list(map(_text, content.get("lead_names", ()))),
                block_starts_s=list(map(_seconds, content.get("block_starts_s", ()))),
                invalid_samples={
                    lead: [(int(start), int(stop)) for start, stop in runs]
                    for lead, runs in content.get("invalid_samples", {}).items()
                },
                undated=bool(content.get("undated")),
                no_altitudes=bool(content.get("no_altitudes")),
                _as_read=content,
            )
        except (struct.error, ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise FormatError("the section with its reports and annotations is damaged") from error

    def encode(self) -> bytes:
        """Keys that this version does not know stay as they were."""
        content = self._as_read | {
            "reports": _dump(self.reports),
            "section_8_sha256": self.section_8_sha256,
            "replaced_sections_8": self.replaced_sections_8,
            "annotations": _dump(self.annotations),
            "measurements": _dump(self.measurements),
            "activities": _dump(self.activities),
            "alarms": _dump(self.alarms),
            "rate_hz": self.rate_hz,
            "lead_names": self.lead_names,
            "block_starts_s": self.block_starts_s,
            "invalid_samples": self.invalid_samples,
            "undated": self.undated,
            "no_altitudes": self.no_altitudes,
        }
        filled = {key: value for key, value in content.items() if value}
        body = json.dumps(filled, ensure_ascii=False, separators=(",", ":")).encode()
        return _HEAD.pack(MAGIC, VERSION, len(body)) + body


def find(container: Container) -> int | None:
    """Its section number: 208, or a later one where another maker had taken that."""
    numbers = (number for number in sorted(container.sections) if number in _VENDOR_SECTIONS)
    return next((number for number in numbers if container.read(number, 0, len(MAGIC)) == MAGIC), None)


def free_number(container: Container) -> int:
    for number in range(NUMBER, _VENDOR_SECTIONS.stop):
        if number not in container.sections:
            return number
    raise FormatError("every private section number is taken")
