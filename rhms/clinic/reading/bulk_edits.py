"""A reader's verdicts on many beats at once, and on episodes. Each returns one change that can be undone."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rhms.analysis import Findings, corrections, spans
from rhms.analysis.holter.episodes import RATE_BEATS, Episode, EpisodeKind, is_by_patient
from rhms.analysis.spans import Span
from rhms.clinic.reading import annotating
from rhms.clinic.reading.annotating import AnnotationError
from rhms.record import Annotation, AnnotationChanges, Floats, Record, changes

STRIP_S = 10.0
_EDGE_S, _SNAP_S, _REACH_S = 0.05, 0.35, 0.8
_MOST_DROPPED = 2
_EVENT = "Event"
_RATES = (EpisodeKind.FASTEST, EpisodeKind.SLOWEST)
_RUN_CLASSES = {
    EpisodeKind.V_RUN: "V",
    EpisodeKind.COUPLET: "V",
    EpisodeKind.BIGEMINY: "V",
    EpisodeKind.S_RUN: "S",
}
_SPAN_LABELS = {
    EpisodeKind.AF: (changes.AF, changes.REJECTED_AF),
    EpisodeKind.ST: (changes.ST, changes.REJECTED_ST),
}


@dataclass(frozen=True)
class BulkEditor:
    findings: Findings
    """With the corrections so far."""
    record: Record
    annotations: Sequence[Annotation]
    author: str

    def relabel(self, beats_s: Floats, aami_class: str | None) -> AnnotationChanges:
        """With None, they are no beats. Earlier verdicts on them give way."""
        if not len(beats_s):
            return AnnotationChanges()
        label, chosen_s = changes.GROUP_LABELS.get(aami_class or "", changes.REJECTED_BEATS), np.sort(beats_s)
        removed, added, own_s = [], [], [chosen_s]
        for mark in (each for each in self._verdicts if each.beats):
            members_s = changes.unpacked(mark)
            others_s = members_s[~corrections.nearest(members_s, chosen_s)[1]]
            if (mark.label, mark.author) == (label, self._name):
                own_s.append(others_s)
            elif len(others_s) == len(members_s):
                continue
            elif len(others_s):
                added.append(replace(changes.packed(mark.label, others_s), author=mark.author))
            removed.append(mark)
        singles = list(filter(changes.marks_a_beat, self._verdicts))
        is_chosen = corrections.nearest(np.array([mark.time_s for mark in singles]), chosen_s)[1]
        for mark in itertools.compress(singles, is_chosen.tolist()):
            removed.append(mark)
            # It may be what adds the beat, which a group does not.
            added += [self._mark(f"Beat {aami_class}", mark.time_s)] if aami_class else []
        added.append(replace(changes.packed(label, np.concatenate(own_s)), author=self._name))
        return AnnotationChanges(tuple(removed)).then(AnnotationChanges(added=tuple(added)))

    def accept(self, episode: Episode) -> AnnotationChanges:
        if episode.kind in _SPAN_LABELS:
            return AnnotationChanges(added=(self._mark(_SPAN_LABELS[episode.kind][0], *episode.span),))
        return AnnotationChanges(
            added=(self._mark(changes.ACCEPTED, *episode.span, comment=episode.kind.value),)
        )

    def reject(self, episode: Episode) -> AnnotationChanges:
        """Ectopic beats become normal ones. A pause or a fibrillation that is none was noise."""
        if episode.kind in _SPAN_LABELS:
            step = self._painted(episode.kind, [episode.span], is_so=False)
        elif label := _RUN_CLASSES.get(episode.kind):
            step = self.relabel(self._beats(episode.span, label), "N")
        elif episode.kind is EpisodeKind.EVENT:
            step = AnnotationChanges(added=(self._mark(changes.REJECTED_EVENT, episode.start_s),))
        elif episode.kind in _RATES:  # A pause or a run that it has in it stays.
            step = AnnotationChanges(added=(self._mark(changes.REJECTED_RATE, *episode.span),))
        else:
            step = self.as_noise(episode)
        return step.then(self._unaccepted(episode))

    def as_noise(self, episode: Episode) -> AnnotationChanges:
        """The beats on either side of a pause are sound, and stay."""
        if episode.kind is EpisodeKind.EVENT:
            raise AnnotationError("A patient's event is not part of the trace. Reject it to hide it.")
        margin_s = -_EDGE_S if episode.kind is EpisodeKind.PAUSE else _EDGE_S
        return AnnotationChanges(
            added=(self._mark(changes.NOISE, episode.start_s - margin_s, episode.end_s + margin_s),)
        )

    def adjust(self, episode: Episode, span: Span) -> AnnotationChanges:
        """Gives it another start or end. That accepts it."""
        kind, dropped = episode.kind, spans.without([episode.span], [span])
        if span[1] <= span[0] and kind is not EpisodeKind.EVENT:
            raise AnnotationError("An episode has to end after it starts.")
        if kind in _SPAN_LABELS:
            step = self._painted(kind, dropped, is_so=False)
            return step.then(self._after(step)._painted(kind, [span], is_so=True))
        if label := _RUN_CLASSES.get(kind):
            before_s, inside_s = self._beats(episode.span, label), self._beats(span)
            if kind is EpisodeKind.BIGEMINY and len(
                inside_s
            ):  # Every other beat, in step with the known ones.
                first, known = self.findings.beats_s.searchsorted((inside_s[0], before_s[0]))
                inside_s = inside_s[(known - first) % 2 :: 2]
            step = self.relabel(np.setdiff1d(before_s, inside_s), "N")
            step = step.then(self._after(step).relabel(np.setdiff1d(inside_s, before_s), label))
        elif kind is EpisodeKind.PAUSE:  # From one beat to the next, with none between.
            span = (self._snapped(span[0]), self._snapped(span[1]))
            if len(between_s := self._beats((span[0] + 3 * _EDGE_S, span[1] - 3 * _EDGE_S))) > _MOST_DROPPED:
                raise AnnotationError(
                    f"There are {len(between_s):,} beats in that stretch. Reject them first."
                )
            edges = tuple(self._mark(changes.QRS, at_s) for at_s in span if at_s not in self.findings.beats_s)
            step = self.relabel(between_s, None).then(AnnotationChanges(added=edges))
        elif kind is EpisodeKind.EVENT:
            moved = self._mark(
                _EVENT, span[0], max(span) if span[1] != episode.start_s else None, episode.note
            )
            step = self.reject(episode) if span[0] != episode.start_s else self._without_own(episode)
            step = step.then(AnnotationChanges(added=(moved,)))
        elif kind is EpisodeKind.FIBRILLATION:
            step = AnnotationChanges(added=tuple(self._mark(changes.NOISE, *each) for each in dropped))
        elif (count := len(self._beats(span))) > 2 * RATE_BEATS:
            raise AnnotationError(f"That stretch has {count:,} beats. A rate has at most {2 * RATE_BEATS}.")
        else:
            step = AnnotationChanges()
        accepted = self.accept(replace(episode, start_s=span[0], end_s=max(span)))
        return step.then(self._after(step)._unaccepted(episode)).then(accepted)

    def toggle_strip(self, start_s: float, caption: str) -> AnnotationChanges:
        """Adds ten seconds to the summary, or takes out the strip that starts near there."""
        near = (
            m for m in self.annotations if m.label == changes.STRIP and abs(m.time_s - start_s) < STRIP_S / 4
        )
        if removed := tuple(near):
            return AnnotationChanges(removed)
        return AnnotationChanges(added=(self._mark(changes.STRIP, start_s, start_s + STRIP_S, caption),))

    @cached_property
    def _verdicts(self) -> list[Annotation]:
        return corrections.by_people(self.record, self.annotations)

    @property
    def _name(self) -> str:
        return annotating.signature(self.author)

    def _after(self, step: AnnotationChanges) -> "BulkEditor":
        return replace(self, annotations=step.applied_to(self.annotations))

    def _mark(
        self, label: str, start_s: float, end_s: float | None = None, comment: str | None = None
    ) -> Annotation:
        mark = Annotation(label, start_s, end_s, comment=comment)
        return annotating.add(mark, self.author, self.record.signal).added[0]

    def _beats(self, span: Span, label: str | None = None) -> Floats:
        inside = spans.members(self.findings.beats_s, (span[0] - _EDGE_S, span[1] + _EDGE_S))
        beats_s = self.findings.beats_s[inside]
        return beats_s[self.findings.labels[inside] == label] if label else beats_s

    def _without_own(self, episode: Episode) -> AnnotationChanges:
        """The patient's own annotation is never removed."""
        own = (m for m in self._verdicts if m.label == _EVENT and not is_by_patient(m))
        return AnnotationChanges(tuple(mark for mark in own if mark.time_s == episode.start_s))

    def _snapped(self, time_s: float) -> float:
        near_s = self._beats((time_s - _SNAP_S, time_s + _SNAP_S))
        return float(near_s[np.abs(near_s - time_s).argmin()]) if len(near_s) else time_s

    def _unaccepted(self, episode: Episode) -> AnnotationChanges:
        return AnnotationChanges(tuple(mark for mark in self._verdicts if accepts(mark, episode)))

    def _painted(self, kind: EpisodeKind, stretches: Sequence[Span], *, is_so: bool) -> AnnotationChanges:
        """Marks that say the opposite are cut back."""
        label, opposite = _SPAN_LABELS[kind][:: 1 if is_so else -1]
        removed, added = [], [self._mark(label, *span) for span in stretches]
        for mark in self._verdicts:
            span = (mark.time_s, mark.end_s or mark.time_s)
            if mark.label == opposite and (left := spans.without([span], stretches)) != [span]:
                removed.append(mark)
                added += [replace(mark, time_s=round(a, 4), end_s=round(b, 4)) for a, b in left]
        return AnnotationChanges(tuple(removed), tuple(added))


def accepts(mark: Annotation, episode: Episode) -> bool:
    """Of the kinds that have no label of their own. Both ends count: an episode that has changed is new."""
    if (mark.label, mark.comment) != (changes.ACCEPTED, episode.kind):
        return False
    reach_s = 0.01 if episode.kind is EpisodeKind.EVENT else _REACH_S
    return (
        max(abs(mark.time_s - episode.start_s), abs((mark.end_s or mark.time_s) - episode.end_s)) <= reach_s
    )


def is_accepted(episode: Episode, verdicts: Sequence[Annotation]) -> bool:
    if episode.kind in _SPAN_LABELS:
        return not spans.without(
            [episode.span], corrections.spans_of(verdicts, _SPAN_LABELS[episode.kind][0])
        )
    return any(accepts(mark, episode) for mark in verdicts)
