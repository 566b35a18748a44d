"""Tests how the trace is drawn, zoomed and scrolled in the window."""

import threading
from datetime import timedelta

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt

from rhms.clinic.ingest import analysis_cache
from rhms.gui import theme
from rhms.gui.trace.overview import OverviewBar
from rhms.paper.painter.canvas import Canvas
from rhms.record import Alarm, Annotation, Block
from rhms.telemetry.heart import Heart
from tests.support.records import NOON, archive, exam, record_of, written
from tests.support.user import colour_mask, label_text

LABEL_BAND_PX = 25
"""The top and the bottom of the view hold labels, which would be mistaken for the grid or the trace."""


@pytest.fixture
def resting(user, station):
    archive(station, exam(symptom="dizzy"))
    return user.start()


@pytest.fixture
def interrupted(user, station):
    """Open an exam of two one-minute blocks, with a gap of four minutes between them."""
    archive(station, exam(later_heart=Heart(90)))
    return user.start()


def time_at(user, x_px):
    viewport = user.view.paper_viewport
    return viewport.sheet.time_s(viewport.left_mm + x_px / viewport.scale)


def line_spacing_px(is_line, axis):
    """Return the mean distance between neighbouring grid lines, leaving out any where a line is covered."""
    positions = np.flatnonzero(is_line.mean(axis=axis) > 0.5)
    distances = np.diff(positions)
    return distances[distances < 1.5 * distances.min()].mean()


def test_squares_stay_square_at_every_zoom_and_speed(user, resting):
    for keys in ((), ("+", "+"), ("S", "G"), ("-",) * 3, ("L",)):
        user.press(*keys)
        is_strong_line = colour_mask(user.view, theme.LIGHT.ink.strong_line, 2)
        scale = user.view.paper_viewport.scale
        gutter_px = round(25 * scale)
        grid = is_strong_line[LABEL_BAND_PX:-LABEL_BAND_PX, gutter_px:]
        square_px = pytest.approx(5 * scale, rel=0.02)
        assert line_spacing_px(grid, axis=0) == square_px
        assert line_spacing_px(grid, axis=1) == square_px

        origin = user.view.view_box.mapViewToScene(QPointF(0, 0))
        corner = user.view.view_box.mapViewToScene(QPointF(5, 5))
        assert (corner - origin).x() == square_px
        assert (corner - origin).y() == square_px


def test_the_trace_is_drawn_where_its_samples_say(user, station):
    values = np.zeros(5000)
    values[2000:2500] = 1500
    archive(station, record_of({"II": values}))
    user.start()
    viewport = user.view.paper_viewport
    is_trace = colour_mask(user.view, theme.LIGHT.ink.trace, 130)[LABEL_BAND_PX:-LABEL_BAND_PX]

    def trace_y_mm(time_s):
        x_px = round(viewport.sheet.x_mm(time_s) * viewport.scale)
        return np.flatnonzero(is_trace[:, x_px]).mean() / viewport.scale

    assert trace_y_mm(3.9) - trace_y_mm(4.1) == pytest.approx(15, abs=0.4)
    assert trace_y_mm(5.1) - trace_y_mm(4.9) == pytest.approx(15, abs=0.4)


def test_speed_and_gain_step_through_their_whole_ranges(user, resting):
    user.press(*["S", "G"] * 6)
    assert "100 mm/s · 40 mm/mV" in label_text(resting.reading_page.area.panes[0].facts)
    user.press(*["Shift+S", "Shift+G"] * 9)
    assert "5 mm/s · 2.5 mm/mV" in label_text(resting.reading_page.area.panes[0].facts)


def test_the_layout_changes_by_key(user, resting):
    assert [len(row) for row in user.view.paper_viewport.display_record.rows] == [4, 4, 4, 1]
    user.choose(resting.reading_page.controls.layout, "12×1, stacked")
    assert [len(row) for row in user.view.paper_viewport.display_record.rows] == [1] * 12


def test_the_wheel_zooms_around_the_pointer_and_zero_fits_again(user, resting):
    point = QPoint(500, 300)
    fitted = user.view.paper_viewport
    before_s = time_at(user, 500)
    user.wheel(user.paper, point, 5, Qt.KeyboardModifier.ControlModifier)
    assert user.view.paper_viewport.scale == pytest.approx(fitted.scale * 1.2**5)
    assert time_at(user, 500) == pytest.approx(before_s)
    user.press("0")
    assert user.view.paper_viewport == fitted


def test_dragging_moves_the_paper_with_the_pointer(user, interrupted):
    grabbed_s = time_at(user, 600)
    user.drag(user.paper, QPoint(600, 200), QPoint(200, 200))
    assert time_at(user, 200) == pytest.approx(grabbed_s)
    user.wheel(user.paper, QPoint(9, 9), 99)
    assert user.view.paper_viewport.start_s == 0


