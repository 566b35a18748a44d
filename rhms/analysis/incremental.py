"""Brings the findings of a study under way up to date, by analysing only what is new.

Near a seam they can differ a little from those of the whole, which take their place once the study is quiet.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rhms.analysis import spans
from rhms.analysis.analyser import analyse, detect, one_thread
from rhms.analysis.beats.detection import Method, Progress
from rhms.analysis.findings import Findings
from rhms.analysis.network import SHIPPED
from rhms.analysis.spans import Span
from rhms.record import Signal

LEAST_NEW_S = 0.5
# What lies this near to new data is judged again, having seen this much more around it.
_REDONE_S, _CONTEXT_S = 30.0, 120.0


def pending(findings: Findings, signal: Signal) -> list[Span]:
    """What has been recorded and not analysed."""
    new_s = spans.without(signal.spans_s, findings.covered_s)
    return new_s if signal.recorded_s - findings.analysed_s >= LEAST_NEW_S else []


def extended(findings: Findings, signal: Signal, progress: Progress | None = None) -> Findings:
    if not (new_s := pending(findings, signal)):
        return findings
    redone_s = spans.joined(((start - _REDONE_S, end + _REDONE_S) for start, end in new_s), 2 * _CONTEXT_S)
    leads = list(signal.stored)
    if leads != list(findings.leads) or spans.total_s(redone_s) + 2 * _CONTEXT_S > signal.recorded_s / 2:
        return analyse(signal, progress=progress)
    for number, (start_s, end_s) in enumerate(redone_s):

        def tell(done: float, number: int = number) -> None:
            if progress:
                progress((number + done) / len(redone_s))

        part = signal.between(start_s - _CONTEXT_S, end_s + _CONTEXT_S)
        with one_thread():
            fresh = detect(part, leads, Method.DEFAULT, SHIPPED, tell, findings.templates)
        findings = _spliced(
            findings, fresh, (_between_beats(findings, start_s), _between_beats(findings, end_s))
        )
    return findings


def _between_beats(findings: Findings, time_s: float) -> float:
    """A seam on a beat could count it twice, or not at all."""
    after = int(findings.beats_s.searchsorted(time_s))
    around_s = findings.beats_s[max(after - 1, 0) : after + 1]
    return float(around_s.mean()) if len(around_s) == 2 and np.ptp(around_s) < _REDONE_S / 2 else time_s


def _spliced(old: Findings, new: Findings, span: Span) -> Findings:
    def of_spans(earlier: Sequence[Span], later: Sequence[Span]) -> list[Span]:
        return spans.joined([*spans.without(earlier, [span]), *spans.without(later, spans.outside([span]))])

    def of_arrays(times: str, *names: str) -> dict[str, Any]:
        gone, come = (spans.members(getattr(each, times), span) for each in (old, new))
        pairs = {name: (getattr(old, name), getattr(new, name)) for name in (times, *names)}
        return {
            name: np.concatenate([a[: gone.start], b[come], a[gone.stop :]]) for name, (a, b) in pairs.items()
        }

    return replace(
        old,
        **of_arrays("beats_s", "labels", "families"),
        **of_arrays("st_s", "st_uv"),
        readable_s=of_spans(old.readable_s, new.readable_s),
        faults_s={fault: of_spans(old.faults_s[fault], new.faults_s[fault]) for fault in old.faults_s},
        af_episodes_s=of_spans(old.af_episodes_s, new.af_episodes_s),
        fibrillation_s=of_spans(old.fibrillation_s, new.fibrillation_s),
        templates=new.templates,
    )
