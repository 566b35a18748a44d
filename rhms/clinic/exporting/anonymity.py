"""A record with nothing left that could name its patient.

The new record is built from a list of what may stay, so a field added to the model is left out until it
is added here. Any text may hold a name, so a label stays only if it is made of known words.
"""

import math
import re
from dataclasses import replace
from datetime import datetime, timedelta

from rhms.record import Age, Alarm, Annotation, Bandwidth, Patient, Record, Signal, changes
from rhms.record.leads import is_standard, unused_name
from rhms.record.times import seconds_between

START = datetime(2000, 1, 1)
"""When every anonymous record begins. Other times keep their distance from it."""
OLDEST_YEARS = 90

_OURS = (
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
    changes.STRIP,
)
_OTHERS = """
amplitude artefact artifact at atrial axis bazett block bpm code deflection deg duration ectopic flat formula
framingham fridericia heart hodges interval intrinsicoid min ms mv not offset pac pacing peak pp pq pr pvc
qrst qt qtc quality rate rr slope spike st stated uv µv ventricular wave
"""
_WORDS = frozenset(" ".join((*_OURS, _OTHERS)).casefold().split())
_WFDB_RHYTHM = re.compile(r"\((AB|AFIB|AFL|B|BII|IVR|J|N|NOD|P|PREX|SBR|SVTA|T|VF|VFL|VT)")
_IN_A_YEAR = {"years": 1, "months": 12, "weeks": 52, "days": 365}
_MAX_UNKNOWN_LETTERS, _MAX_DIGITS = 1, 2


def anonymous(record: Record) -> Record:
    patient, age, beat = record.patient, record.age, record.median_beat
    if age and age.value > OLDEST_YEARS * _IN_A_YEAR.get(age.unit, math.inf):
        age = Age(OLDEST_YEARS, "years")
    leads = _lead_names(record)
    stamps = [each.time for each in record.vitals] + [each.time for each in record.plethysmogram]
    origin = record.acquired or next(filter(None, stamps), None)

    def moved(time: datetime | None) -> datetime | None:
        return START + timedelta(seconds=seconds_between(origin, time)) if origin and time else None

    def renamed(signal: Signal) -> Signal:
        return replace(signal, stored={leads[name]: samples for name, samples in signal.stored.items()})

    return Record(
        format=record.format,
        signal=renamed(record.signal),
        acquired=moved(record.acquired),
        patient=Patient(
            stated_age=age, sex=patient.sex, height_cm=patient.height_cm, weight_kg=patient.weight_kg
        ),
        bandwidth=Bandwidth(record.bandwidth.high_pass_hz, record.bandwidth.low_pass_hz),
        median_beat=beat and replace(beat, signal=renamed(beat.signal)),
        vitals=tuple(replace(vital, time=moved(vital.time)) for vital in record.vitals),
        plethysmogram=tuple(replace(wave, time=moved(wave.time) or START) for wave in record.plethysmogram),
        alarms=tuple(Alarm("Alarm", moved(alarm.time)) for alarm in record.alarms),
        annotations=tuple(
            Annotation(
                mark.label if _is_plain(mark.label) else "Annotation",
                mark.time_s,
                mark.end_s,
                leads.get(mark.lead or ""),
                comment=mark.comment if _WFDB_RHYTHM.fullmatch(mark.comment or "") else None,
                peak_s=mark.peak_s,
                value_uv=mark.value_uv,
                beats=mark.beats if len(changes.unpacked(mark)) else None,
            )
            for mark in record.annotations
        ),
        measurements=tuple(
            replace(each, lead=leads.get(each.lead or ""))
            for each in record.measurements
            if _is_plain(each.label) and _is_plain(each.unit) and each.lead in (None, *leads)
        ),
        access=record.access,
        max_error_uv=record.max_error_uv,
        restriction=record.restriction,
    )


def _lead_names(record: Record) -> dict[str, str]:
    names: dict[str, str] = {}
    for name in dict.fromkeys(
        [*record.lead_names, *(record.median_beat.signal.stored if record.median_beat else ())]
    ):
        names[name] = name if is_standard(name) else unused_name(f"Channel {len(names) + 1}", names.values())
    return names


def _is_plain(text: str) -> bool:
    """Single letters name waves and beats, but with a full stop they are initials."""
    unknown = [word for word in re.findall(r"[^\W\d_]+", text.casefold()) if word not in _WORDS]
    return (
        "." not in text
        and sum(map(str.isdigit, text)) <= _MAX_DIGITS
        and len(unknown) <= _MAX_UNKNOWN_LETTERS
        and all(len(word) == 1 and word.isascii() for word in unknown)
    )
