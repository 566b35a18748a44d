"""Joins the exams of one incident into a single record, each at its own time on one axis."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, TypeVar

from rhms.clinic.exams.model import Exam
from rhms.clinic.patients.identity import FilingError
from rhms.formats import timeline
from rhms.formats.base import FormatError
from rhms.record import (
    Access,
    Activity,
    Alarm,
    Annotation,
    Patient,
    Position,
    Record,
    Report,
    ReportStatus,
    Signal,
    Vital,
    times,
)
from rhms.record.changes import marks_a_boundary
from rhms.record.reversal import marked_reversal
from rhms.record.samples import Excerpt

T = TypeVar("T")
Timed = TypeVar("Timed", Vital, Position, Activity, Alarm)


@dataclass(frozen=True)
class _IncidentPart:
    exam_id: str
    record: Record
    offset_s: float
    """This is how long after the incident's first exam it was acquired."""


def merge_records(exams: Sequence[Exam], report: Report) -> Record:
    """Return one record that holds all the exams, their earlier reports, and `report` for the whole."""
    parts = _in_time_order(exams)
    records = [part.record for part in parts]
    first = records[0]
    if len({record.restriction for record in records}) > 1:
        raise FilingError(
            "These exams are restricted to different specialties, so they cannot be one record."
        )

    if len({marked_reversal(record.annotations) for record in records}) > 1:
        raise FilingError(
            "Only some of these exams are corrected for a lead reversal, so they cannot be one."
        )

    warnings = [warning for record in records for warning in record.warnings]
    if len({record.bandwidth for record in records}) > 1:
        warnings.append("Its parts were recorded with different filters. The first one's are stated.")
    signal = _merged_signal(parts, warnings)
    earlier_reports = [_as_earlier(earlier) for record in records for earlier in record.reports]
    is_read_only = any(record.access is Access.READ_ONLY for record in records)
    max_error_uv = max(record.max_error_uv or 0 for record in records)
    return Record(
        format=first.format,
        signal=signal,
        acquired=first.acquired,
        patient=_merged_patient([record.patient for record in records]),
        device=first.device,
        other_devices={role: device for record in records for role, device in record.other_devices.items()},
        bandwidth=first.bandwidth,
        circumstances=first.circumstances,
        vitals=_unique(_dated(vital, record) for record in records for vital in record.vitals),
        plethysmogram=_unique(wave for record in records for wave in record.plethysmogram),
        positions=_unique(_dated(position, record) for record in records for position in record.positions),
        activities=_unique(_dated(activity, record) for record in records for activity in record.activities),
        alarms=_unique(_dated(alarm, record) for record in records for alarm in record.alarms),
        annotations=_merged_annotations(parts),
        reports=(*_unique(earlier_reports), report),
        access=Access.READ_ONLY if is_read_only else Access.READ_WRITE,
        restriction=first.restriction,
        max_error_uv=max_error_uv or None,
        copy_of=f"the exams {', '.join(part.exam_id for part in parts)}",
        warnings=_unique(warnings),
    )


def _as_earlier(report: Report) -> Report:
    """Return a part's report for the merged record, where a disowned signature would pass for ours."""
    status = ReportStatus.UNCONFIRMED if report.disowned else report.status
    return replace(report, status=status, covers_all=False, disowned=None)


def _in_time_order(exams: Sequence[Exam]) -> list[_IncidentPart]:
    dated: list[tuple[datetime, Exam]] = []
    for exam in exams:
        if exam.record.acquired is None:
            raise FilingError("An exam with no time of recording cannot be placed among the others.")
        dated.append((exam.record.acquired, exam))
    has_zone = [acquired.tzinfo is not None for acquired, _ in dated]
    if any(has_zone) and not all(has_zone):
        raise FilingError("Only some of these exams state a time zone, so their order is not certain.")

    starts = {exam.key: times.timestamp(acquired) for acquired, exam in dated}
    first_start = min(starts.values())
    parts = [_IncidentPart(exam.key, exam.record, starts[exam.key] - first_start) for exam in exams]
    return sorted(parts, key=lambda part: part.offset_s)


def _merged_signal(parts: Sequence[_IncidentPart], warnings: list[str]) -> Signal:
    """Lay the parts' samples on one time axis. What that notices is added to `warnings`."""
    stored_leads = {lead for part in parts for lead in part.record.signal.stored}
    pieces = []
    for part in parts:
        signal = part.record.signal
        # A lead that one part stores and another derives would otherwise have a hole in it.
        derived = {lead: samples for lead, samples in signal.derived.items() if lead in stored_leads}
        for lead, samples in {**signal.stored, **derived}.items():
            for stretch in signal.stretches():
                excerpt = Excerpt(samples, stretch.start, stretch.stop - stretch.start)
                pieces.append(timeline.Piece(lead, part.offset_s + stretch.start_s, signal.rate_hz, excerpt))
    try:
        return timeline.assemble(pieces, warnings)
    except FormatError as error:
        raise FilingError(f"These exams cannot be merged: {error}.") from error


def _merged_annotations(parts: Sequence[_IncidentPart]) -> tuple[Annotation, ...]:
    """Leave out the markers of each part's median beat, which belong to that beat alone."""
    annotations = []
    for part in parts:
        for annotation in part.record.annotations:
            if not marks_a_boundary(annotation):
                annotations.append(annotation.shifted(part.offset_s))
    return tuple(annotations)


def _merged_patient(versions: Sequence[Patient]) -> Patient:
    """Return the latest that is known of each fact, the latest name as a whole, and every allergy."""
    facts: dict[str, Any] = {}
    for patient in versions:
        for field_name, value in vars(patient).items():
            is_known = value not in (None, ())
            is_part_of_name = bool(patient.name) and field_name.endswith("_name")
            if is_known or is_part_of_name:
                facts[field_name] = value
    allergies = _unique(allergy for patient in versions for allergy in patient.allergies)
    return replace(Patient(**facts), allergies=allergies)


def _dated(item: Timed, record: Record) -> Timed:
    """Give an item that has no time of its own the time of its record."""
    return replace(item, time=item.time or record.acquired)


def _unique(items: Iterable[T]) -> tuple[T, ...]:
    return tuple(dict.fromkeys(items))
