"""Durable files, the catalogue, the storage folder and migrations."""

import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhms.clinic.station import Station
from rhms.record import Alarm, Patient
from rhms.storage import durable
from rhms.storage.db.database import DatabaseError
from rhms.storage.db.migrations import CATALOGUE, Migration
from rhms.storage.durable import StorageError
from tests.support.records import NOON, archive, archive_and_sign, exam, record_of, report


def record_for(name, day=5, **details):
    return record_of(
        patient=Patient(id=f"ID-{name[:2]}7", family_name=name), acquired=NOON.replace(day=day), **details
    )


def listed_names(station, search=""):
    return [entry.patient_name for entry in station.catalogue.worklist(search)]


def test_a_failed_write_leaves_the_old_file_and_no_temporary_file(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"old")

    def write_and_fail():
        with durable.atomic_write(path) as out:
            out.write(b"new")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        write_and_fail()
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("file", b"old")]


@given(st.text() | st.sampled_from(["CON.scp", "..", "a:b?.scp", "x" * 400 + ".scp", "é" * 200]))
def test_any_name_becomes_one_that_every_system_accepts(tmp_path, name):
    safe = durable.portable_name(name)
    assert not set(safe) & set('<>:"/\\|?*\0')
    assert safe.split(".")[0].upper() not in ("", "CON", "NUL")
    assert not safe.endswith((".", " "))
    (tmp_path / safe).write_bytes(b"")


@pytest.mark.both_databases
def test_the_worklist_has_alarms_then_the_oldest_unread_then_the_newest_read(station):
    alarms = (Alarm("button"),)
    reports = (report(),)
    archive_and_sign(
        station,
        record_for("new", 9),
        record_for("old", 2),
        record_for("late alarm", 20, alarms=alarms),
        record_for("early alarm", 19, alarms=alarms),
        record_for("read alarm", 1, alarms=alarms, reports=reports),
        record_for("read", 25, reports=reports),
    )
    assert listed_names(station) == ["early alarm", "late alarm", "old", "new", "read", "read alarm"]
    assert station.catalogue.open_counts() == (2, 4)


@pytest.mark.parametrize(
    ("search", "expected_names"),
    [
        ("CONCEICAO", ["Conceição"]),
        ("βητα", ["Βήτα"]),
        ("soren strasse", ["Søren Straße"]),
        ("id-co7", ["Conceição"]),
        ("2024-03-06", ["Βήτα"]),
        ("07.03.2024", ["Søren Straße"]),
        ("fibrillation AURICULAIRE", ["Søren Straße"]),
        ("%", []),
        ("_", []),
        ("ß 7", ["Søren Straße"]),
        ('"a\\ !\0\udc80', []),
        ("'; drop table exams; --", []),
    ],
)
@pytest.mark.both_databases
def test_search_ignores_case_and_accents_and_is_only_text(station, search, expected_names):
    archive(
        station,
        record_for("Conceição"),
        record_for("Βήτα", 6),
        record_for("Søren Straße", 7, reports=(report("Fibrillation auriculaire"),)),
    )
    assert listed_names(station, search) == expected_names


@pytest.mark.both_databases
def test_a_storage_folder_can_be_moved(station, tmp_path):
    archive(station, record_for("A"))
    moved = Station(station.storage.root.rename(tmp_path / "elsewhere"))
    assert moved.exams.open(moved.catalogue.worklist()[0].path).record.patient.name == "A"


def test_an_undated_exam_is_archived_too(station):
    (undated,) = archive(station, replace(record_for("A"), acquired=None))
    assert undated.path.relative_to(station.storage.archive).parts[0] == "undated"


@pytest.mark.both_databases
def test_a_newer_versions_catalogue_is_left_alone(station):
    station.catalogue.database.execute("update versions set steps = steps + 1")
    with pytest.raises(StorageError, match="newer version"):
        Station(station.storage.root)


def test_a_newer_versions_storage_folder_is_left_alone(station):
    (station.storage.root / "home.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(StorageError, match="newer version"):
        Station(station.storage.root)


def test_a_damaged_register_is_refused_by_name(station):
    station.storage.register_file.write_bytes(b"not a database" * 100)
    with pytest.raises(StorageError, match=r"register\.sqlite: the register cannot be used"):
        Station(station.storage.root)


@pytest.mark.parametrize("inside", ["archive", ".."])
def test_a_watched_folder_cannot_overlap_the_storage_folder(station, inside):
    with pytest.raises(StorageError, match="apart from the storage folder"):
        station.storage.watch(station.storage.root / inside)


@pytest.mark.both_databases
def test_a_new_step_is_applied_once_and_whole_or_not_at_all(station):
    archive(station, exam())

    def opened_with(*statements):
        database = Station(station.storage.root).catalogue.database
        database.schema = replace(CATALOGUE, steps=[*CATALOGUE.steps, Migration(statements)])
        return database

    add_column = "alter table exams add column ward text default 'A'"
    with pytest.raises(DatabaseError):
        opened_with(add_column, "not a statement").migrate()
    database = opened_with(add_column)
    for _ in range(2):
        database.migrate()
    assert database.execute("select ward, patient_id from exams") == [{"ward": "A", "patient_id": "P-1"}]
