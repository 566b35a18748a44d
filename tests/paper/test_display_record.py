"""Tests which samples are drawn under which lead names, and where."""

import numpy as np
import pytest

from rhms.paper.display_record import DisplayRecord
from rhms.paper.layouts import arrange
from rhms.paper.settings import Layout, PaperSettings
from rhms.record.leads import LIMB_LEADS, TWELVE_LEADS
from rhms.record.reversal import Reversal
from tests.support.records import record_of


def limb_leads(right_arm, left_arm, left_leg):
    return record_of({"I": [left_arm - right_arm], "II": [left_leg - right_arm]})


@pytest.mark.parametrize(
    ("reversal", "electrodes"),
    [
        (Reversal.ARMS, (50, 7, 300)),
        (Reversal.RIGHT_ARM_AND_LEG, (300, 50, 7)),
        (Reversal.LEFT_ARM_AND_LEG, (7, 300, 50)),
    ],
)
def test_a_correction_gives_what_the_right_electrodes_would_have(reversal, electrodes):
    corrected = DisplayRecord(limb_leads(*electrodes), PaperSettings(), reversal=reversal).signal
    true_record = limb_leads(7, 50, 300)
    corrected_uv = [corrected.samples_uv(lead) for lead in LIMB_LEADS]
    true_uv = [true_record.samples_uv(lead) for lead in LIMB_LEADS]
    np.testing.assert_allclose(corrected_uv, true_uv)


def test_cabrera_order_turns_avr_over():
    record = limb_leads(7, 50, 300)
    display = DisplayRecord(record, PaperSettings(cabrera=True))
    assert [lead for (lead,) in display.rows] == ["aVL", "I", "-aVR", "II", "aVF", "III"]
    assert display.signal.samples_uv("-aVR") == -record.samples_uv("aVR")


@pytest.mark.parametrize(
    ("names", "row_lengths"),
    [
        (["ECG"], [1]),
        (["MLII", "V5"], [1, 1]),
        (["X", "Y", "Z"], [1, 1, 1]),
        (LIMB_LEADS, [1] * 6),
        ([*TWELVE_LEADS, "V3R", "V4R", "V7"], [5, 5, 5, 1]),
        ([*LIMB_LEADS, "V3R", "V1", "V2", "V4", "V6", "V7"], [4, 4, 4, 1]),
    ],
)
def test_the_usual_layout_suits_any_set_of_leads(names, row_lengths):
    assert [len(row) for row in arrange(names, PaperSettings())] == row_lengths


def test_extra_leads_follow_the_twelve():
    rows = arrange(["V4R", *TWELVE_LEADS, "V7", "V3R"], PaperSettings())
    assert rows[0] == ("I", "aVR", "V1", "V4", "V4R")


def test_a_record_with_no_median_beat_falls_back_to_its_rhythm():
    display = DisplayRecord(record_of(), PaperSettings(Layout.MEDIAN))
    assert display.drawn_median_beat is None
    assert display.signal.samples_uv("II").tolist() == [1, 2, 3, 4]
