"""Says when a file came, and whether two files came together. The JSON keys are a stored format."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from rhms.record import times

MAX_GAP_S = 10.0
"""Two files came together if one began to arrive no later than this after the other was complete."""


@dataclass(frozen=True)
class Arrival:
    """Describes the time over which a file was written into a folder.

    With no `watcher_id` that time is not known, and the file came together with no other.
    """

    time: datetime | None = None
    """The file was complete at this time."""
    folder: str = ""
    watcher_id: str = ""
    """This names the watcher on whose clock `start_s` and `end_s` are counted."""
    start_s: float = 0.0
    end_s: float = 0.0
    was_seen_coming: bool = False
    """This is false for a file that was lying there when the watcher started."""

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def is_together_with(self, other: "Arrival") -> bool:
        """Return whether the two files came as those of one copy do."""
        if not (self.watcher_id and other.watcher_id and self.time and other.time):
            return False
        if self.watcher_id == other.watcher_id:
            return max(self.start_s, other.start_s) - min(self.end_s, other.end_s) <= MAX_GAP_S

        # The window and the storage service watch the same folder, each with a clock of its own.
        lead_s = times.seconds_between(self.time, other.time)
        later = other if lead_s >= 0 else self
        is_close = abs(lead_s) - later.duration_s <= MAX_GAP_S
        return is_close and later.was_seen_coming and self.folder == other.folder

    def to_json(self) -> dict[str, object]:
        return {
            "time": times.iso(self.time),
            "folder": self.folder,
            "watcher": self.watcher_id,
            "start_s": self.start_s,
            "end_s": self.end_s,
            "seen_coming": self.was_seen_coming,
        }

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Arrival":
        return cls(
            time=times.from_iso(content["time"]),
            folder=content["folder"],
            watcher_id=content["watcher"],
            start_s=float(content["start_s"]),
            end_s=float(content["end_s"]),
            was_seen_coming=bool(content["seen_coming"]),
        )
