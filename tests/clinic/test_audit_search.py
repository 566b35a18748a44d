"""Tests the filters of the audit log, and whom each of its entries is said to be about."""

import time
from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from rhms.clinic.services.audit import AuditFilter, EntryPatients, TooManyPatientsError
from rhms.clinic.users.access import DeniedError
from rhms.record import Patient, Restriction
from rhms.storage.audit import AuditAction
from tests.support.clinic import CARDIOLOGY, ManualClock, add_staff
from tests.support.moves import log_move, move, move_as_released
from tests.support.records import archive, exam

pytestmark = pytest.mark.both_databases

ALDER = Patient(id="P-1", given_name="Ruth", family_name="Alder", birth_date=date(1950, 4, 3))
BIRCH = Patient(id="P-10", given_name="Søren", family_name="Birch", birth_date=date(1960, 5, 4))
CEDAR = Patient(id="P-3", given_name="Ines", family_name="Cedar", birth_date=date(1970, 6, 5))
FOR_CARDIOLOGISTS = {"restriction": Restriction(True, (CARDIOLOGY,))}


@pytest.fixture
def staff(station):
    return add_staff(station)


@pytest.fixture
def find(staff):
    """Return a function that gives the administrator's rows for a filter, oldest first."""
    return lambda **wanted: staff["admin"].audit.page(AuditFilter(**wanted), 100).rows[::-1]


def log_view(station, viewed_exam, note):
    station.audit.for_actor("ann").log(AuditAction.VIEW, viewed_exam.key, note=note)


def notes(rows):
    return [row.entry.parsed_details["note"] for row in rows if "note" in row.entry.parsed_details]


def owner_names(rows):
    return [row.patients.owner.name for row in rows]


def test_only_an_administrator_reads_the_log(staff):
    with pytest.raises(DeniedError):
        staff["ann"].audit.page(AuditFilter(), 10)
    with pytest.raises(DeniedError):
        staff["ann"].audit.actors()


@pytest.mark.parametrize("move_exam", [move, move_as_released])
def test_an_entry_keeps_the_patient_whose_exam_it_was(station, staff, find, move_exam):
    moved, birchs, cedars = archive(station, exam(ALDER), exam(BIRCH), exam(CEDAR))
    log_view(station, moved, "first")
    for target, note in ((birchs, "second"), (cedars, "third"), (None, "back"), (cedars, "last")):
        moved = move_exam(station, staff["ann"], moved, target)
        log_view(station, moved, note)

    views = find(action="view")
    assert owner_names(views) == ["Ruth Alder", "Søren Birch", "Ines Cedar", "Ruth Alder", "Ines Cedar"]
    assert notes(find(patient_words="alder")) == ["first", "back"]
    assert notes(find(patient_words="P-1")) == ["first", "back"]
    assert notes(find(patient_words="birch soren")) == ["second"]
    assert notes(find(patient_key=cedars.patient_key)) == ["third", "last"]


def test_a_move_is_found_under_both_its_patients(station, staff, find):
    moved, birchs = archive(station, exam(ALDER), exam(BIRCH))
    move(station, staff["ann"], moved, birchs)
    (row,) = find(patient_words="Alder", action="filing")
    assert row.patients.moved_from.id == "P-1"
    assert row.patients.owner.id == "P-10"
    assert find(patient_words="Birch", action="filing") == [row]


def test_a_move_that_names_its_patients_needs_no_exam_of_theirs(station, find):
    (moved,) = archive(station, exam(ALDER))
    log_move(station, moved, ALDER, CEDAR)
    log_view(station, moved, "while it was Cedar's")
    log_move(station, moved, CEDAR, ALDER)
    assert owner_names(find(patient_words="cedar", action="view")) == ["Ines Cedar"]


def test_a_damaged_file_leaves_its_first_patient_unknown(station, staff, find):
    moved, birchs = archive(station, exam(ALDER), exam(BIRCH))
    move_as_released(station, staff["ann"], moved, birchs)
    moved.path.write_bytes(b"damaged")
    assert owner_names(find(exam_id=moved.key)) == [None, "Søren Birch"]


