"""Defines what a format has to provide (`Format`), the error that it raises, and the shared limits."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import BinaryIO

from rhms.formats.source import Source
from rhms.record import AnnotationChanges, ReadFailure, Record, Report, ReportStatus, RhmsError

MIN_RATE_HZ = 20.0
MAX_RATE_HZ = 32_000.0
MAX_SPAN_S = 10 * 366 * 86_400.0
"""No sample or annotation may lie further than this, ten years, from the start of its record."""
MAX_LEADS = 255
MAX_FILE_BYTES = 64 << 30


class FormatError(RhmsError):
    """Says why a file cannot be read or written. The registry adds the file's name.

    `cause` is a clause that can follow that name, such as "it holds no ECG samples". `missing_file` names a
    linked file that may be yet to arrive.
    """

    def __init__(
        self, cause: str, failure: ReadFailure = ReadFailure.DAMAGED, missing_file: str | None = None
    ) -> None:
        super().__init__(cause)
        self.failure = failure
        self.missing_file = missing_file


def cut_short_error(needed: int, size: int) -> FormatError:
    """Return the error for a file of `size` bytes that should have `needed`."""
    return FormatError(
        f"the file is cut short: it needs {needed} bytes, and it has {size}", ReadFailure.INCOMPLETE
    )


@dataclass(frozen=True)
class Amendment:
    """Holds what one save adds to a record's file: a report, changes to the annotations, or both."""

    report: Report | None = None
    annotations: AnnotationChanges = field(default_factory=AnnotationChanges)

    def was_applied(self, after: Record, before: Record) -> bool:
        """Return whether `after` is `before` with this amendment, and has lost no report or annotation."""

        def count_reports(reports: Iterable[Report | None]) -> Counter[tuple[str, str | None, ReportStatus]]:
            return Counter((report.text, report.author, report.status) for report in reports if report)

        return (
            after.signed_report == (self.report or before.signed_report)
            and count_reports(after.reports) == count_reports([*before.reports, self.report])
            and Counter(after.annotations) == Counter(self.annotations.applied_to(before.annotations))
        )


FileWriters = Mapping[str, Callable[[BinaryIO], object]]
"""Maps the name of each file to the function that writes it, in the order of writing.

The main file comes last. A function may also read and seek the stream that it is given.
"""


@dataclass(frozen=True)
class Format:
    """Describes one file format to the registry. Every format's module defines one, as `FORMAT`.

    A format that is read provides `recognises` and `read`. One that is written provides `files` and `suffix`.
    One that can save a report into an existing file also provides `amend`, and is listed in
    `registry.can_amend`. What a format cannot do stays None. On failure these functions raise `FormatError`.
    """

    key: str
    """Names the format in `rhms convert --to`."""
    title: str
    """Names the format to users."""
    recognises: Callable[[bytes], bool] | None = None
    """Returns whether a file is in this format, given its first bytes (up to 64 KiB)."""
    read: Callable[[Source], Record] | None = None
    """Reads a file that `recognises` accepted. It may leave the samples on disk until they are asked for."""
    files: Callable[[Record, str], FileWriters] | None = None
    """Returns a writer for each file of a record, given the name that the user asked for. See `one_file`."""
    amend: Callable[[Source, Amendment, BinaryIO], None] | None = None
    """Writes the source again with the amendment, and everything else as it was."""
    suffix: str = ""
    """This is the extension of the main file that it writes, such as `.edf`."""
    fills_gaps: bool = False
    """This is true if the format cannot hold a gap, so that its writer fills one with invalid samples."""


def one_file(write: Callable[[Record, BinaryIO], None]) -> Callable[[Record, str], FileWriters]:
    """Return the `Format.files` of a format that writes a record as a single file."""

    def files(record: Record, name: str) -> FileWriters:
        return {name: partial(write, record)}

    return files


def checked_rate(rate_hz: float) -> float:
    """Return the sampling rate, or raise `FormatError` if it is outside the range that RHMS reads."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise FormatError(
            f"the sampling rate is {rate_hz:g} Hz; RHMS reads {MIN_RATE_HZ:g} to {MAX_RATE_HZ:,g} Hz"
        )
    return rate_hz
