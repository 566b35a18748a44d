"""Times from files, some of which have a zone and some not."""

from datetime import date, datetime

# Outside these years a date is a device's mistake, not a date.
YEARS = range(1850, 2201)
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def seconds_between(earlier: datetime, later: datetime) -> float:
    """If only one of the two has a zone, they are taken to be on the same clock."""
    if (earlier.tzinfo is None) != (later.tzinfo is None):
        earlier, later = earlier.replace(tzinfo=None), later.replace(tzinfo=None)
    return (later - earlier).total_seconds()


def instant(time: datetime) -> float:
    """For sorting. A time with no zone is taken as the station's; Windows cannot convert old ones itself."""
    return (time if time.tzinfo else time.replace(tzinfo=now().tzinfo)).timestamp()


def day_text(day: date) -> str:
    """`5 Mar 2024`, which nobody takes for 3 May."""
    return f"{day.day} {MONTHS[day.month - 1][:3]} {day.year}"


def now() -> datetime:
    """The station's time to the second, with its zone."""
    return datetime.now().astimezone().replace(microsecond=0)


def iso(time: datetime | None) -> str | None:
    return time.isoformat() if time else None


def from_iso(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None
