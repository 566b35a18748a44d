"""What is drawn over the trace, and where on a sheet it falls."""

import itertools
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rhms.analysis import Findings, corrections
from rhms.analysis.findings import Labels
from rhms.analysis.holter import episodes as listing
from rhms.analysis.holter.episodes import Episode
from rhms.analysis.holter.totals import Totals
from rhms.analysis.interpretation import Interpretation, PatientContext
from rhms.analysis.spans import without
from rhms.clinic.reading import bulk_edits
from rhms.paper.display_record import DisplayRecord
from rhms.paper.sheet import Sheet
from rhms.record import Annotation, Floats, MedianBeat, Record, changes

LONG_S = 600.0
"""From this length on, a recording is reviewed as a whole."""


class Overlay(StrEnum):
    ANNOTATIONS = "annotations"
    QRS = "qrs"
    AF = "af"
    HEART_RATE = "heart_rate"


class Kind(StrEnum):
    ANNOTATION = "annotation"
    BEAT = "beat"
    AF = "af"
    PAUSE = "pause"
    FIBRILLATION = "fibrillation"
    UNREADABLE = "unreadable"
    ALARM = "alarm"
    ACTIVITY = "activity"
    EPISODE = "episode"
    """One of a long recording's list."""


class Event(NamedTuple):
    """Anything that has a time in the record. Only an annotation can be edited."""

    kind: Kind
    mark: Annotation

    @classmethod
    def beat(cls, time_s: float) -> "Event":
        return cls(Kind.BEAT, Annotation(changes.QRS, time_s))


