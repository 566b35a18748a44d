from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QFileDialog

from rhms.gui import theme
from rhms.gui.comparison.other_patient import OtherPatientDialog
from rhms.gui.comparison.window import ComparisonWindow
from rhms.gui.dialogs.printing import PrintDialog
from rhms.gui.plots import Plot
from rhms.paper import traces
from rhms.record import Measurement
from rhms.telemetry.heart import Heart
from tests.support.pdf import needs_poppler, text_of
from tests.support.records import PATIENT, archive, exam, report, take_in, written
from tests.support.user import where, words


def stated(qrs_ms, **details):
    return {"measurements": (Measurement("QRS", qrs_ms, "ms"), Measurement("PR", 160, "ms")), **details}


@pytest.fixture
def compared(user, station):
    """Today's exam, an ecgAware one from last month, a 250 Hz strip from last year, and a stranger's."""
    written(
        station.home.inbox / "b",
        exam(heart=Heart(60), days=-30, details=stated(90, reports=(report("Narrow"),))),
        "ecgaware",
    )
    take_in(station)
    stranger = exam(replace(PATIENT, id="P-2", given_name="Bo"), days=-5)
    archive(
        station,
        exam(heart=Heart(90), alarm=True, pressure_mmhg=(150, 90), details=stated(140)),
        exam(later_heart=Heart(), days=-365),
        stranger,
    )
    user.start()
    user.press("Shift+P")
    window = user.dialog(ComparisonWindow)
    settle(user, window)
    return window


def settle(user, window):
    for _ in range(3):
        user.wait(lambda: window.model.is_idle)


def tick(user, window, place):
    user.click(list(window.timeline.boxes.values())[place], QPoint(7, 17))
    settle(user, window)


def show(user, window, place):
    user.click(window.views, window.views.tabRect(place).center())


def table(window):
    cells = window.table
    rows = [
        [cells.item(row, column).text() for column in range(cells.columnCount())]
        for row in range(cells.rowCount())
    ]
    return {row[0]: row[1:] for row in rows}


def test_the_timeline_has_the_patients_exams_and_starts_on_the_previous_one(user, compared):
    boxes = compared.timeline.boxes.values()
    assert [(box.text().split(",")[0], box.isChecked()) for box in boxes] == [
        ("6 Mar 2023", False),
        ("4 Feb 2024", True),
        ("5 Mar 2024", True),
    ]


def test_three_exams_share_one_speed_gain_filter_and_scale(user, compared):
    tick(user, compared, 0)
    user.choose(compared.controls.speed, "50 mm/s")
    compared.controls.filters.choices["baseline_hz", 0.5].trigger()
    for place, axis in ((0, "y"), (1, "x")):
        show(user, compared, place)
        panes = compared.area.in_use
        assert len({getattr(pane, axis)() for pane in panes}) == 3
        assert len({(p.view.port.scale, p.view.port.settings) for p in panes}) == 1
        assert all("50 mm/s" in words(p.facts) and "baseline 0.5" in p.alterations.text() for p in panes)


def test_superimposed_beats_are_aligned_across_rates_and_formats_and_named_without_colour(user, compared):
    tick(user, compared, 0)
    show(user, compared, 2)
    (pane,) = compared.area.in_use
    scene = pane.view.scene_shown
    exhibits = [scene.viewport.exhibit, *scene.others]
    assert [each.signal.rate_hz for each in exhibits] == [500, 500, 250]
    lines = [
        t.lines[0] for e in exhibits for t in traces.traces(e, scene.viewport.sheet) if t.cell.lead == "II"
    ]
    assert np.ptp([x[y.argmin()] for x, y in lines]) < 0.15
    assert all(where(pane.view, colour, 60).any() for colour in theme.LIGHT.ink.others[:2])
    assert [line.split(",")[0] for line in compared.legend.text().splitlines()] == [
        "Solid: 5 Mar 2024",
        "Dashed: 4 Feb 2024",
        "Dotted: 6 Mar 2023",
    ]


