"""A second launch, an unexpected error, the clinic's name, and the way back after confirming."""

import subprocess
import sys

from rhms.cli.main import main
from rhms.gui import instance
from rhms.gui.clinic.settings import ClinicSettingsDialog
from rhms.gui.dialogs.printing import PrintDialog
from rhms.gui.dialogs.unexpected_error import UnexpectedErrorDialog
from rhms.paper.painter import output
from rhms.storage import diagnostics
from tests.support import pdf
from tests.support.clinic import add_staff
from tests.support.records import archive, exam, written


def test_a_second_launch_opens_its_file_in_the_running_window_once_that_is_unlocked(user, station, tmp_path):
    add_staff(station)
    window = user.start(login="ann")
    listener = instance.LaunchListener(instance.instance_name(station.storage.root))
    listener.launched.connect(user.controller.raise_and_open)
    path = written(tmp_path / "Zoë's.scp", exam())
    user.press("F12")
    command = [sys.executable, "-m", "rhms", path.name, "--home", station.storage.root]
    with subprocess.Popen(command, cwd=tmp_path) as second_launch:
        try:
            user.wait(lambda: second_launch.poll() is not None)
        finally:
            second_launch.kill()
    assert second_launch.returncode == 0
    assert window.loader.requested_path is None
    user.sign_in("ann")
    user.wait(lambda: window.loader.exam and window.loader.exam.path == path)
    listener.close()


def test_an_unexpected_error_shows_one_dialog_keeps_the_draft_and_logs_nothing_of_the_patient(
    user, station, monkeypatch
):
    (current,) = archive(station, exam())
    window = user.start()
    user.press("R")
    user.type("Half a thought")

    def fail_with_the_patients_name(exam_to_save, _amendment):
        raise KeyError(exam_to_save.record.patient.name)

    monkeypatch.setattr(window.session.exams, "save", fail_with_the_patients_name)
    user.press("Ctrl+S")
    user.wait(lambda: window.findChildren(UnexpectedErrorDialog))
    window.show_error(ValueError("Zoë"))
    user.wait_until_idle()
    (dialog,) = window.findChildren(UnexpectedErrorDialog)
    assert window.session.drafts.load(current).text == "Half a thought"
    for text in (dialog.details.toPlainText(), diagnostics.log_path().read_text()):
        assert "KeyError" in text
        assert "rhms.gui.controllers.draft_controller" in text
        assert "Zoë" not in text


def test_the_clinics_name_is_set_in_the_window_and_is_on_every_printed_page(user, station, tmp_path):
    (current,) = archive(station, exam())
    user.start()
    user.menu("policy")
    dialog = user.dialog(ClinicSettingsDialog)
    user.fill(dialog.clinic_name_field, "Κλινική <Nord> & Süd")
    user.close_dialog(dialog)
    user.press("Ctrl+P")
    output.save(user.dialog(PrintDialog).pages, tmp_path / "window.pdf")
    assert main(["print", str(current.path), str(tmp_path / "command.pdf"), "--speed", "50"]) == 0
    pages = [*pdf.text_of(tmp_path / "window.pdf"), *pdf.text_of(tmp_path / "command.pdf")]
    assert len(pages) == 3
    for page in pages:
        assert "Κλινική <Nord> & Süd" in page


def test_back_after_confirming_opens_the_exam_that_was_confirmed(user, station):
    first, second = archive(station, exam(days=-1), exam())
    loader = user.start().loader
    user.press("N", "F8")
    user.wait(lambda: loader.exam.key == second.key)
    user.press("K")
    user.wait(lambda: loader.exam.key == first.key)
    user.wait(lambda: loader.exam.record.signed_report)
    assert loader.exam.key == first.key
    assert loader.exam.record.signed_report.is_confirmed
