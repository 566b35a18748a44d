"""What is signed agrees with itself, on the screen and on the printed page."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtWidgets import QFileDialog

import rhms
from rhms.analysis.holter.episodes import EpisodeKind
from rhms.gui.dialogs.printing import PrintDialog
from rhms.gui.dialogs.signing import SigningDialog
from rhms.record import Access, ReportStatus
from rhms.record.reversal import Reversal, corrected_signal
from rhms.storage.audit import AuditAction
from rhms.telemetry.heart import INFERIOR_INJURY, Heart, SimulatedRhythm
from tests.support import pdf
from tests.support.ambulatory import eventful_holter
from tests.support.clinic import audit_entries
from tests.support.records import archive, archive_and_sign, exam, report


@pytest.fixture
def save_pdf(user, monkeypatch):
    """Return a function that saves the open exam as a PDF, and returns what the dialog says of that."""

    def save(path):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        user.press("Ctrl+P")
        dialog = user.dialog(PrintDialog)
        user.click(dialog.pdf_button)
        user.wait(dialog.pdf_button.isEnabled)
        outcome = dialog.status_label.text()
        user.close_dialog(dialog, "Close")
        return outcome

    return save


@pytest.fixture
def printed_text(save_pdf, tmp_path):
    def print_and_read():
        save_pdf(tmp_path / "out.pdf")
        return " ".join(pdf.text_of(tmp_path / "out.pdf"))

    return print_and_read


def confirm(user):
    user.press("Shift+F8")
    user.wait_until_idle()


def with_arms_exchanged(record):
    return replace(record, signal=corrected_signal(record.signal, Reversal.ARMS), measurements=())


def test_the_page_of_a_confirmed_af_has_no_unconfirmed_finding_and_credits_no_untouched_figure(
    user, station, printed_text
):
    archive(station, replace(exam(heart=Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION)), measurements=()))
    user.start()
    assert "Possible AF (unconfirmed)" in printed_text()
    user.press("F")
    confirm(user)
    text = printed_text()
    assert "unconfirmed" not in text.lower()
    assert "reader" not in text
    assert text.count("Axis") == 1


def test_an_amendment_needs_a_reason_and_is_headed_as_one(user, station, printed_text):
    (opened,) = archive_and_sign(station, exam(details={"reports": (report(),)}))
    user.start()
    user.press("R")
    user.type("\nlad\n")
    user.press("Shift+F8")
    assert not user.dialog(SigningDialog).confirm_button.isEnabled()
    user.confirm_when_asked("The axis was overlooked")
    assert rhms.read(opened.path).signed_report.amendment_reason == "The axis was overlooked"
    text = printed_text()
    assert "AMENDED REPORT" in text
    assert "Replaces the report by Dr A of 5 Mar 2024, 12:00." in text
    assert "The axis was overlooked" in text


@pytest.mark.parametrize(
    "detour", [(), ("Ctrl+S",), ("J", "K")], ids=["at once", "after Save", "after leaving"]
)
def test_a_discarded_amendment_leaves_no_marker_and_no_annotation_behind(user, station, detour):
    confirmed = {"reports": (report(),)}
    archive_and_sign(station, exam(details=confirmed), exam(days=-1, details=confirmed))
    window = user.start()
    opened = window.loader.exam
    user.press("R", "Esc", "B", "Right", "Right", "A")
    user.click(user.paper, user.pixel_at("II", 5))
    assert len(window.drafts.draft.annotations.added) == 2
    for key in detour:
        user.press(key)
        user.wait_until_idle()
    user.click(user.reading_page.report.discard_button)
    user.press("Ctrl+Z", "Ctrl+Y", "Shift+F8")
    user.wait_until_idle()
    assert list(window.drafts.reviewed.annotations) == list(opened.record.annotations)
    assert rhms.read(opened.path).annotations == opened.record.annotations


def test_undo_does_not_move_a_marker_of_a_confirmed_report(user, station):
    archive(station, exam())
    window = user.start()
    user.press("B", "Right", "N")
    confirm(user)
    user.press("Ctrl+Z")
    assert not window.drafts.draft.annotations


def test_signing_asks_about_a_summary_that_a_rejected_pause_has_outdated_until_it_is_used_again(
    user, station
):
    (opened,) = archive(station, eventful_holter())
    page = user.start(size=(1600, 1000)).reading_page
    page.holter.totals.open_link("use")
    user.press("E")
    assert page.annotator.episode.kind is EpisodeKind.PAUSE
    user.press("X", "Y", "F8")
    dialog = user.dialog(SigningDialog)
    assert "Pauses over 3 s is 0, not 1" in dialog.concern_labels[0].text()
    user.close_dialog(dialog, "Cancel")

    page.holter.totals.open_link("use")
    confirm(user)
    text = rhms.read(opened.path).signed_report.text
    assert text.count("Pauses over 3 s") == 1
    assert "Pauses over 3 s 0;" in text


def test_a_corrected_reversal_is_signed_with_the_exam_and_everything_follows_it(user, station, printed_text):
    true_ecg = replace(exam(), measurements=())
    _, opened = archive_and_sign(
        station, replace(true_ecg, reports=(report(),)), with_arms_exchanged(exam(days=1))
    )
    page = user.start().reading_page
    assert "Suspected reversal" in page.summary.toPlainText()
    user.menu("reversal:arms")
    assert "Suspected reversal" not in page.summary.toPlainText()
    assert "axis; this ECG is corrected" in page.summary.toPlainText()
    user.press("N")
    confirm(user)
    assert rhms.read(opened.path).signed_report.axis_deg == pytest.approx(52, abs=3)

    user.restart()
    user.menu("reversal:none")
    assert user.window.commands["reversal:arms"].isChecked()
    assert "CORRECTED for exchanged arm electrodes" in printed_text()
    user.press("B")
    median_lead_i = user.reading_page.area.panes[0].display_record.signal.samples_uv("I")
    assert np.nanmax(median_lead_i) > -np.nanmin(median_lead_i)


def test_a_reversal_of_a_read_only_exam_is_corrected_on_screen_and_not_saved(user, station):
    archive(station, replace(with_arms_exchanged(exam()), access=Access.READ_ONLY))
    window = user.start()
    user.menu("reversal:arms")
    assert "Corrected for reversal" in user.reading_page.summary.toPlainText()
    assert not window.drafts.draft.annotations


def test_an_outside_report_is_shown_and_printed_as_one(user, station, printed_text):
    archive(station, exam(details={"reports": (report("Normal ECG", "Anyone"),)}))
    window = user.start()
    assert window.worklist.model.state_text(window.worklist.model.entries[0]) == "Outside report"
    assert "Outside report, not signed in this clinic, Anyone" in user.reading_page.summary.toPlainText()
    assert user.reading_page.report.editor.toPlainText() == ""
    text = printed_text()
    assert "UNCONFIRMED" in text
    assert "Outside report, not signed in this clinic" in text


def test_a_technicians_note_does_not_replace_a_critical_finding_in_the_worklist(user, station, printed_text):
    note = report("Patient was anxious", "Tess", ReportStatus.PRELIMINARY)
    archive_and_sign(station, exam(heart=Heart(shape=INFERIOR_INJURY), details={"reports": (note,)}))
    model = user.start().worklist.model
    assert "Critical: ST elevation" in model.data(model.index(0))
    assert "Critical: ST elevation" in printed_text()


def test_only_a_printout_that_was_made_is_logged(user, station, save_pdf, tmp_path):
    archive(station, exam())
    user.start()
    (tmp_path / "taken.pdf").mkdir()
    assert "Saved" not in save_pdf(tmp_path / "taken.pdf")
    assert audit_entries(station, AuditAction.PRINT) == []
    assert "Saved" in save_pdf(tmp_path / "out.pdf")
    assert len(audit_entries(station, AuditAction.PRINT)) == 1
