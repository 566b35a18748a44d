"""Statements on rate and rhythm."""

from collections.abc import Iterator

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import Findings
from rhms.analysis.interpretation import pauses
from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.terms import Evidence, Severity, Statement, counted, duration, signed
from rhms.record import Floats

SLOW_BPM, FAST_BPM = 60, 100
UNEVEN = 0.16
"""By how much of their mean the intervals of a regular rhythm may differ."""

_CRITICAL_BPM, _CRITICAL_CHILD_BPM = (40, 150), (40, 220)
_TOO_UNEVEN = 0.5
_COMMON_BPM = (45, 125)
_CRITICAL_STRETCH_BPM = (30, 180)
_SLOW_BEATS, _FAST_BEATS = 4, 12
_DAILY_LIFE_S = 600
_VT_BPM, _WIDE_TACHYCARDIA_BPM = 100, 120
_FREQUENT = 0.1


def statements(case: Evidence) -> Iterator[Statement]:
    findings = case.findings
    if findings.fibrillation_s:
        start_s, end_s = spans.longest(findings.fibrillation_s)
        evidence = f"A large, fast oscillation for {duration(end_s - start_s)}; movement can look the same"
        yield Statement(
            StatementCode.POSSIBLE_VF,
            "Possible ventricular flutter or fibrillation",
            evidence,
            Severity.CRITICAL,
            start_s,
        )
    if (rate := findings.heart_rate_bpm) is None:
        evidence = f"{counted(len(findings.beats_s), 'beat')} found; a rate needs three in a row"
        yield Statement(
            StatementCode.RHYTHM_NOT_ASSESSABLE, "Rate and rhythm not assessable", evidence, Severity.DOUBTFUL
        )
    else:
        if not case.is_in_af:
            yield _underlying(case, round(rate))
        yield from _fibrillation(case, round(rate))
    yield from pauses.statements(findings)
    if rate is not None:
        yield from _rate(case, round(rate))
    yield from _runs(findings)
    yield from _ectopy(findings)


def unevenness(findings: Findings) -> float | None:
    """How far normal beats' intervals differ within a breath or two, as a share of their length."""
    is_normal = np.isin(findings.labels, ("N", "Q")) & ~spans.within(findings.beats_s, findings.af_episodes_s)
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
        return Statement(
            StatementCode.VENTRICULAR_PACED_RHYTHM, "Ventricular paced rhythm", evidence, Severity.ABNORMAL
        )
    is_grave = rate >= _WIDE_TACHYCARDIA_BPM
    if case.is_wide and (is_grave or (measures.pr_ms is None and rate > FAST_BPM)):
        evidence = f"{at_rate}, QRS {measures.qrs_ms} ms: it may be ventricular"
        return Statement(
            StatementCode.WIDE_COMPLEX_TACHYCARDIA,
            "Wide-complex tachycardia",
            evidence,
            Severity.CRITICAL if is_grave else Severity.ABNORMAL,
        )
    if measures.qrs_ms is None:
        return Statement(
            StatementCode.RHYTHM_NOT_DETERMINED,
            "Rhythm not determined",
            f"{at_rate}; too few like beats to measure their waves",
            Severity.DOUBTFUL,
        )
    if is_adult and rate > _CRITICAL_BPM[1]:
        return Statement(
            StatementCode.NARROW_COMPLEX_TACHYCARDIA,
            "Narrow-complex tachycardia",
            f"{at_rate}, QRS {measures.qrs_ms} ms; P waves cannot be told from T waves at this rate",
            Severity.CRITICAL,
        )
    if measures.pr_ms is None:
        code, name = (
            (StatementCode.NARROW_COMPLEX_TACHYCARDIA, "Narrow-complex tachycardia")
            if is_adult and rate > FAST_BPM and not case.is_wide
            else (StatementCode.RHYTHM_NOT_DETERMINED, "Rhythm not determined")
        )
        return Statement(
            code,
            name,
            f"{at_rate}; no P wave keeps step with the QRS",
            severity if rate > FAST_BPM else Severity.BORDERLINE,
        )
    if measures.p_axis_deg is not None and -150 < measures.p_axis_deg < -30:
        return Statement(
            StatementCode.ECTOPIC_ATRIAL_RHYTHM,
            "Ectopic atrial rhythm",
            f"{at_rate}; P axis {signed(measures.p_axis_deg)}°",
            Severity.BORDERLINE,
        )
    evidence = f"{at_rate}; a P wave before the QRS of the median beat"
    if is_adult and not SLOW_BPM <= rate <= FAST_BPM:
        if rate < SLOW_BPM:
            return Statement(StatementCode.SINUS_BRADYCARDIA, "Sinus bradycardia", evidence, severity)
        return Statement(StatementCode.SINUS_TACHYCARDIA, "Sinus tachycardia", evidence, severity)
    if (uneven := unevenness(findings) or 0) > _TOO_UNEVEN:
        return Statement(
            StatementCode.IRREGULAR_WITH_P_WAVES,
            "Irregular rhythm with P waves",
            f"{evidence}; RR varies by {uneven:.0%}",
            Severity.BORDERLINE,
        )
    if uneven > UNEVEN:
        return Statement(
            StatementCode.SINUS_ARRHYTHMIA,
            "Sinus rhythm with sinus arrhythmia",
            f"{evidence}; RR varies by {uneven:.0%}",
            Severity.NORMAL,
        )
    return Statement(StatementCode.SINUS_RHYTHM, "Sinus rhythm", evidence, Severity.NORMAL)


