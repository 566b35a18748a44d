"""Tests an administrator's page, the audit log's dialog and the change of a given password, in the window."""

from dataclasses import replace

import pytest
from PySide6.QtCore import QDate
from PySide6.QtWidgets import QApplication, QLabel

from rhms.clinic.services.exams import ExamService
from rhms.gui.clinic.audit import AuditDialog
from rhms.gui.clinic.maintenance import MaintenanceDialog
from rhms.gui.clinic.settings import ClinicSettingsDialog
from rhms.gui.clinic.users import UsersDialog
from rhms.gui.dialogs.folders import FoldersDialog
from rhms.gui.preferences import Preferences
from rhms.gui.shell.controller import WindowController
from rhms.storage.audit import AuditAction
from rhms.storage.register import Role
from tests.support.clinic import PASSWORD, USERS, add_staff, audit_entries
from tests.support.moves import log_move, move
from tests.support.records import PATIENT, archive, exam

ADMIN, ANN, *_ = USERS
BIRCH = replace(PATIENT, id="P-2", given_name="Bo", family_name="Birch")
GIVEN_PASSWORD = "long enough password"
OWN_PASSWORD = "correct horse battery"
ACTION_COLUMN = 4
PATIENT_COLUMN = 6
DETAILS_COLUMN = 7


@pytest.fixture
def staff(station):
    return add_staff(station)


def launch(user):
    """Start RHMS, and return its sign-in window."""
    user.station.new_analysis_queue().analyse_pending()
    user.controller = WindowController(user.station, Preferences(user.settings_path))
    user.controller.start()
    return user.controller.sign_in_window


def start_as_administrator(user):
    launch(user)
    user.sign_in("admin")
    user.wait(lambda: len(user.listed_names) == user.station.catalogue.count())
    user.wait_until_idle()
    return user.window


def sign_in_with_given_password(user):
    """Sign in as Ann, and return the form that asks her for a new password."""
    sign_in_window = user.focus_on(user.controller.sign_in_window)
    user.fill(sign_in_window.login, f"ann\n{GIVEN_PASSWORD}\n")
    user.wait(sign_in_window.new_password_form.isVisible)
    return sign_in_window.new_password_form


def visible_windows():
    return [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()]


def open_audit_log(user):
    user.menu("audit")
    return user.dialog(AuditDialog)


def column_texts(user, dialog, column):
    user.wait(lambda: dialog.task_queue.is_idle)
    return [dialog.table.topLevelItem(row).text(column) for row in range(dialog.table.topLevelItemCount())]


def test_an_administrator_sees_that_an_alarm_waits_and_no_ecg_is_read(user, station, staff, monkeypatch):
    archive(station, exam(alarm=True), exam(BIRCH))
    opened_paths = []
    monkeypatch.setattr(ExamService, "load", lambda _, path: opened_paths.append(path))
    window = start_as_administrator(user)
    card = window.alarms.card
    user.wait(card.isVisible)
    user.wait_until_idle()
    assert window.administration_page.isVisible()
    assert opened_paths == []
    assert audit_entries(station, AuditAction.VIEW) == []
    assert card.strip.display_record is None
    assert "Zoë" not in " ".join(label.text() for label in card.findChildren(QLabel))


def test_an_administrator_opens_an_exam_by_asking_and_closes_it_by_going_back(user, station, staff):
    alarming, _ = archive(station, exam(alarm=True), exam(BIRCH))
    window = start_as_administrator(user)
    user.wait(window.alarms.card.isVisible)
    user.click(window.alarms.card.open_button)
    user.wait_until_idle()
    assert window.reading_page.isVisible()
    assert [entry.exam_id for entry in audit_entries(station, AuditAction.VIEW)] == [alarming.key]

    user.menu("administration")
    window.refresh_exams()
    user.wait_until_idle()
    assert window.administration_page.isVisible()
    assert not window.commands["print"].isEnabled()
    user.open(0)
    assert window.loader.exam.key == alarming.key


def test_each_task_on_the_page_opens_its_dialog(user, staff):
    buttons = start_as_administrator(user).administration_page.buttons
    dialog_classes = (UsersDialog, ClinicSettingsDialog, AuditDialog, MaintenanceDialog, FoldersDialog)
    for task_button, dialog_class in zip(buttons.values(), dialog_classes, strict=True):
        user.click(task_button)
        user.dialog(dialog_class).reject()
        user.focus_on(user.window)


def test_an_administrator_who_is_also_a_physician_starts_on_an_ecg(user, station, staff):
    staff["admin"].users.save(replace(ADMIN, roles=(Role.ADMINISTRATOR, Role.PHYSICIAN)))
    archive(station, exam())
    assert user.start(login="admin").reading_page.isVisible()


def test_the_log_is_filtered_by_the_patient_of_the_time(user, station, staff):
    moved, birchs = archive(station, exam(), exam(BIRCH))
    move(station, staff["ann"], moved, birchs)
    start_as_administrator(user)
    dialog = open_audit_log(user)
    user.fill(dialog.filters.patient_field, "zoe\n")
    assert column_texts(user, dialog, PATIENT_COLUMN) == ["Zoë Case → Bo Birch", "Zoë Case (P-1)"]
    user.click(dialog.filters.clear_link)
    assert "sign-in" in column_texts(user, dialog, ACTION_COLUMN)


