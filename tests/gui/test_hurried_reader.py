"""Keys that are pressed in haste change nothing that the reader did not mean."""

import threading
from dataclasses import replace

import pytest
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

import rhms
from rhms.clinic.exams.repository import ExamRepository
from rhms.gui.alarms.acknowledging import AcknowledgeDialog
from rhms.gui.dialogs.signing import SigningDialog
from rhms.gui.shell.typing_guard import TypingGuard
from rhms.record import ReportStatus
from rhms.telemetry.heart import INFERIOR_INJURY, Heart
from tests.support.ambulatory import eventful_holter
from tests.support.records import PATIENT, archive, archive_and_sign, exam, report


def exam_of(name, days, **fields):
    return exam(replace(PATIENT, id=name, given_name=name), days=days, **fields)


def report_text(user):
    return user.reading_page.report.editor.toPlainText()


def scale(user):
    settings = user.reading_page.area.settings
    return settings.speed_mm_s, settings.gain_mm_mv


@pytest.fixture
def exams(user, station):
    exams = archive(station, *(exam_of(name, days) for days, name in enumerate("ABC")))
    user.start()
    return exams


@pytest.mark.parametrize(
    "words",
    [
        "sinus tachycardia",
        "Junctional rhythm",
        "T wave",
        "2:1 block",
        "heart",
        "111 bpm",
        "PP interval",
        "extra",
    ],
)
def test_words_typed_on_the_trace_go_into_the_report_and_do_nothing_else(user, exams, words):
    user.press("N", "F8")
    settings = user.reading_page.area.settings
    assert user.view.hasFocus()
    user.type(words)
    user.pause()
    assert report_text(user) == words
    assert user.reading_page.area.settings == settings
    assert user.reading_page.banner.name.text() == "B Case"
    assert QApplication.activeModalWidget() is None


def test_a_reader_who_confirms_from_the_editor_stays_in_it_however_slowly_they_type(user, exams):
    user.type("sr\n")
    user.press("F8")
    user.press("S", "I", "N")
    assert report_text(user) == "sin"
    user.wait_until_idle()
    assert rhms.read(exams[0].path).signed_report.text == "Sinus rhythm."


def test_a_letter_is_a_shortcut_after_a_pause_before_another_key_or_when_it_is_repeated(user, exams):
    user.press_in_haste("G", "G")
    user.pause()
    assert scale(user) == (25, 40)
    user.press_in_haste("N", "F8")
    user.wait_until_idle()
    assert rhms.read(exams[0].path).signed_report.text == "Sinus rhythm. Normal ECG."
    user.press_in_haste("S")
    user.wait(lambda: scale(user) == (50, 10))


def test_the_n_of_a_word_is_not_taken_for_a_repeat_of_the_last_exams_n(user, exams):
    user.press_in_haste("N", "F8")
    user.wait_until_idle()
    user.type("new LBBB")
    assert report_text(user) == "new LBBB"


def type_slowly(user, word):
    """Pause after the first letter for just so long that it acts as a shortcut."""
    user.type(word[0])
    hold_timer, *_ = user.window.findChild(TypingGuard).findChildren(QTimer)
    hold_timer.timeout.emit()
    user.type(word[1:])
    user.wait_until_idle()


def test_a_slow_word_is_put_right_and_shortcuts_wait_longer_from_then_on(user, exams):
    type_slowly(user, "normal axis")
    assert report_text(user) == "normal axis"
    assert "The “n” of your word acted as a shortcut" in user.window.status_bar.currentMessage()
    user.restart()
    assert user.window.commands["letter_shortcuts:slow"].isChecked()


def test_a_slow_word_does_not_go_into_the_report_of_the_exam_that_its_first_letter_opened(user, exams):
    type_slowly(user, "junctional")
    assert user.reading_page.banner.name.text() == "B Case"
    assert report_text(user) == ""


def test_the_review_keys_can_be_mixed_at_any_speed(user, station):
    archive(station, eventful_holter())
    commands = user.start().commands
    user.press("E")
    pressed = []
    for name in ("next_event", "last_event"):
        commands[name].triggered.connect(lambda _=False, name=name: pressed.append(name))
    user.press_in_haste("E", "Shift+E", "E", "Y", "Shift+E", "X", "E")
    assert pressed == ["next_event", "last_event", "next_event", "last_event", "next_event"]
    assert report_text(user) == ""


def test_letters_can_be_kept_from_ever_being_shortcuts(user, exams):
    user.menu("letter_shortcuts:never")
    user.press("S")
    assert report_text(user) == "s"
    assert scale(user) == (25, 10)


