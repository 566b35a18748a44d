"""Combines a record with its detections and people's corrections, for the window and the PDF to draw."""

import itertools
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from rhms.analysis import Findings, corrections
from rhms.analysis.findings import Labels
from rhms.analysis.holter import episodes
from rhms.analysis.holter.episodes import Episode
from rhms.analysis.holter.totals import Totals
from rhms.analysis.interpretation import Interpretation, PatientContext, Severity, StatementCode
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.analysis.spans import subtract
from rhms.clinic.exams import holter
from rhms.clinic.reading import bulk_edits
from rhms.clinic.reading.draft import Draft
from rhms.clinic.reading.events import Event, EventKind
from rhms.clinic.reading.measuring import HeadlineMeasurements
from rhms.record import Annotation, Floats, MedianBeat, Record, changes
from rhms.record.reversal import Reversal, can_be_corrected, corrects_reversal, marked_reversal

_EPISODE_MARGIN_S = 1
"""An annotation that accepts an episode is looked for this far beyond the episode's ends."""


class TotalsStatus(Enum):
    """Says whether a physician answers for a Holter's totals as they stand."""

    UNCONFIRMED = auto()
    CONFIRMED = auto()
    DIFFERENT_FROM_REPORT = auto()
    """The report is confirmed, but it was saved with other totals."""


