"""Exams of one incident: grouping them, and after the diagnosis joining them into one record."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from rhms import formats
from rhms.clinic.exams.model import Exam
from rhms.clinic.patients import refiling
from rhms.clinic.patients.refiling import FilingError
from rhms.clinic.reading import reporting
from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.formats import timeline
from rhms.formats.base import FormatError
from rhms.record import Access, Patient, Record, Report, ReportStatus, times
from rhms.record.changes import marks_a_boundary
from rhms.record.samples import Excerpt, Samples
from rhms.storage import record_files
from rhms.storage.archive import IncomingFiles
from rhms.storage.audit import Action
from rhms.storage.entries import CatalogueEntry

T = TypeVar("T")

_MAX_NAME_LETTERS = 80


def group(session: Session, entries: Iterable[CatalogueEntry], name: str | None) -> None:
    """Under a name of the user's choice; with None, out of any incident."""
    name = name and " ".join(name.split())
    if name == "" or len(name or "") > _MAX_NAME_LETTERS:
        raise FilingError(f"An incident needs a name of up to {_MAX_NAME_LETTERS} characters.")
    for exam in _of_one_patient(session, entries):
        if exam.filing.incident != name:
            refiling.file(session, exam, replace(exam.filing, incident=name))


def merge(
    session: Session,
    entries: Sequence[CatalogueEntry],
    diagnosis: str,
    author: str,
) -> Exam:
    """A new exam, confirmed with `diagnosis`. The originals stay as they are."""
    session.require(Right.CONFIRM)
    report = reporting.sign(diagnosis, session.user.name if session.user else author, confirm=True)
    exams = _of_one_patient(session, entries)
    names = {exam.filing.incident for exam in exams}
    if len(exams) < 2 or len(names) > 1 or None in names:
        raise FilingError("Choose two or more exams of one incident.")
    if not any((r := exam.record.signed_report) and r.status is ReportStatus.CONFIRMED for exam in exams):
        raise FilingError("An incident is merged after its diagnosis. Confirm one of its exams first.")
    for exam in exams:
        session.check_release(exam)
    station, record = session.station, _joined(exams, report)
    with tempfile.TemporaryDirectory(dir=station.home.archive, prefix=".rhms-", suffix=".tmp") as folder:
        path = record_files.write(record, "escp", Path(folder, "incident.scp"))
        session.release(exams, Action.EXPORT, to="the incident's merged record")
        written = formats.read(path)
        # Under their patient, whatever the identity rules would make of its name and ID.
        merged, _ = station.arrivals.take(
            IncomingFiles.of(path, written), written, session.actor, exams[0].filed_key
        )
    return refiling.file(session, merged, replace(merged.filing, incident=names.pop()))


def _of_one_patient(session: Session, entries: Iterable[CatalogueEntry]) -> list[Exam]:
    exams = [session.load(entry.path) for entry in entries]
    if len({exam.patient_key for exam in exams}) > 1:
        raise FilingError("The exams of an incident have to be one patient's.")
    return exams


def _joined(exams: Sequence[Exam], report: Report) -> Record:
    dated = [(exam, exam.record.acquired) for exam in exams if exam.record.acquired]
    if len(dated) < len(exams):
        raise FilingError("An exam with no time of recording cannot be placed among the others.")
    if len({acquired.tzinfo is None for _, acquired in dated}) > 1:
        raise FilingError("Only some of these exams state a time zone, so their order is not certain.")
    if len({exam.record.restriction for exam in exams}) > 1:
        raise FilingError(
            "These exams are for different specialties (tag 211), and one record cannot say so."
        )
    dated.sort(key=lambda pair: times.instant(pair[1]))
    start = dated[0][1]
    parts = [(exam.record, times.seconds_between(start, acquired)) for exam, acquired in dated]
    records = [record for record, _ in parts]
    warnings = [warning for record in records for warning in record.warnings]
    if len({record.bandwidth for record in records}) > 1:
        warnings.append("Its parts were recorded with different filters. The first one's are stated.")
    pieces = [
        timeline.Piece(
            lead,
            offset_s + part.start_s,
            record.signal.rate_hz,
            Excerpt(samples, part.start, part.stop - part.start),
        )
        for record, offset_s in parts
        for lead, samples in {**record.signal.stored, **_needed(record, records)}.items()
        for part in record.signal.stretches()
    ]
    try:
        signal = timeline.assemble(pieces, warnings)
    except FormatError as error:
        raise FilingError(f"These exams cannot be merged: {error}.") from error

    def gathered(items: Callable[[Record], Iterable[T]]) -> tuple[T, ...]:
        return tuple(dict.fromkeys(item for record in records for item in items(record)))

    first = records[0]
    return Record(
        format=first.format,
        signal=signal,
        acquired=start,
        patient=_patient([record.patient for record in records]),
        device=first.device,
        other_devices={role: device for record in records for role, device in record.other_devices.items()},
        bandwidth=first.bandwidth,
        circumstances=first.circumstances,
        vitals=gathered(lambda r: (replace(each, time=each.time or r.acquired) for each in r.vitals)),
        plethysmogram=gathered(lambda r: r.plethysmogram),
        positions=gathered(lambda r: (replace(each, time=each.time or r.acquired) for each in r.positions)),
        activities=gathered(lambda r: (replace(each, time=each.time or r.acquired) for each in r.activities)),
        alarms=gathered(lambda r: (replace(each, time=each.time or r.acquired) for each in r.alarms)),
        # A median beat's markers belong to that median beat alone.
        annotations=tuple(
            mark.shifted(offset_s)
            for record, offset_s in parts
            for mark in record.annotations
            if not marks_a_boundary(mark)
        ),
        reports=(*gathered(lambda r: (replace(each, covers_all=False) for each in r.reports)), report),
        access=Access.READ_ONLY if any(r.access is Access.READ_ONLY for r in records) else Access.READ_WRITE,
        restriction=first.restriction,
        max_error_uv=max(record.max_error_uv or 0 for record in records) or None,
        copy_of=f"the exams {', '.join(exam.key for exam, _ in dated)}",
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _needed(record: Record, records: Sequence[Record]) -> dict[str, Samples]:
    """Its derived leads that another part stores: without them, that lead would have a hole here."""
    return {
        lead: each
        for lead, each in record.signal.derived.items()
        if any(lead in r.signal.stored for r in records)
    }


def _patient(versions: Sequence[Patient]) -> Patient:
    """The latest that is known of each fact, a name in one piece, and every allergy."""
    facts: dict[str, Any] = {}
    for patient in versions:
        facts |= {name: value for name, value in vars(patient).items() if value not in (None, ())}
        facts |= {
            name: value for name, value in vars(patient).items() if patient.name and name.endswith("_name")
        }
    facts["allergies"] = tuple(
        dict.fromkeys(allergy for patient in versions for allergy in patient.allergies)
    )
    return Patient(**facts)
