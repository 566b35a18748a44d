"""Tests the calipers, and how their readings reach the report."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt

import rhms
from rhms.gui import theme
from rhms.record import Measurement
from tests.support.records import archive, exam
from tests.support.user import colour_mask

DEVICE = (Measurement("QT", 380, "ms"), Measurement("RR", 800, "ms"), Measurement("QTc (Bazett)", 425, "ms"))
# One pixel is worth this much, at the size of the test's window.
PIXEL_MS = 16
PIXEL_UV = 40
NUDGE_MS = 2


@pytest.fixture
def window(user, station):
    archive(station, exam(days=1, alarm=True, details={"measurements": DEVICE}), exam())
    window = user.start()
    user.press("P", "C")
    return window


def caliper(user):
    return user.reading_page.area.calipers.caliper_in(user.view)


def measure(user, ms, from_s=1.0):
    """Drag a caliper, and nudge it to within a millisecond."""
    user.drag(user.paper, user.pixel_at("II", from_s), user.pixel_at("II", from_s + ms / 1000))
    steps = round((ms - caliper(user).interval_ms) / NUDGE_MS)
    key = "Right" if steps > 0 else "Left"
    for _ in range(abs(steps)):
        user.press(key)


def test_a_caliper_reads_time_rate_and_voltage_at_any_speed_and_gain(user, window):
    user.drag(user.paper, user.pixel_at("II", 1.0), user.pixel_at("II", 1.8, 500))
    first = caliper(user)
    assert first.interval_ms == pytest.approx(800, abs=PIXEL_MS)
    assert first.to_uv - first.from_uv == pytest.approx(500, abs=PIXEL_UV)
    mv = (first.to_uv - first.from_uv) / 1000
    assert (
        first.reading
        == f"{first.interval_ms:.0f} ms  ·  {60_000 / first.interval_ms:.0f} bpm  ·  +{mv:.2f} mV"
    )
    user.press("S", "Shift+G")
    assert caliper(user) == first
    leg = user.pixel_at("II", first.to_s)
    assert colour_mask(user.view, theme.LIGHT.ink.measured, 90)[leg.y() + 8, leg.x() - 1 : leg.x() + 2].any()


def test_keys_nudge_either_leg_or_both(user, window):
    measure(user, 400)
    before = caliper(user)
    user.press("Right", "Right", "Shift+Left", "Ctrl+Right", "Up")
    after = caliper(user)
    assert after.from_s - before.from_s == pytest.approx(0)
    assert after.to_s - before.to_s == pytest.approx(0.006)
    assert after.to_uv - before.to_uv == pytest.approx(10)
    user.press("Esc")
    assert caliper(user) is None


def test_a_leg_and_the_whole_caliper_can_be_dragged(user, window):
    measure(user, 1000)
    user.drag(user.paper, user.pixel_at("II", 1.0), user.pixel_at("II", 1.4))
    assert caliper(user).interval_ms == pytest.approx(600, abs=2 * PIXEL_MS)
    width_ms = caliper(user).interval_ms
    user.drag(user.paper, user.pixel_at("II", 1.7), user.pixel_at("II", 5.7))
    assert caliper(user).interval_ms == pytest.approx(width_ms)
    assert caliper(user).to_s == pytest.approx(6, abs=0.04)


def test_it_marches_out_across_the_strip(user, window):
    measure(user, 1500, from_s=2)
    user.press("M")
    y = user.pixel_at("II", 0).y()
    columns = np.flatnonzero(
        colour_mask(user.view, theme.LIGHT.ink.measured, 130)[y - 14 : y - 4].any(axis=0)
    )
    for time_s in (0.5, 5, 6.5, 8, 9.5):
        expected_x = user.pixel_at("II", time_s).x()
        assert np.abs(columns - expected_x).min() <= 2


def test_taken_calipers_update_qtc_beside_the_devices_and_are_saved_with_the_report(user, window):
    panel = user.reading_page.measurements
    path = window.loader.exam.path
    measure(user, 440)
    user.click(panel.reader["QT"])
    qtc_by_qt = {"439 ms": "473 ms", "440 ms": "474 ms", "441 ms": "475 ms"}
    qt_text = panel.reader["QT"].text()
    assert qt_text in qtc_by_qt
    assert panel.reader["QTc"].text() == qtc_by_qt[qt_text]
    qt_ms = window.drafts.draft.calipers["QT"]
    measure(user, 640, from_s=4)
    user.press("Ctrl+1")
    rr_ms = window.drafts.draft.calipers["RR"]
    user.menu("formula:Bazett")
    user.focus_on(window)
    qtc_ms = round(qt_ms / (rr_ms / 1000) ** 0.5)
    assert panel.reader["QTc"].text() == f"{qtc_ms} ms"
    assert panel.formula.text() == "Bazett ▾"
    assert panel.device["QT"].text() == "380 ms"
    assert panel.device["QTc"].text() == "425 ms"
    user.press("N", "F8")
    user.wait_until_idle()
    saved = rhms.read(path).signed_report
    assert {measurement.label: measurement.value for measurement in saved.measurements} == {
        "RR": rr_ms,
        "QT": qt_ms,
        "QTc (Bazett)": qtc_ms,
    }
    assert saved.heart_rate_bpm == 94
    assert caliper(user) is None
    assert panel.reader["QT"].text() == "measure"


def test_a_reading_that_cannot_be_the_interval_is_refused(user, window):
    measure(user, 900)
    user.press("Ctrl+3")
    user.wait(window.notices.error.isVisible)
    assert "cannot be QRS" in window.notices.error.label.text()
    assert window.drafts.draft.calipers == {}


def test_a_caliper_on_the_previous_exam_is_never_taken_for_this_one(user, window):
    user.press("P", "V")
    view = user.reading_page.area.panes[1].view
    start = user.pixel_at("II", 1, view=view)
    user.drag(view.viewport(), start, start + QPoint(25, 0), Qt.KeyboardModifier.ShiftModifier)
    assert user.reading_page.area.calipers.caliper_in(view) is not None
    user.press("Ctrl+4")
    assert window.drafts.draft.calipers == {}


def test_the_signed_qtc_goes_with_the_typed_rate(user, window):
    panel = user.reading_page.measurements
    path = window.loader.exam.path
    measure(user, 440)
    user.press("Ctrl+4", "N")
    qt_ms = window.drafts.draft.calipers["QT"]
    for rate, key in ((100, "Ctrl+S"), (120, "F8")):
        user.click(user.reading_page.report.fields["Heart rate"])
        user.press("Ctrl+A")
        user.type(str(rate))
        qtc_ms = round(qt_ms / (60 / rate) ** (1 / 3))
        assert panel.reader["RR"].text() == f"{60_000 // rate} ms"
        assert panel.reader["QTc"].text() == f"{qtc_ms} ms"
        user.press(key)
        user.wait_until_idle()
        saved = rhms.read(path).signed_report
        assert saved.heart_rate_bpm == rate
        assert [measurement.value for measurement in saved.measurements] == [qt_ms, qtc_ms]


def test_a_confirmed_report_takes_a_caliper_only_as_an_amendment(user, window):
    user.press("N", "Shift+F8")
    user.wait_until_idle()
    measure(user, 440)
    user.press("Ctrl+4")
    assert user.reading_page.measurements.reader["QT"].text() == "measure"
    assert window.drafts.draft.calipers == {}
    assert "Choose Amend" in user.reading_page.report.note.text()
    user.press("R", "Ctrl+4")
    user.wait(lambda: window.drafts.is_idle)
    window = user.restart()
    user.open(0)  # Its alarm keeps it at the top.
    assert list(window.drafts.draft.calipers) == ["QT"]
    assert user.reading_page.report.confirm_button.isVisible()
