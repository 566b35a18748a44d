"""The folder from which Gammu SMSD's files backend sends text messages."""

import codecs
import secrets
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from rhms.storage import durable

_OVERDUE_S = 120


def leave(folder: Path, number: str, text: str) -> None:
    """With the highest priority, and in UTF-16 with its mark, which Gammu reads the same in any locale."""
    name = f"OUTA{datetime.now():%Y%m%d_%H%M%S}_00_{number}_{secrets.token_hex(4)}.txt"
    with durable.replacing(folder / name) as out:
        out.write(codecs.BOM_UTF16_LE + text.encode("utf-16-le"))


def overdue(folder: Path) -> bool:
    with suppress(OSError):
        return any(time.time() - path.stat().st_mtime > _OVERDUE_S for path in folder.glob("OUT*"))
    return False
