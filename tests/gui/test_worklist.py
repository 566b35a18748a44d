"""The worklist, the rejected files, and files that are opened where they are."""

import errno
import threading
from dataclasses import replace

from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QLabel

import rhms
from rhms.clinic.demo import Demo
from rhms.clinic.exams.repository import ExamRepository
from rhms.gui.dialogs.folders import FoldersDialog
from rhms.record import Access
from tests.support.records import PATIENT, archive, archive_and_sign, exam, report, written
from tests.support.user import LEFT_BUTTON, NO_MODIFIER

OTHER_PATIENT = replace(PATIENT, id="P-2", given_name="Bo")


def test_an_arriving_alarm_is_announced_and_does_not_replace_the_open_exam(user, station):
    archive(station, exam())
    window = user.start()
    user.press("Ctrl+F")
    user.type("zoe")
    written(station.storage.inbox / "alarm.scp", exam(OTHER_PATIENT, alarm=True))
    user.wait(window.alarms.card.isVisible)
    assert "Bo Case" in window.alarms.card.patient_label.text()
    assert window.reading_page.banner.name.text() == "Zoë Case"
    assert user.listed_names == ["Zoë Case"]
    user.click(window.alarms.card.open_button)
    user.wait_until_idle()
    assert window.reading_page.banner.name.text() == "Bo Case"
    assert window.alarms.card.isVisible()
    assert window.worklist.view.selectedIndexes() == []


def test_keys_step_through_the_worklist_and_each_exam_keeps_its_own_draft(user, station):
    archive(station, exam(), exam(OTHER_PATIENT, days=1))
    window = user.start()
    user.press("R")
    user.type("jk for Zoe")
    user.press("Esc", "J")
    user.wait_until_idle()
    assert window.reading_page.banner.name.text() == "Bo Case"
    assert window.reading_page.report.editor.toPlainText() == ""
    user.press("K")
    user.wait_until_idle()
    assert window.reading_page.report.editor.toPlainText() == "jk for Zoe"
    window = user.restart()
    assert window.reading_page.report.editor.toPlainText() == "jk for Zoe"


def test_nothing_is_confirmed_while_another_exam_is_loading(user, station, monkeypatch):
    first, _ = archive(station, exam(), exam(OTHER_PATIENT, days=1))
    window = user.start()
    user.press("R")
    user.type("Normal")
    may_load = threading.Event()
    open_exam = ExamRepository.open

    def open_when_allowed(*arguments):
        may_load.wait()
        return open_exam(*arguments)

    monkeypatch.setattr(ExamRepository, "open", open_when_allowed)
    user.click_row(window.worklist.view, 1)
    user.press("Ctrl+Return")
    may_load.set()
    user.wait_until_idle()
    assert rhms.read(first.path).reports == ()


def test_an_exam_that_cannot_be_opened_does_not_leave_the_last_patient_on_screen(user, station):
    _, second = archive(station, exam(), exam(OTHER_PATIENT, days=1))
    window = user.start()
    second.path.write_bytes(b"%PDF")
    user.open(1)
    assert not window.reading_page.banner.isVisible()
    assert "PDF" in window.no_exam_page.advice.text()


def test_an_earlier_exam_that_arrives_late_becomes_the_previous_one(user, station):
    archive(station, exam(days=5))
    window = user.start()
    assert not window.reading_page.area.panes[1].isVisible()
    written(station.storage.inbox / "a.scp", exam(days=9))
    written(station.storage.inbox / "b.scp", exam(details={"reports": (report("All well then"),)}))
    user.wait(lambda: len(user.listed_names) == 3 and window.reading_page.area.panes[1].isVisible())
    assert "5 days earlier" in window.reading_page.area.panes[1].title.text()
    assert "All well then" in window.reading_page.summary.toPlainText()
    user.press("P")
    assert not window.reading_page.area.panes[1].isVisible()


def test_a_rejected_file_is_listed_with_its_reason_and_can_be_retried(user, station):
    window = user.start()
    (station.storage.inbox / "letter.pdf").write_bytes(b"%PDF-1.4")
    user.wait(lambda: window.rejected_files.list.count() == 1)
    user.click_tab(window.list_tabs, window.rejected_files)
    assert "This is a PDF document" in window.rejected_files.list.item(0).text()
    assert window.list_tabs.tabText(window.list_tabs.currentIndex()) == "Rejected files (1)"
    assert QApplication.activeModalWidget() is None
    user.click(window.rejected_files.retry_button)
    user.wait(lambda: window.rejected_files.list.count() == 1 and not list(station.storage.inbox.iterdir()))
    written(station.storage.rejected / "letter.pdf", exam())
    user.click(window.rejected_files.retry_button)
    user.wait(lambda: user.listed_names == ["Zoë Case"] and window.rejected_files.list.count() == 0)


