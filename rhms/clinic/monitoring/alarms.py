"""Keeps the clinic's alarms: raises them, groups their repeats, and ends them when someone acknowledges."""

import secrets
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.policy import Policy
from rhms.record import Restriction, RhmsError
from rhms.storage import clock
from rhms.storage.audit import AuditAction
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry
from rhms.storage.folder import StorageFolder
from rhms.storage.register import AlarmCause, AlarmEvent, AlarmSource, ClinicAlarm, Register, SilencedCause

SILENCE_PERIOD_S = 900.0
"""A cause that was silenced raises no alarm for this long, unless it gets worse."""

_MAX_STORED_REPEATS = 20
_STILL_UNREAD = ", not yet read by a physician"


class AlarmError(RhmsError):
    """An alarm is not as the person who acted on it last saw it."""


class Alarms:
    """Keeps the clinic's alarms. A patient has one open alarm at a time, which gathers all its causes.

    `AlarmTriggers` decides when to raise one, and `Escalation` who gets it.
    """

    def __init__(
        self, storage: StorageFolder, register: Register, catalogue: Catalogue, audit: AuditTrail
    ) -> None:
        self._storage = storage
        self._register = register
        self._catalogue = catalogue
        self._audit = audit

    def unacknowledged(self) -> list[ClinicAlarm]:
        """Return the alarms that nobody has acknowledged: by their most pressing cause, then oldest first."""
        most_pressing_first = list(AlarmSource)

        def urgency(alarm: ClinicAlarm) -> tuple[int, float]:
            return most_pressing_first.index(alarm.causes[0].source), alarm.raised_at

        return sorted(self._register.alarms.all(acknowledged_at=None), key=urgency)

    def recently_acknowledged(self, count: int) -> list[ClinicAlarm]:
        return self._register.alarms.latest("acknowledged_at", count)

    def exam_entry(self, alarm: ClinicAlarm) -> CatalogueEntry | None:
        """Return the catalogue's entry for the exam of an alarm's most pressing cause."""
        return self._entry_of(alarm.causes[0])

    def raise_once(
        self, patient_key: str, event: str, causes: Iterable[AlarmCause], *, unless_open: bool = False
    ) -> None:
        """Raise the causes that this event has not raised before. So calling it again is harmless.

        `event` names what happened, such as the arrival of one exam. It is stored. With `unless_open`, a
        cause is passed over if its exam already has it in an open alarm.
        """
        causes = list(causes)
        if not self._not_yet_raised(event, causes):
            return
        with self._register.transaction():
            now = self._register.now()
            # Another station may have raised them while we waited for the transaction.
            for cause in self._not_yet_raised(event, causes):
                self._register.alarm_events.put(AlarmEvent.of(event, cause.key))
                if unless_open and self._is_open(patient_key, cause):
                    continue
                is_silenced = self._is_silenced(patient_key, cause, now)
                # `is_hushed` is the stored name of this detail.
                self._audit.log(AuditAction.ALARM, cause.exam_id, reason=cause.reason, is_hushed=is_silenced)
                if not is_silenced:
                    self._add_cause(patient_key, cause, now)

    def acknowledge(
        self, shown: ClinicAlarm, actor: str, *, is_physician: bool = True, silence: bool = False
    ) -> None:
        """End an alarm, provided that it is no worse than `shown`. `silence` also holds back its repeats.

        Only a physician ends a critical finding's alarm for good. See `raise_unread_again`.
        """
        with self._register.transaction():
            alarm = self._register.alarms.get(shown.alarm_id)
            if alarm is None or alarm.acknowledged_at is not None:
                return
            if alarm.has_worsened_since(shown):
                raise AlarmError(
                    "The alarm has a new reason, or a worse reading. Read it, then acknowledge again."
                )
            now = self._register.now()
            returns_at = None
            if not is_physician and self._unread_findings(alarm):
                wait = timedelta(minutes=Policy.load_or_default(self._storage).pass_on_after_min)
                returns_at = now + wait.total_seconds()
            self._register.alarms.put(
                replace(alarm, acknowledged_by=actor, acknowledged_at=now, returns_at=returns_at)
            )
            if silence:
                self._silence(alarm, until=now + SILENCE_PERIOD_S)
            self._cancel_messages(alarm)
            reasons = [cause.reason for cause in alarm.causes]
            self._audit.for_actor(actor).log(
                AuditAction.ACKNOWLEDGE, alarm.causes[0].exam_id, reasons=reasons, is_hushed=silence
            )

    def take_back_acknowledgement(self, alarm_id: str, actor: str) -> None:
        """Open an alarm again that this actor has acknowledged, and end any silence of its causes."""
        with self._register.transaction():
            alarm = self._register.alarms.get(alarm_id)
            if alarm is None or alarm.acknowledged_at is None:
                return
            if alarm.acknowledged_by != actor:
                raise AlarmError("Someone else acknowledged this alarm.")
            self._register.alarms.remove(alarm_id)
            for cause in alarm.occurrences:
                self._register.silenced_causes.remove(_silence_key(alarm.patient_key, cause))
                self._add_cause(self._patient_key_of(cause, alarm), cause, alarm.raised_at)
            self._audit.for_actor(actor).log(
                AuditAction.ALARM, alarm.causes[0].exam_id, acknowledgement_taken_back=True
            )

    def raise_unread_again(self) -> None:
        """Raise again each critical finding that a technician acknowledged, and that is still unread."""
        for waiting in self._register.alarms.having("returns_at"):
            returns_at = waiting.returns_at or 0
            wait_s = returns_at - (waiting.acknowledged_at or 0)
            if not clock.is_due(returns_at, self._register.now(), wait_s):
                continue
            with self._register.transaction():
                if self._register.alarms.get(waiting.alarm_id) != waiting:
                    continue  # Another station has done it.
                self._register.alarms.put(replace(waiting, returns_at=None))
                for cause in self._unread_findings(waiting):
                    reason = cause.reason.removesuffix(_STILL_UNREAD) + _STILL_UNREAD
                    patient_key = self._patient_key_of(cause, waiting)
                    self._add_cause(patient_key, replace(cause, reason=reason), waiting.raised_at)
                    self._audit.log(AuditAction.ALARM, cause.exam_id, reason=reason)

    def cancel_return(self, patient_key: str) -> None:
        """Keep a patient's acknowledged alarms from being raised again."""
        with self._register.transaction():
            for alarm in self._register.alarms.having("returns_at"):
                if alarm.patient_key == patient_key:
                    self._register.alarms.put(replace(alarm, returns_at=None))

    def withdraw(self, exam_id: str, fuller_exam_id: str) -> None:
        """Take the causes of a replaced exam out of the open alarms, and end those that have no other."""
        with self._register.transaction():
            for alarm in self.unacknowledged():
                kept_causes = []
                for cause in alarm.occurrences:
                    if cause.exam_id != exam_id:
                        kept_causes.append(cause)
                    elif cause.source is AlarmSource.OVERDUE:  # It is about the device, and not the exam.
                        kept_causes.append(replace(cause, exam_id=fuller_exam_id))
                    else:
                        self._audit.log(AuditAction.ALARM, exam_id, reason=cause.reason, is_withdrawn=True)
                if kept_causes:
                    self._register.alarms.put(replace(alarm, occurrences=tuple(kept_causes)))
                else:
                    self._register.alarms.remove(alarm.alarm_id)
                    self._cancel_messages(alarm)

    def _unread_findings(self, alarm: ClinicAlarm) -> list[AlarmCause]:
        """Return the alarm's causes that wait for a physician: critical findings, and unjoined files."""
        unread = []
        for cause in alarm.occurrences:
            entry = self._entry_of(cause)
            is_unread_finding = cause.source is AlarmSource.FINDING and entry and entry.status.is_open
            if is_unread_finding or cause.source is AlarmSource.UNJOINED:
                unread.append(cause)
        return unread

    def follow_refiled_exams(self) -> None:
        """Move each open cause to the patient whose exam it now is, after a merge or a reassignment."""
        with self._register.transaction():
            for alarm_id in [alarm.alarm_id for alarm in self.unacknowledged()]:
                # It is read afresh, since an earlier turn of this loop may have moved causes into it.
                alarm = self._register.alarms.get(alarm_id)
                assert alarm
                self._regroup(alarm)

    def _regroup(self, alarm: ClinicAlarm) -> None:
        patient_keys = [self._patient_key_of(cause, alarm) for cause in alarm.occurrences]
        if all(key == alarm.patient_key for key in patient_keys):
            return
        self._register.alarms.remove(alarm.alarm_id)
        self._cancel_messages(alarm)
        for patient_key, cause in zip(patient_keys, alarm.occurrences, strict=True):
            self._add_cause(patient_key, cause, alarm.raised_at)

    def _patient_key_of(self, cause: AlarmCause, alarm: ClinicAlarm) -> str:
        """Return the patient whose exam a cause of this alarm is now."""
        entry = self._entry_of(cause)
        return entry.patient_key if entry else alarm.patient_key

    def _not_yet_raised(self, event: str, causes: Iterable[AlarmCause]) -> list[AlarmCause]:
        raised_events = self._register.alarm_events
        return [cause for cause in causes if not raised_events.get(AlarmEvent.of(event, cause.key).event)]

    def _is_open(self, patient_key: str, cause: AlarmCause) -> bool:
        for alarm in self._register.alarms.all(patient_key=patient_key, acknowledged_at=None):
            if any((other.key, other.exam_id) == (cause.key, cause.exam_id) for other in alarm.occurrences):
                return True
        return False

    def _is_silenced(self, patient_key: str, cause: AlarmCause, now: float) -> bool:
        silenced = self._register.silenced_causes.get(_silence_key(patient_key, cause))
        if silenced is None:
            return False
        has_ended = clock.is_due(silenced.until, now, SILENCE_PERIOD_S)
        return not has_ended and cause.excess <= silenced.excess

    def _silence(self, alarm: ClinicAlarm, until: float) -> None:
        for cause in alarm.causes:
            # A device that has gone quiet raises its alarm only once, so that one must never be held back.
            if cause.source is not AlarmSource.OVERDUE:
                key = _silence_key(alarm.patient_key, cause)
                self._register.silenced_causes.put(SilencedCause(key, until, cause.excess))

    def _cancel_messages(self, alarm: ClinicAlarm) -> None:
        for message in self._register.notifications.all(alarm_id=alarm.alarm_id):
            self._register.notifications.remove(message.message_id)

    def _add_cause(self, patient_key: str, cause: AlarmCause, now: float) -> None:
        alarm = self._alarm_to_join(patient_key, cause)
        if alarm is None:
            alarm = ClinicAlarm(secrets.token_hex(8), patient_key, (), now)
        raised = list(alarm.occurrences)
        repeats = [earlier for earlier in raised if earlier.key == cause.key]
        if len(repeats) >= _MAX_STORED_REPEATS:
            mildest = min(repeats, key=lambda repeat: repeat.excess)
            raised.remove(mildest)
            cause = replace(cause, count=cause.count + mildest.count)
        alarm = replace(alarm, occurrences=(*raised, cause))
        if not repeats:  # The physician is told again of a new cause, but not of each further reading.
            alarm = replace(alarm, is_notified=False)
        self._register.alarms.put(alarm)

    def _alarm_to_join(self, patient_key: str, cause: AlarmCause) -> ClinicAlarm | None:
        """Return the patient's open alarm. Exams that are for different specialties never share one."""
        for alarm in self._register.alarms.all(patient_key=patient_key, acknowledged_at=None):
            if self._restriction_of(alarm.occurrences[0]) == self._restriction_of(cause):
                return alarm
        return None

    def _restriction_of(self, cause: AlarmCause) -> Restriction | None:
        entry = self._entry_of(cause)
        return entry.restriction if entry else None

    def _entry_of(self, cause: AlarmCause) -> CatalogueEntry | None:
        return self._catalogue.get(cause.exam_id) if cause.exam_id else None


def _silence_key(patient_key: str, cause: AlarmCause) -> str:
    return f"{patient_key} {cause.key}"
