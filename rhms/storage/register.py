"""Holds the register: what a clinic knows that no record file holds, such as its users, care plans and
alarms.

Each `Key` is a column of `migrations.REGISTER`, or a key of the JSON in a column, and so a stored format.
Times are seconds since 1970 on the database's clock.
"""

import json
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Any

from rhms.formats.orders import DeviceMode
from rhms.record import VitalKind
from rhms.storage.db.database import Database
from rhms.storage.db.stored_keys import Key, from_stored, to_stored
from rhms.storage.db.table import Table


class Role(StrEnum):
    """Names a job in the clinic, which decides what a user may do."""

    ADMINISTRATOR = "administrator"
    PHYSICIAN = "physician"
    TECHNICIAN = "technician"


@dataclass(frozen=True)
class User:
    """Holds the account of a person who signs in."""

    login: Annotated[str, Key("login")]
    name: Annotated[str, Key("name")]
    """Reports and annotations are signed with this name."""
    password_hash: Annotated[str, Key("password_hash")] = field(default="", repr=False)
    roles: Annotated[tuple[Role, ...], Key("roles")] = ()
    specialty: Annotated[int | None, Key("specialty")] = None
    is_available: Annotated[bool, Key("is_available")] = True
    """Alarms go only to users who are available."""
    is_active: Annotated[bool, Key("is_active")] = True
    """Users are deactivated and never removed, since the audit log names them."""
    addresses: Annotated[tuple[str, ...], Key("addresses")] = field(default=(), repr=False)
    """Notifications are sent to these Apprise URLs."""
    must_change_password: Annotated[bool, Key("must_change_password")] = False
    """This is true while the password is one that someone else has set."""

    @property
    def is_physician(self) -> bool:
        return self.is_active and Role.PHYSICIAN in self.roles


@dataclass(frozen=True)
class SignInAttempts:
    """Holds the failed sign-ins under one login, and the time before which it may not try again."""

    login_hash: Annotated[str, Key("login_hash")]
    failures: Annotated[int, Key("failures")]
    not_before: Annotated[float, Key("not_before")]


@dataclass(frozen=True)
class VitalLimit:
    """Holds the alarm limits of one vital sign: a reading below `low` or above `high` raises an alarm."""

    kind: Annotated[VitalKind, Key("kind")]
    low: Annotated[float | None, Key("low")]
    high: Annotated[float | None, Key("high")]


@dataclass(frozen=True)
class CarePlan:
    """Holds who looks after a patient, and what the patient's device is to do."""

    patient_key: Annotated[str, Key("patient_key")]
    physician: Annotated[str | None, Key("physician")] = None
    station: Annotated[str | None, Key("station")] = None
    phone: Annotated[str | None, Key("phone")] = None
    limits: Annotated[tuple[VitalLimit, ...], Key("limits")] = ()
    """These take the place of the clinic's limits."""
    mode: Annotated[DeviceMode, Key("mode")] = DeviceMode.BASIC
    period_s: Annotated[int | None, Key("period_s")] = None
    """The device is to send this often. With None, its silence raises no alarm."""
    last_contact_at: Annotated[float, Key("heard_at")] = 0.0
    """This is when something last came from the device, or when the period was set."""


class AlarmSource(StrEnum):
    """Says what raised an alarm. The most urgent source is listed first."""

    FINDING = "finding"
    SENDER = "sender"
    UNJOINED = "unjoined"
    """Files that would raise an alarm arrived apart, and wait for a person to join them."""
    LIMIT = "limit"
    OVERDUE = "silence"


@dataclass(frozen=True)
class AlarmCause:
    """Describes one reason for an alarm, such as a critical finding or a reading past its limit."""

    source: Annotated[AlarmSource, Key("source")]
    key: Annotated[str, Key("key")]
    """Repeats of one cause have the same key."""
    reason: Annotated[str, Key("reason")]
    exam_id: Annotated[str | None, Key("exam_id")] = None
    time_s: Annotated[float | None, Key("time_s")] = None
    count: Annotated[int, Key("count")] = 1
    excess: Annotated[float, Key("excess")] = 0.0
    """The reading is this far past its limit."""


@dataclass(frozen=True)
class ClinicAlarm:
    """Describes an alarm in the clinic. A patient has one open at a time, with all its causes."""

    alarm_id: Annotated[str, Key("alarm_id")]
    patient_key: Annotated[str, Key("patient_key")]
    occurrences: Annotated[tuple[AlarmCause, ...], Key("raised")]
    """Every occurrence is kept, oldest first, so that an exam can take its own to another patient."""
    raised_at: Annotated[float, Key("raised_at")]
    physician: Annotated[str | None, Key("physician")] = None
    assigned_at: Annotated[float, Key("passed_at")] = 0.0
    """This is when it was last assigned to a physician."""
    tried_physicians: Annotated[tuple[str, ...], Key("tried")] = ()
    """These are the logins of the physicians that it has been assigned to."""
    is_notified: Annotated[bool, Key("is_told")] = False
    """This is true once the physician has been sent a message about the alarm in its present state."""
    acknowledged_by: Annotated[str | None, Key("acknowledged_by")] = None
    acknowledged_at: Annotated[float | None, Key("acknowledged_at")] = None
    returns_at: Annotated[float | None, Key("returns_at")] = None
    """A technician has acknowledged a critical finding. It alarms again at this time if it is unread."""

    @cached_property
    def causes(self) -> tuple[AlarmCause, ...]:
        """The distinct causes, the most urgent first."""
        urgency_order = list(AlarmSource)
        repeats_by_key: dict[str, list[AlarmCause]] = {}
        for cause in sorted(self.occurrences, key=lambda cause: urgency_order.index(cause.source)):
            repeats_by_key.setdefault(cause.key, []).append(cause)
        return tuple(_merge_repeats(repeats) for repeats in repeats_by_key.values())

    def has_worsened_since(self, earlier: "ClinicAlarm") -> bool:
        """Return whether it has a cause that its earlier state lacked, or a worse reading."""
        earlier_excess = {cause.key: cause.excess for cause in earlier.causes}
        return any(
            cause.key not in earlier_excess or cause.excess > earlier_excess[cause.key]
            for cause in self.causes
        )


