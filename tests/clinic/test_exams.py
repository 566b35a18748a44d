"""Tests whose an exam is, which exam came before it, and saving into it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta, timezone

import pytest

import rhms
from rhms.clinic.demo import temporary_demo
from rhms.clinic.exporting import conversion
from rhms.clinic.reading import reporting
from rhms.clinic.reading.reporting import ReportError, sign
from rhms.formats import Amendment
from rhms.record import Access, Patient, WriteError
from tests.support.records import NOON, PATIENT, archive, exam, record_of, report, take_in, written

pytestmark = pytest.mark.both_databases

BORN = date(1950, 4, 3)
OTHER_BORN = date(1961, 1, 1)


def person(patient_id, name, born):
    return Patient(id=patient_id, family_name=name, birth_date=born)


@pytest.mark.parametrize(
    ("patients", "groups"),
    [
        ([("A", "Ann Ash", BORN), ("a", "Ann Oak", BORN)], "ab"),
        ([("A", "Ann Ash", BORN), ("A", "Ann Ash", OTHER_BORN), ("A", "Ann Ash", BORN)], "aba"),
        ([("A", "Ann Ash", BORN), ("B", "Ann Ash", BORN)], "ab"),
        ([("A", "Ann Ash", None), ("A", "ASH, Ann", BORN), ("A", None, None)], "aaa"),
        ([("A", "Ann Ash", None), ("A", "Bo Oak", None), ("A", "Bo Oak", None)], "abb"),
        ([("A", "Ann Ash", BORN), ("A", "Ann Ash", OTHER_BORN), ("A", "Ann Ash", None)], "abc"),
        ([("A", "Ann Ash", None), ("A", "Ann Ash", BORN), ("A", "Ann Ash", OTHER_BORN)], "aab"),
        ([(None, "Zoë Ash", BORN), (None, "ash, zoe", BORN), (None, "Zoë Ash", OTHER_BORN)], "aab"),
        ([("A", "Ann Ash", BORN), (None, "Ann Ash", BORN)], "ab"),
        ([(None, "Unknown", BORN), (None, "UNKNOWN", BORN)], "ab"),
        ([(None, "Ann Ash", None), (None, "Ann Ash", None), (None, None, BORN), (None, None, BORN)], "abcd"),
        (
            [("0000", None, None), ("0000", None, None), ("unknown", None, None), ("unknown", None, None)],
            "abcd",
        ),
    ],
)
def test_who_is_the_same_person(station, patients, groups):
    """`groups` has a letter for each exam. Exams with the same letter have to be one patient's."""
    letters_by_key = {}
    letters = ""
    for number, identity in enumerate(patients):
        (archived,) = archive(station, record_of({"II": [number]}, patient=person(*identity)))
        next_letter = "abcd"[len(letters_by_key)]
        letters += letters_by_key.setdefault(archived.patient_key, next_letter)
    assert letters == groups


def test_previous_is_the_latest_earlier_exam_of_the_same_person(station):
    def on_day(days, patient=PATIENT):
        return record_of(acquired=NOON + timedelta(days=days), patient=patient)

    stranger = on_day(4, replace(PATIENT, id="P-2"))
    undated = record_of(acquired=None)
    last, first, middle, _, timeless = archive(station, on_day(9), on_day(0), on_day(3), stranger, undated)
    assert station.exams.previous(last).exam_id == middle.key
    assert station.exams.previous(middle).exam_id == first.key
    assert station.exams.previous(first) is None
    assert station.exams.previous(timeless) is None


def test_previous_goes_by_the_instant_when_zones_differ(station):
    east = datetime(2024, 3, 5, 12, tzinfo=timezone(timedelta(hours=9)))
    west = datetime(2024, 3, 5, 8, tzinfo=UTC)
    earlier, later = archive(station, record_of(acquired=east), record_of(acquired=west))
    assert station.exams.previous(later).exam_id == earlier.key
    assert station.exams.previous(earlier) is None


def test_a_loose_file_finds_its_patients_previous_exam_and_stays_out_of_the_archive(station, tmp_path):
    (archived,) = archive(station, record_of())
    path = written(tmp_path / "a.xml", record_of(acquired=NOON + timedelta(days=1)), "ecgaware")
    loose = station.exams.open(path)
    assert station.exams.previous(loose).exam_id == archived.key
    assert station.exam_writer.save(loose, Amendment(report())).status == "confirmed"
    assert len(station.catalogue.worklist()) == 1


def test_a_save_keeps_the_bytes_as_received_and_updates_the_catalogue(station):
    (opened,) = archive(station, record_of())
    received = opened.path.read_bytes()
    for confirm, status in ((False, "preliminary"), (True, "confirmed")):
        station.exam_writer.save(opened, Amendment(sign(f"Now {status}", "Dr A", confirm=confirm)))
        (entry,) = station.catalogue.worklist()
        assert entry.status == status
        assert entry.diagnosis == f"Now {status}"
        assert entry.path == opened.path
    assert opened.archived.received_path.read_bytes() == received
    assert opened.path.read_bytes() != received


