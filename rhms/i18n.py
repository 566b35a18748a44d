"""Translates the text that users see, and puts dates and durations into words.

This module imports no Qt, so every layer can use it. The window installs Qt's translator at start-up.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime

from rhms.record import Record, times

_translator: Callable[[str], str] | None = None


def install_translator(translator: Callable[[str], str] | None) -> None:
    """Make `tr` use this function from now on. With None, text stays in English."""
    global _translator
    _translator = translator


def tr(text: str) -> str:
    """Return the text in the user's language. Pass a literal: `packaging/translations.py` collects them."""
    return _translator(text) if _translator else text


def when(time: datetime | None, *, seconds: bool = False) -> str:
    """On the clock of the place where it was recorded."""
    if time is None:
        return tr("date unknown")
    return f"{times.day_text(time)}, {time:%H:%M:%S}" if seconds else f"{times.day_text(time)}, {time:%H:%M}"


def clock(record: Record, time_s: float, *, seconds: bool = True, day: bool = False) -> str:
    """The time of day in a long recording; with no date, the time since its start."""
    if (time := record.clock_time(time_s)) is None:
        minutes, second = divmod(max(int(time_s), 0), 60)
        return f"{minutes // 60}:{minutes % 60:02}" + f":{second:02}" * seconds
    return f"{time.day} {times.MONTHS[time.month - 1][:3]} " * day + f"{time:%H:%M}" + f":{time:%S}" * seconds


def moment(since_1970_s: float) -> str:
    """On the station's clock."""
    return when(datetime.fromtimestamp(since_1970_s))


def whens(moments: Sequence[datetime | None]) -> list[str]:
    """No two alike: with seconds where the minutes are the same, and numbered where those are too."""
    minutes = Counter(map(when, moments))
    texts = [when(time, seconds=minutes[when(time)] > 1) for time in moments]
    return [
        f"{text} ({texts[: place + 1].count(text)})" if texts.count(text) > 1 else text
        for place, text in enumerate(texts)
    ]


def length(duration_s: float) -> str:
    """`10 s`, `3 min 20 s`, `26 h 5 min`, `40 days`."""
    minutes, seconds = divmod(round(duration_s), 60)
    if minutes >= 72 * 60:
        return tr("{0} days").format(round(minutes / 1440))
    parts = (
        ((minutes // 60, "h"), (minutes % 60, "min")) if minutes >= 60 else ((minutes, "min"), (seconds, "s"))
    )
    return " ".join(f"{value} {unit}" for value, unit in parts if value) or f"{duration_s:.1f} s"


def display_unit(unit: str) -> str:
    """Return a stored unit as a cardiology department writes it. Records and JSON keep `/min`."""
    return "bpm" if unit == "/min" else unit
