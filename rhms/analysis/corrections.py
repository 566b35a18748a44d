"""Findings as people have corrected them. Their verdicts are annotations, so they outlive any analysis."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import NO_FAMILY, Findings
from rhms.analysis.signal.resampling import Indices, Mask
from rhms.analysis.signal.unreadable import UnreadableCause
from rhms.analysis.spans import Span
from rhms.record import Annotation, Floats, Record, changes

SAME_BEAT_S = 0.1
_LEAST_REMNANT_S = 8.0
"""Another analysis moves an episode's ends a little, which must not bring back one that was rejected."""

_ONSETS = ("p_onset_ms", "p_end_ms", "qrs_onset_ms")
"""The boundaries that lie before their beat."""


def by_people(record: Record, annotations: Iterable[Annotation]) -> list[Annotation]:
    """A device's marks correct nothing. The SCP-ECG reader names a device that has no name "recorder"."""
    return [
        mark
        for mark in annotations
        if mark.editor or mark.author not in (None, "recorder", record.device.name)
    ]


def corrected(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    """With the beats, classes, episodes and wave boundaries that people have set."""
    if not any(mark.label in changes.CORRECTIONS for mark in annotations):
        return findings
    moved = _boundaries_ms(findings, annotations)
    for step in (_with_groups, _with_beats, _with_episodes, _with_noise):
        findings = step(findings, annotations)
    return replace(findings, moved_ms=moved, rejected_rates_s=spans_of(annotations, changes.REJECTED_RATE))


def corrected_by_people(findings: Findings, record: Record, annotations: Iterable[Annotation]) -> Findings:
    return corrected(findings, by_people(record, annotations))


def boundary_mark(findings: Findings, name: str, at_ms: float) -> Annotation:
    """A boundary of the median beat, as the interval between it and one of the beats that it was made from.

    So it keeps its meaning when a later analysis centres the beats differently, or misses that one.
    """
    room_s = np.nan_to_num(np.minimum(findings.rr_s, findings.following_s))
    is_typical = np.isin(findings.beats_s, findings.median_beats_s)
    beat_s = float(findings.beats_s[(room_s * (1 + is_typical)).argmax()])
    start_s, end_s = sorted((beat_s, beat_s + at_ms / 1000 - findings.centre_s))
    return Annotation(changes.BOUNDARY_LABELS[name], start_s, end_s)


def is_accepted(episode: Span, annotations: Sequence[Annotation]) -> bool:
    return not spans.without([episode], spans_of(annotations, changes.AF))


def _with_groups(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    """They add no beat, and a mark on a single beat goes over them."""
    if not (groups := [mark for mark in annotations if mark.beats]):
        return findings
    labels, kept = findings.labels.copy(), np.ones(len(findings.labels), bool)
    for mark in groups:
        index, is_known = nearest(changes.unpacked(mark), findings.beats_s)
        if mark.label == changes.REJECTED_BEATS:
            kept[index[is_known]] = False
        elif mark.label in changes.GROUP_LABELS.values():
            labels[index[is_known]] = mark.label[-1]
    return _keeping(replace(findings, labels=labels), kept)


def _keeping(findings: Findings, kept: Mask) -> Findings:
    if kept.all():  # Ten days have a million beats to copy.
        return findings
    return replace(
        findings,
        beats_s=findings.beats_s[kept],
        labels=findings.labels[kept],
        families=findings.families[kept],
    )


def _with_noise(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    """Noise in one lead hides nothing of the others."""
    on_all = [mark for mark in annotations if mark.lead is None or len(findings.leads) == 1]
    if not (marked := spans_of(on_all, changes.NOISE)):
        return findings
    noise = spans.without(marked, spans.outside(findings.readable_s))
    return replace(
        _keeping(findings, ~spans.within(findings.beats_s, noise)),
        readable_s=spans.without(findings.readable_s, noise),
        faults_s={
            **findings.faults_s,
            UnreadableCause.NOISY: spans.joined([*findings.faults_s[UnreadableCause.NOISY], *noise]),
        },
        af_episodes_s=spans.without(findings.af_episodes_s, noise),
        fibrillation_s=spans.without(findings.fibrillation_s, marked),
    )


def _with_beats(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    rejected_s = np.sort([mark.time_s for mark in annotations if mark.label == changes.REJECTED_QRS])
    if len(rejected_s):
        findings = _keeping(findings, ~nearest(findings.beats_s, rejected_s)[1])
    if not (marks := sorted(filter(changes.marks_a_beat, annotations), key=lambda mark: mark.time_s)):
        return findings
    beats_s, labels, families = findings.beats_s, findings.labels.copy(), findings.families
    has_class = np.array([mark.label != changes.QRS for mark in marks], bool)
    marked_s, classes = (
        np.array([mark.time_s for mark in marks]),
        np.array(["N" if mark.label == changes.QRS else mark.label[-1] for mark in marks], "U1"),
    )
    index, is_known = nearest(marked_s, beats_s)
    labels[index[is_known & has_class]] = classes[is_known & has_class]
    is_new = (
        ~is_known
        & (has_class | ~nearest(marked_s, rejected_s)[1])
        & (np.diff(marked_s, prepend=-np.inf) > SAME_BEAT_S)
    )
    places = np.searchsorted(beats_s, marked_s[is_new])
    return replace(
        findings,
        beats_s=np.insert(beats_s, places, marked_s[is_new]),
        labels=np.insert(labels, places, classes[is_new]),
        families=np.insert(families, places, NO_FAMILY),
    )


def _with_episodes(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    marked = spans.without(spans_of(annotations, changes.AF), spans.outside(findings.readable_s))
    rejected = spans_of(annotations, changes.REJECTED_AF)

    def stands(episode: Span) -> bool:
        left_s = sum(end_s - start_s for start_s, end_s in spans.without([episode], rejected))
        return left_s >= min(_LEAST_REMNANT_S, (episode[1] - episode[0]) / 4)

    left = filter(stands, findings.af_episodes_s) if rejected else findings.af_episodes_s
    return replace(findings, af_episodes_s=spans.without(spans.joined([*left, *marked]), rejected))


def _boundaries_ms(findings: Findings, annotations: Sequence[Annotation]) -> dict[str, int]:
    names = {label: name for name, label in changes.BOUNDARY_LABELS.items()}
    moved: dict[str, int] = {}
    if (beat := findings.whole_median) is None:
        return moved
    for mark in annotations:
        if (name := names.get(mark.label)) and mark.end_s is not None:
            edge_s, beat_s = (mark.time_s, mark.end_s) if name in _ONSETS else (mark.end_s, mark.time_s)
            (index,), (is_known,) = nearest(np.array([beat_s]), findings.beats_s)
            at_s = findings.centre_s + edge_s - (findings.beats_s[index] if is_known else beat_s)
            moved[name] = round(1000 * min(max(at_s, 0.001), beat.signal.end_s - 0.002))
    # Marks that were edited out of order describe no beat.
    edges = [moved[name] for name in changes.BOUNDARY_LABELS if name in moved]
    return moved if edges == sorted(set(edges)) else {}


def spans_of(annotations: Sequence[Annotation], label: str) -> list[Span]:
    return spans.joined(
        (mark.time_s, mark.end_s) for mark in annotations if mark.label == label and mark.end_s is not None
    )


def nearest(times_s: Floats, sorted_s: Floats) -> tuple[Indices, Mask]:
    """For each time: the nearest of the sorted ones, and whether the two are one beat."""
    if not len(sorted_s):
        return np.zeros(len(times_s), np.intp), np.zeros(len(times_s), bool)
    index = np.searchsorted((sorted_s[1:] + sorted_s[:-1]) / 2, times_s)
    return index, np.abs(sorted_s[index] - times_s) < SAME_BEAT_S
