"""Relabels many beats at once, and accepts, rejects or adjusts a Holter's episodes."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rhms.analysis import Findings, corrections, spans
from rhms.analysis.holter.episodes import EXTREME_RATE_BEATS, Episode, EpisodeKind, is_by_patient
from rhms.analysis.signal.resampling import Mask
from rhms.analysis.spans import Span
from rhms.clinic.reading import annotating
from rhms.clinic.reading.annotating import TIME_DECIMALS, AnnotationError
from rhms.record import Annotation, AnnotationChanges, Floats, Record, changes

STRIP_S = 10.0
_SAME_STRIP_S = STRIP_S / 4

_BEAT_MARGIN_S = 0.05
"""A beat this close to the end of a span counts as lying on that end."""
_PAUSE_MARGIN_S = 3 * _BEAT_MARGIN_S
"""The beats inside a pause are looked for this far from its ends, which leaves out the two that bound it."""
_SNAP_TO_BEAT_S = 0.35
_MAX_BEATS_REMOVED_FROM_PAUSE = 2
_MAX_BEATS_IN_RATE = 2 * EXTREME_RATE_BEATS

# An acceptance still applies to an episode whose ends have moved by this much.
_SAME_EPISODE_S = 0.8
_SAME_EVENT_S = 0.01

_EVENT_LABEL = "Event"
_RATE_KINDS = (EpisodeKind.FASTEST_RATE, EpisodeKind.SLOWEST_RATE)
_BEAT_CLASS_BY_KIND = {
    EpisodeKind.VENTRICULAR_RUN: "V",
    EpisodeKind.COUPLET: "V",
    EpisodeKind.BIGEMINY: "V",
    EpisodeKind.SUPRAVENTRICULAR_RUN: "S",
}


class _ReviewLabels(NamedTuple):
    """Holds the labels of the annotations that accept and reject a kind of episode."""

    accepted: str
    rejected: str


_LABELS_BY_KIND = {
    EpisodeKind.AF: _ReviewLabels(changes.AF, changes.REJECTED_AF),
    EpisodeKind.ST: _ReviewLabels(changes.ST_EPISODE, changes.REJECTED_ST),
}


@dataclass(frozen=True)
class BulkEditor:
    """Turns each of a reader's decisions on a Holter into one change of annotations that can be undone."""

    findings: Findings
    """These include the corrections so far."""
    record: Record
    annotations: Sequence[Annotation]
    author: str

    # Beats

    def relabel(self, beats_s: Floats, aami_class: str | None) -> AnnotationChanges:
        """Give the beats a class, or reject them if it is None. Their earlier labels give way.

        A group is one annotation that holds many beats. An author has one group for each label.
        """
        if not len(beats_s):
            return AnnotationChanges()
        label = changes.GROUP_LABELS.get(aami_class or "", changes.REJECTED_BEATS)
        chosen_s = np.sort(beats_s)
        removed = []
        added = []
        new_group_parts_s = [chosen_s]

        groups = [annotation for annotation in self._human_annotations if annotation.beats]
        for group in groups:
            members_s = changes.unpack_beats(group)
            remaining_s = members_s[~_is_among(members_s, chosen_s)]
            if group.label == label and group.author == self._author_name:
                removed.append(group)
                new_group_parts_s.append(remaining_s)
            elif len(remaining_s) < len(members_s):
                removed.append(group)
                if len(remaining_s):
                    added.append(replace(changes.pack_beats(group.label, remaining_s), author=group.author))

        for annotation in self._single_beat_annotations(chosen_s):
            removed.append(annotation)
            if aami_class:
                # The old annotation may be what added the beat, and a group cannot add one.
                added.append(self._annotation(f"Beat {aami_class}", annotation.time_s))

        new_group = changes.pack_beats(label, np.concatenate(new_group_parts_s))
        added.append(replace(new_group, author=self._author_name))
        return AnnotationChanges(removed=tuple(removed)).followed_by(AnnotationChanges(added=tuple(added)))

    def _single_beat_annotations(self, sorted_beats_s: Floats) -> list[Annotation]:
        """Return people's annotations that each stand for one of these beats."""
        annotations = list(filter(changes.marks_a_beat, self._human_annotations))
        times_s = np.array([annotation.time_s for annotation in annotations])
        return list(itertools.compress(annotations, _is_among(times_s, sorted_beats_s).tolist()))

    # Accepting and rejecting an episode

    def accept(self, episode: Episode) -> AnnotationChanges:
        if episode.kind in _LABELS_BY_KIND:
            return self._add(_LABELS_BY_KIND[episode.kind].accepted, *episode.span)
        return self._add(changes.ACCEPTED, *episode.span, comment=episode.kind.value)

    def reject(self, episode: Episode) -> AnnotationChanges:
        """Reject an episode. Ectopic beats become normal ones, and a false pause or VF is marked as noise."""
        kind = episode.kind
        if kind in _LABELS_BY_KIND:
            labels = _LABELS_BY_KIND[kind]
            change = self._label_spans([episode.span], labels.rejected, opposite_label=labels.accepted)
        elif kind in _BEAT_CLASS_BY_KIND:
            change = self.relabel(self._beats_in(episode.span, _BEAT_CLASS_BY_KIND[kind]), "N")
        elif kind is EpisodeKind.PATIENT_EVENT:
            change = self._add(changes.REJECTED_EVENT, episode.start_s)
        elif kind in _RATE_KINDS:
            # Only the rate is rejected. A pause or a run within it stays.
            change = self._add(changes.REJECTED_RATE, *episode.span)
        else:
            change = self.mark_as_noise(episode)
        return change.followed_by(self._remove_acceptances(episode))

    def mark_as_noise(self, episode: Episode) -> AnnotationChanges:
        """Mark an episode as noise. The beats on either side of a pause are sound, and stay."""
        if episode.kind is EpisodeKind.PATIENT_EVENT:
            raise AnnotationError("A patient's event is not part of the trace. Reject it to hide it.")
        margin_s = -_BEAT_MARGIN_S if episode.kind is EpisodeKind.PAUSE else _BEAT_MARGIN_S
        return self._add(changes.NOISE, episode.start_s - margin_s, episode.end_s + margin_s)

    def _remove_acceptances(self, episode: Episode) -> AnnotationChanges:
        acceptances = [annotation for annotation in self._human_annotations if _accepts(annotation, episode)]
        return AnnotationChanges(removed=tuple(acceptances))

    def _label_spans(self, spans_s: Sequence[Span], label: str, *, opposite_label: str) -> AnnotationChanges:
        """Annotate the spans, and cut back any annotation that says the opposite of them."""
        removed = []
        added = [self._annotation(label, *span) for span in spans_s]
        for annotation in self._human_annotations:
            if annotation.label != opposite_label:
                continue
            old_span = (annotation.time_s, annotation.end_s or annotation.time_s)
            remaining_spans = spans.subtract([old_span], spans_s)
            if remaining_spans == [old_span]:
                continue
            removed.append(annotation)
            for start_s, end_s in remaining_spans:
                remainder = replace(
                    annotation, time_s=round(start_s, TIME_DECIMALS), end_s=round(end_s, TIME_DECIMALS)
                )
                added.append(remainder)
        return AnnotationChanges(tuple(removed), tuple(added))

    # Adjusting an episode

    def adjust(self, episode: Episode, span: Span) -> AnnotationChanges:
        """Give an episode another start or end, which also accepts it."""
        kind = episode.kind
        start_s, end_s = span
        if end_s <= start_s and kind is not EpisodeKind.PATIENT_EVENT:
            raise AnnotationError("An episode has to end after it starts.")
        if kind in _LABELS_BY_KIND:
            return self._adjust_af_or_st(episode, span)

        if kind in _BEAT_CLASS_BY_KIND:
            change = self._adjust_run(episode, span)
        elif kind is EpisodeKind.PAUSE:
            span = (self._snapped_to_beat_s(start_s), self._snapped_to_beat_s(end_s))
            change = self._make_pause(span)
        elif kind is EpisodeKind.PATIENT_EVENT:
            change = self._move_event(episode, span)
        elif kind is EpisodeKind.POSSIBLE_VF:
            change = self._mark_cut_parts_as_noise(episode, span)
        else:
            self._check_rate_span(span)
            change = AnnotationChanges()
        acceptance = self.accept(replace(episode, start_s=span[0], end_s=max(span)))
        withdrawal = self._after(change)._remove_acceptances(episode)
        return change.followed_by(withdrawal).followed_by(acceptance)

    def _adjust_af_or_st(self, episode: Episode, span: Span) -> AnnotationChanges:
        """Reject the parts that are cut off, and accept the new span."""
        labels = _LABELS_BY_KIND[episode.kind]
        cut_spans = spans.subtract([episode.span], [span])
        rejection = self._label_spans(cut_spans, labels.rejected, opposite_label=labels.accepted)
        editor = self._after(rejection)
        acceptance = editor._label_spans([span], labels.accepted, opposite_label=labels.rejected)
        return rejection.followed_by(acceptance)

    def _adjust_run(self, episode: Episode, span: Span) -> AnnotationChanges:
        """Make normal the beats that leave the run, and give the run's class to those that join it."""
        aami_class = _BEAT_CLASS_BY_KIND[episode.kind]
        old_beats_s = self._beats_in(episode.span, aami_class)
        new_beats_s = self._beats_in(span)
        if episode.kind is EpisodeKind.BIGEMINY and len(new_beats_s):
            # Every other beat is taken, in step with the known ones.
            first_new = self.findings.beats_s.searchsorted(new_beats_s[0])
            first_old = self.findings.beats_s.searchsorted(old_beats_s[0])
            phase = (first_old - first_new) % 2
            new_beats_s = new_beats_s[phase::2]
        leaving = self.relabel(np.setdiff1d(old_beats_s, new_beats_s), "N")
        joining = self._after(leaving).relabel(np.setdiff1d(new_beats_s, old_beats_s), aami_class)
        return leaving.followed_by(joining)

    def _make_pause(self, span: Span) -> AnnotationChanges:
        """Make sure that there is a beat at each end of the span, and none between them."""
        start_s, end_s = span
        inner_beats_s = self._beats_in((start_s + _PAUSE_MARGIN_S, end_s - _PAUSE_MARGIN_S))
        if len(inner_beats_s) > _MAX_BEATS_REMOVED_FROM_PAUSE:
            raise AnnotationError(
                f"There are {len(inner_beats_s):,} beats in that interval. Reject them first."
            )
        missing_ends_s = [time_s for time_s in span if time_s not in self.findings.beats_s]
        end_beats = tuple(self._annotation(changes.QRS, time_s) for time_s in missing_ends_s)
        return self.relabel(inner_beats_s, None).followed_by(AnnotationChanges(added=end_beats))

    def _snapped_to_beat_s(self, time_s: float) -> float:
        nearby_s = self._beats_in((time_s - _SNAP_TO_BEAT_S, time_s + _SNAP_TO_BEAT_S))
        if not len(nearby_s):
            return time_s
        nearest = np.abs(nearby_s - time_s).argmin()
        return float(nearby_s[nearest])

    def _move_event(self, episode: Episode, span: Span) -> AnnotationChanges:
        start_s, end_s = span
        # An event whose end still lies at its old start is a moment, and stays one.
        new_end_s = None if end_s == episode.start_s else max(span)
        addition = self._add(_EVENT_LABEL, start_s, new_end_s, episode.note)
        if start_s == episode.start_s:
            return self._remove_readers_events(episode).followed_by(addition)
        return self.reject(episode).followed_by(addition)

    def _remove_readers_events(self, episode: Episode) -> AnnotationChanges:
        """Remove what readers added for this event. The patient's own annotation is never removed."""
        removed = []
        for annotation in self._human_annotations:
            is_this_event = annotation.label == _EVENT_LABEL and annotation.time_s == episode.start_s
            if is_this_event and not is_by_patient(annotation):
                removed.append(annotation)
        return AnnotationChanges(removed=tuple(removed))

    def _mark_cut_parts_as_noise(self, episode: Episode, span: Span) -> AnnotationChanges:
        cut_spans = spans.subtract([episode.span], [span])
        noise = [self._annotation(changes.NOISE, *cut_span) for cut_span in cut_spans]
        return AnnotationChanges(added=tuple(noise))

    def _check_rate_span(self, span: Span) -> None:
        count = len(self._beats_in(span))
        if count > _MAX_BEATS_IN_RATE:
            raise AnnotationError(
                f"That interval has {count:,} beats. A rate is measured over at most {_MAX_BEATS_IN_RATE}."
            )

    # Strips

    def toggle_strip(self, start_s: float, caption: str) -> AnnotationChanges:
        """Add a strip of ten seconds to the summary, or remove the one that starts near this time."""
        strips = [annotation for annotation in self.annotations if annotation.label == changes.REPORT_STRIP]
        nearby_strips = tuple(strip for strip in strips if abs(strip.time_s - start_s) < _SAME_STRIP_S)
        if nearby_strips:
            return AnnotationChanges(removed=nearby_strips)
        return self._add(changes.REPORT_STRIP, start_s, start_s + STRIP_S, caption)

    # Shared steps

    @cached_property
    def _human_annotations(self) -> list[Annotation]:
        return corrections.annotations_by_people(self.record, self.annotations)

    @property
    def _author_name(self) -> str:
        return annotating.author_name(self.author)

    def _after(self, change: AnnotationChanges) -> "BulkEditor":
        """Return an editor whose annotations have the change in them."""
        return replace(self, annotations=change.applied_to(self.annotations))

    def _annotation(
        self, label: str, start_s: float, end_s: float | None = None, comment: str | None = None
    ) -> Annotation:
        annotation = Annotation(label, start_s, end_s, comment=comment)
        return annotating.signed(annotation, self.author, self.record.signal)

    def _add(
        self, label: str, start_s: float, end_s: float | None = None, comment: str | None = None
    ) -> AnnotationChanges:
        return AnnotationChanges(added=(self._annotation(label, start_s, end_s, comment),))

    def _beats_in(self, span: Span, aami_class: str | None = None) -> Floats:
        """Return the times of the beats in a span, or only of those of one class."""
        start_s, end_s = span
        inside = spans.slice_within(self.findings.beats_s, (start_s - _BEAT_MARGIN_S, end_s + _BEAT_MARGIN_S))
        beats_s = self.findings.beats_s[inside]
        return beats_s[self.findings.labels[inside] == aami_class] if aami_class else beats_s


