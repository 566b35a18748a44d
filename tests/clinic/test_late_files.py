"""Tests records whose files arrive at different times, and files that need a BED description."""

import itertools
import os
import shutil

import pytest

import rhms
from rhms.clinic.ingest import late_files
from rhms.clinic.ingest.file_handler import REJECT_AFTER_S
from rhms.clinic.ingest.outcomes import ExamTaken
from rhms.clinic.session import without_sign_in
from rhms.formats import Amendment
from rhms.record import Annotation, Patient
from rhms.storage.rejected import Rejection
from tests.support import samples, toy
from tests.support.inbox import ManualIntake, file_contents
from tests.support.records import record_of, report, written

pytestmark = pytest.mark.both_databases

ORDERS = list(itertools.permutations(("hea", "dat", "atr")))


@pytest.fixture
def sent(tmp_path):
    """Return a folder with the three files of one WFDB record."""
    folder = tmp_path / "sent"
    folder.mkdir()
    record = record_of({"II": [5, 10, 15, 20]}, annotations=(Annotation("V", 0.004),))
    written(folder / "rec.hea", record, "wfdb")
    return folder


def run_to_the_end(station):
    """Run a new intake for long enough to archive or reject every file, and return the outcomes."""
    inbox = ManualIntake(station)
    outcomes = []
    for _ in range(12):
        outcomes += inbox.poll_after(REJECT_AFTER_S / 2)
    assert inbox.intake.waiting_count == 0
    assert inbox.intake.problems == []
    return outcomes


def assert_whole(station, sent):
    (entry,) = station.catalogue.worklist()
    record = rhms.read(entry.path)
    assert list(record.samples_uv("II")) == [5, 10, 15, 20]
    assert len(record.annotations) == 1
    assert file_contents(station.storage.archive) == file_contents(sent)
    assert file_contents(station.storage.inbox) == []
    assert station.rejected.all() == []


@pytest.mark.parametrize("order", ORDERS)
def test_parts_a_few_seconds_apart_become_one_exam(station, sent, order):
    inbox = ManualIntake(station)
    outcomes = []
    for ending in order:
        shutil.copy(sent / f"rec.{ending}", station.storage.inbox)
        outcomes += inbox.poll_after(3)
    outcomes += inbox.poll_after(REJECT_AFTER_S)
    assert {type(outcome) for outcome in outcomes} == {ExamTaken}
    assert_whole(station, sent)


@pytest.mark.parametrize("order", ORDERS)
def test_parts_that_were_rejected_alone_are_brought_back(station, sent, order):
    for ending in order:
        shutil.copy(sent / f"rec.{ending}", station.storage.inbox)
        outcomes = run_to_the_end(station)
    assert {type(outcome) for outcome in outcomes} == {ExamTaken}
    assert_whole(station, sent)


@pytest.mark.parametrize("order", ORDERS)
def test_parts_come_together_in_a_watched_folder(station, sent, tmp_path, order):
    share = tmp_path / "share"
    share.mkdir()
    station.storage.watch(share)
    for ending in order:
        shutil.copy(sent / f"rec.{ending}", share)
        run_to_the_end(station)
    assert_whole(station, sent)
    assert file_contents(share) == file_contents(sent)


@pytest.mark.parametrize("order", [("dat", "hea"), ("hea", "dat")])
def test_a_part_from_long_ago_is_not_joined(station, sent, monkeypatch, order):
    monkeypatch.setattr(late_files, "MAX_DELAY_S", -1)
    for ending in order:
        shutil.copy(sent / f"rec.{ending}", station.storage.inbox)
        run_to_the_end(station)
    assert station.catalogue.worklist() == []
    assert len(station.rejected.all()) == 2


