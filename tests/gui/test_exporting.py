"""Exports, and reports on exams in other formats."""

import threading
from dataclasses import replace

import pytest

import rhms
from rhms.clinic.exporting.export import Export
from rhms.gui.dialogs.export import ExportDialog
from rhms.gui.worklist.words import entry_name
from rhms.record import Access, Patient
from rhms.storage.entries import ExamStatus
from tests.support.records import PATIENT, archive, exam, take_in, written

OTHER = replace(PATIENT, id="P-2", given_name="<b>Al")


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "out").mkdir()
    return folder


def prepared(user, folder, scope, title):
    user.start()
    user.menu("export")
    dialog = user.dialog(ExportDialog)
    user.choose(dialog.scope, scope)
    user.choose(dialog.format, title)
    dialog.folder.setText(str(folder))
    return dialog


def finish(user, dialog, button):
    user.click(button)
    user.wait(dialog.outcome.text)
    outcome, log = dialog.outcome.text(), dialog.log.toPlainText()
    user.close_dialog(dialog, "Close")
    return outcome, log


@pytest.mark.parametrize(
    ("scope", "ids"),
    [
        ("This exam", ["P-1"]),
        ("All exams of Zoë Case", ["P-1"] * 2),
        ("The whole archive", ["P-1", "P-1", "P-2"]),
    ],
)
def test_one_exam_or_many_are_exported(user, station, folder, scope, ids):
    archive(station, exam(), exam(days=1), exam(OTHER, days=2))
    dialog = prepared(user, folder, scope, "EDF+")
    outcome, log = finish(user, dialog, dialog.start_button)
    assert sorted(rhms.read(path).patient.id for path in folder.iterdir()) == ids
    assert (outcome, log.count("It does not hold")) == (f"Exported: {len(ids)}.", len(ids))


def test_a_locked_exam_is_named_and_the_rest_are_anonymized(user, station, folder):
    archive(station, exam(), exam(OTHER, days=1, details={"access": Access.LOCKED}))
    dialog = prepared(user, folder, "The whole archive", "HL7 aECG")
    dialog.anonymize.setChecked(True)
    outcome, log = finish(user, dialog, dialog.start_button)
    assert (outcome, "<b>Al Case" in log, "locked" in log) == ("Exported: 1. NOT exported: 1.", True, True)
    assert [(path.name, rhms.read(path).patient.name) for path in folder.iterdir()] == [
        ("anonymous.xml", None)
    ]


def test_nothing_is_exported_into_the_inbox(user, station):
    archive(station, exam())
    dialog = prepared(user, station.home.inbox, "This exam", "DICOM")
    assert "outside" in finish(user, dialog, dialog.start_button)[0]
    assert list(station.home.inbox.iterdir()) == []


def test_stop_gives_up_the_file_in_hand(user, station, folder, monkeypatch):
    archive(station, exam(), exam(days=1))
    began, stopped, write = threading.Event(), threading.Event(), Export.write

    def held_up(*arguments, **keywords):
        began.set()
        stopped.wait(30)
        return write(*arguments, **keywords)

    monkeypatch.setattr(Export, "write", held_up)
    dialog = prepared(user, folder, "The whole archive", "WFDB")
    user.click(dialog.start_button)
    user.wait(began.is_set)
    dialog.stop_button.clicked.connect(stopped.set)
    assert finish(user, dialog, dialog.stop_button)[0] == "Stopped. Exported: 0."
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("is_loose", [False, True])
def test_a_dicom_exam_is_reported_like_any_other(user, station, tmp_path, is_loose):
    path = written((tmp_path if is_loose else station.home.inbox) / "a.dcm", exam(), "dicom")
    take_in(station)
    window = user.start()
    if is_loose:
        window.open_files([path])
        user.settle()
    user.press("N", "Ctrl+S")
    user.settle()
    (entry,) = station.catalogue.worklist()
    assert (window.desk.exam.path, window.desk.exam.status) == (entry.path, ExamStatus.PRELIMINARY)
    user.wait(lambda: [index.row() for index in window.worklist.view.selectedIndexes()] == [0])
    user.press("F8")
    user.settle()
    assert rhms.read(entry.path).signed_report.status == "confirmed"
    assert list(station.home.drafts.iterdir()) == []


def test_an_exam_with_no_name_and_no_id_goes_by_its_file(user, station, folder):
    written(station.home.inbox / "holter7.hea", exam(Patient()), "wfdb")
    take_in(station)
    assert [entry_name(entry) for entry in station.catalogue.worklist()] == ["File “holter7”"]
    dialog = prepared(user, folder, "This exam", "CSV")
    finish(user, dialog, dialog.start_button)
    assert [path.name for path in folder.iterdir()] == ["holter7.csv"]
