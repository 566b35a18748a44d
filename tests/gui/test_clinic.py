"""Users, alarms and patients, in the window."""

import json
import re
from dataclasses import replace

import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QLabel, QLineEdit

import rhms
from rhms.clinic.session import sign_in
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.gui import first_run, theme
from rhms.gui.clinic.audit import AuditDialog
from rhms.gui.clinic.handover import HandoverDialog
from rhms.gui.clinic.identity import IdentityDialog
from rhms.gui.clinic.incident import IncidentDialog
from rhms.gui.clinic.monitoring import MonitoringDialog
from rhms.gui.clinic.override import OverrideDialog
from rhms.gui.clinic.users import FirstUserDialog, UserDialog, UsersDialog
from rhms.gui.dialogs.base import Dialog
from rhms.record import Patient, Restriction
from rhms.storage.audit import Action
from rhms.storage.entries import ExamStatus
from tests.support.clinic import CARDIOLOGY, PASSWORD, logged, staff
from tests.support.records import PATIENT, archive, exam, report, written
from tests.support.user import where


def test_the_first_run_asks_for_a_folder_and_remembers_it(user, tmp_path):
    (tmp_path / "letter.txt").touch()
    (dialog := first_run.StorageDialog("")).open()
    user.dialog(first_run.StorageDialog)
    user.fill(dialog.folder, f"{tmp_path}\n")
    user.wait(lambda: "holds other files" in dialog.problem.text())
    user.fill(dialog.folder, f"{tmp_path / 'ecg'}\n")
    user.wait(lambda: dialog.station)
    assert first_run.open_station(may_ask=True).home.root == tmp_path / "ecg"


def test_an_administrator_is_created_adds_a_physician_and_reads_the_log(user, station):
    archive(station, exam())
    user.start().clinic.offer_sign_in()
    dialog = user.dialog(FirstUserDialog)
    for field, text in zip(
        dialog.findChildren(QLineEdit), ("Ada Admin", "ada", PASSWORD, "a slip of the hand\n"), strict=True
    ):
        user.fill(field, text)
    user.wait(lambda: "differ" in dialog.problem.text())
    user.fill(dialog.password.again, PASSWORD + "\n")
    user.wait(lambda: user.window.user)
    user.focus_on(user.window)
    user.menu("users")
    user.click((users := user.dialog(UsersDialog)).add_button)
    new = user.dialog(UserDialog)
    for field, text in (
        (new.name, "Dr Ann"),
        (new.login, "ann"),
        (new.password.first, PASSWORD),
        (new.password.again, PASSWORD),
    ):
        user.fill(field, text)
    user.close_dialog(new)
    user.wait(lambda: len(users.table.things) == 2)
    user.close_dialog(users, "Close")
    user.press("F12")
    user.sign_in("ann")
    user.wait(lambda: user.window.desk.exam)
    user.settle()
    assert not user.window.commands["audit"].isEnabled()
    user.press("N", "F8")
    user.settle()
    assert rhms.read(user.window.desk.exam.path).signed_report.author == "Dr Ann"
    user.press("F12")
    user.sign_in("ada")
    user.menu("audit")
    done = [(entry.actor, entry.action) for entry, _ in user.dialog(AuditDialog).table.things]
    assert [action for actor, action in reversed(done) if actor == "ann"] == [
        "sign-in",
        "view",
        "change",
        "sign-out",
    ]


def test_an_idle_window_locks_hides_its_patient_tells_of_alarms_and_keeps_the_work(user, station):
    staff(station)
    archive(station, exam())
    window, gate = user.start(login="ann"), user.workstation.gate
    user.press("R")
    user.type("Half a thought")
    user.workstation.last_input -= 601
    user.wait(gate.isVisible)
    assert [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()] == [gate]
    written(station.home.inbox / "new.scp", exam(days=1, alarm=True))
    user.wait(gate.alarm.isVisible)
    assert not any("Zoë" in label.text() for label in gate.findChildren(QLabel))
    user.sign_in("ann", "not the password")
    assert (gate.isVisible(), window.isVisible()) == (True, False)
    user.sign_in("ann")
    assert (user.window is window, window.room.report.editor.toPlainText()) == (True, "Half a thought")


def test_an_alarm_sounds_shows_strip_reason_phone_and_position_and_floats_over_dialogs(
    user, station, monkeypatch
):
    staff(station)
    archive(station, exam())
    window, heard = user.start(login="ann"), []
    monkeypatch.setattr(user.workstation.siren, "play", lambda: heard.append("sound"))
    monkeypatch.setattr(user.workstation.siren, "notify", lambda *words: heard.append(" ".join(words)))
    urgent = exam(replace(PATIENT, phone="555-0100"), days=1, spo2=80)
    written(station.home.inbox / "new.scp", urgent)
    user.wait((card := window.alarms.card).isVisible)
    assert heard[:2] == ["sound", "RHMS alarm Alarms waiting: 1"]
    assert re.fullmatch(r"SpO2 \d\d %, below 90", card.why.text())
    assert re.search(f"555-0100.*{urgent.positions[0].latitude:.5f}", card.reach.text())
    assert where(card.strip, theme.LIGHT.ink.trace, 90).any(axis=0).mean() > 0.7
    user.press("Ctrl+M")
    dialog = user.dialog(MonitoringDialog)
    user.wait(window.alarms.floating.isVisible)
    user.choose(dialog.plan, "EMERGENCY mode, every 30 s")
    user.close_dialog(dialog)
    assert json.loads(next(station.home.outbox.iterdir()).read_text())["mode"] == "emergency"
    user.press("F9")
    user.settle()
    assert (window.desk.exam.record.acquired, card.isVisible()) == (urgent.acquired, True)
    user.click(card.acknowledge_button)
    user.wait(lambda: not card.isVisible())
    assert [entry.actor for entry in logged(station, Action.ACKNOWLEDGE)] == ["ann"]


