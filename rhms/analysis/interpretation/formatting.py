"""Formats the numbers in statements and their evidence."""

# A longer time would be shown as "10.0 s".
_MAX_TENTHS_S = 9.95
_MAX_SECONDS_S = 120


def format_count(count: int, noun: str) -> str:
    """Return "1 beat" or "1,200 beats"."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}s"


def format_duration(seconds: float) -> str:
    """Return "3.4 s", "45 s", "12 min" or "2 h 5 min"."""
    if seconds < _MAX_TENTHS_S:
        return f"{seconds:.1f} s"
    if seconds < _MAX_SECONDS_S:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def format_signed(value: float, digits: int = 0) -> str:
    """Return the number with a plus sign or a true minus sign."""
    return f"{value:+z.{digits}f}".replace("-", "−")
