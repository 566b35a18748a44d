"""Which two exams the drafted comparison sentence may be about."""

from datetime import datetime

from rhms.clinic.reading.comparison import ExamFigures
from rhms.clinic.reading.comparison_pair import pair_for_sentence

JANUARY = ExamFigures(datetime(2024, 1, 1), "patient", {}, None)
FEBRUARY = ExamFigures(datetime(2024, 2, 1), "patient", {}, None)
MARCH = ExamFigures(datetime(2024, 3, 1), "patient", {}, None)
UNDATED = ExamFigures(None, "patient", {}, None)


def test_the_current_exam_is_compared_with_the_one_just_before_it():
    exams = [JANUARY, FEBRUARY, MARCH]
    assert pair_for_sentence(exams, 2, has_other_patients=False) == (FEBRUARY, MARCH)
    assert pair_for_sentence(exams, 1, has_other_patients=False) == (JANUARY, FEBRUARY)


def test_the_current_exam_is_never_compared_with_a_later_one():
    assert pair_for_sentence([JANUARY, FEBRUARY], 0, has_other_patients=False) is None


def test_both_exams_need_a_date():
    assert pair_for_sentence([UNDATED, MARCH], 1, has_other_patients=False) is None
    assert pair_for_sentence([JANUARY, UNDATED], 1, has_other_patients=False) is None


def test_nothing_is_drafted_while_another_patient_is_shown():
    assert pair_for_sentence([JANUARY, FEBRUARY], 1, has_other_patients=True) is None
