"""Statements on the recording itself, and on the limits that were applied to it."""

from collections.abc import Iterator

import numpy as np

from rhms.analysis import spans
from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.terms import ADULT_YEARS, Evidence, Severity, Statement, duration, signed
from rhms.analysis.signal.unreadable import UnreadableCause
from rhms.record.leads import CHEST_LEADS

_FAULTS = {
    UnreadableCause.MISSING: (
        StatementCode.MISSING_SIGNAL,
        "Missing signal",
        "Invalid samples, or a calibration pulse",
        Severity.NOTE,
    ),
    UnreadableCause.SPARSE: (
        StatementCode.TOO_FEW_SAMPLES,
        "Too few samples",
        "A piece under a second long, or under 50 samples a second",
        Severity.NOTE,
    ),
    UnreadableCause.FLAT: (
        StatementCode.FLAT_SIGNAL,
        "Flat signal",
        "An electrode off, or asystole",
        Severity.DOUBTFUL,
    ),
    UnreadableCause.SATURATED: (
        StatementCode.SATURATED_SIGNAL,
        "Saturated signal",
        "The amplifier is at its limit",
        Severity.NOTE,
    ),
    UnreadableCause.NOISY: (
        StatementCode.NOISY_SIGNAL,
        "Unreadable signal",
        "No distinct QRS complexes: noise, or a very fast rhythm",
        Severity.NOTE,
    ),
}
# Long enough to hide an arrhythmia that matters.
_LONG_NOISE_S = 4.0
_MUCH = 0.25
_STILL_UV = 50
# Without and with chest leads.
_TINY_UV = (150, 350)


def statements(case: Evidence) -> Iterator[Statement]:
    findings = case.findings
    is_much = spans.total_s(findings.unreadable_s) > _MUCH * spans.total_s(findings.readable_s)
    for fault, (code, name, evidence, severity) in _FAULTS.items():
        if found := findings.faults_s[fault]:
            start_s, end_s = spans.longest(found)
            weight = Severity.DOUBTFUL if end_s - start_s >= _LONG_NOISE_S or is_much else severity
            yield Statement(
                code,
                f"{name} for {duration(spans.total_s(found))}",
                f"{evidence}; left out of the analysis",
                weight,
                start_s,
            )
    if findings.heart_rate_bpm is None:
        return
    if bad := [lead for lead in findings.leads if lead not in findings.usable_leads]:
        yield Statement(
            StatementCode.LEADS_NOT_USED,
            f"Not used: {', '.join(bad)}",
            "Flat or noisy at most beats",
            Severity.DOUBTFUL,
        )
    if case.form:
        has_chest = len(case.form.leads.keys() & CHEST_LEADS) >= 3
        if (size_uv := max(np.ptp(lead) for lead in case.form.leads.values())) < _TINY_UV[has_chest]:
            evidence = (
                f"At most {size_uv / 1000:.2f} mV: they may be P waves with no QRS, or wrongly calibrated"
            )
            yield Statement(
                StatementCode.VERY_SMALL_COMPLEXES,
                "Very small complexes",
                evidence,
                Severity.CRITICAL if has_chest else Severity.DOUBTFUL,
            )
    if case.subject.is_child:
        evidence = f"Under {ADULT_YEARS} years, rate, intervals, axis and ST are measured but not judged"
        yield Statement(StatementCode.CHILD, "Child: adult limits not applied", evidence, Severity.NOTE)
    elif case.subject.age_years is None:
        yield Statement(
            StatementCode.AGE_UNKNOWN,
            "Age unknown: adult limits applied",
            "The record gives no age or birth date",
            Severity.NOTE,
        )


def reversal(case: Evidence) -> Statement | None:
    """Left arm with left leg is not looked for: it leaves an ECG that could be anyone's."""
    form, measures, edges = case.form, case.measures, case.findings.boundaries
    if form is None or not form.has_limbs or case.is_paced:
        return None
    qrs = slice(edges.qrs_onset_ms, edges.qrs_end_ms)
    sizes = {lead: float(np.ptp(form.leads[lead])) for lead in ("I", "II", "III")}
    if min(sizes.values()) < _STILL_UV < max(sizes.values()) / 6:
        evidence = (
            f"Lead {min(sizes, key=sizes.__getitem__)} is almost a flat line, as it is between the two legs"
        )
        return Statement(
            StatementCode.ARM_RIGHT_LEG_REVERSAL,
            "Suspected reversal of an arm electrode and the right leg",
            evidence,
            Severity.DOUBTFUL,
        )
    p_axis, qrs_axis = measures.p_axis_deg, measures.qrs_axis_deg
    if qrs_axis is None:
        return None
    axes = f"QRS axis {signed(qrs_axis)}°" + (f", P axis {signed(p_axis)}°" if p_axis is not None else "")
    if p_axis is not None and -165 < p_axis < -45 and (qrs_axis < -45 or qrs_axis > 150):
        return Statement(
            StatementCode.RIGHT_ARM_LEFT_LEG_REVERSAL,
            "Suspected reversal of the right arm and left leg electrodes",
            f"{axes}: II is upside down",
            Severity.DOUBTFUL,
        )
    # Lead I and V6 both look from the left, and so look alike.
    likeness = (
        float(np.corrcoef(form.leads["I"][qrs], form.leads["V6"][qrs])[0, 1]) if "V6" in form.leads else None
    )
    is_inverted = abs(qrs_axis) > 90 and (abs(p_axis) > 95 if p_axis is not None else (likeness or 0) < -0.6)
    if is_inverted:
        other = "" if (likeness or 0) < 0 else "; dextrocardia looks the same"
        return Statement(
            StatementCode.ARM_REVERSAL,
            "Suspected reversal of the arm electrodes",
            f"{axes}: I is upside down{other}",
            Severity.DOUBTFUL,
        )
    return None
