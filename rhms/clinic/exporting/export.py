"""Writes exams into a folder, each under a name that no file there has."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from rhms import formats
from rhms.clinic.exporting import conversion
from rhms.clinic.exporting.anonymity import anonymous_record
from rhms.clinic.exporting.conversion import ConversionResult
from rhms.record import Record, Signal
from rhms.record.samples import Floats
from rhms.storage.entries import normalise_for_search

_MAX_STEM_CHARACTERS = 80
_NOT_ALLOWED_IN_STEM = re.compile(r"[^\w-]+", flags=re.ASCII)
"""A file's name keeps to the characters that the name of a WFDB record may have."""


@dataclass(frozen=True)
class FolderExporter:
    """Writes records into one folder, in one format."""

    format_key: str
    """This names the format, as a key of `formats.WRITABLE_FORMATS`."""
    folder: Path
    anonymize: bool = False
    max_error_uv: float | None = None

    def write(
        self, record: Record, name: str | None = None, progress: Callable[[float], None] = lambda _: None
    ) -> ConversionResult:
        """Write one record. `progress` is called as the samples are read, and stops the work by raising."""
        if self.anonymize:
            record = anonymous_record(record)
            name = "anonymous"
        stem = self._unused_stem(name or _default_name(record))
        path = self.folder / (stem + formats.WRITABLE_FORMATS[self.format_key].suffix)
        return conversion.convert(
            with_progress(record, progress), self.format_key, path, max_error_uv=self.max_error_uv
        )

    def _unused_stem(self, name: str) -> str:
        """Return a stem that no file has with any ending, because a WFDB record is three files."""
        base = _NOT_ALLOWED_IN_STEM.sub("_", name).strip("_")
        base = base[:_MAX_STEM_CHARACTERS] or "ecg"
        used_stems = {path.stem.casefold() for path in self.folder.iterdir()}
        stem = base
        number = 1
        while stem.casefold() in used_stems:
            number += 1
            stem = f"{base}-{number}"
        return stem


@dataclass(frozen=True, eq=False)
class _ProgressSignal(Signal):
    """Reports where in the signal each read of samples starts."""

    progress: Callable[[float], None]

    def samples_uv(self, lead: str, start: int | None = None, stop: int | None = None) -> Floats:
        self.progress((start or 0) / self.sample_count)
        return super().samples_uv(lead, start, stop)


def with_progress(record: Record, progress: Callable[[float], None]) -> Record:
    """Return a record that tells `progress` where its samples are being read, as a share of its length."""
    signal = record.signal
    return replace(record, signal=_ProgressSignal(signal.rate_hz, signal.blocks, signal.stored, progress))


def _default_name(record: Record) -> str:
    """Return the patient's name and ID and the time of recording, as far as they are known."""
    parts = [normalise_for_search(record.patient.name or ""), record.patient.id]
    if start := record.clock_time(record.signal.start_s):
        parts.append(f"{start:%Y-%m-%d_%H%M%S}")
    return "_".join(part for part in parts if part)
