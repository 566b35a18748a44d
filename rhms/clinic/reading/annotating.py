"""Checks a reader's annotations, and turns each act of annotating into a change that can be undone."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import filterfalse

from rhms.analysis import Findings, corrections
from rhms.record import Annotation, AnnotationChanges, RhmsError, Signal, changes
from rhms.record.reversal import REVERSAL_LABELS, Reversal, corrects_reversal

TIME_DECIMALS = 4
"""An annotation's times are rounded to this many decimals of a second."""

_MAX_CHARACTERS = 2000
_MIN_WAVE_MS = 4
_BOUNDARIES_BEFORE_CENTRE = 3
"""P onset, P end and QRS onset lie before the median beat's centre. QRS end and T end lie after it."""


class AnnotationError(RhmsError):
    """An annotation lacks something that it needs."""


def add(annotation: Annotation, author: str, signal: Signal) -> AnnotationChanges:
    return AnnotationChanges(added=(signed(annotation, author, signal),))


def signed(annotation: Annotation, author: str, signal: Signal) -> Annotation:
    """Return the annotation with its author, ready to be added, or raise `AnnotationError`."""
    return _normalised(replace(annotation, author=author_name(author)), signal)


def edit(original: Annotation, edited: Annotation, editor: str, signal: Signal) -> AnnotationChanges:
    """Replace an annotation. It keeps its author, and anyone else who changes it is named as its editor."""
    if edited == original:
        return AnnotationChanges()
    if original.beats:
        raise AnnotationError("A label on many beats cannot be edited. Delete it, or relabel the beats.")
    has_moved = (edited.time_s, edited.end_s, edited.lead) != (original.time_s, original.end_s, original.lead)
    if has_moved:
        edited = replace(edited, value_uv=None)
    editor_name = author_name(editor)
    is_own = editor_name == original.author
    edited = replace(edited, author=original.author, editor=None if is_own else editor_name)
    return AnnotationChanges(removed=(original,), added=(_normalised(edited, signal),))


def review_detection(
    detection: Annotation, author: str, signal: Signal, nearby: Sequence[Annotation], *, accept: bool
) -> AnnotationChanges:
    """Accept or reject a detected beat or episode of AF. `nearby` are the annotations at its time."""
    is_beat = detection.end_s is None
    accepted_label = changes.QRS if is_beat else changes.AF
    rejected_label = changes.REJECTED_QRS if is_beat else changes.REJECTED_AF
    acceptance = signed(Annotation(accepted_label, detection.time_s, detection.end_s), author, signal)
    if accept:
        return AnnotationChanges(added=(acceptance,))

    overruled = []
    for annotation in nearby:
        is_acceptance = annotation == replace(acceptance, author=annotation.author)
        # A label that gives the beat a class would put the beat back.
        is_beat_label = is_beat and annotation.label in changes.BEAT_LABELS
        if is_acceptance or is_beat_label:
            overruled.append(annotation)
    rejection = replace(acceptance, label=rejected_label)
    return AnnotationChanges(removed=tuple(overruled), added=(rejection,))


def classify(
    beat_s: float, aami_class: str, author: str, signal: Signal, nearby: Sequence[Annotation]
) -> AnnotationChanges:
    """Give a beat its class, in place of any earlier one. `nearby` are people's annotations at its time."""
    earlier_labels = tuple(annotation for annotation in nearby if annotation.label in changes.BEAT_LABELS)
    new_label = signed(Annotation(f"Beat {aami_class}", beat_s), author, signal)
    return AnnotationChanges(removed=earlier_labels, added=(new_label,))


def boundary_range_ms(findings: Findings, name: str) -> tuple[int, int]:
    """Return where a marker of the median beat may go: on its own side of the beat, between its neighbours.

    `name` is a field of `WaveBoundaries`.
    """
    beat = findings.untrimmed_median
    if beat is None:
        raise AnnotationError("This exam has no median beat.")
    centre_ms = round(1000 * findings.median_fiducial_s)
    rr_ms = 1000 * findings.mean_rr_s
    boundaries_ms = asdict(findings.boundaries)
    positions_ms = list(boundaries_ms.values())
    index = list(boundaries_ms).index(name)

    lower_limits_ms = [0, centre_ms - rr_ms, *positions_ms[:index]]
    upper_limits_ms = [1000 * beat.signal.end_s, centre_ms + rr_ms, *positions_ms[index + 1 :]]
    if index < _BOUNDARIES_BEFORE_CENTRE:
        upper_limits_ms.append(centre_ms)
    else:
        lower_limits_ms.append(centre_ms)
    lowest_ms = max(limit for limit in lower_limits_ms if limit is not None)
    highest_ms = min(limit for limit in upper_limits_ms if limit is not None)
    return round(lowest_ms) + _MIN_WAVE_MS, round(highest_ms) - _MIN_WAVE_MS


