"""Tests the warning about an old backup, and the dialog that makes and schedules backups."""

from rhms.gui.clinic.maintenance import MaintenanceDialog
from rhms.storage.backups.model import backups_in
from rhms.storage.backups.schedule import BackupSchedule
from tests.support.clinic import ManualClock
from tests.support.records import archive, exam

DAY_S = 24 * 3600


def test_the_window_warns_of_an_old_backup_until_a_good_one_is_made(user, station, tmp_path, monkeypatch):
    monkeypatch.setattr("rhms.gui.shell.poller._BACKUP_WARNING_INTERVAL_S", 0)
    clock = ManualClock(station, monkeypatch)
    archive(station, exam())
    user.start()
    warning = user.window.statusBar().backup_warning
    assert not warning.isVisible()
    clock.advance(8 * DAY_S)
    user.wait(lambda: warning.text() == "No good backup has been made yet.")

    user.menu("maintenance")
    dialog = user.dialog(MaintenanceDialog)
    user.fill(dialog.folder_field, str(tmp_path / "backups"))
    user.click(dialog.backup_button)
    user.wait(lambda: "The last good backup was made on" in dialog.status_label.text())
    user.wait(lambda: not warning.isVisible())
    user.close_dialog(dialog, "Close")
    clock.advance(8 * DAY_S)
    user.wait(lambda: warning.isVisible() and "The last good backup is old" in warning.text())


def test_a_schedule_is_saved_followed_and_shown_again(user, station, tmp_path, monkeypatch):
    monkeypatch.setattr("rhms.clinic.ingest.tasks._BACKUP_REST_S", 0.05)
    user.start()
    user.menu("maintenance")
    dialog = user.dialog(MaintenanceDialog)
    dialog.schedule_box.click()
    user.click(dialog.schedule_button)
    assert dialog.message_label.text() == "Choose a folder for the backups."
    user.fill(dialog.folder_field, str(tmp_path / "backups"))
    dialog.hours_box.setValue(12)
    dialog.keep_box.setValue(14)
    user.click(dialog.schedule_button)
    user.wait(lambda: len(backups_in(tmp_path / "backups")) == 1)
    assert BackupSchedule.load(station.storage) == BackupSchedule(tmp_path / "backups", 12, 14)
    user.close_dialog(dialog, "Close")

    user.menu("maintenance")
    dialog = user.dialog(MaintenanceDialog)
    user.wait(dialog.schedule_box.isChecked)
    assert (dialog.hours_box.value(), dialog.keep_box.value()) == (12, 14)
    dialog.schedule_box.click()
    user.click(dialog.schedule_button)
    user.wait(lambda: "None is scheduled" in dialog.status_label.text())
    assert BackupSchedule.load(station.storage) is None
    user.close_dialog(dialog, "Close")
