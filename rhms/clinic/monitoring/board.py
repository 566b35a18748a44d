"""What all stations see at this moment: the alarms, who has which exam open, and what was handed to whom."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from rhms.clinic.policy import Policy
from rhms.clinic.session import Session
from rhms.clinic.station import Station
from rhms.storage.register import ClinicAlarm, Handover, OpenWindow, User

_BEAT_S, _GONE_S, _FORGOTTEN_S = 5.0, 20.0, 30 * 86_400.0


@dataclass(frozen=True)
class Board:
    alarms: tuple[ClinicAlarm, ...] = ()
    others: tuple[OpenWindow, ...] = ()
    """The other windows that are open."""
    handovers: Mapping[str, Handover] = field(default_factory=dict)
    users: Mapping[str, User] = field(default_factory=dict)
    policy: Policy = field(default_factory=Policy)

    @classmethod
    def of(cls, station: Station, login: str | None = None) -> "Board":
        """As `login` sees it. Their other seats at this station, as left by a crash, do not count."""
        return cls(
            tuple(station.alarms.open()),
            tuple(
                seat for seat in live_seats(station) if (seat.station, seat.login) != (station.name, login)
            ),
            {each.subject: each for each in station.register.handovers.all()},
            {user.login: user for user in station.register.users.all()},
            station.alarms.policy(),
        )

    def name(self, login: str | None) -> str | None:
        return self.users[login].name if login and login in self.users else login

    def readers(self, exam_id: str) -> list[str]:
        return [self.name(seat.login) or seat.station for seat in self.others if seat.exam_id == exam_id]

    def recipient(self, handover: Handover) -> str:
        return self.name(handover.physician) or str(handover.station)

    def news_for(self, session: Session) -> list[Handover]:
        """What has been handed to this user or this station, and not yet looked at."""
        return [each for each in self.handovers.values() if not each.is_seen and is_for(each, session)]

    @cached_property
    def alarmed(self) -> frozenset[str | None]:
        """The exams that an open alarm is about."""
        return frozenset(cause.exam_id for alert in self.alarms for cause in alert.raised)


def is_for(handover: Handover, session: Session) -> bool:
    return handover.station == session.station.name or handover.physician == session.actor


def live_seats(station: Station) -> list[OpenWindow]:
    now = station.register.now()
    return [seat for seat in station.register.seats.all() if now - seat.seen_at < _GONE_S]


def station_names(station: Station) -> list[str]:
    """Those that had a window open in the last month."""
    return sorted({seat.station for seat in station.register.seats.all()})


class Presence:
    """This window's seat. One that stops beating, as after a crash, counts as empty."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._seat_id = secrets.token_hex(8)
        self._told: OpenWindow | None = None

    def beat(self, login: str | None, exam_id: str | None) -> None:
        register, name = self._station.register, self._station.name
        seat = OpenWindow(self._seat_id, name, login, exam_id, register.now())
        if self._told is None or seat != self._told or abs(seat.seen_at - self._told.seen_at) >= _BEAT_S:
            with register.transaction():
                for old in register.seats.all() if self._told is None else ():
                    if seat.seen_at - old.seen_at > (_GONE_S if old.station == name else _FORGOTTEN_S):
                        register.seats.remove(old.seat_id)
                register.seats.put(seat)
            self._told = seat
