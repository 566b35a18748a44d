"""Makes the statements on beats that are missing: pauses and dropped beats."""

from collections.abc import Iterator

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import CONDUCTED_LABELS, Findings
from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.formatting import format_count, format_duration
from rhms.analysis.interpretation.measured_ecg import MeasuredEcg
from rhms.analysis.interpretation.statement import Severity, Statement
from rhms.analysis.signal.unreadable import PAUSE_S, UnreadableCause
from rhms.analysis.spans import Span
from rhms.record import Floats

# An interval that is this many times as long as its neighbours may hold a dropped beat.
_MIN_DROPPED_RR_RATIO = 1.7
# At least this share of a possible pause must be clean or flat, and not noise.
_MIN_VISIBLE_SHARE = 0.6
# An electrode that comes off mostly leaves noise first, and then a flat line that is longer than this.
_MAX_QUIET_AFTER_NOISE_S = 2 * PAUSE_S


def statements(ecg: MeasuredEcg) -> Iterator[Statement]:
    """State the longest pause or possible pause. Dropped beats are stated only if there is neither."""
    findings = ecg.findings
    pauses_s = findings.pauses_s + _possible_pauses(findings)
    if not pauses_s:
        yield from _dropped_beats(findings)
        return

    longest = spans.longest(pauses_s)
    start_s, end_s = longest
    length_s = end_s - start_s
    if longest in findings.pauses_s:
        code = StatementCode.PAUSE
        text = f"Pause of {format_duration(length_s)}"
        pauses = format_count(len(findings.pauses_s), "pause")
        evidence = f"{pauses} of over {PAUSE_S:g} s; a loose electrode can look the same"
    else:
        code = StatementCode.POSSIBLE_PAUSE
        text = f"Possible pause of {format_duration(length_s)}"
        evidence = "No beat is seen, though the trace is flat or partly unreadable; it may be an electrode"
    yield Statement(code, text, evidence, Severity.CRITICAL, time_s=start_s, duration_s=length_s)


def _possible_pauses(findings: Findings) -> list[Span]:
    """Return the long spans with no beat that follow clean ECG and hold a fault, but little noise."""
    visible_s = spans.union([*findings.readable_s, *findings.unreadable_by_cause_s[UnreadableCause.FLAT]])
    visible_edges_s = np.ravel(visible_s)
    pauses_s = []
    for start_s, end_s in sorted(_interrupted_silences(findings) - set(findings.pauses_s)):
        first, last = visible_edges_s.searchsorted((start_s, end_s), "right") // 2
        visible_parts_s = np.clip(visible_s[first : last + 1], start_s, end_s)
        lengths_s = np.diff(visible_parts_s).ravel()
        is_mostly_visible = lengths_s.sum() > max(PAUSE_S, _MIN_VISIBLE_SHARE * (end_s - start_s))
        looks_like_electrode_off = (lengths_s[1:] > _MAX_QUIET_AFTER_NOISE_S).any()
        if is_mostly_visible and not looks_like_electrode_off:
            pauses_s.append((start_s, end_s))
    return pauses_s


def _interrupted_silences(findings: Findings) -> set[Span]:
    """Return the long spans from the last beat of a readable stretch to the next beat, or to a gap."""
    last_beats = np.flatnonzero(np.isnan(findings.next_rr_s))
    starts_s = findings.beats_s[last_beats]
    next_beats_s = np.append(findings.beats_s, np.inf)[last_beats + 1]
    recording_ends_s = np.array([end_s for _, end_s in findings.analysed_spans_s])
    # A reader can mark a beat beyond what has been analysed, in a study that is still being recorded.
    next_gaps_s = recording_ends_s.take(recording_ends_s.searchsorted(starts_s), mode="clip")
    ends_s = np.minimum(next_beats_s, next_gaps_s)
    silences_s = zip(starts_s.tolist(), ends_s.tolist(), strict=True)
    return {(start_s, end_s) for start_s, end_s in silences_s if end_s - start_s > PAUSE_S}


def _dropped_beats(findings: Findings) -> Iterator[Statement]:
    """State the intervals of about twice their neighbours, which no PVC or AF explains."""
    rr_s = findings.rr_s
    if len(rr_s) < 3:
        return
    neighbour_rr_s = _longer_neighbour_s(rr_s)
    is_conducted = np.pad(np.isin(findings.labels, CONDUCTED_LABELS), 1, constant_values=True)
    is_among_conducted = is_conducted[:-2] & is_conducted[1:-1] & is_conducted[2:]
    is_in_af = spans.is_within(findings.beats_s, findings.af_episodes_s)
    is_dropped = (rr_s >= _MIN_DROPPED_RR_RATIO * neighbour_rr_s) & is_among_conducted & ~is_in_af
    count = np.count_nonzero(is_dropped)
    if not count:
        return

    longest = int(np.where(is_dropped, rr_s, 0).argmax())
    text = "Possible dropped beat" if count == 1 else f"{count:,} possible dropped beats"
    intervals = f"RR {rr_s[longest]:.2f} s beside {neighbour_rr_s[longest]:.2f} s"
    evidence = f"{intervals}: AV block, a sinus pause, or a missed beat"
    start_s = float(findings.beats_s[longest - 1])
    yield Statement(StatementCode.POSSIBLE_DROPPED_BEAT, text, evidence, Severity.ABNORMAL, start_s)


def _longer_neighbour_s(rr_s: Floats) -> Floats:
    """Return the longer of the two intervals beside each one.

    Where one of them is unknown, the second on the other side stands in, because the only known neighbour
    may be the short interval of a premature beat.
    """
    padded_s = np.pad(rr_s, 2, constant_values=np.nan)
    second_before_s = padded_s[:-4]
    before_s = padded_s[1:-3]
    after_s = padded_s[3:-1]
    second_after_s = padded_s[4:]
    before_s = np.where(np.isnan(before_s), second_after_s, before_s)
    after_s = np.where(np.isnan(after_s), second_before_s, after_s)
    return np.asarray(np.fmax(before_s, after_s))
