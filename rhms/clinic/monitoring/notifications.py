"""Sends alarms' messages through Apprise or Gammu SMSD, and tries again until each is delivered."""

import re
from contextlib import suppress
from dataclasses import replace

from rhms.clinic.station import Station
from rhms.storage import sms_outbox
from rhms.storage.audit import Action

_FIRST_RETRY_S, _LONGEST_RETRY_S = 5, 120
# If the station that is sending one dies, another takes it up after this long.
_CLAIM_S = 120
_BY_GAMMU = re.compile(r"sms:(\+?[0-9]{3,20})", re.IGNORECASE)


def is_address(address: str) -> bool:
    if _BY_GAMMU.fullmatch(address):
        return True
    import apprise  # It takes a second to load, and most runs never need it.

    return apprise.Apprise.instantiate(address) is not None


def send(station: Station, address: str, title: str, body: str) -> bool:
    if match := _BY_GAMMU.fullmatch(address):
        with suppress(OSError):
            sms_outbox.leave(station.home.sms_outbox, match[1], f"{title}: {body}")
            return True
        return False
    import apprise

    sender = apprise.Apprise(address)
    return bool(sender.notify(body, title, apprise.NotifyType.WARNING, body_format=apprise.NotifyFormat.TEXT))


def deliver_due(station: Station) -> None:
    register = station.register
    for message in sorted(register.messages.all(), key=lambda message: message.tries):
        if register.now() < message.next_at:
            continue
        claimed = replace(message, next_at=register.now() + _CLAIM_S)
        with register.transaction():
            if register.messages.get(message.message_id) != message:
                continue
            register.messages.put(claimed)
        is_sent = send(station, message.address, message.title, message.body)
        with register.transaction():
            if is_sent:
                register.messages.remove(message.message_id)
                station.log(Action.MESSAGE, to=message.login, tries=message.tries + 1)
            elif register.messages.get(message.message_id):
                wait_s = min(_FIRST_RETRY_S * 2 ** min(message.tries, 10), _LONGEST_RETRY_S)
                register.messages.put(
                    replace(message, tries=message.tries + 1, next_at=register.now() + wait_s)
                )


def problems(station: Station) -> list[str]:
    stuck = sms_outbox.overdue(station.home.sms_outbox)
    logins = sorted({message.login for message in station.register.messages.all() if message.tries})
    return [
        *(f"An alarm's message to {login} is not delivered yet. RHMS keeps trying." for login in logins),
        *[f"Gammu SMSD has not sent the messages in {station.home.sms_outbox}. Is it running?"] * stuck,
    ]