def test_keys_page_through_the_record_and_skip_the_gap(user, interrupted):
    user.press("Right")
    assert user.view.paper_viewport.start_s == pytest.approx(1)
    starts = []
    while user.view.paper_viewport.sheet.end_s < 359.9:
        user.press("PgDown")
        starts.append(user.view.paper_viewport.start_s)
    assert not [start for start in starts if 60 <= start < 300]
    assert 300 in starts
    user.press("Home")
    assert user.view.paper_viewport.start_s == 0
    user.press("End")
    assert user.view.paper_viewport.sheet.end_s == pytest.approx(360)


def test_a_gap_looks_like_a_gap(user, station):
    archive(station, record_of({"II": np.zeros(3000)}, blocks=(Block(0, 1500), Block(7, 1500))))
    user.start()
    viewport = user.view.paper_viewport
    first_px = round(viewport.sheet.x_mm(3.1) * viewport.scale)
    last_px = round(viewport.sheet.x_mm(6.9) * viewport.scale)
    assert colour_mask(user.view, theme.LIGHT.ink.gap, 8)[:, first_px:last_px].mean() > 0.8
    assert not colour_mask(user.view, theme.LIGHT.ink.trace, 40)[:, first_px:last_px].any()


def test_a_click_on_the_overview_goes_there(user, interrupted):
    overview = interrupted.reading_page.area.panes[0].findChild(OverviewBar)
    user.click(overview, QPoint(round(overview.width() * 0.9), 8))
    assert np.mean(user.view.paper_viewport.visible_span_s) == pytest.approx(326, abs=3)


def test_the_files_annotations_can_be_switched_off(user, resting):
    assert colour_mask(user.view, theme.LIGHT.ink.annotated, 50).any()
    user.press("1")
    assert not colour_mask(user.view, theme.LIGHT.ink.annotated, 50).any()


def test_two_exams_share_one_scale_in_either_arrangement(user, station):
    archive(station, exam(days=1, alarm=True), exam(later_heart=Heart()))
    area = user.start().reading_page.area
    for name, is_beside in (("arrangement:side-by-side", True), ("arrangement:stacked", False)):
        user.menu(name)
        assert (area.panes[1].x() > 0) == is_beside
        assert (area.panes[1].y() > 0) == (not is_beside)
        assert area.panes[1].view.paper_viewport.scale == area.panes[0].view.paper_viewport.scale


def test_a_long_analysis_shows_progress_and_can_be_cancelled(user, station, monkeypatch, tmp_path):
    archive(station, exam())
    window = user.start()
    real_analyse = analysis_cache.analyse

    def endless_analysis(signal, progress):
        assert threading.current_thread() is not threading.main_thread()
        while not threading.Event().wait(0.01):
            progress(0.5)

    monkeypatch.setattr(analysis_cache, "analyse", endless_analysis)
    window.open_files([written(tmp_path / "loose.scp", exam(days=-3))])
    user.wait(lambda: window.status_bar.progress.isVisible() and window.status_bar.progress.bar.value() == 50)
    user.click(window.status_bar.progress.cancel_button)
    user.wait_until_idle()
    assert "Not analysed" in window.reading_page.summary.toPlainText()
    monkeypatch.setattr(analysis_cache, "analyse", real_analyse)
    user.menu("analyse")
    user.wait_until_idle()
    assert window.reading_page.measurements.detected["Heart rate"].text() == "70 bpm"


@pytest.mark.parametrize(("away", "back"), [(["S"], ["Shift+S"]), (["+", "+"], ["0"])])
def test_the_overview_is_there_whenever_a_part_of_a_resting_ecg_is_out_of_view(user, resting, away, back):
    overview = resting.reading_page.area.panes[0].findChild(OverviewBar)
    scale = user.view.paper_viewport.base_scale
    assert not overview.isVisible()
    user.press(*away)
    user.wait_until_idle()
    assert user.view.paper_viewport.base_scale == scale
    user.click(overview, QPoint(overview.width() - 9, 8))
    assert user.view.paper_viewport.visible_span_s[1] == pytest.approx(10, abs=0.02)
    user.press(*back)
    assert not overview.isVisible()


def test_no_label_covers_another(user, station, monkeypatch):
    marks = (Annotation("Event button", 4.0, lead="II", comment="dizzy"),)
    alarms = (Alarm("Emergency mode", NOON + timedelta(seconds=4)),)
    archive(station, exam(details={"annotations": marks, "alarms": alarms}))
    window = user.start()
    heights_px = {}
    real_text = Canvas.text

    def record_height(canvas, x_mm, middle_mm, text, *arguments, **options):
        heights_px[text] = middle_mm * canvas.scale
        return real_text(canvas, x_mm, middle_mm, text, *arguments, **options)

    monkeypatch.setattr(Canvas, "text", record_height)
    for height in range(400, 700, 20):
        heights_px.clear()
        window.resize(1366, height)
        user.press("+", "0")
        user.view.grab()
        assert abs(heights_px["ALARM: Emergency mode"] - heights_px["Event button: dizzy"]) > 12.8