def test_words_typed_at_a_confirmed_report_or_in_the_worklist_do_nothing(user, station):
    archive_and_sign(station, *(exam_of(name, 0, details={"reports": (report(),)}) for name in "AB"))
    window = user.start()
    opened = window.loader.exam
    window.worklist.view.setFocus()
    user.type("right bundle a b")
    user.pause()
    user.wait_until_idle()
    assert window.loader.exam is opened
    assert not user.reading_page.report.state.is_amending
    assert scale(user) == (25, 10)
    assert "confirmed" in user.reading_page.report.note.text()


def test_no_letter_is_lost_while_the_next_exam_loads(user, exams, monkeypatch):
    may_open = threading.Event()
    real_open = ExamRepository.open

    def open_slowly(repository, path):
        may_open.wait()
        return real_open(repository, path)

    user.window.loader.prefetch([])
    monkeypatch.setattr(ExamRepository, "open", open_slowly)
    user.type("sr\n")
    user.press("F8")
    user.type("no ST")
    may_open.set()
    user.wait_until_idle()
    user.type(" elevation")
    assert report_text(user) == "no ST elevation"
    assert user.reading_page.banner.name.text() == "B Case"


def test_each_exam_opens_at_the_default_speed_and_gain(user, exams):
    user.press("S", "G", "J")
    assert scale(user) == (25, 10)
    user.press("S")
    user.menu("default_scale")
    user.press("G", "B", "J")
    user.wait_until_idle()
    assert scale(user) == (50, 10)
    user.restart()
    assert scale(user) == (50, 10)


def test_a_double_f8_does_not_sign_the_next_exams_preliminary_report(user, station):
    preliminary = report(author="Tess", status=ReportStatus.PRELIMINARY)
    _, second = archive_and_sign(
        station, exam_of("A", 0), exam_of("B", 1, details={"reports": (preliminary,)})
    )
    user.start()
    user.press_in_haste("N", "F8", "F8")
    user.wait_until_idle()
    assert station.catalogue.get(second.key).status == "preliminary"
    user.press("F8")
    user.wait_until_idle()
    assert station.catalogue.get(second.key).status == "confirmed"


@pytest.mark.parametrize("next_key", ["Return", "Esc"])
def test_normal_over_an_infarct_asks_once_and_no_hasty_key_answers_yes(user, station, next_key):
    (opened,) = archive(station, exam(heart=Heart(shape=INFERIOR_INJURY)))
    window = user.start()
    user.press("N", "F8")
    dialog = user.dialog(SigningDialog)
    user.press("F8", "C", "Y", "Space")
    assert dialog.isVisible()
    user.press(next_key)
    user.focus_on(window)
    user.wait_until_idle()
    assert station.catalogue.get(opened.key).status == "unread"

    user.press("F8")
    (concern,) = user.confirm_when_asked()
    assert "ST elevation in II, III, aVF" in concern
    assert station.catalogue.get(opened.key).status == "confirmed"


def alarmed_patients(station):
    return sorted(station.alarms.exam_entry(alarm).patient_id for alarm in station.alarms.unacknowledged())


@pytest.fixture
def b_is_open_below_the_alarm_of_a(user, station):
    archive(station, exam_of("A", 0, alarm=True), exam_of("B", 1, alarm=True))
    window = user.start()
    user.wait(lambda: window.alarms.displayed)
    user.open(1)
    assert window.commands["acknowledge"].text() == "Ac&knowledge the alarm – A Case, ID A"
    return window


def test_acknowledging_asks_while_another_patient_is_open(user, station, b_is_open_below_the_alarm_of_a):
    window = b_is_open_below_the_alarm_of_a
    user.press("Shift+F9")
    dialog = user.dialog(AcknowledgeDialog)
    assert dialog.alarm_label.text() == "A Case, ID A"
    assert dialog.open_exam_label.text().startswith("B Case, ID B")
    user.press("Shift+F9", "Space")
    assert dialog.isVisible()
    user.press("Return")
    user.focus_on(window)
    user.wait_until_idle()
    assert alarmed_patients(station) == ["A", "B"]

    user.press("Shift+F9")
    user.close_dialog(user.dialog(AcknowledgeDialog))
    user.wait_until_idle()
    assert alarmed_patients(station) == ["B"]
    assert "Acknowledged the alarm of A Case, ID A" in window.status_bar.currentMessage()
    user.press("Ctrl+F9")
    user.wait_until_idle()
    assert alarmed_patients(station) == ["A", "B"]


def test_the_open_patients_own_alarm_is_offered_and_needs_no_question(
    user, station, b_is_open_below_the_alarm_of_a
):
    window = b_is_open_below_the_alarm_of_a
    user.press("Shift+F9")
    dialog = user.dialog(AcknowledgeDialog)
    (show_button,) = [button for button in dialog.buttons.buttons() if "open patient" in button.text()]
    user.click(show_button)
    user.focus_on(window)
    user.wait_until_idle()
    user.press("Shift+F9")
    user.wait_until_idle()
    assert alarmed_patients(station) == ["A"]
