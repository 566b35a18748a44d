"""Gives each alarm to a physician, passes it on if they do not answer, and queues messages to the absent."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.monitoring import causes, presence
from rhms.clinic.monitoring.alarms import Alarms
from rhms.clinic.monitoring.care_plans import CarePlans
from rhms.clinic.policy import Policy
from rhms.clinic.users import access
from rhms.clinic.users.access import Visibility
from rhms.storage import clock
from rhms.storage.audit import AuditAction
from rhms.storage.folder import StorageFolder
from rhms.storage.register import ClinicAlarm, Notification, Register, User

_MESSAGE_TITLE = "RHMS alarm"


@dataclass(frozen=True)
class _OnCall:
    """Who can take an alarm at this moment, and under which settings."""

    physicians: Mapping[str, User]
    signed_in_logins: set[str | None]
    policy: Policy


class Escalation:
    """Sees to it that every open alarm is in the hands of a physician who knows about it."""

    def __init__(
        self,
        storage: StorageFolder,
        register: Register,
        alarms: Alarms,
        care_plans: CarePlans,
        audit: AuditTrail,
    ) -> None:
        self._storage = storage
        self._register = register
        self._alarms = alarms
        self._care_plans = care_plans
        self._audit = audit

    def escalate(self) -> None:
        """Look at each open alarm once. The storage service calls this several times a second."""
        self._alarms.raise_unread_again()
        alarms = self._alarms.unacknowledged()
        if not alarms:
            return
        on_call = self._on_call()
        if not on_call.physicians:
            return
        for alarm in alarms:
            if self._is_unanswered(alarm, on_call) or _needs_message(alarm, on_call):
                self._escalate(alarm, on_call)

    def _on_call(self) -> _OnCall:
        users = self._register.users.all()
        return _OnCall(
            physicians={user.login: user for user in users if user.is_physician and user.is_available},
            signed_in_logins={window.login for window in presence.open_windows(self._register)},
            policy=Policy.load_or_default(self._storage),
        )

    def _is_unanswered(self, alarm: ClinicAlarm, on_call: _OnCall) -> bool:
        if alarm.physician not in on_call.physicians:
            return True
        wait = timedelta(minutes=on_call.policy.pass_on_after_min)
        return clock.has_waited(alarm.assigned_at, self._register.now(), wait.total_seconds())

    def _escalate(self, alarm: ClinicAlarm, on_call: _OnCall) -> None:
        with self._register.transaction():
            if self._register.alarms.get(alarm.alarm_id) != alarm:
                return  # Another station has done it, or someone has acknowledged.
            if self._is_unanswered(alarm, on_call):
                alarm = self._pass_on(alarm, on_call)
            if _needs_message(alarm, on_call):
                self._queue_messages(alarm, on_call.physicians[str(alarm.physician)], on_call.policy)
                alarm = replace(alarm, is_notified=True)
            self._register.alarms.put(alarm)

    def _pass_on(self, alarm: ClinicAlarm, on_call: _OnCall) -> ClinicAlarm:
        """Give the alarm to the best physician who has not had it. When all have, begin again."""
        own_physician = self._care_plans.get(alarm.patient_key).physician
        entry = self._alarms.exam_entry(alarm)
        restriction = entry.restriction if entry else None

        def suitability(user: User) -> tuple[bool, ...]:
            """Return what speaks for a physician, the most important first."""
            return (
                user.login != alarm.physician,
                user.login == own_physician,
                access.visibility(user, restriction) is Visibility.ALL,
                user.login in on_call.signed_in_logins,
                bool(user.addresses),
            )

        tried = alarm.tried_physicians
        if all(login in tried for login in on_call.physicians):
            tried = ()
        candidates = [user for user in on_call.physicians.values() if user.login not in tried]
        chosen = max(candidates, key=suitability)
        self._audit.log(AuditAction.ALARM, alarm.causes[0].exam_id, passed_to=chosen.login)
        return replace(
            alarm,
            physician=chosen.login,
            assigned_at=self._register.now(),
            tried_physicians=(*tried, chosen.login),
            is_notified=False,
        )

    def _queue_messages(self, alarm: ClinicAlarm, physician: User, policy: Policy) -> None:
        """Queue a message to each of the physician's addresses, in place of any older one."""
        body = self._message_body(alarm, physician, policy)
        messages = self._register.notifications
        for older in messages.all(alarm_id=alarm.alarm_id, login=physician.login):
            messages.remove(older.message_id)
        for address in physician.addresses:
            message_id = secrets.token_hex(8)
            messages.put(
                Notification(message_id, alarm.alarm_id, physician.login, address, _MESSAGE_TITLE, body)
            )

    def _message_body(self, alarm: ClinicAlarm, physician: User, policy: Policy) -> str:
        raised_at = datetime.fromtimestamp(alarm.raised_at)
        lines = [f"An alarm has waited for you since {raised_at:%H:%M}. Sign in to RHMS."]
        entry = self._alarms.exam_entry(alarm)
        if policy.messages_name_patients and entry:
            may_see_patient = access.visibility(physician, entry.restriction) is not Visibility.NONE
            if may_see_patient:
                lines.append(f"{entry.patient_name or 'No name'}, ID {entry.patient_id or 'unknown'}")
                lines.extend(causes.reason_in_words(cause) for cause in alarm.causes)
        return "\n".join(lines)


def _needs_message(alarm: ClinicAlarm, on_call: _OnCall) -> bool:
    return not alarm.is_notified and alarm.physician not in on_call.signed_in_logins
