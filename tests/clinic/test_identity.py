"""Tests the table of who is one person, and that "previous" is an earlier exam of that person."""

import itertools
import time
from dataclasses import replace
from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhms.clinic.patients import identity
from rhms.clinic.patients.names import ComparableName
from rhms.i18n import date_time_text
from rhms.record import Patient, Sex, VitalKind
from rhms.record.placeholders import is_placeholder
from rhms.storage.entries import IdentityProblem
from rhms.storage.incoming import Placement
from rhms.storage.register import VitalLimit
from tests.support.clinic import add_staff
from tests.support.records import archive, record_of

RUTH = Patient(id="P-1", given_name="Ruth", family_name="Alder", birth_date=date(1950, 4, 3), sex=Sex.FEMALE)
TOM = replace(RUTH, given_name="Tom", family_name="Birch", sex=Sex.MALE)

IDS = {"equal": "p-1", "different": "P-2", "missing": None, "placeholder": "0000"}
NAMES = {"equal": "ALDER, R.", "different": "Tom Birch", "missing": None, "placeholder": "none none"}
BIRTH_DATES = {
    "equal": RUTH.birth_date,
    "different": date(1961, 1, 1),
    "missing": None,
    "placeholder": date(1900, 1, 1),
}
SEXES = {"equal": Sex.FEMALE, "different": Sex.MALE, "missing": None}
UNKNOWN = ("missing", "placeholder")


def send(station, *patients):
    """Archive one exam of each patient, one after another, and return the exams."""
    first_number = station.catalogue.count()
    records = [
        record_of({"II": [number]}, patient=each) for number, each in enumerate(patients, first_number)
    ]
    return [archive(station, record)[0] for record in records]


def outcome_of(station, known_exam, patient):
    placement = identity.identify(patient, "new exam", station.catalogue)
    if placement.patient_key == known_exam.patient_key:
        return "same"
    return placement.identity_problem or "new"


def outcome_in_manual(known_has_id, patient_id, name, birth_date, sex):
    """This is the table of docs/storage.md, row by row."""
    if patient_id == "equal" and known_has_id:
        return "conflict" if "different" in (name, birth_date, sex) else "same"
    if patient_id not in UNKNOWN:
        return "new"
    if name in UNKNOWN or birth_date in UNKNOWN:
        return "unidentified"
    if known_has_id or "different" in (name, birth_date):
        return "new"
    return "conflict" if sex == "different" else "same"


@pytest.mark.both_databases
@pytest.mark.parametrize("known_has_id", [True, False])
def test_every_combination_of_id_name_birth_date_and_sex(station, known_has_id):
    (known_exam,) = send(station, RUTH if known_has_id else replace(RUTH, id=None))
    actual = {}
    expected = {}
    for facts in itertools.product(IDS, NAMES, BIRTH_DATES, SEXES):
        patient_id, name, birth_date, sex = facts
        patient = Patient(
            id=IDS[patient_id], family_name=NAMES[name], birth_date=BIRTH_DATES[birth_date], sex=SEXES[sex]
        )
        actual[facts] = outcome_of(station, known_exam, patient)
        expected[facts] = outcome_in_manual(known_has_id, *facts)
    assert actual == expected


@pytest.mark.parametrize(
    ("first", "second", "can_be_one_person"),
    [
        ("Zoë Müller", "ZOE MULLER", True),
        ("Zoë Müller", "Zoe Mueller", True),
        ("Ruth Alder", "Alder, Ruth", True),
        ("Ruth Alder", "Alder^Ruth", True),
        ("Ruth Alder", "R Alder", True),
        ("Ruth A.", "R. Alder", True),
        ("Ruth Mary Alder", "Ruth Alder", True),
        ("Anne-Marie O’Neil", "ONeil Annemarie", True),
        ("Jan van Dam", "Vandam Jan", True),
        ("Ruth Alder", "Unknown Alder", True),
        ("王 小明", "王小明", True),
        ("Ruth Alder", "Rita Alder", False),
        ("Ruth Alder", "Ruth Birch", False),
        ("Ruth Alder", "T. Alder", False),
        ("Ann Alder", "Anna Alder", False),
        ("Ruth M. Alder", "Ruth J. Alder", False),
        ("Baby 1 Alder", "Baby 12 Alder", False),
        ("王 小", "王 小明", False),
        ("राम शर्मा", "सीता शर्मा", False),
    ],
)
def test_which_names_can_be_one_persons(first, second, can_be_one_person):
    assert ComparableName.of(first).fits(ComparableName.of(second)) is can_be_one_person
    assert ComparableName.of(second).fits(ComparableName.of(first)) is can_be_one_person


@given(st.text(), st.text())
def test_any_name_fits_itself_and_the_order_of_comparing_does_not_matter(first, second):
    first_name = ComparableName.of(first)
    second_name = ComparableName.of(second)
    assert first_name.fits(first_name)
    assert first_name.fits(second_name) == second_name.fits(first_name)


@pytest.mark.parametrize("text", ["", "?", "0000", "000-000", "99999", "none none", "N/A", "N.N.", "No Name"])
def test_a_placeholder_says_nothing(text):
    assert is_placeholder(text)