def is_accepted(episode: Episode, human_annotations: Sequence[Annotation]) -> bool:
    """Return whether a person has accepted the episode. AF and ST must be accepted over their whole span."""
    if episode.kind in _LABELS_BY_KIND:
        accepted_spans = corrections.spans_with_label(
            human_annotations, _LABELS_BY_KIND[episode.kind].accepted
        )
        return not spans.subtract([episode.span], accepted_spans)
    return any(_accepts(annotation, episode) for annotation in human_annotations)


def _accepts(annotation: Annotation, episode: Episode) -> bool:
    """Return whether the annotation accepts an episode of a kind that has no label of its own.

    Both ends must match, because an episode that has changed is a new one.
    """
    if annotation.label != changes.ACCEPTED or annotation.comment != episode.kind:
        return False
    tolerance_s = _SAME_EVENT_S if episode.kind is EpisodeKind.PATIENT_EVENT else _SAME_EPISODE_S
    end_s = annotation.end_s or annotation.time_s
    start_shift_s = abs(annotation.time_s - episode.start_s)
    end_shift_s = abs(end_s - episode.end_s)
    return max(start_shift_s, end_shift_s) <= tolerance_s


def _is_among(times_s: Floats, sorted_beats_s: Floats) -> Mask:
    """Return, for each time, whether it is that of one of the beats."""
    _nearest_indices, is_same_beat = corrections.match_beats(times_s, sorted_beats_s)
    return is_same_beat
