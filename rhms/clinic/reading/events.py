"""Defines the things that have a time in a record, and that a reader can list and select."""

from enum import StrEnum
from typing import NamedTuple

from rhms.record import Annotation, changes


class EventKind(StrEnum):
    """Says where an event comes from: a person, the analysis or the sender."""

    ANNOTATION = "annotation"
    BEAT = "beat"
    AF = "af"
    PAUSE = "pause"
    FIBRILLATION = "fibrillation"
    UNREADABLE = "unreadable"
    ALARM = "alarm"
    ACTIVITY = "activity"
    EPISODE = "episode"
    """The event is an entry in a Holter's list of episodes."""


class Event(NamedTuple):
    """An event is anything that has a time in the record. Only an annotation can be edited."""

    kind: EventKind
    annotation: Annotation

    @classmethod
    def beat(cls, time_s: float) -> "Event":
        return cls(EventKind.BEAT, Annotation(changes.QRS, time_s))

    @property
    def is_reviewable(self) -> bool:
        """Return whether this is a detection that a reader can accept or reject."""
        return self.kind in (EventKind.BEAT, EventKind.AF, EventKind.EPISODE)
