"""Gives each alarm to a physician, passes it on when they do not answer, and has absent ones told."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from rhms.clinic.monitoring import board
from rhms.clinic.policy import Policy
from rhms.clinic.station import Station
from rhms.clinic.users import access
from rhms.clinic.users.access import Visibility
from rhms.storage.audit import Action
from rhms.storage.register import ClinicAlarm, Message, User


def dispatch(station: Station) -> None:
    register = station.register
    if not (alerts := station.alarms.open()):
        return
    policy, present = station.alarms.policy(), {seat.login for seat in board.live_seats(station)}
    physicians = {
        user.login: user for user in register.users.all() if user.is_physician and user.is_available
    }

    def is_overdue(alert: ClinicAlarm) -> bool:
        return (
            alert.physician not in physicians
            or register.now() - alert.passed_at >= 60 * policy.pass_on_after_min
        )

    def needs_message(alert: ClinicAlarm) -> bool:
        return not alert.is_told and alert.physician not in present

    for seen in alerts if physicians else ():
        if not (is_overdue(seen) or needs_message(seen)):
            continue
        with register.transaction():  # Another station may have done it, or someone have acknowledged.
            if (alert := register.alarms.get(seen.alarm_id)) != seen:
                continue
            assert alert
            if is_overdue(alert):
                alert = _passed_on(station, alert, list(physicians.values()), present)
            if needs_message(alert):
                _leave_messages(station, alert, physicians[str(alert.physician)], policy)
                alert = replace(alert, is_told=True)
            register.alarms.put(alert)


def _passed_on(
    station: Station, alert: ClinicAlarm, physicians: Sequence[User], present: set[str | None]
) -> ClinicAlarm:
    """The patient's own first; then who may see the exam, is signed in, or can be reached; then again."""
    care, entry = (
        station.care.of(alert.patient_key),
        station.catalogue.get(alert.causes[0].exam_id or ""),
    )
    tried = alert.tried
    if all(user.login in tried for user in physicians):
        tried = ()
    chosen = min(
        (user for user in physicians if user.login not in tried),
        key=lambda user: (
            user.login == alert.physician,
            care.physician != user.login,
            access.sight(user, entry.restriction if entry else None) is not Visibility.ALL,
            user.login not in present,
            not user.addresses,
        ),
    )
    station.log(Action.ALARM, alert.causes[0].exam_id, passed_to=chosen.login)
    return replace(
        alert,
        physician=chosen.login,
        passed_at=station.register.now(),
        tried=(*tried, chosen.login),
        is_told=False,
    )


def _leave_messages(station: Station, alert: ClinicAlarm, user: User, policy: Policy) -> None:
    lines = [
        f"An alarm has waited for you since {datetime.fromtimestamp(alert.raised_at):%H:%M}. Sign in to RHMS."
    ]
    entry = station.catalogue.get(alert.causes[0].exam_id or "")
    if (
        policy.messages_name_patients
        and entry
        and access.sight(user, entry.restriction) is not Visibility.NONE
    ):
        lines += [
            f"{entry.patient_name or 'No name'}, ID {entry.patient_id or 'unknown'}",
            *(c.reason for c in alert.causes),
        ]
    messages = station.register.messages
    for stale in messages.all(alarm_id=alert.alarm_id, login=user.login):
        messages.remove(stale.message_id)
    for address in user.addresses:
        messages.put(
            Message(secrets.token_hex(8), alert.alarm_id, user.login, address, "RHMS alarm", "\n".join(lines))
        )