def check_boundary(findings: Findings, name: str, at_ms: float) -> None:
    """Raise `AnnotationError` unless the median beat's marker may be moved to this time."""
    first_ms, last_ms = boundary_range_ms(findings, name)
    if not first_ms <= at_ms <= last_ms:
        raise AnnotationError(
            f"That would put “{changes.BOUNDARY_LABELS[name]}” beyond the marker or the beat next to it."
        )


def move_boundary(
    detected: Findings,
    name: str,
    at_ms: float,
    author: str,
    signal: Signal,
    annotations: Sequence[Annotation],
) -> AnnotationChanges:
    """Move a marker of the median beat, in place of any earlier move of the same marker."""
    marker = corrections.boundary_annotation(detected, name, at_ms)
    earlier_markers = tuple(annotation for annotation in annotations if annotation.label == marker.label)
    return AnnotationChanges(removed=earlier_markers, added=(signed(marker, author, signal),))


def reset_boundaries(annotations: Sequence[Annotation]) -> AnnotationChanges:
    """Put every marker of the median beat back where it was detected."""
    return AnnotationChanges(removed=tuple(filter(changes.marks_a_boundary, annotations)))


def correct_reversal(
    reversal: Reversal, author: str, signal: Signal, annotations: Sequence[Annotation]
) -> AnnotationChanges:
    """Mark the record as corrected for this reversal, in place of any other. `Reversal.NONE` ends that."""
    earlier_marks = tuple(filter(corrects_reversal, annotations))
    if reversal is Reversal.NONE:
        return AnnotationChanges(removed=earlier_marks)
    mark = signed(Annotation(REVERSAL_LABELS[reversal], signal.start_s), author, signal)
    return AnnotationChanges(removed=earlier_marks, added=(mark,))


def without_figures(unsaved: AnnotationChanges) -> AnnotationChanges:
    """Return the changes without those that move a marker of the median beat, or correct a lead reversal."""
    removed = filterfalse(changes.sets_a_figure, unsaved.removed)
    added = filterfalse(changes.sets_a_figure, unsaved.added)
    return AnnotationChanges(tuple(removed), tuple(added))


def author_name(author: str) -> str:
    """Return the name with single spaces, or raise `AnnotationError` if it is empty."""
    if not author.strip():
        raise AnnotationError("An annotation needs its author: enter your name first.")
    return " ".join(author.split())


def _normalised(annotation: Annotation, signal: Signal) -> Annotation:
    """Return the annotation with tidy texts, and with its times in order and inside the recording."""
    label = " ".join(annotation.label.split())
    comment = (annotation.comment or "").strip()
    if not label:
        raise AnnotationError("An annotation needs a label.")
    if len(label) + len(comment) > _MAX_CHARACTERS:
        raise AnnotationError(f"An annotation can have at most {_MAX_CHARACTERS:,} characters.")

    first_s = _clamped_s(annotation.time_s, signal)
    second_s = first_s if annotation.end_s is None else _clamped_s(annotation.end_s, signal)
    start_s, end_s = sorted((first_s, second_s))
    is_interval = end_s > start_s
    has_peak = is_interval and annotation.peak_s is not None and start_s <= annotation.peak_s <= end_s
    return replace(
        annotation,
        label=label,
        comment=comment or None,
        time_s=start_s,
        end_s=end_s if is_interval else None,
        peak_s=annotation.peak_s if has_peak else None,
    )


def _clamped_s(time_s: float, signal: Signal) -> float:
    inside_s = min(max(time_s, signal.start_s), signal.end_s)
    return round(float(inside_s), TIME_DECIMALS)