def test_sending_a_reported_exam_again_does_not_undo_its_report(station):
    (opened,) = archive(station, record_of())
    (station.storage.inbox / "again").write_bytes(opened.path.read_bytes())
    station.exam_writer.save(opened, Amendment(report()))
    (taken,) = take_in(station)
    assert taken.is_new is False
    assert taken.exam.status == "confirmed"


def test_opening_an_exam_mends_a_catalogue_that_missed_its_report(station):
    (opened,) = archive(station, record_of())
    opened.archived.preserve_received_file()
    reporting.save(opened.path, Amendment(report()), opened.record)
    station.exams.open(opened.path)
    assert station.catalogue.get(opened.key).status == "confirmed"


@pytest.mark.parametrize("access", [Access.READ_ONLY, Access.LOCKED])
def test_a_protected_record_is_not_changed_but_can_be_marked_as_read(station, access):
    (opened,) = archive(station, record_of(access=access))
    before = opened.path.read_bytes()
    with pytest.raises(WriteError, match=f"{access} by its sender"):
        station.exam_writer.save(opened, Amendment(report()))
    station.exam_writer.mark_read(opened, "Dr A")
    assert opened.path.read_bytes() == before
    assert station.exams.open(opened.path).status == "read"


def test_a_report_never_goes_into_the_exam_that_replaced_the_one_shown(station, tmp_path):
    path = written(tmp_path / "ecg.scp", record_of())
    shown = station.exams.open(path)
    written(path, record_of(patient=replace(PATIENT, id="P-2")))
    with pytest.raises(WriteError, match="another exam"):
        station.exam_writer.save(shown, Amendment(report()))
    assert rhms.read(path).reports == ()


def test_a_write_protected_file_is_not_replaced(station, tmp_path):
    path = written(tmp_path / "ecg.scp", record_of())
    path.chmod(0o444)
    with pytest.raises(WriteError, match="write-protected"):
        station.exam_writer.save(station.exams.open(path), Amendment(report()))


def test_a_save_that_does_not_read_back_leaves_the_file_as_it_was(station, tmp_path, monkeypatch):
    path = written(tmp_path / "ecg.scp", record_of())
    before = path.read_bytes()
    monkeypatch.setattr("rhms.formats.amend", lambda _path, _amendment, out: out.write(before))
    with pytest.raises(WriteError, match="did not read back"):
        station.exam_writer.save(station.exams.open(path), Amendment(report()))
    assert [file.read_bytes() for file in tmp_path.iterdir() if file.is_file()] == [before]


def test_saves_at_the_same_time_are_all_kept(station, tmp_path):
    shown = station.exams.open(written(tmp_path / "ecg.scp", record_of()))
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda text: station.exam_writer.save(shown, Amendment(report(text))), "abcdef"))
    assert sorted(saved.text for saved in rhms.read(shown.path).reports) == list("abcdef")


@pytest.mark.parametrize(
    ("text", "author"),
    [(" \n", "Dr A"), ("Normal", " "), ("x" * 100_001, "A"), ("\udc80", "A")],
    ids=range(4),
)
def test_a_report_needs_text_and_an_author(text, author):
    with pytest.raises(ReportError):
        sign(text, author, confirm=True)


def test_a_conversion_says_what_was_lost(tmp_path):
    losses = conversion.convert(exam(), "ecgaware", tmp_path / "a.xml").losses
    assert {"the plethysmogram", "23 of 25 vitals, in whole or in part"} <= set(losses)
    assert conversion.convert(exam(), "escp", tmp_path / "a.scp").losses == []


def test_a_locked_record_is_not_copied(tmp_path):
    with pytest.raises(WriteError, match="locked"):
        conversion.convert(record_of(access=Access.LOCKED), "ecgaware", tmp_path / "a.xml")


def test_the_demo_is_a_simulated_clinic_that_leaves_nothing_behind():
    with temporary_demo() as demo:
        station = demo.station
        entries = station.catalogue.worklist()
        exams = [station.exams.open(entry.path) for entry in entries]
        assert {entry.status for entry in entries} == {"unread", "confirmed"}
        for opened in exams:
            assert opened.record.patient.id.startswith("SIM-")
            assert opened.record.vitals
            assert not opened.record.warnings
        assert station.exams.previous(exams[0]) is not None
        assert not any(entry.alarm for entry in entries)
        demo.send_due(20)
        assert [taken.exam.record.alarm for taken in take_in(station)] == [True]
    assert not station.storage.root.exists()
