"""Judges stored times against a clock that may have been put back since they were stored.

A wait that is measured from a stored time must never grow because the clock has moved.
"""

# Two readings of the clock, by two threads or stations, may be stored out of order by this much.
_SLACK_S = 1.0


def is_due(deadline: float, now: float, longest_wait_s: float) -> bool:
    """Return whether a deadline has come. One that is further off than any wait can be counts as come."""
    return now >= deadline or deadline - now > longest_wait_s + _SLACK_S


def has_waited(since: float, now: float, wait_s: float) -> bool:
    """Return whether a wait has ended. One that began in the future counts as ended."""
    return is_due(since + wait_s, now, wait_s)
