"""Tests records whose files arrive at different times, and files that need a BED description."""

import itertools
import os
import shutil

import pytest

import rhms
from rhms.clinic.ingest.file_handler import REJECT_AFTER_S
from rhms.clinic.ingest.outcomes import ExamTaken
from rhms.clinic.session import without_sign_in
from rhms.record import Annotation, Patient
from rhms.storage.rejected import Rejection
from tests.support import samples, toy
from tests.support.inbox import ManualIntake, file_contents, run_to_the_end
from tests.support.records import record_of, written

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


def join_the_only_match(station):
    worklist = without_sign_in(station).worklist
    (match,) = worklist.rejected_matches()
    return worklist.join_rejected(match)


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
def test_late_samples_are_joined_by_their_checksum_and_late_annotations_by_a_person(station, sent, order):
    for ending in order:
        shutil.copy(sent / f"rec.{ending}", station.storage.inbox)
        run_to_the_end(station)
    (entry,) = station.catalogue.worklist()
    assert station.exams.open(entry.path).record.warnings == ()
    assert rhms.read(entry.path).annotations == ()
    (rejection,) = station.rejected.all()
    assert f"may belong with “rec.hea” of exam {entry.exam_id}" in rejection.reason
    (warning,) = join_the_only_match(station).record.warnings
    assert warning.startswith("rec.atr did not come with")
    assert_whole(station, sent)


@pytest.mark.parametrize("order", ORDERS)
def test_parts_come_together_in_a_watched_folder(station, sent, tmp_path, order):
    share = tmp_path / "share"
    share.mkdir()
    station.storage.watch(share)
    for ending in order:
        shutil.copy(sent / f"rec.{ending}", share)
        run_to_the_end(station)
    join_the_only_match(station)
    assert run_to_the_end(station) == []
    assert_whole(station, sent)
    assert file_contents(share) == file_contents(sent)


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


@pytest.mark.parametrize("parts", ["A.dat B.hea B.dat", "A.hea B.dat B.hea", "B.dat A.hea B.hea"])
def test_a_header_is_never_joined_to_another_patients_samples(station, parts):
    send(station, *parts.split())
    assert archive_summary(station) == [("B", "B", 0)]


@pytest.mark.parametrize("parts", ["A.hea B.hea A.dat B.dat", "A.dat B.dat A.hea B.hea"])
def test_each_of_two_headers_of_one_name_gets_its_own_samples(station, parts):
    send(station, *parts.split())
    assert archive_summary(station) == [("A", "A", 0), ("B", "B", 0)]


def test_annotations_are_still_offered_to_their_exam_after_the_next_patients_has_come(station):
    send(station, "A.hea", "A.dat", "A.atr", "B.dat", "B.hea")
    matches = without_sign_in(station).worklist.rejected_matches()
    assert [match.patient_id for match in matches] == ["A", "B"]


def test_annotations_sent_twice_do_not_go_to_the_next_patient(station):
    send(station, "A.hea", "A.dat", "A.atr")
    join_the_only_match(station)
    send(station, "A.atr", "B.dat", "B.hea")
    assert station.rejected.all() == []
    assert archive_summary(station) == [("A", "A", 1), ("B", "B", 0)]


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
