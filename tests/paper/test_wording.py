"""Tests the units and letters that the window and the PDF show for what is stored."""

import pytest

from rhms.i18n import display_unit
from rhms.paper.painter.captions import beat_letter


@pytest.mark.parametrize("label", [None, "Heart rate", "Atrial rate", "HR", "Pulse", "Minimum rate"])
def test_a_rate_of_the_heart_is_shown_in_bpm(label):
    assert display_unit("/min", label) == "bpm"


@pytest.mark.parametrize("label", ["Respiration rate", "Mean respiratory rate", "RR", "PVC rate", "呼吸", ""])
def test_any_other_rate_keeps_its_unit(label):
    assert display_unit("/min", label) == "/min"


def test_other_units_are_shown_as_they_are_stored():
    assert display_unit("ms", "Heart rate") == "ms"


def test_only_a_paced_beat_is_shown_with_another_letter_than_its_class():
    assert [beat_letter(aami_class) for aami_class in "NSVFQ"] == ["N", "S", "V", "F", "P"]
