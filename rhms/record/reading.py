"""What devices and people made of the trace: annotations, measurements and reports."""

from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

from rhms.record.signal import Signal


@dataclass(frozen=True, slots=True)
class Annotation:
    """A point, or an interval if it has an end. Times count from the start of the record."""

    label: str
    time_s: float
    end_s: float | None = None
    lead: str | None = None
    """None for all leads."""
    author: str | None = None
    comment: str | None = None
    peak_s: float | None = None
    value_uv: float | None = None
    editor: str | None = None
    """Who last changed it, if that was not its author."""
    beats: str | None = None
    """The beats that it is about, if they are many: see `changes.packed`."""

    def shifted(self, by_s: float) -> "Annotation":
        def moved(time_s: float | None) -> float | None:
            return None if time_s is None else round(time_s + by_s, 6)

        return replace(
            self, time_s=round(self.time_s + by_s, 6), end_s=moved(self.end_s), peak_s=moved(self.peak_s)
        )


@dataclass(frozen=True, slots=True)
class Measurement:
    label: str
    value: float
    unit: str
    lead: str | None = None
    """None for a measurement over all leads."""


@dataclass(frozen=True)
class WaveBoundaries:
    """Milliseconds from the start of the median beat."""

    p_onset_ms: int | None = None
    p_end_ms: int | None = None
    qrs_onset_ms: int | None = None
    qrs_end_ms: int | None = None
    t_end_ms: int | None = None


@dataclass(frozen=True, eq=False)
class MedianBeat:
    signal: Signal
    fiducial_s: float | None = None
    boundaries: WaveBoundaries = WaveBoundaries()


class ReportStatus(StrEnum):
    DEVICE = "device"
    """The recorder's own statement."""
    UNCONFIRMED = "unconfirmed"
    """The file does not say whether a program or a person wrote it."""
    PRELIMINARY = "preliminary"
    CONFIRMED = "confirmed"


@dataclass(frozen=True)
class Report:
    text: str
    author: str | None
    time: datetime | None
    status: ReportStatus
    heart_rate_bpm: float | None = None
    axis_deg: float | None = None
    measurements: tuple[Measurement, ...] = ()
    """The author's own."""
    covers_all: bool = True
    """False if the record holds a later recording that the author did not report on."""
    covered_s: float | None = None
    """In a study that comes in pieces: how much had been recorded when its author read it."""

    @property
    def is_confirmed(self) -> bool:
        return self.is_signed and self.status is ReportStatus.CONFIRMED

    @property
    def is_signed(self) -> bool:
        """Whether a named person answers for it. Some carts mark their own text as confirmed."""
        return bool(self.author) and self.status in (ReportStatus.PRELIMINARY, ReportStatus.CONFIRMED)
