"""The rules for annotating: each function returns a change that can be undone."""

from collections.abc import Sequence
from dataclasses import replace

from rhms.record import Annotation, AnnotationChanges, RhmsError, Signal, changes

MAX_LETTERS = 2000


class AnnotationError(RhmsError):
    """An annotation lacks something that it needs."""


def add(mark: Annotation, author: str, signal: Signal) -> AnnotationChanges:
    return AnnotationChanges(added=(_checked(replace(mark, author=_name(author)), signal),))


def edit(mark: Annotation, wanted: Annotation, editor: str, signal: Signal) -> AnnotationChanges:
    """It keeps its author. Whoever else changes it is named beside them."""
    if wanted == mark:
        return AnnotationChanges()
    if (wanted.time_s, wanted.end_s, wanted.lead) != (mark.time_s, mark.end_s, mark.lead):
        wanted = replace(wanted, value_uv=None)
    name = _name(editor)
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


def _name(author: str) -> str:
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
