"""Describes files that came apart, and whose names say that they may be one record."""

from dataclasses import dataclass, field
from datetime import datetime

from rhms.record import RhmsError
from rhms.storage.rejected import Rejection


class JoinError(RhmsError):
    """These files cannot be joined."""


@dataclass(frozen=True)
class LinkedPart:
    """Holds a rejected file with samples or annotations, and the name by which a header asks for it."""

    link: str
    file: Rejection
    is_verified: bool
    """This is true if its content shows that it is the header's."""
    came_together: bool
    """This is true if it came with the header, or with another file that is the header's."""


@dataclass(frozen=True)
class Match:
    """Holds a header and the files that it can be read with. The header is rejected, or else archived."""

    header: Rejection | None
    exam_id: str | None
    header_name: str
    header_arrived_at: datetime | None
    parts: tuple[LinkedPart, ...]
    patient_name: str | None
    patient_id: str | None
    acquired: datetime | None
    alarm_reasons: tuple[str, ...] = ()
    """The record would raise an alarm for these reasons, once its files are joined."""

    @property
    def is_alarm(self) -> bool:
        return bool(self.alarm_reasons)

    @property
    def is_proven(self) -> bool:
        return all(part.is_verified or part.came_together for part in self.parts)

    @property
    def files(self) -> list[Rejection]:
        """The rejected files, with the header first if it is one of them."""
        headers = [self.header] if self.header else []
        return [*headers, *(part.file for part in self.parts)]

    @property
    def names(self) -> list[str]:
        """The names of its files among the rejected files, and the ID of its exam if it has one."""
        exam_ids = [self.exam_id] if self.exam_id else []
        return [*(file.path.name for file in self.files), *exam_ids]

    def includes(self, file: Rejection) -> bool:
        return any(own.path == file.path for own in self.files)


@dataclass
class RetryResult:
    """Says which rejected files were not put back in the inbox, and why."""

    held_back: list[Rejection] = field(default_factory=list)
    open_matches: list[Match] = field(default_factory=list)
    """These are the ways in which a person could join the files that were held back."""
    problems: list[str] = field(default_factory=list)
    """Each sentence is about a file that has vanished or could not be copied."""
    still_rejected: list[Rejection] = field(default_factory=list)
    """These are all the rejected files that remain, whether or not they were tried."""
