"""Sends alarms' messages through Apprise or Gammu SMSD, and tries again until each is delivered."""

import re
from dataclasses import replace
from pathlib import Path

from rhms.clinic.audit_trail import AuditTrail
from rhms.storage import clock, sms_outbox
from rhms.storage.audit import AuditAction
from rhms.storage.register import Notification, Register

_FIRST_RETRY_S = 5
_LONGEST_RETRY_S = 120
_MAX_DOUBLINGS = 10
# If the station that is sending a message dies, another takes the message up after this long.
_CLAIM_S = 120
_LONGEST_WAIT_S = max(_CLAIM_S, _LONGEST_RETRY_S)
_SMS_ADDRESS = re.compile(r"sms:(\+?[0-9]{3,20})", re.IGNORECASE)


def is_address(address: str) -> bool:
    """Return whether this is `sms:+NUMBER` or a URL that Apprise understands."""
    if _SMS_ADDRESS.fullmatch(address):
        return True
    import apprise  # It takes a second to load, and most runs never need it.

    return apprise.Apprise.instantiate(address) is not None


class Notifier:
    """Delivers the messages that `Escalation` has queued in the register."""

    def __init__(self, register: Register, sms_folder: Path, audit: AuditTrail) -> None:
        self._register = register
        self._sms_folder = sms_folder
        self._audit = audit

    def send(self, address: str, title: str, body: str) -> bool:
        """Send one message now, and return whether that worked."""
        if match := _SMS_ADDRESS.fullmatch(address):
            try:
                sms_outbox.queue_message(self._sms_folder, match[1], f"{title}: {body}")
            except OSError:
                return False
            return True
        import apprise

        sender = apprise.Apprise(address)
        is_sent = sender.notify(
            body, title, apprise.NotifyType.WARNING, body_format=apprise.NotifyFormat.TEXT
        )
        return bool(is_sent)

    def deliver_due(self) -> None:
        """Try each message whose time has come, beginning with those that have failed least often."""
        for message in sorted(self._register.notifications.all(), key=lambda message: message.attempt_count):
            is_due = clock.is_due(message.next_attempt_at, self._register.now(), _LONGEST_WAIT_S)
            if is_due and self._claim(message):
                self._deliver(message)

    def problems(self) -> list[str]:
        """Return a sentence for each person whose message is not getting through."""
        logins = {message.login for message in self._register.notifications.all() if message.attempt_count}
        problems = [
            f"An alarm's message to {login} is not delivered yet. RHMS keeps trying."
            for login in sorted(logins)
        ]
        if sms_outbox.has_overdue_message(self._sms_folder):
            problems.append(f"Gammu SMSD has not sent the messages in {self._sms_folder}. Is it running?")
        return problems

    def _claim(self, message: Notification) -> bool:
        """Keep other stations from sending the message too. Return False if one has got there first."""
        with self._register.transaction():
            if self._register.notifications.get(message.message_id) != message:
                return False
            self._register.notifications.put(
                replace(message, next_attempt_at=self._register.now() + _CLAIM_S)
            )
        return True

    def _deliver(self, message: Notification) -> None:
        is_sent = self.send(message.address, message.title, message.body)
        tries = message.attempt_count + 1
        with self._register.transaction():
            if is_sent:
                self._register.notifications.remove(message.message_id)
                self._audit.log(AuditAction.MESSAGE, to=message.login, tries=tries)
                return
            # A message that failed may still have left. Its retries are not logged, since they never end.
            if tries == 1:
                self._audit.log(AuditAction.MESSAGE, to=message.login, tries=tries, failed=True)
            if self._register.notifications.get(message.message_id):  # Acknowledging its alarm removes it.
                doublings = min(message.attempt_count, _MAX_DOUBLINGS)
                wait_s = min(_FIRST_RETRY_S * 2**doublings, _LONGEST_RETRY_S)
                self._register.notifications.put(
                    replace(message, attempt_count=tries, next_attempt_at=self._register.now() + wait_s)
                )
