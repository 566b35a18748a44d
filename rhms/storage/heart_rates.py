"""Wearables' messages of heart rates, kept as they came.

archive/heart-rates/<patient key>/<day>/<digest>-<name>
"""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from rhms.formats import sms
from rhms.formats.sms import Rates
from rhms.storage import durable

_DIGEST_LETTERS = 16


class HeartRates:
    def __init__(self, archive_root: Path) -> None:
        self._folder = archive_root / "heart-rates"

    def keep(self, path: Path, rates: Rates, patient_key: str) -> bool:
        """Whether it is new."""
        digest = durable.sha256(path)[:_DIGEST_LETTERS]
        day = self._folder / patient_key / f"{rates.start:%Y-%m-%d}"
        if is_new := not any(map(_is_sound, day.glob(f"{digest}-*"))):
            durable.copy(path, day / f"{digest}-{durable.portable_name(path.name)}")
        return is_new

    def patient_keys(self) -> list[str]:
        return [path.name for path in self._folder.glob("[!.]*")]

    def days(self, patient_key: str) -> list[date]:
        return sorted(
            date.fromisoformat(path.name) for path in (self._folder / patient_key).glob("????-??-??")
        )

    def of_day(self, patient_key: str, day: date) -> list[Rates]:
        """Those that start on it."""
        paths = (self._folder / patient_key / day.isoformat()).glob("[!.]*")
        return sorted(filter(None, map(sms.read_rates, paths)), key=lambda rates: rates.start)

    def faults(self) -> Iterator[str]:
        paths = self._folder.glob("*/*/[!.]*")
        return (f"{path} is not as it was received." for path in paths if not _is_sound(path))


def _is_sound(path: Path) -> bool:
    return durable.sha256(path).startswith(path.name[:_DIGEST_LETTERS])
