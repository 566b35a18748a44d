"""Changes to a record's annotations, and the labels whose meaning RHMS knows."""

import base64
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rhms.record.reading import Annotation
from rhms.record.samples import Floats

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
GROUP_LABELS = {aami_class: f"Beats {aami_class}" for aami_class in "NSVFQ"}
REJECTED_BEATS = "Rejected beats"
ST, REJECTED_ST = "ST episode", "Rejected ST episode"
ACCEPTED, REJECTED_EVENT, STRIP = "Accepted", "Rejected event", "Report strip"
REJECTED_RATE = "Rejected rate"
CORRECTIONS = frozenset(
    (AF, QRS, REJECTED_AF, REJECTED_QRS, NOISE, REJECTED_BEATS, REJECTED_RATE, *GROUP_LABELS.values())
) | {*BEAT_LABELS, *BOUNDARY_LABELS.values()}
_MOST_BEATS = 10_000_000


def packed(label: str, beats_s: Floats) -> Annotation:
    """One annotation for many beats: the milliseconds from each to the next, deflated, in Base64."""
    beats_ms = np.unique(np.rint(1000 * beats_s).astype(np.int64))
    steps = np.diff(beats_ms, prepend=beats_ms[0]).astype("<u4")
    text = base64.b64encode(zlib.compress(steps.tobytes(), 1)).decode()
    return Annotation(label, int(beats_ms[0]) / 1000, int(beats_ms[-1] + 1) / 1000, beats=text)


def unpacked(mark: Annotation) -> Floats:
    """None at all, if the list is damaged."""
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(mark.beats or ""), 4 * _MOST_BEATS)
        return np.asarray(mark.time_s + np.cumsum(np.frombuffer(data, "<u4"), dtype=np.int64) / 1000)
    except (ValueError, zlib.error):
        return np.empty(0)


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
