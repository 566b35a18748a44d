"""Compares a record with what was read back from its export, and says in words what was lost.

A field that is added to the patient, the device or the circumstances needs its words in `described_details`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from rhms.formats.quantise import chunks_uv
from rhms.record import Record, Signal

_NEGLIGIBLE_ERROR_UV = 0.001
_COMPARED_DECIMALS = 6
"""Numbers are compared after rounding, because text formats write a limited number of digits."""

_FAMILY_NAME = "the patient's family name"
_SECOND_FAMILY_NAME = "the patient's second family name"
_GIVEN_NAME = "the patient's given name"


def find_losses(original: Record, written: Record) -> Iterator[str]:
    """Yield a phrase for each thing that the written record does not hold, or holds less exactly."""
    yield from _signal_losses(original.signal, written.signal)
    if original.acquired != written.acquired:
        yield "the exact time of recording"
    yield from _detail_losses(original, written)
    yield from _missing_parts(original, written)
    yield from _property_losses(original, written)
    yield from _list_losses(original, written)


def _signal_losses(original: Signal, written: Signal) -> Iterator[str]:
    for lead in original.stored:
        if lead not in written.lead_names:
            yield f"lead {lead}"
    if original.sample_count != written.sample_count:
        yield "the invalid samples (they become gaps)"
        return
    error_uv = max(_chunk_errors_uv(original, written))
    if error_uv > _NEGLIGIBLE_ERROR_UV:
        yield f"exact voltages (they are rounded by up to {error_uv:.2g} µV)"


def _chunk_errors_uv(original: Signal, written: Signal) -> Iterator[float]:
    """Yield the largest error in each chunk of each lead that both signals have."""
    for lead in original.stored:
        if lead not in written.lead_names:
            continue
        for first, original_uv in chunks_uv(original, lead, 0, original.sample_count):
            written_uv = written.samples_uv(lead, first, first + len(original_uv))
            yield float(np.nanmax(np.abs(original_uv - written_uv), initial=0))


def _detail_losses(original: Record, written: Record) -> Iterator[str]:
    written_details = described_details(written)
    # A format may divide a name differently, and nothing is lost as long as the whole name is the same.
    is_name_kept = original.patient.name == written.patient.name
    for description, value in described_details(original).items():
        written_value = written_details[description]
        if value in (None, ()) or value == written_value:
            continue
        if is_name_kept and description in (_FAMILY_NAME, _SECOND_FAMILY_NAME, _GIVEN_NAME):
            continue
        yield f"{description} in its exact form" if written_value else description


def described_details(record: Record) -> dict[str, object]:
    """Return every field of the patient, the device and the circumstances, under the words that name it."""
    patient = record.patient
    device = record.device
    circumstances = record.circumstances
    return {
        "the patient's id": patient.id,
        "the patient's second id": patient.second_id,
        _FAMILY_NAME: patient.family_name,
        _SECOND_FAMILY_NAME: patient.second_family_name,
        _GIVEN_NAME: patient.given_name,
        "the patient's birth date": patient.birth_date,
        "the patient's stated age": patient.stated_age,
        "the patient's sex": patient.sex,
        "the patient's race": patient.race,
        "the patient's height": patient.height_cm,
        "the patient's weight": patient.weight_kg,
        "the patient's blood type": patient.blood_type,
        "the patient's allergies": patient.allergies,
        "the patient's medication": patient.medication,
        "the patient's history": patient.history,
        "the patient's hereditary history": patient.hereditary_history,
        "the patient's hypertension": patient.hypertension,
        "the patient's diabetes": patient.diabetes,
        "the patient's smoking status": patient.smoker,
        "the patient's alcohol use": patient.alcohol,
        "the patient's notes": patient.notes,
        "the patient's address": patient.address,
        "the patient's phone": patient.phone,
        "the patient's fax": patient.fax,
        "the patient's email": patient.email,
        "the patient's birthplace": patient.birthplace,
        "the patient's profession": patient.profession,
        "the patient's religion": patient.religion,
        "the patient's nationality": patient.nationality,
        "the patient's insurance country": patient.insurance_country,
        "the device's manufacturer": device.manufacturer,
        "the device's model": device.model,
        "the device's serial number": device.serial_number,
        "the device's kind": device.kind,
        "the device's software": device.software,
        "the study id": circumstances.study_id,
        "the record id": circumstances.record_id,
        "the institution": circumstances.institution,
        "the department": circumstances.department,
        "the site": circumstances.site,
        "the referring physician": circumstances.referring_physician,
        "the technician": circumstances.technician,
        "the investigator id": circumstances.investigator_id,
        "the computer id": circumstances.computer_id,
        "the electrode placement": circumstances.electrode_placement,
        "the indications": circumstances.indications,
        "the comments": circumstances.comments,
        "the note on sweating": circumstances.sweaty,
        "the note on pallor": circumstances.pale,
    }


def _missing_parts(original: Record, written: Record) -> Iterator[str]:
    if original.median_beat and not written.median_beat:
        yield "the median beat"
    if original.plethysmogram and not written.plethysmogram:
        yield "the plethysmogram"
    if original.other_devices and not written.other_devices:
        yield "the other devices"
    if original.restriction and not written.restriction:
        yield "the restriction"


def _property_losses(original: Record, written: Record) -> Iterator[str]:
    original_beat = original.median_beat
    written_beat = written.median_beat
    if original_beat and written_beat:
        is_fiducial_kept = original_beat.fiducial_s == written_beat.fiducial_s
        are_boundaries_kept = original_beat.boundaries == written_beat.boundaries
        if not (is_fiducial_kept and are_boundaries_kept):
            yield "the median beat's marks, in whole or in part"
    if original.max_error_uv and not written.max_error_uv:
        yield f"the mark that it was reduced, and may err by {original.max_error_uv:g} µV"
    if original.access is not written.access:
        yield f"the {original.access} mark"
    if original.bandwidth != written.bandwidth:
        yield "the recorder's exact filters"


def _list_losses(original: Record, written: Record) -> Iterator[str]:
    written_lists = _described_lists(written)
    for description, items in _described_lists(original).items():
        lost_items = _count_by_value(items) - _count_by_value(written_lists[description])
        if lost_items:
            yield f"{lost_items.total()} of {len(items)} {description}, in whole or in part"


def _described_lists(record: Record) -> dict[str, Sequence[object]]:
    return {
        "vitals": record.vitals,
        "positions": record.positions,
        "activities": record.activities,
        "alarms": record.alarms,
        "annotations": record.annotations,
        "measurements": record.measurements,
        "reports": [replace(report, disowned=None) for report in record.reports],
    }


def _count_by_value(items: Iterable[Any]) -> Counter[tuple[object, ...]]:
    """Count the dataclasses by the rounded values of their fields."""
    return Counter(tuple(map(_rounded, astuple(item))) for item in items)


def _rounded(value: object) -> object:
    return round(value, _COMPARED_DECIMALS) if isinstance(value, float) else value
