"""Adding, editing and undoing annotations, and correcting detections, in the window."""

import shutil
from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint

import rhms
from rhms.analysis import analyse
from rhms.clinic.station import Station
from rhms.gui import theme
from rhms.gui.dialogs.annotation import AnnotationDialog
from rhms.gui.panels.event_table import event_row
from rhms.record import Access, Annotation
from rhms.telemetry.heart import Heart, SimulatedRhythm
from tests.support.records import PATIENT, archive, exam, take_in, written
from tests.support.user import colour_mask

AF = Heart(85, SimulatedRhythm.ATRIAL_FIBRILLATION)

# These rows of pixels, counted from the top of the trace, have the marks of detected beats and AF.
BEAT_MARK_Y = 13
AF_BAR_Y = 21


def annotations(user):
    return user.window.drafts.reviewed.annotations


def listed_events(user):
    model = user.reading_page.events.model
    return [event_row(event, model.reviewed).description for event in model.events]


def about(time_s):
    return pytest.approx(time_s, abs=0.02)


@pytest.fixture
def window(user, station):
    archive(station, exam(symptom="dizzy"), exam(replace(PATIENT, id="P-2"), days=1))
    window = user.start()
    user.press("A")
    return window


@pytest.mark.parametrize("format_key", ["escp", "ecgaware"])
def test_points_and_intervals_on_one_lead_or_all_are_saved_into_the_record(user, station, format_key):
    written(station.storage.inbox / "ecg", exam(), format_key)
    (imported,) = take_in(station)
    user.start()
    user.press("A")
    panel = user.reading_page.events
    user.drag(user.paper, user.pixel_at("V1", 5.5), user.pixel_at("V1", 5.7))
    panel.label_box.setFocus()
    user.press("Ctrl+A")
    user.type("T end")
    user.click(user.paper, user.pixel_at("aVF", 3))
    panel.label_box.setFocus()
    user.press("Ctrl+A")
    user.type("Électrode <loose>")
    user.choose(panel.leads_box, "All leads")
    user.drag(user.paper, user.pixel_at("II", 9), user.pixel_at("II", 8))
    assert panel.save_button.text() == "Save (3)"
    user.click(panel.save_button)
    user.wait_until_idle()
    saved = rhms.read(imported.exam.path)
    assert [(mark.label, mark.time_s, mark.end_s, mark.lead, mark.author) for mark in saved.annotations] == [
        ("T end", about(3), None, "aVF", "Dr Test"),
        ("P", about(5.5), about(5.7), "V1", "Dr Test"),
        ("Électrode <loose>", about(8), about(9), None, "Dr Test"),
    ]
    assert saved.reports == ()
    assert panel.save_button.text() == "Saved"
    assert list(station.storage.drafts.iterdir()) == []


def test_moving_resizing_and_nudging(user, window):
    user.drag(user.paper, user.pixel_at("II", 6), user.pixel_at("II", 7))
    user.drag(user.paper, user.pixel_at("II", 7), user.pixel_at("II", 7.5))
    user.drag(user.paper, user.pixel_at("II", 6.7), user.pixel_at("II", 7.7))
    moved = annotations(user)[-1]
    assert moved.time_s == pytest.approx(7, abs=0.04)
    assert moved.end_s == pytest.approx(8.5, abs=0.04)
    user.press("Right", "Right")
    assert annotations(user)[-1].time_s == pytest.approx(moved.time_s + 0.004)


def test_anothers_annotation_keeps_its_author_when_it_is_relabelled_and_commented_on(user, window):
    user.click(user.paper, user.pixel_at("II", 4))
    user.press("F2")
    dialog = user.dialog(AnnotationDialog)
    user.press("Ctrl+A")
    user.type("Symptom")
    user.press("Tab")
    user.type("felt faint")
    user.close_dialog(dialog)
    (edited,) = annotations(user)
    assert edited.label == "Symptom"
    assert edited.comment == "felt faint"
    assert edited.time_s == 4
    assert edited.author == "patient"
    assert edited.editor == "Dr Test"