def test_merged_patients_are_found_together_under_their_own_names(station, staff, find):
    alders, birchs = archive(station, exam(ALDER), exam(BIRCH))
    staff["ann"].patients.merge(alders, birchs.patient_key, "One person")
    assert sorted(owner_names(find(patient_words="birch", action="received"))) == [
        "Ruth Alder",
        "Søren Birch",
    ]
    (merge,) = find(action="filing")
    assert merge.patients.merged_into.name == "Søren Birch"


def test_a_restricted_exam_names_nobody_and_is_not_found_by_patient(station, find):
    (restricted,) = archive(station, exam(ALDER, details=FOR_CARDIOLOGISTS))
    log_move(station, restricted, CEDAR, ALDER, reason="It is Ruth's")
    (row,) = find(action="filing")
    assert row.patients == EntryPatients(is_restricted=True)
    assert row.entry.parsed_details.keys() == {"reassigned_to", "is_moved"}
    for words in ("Alder", "Cedar", "P-1"):
        assert find(patient_words=words) == []
    assert find(patient_key=restricted.patient_key) == []


@pytest.mark.parametrize("words", ["%", "P_1", "' or 1=1 --", "march 2024", "\0", "\u0301", "x " * 5000])
def test_words_match_only_names_and_ids(station, find, words):
    archive(station, exam(ALDER))
    assert find(patient_words=words) == []


def test_too_many_patients_are_refused_but_a_whole_id_is_not(station, find, monkeypatch):
    monkeypatch.setattr("rhms.clinic.services.audit.MAX_MATCHING_PATIENTS", 1)
    archive(station, exam(ALDER), exam(BIRCH))
    with pytest.raises(TooManyPatientsError):
        find(patient_words="P-")
    assert owner_names(find(patient_words="p-1")) == ["Ruth Alder"]


def test_actors_who_are_not_users_are_listed_and_found(station, staff, find):
    station.audit.log(AuditAction.REBUILD)
    not_signed_in, *others = sorted(staff["admin"].audit.actors())
    assert others == ["RHMS", "admin"]
    assert [row.entry.action for row in find(actor=not_signed_in)] == ["user"]
    assert [row.entry.action for row in find(actor="RHMS")] == ["rebuild"]


@pytest.fixture
def berlin_time():
    if not hasattr(time, "tzset"):
        pytest.skip("The time zone cannot be set on this system")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.usefixtures("berlin_time")
def test_a_day_runs_from_local_midnight_to_midnight_even_when_the_clocks_change(station, find, monkeypatch):
    clock = ManualClock(station, monkeypatch)
    midnight = datetime(2024, 3, 30, 23, tzinfo=UTC).timestamp()
    day_s = 23 * 3600
    for note, offset_s in (("before", -0.5), ("first", 0), ("last", day_s - 0.5), ("after", day_s)):
        clock.now = midnight + offset_s
        station.audit.log(AuditAction.VIEW, note=note)
    assert notes(find(first_day=date(2024, 3, 31), last_day=date(2024, 3, 31))) == ["first", "last"]


def test_pages_under_a_filter_hold_each_entry_once(station, staff, monkeypatch):
    monkeypatch.setattr("rhms.storage.audit_search._SPANS_PER_STATEMENT", 1)
    exams = archive(station, exam(ALDER), exam(ALDER, days=1), exam(replace(BIRCH, id="B")))
    for number in range(9):
        log_view(station, exams[number % 3], number)
    wanted = AuditFilter(patient_words="alder", actor="ann")
    first = staff["admin"].audit.page(wanted, 3)
    second = staff["admin"].audit.page(wanted, 3, first.rows[-1].entry.number)
    assert notes(first.rows) == [7, 6, 4]
    assert first.has_older
    assert notes(second.rows) == [3, 1, 0]
    assert not second.has_older
