"""The record: its leads, its samples and its patient."""

import subprocess
import sys
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhms.record import Age, Block, Patient, Stretch, UnknownLeadError
from rhms.record.leads import standard_name
from rhms.record.samples import CompositeSamples, Microvolts, Upsampled
from tests.support.records import record_of, signal_of


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("I", "I"),
        ("Lead I", "I"),
        ("lead_ii", "II"),
        ("DIII", "III"),
        ("AVR", "aVR"),
        ("V1\0\0", "V1"),
        ("v3r", "V3R"),
        ("mlii", "MLII"),
        ("ECG V5", "V5"),
        ("Chest patch", "Chest patch"),
        ("", "ECG"),
    ],
)
def test_one_lead_table_for_every_spelling(spelling, name):
    assert standard_name(spelling) == name


def test_the_limb_leads_follow_from_i_and_ii():
    record = record_of({"I": [100.0], "II": [300.0]})
    assert record.lead_names == ["I", "II", "III", "aVR", "aVL", "aVF"]
    assert [record.samples_uv(name)[0] for name in record.signal.derived] == [200, -200, -50, 250]


def test_a_stored_limb_lead_is_not_replaced_by_a_derived_one():
    record = record_of({"I": [100.0], "II": [300.0], "III": [7.0]})
    assert record.samples_uv("III")[0] == 7
    assert "III" not in record.signal.derived


def test_an_unknown_lead_is_an_error_that_lists_the_leads():
    with pytest.raises(UnknownLeadError, match="no lead V9; the leads are II"):
        record_of().samples_uv("V9")


@given(st.none() | st.integers(-30, 30), st.none() | st.integers(-30, 30))
def test_samples_slice_like_a_list(start, stop):
    values = list(range(20))
    assert record_of({"II": values}).samples_uv("II", start, stop).tolist() == values[start:stop]


def test_changing_a_slice_does_not_change_the_record():
    record = record_of()
    record.samples_uv("II")[:] = 0
    assert record.samples_uv("II").tolist() == [1, 2, 3, 4]


def test_stretches_leave_out_the_gap():
    signal = signal_of({"II": range(200)}, 100, (Block(0, 100), Block(5, 100)))
    assert list(signal.stretches(0.5, 5.25)) == [Stretch(0.5, 50, 100), Stretch(5, 100, 125)]
    assert list(signal.stretches(1, 5)) == []


def test_what_no_part_covers_is_invalid():
    lead = CompositeSamples([(3, Microvolts(np.array([7.0, 8.0]))), (0, Microvolts(np.array([1.0])))], 6)
    np.testing.assert_array_equal(lead.read(0, 6), [1, np.nan, np.nan, 7, 8, np.nan])
    np.testing.assert_array_equal(lead.read(4, 5), [8])


def test_a_slice_of_an_upsampled_lead_equals_that_part_of_the_whole():
    lead = Upsampled(Microvolts(np.array([0.0, 10, 40, 20])), 2)
    assert lead.read(0, 8).tolist() == [0, 5, 10, 25, 40, 30, 20, 20]
    assert lead.read(3, 6).tolist() == [25, 40, 30]


@pytest.mark.parametrize(
    ("day", "age"),
    [
        ("2020-06-14", "19 years"),
        ("2020-06-15", "20 years"),
        ("2001-01-15", "7 months"),
        ("2000-06-16", "1 day"),
    ],
)
def test_age_is_in_a_clinicians_unit(day, age):
    assert str(Patient(birth_date=date(2000, 6, 15)).age_on(date.fromisoformat(day))) == age


def test_a_clock_that_was_never_set_gives_the_stated_age_not_a_negative_one():
    patient = Patient(birth_date=date(2005, 1, 1), stated_age=Age(19, "years"))
    assert patient.age_on(date(2000, 1, 1)) == Age(19, "years")


def test_a_records_repr_has_no_patient_data():
    assert repr(record_of()) == "<Record test, 1 leads, 0.008 s>"


def test_importing_rhms_does_not_import_qt():
    code = "import sys, rhms.cli.main; print([m for m in sys.modules if 'PySide' in m])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
