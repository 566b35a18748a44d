"""Reviewing a long recording in the window."""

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
from tests.support.ambulatory import eventful, piece, send
from tests.support.records import NOON, archive, written
from tests.support.user import where


@pytest.fixture
def review(user, station):
    archive(station, eventful())
    return user.start(size=(1600, 1000)).room.review


def is_shown(user, time_s):
    first_s, last_s = user.view.port.shown_s
    return first_s <= time_s <= last_s


def test_a_click_in_the_overview_or_the_disclosure_shows_that_strip(user, review):
    user.click(review.timeline, QPoint(round(review.timeline.x_of(590)), 30))
    assert is_shown(user, 590)
    af_columns = np.flatnonzero(where(review.timeline, theme.LIGHT.ink.detected, 5).sum(axis=0) > 8)
    assert af_columns[-1] == pytest.approx(review.timeline.x_of(640), abs=6)
    user.wheel(review.timeline, QPoint(400, 30), 3)
    assert np.ptp(review.timeline.span) == pytest.approx(720 / 1.5**3)
    user.press("7", "Home")
    rows = review.disclosure.rows
    ys, xs = np.nonzero(where(rows, theme.LIGHT.ink.alarm, 5))
    assert set(np.round(ys / 24 - 0.58).astype(int)) >= {1, 3, 5}
    user.click(rows, QPoint(int(np.median(xs[abs(ys - 3.58 * 24) < 4])), 3 * 24 + 12))
    assert is_shown(user, 201)


def test_episodes_are_judged_by_key_and_the_summary_is_saved_and_printed(
    user, review, station, tmp_path, monkeypatch
):
    annotator, bench = user.room.annotator, user.window.bench
    user.press("E")
    assert (annotator.episode.kind, is_shown(user, 402)) == (Kind.PAUSE, True)
    user.press("Z", "Y")
    assert annotator.episode.kind is Kind.V_RUN
    user.press("X")
    assert (annotator.episode.kind, bench.reviewed.totals.whole.ventricular) == (Kind.AF, 6)
    user.press("]")
    end_s = user.view.port.shown_s[1] - 1
    user.click(user.paper, user.at("II", end_s))
    assert annotator.episode.end_s == pytest.approx(end_s, abs=0.05)
    user.press("9")
    assert "Ventricular beats\n6 " in review.totals.toPlainText()
    user.press("R")
    user.type("One pause.")
    user.press("Shift+F8")
    user.settle()
    saved = {
        each.label: each.value for each in rhms.read(user.window.desk.exam.path).signed_report.measurements
    }
    assert (saved["Ventricular ectopics"], saved["Longest interval"], saved["Analysable time"]) == (6, 4, 12)
    user.press("Ctrl+Shift+P")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "s.pdf"), ""))
    user.click((dialog := user.dialog(PrintDialog)).pdf_button)
    user.wait(lambda: "Saved" in dialog.outcome.text())
    text = " ".join("".join(pdf.text_of(tmp_path / "s.pdf")).split())
    for words in (
        "Zoë Case",
        "One pause.",
        "when the report was confirmed",
        "By the hour",
        "Pause, 4.0 s",
        "SDNN",
    ):
        assert words in text


def test_a_family_or_a_loop_in_the_plot_is_relabelled_in_one_step(user, review):
    page, bench = review.families, user.window.bench
    user.press("8")
    user.settle()
    user.click_row(page.tiles, [page.tiles.item(n).text() for n in range(page.tiles.count())].index("11 V"))
    assert is_shown(user, 100.5)
    user.click(page.buttons["F"])
    assert (bench.reviewed.findings.count("F"), Kind.V_RUN in bench.reviewed.totals.longest) == (11, False)
    user.press("Ctrl+Z")
    assert bench.reviewed.findings.count("V") == 11
    user.click(page.plot, QPoint(5, 5))
    user.drag(page.plot, page.plot.point(0.45, 1.4).toPoint(), page.plot.point(0.55, 1.2).toPoint())
    user.click(page.buttons["S"])
    assert bench.reviewed.findings.count("V") == 5


def test_af_burden_is_set_beside_the_patients_other_recordings(user, station):
    earlier = replace(
        eventful(), signal=eventful().signal.between(0, 610), acquired=NOON - timedelta(days=30)
    )
    archive(station, eventful(), earlier)
    page = user.start().room.review.totals
    user.press("9")
    assert re.search(r"4 Feb 2024.*\b8\.\d %.*5 Mar 2024.*\b1[01]\.\d %", page.toPlainText(), re.DOTALL)


def test_an_open_study_grows_in_place_or_is_followed_and_new_data_is_unread(user, station):
    whole = eventful()
    send(station, piece(whole, 0, 30))
    window = user.start()

    def arrive(start_s):
        written(station.home.inbox / "next.xml", piece(whole, start_s, start_s + 30), "ecgaware")
        user.wait(lambda: window.bench.reviewed.findings.beats_s[-1] > start_s + 28)
        user.settle()

    user.press("PgDown", "R")
    user.type("So far")
    place = user.view.port.shown_s
    arrive(60)
    assert (user.view.port.shown_s, window.desk.exam.record.signal.spans_s) == (place, [(0, 30), (60, 90)])
    user.press("Shift+F8")
    user.settle()
    assert window.desk.exam.record.signed_report.text == "So far"
    user.click(user.room.banner.follow)
    arrive(120)
    assert (is_shown(user, 149.9), user.room.banner.unread.text()) == (True, "Unread since the report: 30 s")
    assert len(user.listed) == 1


def test_a_chosen_family_outlasts_a_new_piece_and_its_letter_writes_no_report(user, station):
    send(station, piece(eventful(), 0, 660))
    window = user.start()
    page = window.room.review.families
    user.press("8")
    user.settle()
    user.click_row(page.tiles, [page.tiles.item(n).text() for n in range(page.tiles.count())].index("11 V"))
    user.press("N")
    written(station.home.inbox / "piece.xml", piece(eventful(), 660, 700), "ecgaware")
    user.wait(lambda: (found := window.bench.reviewed.findings) and found.beats_s[-1] > 690)
    assert (len(page.chosen_s), window.bench.draft.text) == (11, "")
