import shutil
from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint

import rhms
from rhms.analysis import analyse
from rhms.clinic.station import Station
from rhms.gui import theme
from rhms.gui.dialogs.annotation import AnnotationDialog
from rhms.record import Access, Annotation
from rhms.telemetry.heart import Heart, SimulatedRhythm
from tests.support.records import PATIENT, archive, exam, take_in, written
from tests.support.user import where

AF = Heart(85, SimulatedRhythm.ATRIAL_FIBRILLATION)


def marks(user):
    return user.window.bench.reviewed.annotations


def listed(user):
    model = user.room.events.model
    return [model.cells(event)[1] for event in model.events]


def about(time_s):
    return pytest.approx(time_s, abs=0.02)


@pytest.fixture
def window(user, station):
    archive(station, exam(symptom="dizzy"), exam(replace(PATIENT, id="P-2"), days=1))
    window = user.start()
    user.press("A")
    return window


@pytest.mark.parametrize("key", ["escp", "ecgaware"])
def test_points_and_intervals_on_one_lead_or_all_are_saved_into_the_record(user, station, key):
    written(station.home.inbox / "ecg", exam(), key)
    (taken,) = take_in(station)
    user.start()
    user.press("A")
    panel = user.room.events
    user.drag(user.paper, user.at("V1", 5.5), user.at("V1", 5.7))
    panel.label.setFocus()
    user.press("Ctrl+A")
    user.type("T end")
    user.click(user.paper, user.at("aVF", 3))
    panel.label.setFocus()
    user.press("Ctrl+A")
    user.type("Électrode <loose>")
    user.choose(panel.scope, "All leads")
    user.drag(user.paper, user.at("II", 9), user.at("II", 8))
    assert panel.save_button.text() == "Save (3)"
    user.click(panel.save_button)
    user.settle()
    saved = rhms.read(taken.exam.path)
    assert [(m.label, m.time_s, m.end_s, m.lead, m.author) for m in saved.annotations] == [
        ("T end", about(3), None, "aVF", "Dr Test"),
        ("P", about(5.5), about(5.7), "V1", "Dr Test"),
        ("Électrode <loose>", about(8), about(9), None, "Dr Test"),
    ]
    assert (saved.reports, panel.save_button.text(), list(station.home.drafts.iterdir())) == (
        (),
        "Saved",
        [],
    )


def test_moving_resizing_and_nudging(user, window):
    user.drag(user.paper, user.at("II", 6), user.at("II", 7))
    user.drag(user.paper, user.at("II", 7), user.at("II", 7.5))
    user.drag(user.paper, user.at("II", 6.7), user.at("II", 7.7))
    moved = marks(user)[-1]
    assert (moved.time_s, moved.end_s) == (pytest.approx(7, abs=0.04), pytest.approx(8.5, abs=0.04))
    user.press("Right", "Right")
    assert marks(user)[-1].time_s == pytest.approx(moved.time_s + 0.004)


def test_anothers_annotation_keeps_its_author_when_it_is_relabelled_and_commented_on(user, window):
    user.click(user.paper, user.at("II", 4))
    user.press("F2")
    dialog = user.dialog(AnnotationDialog)
    user.press("Ctrl+A")
    user.type("Symptom")
    user.press("Tab")
    user.type("felt faint")
    user.close_dialog(dialog)
    assert [(m.label, m.comment, m.time_s, m.author, m.editor) for m in marks(user)] == [
        ("Symptom", "felt faint", 4, "patient", "Dr Test")
    ]


def test_the_move_tool_selects_but_never_moves_an_annotation(user, window):
    before = list(marks(user))
    user.press("V")
    user.drag(user.paper, user.at("II", 4), user.at("II", 5))
    assert (marks(user), user.room.annotator.annotation) == (before, before[0])


def test_undo_and_redo_reach_back_past_a_save(user, window):
    original = list(marks(user))
    user.click(user.paper, user.at("II", 4))
    user.press("Del")
    user.click(user.paper, user.at("II", 7))
    changed = list(marks(user))
    user.press("Ctrl+S")
    user.settle()
    assert list(rhms.read(window.desk.exam.path).annotations) == changed != original
    user.press("Ctrl+Z", "Ctrl+Z")
    assert marks(user) == original
    user.press("Ctrl+Y", "Ctrl+Shift+Z")
    assert (marks(user), bool(window.bench.draft.annotations)) == (changed, False)


def test_unsaved_work_survives_a_change_of_exam_and_a_crash(user, window, station, tmp_path):
    user.click(user.paper, user.at("II", 7))
    user.press("N")
    unsaved = list(marks(user))
    user.open(1)
    assert (marks(user), window.commands["undo"].isEnabled()) == ([], False)
    user.open(0)
    assert marks(user) == unsaved
    # What is on disk now, with the window still open, is all that a crash would leave.
    left = shutil.copytree(station.home.root, tmp_path / "crashed")
    user.quit()
    user.station = Station(left, name=station.name)
    user.start()
    assert (marks(user), user.room.report.editor.toPlainText()) == (unsaved, "Sinus rhythm. Normal ECG.")


