"""Writes into the folder from which Gammu SMSD's files backend sends text messages."""

import codecs
import secrets
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from rhms.storage import durable

_OVERDUE_AFTER_S = 120


def queue_message(folder: Path, number: str, text: str) -> None:
    """Queue a text message for Gammu to send."""
    # The A after OUT is the highest priority.
    name = f"OUTA{datetime.now():%Y%m%d_%H%M%S}_00_{number}_{secrets.token_hex(4)}.txt"
    with durable.atomic_write(folder / name) as out:
        # Gammu reads UTF-16 with a byte order mark the same in any locale.
        out.write(codecs.BOM_UTF16_LE + text.encode("utf-16-le"))


def has_overdue_message(folder: Path) -> bool:
    """Return whether a message has waited so long that nothing seems to be sending."""
    with suppress(OSError):
        # The time of a message lies in the future if the clock has been put back since.
        return any(abs(time.time() - path.stat().st_mtime) > _OVERDUE_AFTER_S for path in folder.glob("OUT*"))
    return False
