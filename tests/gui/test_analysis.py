"""The findings, the Analysis tab and the median beat's markers, as the reader uses them."""

import pytest
from PySide6.QtCore import QPoint

import rhms
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.reading.measuring import HeadlineMeasurements, Quantity
from rhms.gui import theme
from rhms.paper.settings import Layout
from rhms.telemetry.heart import INFERIOR_INJURY, Heart, SimulatedRhythm
from tests.support.records import archive, archive_and_sign, exam, report, written
from tests.support.user import colour_mask

ECTOPY = Heart(76, SimulatedRhythm.VENTRICULAR_ECTOPY)


def click_link(user, browser, text, after=""):
    cursor = browser.document().find(text, browser.document().find(after))
    assert not cursor.isNull()
    cursor.setPosition(cursor.selectionStart() + 1)
    browser.setTextCursor(cursor)
    user.click(browser.viewport(), browser.cursorRect(cursor).center())


def measurement_text(user, column, quantity):
    return getattr(user.reading_page.measurements, column)[quantity].text()


def marker_point(user, name):
    at_ms = getattr(user.window.drafts.reviewed.findings.boundaries, name)
    return user.pixel_at("II", at_ms / 1000)


def qt_ms(user, column):
    return int(measurement_text(user, column, Quantity.QT).removesuffix(" ms"))


def test_an_exam_that_arrives_is_analysed_and_a_critical_one_goes_to_the_top(user, station):
    archive(station, exam(days=-1))
    window = user.start()
    written(station.storage.inbox / "new.scp", exam(heart=Heart(shape=INFERIOR_INJURY)))
    model = window.worklist.model
    user.wait(lambda: "Critical: ST elevation" in model.data(model.index(0)))
    assert "Probably normal: Sinus rhythm" in model.data(model.index(1))
    assert window.loader.exam.key == model.entries[1].exam_id


def test_findings_criteria_and_templates_are_shown_and_lead_to_the_trace(user, station):
    archive(station, exam(heart=ECTOPY))
    window = user.start()
    summary = user.reading_page.summary
    assert "Frequent ventricular ectopic beats" in summary.toPlainText()
    assert "2 of 12 beats" in summary.toPlainText()
    first_pvc_s = window.drafts.reviewed.findings.beats_s[3]
    x = user.pixel_at("II", first_pvc_s).x()
    assert colour_mask(user.view, theme.LIGHT.ink.detected, 60)[:10, x - 5 : x + 5].any()

    click_link(user, summary, "Why")
    details = user.reading_page.analysis
    for text in (
        "Regular rhythm\nNot met",
        "Normal rate\nMet",
        "Upright, rounded T waves",
        "J+60",
        "10 normal",
    ):
        assert text in details.toPlainText()
    click_link(user, details, "Next", after="Next")
    assert user.reading_page.annotator.beat_s == first_pvc_s


def test_a_beat_is_given_another_class_and_the_findings_follow(user, station):
    (archived,) = archive(station, exam(heart=ECTOPY))
    user.start()
    user.click_tab(user.reading_page.tabs, user.reading_page.events)
    user.choose(user.reading_page.events.filter_box, "Ectopic beats")
    for _ in range(2):
        user.click_row(user.reading_page.events.table, 0)
        user.press("Ctrl+Shift+N")
    assert "ectopic" not in user.reading_page.summary.toPlainText()
    user.press("Ctrl+S")
    user.wait_until_idle()
    saved = rhms.read(archived.path).annotations
    assert [(mark.label, mark.author) for mark in saved] == [("Beat N", "Dr Test"), ("Beat N", "Dr Test")]
    assert "ectopic" not in station.catalogue.get(archived.key).triage.headline


def test_a_marker_is_dragged_nudged_undone_and_kept(user, station):
    (archived,) = archive(station, exam())
    user.start()
    detected_ms = qt_ms(user, "detected")
    original_settings = user.reading_page.area.settings
    user.press("B")
    start = marker_point(user, "t_end_ms")
    px_per_ms = user.view.paper_viewport.scale * user.reading_page.area.settings.speed_mm_s / 1000
    user.drag(user.paper, start, start + QPoint(round(140 * px_per_ms), 0))
    dragged_ms = qt_ms(user, "reader")
    assert dragged_ms == pytest.approx(detected_ms + 140, abs=4)
    assert qt_ms(user, "detected") == detected_ms
    assert measurement_text(user, "reader", Quantity.PR) == "measure"
    assert "Very long QTc" in user.reading_page.summary.toPlainText()
    user.press("Right", "Right", "Ctrl+Z")
    assert qt_ms(user, "reader") == dragged_ms + 2
    user.press("Esc")
    assert user.reading_page.area.settings == original_settings
    user.press("N", "Shift+F8")
    user.confirm_when_asked()
    saved = rhms.read(archived.path).reports[-1].measurements
    assert ("QT", dragged_ms + 2) in [(measurement.label, measurement.value) for measurement in saved]
    assert user.restart().drafts.reviewed.interpretation.measures.qt_ms == dragged_ms + 2


