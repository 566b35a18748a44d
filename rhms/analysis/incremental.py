"""Brings the findings of a study under way up to date, by analysing only what is new.

Where old and new findings meet, they can differ a little from those of the whole recording, which take their
place once nothing more arrives.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhms.analysis import spans
from rhms.analysis.analyser import analyse, limit_to_one_thread, run_detectors
from rhms.analysis.beats.detection import DetectionMethod, ProgressCallback
from rhms.analysis.findings import Findings
from rhms.analysis.network import SHIPPED_MODELS
from rhms.analysis.spans import Span
from rhms.record import Signal

MIN_NEW_SIGNAL_S = 0.5
"""Less new signal than this is not analysed."""

# The findings that lie this near to new signal are made again.
_REANALYSED_MARGIN_S = 30.0
# The detectors see this much more signal on either side of what is made again.
_CONTEXT_S = 120.0
# If more of the recording than this would be read, all of it is analysed afresh.
_MAX_REANALYSED_SHARE = 0.5


def unanalysed_spans(findings: Findings, signal: Signal) -> list[Span]:
    """Return the spans that have been recorded but not analysed."""
    if signal.recorded_s - findings.analysed_s < MIN_NEW_SIGNAL_S:
        return []
    return spans.subtract(signal.spans_s, findings.analysed_spans_s)


def extend_findings(findings: Findings, signal: Signal, progress: ProgressCallback | None = None) -> Findings:
    """Return the findings with those of the signal's new parts added."""
    new_s = unanalysed_spans(findings, signal)
    if not new_s:
        return findings
    widened_s = [(start_s - _REANALYSED_MARGIN_S, end_s + _REANALYSED_MARGIN_S) for start_s, end_s in new_s]
    parts_s = spans.union(widened_s, 2 * _CONTEXT_S)

    leads = list(signal.stored)
    seconds_to_read = spans.total_s(parts_s) + 2 * _CONTEXT_S
    if leads != list(findings.leads) or seconds_to_read > _MAX_REANALYSED_SHARE * signal.recorded_s:
        return analyse(signal, progress=progress)

    def report_progress(parts_done: int, share_of_part: float) -> None:
        if progress:
            progress((parts_done + share_of_part) / len(parts_s))

    for parts_done, (start_s, end_s) in enumerate(parts_s):
        part = signal.between(start_s - _CONTEXT_S, end_s + _CONTEXT_S)
        part_progress = partial(report_progress, parts_done)
        with limit_to_one_thread():
            new = run_detectors(
                part, leads, DetectionMethod.DEFAULT, SHIPPED_MODELS, part_progress, findings.template_windows
            )
        span = (_move_between_beats(findings, start_s), _move_between_beats(findings, end_s))
        findings = _splice(findings, new, span)
    return findings


def _move_between_beats(findings: Findings, time_s: float) -> float:
    """Move a time midway between the beats around it. A splice on a beat could count it twice, or never."""
    next_beat = int(findings.beats_s.searchsorted(time_s))
    neighbours_s = findings.beats_s[max(next_beat - 1, 0) : next_beat + 1]
    if len(neighbours_s) == 2 and np.ptp(neighbours_s) < _REANALYSED_MARGIN_S / 2:
        return float(neighbours_s.mean())
    return time_s


def _splice(old: Findings, new: Findings, span: Span) -> Findings:
    """Return the old findings with the new ones in their place within the span."""

    def splice_spans(old_s: Sequence[Span], new_s: Sequence[Span]) -> list[Span]:
        return spans.union([*spans.subtract(old_s, [span]), *spans.intersection(new_s, [span])])

    splice_beats = partial(
        _splice_rows, spans.slice_within(old.beats_s, span), spans.slice_within(new.beats_s, span)
    )
    splice_st = partial(
        _splice_rows, spans.slice_within(old.st_times_s, span), spans.slice_within(new.st_times_s, span)
    )
    return replace(
        old,
        beats_s=splice_beats(old.beats_s, new.beats_s),
        labels=splice_beats(old.labels, new.labels),
        template_numbers=splice_beats(old.template_numbers, new.template_numbers),
        st_times_s=splice_st(old.st_times_s, new.st_times_s),
        st_uv=splice_st(old.st_uv, new.st_uv),
        readable_s=splice_spans(old.readable_s, new.readable_s),
        unreadable_by_cause_s={
            cause: splice_spans(old.unreadable_by_cause_s[cause], new.unreadable_by_cause_s[cause])
            for cause in old.unreadable_by_cause_s
        },
        af_episodes_s=splice_spans(old.af_episodes_s, new.af_episodes_s),
        possible_vf_s=splice_spans(old.possible_vf_s, new.possible_vf_s),
        template_windows=new.template_windows,
    )


def _splice_rows(old_rows: slice, new_rows: slice, old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([old[: old_rows.start], new[new_rows], old[old_rows.stop :]])
