"""What every format module shares: its place in the registry, its error and its limits."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import BinaryIO

from rhms.formats.source import Source
from rhms.record import AnnotationChanges, Fault, Record, Report, ReportStatus, RhmsError

MIN_RATE_HZ, MAX_RATE_HZ = 20.0, 32_000.0
MAX_SPAN_S = 10 * 366 * 86_400.0
MAX_LEADS = 255


class FormatError(RhmsError):
    """Raised inside a format, which does not know the file's name; the registry adds it."""

    def __init__(self, cause: str, fault: Fault = Fault.DAMAGED) -> None:
        super().__init__(cause)
        self.fault = fault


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


@dataclass(frozen=True)
class Format:
    key: str
    """Its name after `rhms convert --to`."""
    title: str
    recognises: Callable[[bytes], bool]
    """Judges by the first bytes of a file."""
    read: Callable[[Source], Record]
    write: Callable[[Record, BinaryIO], None]
    """The stream is empty, and can be read and sought as well as written."""
    amend: Callable[[Source, Amendment, BinaryIO], None]
    """Writes the source again with the amendment, and everything else as it was."""


def checked_rate(rate_hz: float) -> float:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise FormatError(
            f"the sampling rate is {rate_hz:g} Hz; RHMS reads {MIN_RATE_HZ:g} to {MAX_RATE_HZ:,g} Hz"
        )
    return rate_hz
