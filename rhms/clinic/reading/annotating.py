"""The rules for annotating: each function returns a change that can be undone."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from rhms.analysis import Findings, corrections
from rhms.record import Annotation, AnnotationChanges, RhmsError, Signal, changes

MAX_LETTERS = 2000

_LEAST_WAVE_MS = 4


class AnnotationError(RhmsError):
    """An annotation lacks something that it needs."""


def add(mark: Annotation, author: str, signal: Signal) -> AnnotationChanges:
    return AnnotationChanges(added=(_checked(replace(mark, author=signature(author)), signal),))


def edit(mark: Annotation, wanted: Annotation, editor: str, signal: Signal) -> AnnotationChanges:
    """It keeps its author. Whoever else changes it is named beside them."""
    if wanted == mark:
        return AnnotationChanges()
    if mark.beats:
        raise AnnotationError("A verdict on many beats cannot be edited. Delete it, or relabel the beats.")
    if (wanted.time_s, wanted.end_s, wanted.lead) != (mark.time_s, mark.end_s, mark.lead):
        wanted = replace(wanted, value_uv=None)
    name = signature(editor)
    edited = replace(wanted, author=mark.author, editor=None if name == mark.author else name)
    return AnnotationChanges((mark,), (_checked(edited, signal),))


def judge(
    detection: Annotation, author: str, signal: Signal, near: Sequence[Annotation], *, accept: bool
) -> AnnotationChanges:
    """A verdict on a detected beat or episode of AF. `near` are the annotations at its time."""
    is_beat = detection.end_s is None
    labels = (changes.REJECTED_QRS, changes.QRS) if is_beat else (changes.REJECTED_AF, changes.AF)
    verdict = add(Annotation(labels[accept], detection.time_s, detection.end_s), author, signal)
    if accept:
        return verdict
    acceptance = replace(verdict.added[0], label=labels[True])
    # A beat's label would put the beat back.
    overruled = tuple(
        mark
        for mark in near
        if mark == replace(acceptance, author=mark.author) or (is_beat and mark.label in changes.BEAT_LABELS)
    )
    return replace(verdict, removed=overruled)


def classify(
    beat_s: float, aami_class: str, author: str, signal: Signal, near: Sequence[Annotation]
) -> AnnotationChanges:
    """Gives a beat its class. `near` are people's annotations at its time."""
    earlier = tuple(mark for mark in near if mark.label in changes.BEAT_LABELS)
    return replace(add(Annotation(f"Beat {aami_class}", beat_s), author, signal), removed=earlier)


def boundary_range_ms(findings: Findings, name: str) -> tuple[int, int]:
    """Where a marker of the median beat can be: on its own side of the beat, and between its neighbours."""
    if (beat := findings.whole_median) is None:
        raise AnnotationError("This exam has no median beat.")
    edges, centre_ms = asdict(findings.boundaries), round(1000 * findings.centre_s)
    rr_ms = 1000 * findings.room_s
    limits = [
        max(centre_ms - rr_ms, 0),
        *list(edges.values())[:3],
        centre_ms,
        *list(edges.values())[3:],
        min(centre_ms + rr_ms, 1000 * beat.signal.end_s),
    ]
    place = (index := list(edges).index(name)) + (1 if index < 3 else 2)
    before, after = (
        [each for each in side if each is not None] for side in (limits[:place], limits[place + 1 :])
    )
    return round(max(before)) + _LEAST_WAVE_MS, round(min(after)) - _LEAST_WAVE_MS


def check_boundary(findings: Findings, name: str, at_ms: float) -> None:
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
    mark = corrections.boundary_mark(detected, name, at_ms)
    return replace(
        add(mark, author, signal), removed=tuple(each for each in annotations if each.label == mark.label)
    )


def reset_boundaries(annotations: Sequence[Annotation]) -> AnnotationChanges:
    return AnnotationChanges(tuple(filter(changes.marks_a_boundary, annotations)))


def without_boundaries(pending: AnnotationChanges) -> AnnotationChanges:
    def others(marks: Sequence[Annotation]) -> tuple[Annotation, ...]:
        return tuple(mark for mark in marks if not changes.marks_a_boundary(mark))

    return AnnotationChanges(others(pending.removed), others(pending.added))


def signature(author: str) -> str:
    if not author.strip():
        raise AnnotationError("An annotation needs its author: enter your name first.")
    return " ".join(author.split())


def _checked(mark: Annotation, signal: Signal) -> Annotation:
    def within(time_s: float) -> float:
        return round(float(min(max(time_s, signal.start_s), signal.end_s)), 4)

    label, comment = " ".join(mark.label.split()), (mark.comment or "").strip()
    if not label:
        raise AnnotationError("An annotation needs a label.")
    if len(label) + len(comment) > MAX_LETTERS:
        raise AnnotationError(f"An annotation can have {MAX_LETTERS:,} characters.")
    start_s, end_s = sorted((within(mark.time_s), within(mark.time_s if mark.end_s is None else mark.end_s)))
    is_interval = end_s > start_s
    has_peak = is_interval and mark.peak_s is not None and start_s <= mark.peak_s <= end_s
    return replace(
        mark,
        label=label,
        comment=comment or None,
        time_s=start_s,
        end_s=end_s if is_interval else None,
        peak_s=mark.peak_s if has_peak else None,
    )
