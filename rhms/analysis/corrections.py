"""Applies people's corrections to the findings.

The corrections are annotations in the record, so they outlive any analysis.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import NO_TEMPLATE, Findings
from rhms.analysis.morphology import svm
from rhms.analysis.network import SHIPPED_MODELS
from rhms.analysis.signal.resampling import Indices, Mask
from rhms.analysis.signal.unreadable import UnreadableCause
from rhms.analysis.spans import Span
from rhms.record import Annotation, Floats, Record, changes
from rhms.record.reversal import Reversal, corrected_signal, counterpart, marked_reversal

SAME_BEAT_S = 0.1
"""Two times that are closer than this belong to the same beat."""

# Another analysis moves an episode's ends a little, which must not bring back one that was rejected. So what
# is left of a rejected episode stands only if it is this long, or this share of the whole.
_MIN_REMNANT_S = 8.0
_MIN_REMNANT_SHARE = 0.25

_BOUNDARIES_BEFORE_BEAT = ("p_onset_ms", "p_end_ms", "qrs_onset_ms")
# A corrected boundary is kept this far inside the median beat's window.
_WINDOW_START_MARGIN_S = 0.001
_WINDOW_END_MARGIN_S = 0.002

# The SCP-ECG reader gives this name to a device that has none.
_UNNAMED_DEVICE = "recorder"


def annotations_by_people(record: Record, annotations: Iterable[Annotation]) -> list[Annotation]:
    """Return the annotations that a person made or edited. A device's annotations correct nothing."""
    device_authors = (None, _UNNAMED_DEVICE, record.device.name)
    return [mark for mark in annotations if mark.editor or mark.author not in device_authors]


