"""A second launch, an unexpected error, and the clinic's name."""

import subprocess
import sys

from rhms.cli.main import main
from rhms.gui import instance
from rhms.gui.clinic.policy import PolicyDialog
from rhms.gui.dialogs.fault import FaultDialog
from rhms.gui.dialogs.printing import PrintDialog
from rhms.paper.painter import output
from rhms.storage import diagnostics
from tests.support import pdf
from tests.support.clinic import staff
from tests.support.records import archive, exam, written


def test_a_second_launch_opens_its_file_in_the_running_window_once_that_is_unlocked(user, station, tmp_path):
    staff(station)
    window = user.start(login="ann")
    listener = instance.Listener(instance.name_for(station.home.root))
    listener.asked.connect(user.workstation.bring_up)
    path = written(tmp_path / "Zoë's.scp", exam())
    user.press("F12")
    with subprocess.Popen(
        [sys.executable, "-m", "rhms", path.name, "--home", station.home.root], cwd=tmp_path
    ) as second:
        try:
            user.wait(lambda: second.poll() is not None)
        finally:
            second.kill()
    assert (second.returncode, window.desk.wanted) == (0, None)
    user.sign_in("ann")
    user.wait(lambda: window.desk.exam and window.desk.exam.path == path)
    listener.close()


def test_an_unexpected_error_shows_one_dialog_keeps_the_draft_and_logs_nothing_of_the_patient(
    user, station, monkeypatch
):
    (current,) = archive(station, exam())
    window = user.start()
    user.press("R")
    user.type("Half a thought")
    monkeypatch.setattr(window.session.exams, "save", lambda exam, _: {}[exam.record.patient.name])
    user.press("Ctrl+S")
    user.wait(lambda: window.findChildren(FaultDialog))
    window.show_error(ValueError("Zoë"))
    user.settle()
    (dialog,) = window.findChildren(FaultDialog)
    assert window.session.drafts.load(current).text == "Half a thought"
    for text in (dialog.details.toPlainText(), diagnostics.path().read_text()):
        assert ("KeyError" in text, "rhms.gui.reading.draft_controller" in text, "Zoë" in text) == (
            True,
            True,
            False,
        )


def test_the_clinics_name_is_set_in_the_window_and_is_on_every_printed_page(user, station, tmp_path):
    (current,) = archive(station, exam())
    user.start()
    user.menu("policy")
    user.fill((dialog := user.dialog(PolicyDialog)).clinic, "Κλινική <Nord> & Süd")
    user.close_dialog(dialog)
    user.press("Ctrl+P")
    output.save(user.dialog(PrintDialog).pages, tmp_path / "window.pdf")
    assert main(["print", str(current.path), str(tmp_path / "command.pdf"), "--speed", "50"]) == 0
    pages = [*pdf.text_of(tmp_path / "window.pdf"), *pdf.text_of(tmp_path / "command.pdf")]
    assert ["Κλινική <Nord> & Süd" in page for page in pages] == [True] * 3


def test_back_after_confirming_opens_the_exam_that_was_confirmed(user, station):
    first, second = archive(station, exam(days=-1), exam())
    desk = user.start().desk
    for keys, expected in ((["N", "F8"], second), (["K"], first)):
        for key in keys:
            user.press(key)
        user.wait(lambda expected=expected: desk.exam.key == expected.key)
    user.wait(lambda: desk.exam.record.signed_report)
    assert (desk.exam.key, desk.exam.record.signed_report.is_confirmed) == (first.key, True)
