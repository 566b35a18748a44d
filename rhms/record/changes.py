"""Changes to a record's annotations, and the labels whose meaning RHMS knows."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from rhms.record.reading import Annotation

# Labels are stored in records, so they are never translated or respelled.
AF, QRS = "AF", "QRS"
REJECTED_AF, REJECTED_QRS = "Rejected AF", "Rejected QRS"
BEAT_LABELS = tuple(f"Beat {aami_class}" for aami_class in "NSVFQ")
WAVE_LABELS = ("P", QRS, "T", "P onset", "P end", "QRS onset", "QRS end", "T onset", "T end")
RHYTHM_LABELS = ("Sinus rhythm", AF, "Atrial flutter", "SVT", "VT", "Bigeminy", "Pause", "Paced rhythm")
NOISE = "Noise"
BOUNDARY_LABELS = {
    "p_onset_ms": "Median P onset",
    "p_end_ms": "Median P end",
    "qrs_onset_ms": "Median QRS onset",
    "qrs_end_ms": "Median QRS end",
    "t_end_ms": "Median T end",
}
"""By the field of `WaveBoundaries` that each one sets."""
CORRECTIONS = frozenset((AF, QRS, REJECTED_AF, REJECTED_QRS, *BEAT_LABELS, *BOUNDARY_LABELS.values()))


def marks_a_beat(mark: Annotation) -> bool:
    return mark.label in BEAT_LABELS or (mark.label == QRS and mark.end_s is None)


def marks_a_boundary(mark: Annotation) -> bool:
    return mark.label in BOUNDARY_LABELS.values()


@dataclass(frozen=True)
class AnnotationChanges:
    """Annotations are values, so moving or relabelling one is removing it and adding another."""

    removed: tuple[Annotation, ...] = ()
    added: tuple[Annotation, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.removed or self.added)

    def reversed(self) -> "AnnotationChanges":
        return AnnotationChanges(self.added, self.removed)

    def then(self, later: "AnnotationChanges") -> "AnnotationChanges":
        """Both as one. What is added and removed again leaves no trace."""
        removed, added = Counter(self.removed + later.removed), Counter(self.added + later.added)
        return AnnotationChanges(tuple((removed - added).elements()), tuple((added - removed).elements()))

    def applied_to(self, annotations: Iterable[Annotation]) -> list[Annotation]:
        """In time order. Removing one that is not there does nothing."""
        pending, kept = list(self.removed), []
        times = {mark.time_s for mark in pending}
        for mark in annotations:
            if mark.time_s in times and mark in pending:
                pending.remove(mark)
            else:
                kept.append(mark)
        return sorted([*kept, *self.added], key=lambda mark: mark.time_s)
