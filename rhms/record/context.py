"""What surrounds the trace: devices, circumstances, vital signs, positions, alarms and access."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Device:
    manufacturer: str | None = None
    model: str | None = None
    serial_number: str | None = None
    kind: str | None = None
    software: str | None = None

    @property
    def name(self) -> str | None:
        return " ".join(part for part in (self.manufacturer, self.model) if part) or None


class DeviceRole(StrEnum):
    """What a device other than the ECG recorder did."""

    ANALYSIS = "analysis"
    SPO2 = "SpO2"
    PRESSURE = "blood pressure"
    CO2 = "CO2"
    POSITION = "position"


@dataclass(frozen=True)
class Bandwidth:
    """The filters that the recorder applied before it stored the samples."""

    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    other_filters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Circumstances:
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
    SPO2 = "spo2"
    PULSE = "pulse"
    TEMPERATURE = "temperature"
    CO2 = "co2"
    SYSTOLIC = "systolic"
    DIASTOLIC = "diastolic"

    @property
    def label(self) -> str:
        names = {
            "spo2": "SpO2",
            "co2": "CO2",
            "systolic": "systolic pressure",
            "diastolic": "diastolic pressure",
        }
        return names.get(self.value, self.value)

    @property
    def unit(self) -> str:
        return {"spo2": "%", "pulse": "/min", "temperature": "°C"}.get(self.value, "mmHg")


@dataclass(frozen=True, slots=True)
class Vital:
    kind: VitalKind
    time: datetime | None
    value: float
    """In `kind.unit`, whatever unit the file used."""


@dataclass(frozen=True, slots=True)
class Position:
    time: datetime | None
    latitude: float
    longitude: float
    altitude_m: float | None = None


@dataclass(frozen=True)
class Activity:
    description: str
    time: datetime | None = None


@dataclass(frozen=True)
class Alarm:
    cause: str
    time: datetime | None = None


@dataclass(frozen=True, eq=False)
class PulseWave:
    """One unbroken stretch of plethysmogram, in the oximeter's own units."""

    time: datetime
    rate_hz: float
    values: NDArray[np.int16]


class Access(StrEnum):
    READ_WRITE = "read-write"
    READ_ONLY = "read-only"
    LOCKED = "locked"


@dataclass(frozen=True)
class Restriction:
    """Which medical specialties the sender meant the record for."""

    listed_only: bool
    """Whether others may see none of it, as opposed to a part."""
    specialties: tuple[int, ...]
