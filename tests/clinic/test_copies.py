"""Tests reports and annotations on exams whose own format cannot hold them."""

import hashlib

import numpy as np
import pytest

import rhms
from rhms import formats
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Annotation, AnnotationChanges, Patient, WriteError
from rhms.storage.db import connect
from rhms.storage.entries import ExamStatus
from tests.support.records import exam, record_of, report, take_in, written
from tests.support.shared import FORMATS, manifest, needs_shared

pytestmark = pytest.mark.both_databases

MARK = Annotation("Noise", 1.0, 2.0, "II", "Tech")


@pytest.mark.parametrize("key", ["aecg", "dicom", "edf", "wfdb"])
def test_the_report_goes_into_a_linked_copy_and_the_original_is_untouched(station, key):
    written(station.storage.inbox / f"a{formats.WRITABLE_FORMATS[key].suffix}", exam(), key)
    (taken,) = take_in(station)
    original = taken.exam.path
    received = {path: path.read_bytes() for path in original.parent.iterdir()}
    marked = station.exam_writer.save(taken.exam, Amendment(None, AnnotationChanges(added=(MARK,))))
    saved = station.exam_writer.save(marked, Amendment(report()))

    assert {path: path.read_bytes() for path in original.parent.iterdir()} == received
    (entry,) = station.catalogue.worklist()
    assert entry.path == saved.path
    assert entry.status == ExamStatus.CONFIRMED
    assert entry.exam_id == taken.exam.key
    copy = rhms.read(entry.path)
    assert copy.format == "e-scp-ecg+"
    assert copy.signed_report.text == "Sinus rhythm"
    assert MARK in copy.annotations
    assert copy.copy_of == f"{original.name} sha256:{hashlib.sha256(received[original]).hexdigest()}"
    assert copy.samples_uv("V2") == pytest.approx(taken.exam.record.samples_uv("V2"), abs=0.5)
    assert station.exams.open(original).record.signed_report.text == "Sinus rhythm"


def test_the_report_survives_a_lost_catalogue_and_a_repeat_of_the_file(station):
    data = written(station.storage.inbox / "a.dcm", exam(), "dicom").read_bytes()
    station.exam_writer.save(take_in(station)[0].exam, Amendment(report()))
    connect.clear_catalogue(station.storage)
    restarted = Station(station.storage.root)
    (restarted.storage.inbox / "b.dcm").write_bytes(data)
    take_in(restarted)
    assert [entry.status for entry in restarted.catalogue.worklist()] == [ExamStatus.CONFIRMED]


def test_two_readers_who_both_opened_the_original_keep_both_reports(station):
    written(station.storage.inbox / "a.dcm", exam(), "dicom")
    shown = take_in(station)[0].exam
    station.exam_writer.save(shown, Amendment(report("First")))
    with pytest.raises(WriteError, match="Dr A has saved a report"):
        station.exam_writer.save(shown, Amendment(report("Second", "Dr B")))
    saved = station.exam_writer.save(station.exams.open(shown.path), Amendment(report("Second", "Dr B")))
    assert [kept.text for kept in saved.record.reports if kept.is_signed] == ["First", "Second"]


def test_a_damaged_original_keeps_its_warning(station):
    written(station.storage.inbox / "a.hea", exam(), "wfdb")
    with (station.storage.inbox / "a.dat").open("r+b") as file:
        file.seek(100)
        file.write(b"\x55\x15")
    saved = station.exam_writer.save(take_in(station)[0].exam, Amendment(report()))
    assert "checksum" in station.exams.open(saved.path).record.warnings[0]


def test_a_loose_file_is_archived_by_its_first_save_and_then_opens_with_the_report(station, tmp_path):
    path = written(tmp_path / "a.dcm", exam(), "dicom")
    data = path.read_bytes()
    saved = station.exam_writer.save(station.exams.open(path), Amendment(report()))
    assert path.read_bytes() == data
    assert saved.archived.received_path.read_bytes() == data
    assert station.exams.open(path).key == saved.key
    assert station.exams.open(path).status == ExamStatus.CONFIRMED


def test_a_loose_file_that_became_another_patients_takes_no_report(station, tmp_path):
    shown = station.exams.open(written(tmp_path / "a.dcm", record_of(), "dicom"))
    written(tmp_path / "a.dcm", record_of(patient=Patient(id="other")), "dicom")
    with pytest.raises(WriteError, match="another exam"):
        station.exam_writer.save(shown, Amendment(report()))
    assert station.catalogue.worklist() == []


def real_files_that_need_a_copy():
    records = [entry for entry in manifest() if entry.get("required") and entry["role"] == "record"]
    return [entry["path"] for entry in records if entry["format"] != "scp"]


@needs_shared
@pytest.mark.parametrize("name", real_files_that_need_a_copy())
def test_a_real_file_takes_a_report_and_loses_one_annotation_only(station, name):
    shown = station.exams.open(FORMATS / name)
    before = shown.record
    saved = station.exam_writer.save(
        shown, Amendment(report(), AnnotationChanges(removed=before.annotations[-1:]))
    )
    assert saved.record.signed_report.text == "Sinus rhythm"
    assert len(saved.record.annotations) == len(before.annotations[:-1])
    earlier_reports = saved.record.reports[:-1]
    assert [kept.text for kept in earlier_reports] == [original.text for original in before.reports]
    copy = rhms.read(saved.path)
    lead = before.lead_names[0]
    assert copy.patient.id == before.patient.id
    assert copy.sampling_rate_hz == before.sampling_rate_hz
    np.testing.assert_allclose(copy.samples_uv(lead), before.samples_uv(lead), atol=1)
