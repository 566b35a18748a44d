"""The record: one exam, whatever format it came in."""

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
from rhms.record.reading import Annotation, Measurement, MedianBeat, Report, ReportStatus
from rhms.record.samples import Floats
from rhms.record.signal import Signal
from rhms.record.times import instant, seconds_between


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """One exam. `lead_names`, `sampling_rate_hz` and `samples_uv` are its public interface."""

    format: str
    signal: Signal
    acquired: datetime | None = None
    """The time that the record's seconds count from; it has a zone only if the file has one."""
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
    """Oldest first."""
    access: Access = Access.READ_WRITE
    restriction: Restriction | None = None
    pieces: int = 1
    """How many documents it was joined from."""
    expected_pieces: int | None = None
    """How many there are in all, if they say so."""
    sender: str | None = None
    """The phone number that it came from, which is in its file's name and not its bytes."""
    max_error_uv: float | None = None
    """If it has been reduced: how far a sample may be from what was recorded."""
    unread_s: tuple[tuple[float, float], ...] = ()
    """What has arrived since its last confirmed report."""
    linked_files: tuple[str, ...] = ()
    """Further files that hold its samples, as POSIX paths relative to its folder."""
    awaited_files: tuple[str, ...] = ()
    """Those that it could have beside it, such as annotations, and that are not there."""
    described_by: Path | None = None
    """The BED description that it was read with."""
    copy_of: str | None = None
    """The name and the SHA-256 of the file that this one was made from, to hold its reports."""
    states_its_length: bool = True
    """False if the file could not tell a reader that it had been cut short."""
    unread_parts: tuple[str, ...] = ()
    """Parts of the file that RHMS does not interpret: kept by a save, left out of a conversion."""
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        # No patient data: a repr ends up in tracebacks and logs.
        return f"<Record {self.format}, {len(self.signal.stored)} leads, {self.signal.recorded_s:g} s>"

    @property
    def lead_names(self) -> list[str]:
        """The ECG leads on offer in standard spelling: the stored ones, then the derived ones."""
        return self.signal.lead_names

    @property
    def sampling_rate_hz(self) -> float:
        return self.signal.rate_hz

    def samples_uv(self, lead: str, start: int | None = None, stop: int | None = None) -> Floats:
        """A lead's samples in microvolts, blocks end to end, NaN where invalid.

        `start` and `stop` are sample numbers and work as in a slice; the rest is not loaded.
        """
        return self.signal.samples_uv(lead, start, stop)

    @property
    def alarm(self) -> bool:
        return bool(self.alarms)

    @property
    def age(self) -> Age | None:
        return self.patient.age_on(self.acquired.date() if self.acquired else None)

    @property
    def signed_report(self) -> Report | None:
        """The latest report that a person answers for, if it covers the whole record."""
        return next((r for r in reversed(self.reports) if r.is_signed and r.covers_all), None)

    @property
    def latest_vitals(self) -> dict[VitalKind, Vital]:
        in_order = sorted(self.vitals, key=lambda vital: instant(vital.time) if vital.time else -math.inf)
        latest = {vital.kind: vital for vital in in_order}
        return {kind: latest[kind] for kind in VitalKind if kind in latest}

    def is_amendment(self, report: Report) -> bool:
        """Whether it is a confirmed report that follows another."""
        confirmed = [
            r for r in self.reports if r.is_signed and r.status is ReportStatus.CONFIRMED and r.covers_all
        ]
        return any(report is later for later in confirmed[1:])

    @property
    def past_midnight_s(self) -> float:
        """At its second 0; with no date, that counts as midnight."""
        time = self.acquired
        return (
            (time - time.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds() if time else 0.0
        )

    def record_time_s(self, time: datetime | None) -> float | None:
        return seconds_between(self.acquired, time) if self.acquired and time else None

    def clock_time(self, time_s: float) -> datetime | None:
        return self.acquired + timedelta(seconds=time_s) if self.acquired else None

    def is_same_exam(self, other: "Record") -> bool:
        """Whether two readings of a file show one recording of one patient."""

        def identity(record: Record) -> tuple[object, ...]:
            return (record.patient, record.acquired, record.signal.blocks, record.lead_names)

        return identity(self) == identity(other)
