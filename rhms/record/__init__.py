"""Defines what an exam is, whatever its format. This package imports numpy, and nothing else of ours."""

from rhms.record.changes import AnnotationChanges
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
from rhms.record.errors import FileError, ReadError, ReadFailure, RhmsError, UnknownLeadError, WriteError
from rhms.record.model import Record
from rhms.record.patient import Age, Allergy, AllergyKind, Patient, Sex
from rhms.record.reading import (
    Annotation,
    Disowned,
    Measurement,
    MedianBeat,
    Report,
    ReportStatus,
    WaveBoundaries,
)
from rhms.record.samples import Floats
from rhms.record.signal import Block, Signal, Stretch

__all__ = [
    "Access",
    "Activity",
    "Age",
    "Alarm",
    "Allergy",
    "AllergyKind",
    "Annotation",
    "AnnotationChanges",
    "Bandwidth",
    "Block",
    "Circumstances",
    "Device",
    "DeviceRole",
    "Disowned",
    "FileError",
    "Floats",
    "Measurement",
    "MedianBeat",
    "Patient",
    "Position",
    "PulseWave",
    "ReadError",
    "ReadFailure",
    "Record",
    "Report",
    "ReportStatus",
    "Restriction",
    "RhmsError",
    "Sex",
    "Signal",
    "Stretch",
    "UnknownLeadError",
    "Vital",
    "VitalKind",
    "WaveBoundaries",
    "WriteError",
]
