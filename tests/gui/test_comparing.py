"""The window that compares exams of different dates."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QFileDialog

from rhms.gui import theme
from rhms.gui.comparison.other_patient import OtherPatientDialog
from rhms.gui.comparison.window import ComparisonView, ComparisonWindow
from rhms.gui.dialogs.printing import PrintDialog
from rhms.gui.plots import Plot
from rhms.paper import traces
from rhms.record import Measurement
from rhms.telemetry.heart import Heart
from tests.support.pdf import needs_poppler, text_of
from tests.support.records import PATIENT, archive, exam, report, take_in, written
from tests.support.user import colour_mask, label_text


def device_details(qrs_ms, **details):
    return {"measurements": (Measurement("QRS", qrs_ms, "ms"), Measurement("PR", 160, "ms")), **details}


@pytest.fixture
def comparison(user, station):
    """Today's exam, an ecgAware one from last month, a 250 Hz strip from last year, and another patient's."""
    written(
        station.storage.inbox / "b",
        exam(heart=Heart(60), days=-30, details=device_details(90, reports=(report("Narrow"),))),
        "ecgaware",
    )
    take_in(station)
    other_patients_exam = exam(replace(PATIENT, id="P-2", given_name="Bo"), days=-5)
    archive(
        station,
        exam(heart=Heart(90), alarm=True, pressure_mmhg=(150, 90), details=device_details(140)),
        exam(later_heart=Heart(), days=-365),
        other_patients_exam,
    )
    user.start()
    user.press("Shift+P")
    window = user.dialog(ComparisonWindow)
    wait_until_loaded(user, window)
    return window


def wait_until_loaded(user, window):
    for _ in range(3):
        user.wait(lambda: window.model.is_idle)


def tick(user, window, index):
    user.click(list(window.timeline.boxes.values())[index], QPoint(7, 17))
    wait_until_loaded(user, window)


def show_view(user, window, view):
    user.click(window.view_tabs, window.view_tabs.tabRect(view).center())


def table_rows(window):
    table = window.table
    values_by_name = {}
    for row in range(table.rowCount()):
        name, *values = [table.item(row, column).text() for column in range(table.columnCount())]
        values_by_name[name] = values
    return values_by_name


def test_the_timeline_has_the_patients_exams_and_starts_on_the_previous_one(user, comparison):
    boxes = comparison.timeline.boxes.values()
    assert [(box.text().split(",")[0], box.isChecked()) for box in boxes] == [
        ("6 Mar 2023", False),
        ("4 Feb 2024", True),
        ("5 Mar 2024", True),
    ]


def test_three_exams_share_one_speed_gain_filter_and_scale(user, comparison):
    tick(user, comparison, 0)
    user.choose(comparison.controls.speed, "50 mm/s")
    comparison.controls.filters.filter_actions["baseline_hz", 0.5].trigger()
    for view, axis in ((ComparisonView.STACKED, "y"), (ComparisonView.SIDE_BY_SIDE, "x")):
        show_view(user, comparison, view)
        panes = comparison.area.panes_in_use
        assert len({getattr(pane, axis)() for pane in panes}) == 3
        assert (
            len({(pane.view.paper_viewport.scale, pane.view.paper_viewport.settings) for pane in panes}) == 1
        )
        for pane in panes:
            assert "50 mm/s" in label_text(pane.facts)
            assert "baseline 0.5" in pane.alterations.text()


def test_superimposed_beats_are_aligned_across_rates_and_formats_and_named_without_colour(user, comparison):
    tick(user, comparison, 0)
    show_view(user, comparison, ComparisonView.SUPERIMPOSED)
    (pane,) = comparison.area.panes_in_use
    scene = pane.view.contents
    records = [scene.viewport.display_record, *scene.superimposed]
    assert [record.signal.rate_hz for record in records] == [500, 500, 250]
    r_peaks_mm = []
    for record in records:
        for trace in traces.sheet_traces(record, scene.viewport.sheet):
            if trace.cell.lead == "II":
                x_mm, y_mm = trace.lines[0]
                r_peaks_mm.append(x_mm[y_mm.argmin()])
    assert np.ptp(r_peaks_mm) < 0.15
    for colour in theme.LIGHT.ink.superimposed[:2]:
        assert colour_mask(pane.view, colour, 60).any()
    assert [line.split(",")[0] for line in comparison.legend.text().splitlines()] == [
        "Solid: 5 Mar 2024",
        "Dashed: 4 Feb 2024",
        "Dotted: 6 Mar 2023",
    ]


def test_the_table_has_the_changes_and_the_trends_cover_every_exam(user, comparison):
    assert table_rows(comparison)["Rate"] == ["60 bpm", "90 bpm", "+30 bpm"]
    assert table_rows(comparison)["QRS"] == ["90 ms", "140 ms", "+50 ms"]
    assert table_rows(comparison)["Systolic"] == ["124 mmHg", "150 mmHg", "+26 mmHg"]
    show_view(user, comparison, ComparisonView.TRENDS)
    trends = {chart.title: chart.lines[0][1].round().tolist() for chart in comparison.trends.charts}
    assert trends["Rate, bpm"] == [70, 60, 90]
    # The oldest exam states no QRS duration, so it has RHMS's.
    assert trends["QRS, ms"] == [pytest.approx(100, abs=10), 90, 140]
    assert comparison.trends.isVisible()


def test_the_physician_takes_the_drafted_sentence(user, comparison):
    user.click(comparison.use_sentence_button)
    assert user.reading_page.report.editor.toPlainText() == (
        "Compared with the ECG of 4 Feb 2024, 12:00: rate 90 bpm, was 60 bpm; QRS 140 ms, was 90 ms; "
        "little change in PR, QTc (Fridericia), axis."
    )


def add_other_patients_exam(user, comparison):
    user.click(comparison.other_patient_button)
    dialog = user.dialog(OtherPatientDialog)
    user.wait(lambda: dialog.model.entries)
    user.click_row(dialog.view, 0)
    assert not dialog.buttons.buttons()[0].isEnabled()
    user.click(dialog.confirmation_box, QPoint(7, 8))
    user.close_dialog(dialog)
    wait_until_loaded(user, comparison)


def test_another_patient_takes_a_deliberate_step_and_brings_a_warning(user, comparison):
    assert not comparison.patient_warning.isVisible()
    add_other_patients_exam(user, comparison)
    assert comparison.patient_warning.isVisible()
    assert not comparison.use_sentence_button.isVisible()
    assert "OTHER PATIENT: Bo Case" in [pane.title.text() for pane in comparison.area.panes_in_use]
    assert len(comparison.model.trend) == 3
    tick(user, comparison, 2)
    assert not comparison.patient_warning.isVisible()


@needs_poppler
@pytest.mark.parametrize("has_other_patient", [False, True])
def test_the_comparison_is_printed(user, comparison, tmp_path, monkeypatch, has_other_patient):
    if has_other_patient:
        add_other_patients_exam(user, comparison)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    user.click(comparison.print_button)
    dialog = user.dialog(PrintDialog)
    user.click(dialog.pdf_button)
    user.wait(lambda: "Saved" in dialog.status_label.text())
    pages = text_of(tmp_path / "out.pdf")
    page_count = 3 if has_other_patient else 2
    assert ["DIFFERENT PATIENTS" in page for page in pages] == [has_other_patient] * page_count
    assert pages[0].count("25 mm/s · 10 mm/mV") == 2
    for text in ("+50 ms", "Narrow", "4 Feb 2024"):
        assert text in pages[-1]


def test_side_by_side_the_newest_is_on_the_right(user, comparison):
    show_view(user, comparison, ComparisonView.SIDE_BY_SIDE)
    panes = sorted(comparison.area.panes_in_use, key=lambda pane: pane.x())
    assert [label_text(pane.facts).split(",")[0] for pane in panes] == ["4 Feb 2024", "5 Mar 2024"]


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
    wait_until_loaded(user, window)
    assert [window.table.horizontalHeaderItem(column).text() for column in (1, 2)] == dates
    show_view(user, window, ComparisonView.TRENDS)
    window.grab()
    axis = window.trends.findChild(Plot).getAxis("bottom")
    ((spacing, ticks),) = axis.tickValues(*axis.range, axis.width())
    assert axis.tickStrings(ticks, 1, spacing) == dates