def test_a_marker_cannot_pass_its_neighbour_and_all_can_be_put_back(user, station):
    archive(station, exam())
    window = user.start()
    user.press("B")
    user.drag(user.paper, marker_point(user, "qrs_end_ms"), marker_point(user, "t_end_ms") + QPoint(40, 0))
    boundaries = window.drafts.reviewed.findings.boundaries
    assert boundaries.qrs_end_ms == boundaries.t_end_ms - 4
    user.menu("unmark")
    assert measurement_text(user, "reader", Quantity.QRS) == "measure"
    assert not window.drafts.draft.annotations


def test_a_caliper_taken_after_a_marker_moves_it_and_a_marker_replaces_a_caliper(user, station):
    archive(station, exam())
    window = user.start()

    def take_qt():
        user.press("C")
        user.drag(user.paper, user.pixel_at("II", 1.0), user.pixel_at("II", 1.45))
        user.press("Ctrl+4")
        return round(user.reading_page.area.calipers.caliper_in(user.view).interval_ms)

    detected_ms = qt_ms(user, "detected")
    assert take_qt() == qt_ms(user, "reader")
    user.press("B", "Right")
    assert qt_ms(user, "reader") == detected_ms + 2
    caliper_ms = take_qt()
    assert qt_ms(user, "reader") == caliper_ms
    assert window.drafts.reviewed.interpretation.measures.qt_ms == caliper_ms


def test_the_markers_of_a_confirmed_exam_are_frozen_and_another_layout_puts_them_away(user, station):
    archive_and_sign(station, exam(details={"reports": (report(),)}))
    window = user.start()
    user.press("B", "Right")
    assert window.drafts.reviewed.findings.corrected_boundaries_ms == {}
    assert "confirmed" in user.reading_page.report.note.text()
    user.choose(user.reading_page.controls.layout, user.reading_page.controls.layout.itemText(0))
    assert user.reading_page.area.settings.layout == next(iter(Layout))
    assert window.commands["mode/move"].isChecked()


def test_all_five_markers_are_in_view(user, station):
    archive(station, exam(heart=Heart(45, pr_s=0.3)))
    user.start()
    user.press("+", "+", "B")
    assert user.paper.rect().contains(marker_point(user, "p_onset_ms"))
    assert user.paper.rect().contains(marker_point(user, "t_end_ms"))


@pytest.mark.parametrize("ending", ["discard", "save the annotations", "confirm"])
def test_only_a_confirmed_amendment_changes_the_signed_figures(user, station, ending):
    (archived,) = archive(station, exam())
    window = user.start()
    user.press("B", "Right", "N", "Shift+F8")
    user.wait_until_idle()
    signed_ms = qt_ms(user, "reader")
    user.press("R", "Esc", "B", *["Right"] * 5)
    if ending == "discard":
        user.click(user.reading_page.report.discard_button)
        assert not window.drafts.draft.annotations
    elif ending == "confirm":
        user.press("Shift+F8")
        user.confirm_when_asked("The T wave ends later")
    else:
        user.press("Ctrl+S")
    user.wait_until_idle()
    record = rhms.read(archived.path)
    printed = HeadlineMeasurements.of(record, window.drafts.reviewed.findings, QtcFormula.FRIDERICIA).best
    if ending == "confirm":
        assert printed[Quantity.QT] == signed_ms + 10
        assert len(record.reports) == 2
    else:
        assert printed[Quantity.QT] == signed_ms
        assert len(record.reports) == 1


def test_the_next_exam_opens_on_its_trace_and_not_on_its_median(user, station):
    archive(station, exam(), exam(days=1))
    user.start()
    original_settings = user.reading_page.area.settings
    user.press("B", "N", "F8")
    user.wait_until_idle()
    assert user.reading_page.area.settings == original_settings
    assert user.window.commands["mode/move"].isChecked()


def test_the_comparison_has_a_markers_unsaved_place_and_not_its_saved_one(user, station):
    archive(station, exam())
    window = user.start()
    user.press("B", "Right", "Ctrl+S")
    user.wait_until_idle()
    user.press(*["Right"] * 5)
    assert window.drafts.figures.values[Quantity.QT] == qt_ms(user, "reader")
