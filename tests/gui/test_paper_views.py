"""Layouts, scale, filters, corrections and playback."""

from dataclasses import replace

import numpy as np
import pytest

from rhms.gui import theme
from rhms.gui.dialogs.calibration import CARD_MM, CalibrationDialog
from rhms.gui.dialogs.leads import LeadsDialog
from rhms.paper import traces
from rhms.record import MedianBeat
from rhms.telemetry.heart import Heart
from tests.support.records import PATIENT, archive, exam, record_of, signal_of
from tests.support.user import where, words


def drawn_uv(user, lead):
    """What is on the paper, read back in microvolts."""
    port = user.view.port
    trace = [each for each in traces.traces(port.exhibit, port.sheet) if each.cell.lead == lead][-1]
    return (trace.cell.baseline_mm - trace.lines[0][1]) * 1000 / port.settings.gain_mm_mv


def shape(user):
    return [len(row) for row in user.view.port.exhibit.rows]


def test_one_key_goes_round_every_layout(user, station):
    archive(station, exam())
    user.start()
    shapes = []
    for _ in range(8):
        user.press("L")
        shapes.append(shape(user))
        assert where(user.view, theme.LIGHT.ink.trace, 110).mean() > 0.002
    assert shapes == [[4, 4, 4, 1, 1, 1], [2] * 6, [1] * 12, [1] * 3, [4] * 3, [1], [4] * 3, [4, 4, 4, 1]]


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
    assert user.view.port.exhibit.rows == (("II",), ("aVF",))


def test_the_median_layout_shows_the_devices_beat_if_there_is_one_and_says_whose(user, station):
    beat = MedianBeat(signal_of({"II": np.full(400, 300)}), 0.3)
    archive(
        station,
        record_of({"II": np.full(5000, -200)}, median_beat=beat),
        exam(replace(PATIENT, id="2"), days=1),
    )
    user.start()
    assert drawn_uv(user, "II") == pytest.approx(-200)
    user.choose(user.room.controls.layout, "Median beats")
    assert drawn_uv(user, "II") == pytest.approx(300)
    assert "device's median beat" in words(user.room.area.panes[0].facts)
    user.open(1)
    assert "RHMS's median beat" in words(user.room.area.panes[0].facts)


def test_cabrera_order(user, station):
    archive(station, exam())
    user.start()
    before = drawn_uv(user, "aVR")
    user.press("O")
    assert [row[:2] for row in user.view.port.exhibit.rows[:3]] == [
        ("aVL", "II"),
        ("I", "aVF"),
        ("-aVR", "III"),
    ]
    assert before.min() < -500 < 500 < drawn_uv(user, "-aVR").max()
    assert "Cabrera" in words(user.room.area.panes[0].facts)


def test_a_calibrated_screen_shows_true_millimetres_until_it_is_zoomed(user, station):
    archive(station, exam())
    user.start()
    facts = user.room.area.panes[0].facts
    user.press("T")
    assert "not calibrated" in words(facts)
    user.menu("calibrate")
    dialog = user.dialog(CalibrationDialog)
    user.press("Home", *["PgUp"] * 25)
    px_per_mm = dialog.slider.value() / CARD_MM
    user.close_dialog(dialog)
    user.restart()
    facts = user.room.area.panes[0].facts
    assert (user.view.port.scale, words(facts).endswith("true size")) == (pytest.approx(px_per_mm), True)
    user.press("+")
    assert "true size" not in words(facts)
    user.press("0")
    assert user.view.port.spare_mm == (0, 0)


def test_filters_are_off_at_first_act_on_every_exam_and_are_stated(user, station):
    times = np.arange(5000) / 500
    noisy = record_of({"II": 400 * np.sin(2 * np.pi * 50 * times) + 300})
    archive(station, noisy, replace(noisy, acquired=noisy.acquired.replace(year=2020), reports=()))
    user.start()
    user.open(1)
    panes, filters = user.room.area.panes, user.room.controls.filters
    assert ("no display filter" in words(panes[0].facts), np.ptp(drawn_uv(user, "II")) > 700) == (True, True)
    for choice in (("mains_hz", 50), ("baseline_hz", 0.5), ("low_pass_hz", 40)):
        user.menu(filters.choices[choice])
    assert np.abs(drawn_uv(user, "II")[500:-500]).max() < 5
    stated = "Filtered: baseline 0.5 Hz, mains 50 Hz, low-pass 40 Hz (not diagnostic)"
    assert [(pane.alterations.isVisible(), pane.alterations.text()) for pane in panes] == [(True, stated)] * 2


def test_a_reversal_is_a_labelled_view_of_one_exam(user, station):
    archive(station, exam(), exam(days=1, alarm=True))
    window = user.start()
    before, panes = drawn_uv(user, "I"), user.room.area.panes
    user.menu("reversal:arms")
    np.testing.assert_allclose(drawn_uv(user, "I"), -before, atol=1e-6)
    assert [pane.alterations.text() for pane in panes] == [
        "CORRECTED for exchanged arm electrodes (the trace only, not the figures)",
        "",
    ]
    user.open(1)
    assert (panes[0].alterations.isVisible(), window.commands["reversal:none"].isChecked()) == (False, True)


def test_playback_moves_the_paper_at_its_speed_and_skips_the_gap(user, station):
    archive(station, exam(later_heart=Heart()))
    window, now = user.start(), [0.0]
    playback = user.room.playback
    playback.clock = lambda: now[0]
    user.press("Space")
    lefts_mm = []
    for now[0] in (20, 22):
        user.wait(lambda: playback.time_s == now[0])
        lefts_mm.append(user.view.port.start_s * 25)
    assert lefts_mm[1] - lefts_mm[0] == pytest.approx(50)
    assert where(user.view, theme.LIGHT.ink.measured).any(axis=1).mean() > 0.9
    now[0] = 61
    user.wait(lambda: playback.time_s == 300)
    now[0] = 200
    user.wait(lambda: not window.commands["play"].isChecked())


def test_on_screen_a_spike_survives_zooming_out_and_invalid_samples_leave_a_hole(user, station):
    values = np.zeros(100_000)
    values[20_001], values[40_000:50_000] = 2000, np.nan
    archive(station, record_of({"II": values}, 1000))
    user.start()
    user.press(*["Shift+S"] * 3, *["-"] * 3)
    ink = where(user.view, theme.LIGHT.ink.trace, 190) & ~where(user.view, theme.LIGHT.ink.strong_line, 70)
    tip, hole, line = user.at("II", 20, 1800), user.at("II", 45), user.at("II", 35)
    seen = [ink[p.y() - 2 : p.y() + 3, p.x() - 2 : p.x() + 3].any() for p in (tip, hole, line)]
    assert seen == [True, False, True]
