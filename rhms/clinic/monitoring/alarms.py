"""Raises alarms, groups their repeats, and ends them when someone acknowledges."""

import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Protocol

from rhms.analysis import Interpretation
from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring import causes
from rhms.clinic.monitoring.care_plans import CarePlans
from rhms.clinic.policy import Policy
from rhms.record import Record, Restriction, RhmsError, times
from rhms.storage.audit import Action
from rhms.storage.catalogue import Catalogue
from rhms.storage.durable import StorageError
from rhms.storage.filing import PatientMerges
from rhms.storage.home import Home
from rhms.storage.register import (
    AlarmCause,
    AlarmEvent,
    AlarmSource,
    ClinicAlarm,
    Limit,
    Register,
    SilencedCause,
)

HUSH_S = 900.0
_KEPT_REPEATS = 20
_PLACE_S = 20.0


class Log(Protocol):
    def __call__(
        self, action: Action, exam_id: str | None = None, actor: str = ..., **details: object
    ) -> None: ...


class AlarmError(RhmsError):
    """An alarm is not as the person who acted on it last saw it."""


class Alarms:
    def __init__(self, home: Home, register: Register, catalogue: Catalogue, log: Log) -> None:
        self._home, self._register, self._catalogue, self._log = home, register, catalogue, log
        self._care, self._rulings = CarePlans(register, catalogue), PatientMerges(home.archive)

    def open(self) -> list[ClinicAlarm]:
        """By their most pressing cause, then oldest first."""
        alerts = self._register.alarms.all(acknowledged_at=None)
        return sorted(
            alerts, key=lambda alert: (list(AlarmSource).index(alert.causes[0].source), alert.raised_at)
        )

    def policy(self) -> Policy:
        """A settings file that is damaged must not silence alarms."""
        with suppress(StorageError, OSError):
            return Policy.load(self._home)
        return Policy()

    def limits(self, patient_key: str) -> list[Limit]:
        limits = (*self.policy().limits, *self._care.of(patient_key).limits)
        return list({each.kind: each for each in limits}.values())

    def on_arrival(self, exam: Exam) -> None:
        self._care.note_heard(exam.patient_key)
        self._raise_for(exam, causes.in_record(exam.record, self.limits(exam.patient_key)))

    def on_refiling(self, exam: Exam | None) -> None:
        """Each cause follows its exam to the patient whose that is now, and their limits hold for it."""
        register = self._register
        with register.transaction():
            for alarm_id in [alert.alarm_id for alert in self.open()]:
                alert = register.alarms.get(alarm_id)
                assert alert
                entries = {cause: self._catalogue.get(cause.exam_id or "") for cause in alert.raised}
                moved = {
                    c: e.patient_key for c, e in entries.items() if e and e.patient_key != alert.patient_key
                }
                if moved:
                    register.alarms.remove(alarm_id)
                    for message in register.messages.all(alarm_id=alarm_id):
                        register.messages.remove(message.message_id)
                    for cause in alert.raised:
                        self._add(moved.get(cause, alert.patient_key), cause, alert.raised_at)
        if exam and exam.status.is_open:
            self._raise_for(exam, causes.in_record(exam.record, self.limits(exam.patient_key)))

    def on_findings(self, exam: Exam) -> None:
        if exam.status.is_open and (reading := exam.interpretation()):
            found = list(causes.in_findings(reading, exam.record, self.limits(exam.patient_key)))
            self._raise_for(exam, found)
            self._note_places(exam, found)

    def on_whole_study(self, study: Exam) -> None:
        """Of findings that none of its pieces showed."""
        if not (study.status.is_open and (reading := study.interpretation())):
            return
        for cause in causes.in_findings(reading, study.record, ()):
            near = [_place(study, cause, shift) for shift in (0, -1, 1)]
            if not any(map(self._register.alarm_events.get, near)):
                self.raise_(study.patient_key, near[0], [replace(cause, exam_id=study.key)])

    def on_piece(self, study: Exam, key: str, piece: Record, start_s: float, reading: Interpretation) -> None:
        """Each piece raises its own: a pause at night is not the one that was acknowledged at noon."""
        self._care.note_heard(study.patient_key)
        limits, piece = self.limits(study.patient_key), replace(piece, acquired=study.record.acquired)
        found = (*causes.in_record(piece, limits), *causes.in_findings(reading, piece, limits))
        for cause in found:
            # What has a time of its own is seen again from the next piece, or in an overlap.
            is_timed = cause.time_s is not None and cause.source is not AlarmSource.LIMIT
            event = f"{study.key} {cause.time_s:.0f} {cause.reason}" if is_timed else key
            time_s = start_s if cause.time_s is None else cause.time_s
            self.raise_(study.patient_key, event, [replace(cause, exam_id=study.key, time_s=time_s)])
        self._note_places(study, found)

    def check_silence(self) -> None:
        """Once for each silence."""
        now, grace_s = self._register.now(), 60 * self.policy().silence_grace_min
        for care in self._register.patients.having("period_s"):
            if now > care.heard_at + (care.period_s or 0) + grace_s:
                patient_key, _ = self._rulings.resolve(care.patient_key)
                for entry in self._catalogue.latest_of_patient(patient_key, 1):
                    since = datetime.fromtimestamp(care.heard_at)
                    reason = f"Nothing received since {times.day_text(since)}, {since:%H:%M}"
                    cause = AlarmCause(AlarmSource.SILENCE, "silence", reason, entry.exam_id)
                    self.raise_(patient_key, f"{care.patient_key} {care.heard_at}", [cause])

    def raise_(self, patient_key: str, event: str, found: Iterable[AlarmCause]) -> None:
        """One `event` raises each of its causes once, however often this is called."""
        register, found = self._register, list(found)

        def fresh() -> list[AlarmCause]:
            return [cause for cause in found if not register.alarm_events.get(f"{event} {cause.key}")]

        if not fresh():
            return
        with register.transaction():
            now = register.now()
            for cause in fresh():
                register.alarm_events.put(AlarmEvent(f"{event} {cause.key}"))
                hush = register.hushes.get(f"{patient_key} {cause.key}")
                is_hushed = hush is not None and now < hush.until and cause.excess <= hush.excess
                self._log(Action.ALARM, cause.exam_id, reason=cause.reason, is_hushed=is_hushed)
                if not is_hushed:
                    self._add(patient_key, cause, now)

    def acknowledge(self, seen: ClinicAlarm, actor: str, *, hush: bool = False) -> None:
        """With `hush`, these causes raise no alarm for a quarter of an hour, unless they get worse."""
        register = self._register
        with register.transaction():
            alert, now = register.alarms.get(seen.alarm_id), register.now()
            if alert is None or alert.acknowledged_at is not None:
                return
            if alert.has_news_since(seen):
                raise AlarmError(
                    "The alarm has a new reason, or a worse reading. Read it, then acknowledge again."
                )
            register.alarms.put(replace(alert, acknowledged_by=actor, acknowledged_at=now))
            for cause in alert.causes if hush else ():
                if cause.source is not AlarmSource.SILENCE:  # The next one would never be raised again.
                    register.hushes.put(
                        SilencedCause(f"{alert.patient_key} {cause.key}", now + HUSH_S, cause.excess)
                    )
            for message in register.messages.all(alarm_id=alert.alarm_id):
                register.messages.remove(message.message_id)
            reasons = [cause.reason for cause in alert.causes]
            self._log(Action.ACKNOWLEDGE, alert.causes[0].exam_id, actor, reasons=reasons, is_hushed=hush)

    def _raise_for(self, exam: Exam, found: Iterable[AlarmCause]) -> None:
        self.raise_(exam.patient_key, exam.key, (replace(cause, exam_id=exam.key) for cause in found))

    def _note_places(self, study: Exam, found: Iterable[AlarmCause]) -> None:
        for cause in found if study.record.circumstances.study_id else ():
            if cause.source is AlarmSource.FINDING:
                with self._register.transaction():
                    for each in (cause, replace(cause, time_s=None)):
                        self._register.alarm_events.put(AlarmEvent(_place(study, each)))

    def _add(self, patient_key: str, cause: AlarmCause, now: float) -> None:
        """Exams that tag 211 keeps from different people never share an alarm."""

        def audience(each: AlarmCause) -> Restriction | None:
            entry = self._catalogue.get(each.exam_id or "")
            return entry.restriction if entry else None

        standing = self._register.alarms.all(patient_key=patient_key, acknowledged_at=None)
        before = next(
            (alert for alert in standing if audience(alert.raised[0]) == audience(cause)),
            ClinicAlarm(secrets.token_hex(8), patient_key, (), now),
        )
        raised = list(before.raised)
        if len(repeats := [each for each in raised if each.key == cause.key]) >= _KEPT_REPEATS:
            raised.remove(mildest := min(repeats, key=lambda each: each.excess))
            cause = replace(cause, count=cause.count + mildest.count)
        alert = replace(before, raised=(*raised, cause))
        # The physician is told again of a new cause, and not of each reading.
        self._register.alarms.put(replace(alert, is_told=alert.is_told and bool(repeats)))


def _place(study: Exam, cause: AlarmCause, shift: int = 0) -> str:
    where = "anywhere" if cause.time_s is None else int(cause.time_s // _PLACE_S) + shift
    return f"{study.key} {cause.key} at {where}"
