"""Converts parts of a record to JSON and back, for section 208, joined studies and drafts.

The keys are a stored format, described in docs/formats.md. Each is spelled out beside the field that it
stands for, so that renaming something in the record model cannot change it. Their order is part of
the format too, since a joined study stores digests of this JSON.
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
from rhms.record.times import PLAUSIBLE_YEARS, iso

T = TypeVar("T")
Json = dict[str, Any]

MALFORMED_JSON_ERRORS = (ValueError, TypeError, AttributeError, OverflowError, RecursionError)
"""Loading raises one of these if the JSON is not of the right shape."""


def load(kind: type[T], entries: Iterable[Json]) -> list[T]:
    """Return an item of that kind for each entry. Keys that are not known are ignored."""
    from_json = _FROM_JSON[kind]
    return [from_json(entry) for entry in entries]


def dump(items: Iterable[object]) -> list[Json]:
    """Return an entry for each item. A value that is None is left out."""
    entries = (_TO_JSON[type(item)](item) for item in items)
    return [_without_none(entry) for entry in entries]


def checked_text(value: object) -> str:
    """Return a JSON value that has to be a string."""
    if not isinstance(value, str):
        raise TypeError("not text")
    value.encode()  # JSON can spell half a surrogate pair, which no file or screen can take.
    return value


def checked_number(value: object) -> float:
    """Return a JSON value that has to be a finite number."""
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise TypeError("not a number")
    return value


def checked_seconds(value: object) -> float:
    """Return a JSON value that has to be a time in a record, in seconds."""
    time_s = checked_number(value)
    if abs(time_s) > MAX_SPAN_S:
        raise ValueError("not a time in a record")
    return time_s


def parse_iso_time(value: object) -> datetime:
    """Parse a JSON value that has to be a possible date and time, in ISO 8601."""
    parsed_time = datetime.fromisoformat(checked_text(value))
    if parsed_time.year not in PLAUSIBLE_YEARS:
        raise ValueError("not a date")
    return parsed_time


def _optional(parse: Callable[[object], T], value: object) -> T | None:
    return None if value is None else parse(value)


def _without_none(entry: Json) -> Json:
    return {key: value for key, value in entry.items() if value is not None}


def _report_from_json(entry: Json) -> Report:
    covers_all = entry.get("covers_all")
    measurements = entry.get("measurements")
    own_figures = entry.get("own_figures")
    return Report(
        text=checked_text(entry.get("text")),
        author=_optional(checked_text, entry.get("author")),
        time=_optional(parse_iso_time, entry.get("time")),
        status=ReportStatus(checked_text(entry.get("status"))),
        heart_rate_bpm=_optional(checked_number, entry.get("heart_rate_bpm")),
        axis_deg=_optional(checked_number, entry.get("axis_deg")),
        covers_all=True if covers_all is None else bool(covers_all),
        covered_s=_optional(checked_seconds, entry.get("covered_s")),
        measurements=() if measurements is None else tuple(load(Measurement, measurements)),
        amendment_reason=_optional(checked_text, entry.get("amendment_reason")),
        own_figures=None if own_figures is None else tuple(map(checked_text, own_figures)),
    )


def _report_to_json(report: Report) -> Json:
    return {
        "text": report.text,
        "author": report.author,
        "time": iso(report.time),
        "status": report.status,
        "heart_rate_bpm": report.heart_rate_bpm,
        "axis_deg": report.axis_deg,
        "covers_all": report.covers_all,
        "covered_s": report.covered_s,
        "measurements": dump(report.measurements) or None,
        "amendment_reason": report.amendment_reason,
        "own_figures": report.own_figures,
    }


def _annotation_from_json(entry: Json) -> Annotation:
    return Annotation(
        label=checked_text(entry.get("label")),
        time_s=checked_seconds(entry.get("time_s")),
        end_s=_optional(checked_seconds, entry.get("end_s")),
        lead=_optional(checked_text, entry.get("lead")),
        author=_optional(checked_text, entry.get("author")),
        comment=_optional(checked_text, entry.get("comment")),
        peak_s=_optional(checked_seconds, entry.get("peak_s")),
        value_uv=_optional(checked_number, entry.get("value_uv")),
        editor=_optional(checked_text, entry.get("editor")),
        beats=_optional(checked_text, entry.get("beats")),
    )


def _annotation_to_json(annotation: Annotation) -> Json:
    return {
        "label": annotation.label,
        "time_s": annotation.time_s,
        "end_s": annotation.end_s,
        "lead": annotation.lead,
        "author": annotation.author,
        "comment": annotation.comment,
        "peak_s": annotation.peak_s,
        "value_uv": annotation.value_uv,
        "editor": annotation.editor,
        "beats": annotation.beats,
    }


def _measurement_from_json(entry: Json) -> Measurement:
    return Measurement(
        label=checked_text(entry.get("label")),
        value=checked_number(entry.get("value")),
        unit=checked_text(entry.get("unit")),
        lead=_optional(checked_text, entry.get("lead")),
    )


def _measurement_to_json(measurement: Measurement) -> Json:
    return {
        "label": measurement.label,
        "value": measurement.value,
        "unit": measurement.unit,
        "lead": measurement.lead,
    }


def _activity_from_json(entry: Json) -> Activity:
    return Activity(
        description=checked_text(entry.get("description")), time=_optional(parse_iso_time, entry.get("time"))
    )


def _activity_to_json(activity: Activity) -> Json:
    return {"description": activity.description, "time": iso(activity.time)}


def _alarm_from_json(entry: Json) -> Alarm:
    return Alarm(cause=checked_text(entry.get("cause")), time=_optional(parse_iso_time, entry.get("time")))


def _alarm_to_json(alarm: Alarm) -> Json:
    return {"cause": alarm.cause, "time": iso(alarm.time)}


def _vital_from_json(entry: Json) -> Vital:
    return Vital(
        kind=VitalKind(checked_text(entry.get("kind"))),
        time=_optional(parse_iso_time, entry.get("time")),
        value=checked_number(entry.get("value")),
    )


def _vital_to_json(vital: Vital) -> Json:
    return {"kind": vital.kind, "time": iso(vital.time), "value": vital.value}


def _position_from_json(entry: Json) -> Position:
    return Position(
        time=_optional(parse_iso_time, entry.get("time")),
        latitude=checked_number(entry.get("latitude")),
        longitude=checked_number(entry.get("longitude")),
        altitude_m=_optional(checked_number, entry.get("altitude_m")),
    )


def _position_to_json(position: Position) -> Json:
    return {
        "time": iso(position.time),
        "latitude": position.latitude,
        "longitude": position.longitude,
        "altitude_m": position.altitude_m,
    }


_FROM_JSON: dict[type, Callable[[Json], Any]] = {
    Report: _report_from_json,
    Annotation: _annotation_from_json,
    Measurement: _measurement_from_json,
    Activity: _activity_from_json,
    Alarm: _alarm_from_json,
    Vital: _vital_from_json,
    Position: _position_from_json,
}
_TO_JSON: dict[type, Callable[[Any], Json]] = {
    Report: _report_to_json,
    Annotation: _annotation_to_json,
    Measurement: _measurement_to_json,
    Activity: _activity_to_json,
    Alarm: _alarm_to_json,
    Vital: _vital_to_json,
    Position: _position_to_json,
}
