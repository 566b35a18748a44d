"""Reads positions from a GPS receiver's NMEA 0183 sentences."""

import functools
import math
import operator
import re
from collections.abc import Iterator
from contextlib import suppress

from rhms.record import Position

_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC),[^*$]*)\*([0-9A-F]{2})", re.IGNORECASE)


# These are the numbers of the fields in a sentence, whose type is field 0.
_GGA_COORDINATES = slice(2, 6)
_GGA_FIX_QUALITY = 6
_GGA_ALTITUDE = 9
_RMC_STATUS = 2
_RMC_COORDINATES = slice(3, 7)
_RMC_STATUS_VALID = "A"

_LATITUDE_SIGNS = {"N": 1, "S": -1}
_LONGITUDE_SIGNS = {"E": 1, "W": -1}
_DEGREE_DECIMALS = 6


def parse_positions(text: str) -> Iterator[Position]:
    """Yield the positions in GGA and RMC sentences, skipping those with a wrong checksum or no fix."""
    for body, sentence_type, checksum in _SENTENCE.findall(text):
        if functools.reduce(operator.xor, body.encode()) != int(checksum, 16):
            continue
        fields = body.upper().split(",")
        read_sentence = _read_gga if sentence_type.upper() == "GGA" else _read_rmc
        with suppress(ValueError, LookupError):
            if position := read_sentence(fields):
                yield position


def _read_gga(fields: list[str]) -> Position | None:
    if int(fields[_GGA_FIX_QUALITY]) <= 0:
        return None
    altitude_m = float(fields[_GGA_ALTITUDE] or math.nan)
    return _position(fields[_GGA_COORDINATES], altitude_m if math.isfinite(altitude_m) else None)


def _read_rmc(fields: list[str]) -> Position | None:
    if fields[_RMC_STATUS] != _RMC_STATUS_VALID:
        return None
    return _position(fields[_RMC_COORDINATES], None)


def _position(coordinates: list[str], altitude_m: float | None) -> Position | None:
    """Return the position that four fields give, or None if it is not on the globe."""
    latitude_text, north_or_south, longitude_text, east_or_west = coordinates
    latitude = _degrees(latitude_text, _LATITUDE_SIGNS[north_or_south])
    longitude = _degrees(longitude_text, _LONGITUDE_SIGNS[east_or_west])
    if abs(latitude) <= 90 and abs(longitude) <= 180:
        return Position(None, latitude, longitude, altitude_m)
    return None


def _degrees(text: str, sign: int) -> float:
    """Convert an angle that is written as whole degrees and then minutes, such as 4807.038."""
    degrees, minutes = divmod(float(text), 100)
    return round((degrees + minutes / 60) * sign, _DEGREE_DECIMALS)
