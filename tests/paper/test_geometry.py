"""Tests where seconds and microvolts fall on a sheet."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhms.paper.layouts import arrange
from rhms.paper.settings import GAINS_MM_MV, SPEEDS_MM_S, Layout, PaperSettings
from rhms.paper.sheet import Sheet
from rhms.paper.traces import lead_trace
from rhms.record import Block
from rhms.record.leads import TWELVE_LEADS
from tests.support.records import signal_of


def one_lead_sheet(settings=None, start_s=0.0):
    return Sheet.lay_out((("II",),), settings or PaperSettings(), start_s, 250, 40)


def lines_of(signal, sheet, **options):
    return lead_trace(signal, sheet, sheet.cells[0], **options).lines


def test_the_columns_of_a_3x4_are_successive_parts_of_ten_seconds():
    settings = PaperSettings()
    sheet = Sheet.lay_out(arrange(TWELVE_LEADS[::-1], settings), settings, 0, 250, 30)
    second_row = [cell for cell in sheet.cells if cell.baseline_mm == sheet.baselines_mm[1]]
    assert [(cell.lead, cell.from_s, cell.to_s) for cell in second_row] == [
        ("II", 0, 2.5),
        ("aVL", 2.5, 5),
        ("V2", 5, 7.5),
        ("V5", 7.5, 10),
    ]
    rhythm_strip = sheet.cells[-1]
    assert rhythm_strip.lead == "II"
    assert rhythm_strip.to_s == 10
    assert all(baseline % 5 == 0 for baseline in sheet.baselines_mm)


@pytest.mark.parametrize("layout", [layout for layout in Layout if layout is not Layout.CHOSEN])
@given(
    st.lists(
        st.sampled_from([*TWELVE_LEADS, "V3R", "V7", "V8", "V9", "X", "Y", "Z", "patch"]),
        min_size=1,
        unique=True,
    )
)
def test_no_layout_leaves_a_lead_out(layout, names):
    rows = arrange(names, PaperSettings(layout))
    placed_leads = {lead for row in rows for lead in row}
    assert placed_leads - {None} == set(names)


@pytest.mark.parametrize("speed", SPEEDS_MM_S)
@pytest.mark.parametrize("gain", GAINS_MM_MV)
def test_a_millivolt_for_200_ms_is_as_large_as_the_calibration_pulse(speed, gain):
    values = np.zeros(1000)
    values[100:201] = 1000
    sheet = one_lead_sheet(PaperSettings(speed_mm_s=speed, gain_mm_mv=gain))
    ((x_mm, y_mm),) = lines_of(signal_of({"II": values}), sheet)
    pulse = np.array(sheet.calibration_pulse(sheet.baselines_mm[0]))
    assert np.ptp(x_mm[y_mm < y_mm.max()]) == pytest.approx(0.2 * speed)
    assert pulse[3, 0] - pulse[2, 0] == pytest.approx(0.2 * speed)
    assert np.ptp(y_mm) == pytest.approx(gain)
    assert np.ptp(pulse[:, 1]) == pytest.approx(gain)
    assert y_mm.min() < sheet.baselines_mm[0]
    assert pulse[:, 0].max() < sheet.left_mm


def test_nothing_is_drawn_across_a_gap_or_an_invalid_sample():
    signal = signal_of({"II": [0] * 100 + [np.nan] * 100 + [0] * 300}, 100, (Block(0, 300), Block(6, 200)))
    sheet = one_lead_sheet()
    spans = [(sheet.time_s(x[0]), sheet.time_s(x[-1])) for x, _ in lines_of(signal, sheet)]
    np.testing.assert_allclose(spans, [(0, 0.99), (2, 2.99), (6, 7.99)], atol=1e-9)


@given(st.integers(0, 49_999), st.sampled_from([-3000, 3000]))
def test_a_one_sample_spike_survives_zooming_out(position, height):
    values = np.zeros(50_000)
    values[position] = height
    sheet = one_lead_sheet(PaperSettings(speed_mm_s=5))
    ((x_mm, y_mm),) = lines_of(signal_of({"II": values}, 1000), sheet, columns_per_mm=1)
    assert len(x_mm) < 510
    assert np.all(np.diff(x_mm) >= 0)
    peak = np.abs(y_mm - sheet.baselines_mm[0]).argmax()
    assert sheet.time_s(x_mm[peak]) == pytest.approx(position / 1000)
    assert y_mm[peak] == pytest.approx(sheet.baselines_mm[0] - height / 100)


def test_a_lead_with_a_large_offset_stays_on_its_row():
    sheet = one_lead_sheet()
    ((_, y_mm),) = lines_of(signal_of({"II": np.full(100, 40_000)}), sheet)
    assert set(y_mm) == {sheet.baselines_mm[0]}
