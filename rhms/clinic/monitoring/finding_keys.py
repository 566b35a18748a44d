"""Makes the stored keys by which an alarm recognises a finding that it has raised before.

A key comes from a statement's code, and never from its text. So a statement can be reworded or translated,
and an alarm that was acknowledged or silenced stays so.
"""

from rhms.analysis.interpretation import Statement, StatementCode

# The registers of version 1 hold these keys, so they must never change. Any other finding's key is its code.
_VERSION_1_KEYS = {
    StatementCode.POSSIBLE_VF: "Possible ventricular flutter or fibrillation",
    StatementCode.WIDE_COMPLEX_TACHYCARDIA: "Wide-complex tachycardia",
    StatementCode.NARROW_COMPLEX_TACHYCARDIA: "Narrow-complex tachycardia",
    StatementCode.VERY_SLOW_RATE: "Very slow heart rate",
    StatementCode.VERY_FAST_RATE: "Very fast heart rate",
    StatementCode.VERY_SLOW_STRETCH: "Stretch of very slow rate",
    StatementCode.VERY_FAST_STRETCH: "Stretch of very fast rate",
    StatementCode.VT_RUN: "Run of ventricular tachycardia",
    StatementCode.PAUSE: "Pause",
    StatementCode.POSSIBLE_PAUSE: "Possible pause",
    StatementCode.VERY_LONG_QTC: "Very long QTc",
    StatementCode.ST_ELEVATION: "ST elevation",
    StatementCode.VERY_SMALL_COMPLEXES: "Very small complexes",
}
_MAX_DURATION_WITH_DECIMAL_S = 9.95  # From here on, a duration would round to 10.0 s.
_MAX_DURATION_IN_SECONDS_S = 120


def finding_key(statement: Statement) -> str:
    """Return the key that a finding shares with its repeats. In other leads, it is another finding."""
    key = _VERSION_1_KEYS.get(statement.code, statement.code.value)
    if statement.leads:
        return f"{key} in {', '.join(statement.leads)}"
    return key


def occurrence_key(statement: Statement) -> str:
    """Return the key of one occurrence within a study. A pause that has grown longer is a new occurrence."""
    key = finding_key(statement)
    if statement.duration_s is not None:
        key = f"{key} of {_rounded_duration(statement.duration_s)}"
    return f"{key} (unconfirmed)"


def _rounded_duration(duration_s: float) -> str:
    """Spell a duration as the stored keys do. This is kept apart from the wording on screen."""
    if duration_s < _MAX_DURATION_WITH_DECIMAL_S:
        return f"{duration_s:.1f} s"
    if duration_s < _MAX_DURATION_IN_SECONDS_S:
        return f"{duration_s:.0f} s"
    hours, minutes = divmod(round(duration_s / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
