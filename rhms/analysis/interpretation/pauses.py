"""Statements on beats that are missing."""

from collections.abc import Iterator

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import Findings
from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.terms import Severity, Statement, counted, duration
from rhms.analysis.signal.unreadable import PAUSE_S, UnreadableCause
from rhms.analysis.spans import Span

_DROPPED = 1.7
_MOSTLY = 0.6


def statements(findings: Findings) -> Iterator[Statement]:
    certain, possible = findings.pauses_s, _hidden(findings)
    longest = spans.longest(certain + possible) if certain or possible else None
    if longest and longest in certain:
        evidence = (
            f"{counted(len(certain), 'pause')} of over {PAUSE_S:g} s; a loose electrode can look the same"
        )
        yield Statement(
            StatementCode.PAUSE,
            f"Pause of {duration(longest[1] - longest[0])}",
            evidence,
            Severity.CRITICAL,
            longest[0],
            longest[1] - longest[0],
        )
    elif longest:
        evidence = "No beat is seen, though the trace is flat or partly unreadable; it may be an electrode"
        yield Statement(
            StatementCode.POSSIBLE_PAUSE,
            f"Possible pause of {duration(longest[1] - longest[0])}",
            evidence,
            Severity.CRITICAL,
            longest[0],
            longest[1] - longest[0],
        )
    else:
        yield from _dropped(findings)


def _hidden(findings: Findings) -> list[Span]:
    """Long silences with a fault in them, but mostly clean or flat, that follow clean ECG.

    An electrode that comes off mostly leaves noise first.
    """
    beats_s = findings.beats_s
    ends_s = np.array([end_s for _, end_s in spans.joined([*findings.readable_s, *findings.unreadable_s])])
    lasts = np.flatnonzero(np.isnan(findings.following_s))
    starts_s = beats_s[lasts]
    stops_s = np.minimum(np.append(beats_s, np.inf)[lasts + 1], ends_s[ends_s.searchsorted(starts_s)])
    silences = {(a, b) for a, b in zip(starts_s.tolist(), stops_s.tolist(), strict=True) if b - a > PAUSE_S}
    seen = spans.joined([*findings.readable_s, *findings.faults_s[UnreadableCause.FLAT]])
    edges_s, found = np.ravel(seen), []
    for start_s, end_s in sorted(silences - set(findings.pauses_s)):
        first, last = edges_s.searchsorted((start_s, end_s), "right") // 2
        lengths_s = np.diff(np.clip(seen[first : last + 1], start_s, end_s)).ravel()
        is_flat_after_noise = (lengths_s[1:] > 2 * PAUSE_S).any()
        if lengths_s.sum() > max(PAUSE_S, _MOSTLY * (end_s - start_s)) and not is_flat_after_noise:
            found.append((start_s, end_s))
    return found


def _dropped(findings: Findings) -> Iterator[Statement]:
    """An interval of about twice its neighbours, which no ectopic beat or AF explains."""
    rr_s, is_conducted = findings.rr_s, np.isin(findings.labels, ("N", "S", "Q"))
    if len(rr_s) < 3:
        return
    # Where one neighbour is unknown, the next on the other side stands in: an early beat's interval is short.
    earlier, before, after, later = (
        np.pad(rr_s, 2, constant_values=np.nan)[shift:][: len(rr_s)] for shift in (0, 1, 3, 4)
    )
    beside_s = np.fmax(np.where(np.isnan(before), later, before), np.where(np.isnan(after), earlier, after))
    is_plain = np.convolve(is_conducted, [1, 1, 1], "same") >= np.convolve(
        np.ones(len(rr_s)), [1, 1, 1], "same"
    )
    is_dropped = (
        (rr_s >= _DROPPED * beside_s) & is_plain & ~spans.within(findings.beats_s, findings.af_episodes_s)
    )
    if count := np.count_nonzero(is_dropped):
        at = int(np.where(is_dropped, rr_s, 0).argmax())
        evidence = (
            f"RR {rr_s[at]:.2f} s beside {beside_s[at]:.2f} s: " + "AV block, a sinus pause, or a missed beat"
        )
        text = "Possible dropped beat" if count == 1 else f"{count:,} possible dropped beats"
        yield Statement(
            StatementCode.POSSIBLE_DROPPED_BEAT,
            text,
            evidence,
            Severity.ABNORMAL,
            float(findings.beats_s[at - 1]),
        )
