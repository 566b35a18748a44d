"""Puts a row of the audit log into words."""

from collections.abc import Mapping

from rhms.clinic.services.audit import AuditRow, EntryPatients
from rhms.clinic.services.past_patients import LoggedPatient
from rhms.i18n import date_time_text, tr
from rhms.storage.audit import IS_REASSIGNED_DETAIL, AuditAction

_HIDDEN_DETAILS = ("sha256", "beside", "piece", "failed")
"""These hold a file's digest, a compared exam's ID, a segment's ID, and what the Action column says."""
_PATIENT_DETAILS = (
    "reassigned_to",
    IS_REASSIGNED_DETAIL,
    "from_patient",
    "to_patient",
    "patient",
    "merged_into",
)
"""`_filing_text` says what these hold, with names in place of keys."""


def column_titles() -> list[str]:
    return [
        tr("No."),
        tr("Time"),
        tr("User"),
        tr("Station"),
        tr("Action"),
        tr("Exam"),
        tr("Patient"),
        tr("Details"),
    ]


def cells(row: AuditRow) -> list[str | None]:
    entry = row.entry
    local_time = entry.time.astimezone()
    has_failed = entry.parsed_details.get("failed")
    return [
        str(entry.number),
        date_time_text(local_time, seconds=True),
        entry.actor,
        entry.station,
        tr("{0} failed").format(entry.action) if has_failed else entry.action,
        entry.exam_id,
        _patient_cell(row.patients),
        details_text(row),
    ]


def details_text(row: AuditRow) -> str:
    details = row.entry.parsed_details
    parts = []
    hidden_keys: tuple[str, ...] = _HIDDEN_DETAILS
    if row.entry.action == AuditAction.FILING:
        hidden_keys += _PATIENT_DETAILS
        parts.append(_filing_text(details, row.patients))
    for key, value in details.items():
        if value and key not in hidden_keys:
            parts.append(f"{_detail_name(key)}: {_detail_value(value)}")
    return "; ".join(part for part in parts if part)


def patient_text(patient: LoggedPatient) -> str:
    name = _name(patient)
    return f"{name} ({patient.id})" if patient.id else name


def _name(patient: LoggedPatient) -> str:
    return patient.name or tr("Name unknown")


def _patient_cell(patients: EntryPatients) -> str:
    if patients.is_restricted:
        return tr("Restricted exam")
    if patients.owner is None:
        return ""
    if patients.moved_from:
        return f"{_name(patients.moved_from)} → {_name(patients.owner)}"
    return patient_text(patients.owner)


def _filing_text(details: Mapping[str, object], patients: EntryPatients) -> str:
    if patients.moved_from and patients.owner:
        return tr("moved from {0} to {1}").format(
            patient_text(patients.moved_from), patient_text(patients.owner)
        )
    if details.get(IS_REASSIGNED_DETAIL):
        return tr("moved to another patient")
    if patients.merged_into:
        return tr("merged into {0}").format(patient_text(patients.merged_into))
    if details.get("merged_into"):
        return tr("merged into another patient")
    if "merged_into" in details and not details.get("is_distinct"):
        return tr("a decision on the patient's identity was undone")
    return ""


def _detail_name(stored_key: str) -> str:
    if stored_key == "is_hushed":
        return tr("silenced")
    if stored_key == "is_distinct":
        return tr("kept as a separate patient")
    return stored_key.removeprefix("is_").replace("_", " ")


def _detail_value(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(_detail_value(item) for item in value)
    if isinstance(value, dict):
        return ", ".join(f"{key} ({_detail_value(item)})" for key, item in value.items())
    if value is None:
        return tr("none")
    if value is True:
        return tr("yes")
    return str(value)