def test_the_log_is_filtered_by_the_open_exams_patient_and_not_their_namesake(user, station, staff):
    archive(station, exam(), exam(replace(PATIENT, id="P-11"), days=1))
    window = start_as_administrator(user)
    user.open(0)
    dialog = open_audit_log(user)
    user.click(dialog.filters.open_patient_link)
    expected = f"Zoë Case ({window.loader.exam.record.patient.id})"
    assert set(column_texts(user, dialog, PATIENT_COLUMN)) == {expected}


def test_the_log_words_a_move_and_a_failure(user, station, staff):
    (moved,) = archive(station, exam())
    log_move(station, moved, BIRCH, PATIENT, reason="<b>Wrong</b> wristband")
    station.audit.for_actor("ann").log(AuditAction.EXPORT, to="a.csv", failed=True)
    start_as_administrator(user)
    dialog = open_audit_log(user)
    user.choose(dialog.filters.actor_box, "Dr Ann (ann)")
    assert column_texts(user, dialog, ACTION_COLUMN) == ["export failed", "filing"]
    user.click_row(dialog.table, 1)
    expected = "moved from Bo Birch (P-2) to Zoë Case (P-1); reason: <b>Wrong</b> wristband"
    assert dialog.details_field.toPlainText() == expected


def test_the_log_is_paged_under_filters_by_actor_and_date(user, station, staff, monkeypatch):
    monkeypatch.setattr("rhms.gui.clinic.audit.ENTRIES_PER_PAGE", 2)
    for number in range(1, 5):
        station.audit.log(AuditAction.REBUILD, exams=number)
        station.audit.for_actor("ann").log(AuditAction.LIST)
    start_as_administrator(user)
    dialog = open_audit_log(user)
    user.choose(dialog.filters.actor_box, "RHMS")
    user.choose(dialog.filters.period_box, "The last 7 days")
    assert column_texts(user, dialog, DETAILS_COLUMN) == ["exams: 4", "exams: 3"]
    user.click(dialog.older_button)
    assert column_texts(user, dialog, DETAILS_COLUMN) == ["exams: 2", "exams: 1"]
    assert not dialog.older_button.isEnabled()
    user.click(dialog.newer_button)
    assert column_texts(user, dialog, DETAILS_COLUMN) == ["exams: 4", "exams: 3"]

    dialog.filters.last_day_field.setDate(QDate(2020, 1, 1))
    assert column_texts(user, dialog, DETAILS_COLUMN) == []
    assert dialog.filters.first_day_field.date() == QDate(2020, 1, 1)
    assert dialog.count_label.text() == "No entry matches"


def test_a_given_password_is_replaced_before_any_patient_is_shown(user, station, staff):
    staff["admin"].users.save(ANN, GIVEN_PASSWORD)
    archive(station, exam(alarm=True))
    sign_in_window = launch(user)
    form = sign_in_with_given_password(user)
    user.wait(sign_in_window.alarm.isVisible)
    for first, second, problem in (
        (GIVEN_PASSWORD, GIVEN_PASSWORD, "has to differ"),
        ("1234567890", "1234567890", "too common"),
        (OWN_PASSWORD, "a slip of the hand", "passwords differ"),
    ):
        user.type(f"{first}\n{second}\n")
        user.wait(lambda problem=problem: problem in form.problem.text())
    assert user.window is None

    user.type(f"{OWN_PASSWORD}\n{OWN_PASSWORD}\n")
    user.wait(lambda: user.window and user.window.loader.exam)
    user.controller.lock()
    user.sign_in("ann", OWN_PASSWORD)
    assert user.window.isVisible()


def test_a_password_that_was_given_meanwhile_is_replaced_before_unlocking(user, station, staff):
    archive(station, exam())
    window = user.start(login="ann")
    user.press("F12")
    staff["admin"].users.save(ANN, GIVEN_PASSWORD)
    sign_in_with_given_password(user)
    assert visible_windows() == [user.controller.sign_in_window]
    user.type(f"{OWN_PASSWORD}\n{OWN_PASSWORD}\n")
    user.wait(window.isVisible)


@pytest.mark.parametrize("is_cancelled", [True, False], ids=["cancelled", "left alone"])
def test_a_user_who_chooses_no_password_is_signed_out(user, station, staff, is_cancelled):
    staff["admin"].users.save(ANN, GIVEN_PASSWORD)
    launch(user)
    form = sign_in_with_given_password(user)
    if is_cancelled:
        user.click(form.cancel_button)
    else:
        user.controller.last_input_at -= 601
    user.wait(lambda: audit_entries(station, AuditAction.SIGN_OUT))
    assert not form.isVisible()
    assert user.window is None
    user.sign_in("bob", PASSWORD)
    assert user.window.user.login == "bob"