def test_the_move_tool_selects_but_never_moves_an_annotation(user, window):
    before = list(annotations(user))
    user.press("V")
    user.drag(user.paper, user.pixel_at("II", 4), user.pixel_at("II", 5))
    assert annotations(user) == before
    assert user.reading_page.annotator.annotation == before[0]


def test_undo_and_redo_reach_back_past_a_save(user, window):
    original = list(annotations(user))
    user.click(user.paper, user.pixel_at("II", 4))
    user.press("Del")
    user.click(user.paper, user.pixel_at("II", 7))
    changed = list(annotations(user))
    user.press("Ctrl+S")
    user.wait_until_idle()
    assert list(rhms.read(window.loader.exam.path).annotations) == changed
    assert changed != original
    user.press("Ctrl+Z", "Ctrl+Z")
    assert annotations(user) == original
    user.press("Ctrl+Y", "Ctrl+Shift+Z")
    assert annotations(user) == changed
    assert not window.drafts.draft.annotations


def test_unsaved_work_survives_a_change_of_exam_and_a_crash(user, window, station, tmp_path):
    user.click(user.paper, user.pixel_at("II", 7))
    user.press("N")
    unsaved = list(annotations(user))
    user.open(1)
    assert annotations(user) == []
    assert not window.commands["undo"].isEnabled()
    user.open(0)
    assert annotations(user) == unsaved
    # What is on disk now, with the window still open, is all that a crash would leave.
    crashed_folder = shutil.copytree(station.storage.root, tmp_path / "crashed")
    user.quit()
    user.station = Station(crashed_folder, name=station.name)
    user.start()
    assert annotations(user) == unsaved
    assert user.reading_page.report.editor.toPlainText() == "Sinus rhythm. Normal ECG."


def test_detected_af_is_accepted_or_rejected(user, station):
    (archived,) = archive(station, exam(heart=AF))
    user.start()
    user.click(user.paper, QPoint(user.pixel_at("II", 6).x(), AF_BAR_Y))
    user.press("Y")
    assert "AF (accepted), 10 s" in listed_events(user)
    assert not colour_mask(user.view, theme.LIGHT.ink.detected)[AF_BAR_Y - 1].any()
    user.press("Ctrl+Z", "E", "X", "Ctrl+S")
    user.wait_until_idle()
    saved = rhms.read(archived.path).annotations
    assert [(mark.label, mark.author) for mark in saved] == [("Rejected AF", "Dr Test")]
    user.restart()
    assert "atrial fibrillation" not in user.reading_page.summary.toPlainText()


def test_a_rejected_beat_leaves_the_rate(user, window):
    beats_s = window.drafts.reviewed.findings.beats_s
    rate = user.reading_page.measurements.detected["Heart rate"]
    assert rate.text() == "70 bpm"
    user.click(user.paper, QPoint(user.pixel_at("II", beats_s[5]).x(), BEAT_MARK_Y))
    user.press("X")
    assert len(window.drafts.reviewed.findings.beats_s) == len(beats_s) - 1
    assert rate.text() == "64 bpm"


def test_the_list_filters_and_jumps_and_keys_step_through_it(user, station):
    archive(station, exam(later_heart=AF, symptom="racing", alarm=True))
    user.start()
    user.press("E")
    panel = user.reading_page.events
    visited = []
    for key in ("E", "E", "Shift+E"):
        visited.append(user.reading_page.annotator.selected.kind)
        user.press(key)
    assert visited == ["alarm", "activity", "af"]
    user.click(panel.search_field)
    user.type("RACING")
    assert listed_events(user) == ["Event button: racing"]
    user.click_row(panel.table, 0)
    start_s, end_s = user.view.paper_viewport.visible_span_s
    assert start_s < 304 < end_s
    panel.search_field.clear()
    user.choose(panel.filter_box, "Detected beats")
    assert len(listed_events(user)) == len(user.window.drafts.reviewed.findings.beats_s)
    assert len(listed_events(user)) > 140


