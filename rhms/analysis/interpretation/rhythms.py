"""Statements on rate and rhythm."""

from collections.abc import Iterator

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import Findings
from rhms.analysis.interpretation.terms import Evidence, Severity, Statement, counted, duration, signed
from rhms.analysis.spans import Span
from rhms.analysis.unreadable import PAUSE_S, Fault
from rhms.record import Floats
from rhms.record.samples import true_runs

SLOW_BPM, FAST_BPM = 60, 100
UNEVEN = 0.16
"""By how much of their mean the intervals of a regular rhythm may differ."""

_CRITICAL_BPM, _CRITICAL_CHILD_BPM = (40, 150), (40, 220)
_COMMON_BPM = (45, 125)
_CRITICAL_STRETCH_BPM = (30, 180)
_STRETCH_BEATS = 16
_SNAPSHOT_S = 60
_VT_BPM, _WIDE_TACHYCARDIA_BPM = 100, 120
_LONG_RR_S = 2.0
_FREQUENT = 0.1


def statements(case: Evidence) -> Iterator[Statement]:
    findings = case.findings
    if findings.fibrillation_s:
        start_s, end_s = spans.longest(findings.fibrillation_s)
        evidence = f"A large, fast oscillation for {duration(end_s - start_s)}; movement can look the same"
        yield Statement("Possible ventricular flutter or fibrillation", evidence, Severity.CRITICAL, start_s)
    if (rate := findings.heart_rate_bpm) is None:
        evidence = f"{counted(len(findings.beats_s), 'beat')} found; a rate needs three in a row"
        yield Statement("Rate and rhythm not assessable", evidence, Severity.DOUBTFUL)
    else:
        if not case.is_in_af:
            yield _underlying(case, round(rate))
        yield from _fibrillation(case, round(rate))
        yield from _rate(case, round(rate))
    yield from _pauses(case)
    yield from _runs(findings)
    yield from _ectopy(findings)


