"""What a clinic knows that no record file holds: its users, its patients' care, its alarms, who is where.

The fields of these classes are the columns of `migrations.REGISTER`, and so a stored format.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Any

from rhms.formats.orders import DeviceMode
from rhms.record import VitalKind
from rhms.storage.db.database import Database
from rhms.storage.db.table import Table


class Role(StrEnum):
    ADMINISTRATOR = "administrator"
    PHYSICIAN = "physician"
    TECHNICIAN = "technician"


@dataclass(frozen=True)
class User:
    login: str
    name: str
    """As it signs reports and annotations."""
    password_hash: str = field(default="", repr=False)
    roles: tuple[Role, ...] = ()
    specialty: int | None = None
    is_available: bool = True
    """Whether alarms go to them."""
    is_active: bool = True
    """Users are never removed, since the audit log names them."""
    addresses: tuple[str, ...] = field(default=(), repr=False)
    """Apprise URLs."""

    @property
    def is_physician(self) -> bool:
        return self.is_active and Role.PHYSICIAN in self.roles


@dataclass(frozen=True)
class SignInAttempts:
    login_hash: str
    failures: int
    not_before: float


@dataclass(frozen=True)
class Limit:
    """A reading below `low` or above `high` raises an alarm."""

    kind: VitalKind
    low: float | None
    high: float | None


@dataclass(frozen=True)
class CarePlan:
    """How a patient is looked after."""

    patient_key: str
    physician: str | None = None
    station: str | None = None
    phone: str | None = None
    limits: tuple[Limit, ...] = ()
    """In place of the clinic's."""
    mode: DeviceMode = DeviceMode.BASIC
    period_s: int | None = None
    """How often the device is to send. With None, silence raises no alarm."""
    heard_at: float = 0.0
    """When something last came, or the period was set."""


class AlarmSource(StrEnum):
    """The most pressing first."""

    FINDING = "finding"
    SENDER = "sender"
    LIMIT = "limit"
    SILENCE = "silence"


@dataclass(frozen=True)
class AlarmCause:
    source: AlarmSource
    key: str
    """Equal for repeats."""
    reason: str
    exam_id: str | None = None
    time_s: float | None = None
    count: int = 1
    excess: float = 0.0
    """How far a reading is past its limit."""


@dataclass(frozen=True)
class ClinicAlarm:
    """An alarm in the clinic. A patient has one at a time, with all its causes."""

    alarm_id: str
    patient_key: str
    raised: tuple[AlarmCause, ...]
    """Each time that it was raised, oldest first, so that an exam can take its own to another patient."""
    raised_at: float
    physician: str | None = None
    passed_at: float = 0.0
    tried: tuple[str, ...] = ()
    is_told: bool = False
    """Whether the physician has been sent a message about it as it is now."""
    acknowledged_by: str | None = None
    acknowledged_at: float | None = None

    @cached_property
    def causes(self) -> tuple[AlarmCause, ...]:
        """The most pressing first. Of repeats the worst stands for all, or else the latest."""
        repeats: dict[str, list[AlarmCause]] = {}
        for cause in sorted(self.raised, key=lambda cause: list(AlarmSource).index(cause.source)):
            repeats.setdefault(cause.key, []).append(cause)
        return tuple(
            replace(max(reversed(each), key=lambda c: c.excess), count=sum(c.count for c in each))
            for each in repeats.values()
        )

    def has_news_since(self, seen: "ClinicAlarm") -> bool:
        worst = {cause.key: cause.excess for cause in seen.causes}
        return any(cause.key not in worst or cause.excess > worst[cause.key] for cause in self.causes)


@dataclass(frozen=True)
class AlarmEvent:
    """Something that has raised its alarm, and must not do so again."""

    event: str


@dataclass(frozen=True)
class SilencedCause:
    subject: str
    until: float
    excess: float


@dataclass(frozen=True)
class Message:
    """One that is not yet delivered."""

    message_id: str
    alarm_id: str
    login: str
    address: str = field(repr=False)
    title: str
    body: str = field(repr=False)
    tries: int = 0
    next_at: float = 0.0


@dataclass(frozen=True)
class OpenWindow:
    """An open window."""

    seat_id: str
    station: str
    login: str | None
    exam_id: str | None
    seen_at: float = field(compare=False)


@dataclass(frozen=True)
class Handover:
    subject: str
    """An exam's ID, or a patient's key."""
    is_patient: bool
    physician: str | None
    station: str | None
    sender: str
    note: str
    is_seen: bool = False


class Register:
    def __init__(self, database: Database[Any]) -> None:
        self.database = database
        self.users = Table(database, "users", User)
        self.attempts = Table(database, "attempts", SignInAttempts)
        self.patients = Table(database, "patients", CarePlan)
        self.alarms = Table(database, "alarms", ClinicAlarm)
        self.alarm_events = Table(database, "alarm_events", AlarmEvent)
        self.hushes = Table(database, "hushes", SilencedCause)
        self.messages = Table(database, "messages", Message)
        self.seats = Table(database, "seats", OpenWindow)
        self.handovers = Table(database, "handovers", Handover)

    def transaction(self) -> AbstractContextManager[None]:
        """The audit log takes part in it."""
        return self.database.transaction()

    def now(self) -> float:
        return self.database.now()