@dataclass(frozen=True, eq=False)
class Marks:
    record: Record
    annotations: Sequence[Annotation]
    """In time order. They differ from the record's while there is unsaved work."""
    detected: Findings | None = None

    def changed(
        self, record: Record, annotations: Sequence[Annotation], detected: Findings | None
    ) -> "Marks":
        """What has been worked out is kept as far as it still holds: in a long record that takes a while."""
        marks = Marks(record, annotations, detected)
        differing = set(self.annotations).symmetric_difference(annotations)
        kept = []
        if detected is self.detected and record.patient == self.record.patient:
            if not any(mark.label in changes.CORRECTIONS for mark in differing):
                kept += ["findings", "interpretation"]
            if record is self.record and not any(map(listing.depends_on, differing)):
                kept += ["listed", "totals"]
        vars(marks).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return marks

    @property
    def is_long(self) -> bool:
        return self.record.signal.end_s - self.record.signal.start_s >= LONG_S

    @cached_property
    def listed(self) -> list[Episode]:
        return listing.find(self.findings, self.record, self.annotations) if self.findings else []

    @cached_property
    def totals(self) -> Totals | None:
        return Totals.of(self.findings, self.listed, self.record) if self.findings else None

    @property
    def strips(self) -> list[Annotation]:
        """Those that readers have chosen for the summary."""
        return [mark for mark in self.annotations if mark.label == changes.STRIP]

    @cached_property
    def activities(self) -> list[Annotation]:
        """Where each begins; a sender repeats it with every piece."""
        record, start_s = self.record, self.record.signal.start_s
        times_s = (record.record_time_s(each.time) if each.time else start_s for each in record.activities)
        timed = zip(record.activities, times_s, strict=True)
        every = sorted(
            (Annotation(a.description, s) for a, s in timed if s is not None), key=lambda mark: mark.time_s
        )
        return [next(run) for _, run in itertools.groupby(every, lambda mark: mark.label)]

    def activity_at(self, time_s: float) -> str:
        place = bisect_right(self.activities, time_s, key=lambda mark: mark.time_s)
        return self.activities[place - 1].label if place else ""

    def has_accepted(self, episode: Episode) -> bool:
        near = self.annotations_between(episode.start_s - 1, episode.end_s + 1)
        return bulk_edits.is_accepted(episode, corrections.by_people(self.record, near))

    @cached_property
    def findings(self) -> Findings | None:
        return self.detected and corrections.corrected_by_people(self.detected, self.record, self.annotations)

    @cached_property
    def interpretation(self) -> Interpretation | None:
        return Interpretation.of(self.findings, PatientContext.of(self.record)) if self.findings else None

    @property
    def median_beat(self) -> MedianBeat | None:
        """Ours, with the boundaries that count."""
        return self.findings.median_beat if self.findings else None

    @cached_property
    def context(self) -> list[Event]:
        """The alarms and activities that fall within the recording. An activity with no time is its start."""
        record, signal = self.record, self.record.signal
        timed = [(Kind.ALARM, alarm.cause, record.record_time_s(alarm.time)) for alarm in record.alarms]
        timed += [(Kind.ACTIVITY, mark.label, mark.time_s) for mark in self.activities]
        return [
            Event(kind, Annotation(label, time_s))
            for kind, label, time_s in timed
            if time_s is not None and signal.start_s <= time_s <= signal.end_s
        ]

    @cached_property
    def episodes(self) -> list[Event]:
        if (found := self.findings) is None:
            return []
        spans = {
            Kind.AF: found.af_episodes_s,
            Kind.PAUSE: found.pauses_s,
            Kind.FIBRILLATION: found.fibrillation_s,
        }
        faults = {fault: without(each, found.fibrillation_s) for fault, each in found.faults_s.items()}
        return [
            *(Event(kind, Annotation(kind.value, *span)) for kind in spans for span in spans[kind]),
            *(
                Event(Kind.UNREADABLE, Annotation(fault.value, *span))
                for fault in faults
                for span in faults[fault]
            ),
        ]

    @cached_property
    def _episode_spans_s(self) -> Floats:
        return np.array([(event.mark.time_s, event.mark.end_s) for event in self.episodes]).reshape(-1, 2)

    def episodes_between(self, from_s: float, to_s: float) -> list[Event]:
        starts, ends = self._episode_spans_s.T
        return [self.episodes[index] for index in np.flatnonzero((starts < to_s) & (ends > from_s)).tolist()]

    def is_accepted(self, event: Event) -> bool:
        mark = event.mark
        near = corrections.by_people(self.record, self.annotations_near(mark))
        if event.kind is Kind.BEAT:
            return any(other.label in (changes.QRS, *changes.BEAT_LABELS) for other in near)
        return event.kind is Kind.AF and corrections.is_accepted(
            (mark.time_s, mark.end_s or mark.time_s), near
        )

    def annotations_near(self, mark: Annotation) -> list[Annotation]:
        return self.annotations_between(
            mark.time_s - corrections.SAME_BEAT_S, (mark.end_s or mark.time_s) + corrections.SAME_BEAT_S
        )

    @cached_property
    def _extents_s(self) -> tuple[Floats, Floats]:
        starts = np.array([mark.time_s for mark in self.annotations])
        ends = np.array([mark.time_s if mark.end_s is None else mark.end_s for mark in self.annotations])
        return starts, ends

    def annotations_between(self, from_s: float, to_s: float) -> list[Annotation]:
        """Without the markers of the median beat, which are drawn on that, and verdicts on many beats."""
        starts, ends = self._extents_s
        found = (
            self.annotations[index] for index in np.flatnonzero((starts <= to_s) & (ends >= from_s)).tolist()
        )
        return [mark for mark in found if not (changes.marks_a_boundary(mark) or mark.beats)]

    def beats_between(self, from_s: float, to_s: float) -> tuple[Floats, Floats, Labels]:
        """Their times, the intervals that end at them, and their classes."""
        if self.findings is None:
            return np.empty(0), np.empty(0), np.empty(0, "U1")
        inside = slice(*np.searchsorted(self.findings.beats_s, (from_s, to_s)))
        return self.findings.beats_s[inside], self.findings.rr_s[inside], self.findings.labels[inside]

    def class_of(self, beat_s: float) -> str | None:
        labels = self.beats_between(beat_s - corrections.SAME_BEAT_S, beat_s + corrections.SAME_BEAT_S)[2]
        return str(labels[0]) if len(labels) else None


class Place(NamedTuple):
    """Where an annotation lies on a sheet, in millimetres. An end that is off the sheet is None."""

    left: float
    right: float
    top: float
    bottom: float
    start_x: float | None
    end_x: float | None


def places(mark: Annotation, exhibit: DisplayRecord, sheet: Sheet) -> list[Place]:
    """One for each cell that shows its lead at its time; for all leads, one over the whole height."""
    if mark.lead is None:
        areas = [(sheet.start_s, sheet.end_s, 0.0, sheet.height_mm)]
    else:
        reach_mm = min(0.4 * sheet.row_mm, 12)
        cells = (cell for cell in sheet.cells if exhibit.recorded_lead(cell.lead) == mark.lead)
        areas = [(c.from_s, c.to_s, c.baseline_mm - reach_mm, c.baseline_mm + reach_mm) for c in cells]
    end_s = mark.time_s if mark.end_s is None else mark.end_s
    return [
        Place(
            sheet.x_mm(max(mark.time_s, from_s)),
            sheet.x_mm(min(end_s, to_s)),
            top,
            bottom,
            sheet.x_mm(mark.time_s) if mark.time_s >= from_s else None,
            sheet.x_mm(end_s) if mark.end_s is not None and end_s <= to_s else None,
        )
        for from_s, to_s, top, bottom in areas
        if mark.time_s <= to_s and end_s >= from_s
    ]
