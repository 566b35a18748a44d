"""Writes a record in another format, and finds out what was lost by reading the result back."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from rhms import formats
from rhms.clinic.reading.reporting import check_exportable
from rhms.formats import aslr
from rhms.formats.common import without_gaps
from rhms.formats.quantise import chunks_uv
from rhms.record import Record, WriteError
from rhms.storage import record_files
from rhms.storage.archive import check_outside_archives


@dataclass(frozen=True)
class Converted:
    path: Path
    """Of the main file."""
    losses: list[str]
    """What the new file does not hold, or holds less exactly."""


def convert(
    record: Record,
    key: str,
    path: Path,
    *,
    overwrite: bool = False,
    sources: Iterable[Path] = (),
    max_error_uv: float | None = None,
) -> Converted:
    """`sources` are the record's own files, which not even `overwrite` replaces. An error is for ASLR."""
    check_exportable(record, path)
    check_outside_archives(path)
    own = list(filter(Path.exists, sources))

    def approve(each: Path) -> None:
        if each.is_file() and any(map(each.samefile, own)):
            raise WriteError(each, "a record is not converted onto itself; choose another name")
        if each.is_file() and each.stat().st_size and not overwrite:
            raise WriteError(each, "the file exists already; choose another name, or give --overwrite")

    target = aslr.with_error(max_error_uv) if max_error_uv else formats.WRITABLE[key]
    main = record_files.write(record, target, path, approve)
    written = formats.read(main) if target.read else Record(key, record.signal)
    expected = without_gaps(record) if target.fills_gaps else record
    losses = [*_signal_losses(expected, written), *_other_losses(expected, written), *record.unread_parts]
    if len(expected.signal.blocks) < len(record.signal.blocks):
        losses.insert(0, "the gaps between blocks (they become invalid samples)")
    return Converted(main, losses)


def _signal_losses(record: Record, written: Record) -> Iterator[str]:
    before, after = record.signal, written.signal
    yield from (f"lead {lead}" for lead in before.stored if lead not in after.lead_names)
    if before.sample_count != after.sample_count:
        yield "the invalid samples (they become gaps)"
        return
    error_uv = max(
        float(np.nanmax(np.abs(values - after.samples_uv(lead, first, first + len(values))), initial=0))
        for lead in before.stored
        if lead in after.lead_names
        for first, values in chunks_uv(before, lead, 0, before.sample_count)
    )
    if error_uv > 0.001:
        yield f"exact voltages (they are rounded by up to {error_uv:.2g} µV)"


def _other_losses(record: Record, written: Record) -> Iterator[str]:
    if record.acquired != written.acquired:
        yield "the exact time of recording"
    for part, owner in (("patient", "the patient's"), ("device", "the device's"), ("circumstances", "the")):
        before, after = getattr(record, part), getattr(written, part)
        for name in (field.name for field in fields(before)):
            value, kept = getattr(before, name), getattr(after, name)
            is_name_kept = name.endswith("_name") and before.name == after.name
            if value not in (None, (), kept) and not is_name_kept:
                yield f"{owner} {name.replace('_', ' ')}" + (" in its exact form" if kept else "")
    for name in ("median_beat", "plethysmogram", "other_devices", "restriction"):
        if getattr(record, name) and not getattr(written, name):
            yield f"the {name.replace('_', ' ')}"
    beat, kept_beat = record.median_beat, written.median_beat
    if (
        beat
        and kept_beat
        and (beat.fiducial_s, beat.boundaries) != (kept_beat.fiducial_s, kept_beat.boundaries)
    ):
        yield "the median beat's marks, in whole or in part"
    if record.max_error_uv and not written.max_error_uv:
        yield f"the mark that it was reduced, and may err by {record.max_error_uv:g} µV"
    if record.access is not written.access:
        yield f"the {record.access} mark"
    if record.bandwidth != written.bandwidth:
        yield "the recorder's exact filters"
    for name in ("vitals", "positions", "activities", "alarms", "annotations", "measurements", "reports"):
        items = getattr(record, name)
        if changed := (_counted(items) - _counted(getattr(written, name))).total():
            yield f"{changed} of {len(items)} {name}, in whole or in part"


def _counted(items: Iterable[Any]) -> Counter[tuple[object, ...]]:
    """With numbers rounded, since text formats write a limited number of digits."""
    return Counter(
        tuple(round(value, 6) if isinstance(value, float) else value for value in astuple(item))
        for item in items
    )
