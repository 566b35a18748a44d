"""Tells a Holter recording, which is reviewed as a whole, from a resting ECG."""

from rhms.record import Signal

HOLTER_MIN_S = 600.0
"""A recording of at least this length is a Holter."""

_MAX_RESTING_ECG_S = 11


def is_resting_ecg(signal: Signal) -> bool:
    """Return whether the recording is the usual ten seconds or less, which one page shows in full."""
    return signal.end_s - signal.start_s <= _MAX_RESTING_ECG_S


def is_holter(signal: Signal) -> bool:
    """Return whether the recording runs for ten minutes or more, from its first sample to its last.

    Gaps count towards the length. Strips that are spread over hours must be reviewed as a whole too,
    because the first ten seconds say nothing about the others.
    """
    return has_holter_length(signal.end_s - signal.start_s)


def has_holter_length(duration_s: float) -> bool:
    """Return whether a duration is that of a Holter. Where the signal is at hand, ask `is_holter`.

    The catalogue knows only the recorded time, without gaps. An exam with that much is always a Holter.
    """
    return duration_s >= HOLTER_MIN_S
