"""Detections as people have corrected them. Their verdicts are annotations, so they outlive any analysis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhms.analysis.af import Span
from rhms.analysis.findings import Findings
from rhms.record import Annotation, Floats, changes

SAME_BEAT_S = 0.1


def corrected(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    """Without rejected beats and episodes, and with the beats that people have added."""
    verdicts = [mark for mark in annotations if mark.label in (changes.REJECTED_QRS, changes.REJECTED_AF)]
    added = np.unique([mark.time_s for mark in annotations if mark.label in changes.BEAT_LABELS])
    if not verdicts and not len(added):
        return findings
    rejected = np.sort([mark.time_s for mark in verdicts if mark.label == changes.REJECTED_QRS])
    kept = findings.beats_s[~_is_near(findings.beats_s, rejected)]
    added = added[np.diff(added, prepend=-np.inf) > SAME_BEAT_S]
    episodes = list(findings.af_episodes_s)
    for mark in verdicts:
        if mark.label == changes.REJECTED_AF and mark.end_s is not None:
            episodes = [part for episode in episodes for part in _outside(episode, mark.time_s, mark.end_s)]
    return replace(
        findings, beats_s=np.sort(np.append(kept, added[~_is_near(added, kept)])), af_episodes_s=episodes
    )


def is_accepted(episode: Span, annotations: Sequence[Annotation]) -> bool:
    return any(
        mark.label == changes.AF and mark.end_s is not None and not _outside(episode, mark.time_s, mark.end_s)
        for mark in annotations
    )


def _is_near(times_s: Floats, sorted_s: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
    return np.searchsorted(sorted_s, times_s - SAME_BEAT_S) < np.searchsorted(sorted_s, times_s + SAME_BEAT_S)


def _outside(span: Span, start_s: float, end_s: float) -> list[Span]:
    parts = ((span[0], min(span[1], start_s)), (max(span[0], end_s), span[1]))
    return [(first, last) for first, last in parts if last - first > 0.01]