@dataclass(frozen=True, eq=False)
class ReviewedExam:
    """Combines a record, what the analysis detected in it, and people's corrections of that.

    Each result is worked out when it is first asked for, and then kept.
    """

    record: Record
    annotations: Sequence[Annotation]
    """These are in time order. They differ from the record's while there is unsaved work."""
    detected: Findings | None = None
    """These are the findings without corrections, or None until the record has been analysed."""

    def with_changes(
        self, record: Record, annotations: Sequence[Annotation], detected: Findings | None
    ) -> "ReviewedExam":
        """Return the exam for new inputs. Results that still hold are kept: in a Holter they take a while."""
        changed_annotations = set(self.annotations).symmetric_difference(annotations)
        still_valid = []
        if detected is self.detected and record.patient == self.record.patient:
            if not any(annotation.label in changes.CORRECTION_LABELS for annotation in changed_annotations):
                still_valid += ["findings", "interpretation"]
            if record is self.record and not any(map(episodes.can_change_episodes, changed_annotations)):
                still_valid += ["holter_episodes", "totals"]

        # A cached property keeps its result in the instance's dictionary, under its own name.
        cache = vars(self)
        reviewed = ReviewedExam(record, annotations, detected)
        vars(reviewed).update({name: cache[name] for name in still_valid if name in cache})
        return reviewed

    # Findings

    @cached_property
    def reversal(self) -> Reversal:
        """Return the exchange of electrodes that a person has corrected. The findings follow it."""
        if not can_be_corrected(self.record.signal):
            return Reversal.NONE
        marks = filter(corrects_reversal, self.annotations)
        return marked_reversal(corrections.annotations_by_people(self.record, marks))

    @cached_property
    def findings(self) -> Findings | None:
        """Return the detections with people's corrections applied."""
        if self.detected is None:
            return None
        return corrections.apply_corrections_by_people(self.detected, self.record, self.annotations)

    @cached_property
    def interpretation(self) -> Interpretation | None:
        if self.findings is None:
            return None
        return Interpretation.of(self.findings, PatientContext.of(self.record))

    @property
    def median_beat(self) -> MedianBeat | None:
        """Return RHMS's median beat, with any boundaries that a reader has moved."""
        return self.findings.median_beat if self.findings else None

    @property
    def preferred_median_beat(self) -> MedianBeat | None:
        """Return the median beat to draw: the device's own if the record has one, or else RHMS's."""
        return self.record.median_beat or self.median_beat

    def measurements(self, formula: QtcFormula, draft: Draft | None = None) -> HeadlineMeasurements:
        """Return the headline measurements. Without a draft, those of a confirmed report stand as signed."""
        if draft is None:
            return HeadlineMeasurements.of(self.record, self.findings, formula)
        return HeadlineMeasurements.of(
            self.record, self.findings, formula, draft.calipers, draft.typed_values
        )

    # Texts that a reader can take into the report

    @property
    def findings_text(self) -> str:
        """Return RHMS's statements, one to a line, without its technical notes."""
        lines = []
        for statement in self.interpretation.statements if self.interpretation else ():
            if statement.severity is not Severity.NOTE or statement.code is StatementCode.REVERSAL_CORRECTED:
                lines.append(f"{statement.text}.")
        return "\n".join(lines)

    @property
    def device_text(self) -> str:
        """Return the latest text in the record that nobody here answers for, without its blank lines."""
        unsigned_reports = [report for report in self.record.reports if not report.is_signed]
        if not unsigned_reports:
            return ""
        lines = [line.strip() for line in unsigned_reports[-1].text.splitlines()]
        return "\n".join(line for line in lines if line)

    # Holter

    @property
    def is_holter(self) -> bool:
        return holter.is_holter(self.record.signal)

    @cached_property
    def holter_episodes(self) -> list[Episode]:
        """Return the episodes that the Holter review lists, such as runs, pauses and the fastest rate."""
        if self.findings is None:
            return []
        return episodes.find_episodes(self.findings, self.record, self.annotations)

    @cached_property
    def totals(self) -> Totals | None:
        if self.findings is None:
            return None
        return Totals.of(self.findings, self.holter_episodes, self.record)

    @property
    def totals_status(self) -> TotalsStatus:
        report = self.record.signed_report
        if report is None or not report.is_confirmed or self.totals is None:
            return TotalsStatus.UNCONFIRMED
        if self.totals.are_saved_in(report.measurements):
            return TotalsStatus.CONFIRMED
        return TotalsStatus.DIFFERENT_FROM_REPORT

    @property
    def strips(self) -> list[Annotation]:
        """Return the strips that readers have chosen for the Holter summary."""
        return [annotation for annotation in self.annotations if annotation.label == changes.REPORT_STRIP]

    # What the sender reported

    @cached_property
    def activities(self) -> list[Annotation]:
        """Return the start of each activity. One that has no time starts with the recording."""
        record = self.record
        reported = []
        for activity in record.activities:
            time_s = record.record_time_s(activity.time) if activity.time else record.signal.start_s
            if time_s is not None:
                reported.append(Annotation(activity.description, time_s))
        reported.sort(key=lambda annotation: annotation.time_s)
        # A sender repeats the current activity with every segment.
        runs = itertools.groupby(reported, key=lambda annotation: annotation.label)
        return [next(repeats) for _label, repeats in runs]

    def activity_at(self, time_s: float) -> str:
        started_count = bisect_right(self.activities, time_s, key=lambda annotation: annotation.time_s)
        return self.activities[started_count - 1].label if started_count else ""

    @cached_property
    def context_events(self) -> list[Event]:
        """Return the alarms and activities that fall within the recording."""
        events = []
        for alarm in self.record.alarms:
            time_s = self.record.record_time_s(alarm.time)
            if time_s is not None:
                events.append(Event(EventKind.ALARM, Annotation(alarm.cause, time_s)))
        events += [Event(EventKind.ACTIVITY, activity) for activity in self.activities]
        signal = self.record.signal
        return [event for event in events if signal.start_s <= event.annotation.time_s <= signal.end_s]

    # What lies in a stretch of time

    @cached_property
    def detected_events(self) -> list[Event]:
        """Return the stretches that are marked on the trace: AF, pauses, possible VF and unreadable parts."""
        findings = self.findings
        if findings is None:
            return []
        spans_by_kind = {
            EventKind.AF: findings.af_episodes_s,
            EventKind.PAUSE: findings.pauses_s,
            EventKind.FIBRILLATION: findings.possible_vf_s,
        }
        events = []
        for kind, spans_s in spans_by_kind.items():
            events += [Event(kind, Annotation(kind.value, *span)) for span in spans_s]
        for cause, spans_s in findings.unreadable_by_cause_s.items():
            for span in subtract(spans_s, findings.possible_vf_s):
                events.append(Event(EventKind.UNREADABLE, Annotation(cause.value, *span)))
        return events

    def detected_events_between(self, from_s: float, to_s: float) -> list[Event]:
        starts_s, ends_s = self._detected_spans_s.T
        indices = np.flatnonzero((starts_s < to_s) & (ends_s > from_s))
        return [self.detected_events[index] for index in indices.tolist()]

    @cached_property
    def _detected_spans_s(self) -> Floats:
        spans_s = [(event.annotation.time_s, event.annotation.end_s) for event in self.detected_events]
        return np.array(spans_s).reshape(-1, 2)

    def annotations_between(self, from_s: float, to_s: float) -> list[Annotation]:
        """Return the annotations to show on a stretch of the trace.

        The median beat's markers are left out, since they are drawn on that beat. So are bulk edits of beats,
        and the correction of a lead reversal.
        """
        starts_s, ends_s = self._annotation_extents_s
        indices = np.flatnonzero((starts_s <= to_s) & (ends_s >= from_s))
        overlapping = (self.annotations[index] for index in indices.tolist())
        return list(filter(_is_shown_on_trace, overlapping))

    def annotations_near(self, annotation: Annotation) -> list[Annotation]:
        """Return the annotations that overlap this one, or lie close enough to mean the same beat."""
        end_s = annotation.end_s or annotation.time_s
        margin_s = corrections.SAME_BEAT_S
        return self.annotations_between(annotation.time_s - margin_s, end_s + margin_s)

    @cached_property
    def _annotation_extents_s(self) -> tuple[Floats, Floats]:
        starts_s = np.array([annotation.time_s for annotation in self.annotations])
        ends_s = np.array([_end_s(annotation) for annotation in self.annotations])
        return starts_s, ends_s

    def beats_between(self, from_s: float, to_s: float) -> tuple[Floats, Floats, Labels]:
        """Return the beats' times, the RR intervals that end at them, and their classes."""
        if self.findings is None:
            return np.empty(0), np.empty(0), np.empty(0, "U1")
        first, stop = np.searchsorted(self.findings.beats_s, (from_s, to_s))
        inside = slice(first, stop)
        return self.findings.beats_s[inside], self.findings.rr_s[inside], self.findings.labels[inside]

    def beat_class_at(self, beat_s: float) -> str | None:
        """Return the class of the beat at this time, or None if there is no beat."""
        _, _, labels = self.beats_between(beat_s - corrections.SAME_BEAT_S, beat_s + corrections.SAME_BEAT_S)
        return str(labels[0]) if len(labels) else None

    # What a reader has accepted

    def is_episode_accepted(self, episode: Episode) -> bool:
        nearby = self.annotations_between(
            episode.start_s - _EPISODE_MARGIN_S, episode.end_s + _EPISODE_MARGIN_S
        )
        return bulk_edits.is_accepted(episode, corrections.annotations_by_people(self.record, nearby))

    def is_event_accepted(self, event: Event) -> bool:
        """Return whether a person has accepted a detected beat or AF. Other events are never accepted."""
        detection = event.annotation
        nearby = corrections.annotations_by_people(self.record, self.annotations_near(detection))
        if event.kind is EventKind.BEAT:
            return any(other.label in (changes.QRS, *changes.BEAT_LABELS) for other in nearby)
        if event.kind is EventKind.AF:
            return corrections.is_accepted_as_af(
                (detection.time_s, detection.end_s or detection.time_s), nearby
            )
        return False


def _is_shown_on_trace(annotation: Annotation) -> bool:
    return not (changes.sets_a_figure(annotation) or annotation.beats)


def _end_s(annotation: Annotation) -> float:
    return annotation.time_s if annotation.end_s is None else annotation.end_s