@pytest.mark.parametrize("text", ["100", "P-0", "99", "Nonna", "Ann", "Anna Null"])
def test_a_real_id_or_name_is_no_placeholder(text):
    assert not is_placeholder(text)


@pytest.mark.both_databases
def test_two_people_with_one_id_and_birth_date_stay_two_until_someone_merges_them(station):
    ruth, tom, ruth_again, tom_again = send(station, RUTH, TOM, RUTH, TOM)
    assert tom.patient_key != ruth.patient_key
    assert tom_again.identity_problem is IdentityProblem.CONFLICT
    assert [entry.exam_id for entry in station.exams.history(tom_again)] == [tom.key]
    assert [entry.exam_id for entry in station.exams.history(ruth_again)] == [ruth.key]

    add_staff(station)["tess"].patients.merge(tom, ruth.patient_key, "One person")
    (later,) = send(station, TOM)
    assert later.patient_key == ruth.patient_key


def test_a_file_that_fits_two_people_is_neithers(station):
    rita = replace(RUTH, given_name="Rita")
    *twins, either = send(station, RUTH, rita, replace(RUTH, given_name="R."))
    assert either.identity_problem is IdentityProblem.CONFLICT
    assert either.patient_key not in [twin.patient_key for twin in twins]
    assert [exam.patient_key for exam in send(station, RUTH, rita)] == [twin.patient_key for twin in twins]


def test_an_initial_does_not_join_two_people_through_itself(station):
    initial, ruth, rita = send(station, *(replace(RUTH, given_name=name) for name in ("R", "Ruth", "Rita")))
    assert ruth.patient_key == initial.patient_key
    assert rita.identity_problem is IdentityProblem.CONFLICT


def test_an_exam_that_is_moved_back_does_not_join_whoever_has_its_id_now(station):
    ann = add_staff(station)["ann"]
    ruth, other = send(station, RUTH, replace(RUTH, id="P-2"))
    moved = ann.patients.reassign(ruth, station.catalogue.get(other.key), "Wrong ID")
    (tom,) = send(station, TOM)
    ann.patients.undo_reassignment(moved, "It was right")
    station.upgrader.upgrade()
    assert station.catalogue.get(tom.key).patient_key != station.catalogue.get(ruth.key).patient_key


def send_as_one_patient(station, monkeypatch, *patients):
    """Archive exams under one patient key, as the first release did if their IDs and birth dates agreed."""
    with monkeypatch.context() as patch:
        patch.setattr(identity, "identify", lambda *_: Placement("joined"))
        return send(station, *patients)


@pytest.mark.both_databases
def test_exams_that_were_joined_by_a_placeholder_become_unidentified(station, monkeypatch):
    send_as_one_patient(station, monkeypatch, Patient(id="99999"), Patient(id="99999"))
    station.upgrader.upgrade()
    entries = list(station.catalogue.all())
    assert len({entry.patient_key for entry in entries}) == 2
    assert [entry.identity_problem for entry in entries] == ["unidentified", "unidentified"]


def test_the_wearable_of_a_patient_who_is_set_apart_keeps_its_limits(station, monkeypatch):
    ruth, _ = send_as_one_patient(station, monkeypatch, RUTH, TOM)
    pulse_limit = VitalLimit(VitalKind.PULSE, 50, 100)
    add_staff(station)["ann"].care.set_limits(ruth, [pulse_limit], "+999555010")
    station.upgrader.upgrade()
    sender = station.senders.identify("+999555010")
    assert sender.identity_problem is IdentityProblem.UNIDENTIFIED
    assert pulse_limit in station.care_plans.limits(sender.patient_key)


@pytest.fixture
def in_berlin(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("this system cannot change its time zone")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("month", "local_hour", "is_local_exam_earlier"), [(1, 9, True), (1, 10, False), (7, 10, True)]
)
def test_a_time_with_no_zone_is_the_stations_in_summer_and_winter(
    station, in_berlin, month, local_hour, is_local_exam_earlier
):
    in_utc = record_of(acquired=datetime(2024, month, 5, 9, tzinfo=UTC))
    local = record_of(acquired=datetime(2024, month, 5, local_hour, 30))
    exams = archive(station, local, in_utc)
    earlier, later = exams if is_local_exam_earlier else reversed(exams)
    assert station.exams.previous(later).exam_id == earlier.key
    assert station.exams.previous(earlier) is None
    assert [entry.exam_id for entry in station.catalogue.worklist()] == [earlier.key, later.key]


def test_a_time_in_another_zone_than_the_stations_says_so(in_berlin):
    assert date_time_text(datetime(2024, 1, 5, 9, tzinfo=UTC)) == "5 Jan 2024, 09:00 UTC"
    assert date_time_text(datetime.fromisoformat("2024-01-05T09:00-03:30")) == "5 Jan 2024, 09:00 UTC−3:30"
    assert date_time_text(datetime.fromisoformat("2024-07-05T09:00+02:00")) == "5 Jul 2024, 09:00"
