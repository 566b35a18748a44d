"""Defines what surrounds the trace: devices, circumstances, vital signs, positions, alarms and access."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Device:
    """Describes a recorder or another instrument, as the file describes it."""

    manufacturer: str | None = None
    model: str | None = None
    serial_number: str | None = None
    kind: str | None = None
    software: str | None = None

    @property
    def name(self) -> str | None:
        return " ".join(part for part in (self.manufacturer, self.model) if part) or None


class DeviceRole(StrEnum):
    """Says what a device other than the ECG recorder did."""

    ANALYSIS = "analysis"
    SPO2 = "SpO2"
    PRESSURE = "blood pressure"
    CO2 = "CO2"
    POSITION = "position"


@dataclass(frozen=True)
class Bandwidth:
    """Holds the filters that the recorder applied before it stored the samples."""

    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    other_filters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Circumstances:
    """Says where, why and by whom the exam was recorded."""

    study_id: str | None = None
    record_id: str | None = None
    institution: str | None = None
    department: str | None = None
    site: str | None = None
    referring_physician: str | None = None
    technician: str | None = None
    investigator_id: str | None = None
    computer_id: str | None = None
    electrode_placement: str | None = None
    indications: tuple[str, ...] = ()
    comments: tuple[str, ...] = ()
    sweaty: bool | None = None
    pale: bool | None = None


class VitalKind(StrEnum):
    """Lists the vital signs that a record can hold."""

    SPO2 = "spo2"
    PULSE = "pulse"
    TEMPERATURE = "temperature"
    CO2 = "co2"
    SYSTOLIC = "systolic"
    DIASTOLIC = "diastolic"

    @property
    def label(self) -> str:
        """The name as it is written inside a sentence."""
        return _VITAL_LABELS[self]

    @property
    def unit(self) -> str:
        """The unit of its readings, as JSON output spells it."""
        return _VITAL_UNITS[self]


_VITAL_LABELS = {
    VitalKind.SPO2: "SpO2",
    VitalKind.PULSE: "pulse",
    VitalKind.TEMPERATURE: "temperature",
    VitalKind.CO2: "CO2",
    VitalKind.SYSTOLIC: "systolic pressure",
    VitalKind.DIASTOLIC: "diastolic pressure",
}
_VITAL_UNITS = {
    VitalKind.SPO2: "%",
    VitalKind.PULSE: "/min",
    VitalKind.TEMPERATURE: "°C",
    VitalKind.CO2: "mmHg",
    VitalKind.SYSTOLIC: "mmHg",
    VitalKind.DIASTOLIC: "mmHg",
}


@dataclass(frozen=True, slots=True)
class Vital:
    """Holds one reading of a vital sign."""

    kind: VitalKind
    time: datetime | None
    value: float
    """This is in `kind.unit`, whatever unit the file used."""


@dataclass(frozen=True, slots=True)
class Position:
    """Holds where the patient was, in degrees north and east."""

    time: datetime | None
    latitude: float
    longitude: float
    altitude_m: float | None = None


@dataclass(frozen=True)
class Activity:
    """Says what the patient was doing."""

    description: str
    time: datetime | None = None


@dataclass(frozen=True)
class Alarm:
    """Describes an alarm that the sender put into the record."""

    cause: str
    time: datetime | None = None


@dataclass(frozen=True, eq=False)
class PulseWave:
    """Holds one unbroken stretch of plethysmogram, in the oximeter's own units."""

    time: datetime
    rate_hz: float
    values: NDArray[np.int16]


class Access(StrEnum):
    """Says what the record's sender allows to be done with its file."""

    READ_WRITE = "read-write"
    READ_ONLY = "read-only"
    LOCKED = "locked"


@dataclass(frozen=True)
class Restriction:
    """Says which medical specialties the sender meant the record for."""

    listed_only: bool
    """If this is true, other specialties may see none of it. If not, they may see a part."""
    specialties: tuple[int, ...]
