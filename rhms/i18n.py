"""Translates the text that users see, and puts dates, durations and units into words.

This module imports no Qt, so every package but `record` can use it.
The window installs Qt's translator at start-up.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from rhms.record import Record, times

_MINUTES_PER_DAY = 24 * 60
_MIN_MINUTES_SHOWN_AS_DAYS = 72 * 60

_HEART_RATE_WORDS = frozenset(
    {"heart", "heartrate", "hr", "pulse", "atrial", "ventricular", "rate"}
    | {"min", "minimum", "mean", "average", "max", "maximum"}
)
"""A label names a rate of the heart if it has no other words than these."""

_translator: Callable[[str], str] | None = None


def install_translator(translator: Callable[[str], str] | None) -> None:
    """Make `tr` use this function from now on. With None, text stays in English."""
    global _translator
    _translator = translator


def tr(text: str) -> str:
    """Return the text in the user's language. Pass a literal: `packaging/translations.py` collects them."""
    return _translator(text) if _translator else text


def date_time_text(time: datetime | None, *, seconds: bool = False) -> str:
    """Return a date and time as the clock showed them at the place of recording.

    The zone is named if it is not the station's.
    """
    if time is None:
        return tr("date unknown")
    time_of_day = f"{time:%H:%M:%S}" if seconds else f"{time:%H:%M}"
    if time.tzinfo and time.utcoffset() != times.on_station_clock(time).utcoffset():
        time_of_day += f" {_zone_text(time)}"
    return f"{times.format_date(time)}, {time_of_day}"


def _zone_text(time: datetime) -> str:
    """Return a zone as `UTC`, `UTC+1` or `UTC−3:30`."""
    offset_minutes = round((time.utcoffset() or timedelta()).total_seconds() / 60)
    if offset_minutes == 0:
        return "UTC"
    sign = "+" if offset_minutes > 0 else "−"
    hours, minutes = divmod(abs(offset_minutes), 60)
    return f"UTC{sign}{hours}:{minutes:02}" if minutes else f"UTC{sign}{hours}"


def time_of_day_text(record: Record, time_s: float, *, seconds: bool = True, day: bool = False) -> str:
    """Return the time of day at a point in a Holter, or the time since its start if it has no date."""
    time = record.clock_time(time_s)
    if time is None:
        return _elapsed_time_text(time_s, seconds=seconds)
    time_of_day = f"{time:%H:%M:%S}" if seconds else f"{time:%H:%M}"
    if not day:
        return time_of_day
    short_month = times.MONTHS[time.month - 1][:3]
    return f"{time.day} {short_month} {time_of_day}"


def _elapsed_time_text(time_s: float, *, seconds: bool) -> str:
    total_minutes, second = divmod(max(int(time_s), 0), 60)
    hour, minute = divmod(total_minutes, 60)
    if seconds:
        return f"{hour}:{minute:02}:{second:02}"
    return f"{hour}:{minute:02}"


def timestamp_text(since_1970_s: float) -> str:
    """Return a Unix timestamp as a date and time on this computer's clock."""
    return date_time_text(datetime.fromtimestamp(since_1970_s))


def distinct_date_time_texts(date_times: Sequence[datetime | None]) -> list[str]:
    """Return a different text for each date and time.

    Those in the same minute are given with their seconds, and those in the same second are numbered.
    """
    count_by_minute = Counter(date_time_text(time) for time in date_times)
    texts = [date_time_text(time, seconds=count_by_minute[date_time_text(time)] > 1) for time in date_times]
    distinct_texts = []
    for index, text in enumerate(texts):
        if texts.count(text) > 1:
            number = texts[: index + 1].count(text)
            distinct_texts.append(f"{text} ({number})")
        else:
            distinct_texts.append(text)
    return distinct_texts


def duration_text(duration_s: float) -> str:
    """Return a duration in words, such as `10 s`, `3 min 20 s`, `26 h 5 min` or `40 days`."""
    total_minutes, seconds = divmod(round(duration_s), 60)
    if total_minutes >= _MIN_MINUTES_SHOWN_AS_DAYS:
        return tr("{0} days").format(round(total_minutes / _MINUTES_PER_DAY))
    if total_minutes >= 60:
        hours, minutes = divmod(total_minutes, 60)
        amounts = {"h": hours, "min": minutes}
    else:
        amounts = {"min": total_minutes, "s": seconds}
    text = " ".join(f"{value} {unit}" for unit, value in amounts.items() if value)
    return text or f"{duration_s:.1f} s"


def display_unit(unit: str, label: str | None = None) -> str:
    """Return a stored unit as a cardiology department writes it. Records and JSON keep `/min`.

    Pass the label of any measurement that comes from a file. It may be a rate that is not the heart's, such
    as respiration, and that stays in `/min`. A `Quantity` or a `VitalKind` needs no label.
    """
    if unit != "/min":
        return unit
    if label is None or _names_a_heart_rate(label):
        return "bpm"
    return unit


def _names_a_heart_rate(label: str) -> bool:
    words = re.findall(r"[^\W_]+", label.casefold())
    return bool(words) and _HEART_RATE_WORDS.issuperset(words)
