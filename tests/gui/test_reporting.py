"""Writing, saving, confirming and amending a report in the window."""

import threading
from dataclasses import replace

import pytest
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication

import rhms
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.services.exam_writer import ExamWriter
from rhms.gui.dialogs.statements import StatementsDialog
from rhms.record import Measurement, ReportStatus
from rhms.telemetry.heart import Heart, SimulatedRhythm
from tests.support.records import PATIENT, archive, exam, report
from tests.support.user import NO_MODIFIER


def patient_named(name):
    return replace(PATIENT, id=name, given_name=name)


def report_text(user):
    return user.reading_page.report.editor.toPlainText()


@pytest.fixture
def exams(user, station):
    records = [exam(patient_named(name), days=days) for days, name in enumerate("ABC")]
    exams = archive(station, *records)
    user.start()
    return exams


def test_a_normal_ecg_takes_two_keys_and_the_next_is_there_already(user, exams, monkeypatch):
    real_open = ExamRepository.open

    def open_any_but_the_next(repository, path):
        if path == exams[1].path:
            raise RuntimeError("The next exam should have been prefetched.")
        return real_open(repository, path)

    monkeypatch.setattr(ExamRepository, "open", open_any_but_the_next)
    user.press("N", "F8")
    assert user.reading_page.banner.name.text() == "B Case"
    assert report_text(user) == ""
    assert user.view.hasFocus()
    assert user.window.drafts.reviewed.findings is not None
    user.wait_until_idle()
    saved = rhms.read(exams[0].path).signed_report
    assert saved.text == "Sinus rhythm. Normal ECG."
    assert saved.status == "confirmed"
    assert saved.author == "Dr Test"
    assert saved.heart_rate_bpm == 70
    assert rhms.read(exams[1].path).reports == ()


def test_the_whole_list_is_read_without_waiting_and_its_end_is_said(user, exams):
    for _ in exams:
        user.wait(lambda: not user.window.loader.is_opening)
        user.press("N", "F8")
    user.wait_until_idle()
    assert [len(rhms.read(archived.path).reports) for archived in exams] == [1, 1, 1]
    assert "No other exam" in user.window.status_bar.currentMessage()


def test_an_empty_report_is_not_confirmed_and_the_exam_stays(user, exams):
    user.press("F8")
    assert user.reading_page.banner.name.text() == "A Case"
    assert "needs some text" in user.reading_page.report.note.text()


def test_a_key_held_down_confirms_nothing(user, exams):
    user.press("N")
    QApplication.sendEvent(user.view, QKeyEvent(QEvent.Type.KeyPress, Qt.Key.Key_F8, NO_MODIFIER, "", True))
    user.wait_until_idle()
    assert rhms.read(exams[0].path).reports == ()


def test_an_abbreviation_completes_its_line_and_other_words_are_left_alone(user, exams):
    user.press("R")
    user.type("AF\nSinus\nlb")
    assert user.reading_page.report.editor.suggestion_list.isVisible()
    user.press("Tab")
    user.type("\navb")
    user.press("Down", "Down", "Return")
    user.type("st")
    user.press("Esc")
    user.type(" segments flat\nlqt")
    user.press("Shift+F8")
    user.wait_until_idle()
    assert rhms.read(exams[0].path).signed_report.text.splitlines() == [
        "Atrial fibrillation.",
        "Sinus",
        "Left bundle branch block.",
        "Complete AV block.",
        "st segments flat",
        "Prolonged QT interval.",
    ]


def test_the_clinic_edits_its_library(user, exams):
    user.menu("statements")
    dialog = user.dialog(StatementsDialog)
    user.click(dialog.add_button)
    user.type("af")
    user.press("Tab")
    user.type("Vorhofflimmern.\n")
    user.wait(lambda: dialog.table.state() == dialog.table.State.NoState)
    user.click(dialog.buttons.buttons()[0])
    assert "“af” is used twice" in dialog.message_label.text()
    user.click_row(dialog.table, 6)
    user.click(dialog.remove_button)
    user.close_dialog(dialog, "Save")
    user.restart()
    user.press("R")
    user.type("af\n")
    assert report_text(user) == "Vorhofflimmern.\n"


def test_findings_the_devices_text_and_the_comparison_are_offered_and_never_entered_unasked(user, station):
    details = {"reports": (report(" Abnormal ECG\n\n", "Cart", ReportStatus.DEVICE),)}
    fast_af = Heart(110, SimulatedRhythm.ATRIAL_FIBRILLATION)
    archive(station, exam(heart=fast_af, days=1, alarm=True, details=details), exam())
    user.start()
    assert report_text(user) == ""
    user.press("D", "F", "F")
    summary = user.reading_page.summary
    cursor = summary.document().find("Use", summary.document().find("Comparison"))
    summary.setTextCursor(cursor)
    cursor.movePosition(cursor.MoveOperation.Left)
    user.click(summary.viewport(), summary.cursorRect(cursor).center() + QPoint(6, 0))
    device, finding, comparison = report_text(user).splitlines()
    assert device == "Abnormal ECG"
    assert finding == "Atrial fibrillation with a fast ventricular response."
    assert comparison.startswith("Compared with the ECG of 5 Mar 2024, 12:00: RR is now irregular; rate ")


def test_rate_and_axis_are_filled_in_and_can_be_changed(user, station):
    (archived,) = archive(station, exam(details={"measurements": (Measurement("QRS axis", -41, "°"),)}))
    user.start()
    rate, axis = user.reading_page.report.fields.values()
    assert rate.text() == "70"
    assert axis.text() == "-41"
    user.press("N")
    for typed, is_saved in (("999", False), ("68", True)):
        user.click(rate)
        user.press("Ctrl+A")
        user.type(typed)
        user.press("F8")
        user.wait_until_idle()
        assert bool(rhms.read(archived.path).reports) is is_saved
    saved = rhms.read(archived.path).signed_report
    assert saved.heart_rate_bpm == 68
    assert saved.axis_deg == -41