def test_detected_af_is_accepted_or_rejected(user, station):
    (archived,) = archive(station, exam(heart=AF))
    user.start()
    user.click(user.paper, QPoint(user.at("II", 6).x(), 21))
    user.press("Y")
    assert "AF (accepted), 10 s" in listed(user)
    assert not where(user.view, theme.LIGHT.ink.detected)[20].any()
    user.press("Ctrl+Z", "E", "X", "Ctrl+S")
    user.settle()
    assert [(m.label, m.author) for m in rhms.read(archived.path).annotations] == [("Rejected AF", "Dr Test")]
    user.restart()
    assert "atrial fibrillation" not in user.room.summary.toPlainText()


def test_a_rejected_beat_leaves_the_rate(user, window):
    beats_s, rate = window.bench.reviewed.findings.beats_s, user.room.measurements.detected["Heart rate"]
    assert rate.text() == "70 /min"
    user.click(user.paper, QPoint(user.at("II", beats_s[5]).x(), 13))
    user.press("X")
    assert (len(window.bench.reviewed.findings.beats_s), rate.text()) == (len(beats_s) - 1, "64 /min")


def test_the_list_filters_and_jumps_and_keys_step_through_it(user, station):
    archive(station, exam(later_heart=AF, symptom="racing", alarm=True))
    user.start()
    user.press("E")
    panel, visited = user.room.events, []
    for key in ("E", "E", "Shift+E"):
        visited.append(user.room.annotator.selected.kind)
        user.press(key)
    assert visited == ["alarm", "activity", "af"]
    user.click(panel.words)
    user.type("RACING")
    assert listed(user) == ["Event button: racing"]
    user.click_row(panel.table, 0)
    assert user.view.port.shown_s[0] < 304 < user.view.port.shown_s[1]
    panel.words.clear()
    user.choose(panel.kinds, "Detected beats")
    assert len(listed(user)) == len(user.window.bench.reviewed.findings.beats_s) > 140


@pytest.mark.parametrize(
    ("author", "access", "words"), [(None, Access.READ_WRITE, "name"), ("Dr", Access.READ_ONLY, "read-only")]
)
def test_an_annotation_that_could_not_be_saved_is_refused_at_once(user, station, author, access, words):
    archive(station, exam(details={"access": access}))
    window = user.start(author)
    user.press("A")
    user.click(user.paper, user.at("II", 4))
    user.wait(window.notices.error.isVisible)
    assert (words in window.notices.error.label.text(), marks(user)) == (True, [])


@pytest.mark.parametrize(
    ("label", "author", "shown"),
    [
        ("QRS", None, "Detected QRS, normal"),
        ("Beat V", None, "Detected QRS, normal"),
        ("QRS", "Dr A", "QRS (accepted), normal"),
        ("Beat V", "Dr A", "QRS (accepted), ventricular"),
    ],
)
def test_a_beat_can_be_rejected_whoever_marked_it(user, station, label, author, shown):
    record = exam()
    beats_s = analyse(record.signal).beats_s.tolist()
    own = tuple(Annotation(label, round(t, 3), author=author or record.device.name) for t in beats_s)
    archive(station, replace(record, annotations=own))
    user.start()
    user.click_tab(user.room.tabs, user.room.events)
    user.choose(user.room.events.kinds, "Detected beats")
    assert listed(user) == [shown] * len(beats_s)
    user.click_row(user.room.events.table, 3)
    user.press("X")
    assert len(listed(user)) == len(beats_s) - 1
    user.click(user.paper, QPoint(user.at("II", beats_s[6]).x(), 13))
    user.press("X")
    assert len(listed(user)) == len(beats_s) - 2
    user.press("Ctrl+Z", "Ctrl+Z")
    assert listed(user) == [shown] * len(beats_s)


def test_a_saved_rate_that_the_corrected_beats_contradict_is_flagged(user, window):
    panel = user.room.report
    user.press("N", "Ctrl+S")
    user.settle()
    assert not panel.rate_button.isVisible()
    user.click(user.paper, QPoint(user.at("II", window.bench.reviewed.findings.beats_s[5]).x(), 13))
    user.press("X", "Ctrl+S")
    user.settle()
    assert "64 /min" in panel.rate_button.text()
    user.click(panel.rate_button)
    assert (user.room.measurements.reader["Heart rate"].text(), panel.rate_button.isVisible()) == (
        "64 /min",
        False,
    )
    user.press("Shift+F8")
    user.settle()
    assert rhms.read(window.desk.exam.path).signed_report.heart_rate_bpm == 64


def test_enter_in_the_label_box_returns_to_the_trace(user, window):
    user.room.events.label.setFocus()
    user.press("Ctrl+A")
    user.type("Artefact\n")
    assert (user.view.hasFocus(), user.room.annotator.label) == (True, "Artefact")


def test_undo_takes_back_statements_and_annotations_in_their_order(user, window):
    def state():
        return bool(user.room.report.editor.toPlainText()), len(window.bench.draft.annotations.added)

    user.press("N", "Ctrl+Z")
    assert state() == (False, 0)
    user.click(user.paper, user.at("II", 7))
    user.press("N")
    user.click(user.paper, user.at("II", 8))
    states = []
    for key in ["Ctrl+Z"] * 3 + ["Ctrl+Y"] * 3:
        user.press(key)
        states.append(state())
    assert states == [(True, 1), (False, 1), (False, 0), (False, 1), (True, 1), (True, 2)]