@pytest.mark.parametrize(
    ("author", "access", "message"),
    [(None, Access.READ_WRITE, "name"), ("Dr", Access.READ_ONLY, "read-only")],
)
def test_an_annotation_that_could_not_be_saved_is_refused_at_once(user, station, author, access, message):
    archive(station, exam(details={"access": access}))
    window = user.start(author)
    user.press("A")
    user.click(user.paper, user.pixel_at("II", 4))
    user.wait(window.notices.error.isVisible)
    assert message in window.notices.error.label.text()
    assert annotations(user) == []


@pytest.mark.parametrize(
    ("label", "author", "shown"),
    [
        ("QRS", None, "Detected QRS, normal"),
        ("Beat V", None, "Detected QRS, normal"),
        ("QRS", "Dr A", "QRS (accepted), normal"),
        ("Beat V", "Dr A", "QRS (accepted), PVC"),
    ],
)
def test_a_beat_can_be_rejected_whoever_marked_it(user, station, label, author, shown):
    record = exam()
    beats_s = analyse(record.signal).beats_s.tolist()
    author = author or record.device.name
    beat_marks = tuple(Annotation(label, round(beat_s, 3), author=author) for beat_s in beats_s)
    archive(station, replace(record, annotations=beat_marks))
    user.start()
    user.click_tab(user.reading_page.tabs, user.reading_page.events)
    user.choose(user.reading_page.events.filter_box, "Detected beats")
    assert listed_events(user) == [shown] * len(beats_s)
    user.click_row(user.reading_page.events.table, 3)
    user.press("X")
    assert len(listed_events(user)) == len(beats_s) - 1
    user.click(user.paper, QPoint(user.pixel_at("II", beats_s[6]).x(), BEAT_MARK_Y))
    user.press("X")
    assert len(listed_events(user)) == len(beats_s) - 2
    user.press("Ctrl+Z", "Ctrl+Z")
    assert listed_events(user) == [shown] * len(beats_s)


def test_a_rate_that_was_typed_and_saved_is_flagged_if_the_corrected_beats_contradict_it(user, window):
    panel = user.reading_page.report
    user.press("N")
    rate_field = panel.fields["Heart rate"]
    user.fill(rate_field, rate_field.text())
    user.press("Esc", "Ctrl+S")
    user.wait_until_idle()
    assert not panel.rate_button.isVisible()
    beats_s = window.drafts.reviewed.findings.beats_s
    user.click(user.paper, QPoint(user.pixel_at("II", beats_s[5]).x(), BEAT_MARK_Y))
    user.press("X", "Ctrl+S")
    user.wait_until_idle()
    assert "64 bpm" in panel.rate_button.text()
    user.click(panel.rate_button)
    assert user.reading_page.measurements.reader["Heart rate"].text() == "64 bpm"
    assert not panel.rate_button.isVisible()
    user.press("Shift+F8")
    assert "Possible dropped beat" in user.confirm_when_asked()[0]
    assert rhms.read(window.loader.exam.path).signed_report.heart_rate_bpm == 64


def test_enter_in_the_label_box_returns_to_the_trace(user, window):
    user.reading_page.events.label_box.setFocus()
    user.press("Ctrl+A")
    user.type("Artefact\n")
    assert user.view.hasFocus()
    assert user.reading_page.annotator.label == "Artefact"


def test_undo_takes_back_statements_and_annotations_in_their_order(user, window):
    def state():
        has_text = bool(user.reading_page.report.editor.toPlainText())
        annotation_count = len(window.drafts.draft.annotations.added)
        return has_text, annotation_count

    user.press("N", "Ctrl+Z")
    assert state() == (False, 0)
    user.click(user.paper, user.pixel_at("II", 7))
    user.press("N")
    user.click(user.paper, user.pixel_at("II", 8))
    states = []
    for key in ["Ctrl+Z"] * 3 + ["Ctrl+Y"] * 3:
        user.press(key)
        states.append(state())
    assert states == [(True, 1), (False, 1), (False, 0), (False, 1), (True, 1), (True, 2)]
