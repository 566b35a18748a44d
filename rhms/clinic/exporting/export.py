"""Writes exams into a folder, each under a name that no file there has."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from rhms import formats
from rhms.clinic.exporting import conversion
from rhms.clinic.exporting.anonymity import anonymous
from rhms.clinic.exporting.conversion import Converted
from rhms.record import Record, Signal
from rhms.record.samples import Floats
from rhms.storage.entries import fold

_MAX_STEM_LETTERS = 80


@dataclass(frozen=True)
class Export:
    key: str
    folder: Path
    anonymize: bool = False
    max_error_uv: float | None = None

    def write(
        self, record: Record, name: str | None = None, progress: Callable[[float], None] = lambda _: None
    ) -> Converted:
        """`progress` is called as the samples are read, and stops the work by raising."""
        if self.anonymize:
            record, name = anonymous(record), "anonymous"
        path = self.folder / (self._unused(name or _name(record)) + formats.WRITABLE[self.key].suffix)
        return conversion.convert(watched(record, progress), self.key, path, max_error_uv=self.max_error_uv)

    def _unused(self, name: str) -> str:
        """In the letters that a WFDB name may have, and free whatever the ending, since it has three."""
        stem = re.sub(r"[^\w-]+", "_", name, flags=re.ASCII).strip("_")[:_MAX_STEM_LETTERS] or "ecg"
        taken = {path.stem.casefold() for path in self.folder.iterdir()}
        stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        return next(each for each in stems if each.casefold() not in taken)


@dataclass(frozen=True, eq=False)
class _Watched(Signal):
    tell: Callable[[float], None]

    def samples_uv(self, lead: str, start: int | None = None, stop: int | None = None) -> Floats:
        self.tell((start or 0) / self.sample_count)
        return super().samples_uv(lead, start, stop)


def watched(record: Record, tell: Callable[[float], None]) -> Record:
    """`tell` hears where in it samples are being read, as a share of its length."""
    signal = record.signal
    return replace(record, signal=_Watched(signal.rate_hz, signal.blocks, signal.stored, tell))


def _name(record: Record) -> str:
    starts = record.clock_time(record.signal.start_s)
    parts = (
        fold(record.patient.name or ""),
        record.patient.id,
        f"{starts:%Y-%m-%d_%H%M%S}" if starts else None,
    )
    return "_".join(filter(None, parts))