def test_annotations_from_long_after_are_rejected_and_kept(station, sent, monkeypatch):
    monkeypatch.setattr(late_files, "MAX_DELAY_S", -1)
    for endings in (("hea", "dat"), ("atr",)):
        for ending in endings:
            shutil.copy(sent / f"rec.{ending}", station.storage.inbox)
        run_to_the_end(station)
    assert rhms.read(station.catalogue.worklist()[0].path).annotations == ()
    assert file_contents(station.storage.rejected) == [(sent / "rec.atr").read_bytes()]


def test_a_description_is_picked_up_while_running(station):
    inbox = ManualIntake(station)
    (station.storage.inbox / "a.TOY").write_bytes(toy.DATA)
    assert inbox.poll_after(2) == []
    (station.storage.bed_descriptions / "toy.xml").write_text(toy.DESCRIPTION)
    (taken,) = inbox.poll_after(REJECT_AFTER_S)
    assert taken.exam.record.patient.id == "T-77"
    assert list(taken.exam.record.samples_uv("II")) == toy.SAMPLES_UV


def test_an_exam_keeps_the_description_that_it_was_read_with(station):
    (station.storage.bed_descriptions / "toy.xml").write_text(toy.DESCRIPTION)
    (station.storage.inbox / "a.toy").write_bytes(toy.DATA)
    (taken,) = run_to_the_end(station)
    (station.storage.bed_descriptions / "toy.xml").write_text(toy.DESCRIPTION.replace('"5"', '"50"'))
    assert list(station.exams.open(taken.exam.path).record.samples_uv("II")) == toy.SAMPLES_UV
    assert list(rhms.read(station.catalogue.worklist()[0].path).samples_uv("II")) == toy.SAMPLES_UV
    assert taken.exam.archived.received_path.read_bytes() == toy.DATA


def test_a_faulty_description_is_named_with_its_line_until_it_is_mended(station):
    inbox = ManualIntake(station)
    document = station.storage.bed_descriptions / "toy.xml"
    document.write_text(toy.DESCRIPTION.replace("<string", "<strong"))
    (station.storage.inbox / "a.toy").write_bytes(toy.DATA)
    assert [type(outcome) for outcome in inbox.poll_after(REJECT_AFTER_S)] == [Rejection]
    (problem,) = inbox.intake.problems
    assert "toy.xml is not used: line 7" in problem
    document.write_text(toy.DESCRIPTION)
    os.utime(document, (1, 1))
    without_sign_in(station).worklist.retry_rejected(station.rejected.all())
    assert [type(outcome) for outcome in inbox.poll_after(REJECT_AFTER_S)] == [ExamTaken]
    assert inbox.intake.problems == []


def test_samples_stay_for_a_second_header_that_states_no_length(station, sent):
    shutil.copytree(sent, station.storage.inbox, dirs_exist_ok=True)
    (station.storage.inbox / "open.hea").write_text("open 1 500\nrec.dat 16 1000\n")
    inbox = ManualIntake(station)
    outcomes = inbox.poll_after(1) + inbox.poll_after(REJECT_AFTER_S)
    assert [outcome.source.name for outcome in outcomes] == ["rec.hea", "open.hea"]
    assert file_contents(station.storage.inbox) == []
    assert station.rejected.all() == []


def send(station, *parts):
    """Send files such as `A.hea`, each in a run of its own. A and B are patients whose files share names.

    Every sample is the code of the patient's letter, and only A has an annotation.
    """
    for part in parts:
        patient_id, ending = part.split(".")
        folder = station.storage.root.parent / patient_id
        folder.mkdir(exist_ok=True)
        marks = (Annotation("V", 0.002),) if patient_id == "A" else ()
        record = record_of({"II": [ord(patient_id)] * 4}, patient=Patient(id=patient_id), annotations=marks)
        written(folder / "rec.hea", record, "wfdb")
        shutil.copy(folder / f"rec.{ending}", station.storage.inbox)
        run_to_the_end(station)


def archive_summary(station):
    """Return, for each exam, whom its header names, whose samples it has, and its number of annotations."""
    summary = []
    for entry in station.catalogue.worklist():
        record = station.exams.open(entry.path).record
        owner_of_samples = chr(int(record.samples_uv("II")[0]))
        summary.append((record.patient.id, owner_of_samples, len(record.annotations)))
    return sorted(summary)


