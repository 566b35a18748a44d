"""Encodes and decodes the order that the clinic leaves for a patient's device, which sets how it sends."""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from urllib.parse import quote

VERSION = 1


class DeviceMode(StrEnum):
    """Says whether a device sends routinely, or often because of an emergency."""

    BASIC = "basic"
    EMERGENCY = "emergency"


SENDING_PERIODS_S = {
    DeviceMode.BASIC: (
        *(60 * minutes for minutes in (1, 5, 15, 30)),
        *(3600 * hours for hours in (1, 2, 3, 6, 12, 24)),
    ),
    DeviceMode.EMERGENCY: (10, 30),
}
"""These are the periods that each mode allows, as the research paper gives them.

Ten-second snapshots every ten seconds are what it calls continuous recording.
"""


@dataclass(frozen=True)
class DeviceOrder:
    """Tells one patient's device which mode to be in, and how often to send."""

    patient_id: str
    birth_date: date | None
    mode: DeviceMode
    period_s: int
    issued: datetime

    def encode(self) -> bytes:
        content = {
            "version": VERSION,
            "patient_id": self.patient_id,
            "birth_date": self.birth_date.isoformat() if self.birth_date else None,
            "mode": self.mode,
            "period_s": self.period_s,
            "issued": self.issued.isoformat(),
        }
        return json.dumps(content, indent=2).encode() + b"\n"

    @classmethod
    def decode(cls, data: bytes) -> "DeviceOrder | None":
        """Return the order, or None if it cannot be understood, in which case a device ignores it."""
        with suppress(KeyError, TypeError, ValueError):
            content = json.loads(data)
            mode = DeviceMode(content["mode"])
            birth_date = content["birth_date"]
            if content["version"] == VERSION and content["period_s"] in SENDING_PERIODS_S[mode]:
                return cls(
                    patient_id=content["patient_id"],
                    birth_date=date.fromisoformat(birth_date) if birth_date else None,
                    mode=mode,
                    period_s=content["period_s"],
                    issued=datetime.fromisoformat(content["issued"]),
                )
        return None


def file_name(patient_id: str, birth_date: date | None) -> str:
    """Return the name of the order's file. It has the birth date, since two patients can share an ID."""
    return f"order-{quote(patient_id, safe='')}-{birth_date or 'undated'}.json"
