"""The order that a station leaves for a patient's device: which mode to be in, and how often to send."""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from urllib.parse import quote

VERSION = 1


class DeviceMode(StrEnum):
    BASIC = "basic"
    EMERGENCY = "emergency"


PERIODS_S = {
    DeviceMode.BASIC: (
        *(60 * minutes for minutes in (1, 5, 15, 30)),
        *(3600 * hours for hours in (1, 2, 3, 6, 12, 24)),
    ),
    DeviceMode.EMERGENCY: (10, 30),
}
"""The paper's. Ten-second snapshots every ten seconds are its continuous recording."""


@dataclass(frozen=True)
class Order:
    patient_id: str
    birth_date: date | None
    mode: DeviceMode
    period_s: int
    issued: datetime

    def encode(self) -> bytes:
        content = {
            "version": VERSION,
            "patient_id": self.patient_id,
            "birth_date": self.birth_date and self.birth_date.isoformat(),
            "mode": self.mode,
            "period_s": self.period_s,
            "issued": self.issued.isoformat(),
        }
        return json.dumps(content, indent=2).encode() + b"\n"

    @classmethod
    def decode(cls, data: bytes) -> "Order | None":
        """None for one that cannot be understood, which a device ignores."""
        with suppress(KeyError, TypeError, ValueError):
            content = json.loads(data)
            mode, born = DeviceMode(content["mode"]), content["birth_date"]
            if content["version"] == VERSION and content["period_s"] in PERIODS_S[mode]:
                issued = datetime.fromisoformat(content["issued"])
                return cls(
                    content["patient_id"],
                    born and date.fromisoformat(born),
                    mode,
                    content["period_s"],
                    issued,
                )
        return None


def file_name(patient_id: str, birth_date: date | None) -> str:
    """With the birth date, since two patients can share an ID."""
    return f"order-{quote(patient_id, safe='')}-{birth_date or 'undated'}.json"
