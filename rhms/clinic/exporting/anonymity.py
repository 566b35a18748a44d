"""Makes a copy of a record with nothing left that could name its patient.

The new record is built from a list of what may stay, so a field added to the model is left out until it
is added here. Any text may hold a name, so a label stays only if it is made of known words.
"""

import math
import re
from dataclasses import replace
from datetime import datetime, timedelta

from rhms.record import Age, Alarm, Annotation, Bandwidth, Measurement, Patient, Record, Signal, changes
from rhms.record.leads import is_standard, unused_name
from rhms.record.times import seconds_between

ANONYMOUS_START = datetime(2000, 1, 1)
"""Every anonymous record begins at this time. Other times keep their distance from it."""

_MAX_AGE_YEARS = 90

_RHMS_LABELS = (
    *changes.BEAT_LABELS,
    *changes.BOUNDARY_LABELS.values(),
    *changes.WAVE_LABELS,
    *changes.RHYTHM_LABELS,
    changes.NOISE,
    changes.REJECTED_AF,
    changes.REJECTED_BEATS,
    changes.REJECTED_ST,
    changes.REJECTED_EVENT,
    changes.ACCEPTED,
    changes.REPORT_STRIP,
)
_CLINICAL_WORDS = """
amplitude artefact artifact at atrial axis bazett block bpm code deflection deg duration ectopic flat formula
framingham fridericia heart hodges interval intrinsicoid min ms mv not offset pac pacing peak pp pq pr pvc
qrst qt qtc quality rate rr slope spike st stated uv µv ventricular wave
"""
_KNOWN_WORDS = frozenset(" ".join((*_RHMS_LABELS, _CLINICAL_WORDS)).casefold().split())
_LETTER_RUN = re.compile(r"[^\W\d_]+")
_WFDB_RHYTHM = re.compile(r"\((AB|AFIB|AFL|B|BII|IVR|J|N|NOD|P|PREX|SBR|SVTA|T|VF|VFL|VT)")
_AGE_UNITS_PER_YEAR = {"years": 1, "months": 12, "weeks": 52, "days": 365}
_MAX_UNKNOWN_LETTERS = 1
_MAX_DIGITS = 2


def anonymous_record(record: Record) -> Record:
    """Return the record's signal and clinical data, without names, identifiers, dates or free text."""
    lead_names = _anonymous_lead_names(record)
    origin = _time_origin(record)

    def shifted(time: datetime | None) -> datetime | None:
        if origin is None or time is None:
            return None
        return ANONYMOUS_START + timedelta(seconds=seconds_between(origin, time))

    median_beat = record.median_beat
    if median_beat:
        median_beat = replace(median_beat, signal=_with_lead_names(median_beat.signal, lead_names))
    plethysmogram = [
        replace(wave, time=shifted(wave.time) or ANONYMOUS_START) for wave in record.plethysmogram
    ]
    annotations = [_anonymous_annotation(annotation, lead_names) for annotation in record.annotations]
    return Record(
        format=record.format,
        signal=_with_lead_names(record.signal, lead_names),
        acquired=shifted(record.acquired),
        patient=_anonymous_patient(record),
        bandwidth=Bandwidth(record.bandwidth.high_pass_hz, record.bandwidth.low_pass_hz),
        median_beat=median_beat,
        vitals=tuple(replace(vital, time=shifted(vital.time)) for vital in record.vitals),
        plethysmogram=tuple(plethysmogram),
        alarms=tuple(Alarm("Alarm", shifted(alarm.time)) for alarm in record.alarms),
        annotations=tuple(annotations),
        measurements=_anonymous_measurements(record, lead_names),
        access=record.access,
        max_error_uv=record.max_error_uv,
        restriction=record.restriction,
    )


def _time_origin(record: Record) -> datetime | None:
    """Return the time that is moved to `ANONYMOUS_START`: that of the recording, or else the first known."""
    candidates = [record.acquired]
    candidates += [vital.time for vital in record.vitals]
    candidates += [wave.time for wave in record.plethysmogram]
    return next((time for time in candidates if time), None)


def _anonymous_patient(record: Record) -> Patient:
    patient = record.patient
    age = record.age
    if age and age.value > _MAX_AGE_YEARS * _AGE_UNITS_PER_YEAR.get(age.unit, math.inf):
        age = Age(_MAX_AGE_YEARS, "years")
    return Patient(stated_age=age, sex=patient.sex, height_cm=patient.height_cm, weight_kg=patient.weight_kg)


def _anonymous_annotation(annotation: Annotation, lead_names: dict[str, str]) -> Annotation:
    label = annotation.label if _is_safe_text(annotation.label) else "Annotation"
    is_rhythm_code = _WFDB_RHYTHM.fullmatch(annotation.comment or "")
    holds_beat_times = len(changes.unpack_beats(annotation)) > 0
    return Annotation(
        label,
        annotation.time_s,
        annotation.end_s,
        lead_names.get(annotation.lead or ""),
        comment=annotation.comment if is_rhythm_code else None,
        peak_s=annotation.peak_s,
        value_uv=annotation.value_uv,
        beats=annotation.beats if holds_beat_times else None,
    )


def _anonymous_measurements(record: Record, lead_names: dict[str, str]) -> tuple[Measurement, ...]:
    """Return the measurements whose label, unit and lead cannot hold a name."""
    measurements = []
    for measurement in record.measurements:
        has_known_lead = measurement.lead is None or measurement.lead in lead_names
        if has_known_lead and _is_safe_text(measurement.label) and _is_safe_text(measurement.unit):
            measurements.append(replace(measurement, lead=lead_names.get(measurement.lead or "")))
    return tuple(measurements)


def _anonymous_lead_names(record: Record) -> dict[str, str]:
    """Return the new name of each lead. One that has no standard name becomes a numbered channel."""
    old_names = list(record.lead_names)
    if record.median_beat:
        old_names += record.median_beat.signal.stored
    new_names: dict[str, str] = {}
    for number, name in enumerate(dict.fromkeys(old_names), 1):
        if is_standard(name):
            new_names[name] = name
        else:
            new_names[name] = unused_name(f"Channel {number}", new_names.values())
    return new_names


def _with_lead_names(signal: Signal, new_names: dict[str, str]) -> Signal:
    return replace(signal, stored={new_names[name]: samples for name, samples in signal.stored.items()})


def _is_safe_text(text: str) -> bool:
    """Return whether a text is made of known words, with at most one single letter and two digits besides."""
    # Single letters name waves and beats, but with a full stop they are initials.
    if "." in text:
        return False
    digits = [character for character in text if character.isdigit()]
    if len(digits) > _MAX_DIGITS:
        return False
    unknown_words = [word for word in _LETTER_RUN.findall(text.casefold()) if word not in _KNOWN_WORDS]
    are_single_letters = all(len(word) == 1 and word.isascii() for word in unknown_words)
    return are_single_letters and len(unknown_words) <= _MAX_UNKNOWN_LETTERS
