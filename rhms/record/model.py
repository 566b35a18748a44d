"""Defines the record: what one ECG file holds, whatever its format."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from rhms.record.context import (
    Access,
    Activity,
    Alarm,
    Bandwidth,
    Circumstances,
    Device,
    DeviceRole,
    Position,
    PulseWave,
    Restriction,
    Vital,
    VitalKind,
)
from rhms.record.patient import Age, Patient
from rhms.record.reading import Annotation, Measurement, MedianBeat, Report
from rhms.record.samples import Floats
from rhms.record.signal import Signal
from rhms.record.times import seconds_between, timestamp


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Holds the signal of one ECG file, with its patient, annotations and reports.

    `lead_names`, `sampling_rate_hz` and `samples_uv` are its public interface.
    """

    format: str
    signal: Signal
    acquired: datetime | None = None
    """The record's seconds count from this time. It has a zone only if the file has one."""
    patient: Patient = field(default_factory=Patient)
    device: Device = field(default_factory=Device)
    other_devices: Mapping[DeviceRole, Device] = field(default_factory=dict)
    bandwidth: Bandwidth = field(default_factory=Bandwidth)
    circumstances: Circumstances = field(default_factory=Circumstances)
    median_beat: MedianBeat | None = None
    vitals: tuple[Vital, ...] = ()
    plethysmogram: tuple[PulseWave, ...] = ()
    positions: tuple[Position, ...] = ()
    activities: tuple[Activity, ...] = ()
    alarms: tuple[Alarm, ...] = ()
    annotations: tuple[Annotation, ...] = ()
    measurements: tuple[Measurement, ...] = ()
    reports: tuple[Report, ...] = ()
    """The oldest report comes first."""
    access: Access = Access.READ_WRITE
    restriction: Restriction | None = None
    segment_count: int = 1
    """It was joined from this many segments."""
    expected_segment_count: int | None = None
    """The study has this many segments in all, if they say so."""
    sender: str | None = None
    """It came from this phone number, which is in its file's name and not its bytes."""
    max_error_uv: float | None = None
    """If it has been reduced, a sample may be this far from what was recorded."""
    unreported_spans_s: tuple[tuple[float, float], ...] = ()
    """These spans have arrived since its last confirmed report."""
    linked_files: tuple[str, ...] = ()
    """These further files hold its samples. They are POSIX paths relative to its folder."""
    verified_files: tuple[str, ...] = ()
    """The content of these linked files shows that they are this record's, as a checksum that holds does."""
    annotation_files: tuple[str, ...] = ()
    """These linked files hold its annotations, and it can be read without them."""
    awaited_files: tuple[str, ...] = ()
    """It could have these files beside it, such as annotations, but they are not there."""
    bed_description: Path | None = None
    """It was read with this BED description."""
    copy_of: str | None = None
    """This is the name and the SHA-256 of the file that this one was made from, to hold its reports."""
    states_its_length: bool = True
    """This is false if the file could not tell a reader that it had been cut short."""
    unread_parts: tuple[str, ...] = ()
    """RHMS does not interpret these parts of the file. A save keeps them; a conversion does not."""
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        # It has no patient data, since a repr ends up in tracebacks and logs.
        return f"<Record {self.format}, {len(self.signal.stored)} leads, {self.signal.recorded_s:g} s>"

    @property
    def lead_names(self) -> list[str]:
        """The ECG leads on offer in standard spelling: the stored ones, then the derived ones."""
        return self.signal.lead_names

    @property
    def sampling_rate_hz(self) -> float:
        return self.signal.rate_hz

    def samples_uv(self, lead: str, start: int | None = None, stop: int | None = None) -> Floats:
        """Return a lead's samples in microvolts, blocks end to end, NaN where invalid.

        `start` and `stop` are sample numbers and work as in a slice; the rest is not loaded.
        """
        return self.signal.samples_uv(lead, start, stop)

    @property
    def alarm(self) -> bool:
        """Whether the sender flagged it as an alarm."""
        return bool(self.alarms)

    @property
    def age(self) -> Age | None:
        """The patient's age on the day of the recording."""
        return self.patient.age_on(self.acquired.date() if self.acquired else None)

    @property
    def signed_report(self) -> Report | None:
        """The latest report that a person answers for, if it covers the whole record."""
        for report in reversed(self.reports):
            if report.is_signed and report.covers_all:
                return report
        return None

    @property
    def latest_vitals(self) -> dict[VitalKind, Vital]:
        """The last reading of each vital sign. A reading with no time counts as the oldest."""
        oldest_first = sorted(
            self.vitals, key=lambda vital: timestamp(vital.time) if vital.time else -math.inf
        )
        latest = {vital.kind: vital for vital in oldest_first}
        return {kind: latest[kind] for kind in VitalKind if kind in latest}

    def is_amendment(self, report: Report) -> bool:
        """Return whether this is a confirmed report that follows another."""
        confirmed = [other for other in self.reports if other.is_confirmed and other.covers_all]
        return any(report is later for later in confirmed[1:])

    @property
    def start_time_of_day_s(self) -> float:
        """The time of day at the record's second 0. A record with no date starts at midnight."""
        if self.acquired is None:
            return 0.0
        midnight = self.acquired.replace(hour=0, minute=0, second=0, microsecond=0)
        return (self.acquired - midnight).total_seconds()

    def record_time_s(self, time: datetime | None) -> float | None:
        """Convert a clock time to the record's seconds, if both have a date."""
        return seconds_between(self.acquired, time) if self.acquired and time else None

    def clock_time(self, time_s: float) -> datetime | None:
        """Convert the record's seconds to a clock time, if the record has a date."""
        return self.acquired + timedelta(seconds=time_s) if self.acquired else None

    def is_same_exam(self, other: "Record") -> bool:
        """Return whether two readings of a file show one recording of one patient."""

        def identity(record: Record) -> tuple[object, ...]:
            return (record.patient, record.acquired, record.signal.blocks, record.lead_names)

        return identity(self) == identity(other)
