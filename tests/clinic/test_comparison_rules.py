"""Tests which differences between exams are worth mentioning, without a window."""

from datetime import timedelta
from types import SimpleNamespace

import pytest

from rhms.clinic.reading import comparison
from rhms.clinic.reading.comparison import ExamFigures, FigureChange
from rhms.clinic.reading.measuring import Quantity
from rhms.record import VitalKind
from tests.support.records import NOON, record_of


def figures(values=None, is_irregular=None, patient_key="patient"):
    return ExamFigures(NOON, patient_key, values or {}, is_irregular)


def entry(exam_id, is_redacted=False):
    return SimpleNamespace(exam_id=exam_id, is_redacted=is_redacted)


def analysed_entry(first_sample_time, af_burden, recorded_s=3600):
    return SimpleNamespace(
        first_sample_time=first_sample_time,
        recorded_s=recorded_s,
        triage=SimpleNamespace(af_burden=af_burden),
    )


def test_an_axis_changes_the_shorter_way_round():
    assert FigureChange(Quantity.AXIS, 170, -175).difference == 15


def test_a_difference_is_that_of_the_values_as_they_are_shown():
    assert FigureChange(Quantity.RATE, 60.4, 60.6).difference == 1
    assert FigureChange(VitalKind.TEMPERATURE, 36.84, 37.06).difference == 0.3


@pytest.mark.parametrize(
    ("quantity", "threshold"),
    [(Quantity.RATE, 10), (Quantity.PR, 20), (Quantity.QRS, 15), (Quantity.QTC, 30), (Quantity.AXIS, 30)],
)
def test_a_change_is_notable_from_its_threshold_on(quantity, threshold):
    before = figures({quantity: 100})
    notable, _ = comparison.headline_changes(before, figures({quantity: 100 - threshold}))
    _, slight = comparison.headline_changes(before, figures({quantity: 99 + threshold}))
    assert [change.figure for change in notable] == [quantity]
    assert [change.figure for change in slight] == [quantity]


def test_a_figure_that_one_exam_lacks_has_no_change():
    assert comparison.change_in(Quantity.PR, figures({Quantity.PR: 160}), figures()) is None


@pytest.mark.parametrize(
    ("before", "after", "has_changed"),
    [(False, True, True), (True, False, True), (True, True, False), (None, True, False), (True, None, False)],
)
def test_regularity_changes_only_if_it_is_known_in_both_exams(before, after, has_changed):
    earlier = figures(is_irregular=before)
    later = figures(is_irregular=after)
    assert comparison.has_regularity_changed(earlier, later) is has_changed


def test_one_exam_of_another_patient_is_noticed():
    assert comparison.are_all_of_patient([figures(), figures()], "patient")
    assert not comparison.are_all_of_patient([figures(), figures(patient_key="other")], "patient")


def test_a_comparison_opens_with_the_previous_exam_unless_that_is_withheld():
    withheld = entry("a", is_redacted=True)
    first_visible = entry("b")
    previous = entry("c")
    history = [withheld, first_visible, previous]
    assert comparison.first_to_compare(history, previous) is previous
    assert comparison.first_to_compare(history, withheld) is first_visible
    assert comparison.first_to_compare([withheld], None) is None


def test_af_burdens_are_those_of_holters_oldest_first():
    day = timedelta(days=1)
    history = [
        analysed_entry(NOON + day, 0.3),
        analysed_entry(NOON - day, 0.1),
        analysed_entry(NOON - 2 * day, 1.0, recorded_s=10),
    ]
    burdens = comparison.af_burdens(history, record_of(), 0.2)
    assert [burden.share for burden in burdens] == [0.1, 0.2, 0.3]
    assert [burden.is_this_exam for burden in burdens] == [False, True, False]