def _fibrillation(case: Evidence, rate: int) -> Iterator[Statement]:
    findings = case.findings
    if not findings.af_episodes_s:
        return
    rr_s = findings.rr_s[spans.within(findings.beats_s, findings.af_episodes_s) & ~np.isnan(findings.rr_s)]
    evidence = []
    if len(rr_s):
        shortest_s, longest_s = np.percentile(rr_s, (5, 95))
        rate = round(60 / rr_s.mean())
        evidence.append(f"{rate} /min, RR mostly from {shortest_s:.2f} to {longest_s:.2f} s")
    if case.is_in_af:
        evidence.append("no steady P wave")
    start_s, end_s = spans.longest(findings.af_episodes_s)
    text, burden = "Atrial fibrillation", findings.af_burden or 0
    if rate > FAST_BPM and not case.subject.is_child:
        text += " with a fast ventricular response"
    if burden < 0.995:
        count = len(spans.joined(findings.af_episodes_s, across_s=20))
        text += f", {f'{burden:.0%}' if burden >= 0.01 else 'under 1%'} of the time"
        evidence.append(f"{counted(count, 'episode')}, the longest unbroken {duration(end_s - start_s)}")
    yield Statement(StatementCode.ATRIAL_FIBRILLATION, text, "; ".join(evidence), Severity.ABNORMAL, start_s)


def _rate(case: Evidence, rate: int) -> Iterator[Statement]:
    findings = case.findings
    lowest, highest = _CRITICAL_CHILD_BPM if case.subject.is_child else _CRITICAL_BPM
    if rate < lowest:
        yield Statement(
            StatementCode.VERY_SLOW_RATE,
            "Very slow heart rate",
            f"{rate} /min; the limit is {lowest}",
            Severity.CRITICAL,
        )
    elif rate > highest:
        yield Statement(
            StatementCode.VERY_FAST_RATE,
            "Very fast heart rate",
            f"{rate} /min; the limit is {highest}",
            Severity.CRITICAL,
        )
    is_long = spans.total_s(findings.readable_s) > _DAILY_LIFE_S
    for sign, code, text, count, limit, critical in (
        (
            -1,
            StatementCode.VERY_SLOW_STRETCH,
            "Stretch of very slow rate",
            _SLOW_BEATS,
            lowest,
            _CRITICAL_STRETCH_BPM[0],
        ),
        (
            1,
            StatementCode.VERY_FAST_STRETCH,
            "Stretch of very fast rate",
            _FAST_BEATS,
            highest,
            _CRITICAL_STRETCH_BPM[1],
        ),
    ):
        if len(findings.rr_s) <= count or sign * rate > sign * limit:
            continue
        rates = 60 * count / np.convolve(findings.rr_s, np.ones(count), "valid")
        at = int(np.nan_to_num(sign * rates, nan=-np.inf).argmax())
        if sign * rates[at] > sign * limit + 0.5:
            # Over hours, sleep and exercise take healthy people past these limits.
            mild = Severity.BORDERLINE if is_long else Severity.ABNORMAL
            severity = Severity.CRITICAL if sign * rates[at] > sign * critical else mild
            yield Statement(
                code, text, f"{rates[at]:.0f} /min over {count} beats", severity, float(findings.beats_s[at])
            )


def _runs(findings: Findings) -> Iterator[Statement]:
    def rate(run: Floats) -> int:
        return round(60 / float(np.diff(run).mean()))

    ventricular, atrial = ([run for run in findings.runs_s(label) if len(run) >= 3] for label in "VS")
    fast = [run for run in atrial if rate(run) > FAST_BPM]
    for runs, code, text, severity in (
        (
            [run for run in ventricular if rate(run) > _VT_BPM],
            StatementCode.VT_RUN,
            "Run of ventricular tachycardia",
            Severity.CRITICAL,
        ),
        (
            [run for run in ventricular if rate(run) <= _VT_BPM],
            StatementCode.SLOW_VENTRICULAR_RUN,
            "Run of slow ventricular beats",
            Severity.ABNORMAL,
        ),
        (
            fast,
            StatementCode.SUPRAVENTRICULAR_RUN,
            "Supraventricular run",
            Severity.ABNORMAL if any(rate(run) > _CRITICAL_BPM[1] for run in fast) else Severity.BORDERLINE,
        ),
    ):
        if runs:
            longest = max(runs, key=len)
            evidence = f"{len(longest):,} beats at {rate(longest)} /min"
            evidence += f", the longest of {len(runs):,} runs" if len(runs) > 1 else ""
            yield Statement(code, text, evidence, severity, float(longest[0]))


def _ectopy(findings: Findings) -> Iterator[Statement]:
    for label, code, name in (
        ("V", StatementCode.PVC, "ventricular ectopic beat"),
        ("S", StatementCode.PAC, "supraventricular ectopic beat"),
        ("F", StatementCode.FUSION_BEAT, "fusion beat"),
        ("Q", StatementCode.PACED_BEAT, "paced beat"),
    ):
        count, total = findings.count(label), len(findings.labels)
        if not count or (label == "Q" and 2 * count > total):
            continue
        evidence = f"{count:,} of {counted(total, 'beat')}"
        if label == "V" and (couplets := sum(len(run) == 2 for run in findings.runs_s(label))):
            evidence += f", with {counted(couplets, 'couplet')}"
        is_frequent = label in "VS" and count >= max(2, _FREQUENT * total)
        text = ("Frequent " * is_frequent + name + "s" * (count > 1)).capitalize()
        severity = (
            Severity.ABNORMAL if label == "Q" or (label == "V" and is_frequent) else Severity.BORDERLINE
        )
        yield Statement(code, text, evidence, severity, float(findings.beats_s[findings.labels == label][0]))