def apply_corrections(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    """Return the findings with the leads, beats, episodes and wave boundaries that the annotations set."""
    if not any(mark.label in changes.CORRECTION_LABELS for mark in annotations):
        return findings
    findings = _apply_reversal(findings, marked_reversal(annotations))
    boundaries_ms = _corrected_boundaries_ms(findings, annotations)
    findings = _apply_group_marks(findings, annotations)
    findings = _remove_rejected_beats(findings, annotations)
    findings = _apply_beat_marks(findings, annotations)
    findings = _apply_af_marks(findings, annotations)
    findings = _apply_noise_marks(findings, annotations)
    rejected_rates_s = spans_with_label(annotations, changes.REJECTED_RATE)
    return replace(findings, corrected_boundaries_ms=boundaries_ms, rejected_rates_s=rejected_rates_s)


def apply_corrections_by_people(
    findings: Findings, record: Record, annotations: Iterable[Annotation]
) -> Findings:
    """Return the findings as corrected by those of the annotations that people made."""
    return apply_corrections(findings, annotations_by_people(record, annotations))


def boundary_annotation(findings: Findings, name: str, at_ms: float) -> Annotation:
    """Return the annotation that sets one boundary of the median beat.

    It is the interval between that boundary and one of the beats that the median was made from. So it keeps
    its meaning when a later analysis centres the beats differently, or misses that one.
    """
    # The beat with the most room around it is used, and the room of the median's own beats counts double.
    clearance_s = np.nan_to_num(np.minimum(findings.rr_s, findings.next_rr_s))
    clearance_s[np.isin(findings.beats_s, findings.median_beats_s)] *= 2
    beat_s = float(findings.beats_s[clearance_s.argmax()])
    boundary_s = beat_s + at_ms / 1000 - findings.median_fiducial_s
    start_s, end_s = sorted((beat_s, boundary_s))
    return Annotation(changes.BOUNDARY_LABELS[name], start_s, end_s)


def is_accepted_as_af(episode: Span, annotations: Sequence[Annotation]) -> bool:
    """Return whether the annotations mark the whole of this episode as AF."""
    return not spans.subtract([episode], spans_with_label(annotations, changes.AF))


def spans_with_label(annotations: Sequence[Annotation], label: str) -> list[Span]:
    """Return the time that the annotations with this label cover."""
    return spans.union(
        (mark.time_s, mark.end_s) for mark in annotations if mark.label == label and mark.end_s is not None
    )


def match_beats(times_s: Floats, sorted_s: Floats) -> tuple[Indices, Mask]:
    """Return for each time the index of the nearest sorted time, and whether the two are the same beat."""
    if not len(sorted_s):
        return np.zeros(len(times_s), np.intp), np.zeros(len(times_s), bool)
    midpoints_s = (sorted_s[1:] + sorted_s[:-1]) / 2
    indices = np.searchsorted(midpoints_s, times_s)
    return indices, np.abs(sorted_s[indices] - times_s) < SAME_BEAT_S


def _apply_reversal(findings: Findings, reversal: Reversal) -> Findings:
    """Return what correctly placed electrodes would have shown. The beats and their times stay the same."""
    if reversal is Reversal.NONE or not {"I", "II"} <= findings.leads.keys():
        return findings
    true_leads = [counterpart(lead, reversal) for lead in findings.leads]
    median = findings.untrimmed_median
    if median:
        median = replace(median, signal=corrected_signal(median.signal, reversal))
    st_uv = findings.st_uv
    if st_uv.size:
        st_uv = st_uv * [lead.sign for lead in true_leads]
    corrected = replace(
        findings,
        leads=dict(zip((lead.name for lead in true_leads), findings.leads.values(), strict=True)),
        untrimmed_median=median,
        st_uv=st_uv,
        reversal=reversal,
    )
    return replace(corrected, svm_score=svm.score(corrected, SHIPPED_MODELS))


def _apply_group_marks(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    """Apply the annotations that each list many beats. They add no beat, and a mark on one beat wins."""
    group_marks = [mark for mark in annotations if mark.beats]
    if not group_marks:
        return findings
    labels = findings.labels.copy()
    is_kept = np.ones(len(labels), bool)
    for mark in group_marks:
        indices, is_detected = match_beats(changes.unpack_beats(mark), findings.beats_s)
        if mark.label == changes.REJECTED_BEATS:
            is_kept[indices[is_detected]] = False
        elif mark.label in changes.GROUP_LABELS.values():
            labels[indices[is_detected]] = _beat_class(mark)
    return _keep_beats(replace(findings, labels=labels), is_kept)


def _remove_rejected_beats(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    rejected_s = _rejected_beats_s(annotations)
    if not len(rejected_s):
        return findings
    _, is_rejected = match_beats(findings.beats_s, rejected_s)
    return _keep_beats(findings, ~is_rejected)


def _apply_beat_marks(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    """Set the class of each beat that a person has marked, and add the beats that were not detected."""
    marks = sorted(filter(changes.marks_a_beat, annotations), key=lambda mark: mark.time_s)
    if not marks:
        return findings
    marked_s = np.array([mark.time_s for mark in marks])
    marked_labels = np.array([_beat_class(mark) for mark in marks], "U1")
    has_class = np.array([mark.label != changes.QRS for mark in marks], bool)

    indices, is_detected = match_beats(marked_s, findings.beats_s)
    labels = findings.labels.copy()
    labels[indices[is_detected & has_class]] = marked_labels[is_detected & has_class]

    # A bare QRS mark does not bring back a rejected beat, but a mark with a class does.
    _, is_rejected = match_beats(marked_s, _rejected_beats_s(annotations))
    is_first_on_its_beat = np.diff(marked_s, prepend=-np.inf) > SAME_BEAT_S
    is_new = ~is_detected & (has_class | ~is_rejected) & is_first_on_its_beat
    positions = np.searchsorted(findings.beats_s, marked_s[is_new])
    return replace(
        findings,
        beats_s=np.insert(findings.beats_s, positions, marked_s[is_new]),
        labels=np.insert(labels, positions, marked_labels[is_new]),
        template_numbers=np.insert(findings.template_numbers, positions, NO_TEMPLATE),
    )


def _apply_af_marks(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    marked_s = spans.intersection(spans_with_label(annotations, changes.AF), findings.readable_s)
    rejected_s = spans_with_label(annotations, changes.REJECTED_AF)
    detected_s = findings.af_episodes_s
    if rejected_s:
        detected_s = [episode for episode in detected_s if _survives_rejection(episode, rejected_s)]
    episodes_s = spans.subtract(spans.union([*detected_s, *marked_s]), rejected_s)
    return replace(findings, af_episodes_s=episodes_s)


def _survives_rejection(episode: Span, rejected_s: Sequence[Span]) -> bool:
    start_s, end_s = episode
    remnant_s = spans.total_s(spans.subtract([episode], rejected_s))
    return remnant_s >= min(_MIN_REMNANT_S, _MIN_REMNANT_SHARE * (end_s - start_s))


def _apply_noise_marks(findings: Findings, annotations: Sequence[Annotation]) -> Findings:
    """Leave out what people have marked as noise. Noise in one lead hides nothing of the others."""
    marks_on_all_leads = [mark for mark in annotations if mark.lead is None or len(findings.leads) == 1]
    marked_s = spans_with_label(marks_on_all_leads, changes.NOISE)
    if not marked_s:
        return findings
    new_noise_s = spans.intersection(marked_s, findings.readable_s)
    all_noise_s = spans.union([*findings.unreadable_by_cause_s[UnreadableCause.NOISY], *new_noise_s])
    findings = _keep_beats(findings, ~spans.is_within(findings.beats_s, new_noise_s))
    return replace(
        findings,
        readable_s=spans.subtract(findings.readable_s, new_noise_s),
        unreadable_by_cause_s={**findings.unreadable_by_cause_s, UnreadableCause.NOISY: all_noise_s},
        af_episodes_s=spans.subtract(findings.af_episodes_s, new_noise_s),
        possible_vf_s=spans.subtract(findings.possible_vf_s, marked_s),
    )


def _corrected_boundaries_ms(findings: Findings, annotations: Sequence[Annotation]) -> dict[str, int]:
    """Return the boundaries that the annotations set, as times in the median beat's window."""
    median_beat = findings.untrimmed_median
    if median_beat is None:
        return {}
    names_by_label = {label: name for name, label in changes.BOUNDARY_LABELS.items()}
    latest_s = median_beat.signal.end_s - _WINDOW_END_MARGIN_S

    boundaries_ms = {}
    for mark in annotations:
        name = names_by_label.get(mark.label)
        if name is None or mark.end_s is None:
            continue
        if name in _BOUNDARIES_BEFORE_BEAT:
            boundary_s, beat_s = mark.time_s, mark.end_s
        else:
            beat_s, boundary_s = mark.time_s, mark.end_s
        indices, is_detected = match_beats(np.array([beat_s]), findings.beats_s)
        if is_detected[0]:
            beat_s = findings.beats_s[indices[0]]
        in_window_s = findings.median_fiducial_s + boundary_s - beat_s
        boundaries_ms[name] = round(1000 * min(max(in_window_s, _WINDOW_START_MARGIN_S), latest_s))

    # Marks that were edited out of order describe no beat.
    times_ms = [boundaries_ms[name] for name in changes.BOUNDARY_LABELS if name in boundaries_ms]
    is_in_order = times_ms == sorted(set(times_ms))
    return boundaries_ms if is_in_order else {}


def _rejected_beats_s(annotations: Sequence[Annotation]) -> Floats:
    return np.sort([mark.time_s for mark in annotations if mark.label == changes.REJECTED_QRS])


def _beat_class(mark: Annotation) -> str:
    """Return the class that ends a label such as "Beat V". A bare QRS mark is a normal beat."""
    return "N" if mark.label == changes.QRS else mark.label[-1]


def _keep_beats(findings: Findings, is_kept: Mask) -> Findings:
    if is_kept.all():  # This saves copying the million beats of a ten-day Holter.
        return findings
    return replace(
        findings,
        beats_s=findings.beats_s[is_kept],
        labels=findings.labels[is_kept],
        template_numbers=findings.template_numbers[is_kept],
    )
