"""What every format module shares: its place in the registry, its error and its limits."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import BinaryIO

from rhms.formats.source import Source
from rhms.record import AnnotationChanges, ReadFailure, Record, Report, ReportStatus, RhmsError

MIN_RATE_HZ, MAX_RATE_HZ = 20.0, 32_000.0
MAX_SPAN_S = 10 * 366 * 86_400.0
MAX_LEADS = 255
MAX_FILE_BYTES = 64 << 30


class FormatError(RhmsError):
    """Raised inside a format, which does not know the file's name; the registry adds it."""

    def __init__(
        self, cause: str, fault: ReadFailure = ReadFailure.DAMAGED, missing: str | None = None
    ) -> None:
        super().__init__(cause)
        self.fault, self.missing = fault, missing


def cut_short(needed: int, size: int) -> FormatError:
    return FormatError(
        f"the file is cut short: it needs {needed} bytes, and it has {size}", ReadFailure.INCOMPLETE
    )


@dataclass(frozen=True)
class Amendment:
    """What a save adds to a record's file."""

    report: Report | None = None
    annotations: AnnotationChanges = field(default_factory=AnnotationChanges)

    def is_in(self, after: Record, before: Record) -> bool:
        """Whether a file that read as `before` now has this, and all its other reports and annotations."""

        def history(reports: Iterable[Report | None]) -> Counter[tuple[str, str | None, ReportStatus]]:
            return Counter((report.text, report.author, report.status) for report in reports if report)

        return (
            after.signed_report == (self.report or before.signed_report)
            and history(after.reports) == history([*before.reports, self.report])
            and Counter(after.annotations) == Counter(self.annotations.applied_to(before.annotations))
        )


Files = Mapping[str, Callable[[BinaryIO], object]]
"""By name, in the order of writing, the main one last. Each stream can be read and sought too."""


@dataclass(frozen=True)
class Format:
    """What a format cannot do is None."""

    key: str
    """Its name after `rhms convert --to`."""
    title: str
    recognises: Callable[[bytes], bool] | None = None
    """Judges by the first bytes of a file."""
    read: Callable[[Source], Record] | None = None
    files: Callable[[Record, str], Files] | None = None
    """The files that a record becomes, given the name that the user asked for."""
    amend: Callable[[Source, Amendment, BinaryIO], None] | None = None
    """Writes the source again with the amendment, and everything else as it was."""
    suffix: str = ""
    fills_gaps: bool = False


def one_file(write: Callable[[Record, BinaryIO], None]) -> Callable[[Record, str], Files]:
    return lambda record, name: {name: partial(write, record)}


def checked_rate(rate_hz: float) -> float:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise FormatError(
            f"the sampling rate is {rate_hz:g} Hz; RHMS reads {MIN_RATE_HZ:g} to {MAX_RATE_HZ:,g} Hz"
        )
    return rate_hz
