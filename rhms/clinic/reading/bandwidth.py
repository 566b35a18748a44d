"""Says whether a filtered trace is still fit for diagnosis."""

_MIN_DIAGNOSTIC_LOW_PASS_HZ = 100


def is_diagnostic(low_pass_hz: float) -> bool:
    """Return whether a low-pass filter leaves a diagnostic trace. Zero means that there is no filter."""
    return not 0 < low_pass_hz < _MIN_DIAGNOSTIC_LOW_PASS_HZ
