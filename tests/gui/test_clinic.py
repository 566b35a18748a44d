"""Tests signing in, alarms, and the dialogs for users and patients, in the real window."""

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
from rhms.gui.clinic.moving import MergeDialog, MoveDialog
from rhms.gui.clinic.override import OverrideDialog
from rhms.gui.clinic.users import FirstUserDialog, UserDialog, UsersDialog
from rhms.record import Patient, Restriction
from rhms.storage.audit import AuditAction
from rhms.storage.entries import ExamStatus
from tests.support.clinic import CARDIOLOGY, PASSWORD, add_staff, audit_entries
from tests.support.records import PATIENT, archive, exam, report, written
from tests.support.user import colour_mask

IDENTITY_TAB = 2


def test_the_first_run_asks_for_a_folder_and_remembers_it(user, tmp_path):
    (tmp_path / "letter.txt").touch()
    dialog = first_run.StorageDialog("")
    dialog.open()
    user.dialog(first_run.StorageDialog)
    user.fill(dialog.folder, f"{tmp_path}\n")
    user.wait(lambda: "holds other files" in dialog.message_label.text())
    user.fill(dialog.folder, f"{tmp_path / 'ecg'}\n")
    user.wait(lambda: dialog.station)
    assert first_run.open_station(may_ask=True).storage.root == tmp_path / "ecg"


def test_an_administrator_is_created_adds_a_physician_and_reads_the_log(user, station):
    archive(station, exam())
    user.start().clinic_menu.offer_sign_in()
    dialog = user.dialog(FirstUserDialog)
    texts = ("Ada Admin", "ada", PASSWORD, "a slip of the hand\n")
    for field, text in zip(dialog.findChildren(QLineEdit), texts, strict=True):
        user.fill(field, text)
    user.wait(lambda: "differ" in dialog.message_label.text())
    user.fill(dialog.new_password.repeat_field, PASSWORD + "\n")
    user.wait(lambda: user.window.user)
    user.focus_on(user.window)

    user.menu("users")
    users_dialog = user.dialog(UsersDialog)
    user.click(users_dialog.add_button)
    new_user_dialog = user.dialog(UserDialog)
    user.fill(new_user_dialog.name_field, "Dr Ann")
    user.fill(new_user_dialog.login_field, "ann")
    user.fill(new_user_dialog.new_password.password_field, PASSWORD)
    user.fill(new_user_dialog.new_password.repeat_field, PASSWORD)
    user.close_dialog(new_user_dialog)
    user.wait(lambda: len(users_dialog.table.row_values) == 2)
    user.close_dialog(users_dialog, "Close")

    user.press("F12")
    sign_in_window = user.focus_on(user.controller.sign_in_window)
    user.fill(sign_in_window.login, f"ann\n{PASSWORD}\n")
    user.wait(sign_in_window.new_password_form.isVisible)
    user.type("her own few words\n" * 2)
    user.wait(lambda: user.window.loader.exam)
    user.focus_on(user.window)
    user.wait_until_idle()
    assert not user.window.commands["audit"].isEnabled()
    user.press("N", "F8")
    user.wait_until_idle()
    assert rhms.read(user.window.loader.exam.path).signed_report.author == "Dr Ann"

    user.press("F12")
    user.sign_in("ada")
    user.menu("audit")
    newest_first = [entry for entry, _ in user.dialog(AuditDialog).table.row_values]
    anns_actions = [entry.action for entry in reversed(newest_first) if entry.actor == "ann"]
    assert anns_actions == ["sign-in", "user", "view", "change", "sign-out"]


def test_an_idle_window_locks_hides_its_patient_tells_of_alarms_and_keeps_the_work(user, station):
    add_staff(station)
    archive(station, exam())
    window = user.start(login="ann")
    sign_in_window = user.controller.sign_in_window
    user.press("R")
    user.type("Half a thought")
    user.controller.last_input_at -= 601
    user.wait(sign_in_window.isVisible)
    assert [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()] == [sign_in_window]
    written(station.storage.inbox / "new.scp", exam(days=1, alarm=True))
    user.wait(sign_in_window.alarm.isVisible)
    assert colour_mask(sign_in_window.alarm, theme.current().alarm).mean() > 0.5
    assert not any("Zoë" in label.text() for label in sign_in_window.findChildren(QLabel))
    user.sign_in("ann", "not the password")
    assert sign_in_window.isVisible()
    assert not window.isVisible()
    user.sign_in("ann")
    assert user.window is window
    assert window.reading_page.report.editor.toPlainText() == "Half a thought"