def test_the_table_has_the_changes_and_the_trends_cover_every_exam(user, compared):
    assert table(compared)["Rate"] == ["60 /min", "90 /min", "+30 /min"]
    assert table(compared)["QRS"] == ["90 ms", "140 ms", "+50 ms"]
    assert table(compared)["Systolic"] == ["124 mmHg", "150 mmHg", "+26 mmHg"]
    show(user, compared, 3)
    trends = {chart.title: chart.lines[0][1].round().tolist() for chart in compared.trends.charts}
    assert (trends["Rate, /min"], trends["QRS, ms"], compared.trends.isVisible()) == (
        [70, 60, 90],
        [pytest.approx(100, abs=10), 90, 140],  # The oldest exam states none, so it has ours.
        True,
    )


def test_the_physician_takes_the_drafted_sentence(user, compared):
    user.click(compared.take_button)
    assert user.room.report.editor.toPlainText() == (
        "Compared with the ECG of 4 Feb 2024, 12:00: rate 90 /min, was 60 /min; QRS 140 ms, was 90 ms; "
        "little change in PR, QTc (Fridericia), axis."
    )


def add_stranger(user, compared):
    user.click(compared.other_button)
    dialog = user.dialog(OtherPatientDialog)
    user.wait(lambda: dialog.model.entries)
    user.click_row(dialog.view, 0)
    assert not dialog.buttons.buttons()[0].isEnabled()
    user.click(dialog.understood, QPoint(7, 8))
    user.close_dialog(dialog)
    settle(user, compared)


def test_another_patient_takes_a_deliberate_step_and_brings_a_warning(user, compared):
    assert not compared.warning.isVisible()
    add_stranger(user, compared)
    assert (compared.warning.isVisible(), compared.take_button.isVisible()) == (True, False)
    assert "OTHER PATIENT: Bo Case" in [pane.title.text() for pane in compared.area.in_use]
    assert len(compared.model.trend) == 3
    tick(user, compared, 2)
    assert not compared.warning.isVisible()


@needs_poppler
@pytest.mark.parametrize("has_stranger", [False, True])
def test_the_comparison_is_printed(user, compared, tmp_path, monkeypatch, has_stranger):
    if has_stranger:
        add_stranger(user, compared)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    user.click(compared.print_button)
    dialog = user.dialog(PrintDialog)
    user.click(dialog.pdf_button)
    user.wait(lambda: "Saved" in dialog.outcome.text())
    pages = text_of(tmp_path / "out.pdf")
    assert ["DIFFERENT PATIENTS" in page for page in pages] == [has_stranger] * (2 + has_stranger)
    assert pages[0].count("25 mm/s · 10 mm/mV") == 2
    assert all(part in pages[-1] for part in ("+50 ms", "Narrow", "4 Feb 2024"))


def test_side_by_side_the_newest_is_on_the_right(user, compared):
    show(user, compared, 1)
    panes = sorted(compared.area.in_use, key=lambda pane: pane.x())
    assert [words(pane.facts).split(",")[0] for pane in panes] == ["4 Feb 2024", "5 Mar 2024"]


@pytest.mark.parametrize(
    ("apart_s", "dates"),
    [
        (30, ["5 Mar 2024\n12:00:00", "5 Mar 2024\n12:00:30"]),
        (86_400, ["5 Mar 2024\n12:00", "6 Mar 2024\n12:00"]),
    ],
)
def test_the_table_and_the_trends_tell_the_exams_apart_by_whole_dates(user, station, apart_s, dates):
    archive(station, exam(), exam(days=apart_s / 86_400, seed=2))
    user.start()
    user.press("Shift+P")
    window = user.dialog(ComparisonWindow)
    settle(user, window)
    assert [window.table.horizontalHeaderItem(place).text() for place in (1, 2)] == dates
    show(user, window, 3)
    window.grab()
    axis = window.trends.findChild(Plot).getAxis("bottom")
    ((spacing, ticks),) = axis.tickValues(*axis.range, axis.width())
    assert axis.tickStrings(ticks, 1, spacing) == dates