def _merge_repeats(repeats: list[AlarmCause]) -> AlarmCause:
    """Let the worst repeat stand for all of them, or the latest among equals."""
    worst = max(reversed(repeats), key=lambda cause: cause.excess)
    return replace(worst, count=sum(cause.count for cause in repeats))


@dataclass(frozen=True)
class AlarmEvent:
    """Describes something that has raised its alarm, and must not do so again."""

    event: Annotated[str, Key("event")]

    @classmethod
    def of(cls, event: str, cause_key: str) -> "AlarmEvent":
        """Return the mark that says that an event has raised one of its causes."""
        return cls(f"{event} {cause_key}")


@dataclass(frozen=True)
class SilencedCause:
    """Describes a patient's alarm cause that raises no new alarm for a while, unless it gets worse than
    `excess`.
    """

    subject: Annotated[str, Key("subject")]
    until: Annotated[float, Key("until")]
    excess: Annotated[float, Key("excess")]


@dataclass(frozen=True)
class Notification:
    """Describes a notification about an alarm that is not yet delivered."""

    message_id: Annotated[str, Key("message_id")]
    alarm_id: Annotated[str, Key("alarm_id")]
    login: Annotated[str, Key("login")]
    address: Annotated[str, Key("address")] = field(repr=False)
    title: Annotated[str, Key("title")]
    body: Annotated[str, Key("body")] = field(repr=False)
    attempt_count: Annotated[int, Key("tries")] = 0
    next_attempt_at: Annotated[float, Key("next_at")] = 0.0


@dataclass(frozen=True)
class OpenWindow:
    """Describes an RHMS window that is open on some station, with its user and the exam that it shows."""

    window_id: Annotated[str, Key("seat_id")]
    station: Annotated[str, Key("station")]
    login: Annotated[str | None, Key("login")]
    exam_id: Annotated[str | None, Key("exam_id")]
    last_seen_at: Annotated[float, Key("seen_at")] = field(compare=False)


@dataclass(frozen=True)
class Handover:
    """Describes an exam or a patient that one user has handed over to a physician or a station."""

    subject: Annotated[str, Key("subject")]
    """This is an exam's ID, or a patient's key."""
    is_patient: Annotated[bool, Key("is_patient")]
    physician: Annotated[str | None, Key("physician")]
    station: Annotated[str | None, Key("station")]
    sender: Annotated[str, Key("sender")]
    note: Annotated[str, Key("note")]
    is_seen: Annotated[bool, Key("is_seen")] = False


@dataclass(frozen=True)
class ClockReading:
    """Holds a recent time, which lies in the future once the clock has been put back, and its last jump."""

    time: Annotated[float, Key("time")]
    jump_s: Annotated[float, Key("jump_s")] = 0.0
    """This is negative for a step back. A step forward looks the same as a time when RHMS did not run."""
    jumped_to: Annotated[float, Key("jumped_to")] = 0.0


class Register:
    """Holds the register's tables. Unlike the catalogue, they cannot be rebuilt from the archive."""

    def __init__(self, database: Database[Any]) -> None:
        self.database = database
        self.users = Table(database, "users", User)
        self.sign_in_attempts = Table(database, "attempts", SignInAttempts)
        self.care_plans = Table(database, "patients", CarePlan)
        self.alarms = Table(database, "alarms", ClinicAlarm)
        self.alarm_events = Table(database, "alarm_events", AlarmEvent)
        self.silenced_causes = Table(database, "hushes", SilencedCause)
        self.notifications = Table(database, "messages", Notification)
        self.open_windows = Table(database, "seats", OpenWindow)
        self.handovers = Table(database, "handovers", Handover)

    def transaction(self) -> AbstractContextManager[None]:
        """Begin a transaction, in which the audit log also takes part."""
        return self.database.transaction()

    def now(self) -> float:
        """Return the seconds since 1970, on a clock that all stations share."""
        return self.database.now()

    def last_clock_reading(self) -> ClockReading | None:
        content = self.database.query_value("select content from register_state where name = 'clock'")
        return None if content is None else from_stored(ClockReading, json.loads(content))

    def store_clock_reading(self, reading: ClockReading) -> None:
        self.database.upsert("register_state", {"name": "clock", "content": json.dumps(to_stored(reading))})