def test_a_dropped_file_is_read_and_reported_where_it_is(user, station, tmp_path):
    window = user.start()
    path = written(tmp_path / "dropped.xml", exam(), "ecgaware")
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(path)])
    actions = Qt.DropAction.MoveAction | Qt.DropAction.CopyAction
    QApplication.sendEvent(
        window, QDragEnterEvent(QPointF(500, 300), actions, data, LEFT_BUTTON, NO_MODIFIER)
    )
    drop = QDropEvent(QPointF(500, 300), actions, data, LEFT_BUTTON, NO_MODIFIER)
    QApplication.sendEvent(window, drop)
    user.wait_until_idle()
    assert drop.dropAction() == Qt.DropAction.CopyAction
    assert "not in the archive" in window.reading_page.banner.origin.text()
    user.press("R")
    user.type("Normal")
    user.press("Ctrl+S")
    user.wait_until_idle()
    (saved_report,) = rhms.read(path).reports
    assert saved_report.text == "Normal"
    assert saved_report.status == "preliminary"
    assert station.catalogue.worklist() == []


def test_file_open_lists_every_file_chosen(user, tmp_path, monkeypatch):
    paths = [
        str(written(tmp_path / f"{patient.id}.scp", exam(patient))) for patient in (PATIENT, OTHER_PATIENT)
    ]
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (paths, ""))
    window = user.start()
    user.menu("open")
    user.wait_until_idle()
    assert window.reading_page.banner.name.text() == "Zoë Case"
    user.click_row(window.opened_files, 1)
    user.wait_until_idle()
    assert window.reading_page.banner.name.text() == "Bo Case"


def test_a_watched_folder_is_added_in_the_window_and_shown_when_offline(user, tmp_path, monkeypatch):
    share = tmp_path / "share"
    share.mkdir()
    written(share / "a.scp", exam())
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(share))
    window = user.start()
    user.menu("folders")
    dialog = window.findChild(FoldersDialog)
    user.click(dialog.add_button)
    user.wait(lambda: user.listed_names == ["Zoë Case"])
    share.rename(tmp_path / "away")
    user.wait(lambda: "offline" in window.notices.intake_problems.label.text())
    user.click_row(dialog.folder_list, 0)
    user.click(dialog.remove_button)
    user.wait(lambda: not window.notices.intake_problems.isVisible())
    dialog.close()


def test_a_read_only_record_says_why_and_can_be_marked_as_read(user, station):
    (archived,) = archive(station, exam(details={"access": Access.READ_ONLY}))
    original_bytes = archived.path.read_bytes()
    window = user.start()
    assert "read-only" in window.reading_page.report.note.text()
    assert not window.reading_page.report.confirm_button.isVisible()
    user.press("Ctrl+Return")
    user.click(window.reading_page.report.read_button)
    user.wait_until_idle()
    assert station.catalogue.get(archived.key).status == "read"
    assert archived.path.read_bytes() == original_bytes


def test_a_report_without_a_name_asks_for_it(user, station):
    archive(station, exam())
    window = user.start(author=None)
    user.press("R")
    user.type("Normal")
    user.press("Ctrl+Return")
    assert "name" in window.reading_page.report.note.text()
    assert window.author_field.hasFocus()


def test_a_failed_save_is_reported_and_the_text_is_kept(user, station, monkeypatch):
    archive(station, exam())
    window = user.start()
    user.press("R")
    user.type("Normal")

    def fail_with_full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("rhms.formats.amend", fail_with_full_disk)
    user.press("Ctrl+Return")
    user.wait(window.notices.error.isVisible)
    assert "Zoë Case was NOT saved" in window.notices.error.label.text()
    assert "no space left" in window.notices.error.label.text()
    assert window.reading_page.report.editor.toPlainText() == "Normal"
    assert window.loader.exam.status == "unread"


def test_a_files_text_is_never_taken_for_markup(user, station):
    markup = "<b>x</b><img src=a>"
    patient = replace(PATIENT, given_name=markup)
    archive_and_sign(station, exam(patient, details={"reports": (report(markup, markup),)}))
    window = user.start()
    assert window.reading_page.summary.toPlainText().count(markup) == 2
    labels_with_markup = [label for label in window.findChildren(QLabel) if markup in label.text()]
    assert len(labels_with_markup) >= 2
    assert all(label.textFormat() == Qt.TextFormat.PlainText for label in labels_with_markup)


def test_the_demo_is_marked_keeps_off_real_files_and_an_alarm_arrives(user, tmp_path):
    demo = Demo(tmp_path / "demo")
    demo.fill()
    user.station = demo.station
    window = user.start(before_poll=lambda _: demo.send_due(20))
    assert window.reading_page.banner.simulated.isVisible()
    assert not window.commands["open"].isEnabled()
    assert not window.commands["folders"].isEnabled()
    assert not window.acceptDrops()
    user.wait(lambda: window.worklist.listing.flagged_entries)


def test_after_a_click_on_a_row_the_keys_move_the_trace_and_not_the_list(user, station):
    archive(station, exam(), exam(OTHER_PATIENT, days=1))
    window = user.start()
    user.open(0)
    user.press("PgDown", "Down", "End")
    user.wait_until_idle()
    assert window.reading_page.banner.name.text() == "Zoë Case"
    assert user.view.hasFocus()