def test_an_alarm_sounds_shows_strip_reason_phone_and_position_and_floats_over_dialogs(
    user, station, monkeypatch
):
    add_staff(station)
    archive(station, exam())
    window = user.start(login="ann")
    announcements = []
    monkeypatch.setattr(user.controller.alarm_sound, "play", lambda: announcements.append("sound"))
    monkeypatch.setattr(
        user.controller.alarm_sound, "notify", lambda *words: announcements.append(" ".join(words))
    )
    alarming_record = exam(replace(PATIENT, phone="555-0100"), days=1, spo2=80)
    written(station.storage.inbox / "new.scp", alarming_record)
    card = window.alarms.card
    user.wait(card.isVisible)
    assert announcements[:2] == ["sound", "RHMS alarm Alarms waiting: 1"]
    assert re.fullmatch(r"SpO2 \d\d %, below 90", card.causes_label.text())
    assert re.search(f"555-0100.*{alarming_record.positions[0].latitude:.5f}", card.contact_label.text())
    columns_with_trace = colour_mask(card.strip, theme.LIGHT.ink.trace, 90).any(axis=0)
    assert columns_with_trace.mean() > 0.7

    user.press("Ctrl+M")
    dialog = user.dialog(MonitoringDialog)
    user.wait(window.alarms.floating_card.isVisible)
    user.choose(dialog.schedule_box, "EMERGENCY mode, every 30 s")
    user.close_dialog(dialog)
    order_file = next(station.storage.outbox.iterdir())
    assert json.loads(order_file.read_text())["mode"] == "emergency"

    user.press("F9")
    user.wait_until_idle()
    assert window.loader.exam.record.acquired == alarming_record.acquired
    assert card.isVisible()
    user.click(card.acknowledge_button)
    user.wait(lambda: not card.isVisible())
    assert [entry.actor for entry in audit_entries(station, AuditAction.ACKNOWLEDGE)] == ["ann"]


def test_a_restricted_exam_opens_only_by_a_reasoned_override_and_is_not_printed(user, station):
    add_staff(station)
    archive(station, exam(details={"restriction": Restriction(True, (CARDIOLOGY,))}))
    window = user.start(login="bob")
    user.wait(lambda: user.listed_names == [None])
    user.open(0)
    assert window.loader.exam is None
    assert window.no_exam_page.title.text() == "This exam is restricted"
    user.click(window.override_button)
    user.fill(user.dialog(OverrideDialog).reason_field, "Collapsed on the ward\n")
    user.wait(lambda: window.loader.exam)
    user.focus_on(window)
    user.press("Ctrl+P")
    user.wait(lambda: "cannot print" in window.notices.error.label.text())


def test_a_technician_cannot_confirm_and_resolves_an_exam_with_no_identity(user, station):
    add_staff(station)
    identified, nameless = archive(station, exam(), exam(Patient(), days=1))
    window = user.start(login="tess")
    user.press("N", "F8")
    user.wait_until_idle()
    assert station.catalogue.get(identified.key).status.is_open
    tabs = window.worklist.scopes
    user.click(tabs, tabs.tabRect(IDENTITY_TAB).center())
    user.wait(lambda: user.listed_names == [None])
    user.open(0)
    user.press("Ctrl+I")
    dialog = user.dialog(IdentityDialog)
    user.fill(dialog.search_field, "zoe")
    user.wait(lambda: dialog.task_queue.is_idle and dialog.patient_table.row_values)
    user.click_row(dialog.patient_table, 0)
    user.click(dialog.reassign_button)
    user.dialog(MoveDialog)
    user.type("The cart had no patient\n")
    user.wait(lambda: window.loader.loaded.previous and not user.listed_names)
    assert window.loader.exam.key == nameless.key
    assert window.loader.exam.record.patient.name == "Zoë Case"


