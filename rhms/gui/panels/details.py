"""Puts everything that a record says in words into titled lists of names and values."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from rhms.i18n import date_time_text, display_unit, duration_text, tr
from rhms.paper.painter import captions
from rhms.record import Device, Record

_MAX_ALARMS_AND_ACTIVITIES = 200
_MAX_MEASUREMENTS = 2000

_Rows = Sequence[tuple[str, object]]


class DetailSection(NamedTuple):
    """Holds a title and its rows. Each row is a name, which may be empty, and a value."""

    title: str
    rows: _Rows


def clinical_sections(record: Record) -> list[DetailSection]:
    """Return the sections that a reader needs first."""
    return _without_empty_rows(
        DetailSection(tr("Warnings about the file"), [("", warning) for warning in record.warnings]),
        DetailSection(tr("Alarms and activities"), _alarm_and_activity_rows(record)),
        DetailSection(tr("Medical background"), _background_rows(record)),
    )


def technical_sections(record: Record) -> list[DetailSection]:
    """Return the sections on the recording, the devices, and the patient's contact details."""
    return _without_empty_rows(
        DetailSection(tr("This recording"), _recording_rows(record)),
        DetailSection(tr("Devices"), _device_rows(record)),
        DetailSection(tr("Patient"), _patient_rows(record)),
        DetailSection(tr("Device's measurements"), _measurement_rows(record)),
    )


def _without_empty_rows(*sections: DetailSection) -> list[DetailSection]:
    """Leave out each row that has no value, and each section that then has no rows."""
    filled_sections = []
    for section in sections:
        rows = [(name, value) for name, value in section.rows if value]
        if rows:
            filled_sections.append(DetailSection(section.title, rows))
    return filled_sections


def _alarm_and_activity_rows(record: Record) -> _Rows:
    events: list[tuple[str, str, datetime | None]] = []
    events += [(tr("ALARM"), alarm.cause, alarm.time) for alarm in record.alarms]
    events += [(tr("Activity"), activity.description, activity.time) for activity in record.activities]
    rows = []
    for kind, text, time in events[:_MAX_ALARMS_AND_ACTIVITIES]:
        rows.append((kind, f"{text}, {date_time_text(time, seconds=True)}" if time else text))
    return rows


def _background_rows(record: Record) -> _Rows:
    patient = record.patient
    return [
        (tr("Allergies"), "\n".join(map(str, patient.allergies))),
        (tr("Medication"), "\n".join(patient.medication)),
        (tr("History"), "\n".join(patient.history)),
        (tr("Hereditary"), patient.hereditary_history),
        (tr("Blood type"), patient.blood_type),
        (tr("Hypertension"), _yes_or_no(patient.hypertension)),
        (tr("Diabetes"), _yes_or_no(patient.diabetes)),
        (tr("Smoker"), _yes_or_no(patient.smoker)),
        (tr("Alcohol"), _yes_or_no(patient.alcohol)),
        (tr("Height"), f"{patient.height_cm:.4g} cm" if patient.height_cm else None),
        (tr("Weight"), f"{patient.weight_kg:.4g} kg" if patient.weight_kg else None),
        (tr("Notes"), patient.notes),
    ]


def _patient_rows(record: Record) -> _Rows:
    patient = record.patient
    return [
        (tr("Phone"), patient.phone),
        (tr("Fax"), patient.fax),
        (tr("E-mail"), patient.email),
        (tr("Address"), patient.address),
        (tr("Second ID"), patient.second_id),
        (tr("Birthplace"), patient.birthplace),
        (tr("Profession"), patient.profession),
        (tr("Religion"), patient.religion),
        (tr("Race"), patient.race),
        (tr("Nationality"), _country_text(patient.nationality)),
        (tr("Insured in"), _country_text(patient.insurance_country)),
    ]


def _recording_rows(record: Record) -> _Rows:
    circumstances = record.circumstances
    signal = record.signal
    block_count = len(signal.blocks)
    place = (circumstances.institution, circumstances.department, circumstances.site)
    specialties = record.restriction.specialties if record.restriction else ()
    return [
        (tr("Indication"), "\n".join(circumstances.indications)),
        (tr("Comments"), "\n".join(circumstances.comments)),
        (tr("Sweaty"), _yes_or_no(circumstances.sweaty)),
        (tr("Pale"), _yes_or_no(circumstances.pale)),
        (tr("Signal"), f"{duration_text(signal.recorded_s)}, {signal.rate_hz:.5g} Hz"),
        (tr("Blocks"), block_count if block_count > 1 else None),
        (tr("Bandwidth"), captions.bandwidth_text(record)),
        (tr("Electrodes"), circumstances.electrode_placement),
        (tr("Place"), _join_known(", ", place)),
        (tr("Referred by"), circumstances.referring_physician),
        (tr("Technician"), circumstances.technician),
        (tr("Investigator"), circumstances.investigator_id),
        (tr("Study"), _join_known(" / ", (circumstances.study_id, circumstances.record_id))),
        (tr("Computer"), circumstances.computer_id),
        (tr("Format"), f"{record.format}, {record.access}"),
        (tr("For specialties"), ", ".join(map(str, specialties))),
        (tr("Kept, not read"), ", ".join(record.unread_parts)),
    ]


def _device_rows(record: Record) -> _Rows:
    rows = [("ECG", _device_text(record.device))]
    rows += [(role.value, _device_text(device)) for role, device in record.other_devices.items()]
    return rows


def _device_text(device: Device) -> str:
    parts = [device.name, device.kind]
    if device.serial_number:
        parts.append(tr("serial {0}").format(device.serial_number))
    if device.software:
        parts.append(tr("software {0}").format(device.software))
    return _join_known(", ", parts)


def _measurement_rows(record: Record) -> _Rows:
    """Return a row for each lead. A measurement of one lead is left out if its value is zero."""
    texts_by_lead: dict[str, list[str]] = {}
    for measurement in record.measurements[:_MAX_MEASUREMENTS]:
        if measurement.value or measurement.lead is None:
            lead = measurement.lead or tr("All leads")
            unit = display_unit(measurement.unit, measurement.label)
            text = f"{measurement.label} {measurement.value:g} {unit}".strip()
            texts_by_lead.setdefault(lead, []).append(text)
    return [(lead, ", ".join(texts)) for lead, texts in texts_by_lead.items()]


def _yes_or_no(value: bool | None) -> str | None:
    if value is None:
        return None
    return tr("yes") if value else tr("no")


def _country_text(numeric_code: int | None) -> str | None:
    return f"{numeric_code:03} (ISO 3166)" if numeric_code else None


def _join_known(separator: str, parts: Iterable[str | None]) -> str:
    return separator.join(part for part in parts if part)
