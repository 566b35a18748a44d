"""Tests the words that tell a user what an export does not hold."""

from dataclasses import fields, replace

import pytest

from rhms.clinic.exporting.losses import described_details, find_losses
from rhms.record import Circumstances, Device, Patient
from tests.support.records import record_of


@pytest.mark.parametrize(
    ("part", "dataclass_type"), [("patient", Patient), ("device", Device), ("circumstances", Circumstances)]
)
def test_every_detail_has_words_for_its_loss(part, dataclass_type):
    markers = {field.name: f"<{field.name}>" for field in fields(dataclass_type)}
    record = replace(record_of(), **{part: dataclass_type(**markers)})
    described_values = list(described_details(record).values())
    assert [marker for marker in markers.values() if marker not in described_values] == []


def test_a_missing_detail_and_a_changed_one_are_told_apart():
    original = record_of(patient=Patient(id="P-1", weight_kg=70.5))
    written = record_of(patient=Patient(weight_kg=70))
    losses = list(find_losses(original, written))
    assert losses == ["the patient's id", "the patient's weight in its exact form"]


def test_a_name_that_is_only_divided_differently_is_no_loss():
    original = record_of(patient=Patient(family_name="Case", given_name="Zoë"))
    written = record_of(patient=Patient(family_name=original.patient.name))
    assert list(find_losses(original, written)) == []
