"""Lists an exam's events by kind, such as its annotations or its ectopic beats."""

import math
from enum import Enum, auto

from rhms.clinic.reading.events import Event, EventKind
from rhms.clinic.reading.reviewed_exam import ReviewedExam

_EPISODE_KINDS = (EventKind.AF, EventKind.PAUSE, EventKind.FIBRILLATION, EventKind.UNREADABLE)
_NORMAL_CLASS = "N"
_PACED_CLASS = "Q"


class EventFilter(Enum):
    """Says which events are listed."""

    ALL_BUT_BEATS = auto()
    ANNOTATIONS = auto()
    DETECTED_EPISODES = auto()
    BEATS = auto()
    ECTOPIC_BEATS = auto()
    """These are the beats that are neither normal nor paced."""


_KINDS_BY_FILTER = {
    EventFilter.ALL_BUT_BEATS: (EventKind.ANNOTATION, *_EPISODE_KINDS, EventKind.ALARM, EventKind.ACTIVITY),
    EventFilter.ANNOTATIONS: (EventKind.ANNOTATION,),
    EventFilter.DETECTED_EPISODES: _EPISODE_KINDS,
}


def list_events(reviewed: ReviewedExam, event_filter: EventFilter) -> list[Event]:
    """Return the events that pass the filter, in time order."""
    if event_filter in (EventFilter.BEATS, EventFilter.ECTOPIC_BEATS):
        beats_s, _, classes = reviewed.beats_between(-math.inf, math.inf)
        if event_filter is EventFilter.ECTOPIC_BEATS:
            beats_s = beats_s[(classes != _NORMAL_CLASS) & (classes != _PACED_CLASS)]
        return [Event.beat(time_s) for time_s in beats_s.tolist()]

    events = [Event(EventKind.ANNOTATION, mark) for mark in reviewed.annotations]
    events += reviewed.detected_events
    events += reviewed.context_events
    kinds = _KINDS_BY_FILTER[event_filter]
    listed_events = [event for event in events if event.kind in kinds]
    return sorted(listed_events, key=lambda event: event.annotation.time_s)


def is_detection(event: Event) -> bool:
    """Return whether a listed event comes from the analysis, and not from a person or the sender."""
    return event.kind is EventKind.BEAT or event.kind in _EPISODE_KINDS
