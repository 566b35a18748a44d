"""Raises alarms, groups their repeats, and ends them when someone acknowledges."""

import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Protocol

from rhms.clinic import causes
from rhms.clinic.exams import Exam
from rhms.clinic.policy import Policy
from rhms.record import RhmsError, times
from rhms.storage.audit import Action
from rhms.storage.catalogue import Catalogue
from rhms.storage.durable import StorageError
from rhms.storage.home import Home
from rhms.storage.register import AlarmEvent, Alert, Care, Cause, Hush, Limit, Register, Source

HUSH_S = 900.0


class Log(Protocol):
    def __call__(
        self, action: Action, exam_id: str | None = None, actor: str = ..., **details: object
    ) -> None: ...


class AlarmError(RhmsError):
    """An alarm is not as the person who acted on it last saw it."""


class Alarms:
    def __init__(self, home: Home, register: Register, catalogue: Catalogue, log: Log) -> None:
        self._home, self._register, self._catalogue, self._log = home, register, catalogue, log

    def open(self) -> list[Alert]:
        """By their most pressing cause, then oldest first."""
        alerts = self._register.alarms.all(acknowledged_at=None)
        return sorted(alerts, key=lambda alert: (_rank(alert.causes[0]), alert.raised_at))

    def policy(self) -> Policy:
        """A settings file that is damaged must not silence alarms."""
        with suppress(StorageError, OSError):
            return Policy.load(self._home)
        return Policy()

    def limits(self, patient_key: str) -> list[Limit]:
        care = self._register.patients.get(patient_key)
        return list(
            {each.kind: each for each in (*self.policy().limits, *(care.limits if care else ()))}.values()
        )

    def on_arrival(self, exam: Exam) -> None:
        self.note_heard(exam.patient_key)
        if exam.status.is_open:
            self._raise_for(exam, causes.in_record(exam.record, self.limits(exam.patient_key)))

    def on_findings(self, exam: Exam) -> None:
        if exam.status.is_open and (reading := exam.interpretation()):
            self._raise_for(exam, causes.in_findings(reading, exam.record, self.limits(exam.patient_key)))

    def note_heard(self, patient_key: str) -> None:
        patients = self._register.patients
        if patients.get(patient_key):
            with self._register.transaction():
                care = patients.get(patient_key) or Care(patient_key)
                patients.put(replace(care, heard_at=self._register.now()))

    def check_silence(self) -> None:
        """Once for each silence."""
        now, grace_s = self._register.now(), 60 * self.policy().silence_grace_min
        for care in self._register.patients.having("period_s"):
            if now > care.heard_at + (care.period_s or 0) + grace_s:
                # A patient who was merged into another has no exams, and is watched as that one.
                for entry in self._catalogue.latest_of_patient(care.patient_key, 1):
                    since = datetime.fromtimestamp(care.heard_at)
                    reason = f"Nothing received since {times.day_text(since)}, {since:%H:%M}"
                    cause = Cause(Source.SILENCE, "silence", reason, entry.exam_id)
                    self.raise_(care.patient_key, f"{care.patient_key} {care.heard_at}", [cause])

    def raise_(self, patient_key: str, event: str, found: Iterable[Cause]) -> None:
        """One `event` raises each of its causes once, however often this is called."""
        register, found = self._register, list(found)

        def fresh() -> list[Cause]:
            return [cause for cause in found if not register.alarm_events.get(f"{event} {cause.key}")]

        if not fresh():
            return
        with register.transaction():
            now = register.now()
            standing = register.alarms.all(patient_key=patient_key, acknowledged_at=None)
            alert = standing[0] if standing else Alert(secrets.token_hex(8), patient_key, (), now)
            for cause in fresh():
                register.alarm_events.put(AlarmEvent(f"{event} {cause.key}"))
                hush = register.hushes.get(f"{patient_key} {cause.key}")
                is_hushed = hush is not None and now < hush.until
                self._log(Action.ALARM, cause.exam_id, reason=cause.reason, is_hushed=is_hushed)
                alert = alert if is_hushed else _with(alert, cause)
            if alert.causes:
                register.alarms.put(alert)

    def acknowledge(self, seen: Alert, actor: str, *, hush: bool = False) -> None:
        """With `hush`, these causes raise no alarm for this patient for a quarter of an hour."""
        register = self._register
        with register.transaction():
            alert, now = register.alarms.get(seen.alarm_id), register.now()
            if alert is None or alert.acknowledged_at is not None:
                return
            if {cause.key for cause in alert.causes} - {cause.key for cause in seen.causes}:
                raise AlarmError("The alarm has a new reason. Read it, then acknowledge again.")
            register.alarms.put(replace(alert, acknowledged_by=actor, acknowledged_at=now))
            for cause in alert.causes if hush else ():
                register.hushes.put(Hush(f"{alert.patient_key} {cause.key}", now + HUSH_S))
            for message in register.messages.all(alarm_id=alert.alarm_id):
                register.messages.remove(message.message_id)
            reasons = [cause.reason for cause in alert.causes]
            self._log(Action.ACKNOWLEDGE, alert.causes[0].exam_id, actor, reasons=reasons, is_hushed=hush)

    def _raise_for(self, exam: Exam, found: Iterable[Cause]) -> None:
        self.raise_(exam.patient_key, exam.key, (replace(cause, exam_id=exam.key) for cause in found))


def _rank(cause: Cause) -> int:
    return list(Source).index(cause.source)


def _with(alert: Alert, cause: Cause) -> Alert:
    """A repeat takes the earlier one's place. A new cause is news, so the physician is told again."""
    known = {each.key: each for each in alert.causes}
    earlier = known.get(cause.key)
    known[cause.key] = replace(cause, count=earlier.count + 1) if earlier else cause
    return replace(
        alert, causes=tuple(sorted(known.values(), key=_rank)), is_told=alert.is_told and bool(earlier)
    )
