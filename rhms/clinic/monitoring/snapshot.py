"""Holds what all stations share at one moment: the alarms, who has which exam open, and the hand-overs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from rhms.clinic.policy import Policy
from rhms.storage.register import ClinicAlarm, Handover, OpenWindow, User


@dataclass(frozen=True)
class ClinicSnapshot:
    """Holds the state of the clinic at one moment. The window draws it without touching a database."""

    alarms: tuple[ClinicAlarm, ...] = ()
    other_windows: tuple[OpenWindow, ...] = ()
    """These are the other windows that are open."""
    handovers: Mapping[str, Handover] = field(default_factory=dict)
    """Each hand-over is given under the ID of its exam, or the key of its patient."""
    users: Mapping[str, User] = field(default_factory=dict)
    policy: Policy = field(default_factory=Policy)

    def user_name(self, login: str | None) -> str | None:
        """Return a user's full name, or the login itself if there is no such user."""
        if login and login in self.users:
            return self.users[login].name
        return login

    def readers(self, exam_id: str) -> list[str]:
        """Return who else has the exam open: a user's name, or a station's if nobody is signed in there."""
        windows = [window for window in self.other_windows if window.exam_id == exam_id]
        return [self.user_name(window.login) or window.station for window in windows]

    def recipient(self, handover: Handover) -> str:
        return self.user_name(handover.physician) or str(handover.station)

    @cached_property
    def alarmed_exam_ids(self) -> frozenset[str | None]:
        """Return the IDs of the exams that an open alarm is about."""
        return frozenset(cause.exam_id for alarm in self.alarms for cause in alarm.occurrences)