@pytest.mark.parametrize(
    "parts", ["A.dat B.hea B.dat", "A.hea B.dat B.hea", "A.hea B.hea A.dat B.dat", "B.dat A.hea B.hea"]
)
def test_a_header_is_never_joined_to_another_patients_samples(station, parts):
    send(station, *parts.split())
    assert archive_summary(station) == [("B", "B", 0)]


def test_retrying_two_records_of_one_name_mixes_nothing(station, monkeypatch):
    monkeypatch.setattr(late_files, "MAX_DELAY_S", -1)
    send(station, "A.hea", "A.dat", "B.hea", "B.dat")
    rejections = sorted(station.rejected.all(), key=lambda rejection: rejection.path.name)
    without_sign_in(station).worklist.retry_rejected(rejections)
    run_to_the_end(station)
    assert archive_summary(station) == [("A", "A", 0), ("B", "B", 0)]


def test_annotations_sent_twice_do_not_go_to_the_next_patient(station):
    send(station, "A.hea", "A.dat", "A.atr", "A.atr", "B.dat", "B.hea")
    assert archive_summary(station) == [("A", "A", 1), ("B", "B", 0)]


def test_parts_matched_by_name_alone_are_named_in_the_exam_and_in_its_copy(station):
    send(station, "A.dat", "A.hea", "A.atr")
    opened = station.exams.open(station.catalogue.worklist()[0].path)
    saved = station.exam_writer.save(opened, Amendment(report()))
    for record in (saved.record, rhms.read(saved.path)):
        assert [warning.split()[0] for warning in record.warnings] == ["rec.dat", "rec.atr"]


def test_late_annotations_that_name_another_patient_are_rejected(station):
    (station.storage.inbox / "a.ecg").write_bytes(samples.ishne())
    run_to_the_end(station)
    own_beats = samples.ishne_beats()
    other_patients_beats = own_beats.replace(b"P-1", b"P-2")
    for beats, rejection_count in ((other_patients_beats, 1), (own_beats, 0)):
        (station.storage.inbox / "a.ann").write_bytes(beats)
        assert [type(outcome) for outcome in run_to_the_end(station)].count(Rejection) == rejection_count
    assert rhms.read(station.catalogue.worklist()[0].path).annotations


def test_a_file_sent_again_with_a_corrected_description_is_a_new_exam_beside_the_old(station):
    for scale in ('"5"', '"50.0"'):
        (station.storage.bed_descriptions / "toy.xml").write_text(toy.DESCRIPTION.replace('"5"', scale))
        (station.storage.inbox / "a.toy").write_bytes(toy.DATA)
        run_to_the_end(station)
    first_samples_uv = [rhms.read(entry.path).samples_uv("II")[0] for entry in station.catalogue.worklist()]
    assert sorted(first_samples_uv) == [5, 50]


def test_other_samples_of_the_same_name_do_not_enter_an_archived_exam(station, sent):
    shutil.copytree(sent, station.storage.inbox, dirs_exist_ok=True)
    run_to_the_end(station)
    (station.storage.inbox / "REC.DAT").write_bytes(bytes(range(200, 208)))
    assert [type(outcome) for outcome in run_to_the_end(station)] == [Rejection]
    assert file_contents(station.storage.archive) == file_contents(sent)


def test_a_late_part_is_named_when_one_process_brings_it_back_and_another_takes_it(station, sent):
    shutil.copy(sent / "rec.dat", station.storage.inbox)
    run_to_the_end(station)
    shutil.copy(sent / "rec.hea", station.storage.inbox)
    assert ManualIntake(station).poll_after(REJECT_AFTER_S) == []
    assert (station.storage.inbox / "rec.dat").exists()
    (taken,) = run_to_the_end(station)
    assert [warning.split()[0] for warning in taken.exam.record.warnings] == ["rec.dat"]
