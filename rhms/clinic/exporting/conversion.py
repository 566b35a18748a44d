"""Writes a record in another format, and finds out what was lost by reading the result back."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from rhms import formats
from rhms.clinic.exporting.losses import find_losses
from rhms.clinic.reading.reporting import check_exportable
from rhms.formats import aslr
from rhms.formats.common import fill_gaps
from rhms.record import Record, WriteError
from rhms.storage import record_files
from rhms.storage.protected_files import check_may_export_to


@dataclass(frozen=True)
class ConversionResult:
    """Holds the result of a conversion."""

    path: Path
    """This is the main file, where a format has several."""
    losses: list[str]
    """These phrases say what the new file does not hold, or holds less exactly."""


def convert(
    record: Record,
    format_key: str,
    path: Path,
    *,
    overwrite: bool = False,
    sources: Iterable[Path] = (),
    max_error_uv: float | None = None,
) -> ConversionResult:
    """Write the record in a format of `formats.WRITABLE_FORMATS`, or as ASLR if `max_error_uv` is given.

    `sources` are the record's own files, which not even `overwrite` replaces.
    """
    check_exportable(record, path)
    existing_sources = [source for source in sources if source.exists()]

    def check_may_write(target: Path) -> None:
        check_may_export_to(target)
        if not target.is_file():
            return
        if any(target.samefile(source) for source in existing_sources):
            raise WriteError(target, "a record is not converted onto itself; choose another name")
        if target.stat().st_size and not overwrite:
            raise WriteError(target, "the file exists already; choose another name, or give --overwrite")

    target_format = (
        aslr.format_with_max_error(max_error_uv) if max_error_uv else formats.WRITABLE_FORMATS[format_key]
    )
    main_path = record_files.write(record, target_format, path, check_may_write)
    # A format that RHMS cannot read back is taken to hold the signal and nothing else.
    written = formats.read(main_path) if target_format.read else Record(format_key, record.signal)
    expected = fill_gaps(record) if target_format.fills_gaps else record
    losses = [*find_losses(expected, written), *record.unread_parts]
    if len(expected.signal.blocks) < len(record.signal.blocks):
        losses.insert(0, "the gaps between blocks (they become invalid samples)")
    return ConversionResult(main_path, losses)
