"""Tests exporting from the window, and reporting on exams that came in other formats."""

import threading
from dataclasses import replace

import pytest

import rhms
from rhms.clinic.exporting.export import FolderExporter
from rhms.gui.dialogs.export import ExportDialog
from rhms.gui.exam_text import entry_name
from rhms.record import Access, Patient
from rhms.storage.entries import ExamStatus
from tests.support.records import PATIENT, archive, exam, take_in, written

OTHER_PATIENT = replace(PATIENT, id="P-2", given_name="<b>Al")


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "out"
    folder.mkdir()
    return folder


def open_export_dialog(user, folder, scope, format_title):
    user.start()
    user.menu("export")
    dialog = user.dialog(ExportDialog)
    user.choose(dialog.scope_box, scope)
    user.choose(dialog.format_box, format_title)
    dialog.folder_field.setText(str(folder))
    return dialog


def click_and_close(user, dialog, button):
    """Click the button, wait for the export to end, and return the dialog's summary and its log."""
    user.click(button)
    user.wait(dialog.summary_label.text)
    summary = dialog.summary_label.text()
    log = dialog.log.toPlainText()
    user.close_dialog(dialog, "Close")
    return summary, log


@pytest.mark.parametrize(
    ("scope", "ids"),
    [
        ("This exam", ["P-1"]),
        ("All exams of Zoë Case", ["P-1"] * 2),
        ("The whole archive", ["P-1", "P-1", "P-2"]),
    ],
)
def test_one_exam_or_many_are_exported(user, station, folder, scope, ids):
    archive(station, exam(), exam(days=1), exam(OTHER_PATIENT, days=2))
    dialog = open_export_dialog(user, folder, scope, "EDF+")
    summary, log = click_and_close(user, dialog, dialog.start_button)
    assert sorted(rhms.read(path).patient.id for path in folder.iterdir()) == ids
    assert summary == f"Exported: {len(ids)}."
    assert log.count("It does not hold") == len(ids)


def test_a_locked_exam_is_named_and_the_rest_are_anonymized(user, station, folder):
    archive(station, exam(), exam(OTHER_PATIENT, days=1, details={"access": Access.LOCKED}))
    dialog = open_export_dialog(user, folder, "The whole archive", "HL7 aECG")
    dialog.anonymize_box.setChecked(True)
    summary, log = click_and_close(user, dialog, dialog.start_button)
    assert summary == "Exported: 1. NOT exported: 1."
    assert "<b>Al Case" in log
    assert "locked" in log
    assert [path.name for path in folder.iterdir()] == ["anonymous.xml"]
    assert rhms.read(folder / "anonymous.xml").patient.name is None


def test_nothing_is_exported_into_the_inbox(user, station):
    archive(station, exam())
    dialog = open_export_dialog(user, station.storage.inbox, "This exam", "DICOM")
    summary, _ = click_and_close(user, dialog, dialog.start_button)
    assert "outside" in summary
    assert list(station.storage.inbox.iterdir()) == []


def test_stop_gives_up_the_file_being_written(user, station, folder, monkeypatch):
    archive(station, exam(), exam(days=1))
    write_began = threading.Event()
    stop_clicked = threading.Event()
    real_write = FolderExporter.write

    def write_after_stop_is_clicked(*arguments, **keywords):
        write_began.set()
        stop_clicked.wait(30)
        return real_write(*arguments, **keywords)

    monkeypatch.setattr(FolderExporter, "write", write_after_stop_is_clicked)
    dialog = open_export_dialog(user, folder, "The whole archive", "WFDB")
    user.click(dialog.start_button)
    user.wait(write_began.is_set)
    dialog.stop_button.clicked.connect(stop_clicked.set)
    summary, _ = click_and_close(user, dialog, dialog.stop_button)
    assert summary == "Stopped. Exported: 0."
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("is_outside_archive", [False, True])
def test_a_dicom_exam_is_reported_like_any_other(user, station, tmp_path, is_outside_archive):
    source_folder = tmp_path if is_outside_archive else station.storage.inbox
    path = written(source_folder / "a.dcm", exam(), "dicom")
    take_in(station)
    window = user.start()
    if is_outside_archive:
        window.open_files([path])
        user.wait_until_idle()
    user.press("N", "Ctrl+S")
    user.wait_until_idle()
    (entry,) = station.catalogue.worklist()
    assert window.loader.exam.path == entry.path
    assert window.loader.exam.status == ExamStatus.PRELIMINARY
    user.wait(lambda: [index.row() for index in window.worklist.view.selectedIndexes()] == [0])
    user.press("F8")
    user.wait_until_idle()
    assert rhms.read(entry.path).signed_report.status == "confirmed"
    assert list(station.storage.drafts.iterdir()) == []


def test_an_exam_with_no_name_and_no_id_goes_by_its_file(user, station, folder):
    written(station.storage.inbox / "holter7.hea", exam(Patient()), "wfdb")
    take_in(station)
    assert [entry_name(entry) for entry in station.catalogue.worklist()] == ["File “holter7”"]
    dialog = open_export_dialog(user, folder, "This exam", "CSV")
    click_and_close(user, dialog, dialog.start_button)
    assert [path.name for path in folder.iterdir()] == ["holter7.csv"]
