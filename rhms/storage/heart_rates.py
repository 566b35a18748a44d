"""Keeps wearables' messages of heart rates as they came.

archive/heart-rates/<patient key>/<day>/<digest>-<name>
"""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from rhms.formats import sms
from rhms.formats.sms import HeartRateMessage
from rhms.storage import durable

_DIGEST_LETTERS = 16


class HeartRateArchive:
    """Keeps the archive's heart-rate messages, by patient and by day."""

    def __init__(self, archive_root: Path) -> None:
        self.folder = archive_root / "heart-rates"

    def add(self, path: Path, rates: HeartRateMessage, patient_key: str) -> bool:
        """Store a message unless an intact copy of it is there, and return whether it was new."""
        digest = durable.sha256(path)[:_DIGEST_LETTERS]
        day_folder = self.folder / patient_key / f"{rates.start:%Y-%m-%d}"
        if any(map(_is_intact, day_folder.glob(f"{digest}-*"))):
            return False
        durable.copy(path, day_folder / f"{digest}-{durable.portable_name(path.name)}")
        return True

    def patient_keys(self) -> list[str]:
        return [path.name for path in self.folder.glob("[!.]*")]

    def days(self, patient_key: str) -> list[date]:
        day_folders = (self.folder / patient_key).glob("????-??-??")
        return sorted(date.fromisoformat(folder.name) for folder in day_folders)

    def of_day(self, patient_key: str, day: date) -> list[HeartRateMessage]:
        """Return the messages that start on this day, oldest first."""
        paths = (self.folder / patient_key / day.isoformat()).glob("[!.]*")
        messages = filter(None, map(sms.read_rates, paths))
        return sorted(messages, key=lambda rates: rates.start)

    def paths(self) -> Iterator[Path]:
        """Yield the file of every message."""
        return self.folder.glob("*/*/[!.]*")


def digest_in_name(path: Path) -> str:
    """Return the first letters of the SHA-256 that a message had when it was received."""
    return path.name[:_DIGEST_LETTERS]


def _is_intact(path: Path) -> bool:
    return durable.sha256(path).startswith(digest_in_name(path))
