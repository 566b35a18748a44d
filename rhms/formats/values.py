"""Numbers, units, times and truth values as other people's writers spell them."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone

from rhms.formats.base import MAX_SPAN_S
from rhms.formats.xml_node import Node
from rhms.record.times import YEARS

SECONDS = {"ms": 0.001, "msec": 0.001, "s": 1.0, "sec": 1.0, "us": 1e-6, "min": 60.0, "h": 3600.0}
MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 0.001, "millivolts": 1e3, "microvolts": 1.0}
HERTZ = {"hz": 1.0, "khz": 1000.0}
CENTIMETRES = {"cm": 1.0, "m": 100.0, "mm": 0.1, "in": 2.54, "inch": 2.54}
KILOGRAMS = {"kg": 1.0, "g": 0.001, "lb": 0.45359237, "lbs": 0.45359237}
MMHG = {"mmhg": 1.0, "kpa": 7.50062}
PER_MINUTE = {"bpm": 1.0, "/min": 1.0, "1/min": 1.0, "beats/min": 1.0}
DEGREES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "°": 1.0}

_TRUTH = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_ZONE = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)
_COMPACT = re.compile(r"(\d{8})(\d{4}(?:\d\d)?)(\.\d+)?([+-]\d{4})?", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})(?!\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})(?!\d)")


def number(text: str | None) -> float | None:
    spelled = (text or "").strip().replace(",", ".").replace("−", "-")
    return float(spelled) if _NUMBER.fullmatch(spelled) and math.isfinite(float(spelled)) else None


def factor(unit: str | None, units: Mapping[str, float]) -> float | None:
    return units.get((unit or "").replace("µ", "u").replace("μ", "u").replace(" ", "").lower())


def spell(value: float) -> str:
    """Without an exponent or the noise of binary fractions."""
    return f"{value:.9f}".rstrip("0").removesuffix(".")


def compact(time: datetime) -> str:
    """As HL7 and DICOM write it."""
    return (
        f"{time:%Y%m%d%H%M%S}"
        + f".{time.microsecond // 1000:03}" * (time.microsecond >= 1000)
        + f"{time:%z}"[:5]
    )


@dataclass
class Values:
    """Reads optional values. One that makes no sense stays unknown and adds a warning that quotes it."""

    warnings: list[str]
    zone: timezone | None = None

    def ignore(self, what: str, text: str, why: str) -> None:
        self.warnings.append(f"{what} is “{text[:80]}”, which {why}; it is shown as unknown.")

    def quantity(
        self, node: Node, units: Mapping[str, float], usual_unit: str | None, highest: float = math.inf
    ) -> float | None:
        """In the table's base unit. `usual_unit` stands in where the element gives none."""
        if node.text is None:
            return None
        unit = node.attribute("unit") or usual_unit
        value, scale = number(node.text), factor(unit, units)
        if value is None:
            self.ignore(node.name, node.text, "is not a number")
        elif scale is None:
            self.ignore(node.name, f"{node.text} {unit or ''}".strip(), "is in no known unit")
        elif abs(value * scale) > highest:
            self.ignore(node.name, f"{node.text} {unit}", "is not possible")
        else:
            return round(value * scale, 9)
        return None

    def body(self, node: Node, unit: str) -> float | None:
        """A height in cm or a weight in kg, from an element whose name gives the unit."""
        units, highest = (CENTIMETRES, 280) if unit in CENTIMETRES else (KILOGRAMS, 700)
        return round(value, 1) if (value := self.quantity(node, units, unit, highest)) and value > 0 else None

    def compact_time(self, text: str | None, what: str) -> datetime | None:
        """`YYYYMMDDhhmmss.fff+zzzz`, from the minutes on optional."""
        match = _COMPACT.fullmatch(text or "")
        if match is None:
            return self.time(text, what)
        spelled = f"{match[1]}T{match[2]}{match[3] or ''}{match[4] or ''}"
        with suppress(ValueError):
            if (time := datetime.fromisoformat(spelled)).year in YEARS:
                return time
        self.ignore(what, match[0], "is not a possible date")
        return None

    def seconds(self, node: Node) -> float | None:
        return self.quantity(node, SECONDS, "ms", MAX_SPAN_S)

    def truth(self, text: str | None, what: str) -> bool | None:
        if text is not None and text.lower() not in _TRUTH:
            self.ignore(what, text, "is neither true nor false")
        return _TRUTH.get((text or "").lower())

    def read_zone(self, text: str | None) -> None:
        if text is None:
            return
        if text.upper() in ("Z", "UTC", "GMT"):
            self.zone = UTC
        elif (match := _ZONE.fullmatch(text)) and int(match[2]) <= 14:
            offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
            self.zone = timezone(-offset if match[1] == "-" else offset)
        else:
            self.ignore("dateTimeZone", text, "is not an offset from UTC")

    def day(self, text: str | None, what: str) -> date | None:
        time = self._parsed(text, what)
        return time.date() if time else None

    def time(self, text: str | None, what: str) -> datetime | None:
        time = self._parsed(text, what)
        if time and text and len(text) <= len("2000-01-01"):
            self.ignore(what, text, "has no time of day")
            return None
        return time.replace(tzinfo=self.zone) if time and not time.tzinfo else time

    def _parsed(self, text: str | None, what: str) -> datetime | None:
        if text is None:
            return None
        spelled = text.upper()
        if match := _YEAR_FIRST.match(text):
            spelled = f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}{spelled[match.end() :]}"
        elif match := _YEAR_LAST.match(text):
            month, day = sorted((int(match[1]), int(match[2])))
            if month != day and day <= 12:
                self.ignore(what, text, "could be day/month or month/day")
                return None
            spelled = f"{match[3]}-{month:02}-{day:02}{spelled[match.end() :]}"
        with suppress(ValueError):
            if (time := datetime.fromisoformat(spelled)).year in YEARS:
                return time
        self.ignore(what, text, "is not a possible date")
        return None

    def place(self, text: str | None, what: str) -> tuple[float, float] | None:
        """`latitude,longitude`; with decimal commas the two are parted by a semicolon or a space."""
        if text is None:
            return None
        for separator in (",", r"\s*;\s*|,?\s+"):
            match [number(part) for part in re.split(separator, text)]:
                case [float(latitude), float(longitude)] if abs(latitude) <= 90 and abs(longitude) <= 180:
                    return latitude, longitude
        self.ignore(what, text, "is not a latitude and longitude")
        return None
