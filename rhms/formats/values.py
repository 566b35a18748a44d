"""Reads numbers, units, times and truth values as other people's writers spell them, and writes a few."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone

from rhms.formats.base import MAX_SPAN_S
from rhms.formats.xml_node import Node
from rhms.record.times import PLAUSIBLE_YEARS

# Each table gives, for every spelling of a unit, its size in the unit that the table is named after.
SECONDS = {"ms": 0.001, "msec": 0.001, "s": 1.0, "sec": 1.0, "us": 1e-6, "min": 60.0, "h": 3600.0}
MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 0.001, "millivolts": 1e3, "microvolts": 1.0}
HERTZ = {"hz": 1.0, "khz": 1000.0}
CENTIMETRES = {"cm": 1.0, "m": 100.0, "mm": 0.1, "in": 2.54, "inch": 2.54}
KILOGRAMS = {"kg": 1.0, "g": 0.001, "lb": 0.45359237, "lbs": 0.45359237}
MMHG = {"mmhg": 1.0, "kpa": 7.50062}
PER_MINUTE = {"bpm": 1.0, "/min": 1.0, "1/min": 1.0, "beats/min": 1.0}
DEGREES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "°": 1.0}

# A larger value in a file is taken to be a mistake.
MAX_HEIGHT_CM = 280
MAX_WEIGHT_KG = 700
MAX_PRESSURE_MMHG = 400
MAX_UTC_OFFSET_HOURS = 14
MAX_MAGNITUDE = 1e15

MAX_QUOTED_CHARACTERS = 80

_BOOLEANS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_UTC_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)
_COMPACT_TIME = re.compile(r"(\d{8})(\d{4}(?:\d\d)?)(\.\d+)?([+-]\d{4})?", re.ASCII)
_YEAR_FIRST_DATE = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})(?!\d)")
_YEAR_LAST_DATE = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})(?!\d)")
_LAST_MONTH = 12


def parse_number(text: str | None) -> float | None:
    """Parse a finite number, which may have a decimal comma. Return None for anything else."""
    normalised = (text or "").strip().replace(",", ".").replace("−", "-")
    if not _NUMBER.fullmatch(normalised):
        return None
    value = float(normalised)
    return value if math.isfinite(value) else None


def parse_boolean(text: str | None) -> bool | None:
    return _BOOLEANS.get((text or "").lower())


def unit_factor(unit: str | None, units: Mapping[str, float]) -> float | None:
    """Return the size of a unit in one of the tables above, or None if it is not there."""
    # The micro sign and the Greek letter look alike, and files have both.
    normalised = (unit or "").replace("µ", "u").replace("μ", "u").replace(" ", "").lower()
    return units.get(normalised)


def is_on_earth(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90 and abs(longitude) <= 180


def format_decimal(value: float) -> str:
    """Format a number without an exponent or the noise of binary fractions."""
    return f"{value:.9f}".rstrip("0").removesuffix(".")


def format_compact_time(time: datetime) -> str:
    """Format a time as HL7 and DICOM do, as `YYYYMMDDhhmmss.fff+zzzz`."""
    milliseconds = time.microsecond // 1000
    fraction = f".{milliseconds:03}" if milliseconds else ""
    utc_offset = f"{time:%z}"[: len("+hhmm")]
    return f"{time:%Y%m%d%H%M%S}{fraction}{utc_offset}"


@dataclass
class ValueReader:
    """Reads a file's optional values. One that makes no sense stays unknown, and a warning quotes it.

    The parameter `what` is the name by which that warning refers to the value.
    """

    warnings: list[str]
    zone: timezone | None = None
    """A time that states no zone of its own gets this one."""

    def warn_unknown(self, what: str, text: str, problem: str) -> None:
        quoted = text[:MAX_QUOTED_CHARACTERS]
        self.warnings.append(f"{what} is “{quoted}”, which {problem}; it is shown as unknown.")

    def quantity(
        self, node: Node, units: Mapping[str, float], default_unit: str | None, highest: float = math.inf
    ) -> float | None:
        """Return an element's number in the unit that the table `units` is named after."""
        if node.text is None:
            return None
        unit = node.attribute("unit") or default_unit
        value = parse_number(node.text)
        scale = unit_factor(unit, units)
        if value is None:
            self.warn_unknown(node.name, node.text, "is not a number")
        elif scale is None:
            self.warn_unknown(node.name, f"{node.text} {unit or ''}".strip(), "is in no known unit")
        elif abs(value * scale) > highest:
            self.warn_unknown(node.name, f"{node.text} {unit}", "is not possible")
        else:
            return round(value * scale, 9)
        return None

    def seconds(self, node: Node) -> float | None:
        """Return an element's time in a record, which is in milliseconds unless it names a unit."""
        return self.quantity(node, SECONDS, "ms", MAX_SPAN_S)

    def height_cm(self, node: Node, unit: str) -> float | None:
        """Return the height in an element whose name gives its unit."""
        return _positive_to_one_decimal(self.quantity(node, CENTIMETRES, unit, MAX_HEIGHT_CM))

    def weight_kg(self, node: Node, unit: str) -> float | None:
        """Return the weight in an element whose name gives its unit."""
        return _positive_to_one_decimal(self.quantity(node, KILOGRAMS, unit, MAX_WEIGHT_KG))

    def boolean(self, text: str | None, what: str) -> bool | None:
        value = parse_boolean(text)
        if text is not None and value is None:
            self.warn_unknown(what, text, "is neither true nor false")
        return value

    def read_zone(self, text: str | None) -> None:
        """Set `zone` from an offset such as `-03:00`."""
        if text is None:
            return
        if text.upper() in ("Z", "UTC", "GMT"):
            self.zone = UTC
            return
        if match := _UTC_OFFSET.fullmatch(text):
            sign, hours, minutes = match.groups(default="0")
            if int(hours) <= MAX_UTC_OFFSET_HOURS:
                offset = timedelta(hours=int(hours), minutes=int(minutes))
                self.zone = timezone(-offset if sign == "-" else offset)
                return
        self.warn_unknown("dateTimeZone", text, "is not an offset from UTC")

    def parse_date(self, text: str | None, what: str) -> date | None:
        time = None if text is None else self._parse_date_and_time(text, what)
        return time.date() if time else None

    def parse_time(self, text: str | None, what: str) -> datetime | None:
        """Parse a date and a time of day. A date alone counts as unknown."""
        if text is None:
            return None
        time = self._parse_date_and_time(text, what)
        if time is None:
            return None
        if len(text) <= len("YYYY-MM-DD"):
            self.warn_unknown(what, text, "has no time of day")
            return None
        return time if time.tzinfo else time.replace(tzinfo=self.zone)

    def parse_compact_time(self, text: str | None, what: str) -> datetime | None:
        """Parse `YYYYMMDDhhmmss.fff+zzzz`, where all after the minutes is optional, or what `time` takes."""
        match = _COMPACT_TIME.fullmatch(text or "")
        if match is None:
            return self.parse_time(text, what)
        day, time_of_day, fraction, utc_offset = match.groups(default="")
        return self._parse_iso(f"{day}T{time_of_day}{fraction}{utc_offset}", match[0], what)

    def _parse_date_and_time(self, text: str, what: str) -> datetime | None:
        iso_text = text.upper()
        if match := _YEAR_FIRST_DATE.match(text):
            year, month, day = match.groups()
            iso_text = f"{year}-{month:0>2}-{day:0>2}{iso_text[match.end() :]}"
        elif match := _YEAR_LAST_DATE.match(text):
            first, second, year = match.groups()
            smaller, larger = sorted((int(first), int(second)))
            if smaller != larger and larger <= _LAST_MONTH:
                self.warn_unknown(what, text, "could be day/month or month/day")
                return None
            iso_text = f"{year}-{smaller:02}-{larger:02}{iso_text[match.end() :]}"
        return self._parse_iso(iso_text, text, what)

    def _parse_iso(self, iso_text: str, original_text: str, what: str) -> datetime | None:
        with suppress(ValueError):
            time = datetime.fromisoformat(iso_text)
            if time.year in PLAUSIBLE_YEARS:
                return time
        self.warn_unknown(what, original_text, "is not a possible date")
        return None

    def coordinates(self, text: str | None, what: str) -> tuple[float, float] | None:
        """Parse `latitude,longitude`. With decimal commas, a semicolon or a space separates the two."""
        if text is None:
            return None
        for separator in (",", r"\s*;\s*|,?\s+"):
            numbers = [parse_number(part) for part in re.split(separator, text)]
            match numbers:
                case [float(latitude), float(longitude)] if is_on_earth(latitude, longitude):
                    return latitude, longitude
        self.warn_unknown(what, text, "is not a latitude and longitude")
        return None


def _positive_to_one_decimal(value: float | None) -> float | None:
    return round(value, 1) if value is not None and value > 0 else None
