"""Defines what devices and people made of the trace: annotations, measurements and reports."""

from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

from rhms.record.signal import Signal

# A shifted time is rounded to the microsecond.
_TIME_DECIMALS = 6


@dataclass(frozen=True, slots=True)
class Annotation:
    """Describes a point, or an interval if it has an end. Times count from the start of the record."""

    label: str
    time_s: float
    end_s: float | None = None
    lead: str | None = None
    """With None, it applies to all leads."""
    author: str | None = None
    comment: str | None = None
    peak_s: float | None = None
    value_uv: float | None = None
    editor: str | None = None
    """This person last changed it, if that was not its author."""
    beats: str | None = None
    """This lists the beats that it is about, if they are many, in the packed form of `changes.py`."""

    def shifted(self, by_s: float) -> "Annotation":
        """Return the annotation with all its times later by `by_s`."""

        def shift(time_s: float) -> float:
            return round(time_s + by_s, _TIME_DECIMALS)

        end_s = None if self.end_s is None else shift(self.end_s)
        peak_s = None if self.peak_s is None else shift(self.peak_s)
        return replace(self, time_s=shift(self.time_s), end_s=end_s, peak_s=peak_s)


@dataclass(frozen=True, slots=True)
class Measurement:
    """Holds one named value, such as the QT interval or a lead's R amplitude."""

    label: str
    value: float
    unit: str
    lead: str | None = None
    """With None, it is measured over all leads."""


@dataclass(frozen=True)
class WaveBoundaries:
    """Says where the waves begin and end, in milliseconds from the start of the median beat."""

    p_onset_ms: int | None = None
    p_end_ms: int | None = None
    qrs_onset_ms: int | None = None
    qrs_end_ms: int | None = None
    t_end_ms: int | None = None


@dataclass(frozen=True, eq=False)
class MedianBeat:
    """Holds one representative beat for each lead, with the boundaries of its waves."""

    signal: Signal
    fiducial_s: float | None = None
    boundaries: WaveBoundaries = WaveBoundaries()


class ReportStatus(StrEnum):
    """Says who stands behind a report, and how firmly."""

    DEVICE = "device"
    """The recorder wrote it."""
    UNCONFIRMED = "unconfirmed"
    """The file does not say whether a program or a person wrote it."""
    PRELIMINARY = "preliminary"
    CONFIRMED = "confirmed"


class Disowned(StrEnum):
    """Says why a report's signature does not count in this clinic. No file stores this."""

    OUTSIDE = "outside"
    """The report was in the file when it came, so anybody may have written it."""
    OTHER_PATIENT = "other patient"
    """The exam has been moved to another patient since the report was signed."""


@dataclass(frozen=True)
class Report:
    """Holds an interpretation of the exam, by a device or a person."""

    text: str
    author: str | None
    time: datetime | None
    status: ReportStatus
    heart_rate_bpm: float | None = None
    axis_deg: float | None = None
    measurements: tuple[Measurement, ...] = ()
    """The author made these measurements."""
    covers_all: bool = True
    """This is false if the record holds a later recording that the author did not report on."""
    covered_s: float | None = None
    """In a study that comes in segments, this much had been recorded when the author read it."""
    amendment_reason: str | None = None
    """For this reason its author replaced a confirmed report."""
    own_figures: tuple[str, ...] | None = None
    """This names which of `rate` and `axis` the author gave, as against accepting what was filled in.

    It is None if the file does not say.
    """
    disowned: Disowned | None = None

    @property
    def is_confirmed(self) -> bool:
        return self.is_signed and self.status is ReportStatus.CONFIRMED

    @property
    def is_signed(self) -> bool:
        """Whether a named person answers for it, as a report on this patient in this clinic."""
        return self.has_signature and self.disowned is None

    @property
    def has_signature(self) -> bool:
        """Whether the file says that a named person wrote it. Some carts mark their own text as confirmed."""
        return bool(self.author) and self.status in (ReportStatus.PRELIMINARY, ReportStatus.CONFIRMED)
