"""Joining rejected files that arrived apart."""

from rhms.gui.worklist.join_dialog import JoinDialog
from tests.support.parts import archived_pairs, reject_a_pair, reject_one_by_one, wfdb_header


def open_rejected_files(user, count):
    window = user.start()
    user.wait(lambda: window.rejected_files.list.count() == count)
    user.click_tab(window.list_tabs, window.rejected_files)
    return window.rejected_files


def test_a_pair_is_shown_with_its_patient_and_joined_once_the_box_is_ticked(user, station):
    reject_a_pair(station)
    tab = open_rejected_files(user, 2)
    user.click(tab.join_button)
    dialog = user.dialog(JoinDialog)
    row = dialog.match_table.topLevelItem(0)
    assert [row.text(column) for column in range(3)] == ["Patient A", "A", "5 Mar 2024, 09:30"]
    assert dialog.file_table.topLevelItemCount() == 2
    assert not dialog.join_button.isEnabled()
    dialog.confirm_box.click()
    user.close_dialog(dialog)
    user.wait(lambda: tab.list.count() == 0)
    assert archived_pairs(station) == [("A", "A")]


def test_retry_keeps_the_parts_listed_and_chooses_none_of_two_headers(user, station):
    reject_a_pair(station)
    reject_one_by_one(station, ("rec.hea", wfdb_header("B")))
    tab = open_rejected_files(user, 3)
    user.click(tab.retry_button)
    dialog = user.dialog(JoinDialog)
    assert dialog.match_table.topLevelItemCount() == 2
    assert not dialog.confirm_box.isEnabled()
    user.close_dialog(dialog, "Cancel")
    assert tab.list.count() == 3
