"""Tests the paper's layouts, scale, filters, lead corrections and playback in the window."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from rhms.gui import theme
from rhms.gui.dialogs.calibration import BANK_CARD_WIDTH_MM, CalibrationDialog
from rhms.gui.dialogs.leads import LeadsDialog
from rhms.paper import traces
from rhms.record import MedianBeat
from rhms.telemetry.heart import Heart
from tests.support.records import PATIENT, archive, exam, record_of, signal_of
from tests.support.user import colour_mask, label_text


def drawn_uv(user, lead):
    """Return what is drawn for a lead, read back from the paper in microvolts."""
    viewport = user.view.paper_viewport
    all_traces = traces.sheet_traces(viewport.display_record, viewport.sheet)
    lead_traces = [trace for trace in all_traces if trace.cell.lead == lead]
    trace = lead_traces[-1]
    ys_mm = trace.lines[0][1]
    return (trace.cell.baseline_mm - ys_mm) * 1000 / viewport.settings.gain_mm_mv


def leads_per_row(user):
    return [len(row) for row in user.view.paper_viewport.display_record.rows]


def test_one_key_goes_round_every_layout(user, station):
    archive(station, exam())
    user.start()
    layouts = []
    for _ in range(8):
        user.press("L")
        layouts.append(leads_per_row(user))
        assert colour_mask(user.view, theme.LIGHT.ink.trace, 110).mean() > 0.002
    assert layouts == [[4, 4, 4, 1, 1, 1], [2] * 6, [1] * 12, [1] * 3, [4] * 3, [1], [4] * 3, [4, 4, 4, 1]]


def test_leads_are_chosen_and_remembered(user, station):
    archive(station, exam())
    user.start()
    user.press("Ctrl+L")
    dialog = user.dialog(LeadsDialog)
    for name in ("V1", "V5", "aVF"):
        dialog.boxes[name].setFocus()
        user.press("Space")
    user.close_dialog(dialog)
    user.restart()
    assert user.view.paper_viewport.display_record.rows == (("II",), ("aVF",))


def test_the_median_layout_shows_the_devices_beat_if_there_is_one_and_says_whose(user, station):
    beat = MedianBeat(signal_of({"II": np.full(400, 300)}), 0.3)
    archive(
        station,
        record_of({"II": np.full(5000, -200)}, median_beat=beat),
        exam(replace(PATIENT, id="2"), days=1),
    )
    user.start()
    assert drawn_uv(user, "II") == pytest.approx(-200)
    user.choose(user.reading_page.controls.layout, "Median beats")
    assert drawn_uv(user, "II") == pytest.approx(300)
    assert "device's median beat" in label_text(user.reading_page.area.panes[0].facts)
    user.open(1)
    assert "RHMS's median beat" in label_text(user.reading_page.area.panes[0].facts)


def test_cabrera_order(user, station):
    archive(station, exam())
    user.start()
    before = drawn_uv(user, "aVR")
    user.press("O")
    assert [row[:2] for row in user.view.paper_viewport.display_record.rows[:3]] == [
        ("aVL", "II"),
        ("I", "aVF"),
        ("-aVR", "III"),
    ]
    assert before.min() < -500
    assert drawn_uv(user, "-aVR").max() > 500
    assert "Cabrera" in label_text(user.reading_page.area.panes[0].facts)


def test_a_calibrated_screen_shows_true_millimetres_until_it_is_zoomed(user, station):
    archive(station, exam())
    user.start()
    facts = user.reading_page.area.panes[0].facts
    user.press("T")
    assert "not calibrated" in label_text(facts)
    user.menu("calibrate")
    dialog = user.dialog(CalibrationDialog)
    user.press("Home", *["PgUp"] * 25)
    px_per_mm = dialog.slider.value() / BANK_CARD_WIDTH_MM
    user.close_dialog(dialog)
    user.restart()
    facts = user.reading_page.area.panes[0].facts
    assert user.view.paper_viewport.scale == pytest.approx(px_per_mm)
    assert label_text(facts).endswith("true size")
    user.press("+")
    assert "true size" not in label_text(facts)
    user.press("0")
    assert user.view.paper_viewport.overflow_mm == (0, 0)


def test_filters_are_off_at_first_act_on_every_exam_and_are_stated(user, station):
    times = np.arange(5000) / 500
    noisy = record_of({"II": 400 * np.sin(2 * np.pi * 50 * times) + 300})
    archive(station, noisy, replace(noisy, acquired=noisy.acquired.replace(year=2020), reports=()))
    user.start()
    user.open(1)
    panes = user.reading_page.area.panes
    filters = user.reading_page.controls.filters
    assert "no display filter" in label_text(panes[0].facts)
    assert np.ptp(drawn_uv(user, "II")) > 700
    for choice in (("mains_hz", 50), ("baseline_hz", 0.5), ("low_pass_hz", 40)):
        user.menu(filters.filter_actions[choice])
    assert np.abs(drawn_uv(user, "II")[500:-500]).max() < 5
    stated = "Filtered: baseline 0.5 Hz, mains 50 Hz, low-pass 40 Hz (not diagnostic)"
    assert [pane.alterations.isVisible() for pane in panes] == [True, True]
    assert [pane.alterations.text() for pane in panes] == [stated, stated]


def test_a_reversal_is_a_labelled_view_of_one_exam(user, station):
    archive(station, exam(), exam(days=1, alarm=True))
    window = user.start()
    before = drawn_uv(user, "I")
    panes = user.reading_page.area.panes
    user.menu("reversal:arms")
    np.testing.assert_allclose(drawn_uv(user, "I"), -before, atol=1e-6)
    assert [pane.alterations.text() for pane in panes] == [
        "CORRECTED for exchanged arm electrodes",
        "",
    ]
    user.open(1)
    assert not panes[0].alterations.isVisible()
    assert window.commands["reversal:none"].isChecked()


def test_playback_moves_the_paper_at_its_speed_and_skips_the_gap(user, station):
    archive(station, exam(later_heart=Heart()))
    window = user.start()
    clock = SimpleNamespace(now_s=0.0)
    playback = user.reading_page.playback
    playback.clock = lambda: clock.now_s
    user.press("Space")
    lefts_mm = []
    for now_s in (20, 22):
        clock.now_s = now_s
        user.wait(lambda: playback.cursor_s == clock.now_s)
        lefts_mm.append(user.view.paper_viewport.start_s * 25)
    assert lefts_mm[1] - lefts_mm[0] == pytest.approx(50)
    assert colour_mask(user.view, theme.LIGHT.ink.measured).any(axis=1).mean() > 0.9
    clock.now_s = 61
    user.wait(lambda: playback.cursor_s == 300)
    clock.now_s = 200
    user.wait(lambda: not window.commands["play"].isChecked())


def test_on_screen_a_spike_survives_zooming_out_and_invalid_samples_leave_a_hole(user, station):
    values = np.zeros(100_000)
    values[20_001] = 2000
    values[40_000:50_000] = np.nan
    archive(station, record_of({"II": values}, 1000))
    user.start()
    user.press(*["Shift+S"] * 3, *["-"] * 3)
    is_grid = colour_mask(user.view, theme.LIGHT.ink.strong_line, 70)
    is_trace = colour_mask(user.view, theme.LIGHT.ink.trace, 190) & ~is_grid

    def has_trace_near(point):
        return is_trace[point.y() - 2 : point.y() + 3, point.x() - 2 : point.x() + 3].any()

    assert has_trace_near(user.pixel_at("II", 20, 1800))
    assert not has_trace_near(user.pixel_at("II", 45))
    assert has_trace_near(user.pixel_at("II", 35))