def test_merging_two_patients_needs_a_reason_which_is_logged(user, station):
    first, second = archive(station, exam(), exam(replace(PATIENT, id="2", given_name="Ruth"), days=1))
    user.start()
    user.press("Ctrl+I")
    dialog = user.dialog(IdentityDialog)
    user.fill(dialog.search_field, "ruth")
    user.wait(lambda: dialog.task_queue.is_idle and dialog.patient_table.row_values)
    user.click_row(dialog.patient_table, 0)
    user.click(dialog.merge_button)
    question = user.dialog(MergeDialog)
    user.type("\n")
    user.wait(lambda: "needs a reason" in question.message_label.text())
    assert station.catalogue.get(first.key).patient_key != second.patient_key

    user.type("Her name has changed\n")
    user.wait(lambda: station.catalogue.get(first.key).patient_key == second.patient_key)
    user.wait(lambda: QApplication.activeModalWidget() is None)
    (entry,) = audit_entries(station, AuditAction.FILING)
    assert entry.parsed_details["reason"] == "Her name has changed"


def test_an_incident_is_grouped_and_merged(user, station):
    first, _ = archive(station, exam(), exam(days=0.01))
    station.exam_writer.save(first, Amendment(report("Syncope")))
    window = user.start()
    user.menu("incident")
    dialog = user.dialog(IncidentDialog)
    user.click_row(dialog.table, 1, Qt.KeyboardModifier.ControlModifier)
    user.fill(dialog.name_field, "Fall")
    user.click(dialog.group_button)
    user.wait(dialog.merge_button.isEnabled)
    user.click(dialog.merge_button)
    user.wait(lambda: len(window.loader.exam.record.signal.blocks) == 2 and len(user.listed_names) == 3)
    assert window.loader.exam.record.signed_report.text == "Syncope"


@pytest.mark.both_databases
def test_another_stations_hand_over_and_report_show_without_a_key_being_pressed(user, station):
    add_staff(station)
    ward_station = Station(station.storage.root, name="ward")
    ward_status = ward_station.new_status_service()
    bob = sign_in(ward_station, "bob", PASSWORD)
    first, second = archive(station, exam(), exam(days=1))
    window = user.start(login="ann")
    user.wait(lambda: ward_status.snapshot("bob").readers(first.key) == ["Dr Ann"])
    bob.exams.save(first, Amendment(report("Bob's reading")))
    user.wait(lambda: "Dr Bob has just saved a report on Zoë" in window.notices.colleague_report.label.text())
    bob.handovers.hand_over(second, physician="ann", station=None, whole_patient=False)
    user.wait(window.notices.handover.isVisible)
    user.click(window.notices.handover.button)
    user.wait(lambda: window.loader.exam.key == second.key)
    user.wait_until_idle()
    assert not window.notices.colleague_report.isVisible()
    user.press("H")
    dialog = user.dialog(HandoverDialog)
    user.choose(dialog.recipient_box, "Dr Bob (not signed in)")
    user.close_dialog(dialog)
    assert [entry.exam_id for entry in bob.worklist.search(only_mine=True)] == [second.key]


def test_with_the_share_away_the_window_says_so_and_the_report_is_saved_once_it_is_back(
    user, station, tmp_path
):
    (open_exam,) = archive(station, exam())
    window = user.start()
    station.storage.root.rename(tmp_path / "away")
    user.wait(lambda: "offline" in window.notices.intake_problems.label.text())
    user.press("N", "Shift+F8")
    user.wait(lambda: "NOT saved" in window.notices.error.label.text())
    (tmp_path / "away").rename(station.storage.root)
    user.wait(lambda: not window.notices.intake_problems.isVisible())
    user.press("Shift+F8")
    user.wait_until_idle()
    assert station.catalogue.get(open_exam.key).status is ExamStatus.CONFIRMED


def test_locking_with_a_file_chooser_open_leaves_a_window_that_still_shows_alarms(user, station):
    add_staff(station)
    archive(station, exam())
    window = user.start(login="ann")
    QTimer.singleShot(100, user.controller.lock)
    window.choose_files()
    user.sign_in("ann")
    written(station.storage.inbox / "new.scp", exam(days=1, alarm=True))
    user.wait(window.alarms.card.isVisible)