def unevenness(findings: Findings) -> float | None:
    """How far normal beats' intervals differ within a breath or two, as a share of their length."""
    is_normal = np.isin(findings.labels, ("N", "Q"))
    rr_s = findings.rr_s[1:][is_normal[1:] & is_normal[:-1]]
    rr_s = rr_s[~np.isnan(rr_s)]
    if len(rr_s) < 2:
        return None
    parts = rr_s[: len(rr_s) // 10 * 10].reshape(-1, 10) if len(rr_s) >= 20 else rr_s[None]
    return float(np.median(np.ptp(parts, axis=1) / parts.mean(axis=1)))


def _underlying(case: Evidence, rate: int) -> Statement:
    findings, measures, at_rate = case.findings, case.measures, f"{rate} /min"
    is_adult = not case.subject.is_child
    severity = (
        Severity.ABNORMAL
        if is_adult and not _COMMON_BPM[0] <= rate <= _COMMON_BPM[1]
        else Severity.BORDERLINE
    )
    if case.is_paced:
        evidence = (
            f"{at_rate}; a spike starts {findings.count('Q'):,} of {counted(len(findings.labels), 'beat')}"
        )
        return Statement("Ventricular paced rhythm", evidence, Severity.ABNORMAL)
    if case.is_wide and measures.pr_ms is None and rate > FAST_BPM:
        evidence = f"{at_rate}, QRS {measures.qrs_ms} ms, and no P wave before it: it may be ventricular"
        return Statement(
            "Wide-complex tachycardia",
            evidence,
            Severity.CRITICAL if rate >= _WIDE_TACHYCARDIA_BPM else Severity.ABNORMAL,
        )
    if measures.qrs_ms is None:
        return Statement(
            "Rhythm not determined",
            f"{at_rate}; too few like beats to measure their waves",
            Severity.DOUBTFUL,
        )
    if is_adult and rate > _CRITICAL_BPM[1]:
        name = "Wide-complex tachycardia" if case.is_wide else "Narrow-complex tachycardia"
        return Statement(
            name,
            f"{at_rate}, QRS {measures.qrs_ms} ms; P waves cannot be told from T waves at this rate",
            Severity.CRITICAL,
        )
    if measures.pr_ms is None:
        name = (
            "Narrow-complex tachycardia"
            if is_adult and rate > FAST_BPM and not case.is_wide
            else "Rhythm not determined"
        )
        return Statement(
            name,
            f"{at_rate}; no P wave keeps step with the QRS",
            severity if rate > FAST_BPM else Severity.BORDERLINE,
        )
    if measures.p_axis_deg is not None and -150 < measures.p_axis_deg < -30:
        return Statement(
            "Ectopic atrial rhythm", f"{at_rate}; P axis {signed(measures.p_axis_deg)}°", Severity.BORDERLINE
        )
    evidence = f"{at_rate}; a P wave before the QRS of the median beat"
    if is_adult and not SLOW_BPM <= rate <= FAST_BPM:
        return Statement("Sinus bradycardia" if rate < SLOW_BPM else "Sinus tachycardia", evidence, severity)
    if (uneven := unevenness(findings) or 0) > UNEVEN:
        return Statement(
            "Sinus rhythm with sinus arrhythmia", f"{evidence}; RR varies by {uneven:.0%}", Severity.NORMAL
        )
    return Statement("Sinus rhythm", evidence, Severity.NORMAL)


def _fibrillation(case: Evidence, rate: int) -> Iterator[Statement]:
    findings = case.findings
    if not findings.af_episodes_s:
        return
    rr_s = findings.rr_s[spans.within(findings.beats_s, findings.af_episodes_s) & ~np.isnan(findings.rr_s)]
    evidence = []
    if len(rr_s):
        shortest_s, longest_s = np.percentile(rr_s, (5, 95))
        rate = round(60 / rr_s.mean())
        evidence.append(f"{rate} /min, RR from {shortest_s:.2f} to {longest_s:.2f} s")
    if case.is_in_af and case.measures.pr_ms is None:
        evidence.append("no steady P wave")
    start_s, end_s = spans.longest(findings.af_episodes_s)
    text, burden = "Atrial fibrillation", findings.af_burden or 0
    if rate > FAST_BPM and not case.subject.is_child:
        text += " with a fast ventricular response"
    if burden < 0.995:
        count = len(spans.joined(findings.af_episodes_s, across_s=20))
        text += f", {f'{burden:.0%}' if burden >= 0.01 else 'under 1%'} of the time"
        evidence.append(f"{counted(count, 'episode')}, the longest unbroken {duration(end_s - start_s)}")
    yield Statement(text, "; ".join(evidence), Severity.ABNORMAL, start_s)


def _rate(case: Evidence, rate: int) -> Iterator[Statement]:
    findings = case.findings
    lowest, highest = _CRITICAL_CHILD_BPM if case.subject.is_child else _CRITICAL_BPM
    if rate < lowest:
        yield Statement("Very slow heart rate", f"{rate} /min; the limit is {lowest}", Severity.CRITICAL)
    elif rate > highest:
        yield Statement("Very fast heart rate", f"{rate} /min; the limit is {highest}", Severity.CRITICAL)
    if len(findings.beats_s) <= _STRETCH_BEATS or spans.total_s(findings.readable_s) <= _SNAPSHOT_S:
        return
    rates = 60 * _STRETCH_BEATS / np.convolve(findings.rr_s, np.ones(_STRETCH_BEATS), "valid")
    if np.isnan(rates).all():
        return
    for text, at, is_beyond, is_critical in (
        (
            "Stretch of very slow rate",
            np.nanargmin(rates),
            np.nanmin(rates) < lowest <= rate,
            np.nanmin(rates) < _CRITICAL_STRETCH_BPM[0],
        ),
        (
            "Stretch of very fast rate",
            np.nanargmax(rates),
            np.nanmax(rates) > highest >= rate,
            np.nanmax(rates) > _CRITICAL_STRETCH_BPM[1],
        ),
    ):
        if is_beyond:
            severity = Severity.CRITICAL if is_critical else Severity.BORDERLINE
            yield Statement(
                text,
                f"{rates[at]:.0f} /min over {_STRETCH_BEATS} beats",
                severity,
                float(findings.beats_s[at]),
            )


def _pauses(case: Evidence) -> Iterator[Statement]:
    findings = case.findings
    if findings.pauses_s:
        start_s, end_s = spans.longest(findings.pauses_s)
        count = counted(len(findings.pauses_s), "time")
        evidence = f"No beat for over {PAUSE_S:g} s, {count}; a loose electrode can look the same"
        yield Statement(f"Pause of {duration(end_s - start_s)}", evidence, Severity.CRITICAL, start_s)
    elif stops := _stops(findings):
        start_s, end_s = spans.longest(stops)
        evidence = "The trace goes flat straight after a beat; an electrode that comes off can look the same"
        yield Statement(
            f"Possible pause of {duration(end_s - start_s)}", evidence, Severity.CRITICAL, start_s
        )
    elif findings.heart_rate_bpm and not case.is_in_af:
        at, usual_s = int(np.nanargmax(findings.rr_s)), float(np.nanmedian(findings.rr_s))
        if (longest_s := float(findings.rr_s[at])) > max(_LONG_RR_S, 1.6 * usual_s):
            evidence = f"The usual RR is {usual_s:.2f} s"
            yield Statement(
                f"Long RR of {duration(longest_s)}",
                evidence,
                Severity.BORDERLINE,
                float(findings.beats_s[at - 1]),
            )


def _stops(findings: Findings) -> list[Span]:
    """From beat to beat, the flat stretches that follow clean ECG. An electrode mostly leaves noise first."""
    stops, beats_s = [], findings.beats_s
    for start_s, end_s in findings.faults_s[Fault.FLAT]:
        after = int(beats_s.searchsorted(start_s))
        if (
            after
            and start_s - beats_s[after - 1] <= PAUSE_S
            and spans.within(np.array([start_s - 0.05]), findings.readable_s).item()
        ):
            resumes = after < len(beats_s) and beats_s[after] - end_s <= PAUSE_S
            stops.append((float(beats_s[after - 1]), float(beats_s[after]) if resumes else end_s))
    return stops


def _runs_of(findings: Findings, label: str) -> list[Floats]:
    """The times of each run of two or more such beats."""
    is_one = findings.labels == label
    follows = is_one[1:] & is_one[:-1] & ~np.isnan(findings.rr_s[1:])
    return [findings.beats_s[first : stop + 1] for first, stop in true_runs(follows)]


def _runs(findings: Findings) -> Iterator[Statement]:
    def rate(run: Floats) -> int:
        return round(60 / float(np.diff(run).mean()))

    ventricular, atrial = ([run for run in _runs_of(findings, label) if len(run) >= 3] for label in "VS")
    for runs, text, severity in (
        (
            [run for run in ventricular if rate(run) > _VT_BPM],
            "Run of ventricular tachycardia",
            Severity.CRITICAL,
        ),
        (
            [run for run in ventricular if rate(run) <= _VT_BPM],
            "Run of slow ventricular beats",
            Severity.ABNORMAL,
        ),
        ([run for run in atrial if rate(run) > FAST_BPM], "Supraventricular run", Severity.BORDERLINE),
    ):
        if runs:
            longest = max(runs, key=len)
            evidence = f"{len(longest):,} beats at {rate(longest)} /min"
            evidence += f", the longest of {len(runs):,} runs" if len(runs) > 1 else ""
            yield Statement(text, evidence, severity, float(longest[0]))


def _ectopy(findings: Findings) -> Iterator[Statement]:
    for label, name in (
        ("V", "ventricular ectopic beat"),
        ("S", "supraventricular ectopic beat"),
        ("F", "fusion beat"),
        ("Q", "paced beat"),
    ):
        count, total = findings.count(label), len(findings.labels)
        if not count or (label == "Q" and 2 * count > total):
            continue
        evidence = f"{count:,} of {counted(total, 'beat')}"
        if label == "V" and (couplets := sum(len(run) == 2 for run in _runs_of(findings, label))):
            evidence += f", with {counted(couplets, 'couplet')}"
        is_frequent = label in "VS" and count >= max(2, _FREQUENT * total)
        text = ("Frequent " * is_frequent + name + "s" * (count > 1)).capitalize()
        severity = (
            Severity.ABNORMAL if label == "Q" or (label == "V" and is_frequent) else Severity.BORDERLINE
        )
        yield Statement(text, evidence, severity, float(findings.beats_s[findings.labels == label][0]))
