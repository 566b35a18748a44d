"""Compares and formats the times in files, some of which have a zone and some not."""

from datetime import date, datetime

# Outside these years a date is a device's mistake, not a date.
PLAUSIBLE_YEARS = range(1850, 2201)
MONTHS = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
)


def seconds_between(earlier: datetime, later: datetime) -> float:
    """Return the seconds between two times that one device's clock gave, such as those within a file.

    If only one of them states its zone, the other has the same. Compare different exams by `timestamp`.
    """
    if (earlier.tzinfo is None) != (later.tzinfo is None):
        earlier = earlier.replace(tzinfo=None)
        later = later.replace(tzinfo=None)
    return (later - earlier).total_seconds()


def timestamp(time: datetime) -> float:
    """Return the seconds since 1970. Exams are put in order, and held against each other, only by this.

    A time with no zone is taken to be the station's local time on that day, summer or winter.
    """
    return on_station_clock(time).timestamp()


def on_station_clock(time: datetime) -> datetime:
    """Return the same instant in the station's zone."""
    try:
        return time.astimezone()
    except (OSError, OverflowError, ValueError):  # Windows knows no zone's rules before 1970.
        present_zone = now().tzinfo
        return time.astimezone(present_zone) if time.tzinfo else time.replace(tzinfo=present_zone)


def short_month_name(month: int) -> str:
    """Return `Jan` for 1, whatever the computer's language."""
    return MONTHS[month - 1][:3]


def format_date(day: date) -> str:
    """Return a date as `5 Mar 2024`, which nobody takes for 3 May."""
    return f"{day.day} {short_month_name(day.month)} {day.year}"


def now() -> datetime:
    """Return the station's time to the second, with its zone."""
    return datetime.now().astimezone().replace(microsecond=0)


def iso(time: datetime | None) -> str | None:
    return time.isoformat() if time else None


def from_iso(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None
