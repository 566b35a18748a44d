"""Positions from a GPS receiver's NMEA 0183 sentences."""

import functools
import math
import operator
import re
from collections.abc import Iterator
from contextlib import suppress

from rhms.record import Position

_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC),[^*$]*)\*([0-9A-F]{2})", re.IGNORECASE)


def positions(text: str) -> Iterator[Position]:
    """From GGA and RMC. Sentences with a wrong checksum or no fix are passed over."""
    for body, kind, checksum in _SENTENCE.findall(text):
        if functools.reduce(operator.xor, body.encode()) != int(checksum, 16):
            continue
        fields, is_gga = body.upper().split(","), kind.upper() == "GGA"
        with suppress(ValueError, IndexError):
            latitude, up, longitude, across = fields[3 - is_gga : 7 - is_gga]
            north, east = _degrees(latitude, up, "NS"), _degrees(longitude, across, "EW")
            if (int(fields[6]) > 0 if is_gga else fields[2] == "A") and abs(north) <= 90 and abs(east) <= 180:
                height_m = float(fields[9]) if is_gga and fields[9] else math.nan
                yield Position(None, north, east, height_m if math.isfinite(height_m) else None)


def _degrees(value: str, side: str, sides: str) -> float:
    """Written as whole degrees and then minutes."""
    degrees, minutes = divmod(float(value), 100)
    return round((degrees + minutes / 60) * (1, -1)[list(sides).index(side)], 6)