def test_confirmed_text_is_frozen_and_a_correction_is_a_new_version(user, exams, station):
    panel = user.reading_page.report
    statuses = []

    def save(key, amendment_reason=None):
        user.press(key)
        if amendment_reason:
            user.confirm_when_asked(amendment_reason)
        user.wait_until_idle()
        statuses.append((panel.status.text(), station.catalogue.get(exams[0].key).status))

    user.press("N")
    save("Ctrl+S")
    save("Shift+F8")
    user.click(panel.editor.viewport())
    user.type("zz")
    user.press("N", "Backspace")
    assert report_text(user) == "Sinus rhythm. Normal ECG."
    user.click(user.window.author_field)
    user.type(" II")
    user.click(panel.amend_button)
    user.type("\nlad\n")
    save("Ctrl+S")
    save("Shift+F8", "The axis was overlooked")
    assert statuses == [
        ("Preliminary", "preliminary"),
        ("Confirmed", "confirmed"),
        ("Confirmed", "confirmed"),
        ("Amended", "amended"),
    ]
    versions = rhms.read(exams[0].path).reports
    assert [(version.author, version.text.count("\n"), version.status) for version in versions] == [
        ("Dr Test", 0, "preliminary"),
        ("Dr Test", 0, "confirmed"),
        ("Dr Test II", 1, "confirmed"),
    ]
    assert "Amended, Dr Test II" in user.reading_page.summary.toPlainText()


@pytest.mark.parametrize("keys_before_click", [(), ("Esc", "Esc"), ("Home",)])
def test_a_click_on_confirm_completes_the_abbreviation(user, exams, keys_before_click):
    user.press("R")
    user.type("st")
    user.press("Esc", "Return")
    user.type("af")
    user.press(*keys_before_click)
    user.click(user.reading_page.report.confirm_button)
    user.wait_until_idle()
    assert rhms.read(exams[0].path).signed_report.text == "st\nAtrial fibrillation."


@pytest.fixture
def confirmed_path(user, exams):
    user.press("N", "Shift+F8")
    user.wait_until_idle()
    return exams[0].path


def retype_rate(user, rate):
    user.click(user.reading_page.report.fields["Heart rate"])
    user.press("Ctrl+A")
    user.type(rate)


@pytest.mark.parametrize(("rate", "versions"), [(None, 1), ("70", 1), ("71", 2)])
def test_an_amendment_that_changes_nothing_is_not_signed(user, confirmed_path, rate, versions):
    user.press("R")
    if rate:
        retype_rate(user, rate)
    user.press("Esc", "F8")
    if versions > 1:
        user.confirm_when_asked("The rate was wrong")
    user.wait_until_idle()
    assert len(rhms.read(confirmed_path).reports) == versions
    assert user.reading_page.banner.name.text() == "B Case"


def test_an_amendment_is_discarded(user, confirmed_path, station):
    panel = user.reading_page.report
    user.press("R")
    user.type(" Or not")
    retype_rate(user, "99")
    user.click(panel.discard_button)
    user.wait_until_idle()
    assert report_text(user) == "Sinus rhythm. Normal ECG."
    assert panel.fields["Heart rate"].text() == "70"
    assert panel.amend_button.isVisible()
    assert list(station.storage.drafts.iterdir()) == []


def patients_with_drafts(user):
    model = user.window.worklist.model
    row_texts = [model.index(row).data() for row in range(model.rowCount())]
    return [text[0] for text in row_texts if "Draft" in text]


def test_leaving_a_confirmed_exam_with_f8_saves_its_annotations(user, confirmed_path):
    user.press("A")
    user.click(user.paper, user.pixel_at("II", 7))
    assert patients_with_drafts(user) == ["A"]
    user.press("F8")
    user.wait_until_idle()
    saved = rhms.read(confirmed_path)
    assert len(saved.annotations) == 1
    assert len(saved.reports) == 1
    assert patients_with_drafts(user) == []


def test_unsaved_text_is_said_under_the_editor_and_in_the_worklist(user, exams):
    note = user.reading_page.report.note
    user.press("N", "Ctrl+S")
    user.wait_until_idle()
    user.press("R")
    user.type("x")
    assert note.text() == "Unsaved changes"
    assert patients_with_drafts(user) == ["A"]
    user.press("Backspace")
    assert note.text().startswith("Saved in the record")
    assert patients_with_drafts(user) == []
    user.type("y")
    user.restart()
    assert user.reading_page.report.note.text() == "Unsaved changes"
    assert patients_with_drafts(user) == ["A"]


def test_typing_goes_on_through_a_preliminary_save(user, exams, monkeypatch):
    may_save = threading.Event()
    real_save = ExamWriter.save

    def save_when_allowed(*arguments):
        may_save.wait()
        return real_save(*arguments)

    monkeypatch.setattr(ExamWriter, "save", save_when_allowed)
    user.press("R")
    user.type("Low ")
    user.press("Ctrl+S")
    user.type("voltage ")
    may_save.set()
    user.wait_until_idle()
    assert rhms.read(exams[0].path).signed_report.text == "Low"
    assert user.window.drafts.draft.text == "Low voltage "
    user.press("Ctrl+S")
    user.wait_until_idle()
    user.type("in limb leads")
    user.restart()
    assert report_text(user) == "Low voltage in limb leads"
