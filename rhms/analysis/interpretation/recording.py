"""Makes the statements on the quality of the recording, and on the limits that were applied to it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import Findings
from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.formatting import format_duration
from rhms.analysis.interpretation.measured_ecg import ADULT_YEARS, MeasuredEcg, PatientContext
from rhms.analysis.interpretation.statement import Severity, Statement
from rhms.analysis.morphology.measures import MedianWaveform
from rhms.analysis.signal.unreadable import UnreadableCause
from rhms.record.leads import CHEST_LEADS


class _UnreadableWording(NamedTuple):
    code: StatementCode
    name: str
    explanation: str


_UNREADABLE_WORDINGS = {
    UnreadableCause.MISSING: _UnreadableWording(
        StatementCode.MISSING_SIGNAL, "Missing signal", "Invalid samples, or a calibration pulse"
    ),
    UnreadableCause.SPARSE: _UnreadableWording(
        StatementCode.TOO_FEW_SAMPLES,
        "Too few samples",
        "A piece under a second long, or under 50 samples a second",
    ),
    UnreadableCause.FLAT: _UnreadableWording(
        StatementCode.FLAT_SIGNAL, "Flat signal", "An electrode off, or asystole"
    ),
    UnreadableCause.SATURATED: _UnreadableWording(
        StatementCode.SATURATED_SIGNAL, "Saturated signal", "The amplifier is at its limit"
    ),
    UnreadableCause.NOISY: _UnreadableWording(
        StatementCode.NOISY_SIGNAL,
        "Unreadable signal",
        "No distinct QRS complexes: noise, or a very fast rhythm",
    ),
}

# An unreadable stretch of this length can hide an arrhythmia that matters.
_LONG_UNREADABLE_S = 4.0
_MAX_UNREADABLE_TO_READABLE_RATIO = 0.25

# Complexes are very small below these sizes. The second limit holds with at least three chest leads.
_VERY_SMALL_UV = 150
_VERY_SMALL_WITH_CHEST_LEADS_UV = 350
_MIN_CHEST_LEADS = 3


def statements(ecg: MeasuredEcg) -> Iterator[Statement]:
    findings = ecg.findings
    yield from _unreadable_signal(findings)
    if findings.heart_rate_bpm is None:
        return
    if unused_leads := [lead for lead in findings.leads if lead not in findings.usable_leads]:
        text = f"Not used: {', '.join(unused_leads)}"
        yield Statement(StatementCode.LEADS_NOT_USED, text, "Flat or noisy at most beats", Severity.DOUBTFUL)
    if ecg.median:
        yield from _very_small_complexes(ecg.median)
    yield from _applied_limits(ecg.patient)


def _unreadable_signal(findings: Findings) -> Iterator[Statement]:
    tolerated_s = _MAX_UNREADABLE_TO_READABLE_RATIO * spans.total_s(findings.readable_s)
    is_much_unreadable = spans.total_s(findings.unreadable_s) > tolerated_s
    for cause, wording in _UNREADABLE_WORDINGS.items():
        cause_s = findings.unreadable_by_cause_s[cause]
        if not cause_s:
            continue
        start_s, end_s = spans.longest(cause_s)
        is_long = end_s - start_s >= _LONG_UNREADABLE_S
        # A flat line may be asystole, however short it is.
        is_doubtful = is_long or is_much_unreadable or cause is UnreadableCause.FLAT
        yield Statement(
            wording.code,
            f"{wording.name} for {format_duration(spans.total_s(cause_s))}",
            f"{wording.explanation}; left out of the analysis",
            Severity.DOUBTFUL if is_doubtful else Severity.NOTE,
            start_s,
        )


def _very_small_complexes(median: MedianWaveform) -> Iterator[Statement]:
    has_chest_leads = len(median.leads.keys() & CHEST_LEADS) >= _MIN_CHEST_LEADS
    limit_uv = _VERY_SMALL_WITH_CHEST_LEADS_UV if has_chest_leads else _VERY_SMALL_UV
    largest_uv = max(np.ptp(lead_uv) for lead_uv in median.leads.values())
    if largest_uv < limit_uv:
        evidence = (
            f"At most {largest_uv / 1000:.2f} mV: they may be P waves with no QRS, or wrongly calibrated"
        )
        severity = Severity.CRITICAL if has_chest_leads else Severity.DOUBTFUL
        yield Statement(StatementCode.VERY_SMALL_COMPLEXES, "Very small complexes", evidence, severity)


def _applied_limits(patient: PatientContext) -> Iterator[Statement]:
    if patient.is_child:
        evidence = f"Under {ADULT_YEARS} years, rate, intervals, axis and ST are measured but not judged"
        yield Statement(StatementCode.CHILD, "Child: adult limits not applied", evidence, Severity.NOTE)
    elif patient.age_years is None:
        evidence = "The record gives no age or birth date"
        yield Statement(
            StatementCode.AGE_UNKNOWN, "Age unknown: adult limits applied", evidence, Severity.NOTE
        )
