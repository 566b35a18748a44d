"""Defines changes to a record's annotations, and the labels whose meaning RHMS knows."""

import base64
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rhms.record.reading import Annotation
from rhms.record.reversal import REVERSAL_LABELS, corrects_reversal
from rhms.record.samples import Floats

# Labels are stored in records, so they are never translated or respelled.
AF = "AF"
QRS = "QRS"
ST_EPISODE = "ST episode"
NOISE = "Noise"
ACCEPTED = "Accepted"
REPORT_STRIP = "Report strip"

# A reader's annotation with one of these labels cancels what the analysis found there.
REJECTED_AF = "Rejected AF"
REJECTED_QRS = "Rejected QRS"
REJECTED_BEATS = "Rejected beats"
REJECTED_ST = "Rejected ST episode"
REJECTED_EVENT = "Rejected event"
REJECTED_RATE = "Rejected rate"

_AAMI_CLASSES = "NSVFQ"
BEAT_LABELS = tuple(f"Beat {aami_class}" for aami_class in _AAMI_CLASSES)
"""Each of these gives one beat its class."""
GROUP_LABELS = {aami_class: f"Beats {aami_class}" for aami_class in _AAMI_CLASSES}
"""Each of these gives a class to all the beats that its annotation lists."""
WAVE_LABELS = ("P", QRS, "T", "P onset", "P end", "QRS onset", "QRS end", "T onset", "T end")
RHYTHM_LABELS = ("Sinus rhythm", AF, "Atrial flutter", "SVT", "VT", "Bigeminy", "Pause", "Paced rhythm")
BOUNDARY_LABELS = {
    "p_onset_ms": "Median P onset",
    "p_end_ms": "Median P end",
    "qrs_onset_ms": "Median QRS onset",
    "qrs_end_ms": "Median QRS end",
    "t_end_ms": "Median T end",
}
"""Each of these moves a boundary of the median beat. Its key is the field of `WaveBoundaries`."""
CORRECTION_LABELS = frozenset(
    {
        AF,
        QRS,
        NOISE,
        REJECTED_AF,
        REJECTED_QRS,
        REJECTED_BEATS,
        REJECTED_RATE,
        *BEAT_LABELS,
        *GROUP_LABELS.values(),
        *BOUNDARY_LABELS.values(),
        *REVERSAL_LABELS.values(),
    }
)
"""An annotation with one of these labels corrects the analysis."""

_INTERVAL_DTYPE = np.dtype("<u4")
# No more beats than this are unpacked, so that a damaged list cannot fill the memory.
_MAX_PACKED_BEATS = 10_000_000


def pack_beats(label: str, beats_s: Floats) -> Annotation:
    """Return one annotation that lists many beats.

    The list is the milliseconds from each beat to the next, deflated, in Base64.
    """
    beats_ms = np.unique(np.rint(1000 * beats_s).astype(np.int64))
    intervals_ms = np.diff(beats_ms, prepend=beats_ms[0]).astype(_INTERVAL_DTYPE)
    deflated = zlib.compress(intervals_ms.tobytes(), zlib.Z_BEST_SPEED)
    start_s = int(beats_ms[0]) / 1000
    end_s = int(beats_ms[-1] + 1) / 1000
    return Annotation(label, start_s, end_s, beats=base64.b64encode(deflated).decode())


def unpack_beats(annotation: Annotation) -> Floats:
    """Return the times of the beats that an annotation lists, or none at all if the list is damaged."""
    try:
        deflated = base64.b64decode(annotation.beats or "")
        data = zlib.decompressobj().decompress(deflated, _INTERVAL_DTYPE.itemsize * _MAX_PACKED_BEATS)
        offsets_ms = np.cumsum(np.frombuffer(data, _INTERVAL_DTYPE), dtype=np.int64)
        return np.asarray(annotation.time_s + offsets_ms / 1000)
    except (ValueError, zlib.error):
        return np.empty(0)


def marks_a_beat(annotation: Annotation) -> bool:
    return annotation.label in BEAT_LABELS or (annotation.label == QRS and annotation.end_s is None)


def marks_a_boundary(annotation: Annotation) -> bool:
    return annotation.label in BOUNDARY_LABELS.values()


def sets_a_figure(annotation: Annotation) -> bool:
    """Return whether the annotation decides intervals or axes, and so is a part of the report."""
    return marks_a_boundary(annotation) or corrects_reversal(annotation)


@dataclass(frozen=True)
class AnnotationChanges:
    """Holds an edit of a record's annotations.

    Annotations are values, so moving or relabelling one is removing it and adding another.
    """

    removed: tuple[Annotation, ...] = ()
    added: tuple[Annotation, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.removed or self.added)

    @property
    def sets_figures(self) -> bool:
        """Whether they move a marker of the median beat, or correct a lead reversal."""
        return any(map(sets_a_figure, (*self.removed, *self.added)))

    def inverse(self) -> "AnnotationChanges":
        """Return the changes that undo these."""
        return AnnotationChanges(removed=self.added, added=self.removed)

    def followed_by(self, later: "AnnotationChanges") -> "AnnotationChanges":
        """Return these changes and later ones as one. What is added and removed again leaves no trace."""
        removed = Counter(self.removed + later.removed)
        added = Counter(self.added + later.added)
        net_removed = removed - added
        net_added = added - removed
        return AnnotationChanges(tuple(net_removed.elements()), tuple(net_added.elements()))

    def applied_to(self, annotations: Iterable[Annotation]) -> list[Annotation]:
        """Return the changed annotations in time order. Removing one that is not there does nothing."""
        to_remove = list(self.removed)
        # Looking up a time is much quicker than searching the list.
        removed_times_s = {annotation.time_s for annotation in to_remove}
        remaining = []
        for annotation in annotations:
            if annotation.time_s in removed_times_s and annotation in to_remove:
                to_remove.remove(annotation)
            else:
                remaining.append(annotation)
        return sorted([*remaining, *self.added], key=lambda annotation: annotation.time_s)
