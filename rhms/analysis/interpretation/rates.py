"""Makes the statements on very slow and very fast rates, overall and in a short stretch."""

from collections.abc import Iterator

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import Findings
from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.measured_ecg import MeasuredEcg
from rhms.analysis.interpretation.statement import Severity, Statement
from rhms.record import Floats

# The normal rate of an adult lies between these.
BRADYCARDIA_BPM = 60
TACHYCARDIA_BPM = 100

# A mean rate beyond these is critical.
VERY_SLOW_BPM = 40
VERY_FAST_BPM = 150
_VERY_FAST_IN_CHILD_BPM = 220

# A stretch of this many beats is stated beyond the limits above, and is critical beyond its own.
_SLOW_STRETCH_BEATS = 4
_FAST_STRETCH_BEATS = 12
_CRITICAL_SLOW_STRETCH_BPM = 30
_CRITICAL_FAST_STRETCH_BPM = 180
# A rate that would be shown as the limit itself is not beyond it.
_ROUNDING_BPM = 0.5
# In a longer recording, sleep and exercise take healthy people past the limits.
_MAX_RESTING_RECORDING_S = 600


def statements(ecg: MeasuredEcg) -> Iterator[Statement]:
    findings = ecg.findings
    if findings.heart_rate_bpm is None:
        return
    rate_bpm = round(findings.heart_rate_bpm)
    very_fast_bpm = _VERY_FAST_IN_CHILD_BPM if ecg.patient.is_child else VERY_FAST_BPM
    is_very_slow = rate_bpm < VERY_SLOW_BPM
    is_very_fast = rate_bpm > very_fast_bpm

    if is_very_slow:
        evidence = f"{rate_bpm} bpm; the limit is {VERY_SLOW_BPM}"
        yield Statement(StatementCode.VERY_SLOW_RATE, "Very slow heart rate", evidence, Severity.CRITICAL)
    if is_very_fast:
        evidence = f"{rate_bpm} bpm; the limit is {very_fast_bpm}"
        yield Statement(StatementCode.VERY_FAST_RATE, "Very fast heart rate", evidence, Severity.CRITICAL)
    if not is_very_slow:
        yield from _slow_stretch(findings)
    if not is_very_fast:
        yield from _fast_stretch(findings, very_fast_bpm)


def _slow_stretch(findings: Findings) -> Iterator[Statement]:
    rates_bpm = _moving_rates_bpm(findings, _SLOW_STRETCH_BEATS)
    if not (rates_bpm < VERY_SLOW_BPM - _ROUNDING_BPM).any():
        return
    beat = int(np.nanargmin(rates_bpm))
    yield Statement(
        StatementCode.VERY_SLOW_STRETCH,
        "Stretch of very slow rate",
        f"{rates_bpm[beat]:.0f} bpm over {_SLOW_STRETCH_BEATS} beats",
        _stretch_severity(findings, is_critical=rates_bpm[beat] < _CRITICAL_SLOW_STRETCH_BPM),
        float(findings.beats_s[beat]),
    )


def _fast_stretch(findings: Findings, limit_bpm: int) -> Iterator[Statement]:
    rates_bpm = _moving_rates_bpm(findings, _FAST_STRETCH_BEATS)
    if not (rates_bpm > limit_bpm + _ROUNDING_BPM).any():
        return
    beat = int(np.nanargmax(rates_bpm))
    yield Statement(
        StatementCode.VERY_FAST_STRETCH,
        "Stretch of very fast rate",
        f"{rates_bpm[beat]:.0f} bpm over {_FAST_STRETCH_BEATS} beats",
        _stretch_severity(findings, is_critical=rates_bpm[beat] > _CRITICAL_FAST_STRETCH_BPM),
        float(findings.beats_s[beat]),
    )


def _moving_rates_bpm(findings: Findings, beat_count: int) -> Floats:
    """Return the rate over that many beats from each beat on, or NaN where an interval is unknown."""
    if len(findings.rr_s) <= beat_count:
        return np.empty(0)
    durations_s = np.convolve(findings.rr_s, np.ones(beat_count), "valid")
    return np.asarray(60 * beat_count / durations_s)


def _stretch_severity(findings: Findings, *, is_critical: bool) -> Severity:
    if is_critical:
        return Severity.CRITICAL
    if spans.total_s(findings.readable_s) > _MAX_RESTING_RECORDING_S:
        return Severity.BORDERLINE
    return Severity.ABNORMAL