def test_a_restricted_exam_opens_only_by_a_reasoned_override_and_is_not_printed(user, station):
    staff(station)
    archive(station, exam(details={"restriction": Restriction(True, (CARDIOLOGY,))}))
    window = user.start(login="bob")
    user.wait(lambda: user.listed == [None])
    user.open(0)
    assert (window.desk.exam, window.empty.title.text()) == (None, "This exam is restricted")
    user.click(window.override_button)
    user.fill(user.dialog(OverrideDialog).reason, "Collapsed on the ward\n")
    user.wait(lambda: window.desk.exam)
    user.focus_on(window)
    user.press("Ctrl+P")
    user.wait(lambda: "cannot print" in window.notices.error.label.text())


def test_a_technician_cannot_confirm_and_settles_an_exam_with_no_identity(user, station):
    staff(station)
    known, nameless = archive(station, exam(), exam(Patient(), days=1))
    window = user.start(login="tess")
    user.press("N", "F8")
    user.settle()
    assert station.catalogue.get(known.key).status.is_open
    user.click((scopes := window.worklist.scopes), scopes.tabRect(2).center())
    user.wait(lambda: user.listed == [None])
    user.open(0)
    user.press("Ctrl+I")
    dialog = user.dialog(IdentityDialog)
    user.fill(dialog.search, "zoe")
    user.wait(lambda: dialog.lane.is_idle and dialog.people.things)
    user.click_row(dialog.people, 0)
    user.click(dialog.reassign_button)
    user.click((question := user.dialog(Dialog)).buttons.button(question.buttons.StandardButton.Ok))
    user.wait(lambda: window.desk.case.previous and not user.listed)
    assert (window.desk.exam.key, window.desk.exam.record.patient.name) == (nameless.key, "Zoë Case")


def test_an_incident_is_grouped_and_merged(user, station):
    first, _ = archive(station, exam(), exam(days=0.01))
    station.exam_writer.save(first, Amendment(report("Syncope")))
    window = user.start()
    user.menu("incident")
    dialog = user.dialog(IncidentDialog)
    user.click_row(dialog.table, 1, Qt.KeyboardModifier.ControlModifier)
    user.fill(dialog.name, "Fall")
    user.click(dialog.group_button)
    user.wait(dialog.merge_button.isEnabled)
    user.click(dialog.merge_button)
    user.wait(lambda: len(window.desk.exam.record.signal.blocks) == 2 and len(user.listed) == 3)
    assert window.desk.exam.record.signed_report.text == "Syncope"


@pytest.mark.both_databases
def test_another_stations_hand_over_and_report_show_without_a_key_being_pressed(user, station):
    staff(station)
    ward_station = Station(station.home.root, name="ward")
    ward = ward_station.new_status_service()
    bob = sign_in(ward_station, "bob", PASSWORD)
    first, second = archive(station, exam(), exam(days=1))
    window = user.start(login="ann")
    user.wait(lambda: ward.snapshot("bob").readers(first.key) == ["Dr Ann"])
    bob.exams.save(first, Amendment(report("Bob's reading")))
    user.wait(lambda: "Dr Bob has just saved a report on Zoë" in window.notices.reported.label.text())
    bob.handovers.hand_over(second, physician="ann", station=None, whole_patient=False)
    user.wait(window.notices.handed.isVisible)
    user.click(window.notices.handed.button)
    user.wait(lambda: window.desk.exam.key == second.key)
    user.settle()
    assert not window.notices.reported.isVisible()
    user.press("H")
    user.choose((dialog := user.dialog(HandoverDialog)).to, "Dr Bob (not signed in)")
    user.close_dialog(dialog)
    assert [entry.exam_id for entry in bob.worklist.search(only_mine=True)] == [second.key]


def test_with_the_share_away_the_window_says_so_and_the_report_is_saved_once_it_is_back(
    user, station, tmp_path
):
    (current,) = archive(station, exam())
    window = user.start()
    station.home.root.rename(tmp_path / "away")
    user.wait(lambda: "offline" in window.notices.intake.label.text())
    user.press("N", "Shift+F8")
    user.wait(lambda: "NOT saved" in window.notices.error.label.text())
    (tmp_path / "away").rename(station.home.root)
    user.wait(lambda: not window.notices.intake.isVisible())
    user.press("Shift+F8")
    user.settle()
    assert station.catalogue.get(current.key).status is ExamStatus.CONFIRMED


def test_locking_with_a_file_chooser_open_leaves_a_window_that_still_shows_alarms(user, station):
    staff(station)
    archive(station, exam())
    window = user.start(login="ann")
    QTimer.singleShot(100, user.workstation.lock)
    window.browse()
    user.sign_in("ann")
    written(station.home.inbox / "new.scp", exam(days=1, alarm=True))
    user.wait(window.alarms.card.isVisible)
