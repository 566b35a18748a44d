"""Tests the review of a Holter in the window."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QFileDialog

import rhms
from rhms.analysis.holter.episodes import EpisodeKind as Kind
from rhms.gui import theme
from rhms.gui.dialogs.printing import PrintDialog
from tests.support import pdf
from tests.support.ambulatory import eventful_holter, send_segments, study_segment
from tests.support.records import NOON, archive, written
from tests.support.user import colour_mask

DISCLOSURE_ROW_PX = 24
DISCLOSURE_BASELINE_FRACTION = 0.58


@pytest.fixture
def review(user, station):
    archive(station, eventful_holter())
    return user.start(size=(1600, 1000)).reading_page.holter


def is_shown(user, time_s):
    first_s, last_s = user.view.paper_viewport.visible_span_s
    return first_s <= time_s <= last_s


def click_template(user, page, title):
    titles = [page.tiles.item(index).text() for index in range(page.tiles.count())]
    user.click_row(page.tiles, titles.index(title))


def test_a_click_in_the_overview_or_the_disclosure_shows_that_strip(user, review):
    user.click(review.timeline, QPoint(round(review.timeline.x_of(590)), 30))
    assert is_shown(user, 590)
    af_columns = np.flatnonzero(colour_mask(review.timeline, theme.LIGHT.ink.detected, 5).sum(axis=0) > 8)
    assert af_columns[-1] == pytest.approx(review.timeline.x_of(640), abs=6)
    user.wheel(review.timeline, QPoint(400, 30), 3)
    assert np.ptp(review.timeline.span_s) == pytest.approx(720 / 1.5**3)
    user.press("7", "Home")
    rows = review.disclosure.rows
    pvc_ys, pvc_xs = np.nonzero(colour_mask(rows, theme.LIGHT.ink.alarm, 5))
    pvc_rows = np.round(pvc_ys / DISCLOSURE_ROW_PX - DISCLOSURE_BASELINE_FRACTION).astype(int)
    assert set(pvc_rows) >= {1, 3, 5}
    row_top_px = 3 * DISCLOSURE_ROW_PX
    baseline_px = row_top_px + DISCLOSURE_BASELINE_FRACTION * DISCLOSURE_ROW_PX
    pvc_x = int(np.median(pvc_xs[abs(pvc_ys - baseline_px) < 4]))
    user.click(rows, QPoint(pvc_x, row_top_px + DISCLOSURE_ROW_PX // 2))
    assert is_shown(user, 201)


def test_episodes_are_reviewed_by_key_and_the_summary_is_saved_and_printed(
    user, review, station, tmp_path, monkeypatch
):
    annotator = user.reading_page.annotator
    drafts = user.window.drafts
    user.press("E")
    assert annotator.episode.kind == Kind.PAUSE
    assert is_shown(user, 402)
    user.press("Z", "Y")
    assert annotator.episode.kind is Kind.VENTRICULAR_RUN
    user.press("X")
    assert annotator.episode.kind == Kind.AF
    assert drafts.reviewed.totals.whole.pvc_count == 6
    user.press("]")
    end_s = user.view.paper_viewport.visible_span_s[1] - 1
    user.click(user.paper, user.pixel_at("II", end_s))
    assert annotator.episode.end_s == pytest.approx(end_s, abs=0.05)
    user.press("9")
    assert "PVCs\n6 " in review.totals.toPlainText()
    user.press("R")
    user.type("One pause.")
    user.press("Shift+F8")
    user.wait_until_idle()
    report = rhms.read(user.window.loader.exam.path).signed_report
    saved = {measurement.label: measurement.value for measurement in report.measurements}
    assert saved["Ventricular ectopics"] == 6
    assert saved["Longest interval"] == 4
    assert saved["Analysable time"] == 12
    user.press("Ctrl+Shift+P")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "s.pdf"), ""))
    dialog = user.dialog(PrintDialog)
    user.click(dialog.pdf_button)
    user.wait(lambda: "Saved" in dialog.status_label.text())
    text = " ".join("".join(pdf.text_of(tmp_path / "s.pdf")).split())
    for phrase in (
        "Zoë Case",
        "One pause.",
        "when the report was confirmed",
        "By the hour",
        "Pause, 4.0 s",
        "SDNN",
    ):
        assert phrase in text


def test_a_template_or_a_lasso_in_the_plot_is_relabelled_in_one_step(user, review):
    page = review.templates
    drafts = user.window.drafts
    user.press("8")
    user.wait_until_idle()
    click_template(user, page, "11 V")
    assert is_shown(user, 100.5)
    user.click(page.relabel_buttons["F"])
    assert drafts.reviewed.findings.count("F") == 11
    assert Kind.VENTRICULAR_RUN not in drafts.reviewed.totals.longest
    user.press("Ctrl+Z")
    assert drafts.reviewed.findings.count("V") == 11
    user.click(page.plot, QPoint(5, 5))
    top_left = page.plot.point_for(0.45, 1.4).toPoint()
    bottom_right = page.plot.point_for(0.55, 1.2).toPoint()
    user.drag(page.plot, top_left, bottom_right)
    user.click(page.relabel_buttons["S"])
    assert drafts.reviewed.findings.count("V") == 5


def test_paced_beats_are_shown_as_p_and_stored_as_q(user, review):
    page = review.templates
    user.press("8")
    user.wait_until_idle()
    click_template(user, page, "11 V")
    assert page.relabel_buttons["Q"].text() == "P"
    user.click(page.relabel_buttons["Q"])
    assert page.tiles.currentItem().text() == "11 P"
    assert user.window.drafts.reviewed.findings.count("Q") == 11


def test_af_burden_is_set_beside_the_patients_other_recordings(user, station):
    earlier = replace(
        eventful_holter(), signal=eventful_holter().signal.between(0, 610), acquired=NOON - timedelta(days=30)
    )
    archive(station, eventful_holter(), earlier)
    page = user.start().reading_page.holter.totals
    user.press("9")
    assert re.search(r"4 Feb 2024.*\b8\.\d %.*5 Mar 2024.*\b1[01]\.\d %", page.toPlainText(), re.DOTALL)


def test_an_open_study_grows_in_place_or_is_followed_and_new_data_is_unread(user, station):
    whole = eventful_holter()
    send_segments(station, study_segment(whole, 0, 30))
    window = user.start()

    def receive_segment(start_s):
        written(station.storage.inbox / "next.xml", study_segment(whole, start_s, start_s + 30), "ecgaware")
        user.wait(lambda: window.drafts.reviewed.findings.beats_s[-1] > start_s + 28)
        user.wait_until_idle()

    user.press("PgDown", "R")
    user.type("So far")
    in_view_s = user.view.paper_viewport.visible_span_s
    receive_segment(60)
    assert user.view.paper_viewport.visible_span_s == in_view_s
    assert window.loader.exam.record.signal.spans_s == [(0, 30), (60, 90)]
    user.press("Shift+F8")
    user.wait_until_idle()
    assert window.loader.exam.record.signed_report.text == "So far"
    user.click(user.reading_page.banner.follow_button)
    receive_segment(120)
    assert is_shown(user, 149.9)
    assert user.reading_page.banner.unread.text() == "Unread since the report: 30 s"
    assert len(user.listed_names) == 1


def test_a_selected_template_outlasts_a_new_segment_and_its_letter_writes_no_report(user, station):
    send_segments(station, study_segment(eventful_holter(), 0, 660))
    window = user.start()
    page = window.reading_page.holter.templates
    user.press("8")
    user.wait_until_idle()
    click_template(user, page, "11 V")
    user.press("N")
    written(station.storage.inbox / "piece.xml", study_segment(eventful_holter(), 660, 700), "ecgaware")

    def is_segment_analysed():
        findings = window.drafts.reviewed.findings
        return findings is not None and findings.beats_s[-1] > 690

    user.wait(is_segment_analysed)
    assert len(page.selected_beats_s) == 11
    assert window.drafts.draft.text == ""
