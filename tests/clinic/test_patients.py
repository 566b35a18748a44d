"""Tests the identity queue, merging, reassigning, and incidents."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import rhms
from rhms.clinic.patients.identity import FilingError
from rhms.clinic.station import Station
from rhms.clinic.users.access import DeniedError
from rhms.formats import Amendment
from rhms.formats.orders import DeviceMode
from rhms.record import Patient, VitalKind
from rhms.storage.db import connect
from rhms.storage.entries import ExamStatus, IdentityProblem
from rhms.storage.register import VitalLimit
from tests.support.clinic import add_staff
from tests.support.records import PATIENT, archive, exam, report

pytestmark = pytest.mark.both_databases
NAMESAKE = replace(PATIENT, birth_date=date(1950, 3, 4))


def patient_keys_by_exam(station):
    return {entry.exam_id: entry.patient_key for entry in station.catalogue.all()}


def rebuilt(station):
    """Return a new station whose catalogue has been made from the archive alone."""
    connect.clear_catalogue(station.storage)
    fresh = Station(station.storage.root)
    fresh.reindexer.reindex_all()
    return fresh


def test_a_conflict_and_an_exam_with_no_identity_wait_until_someone_resolves_them(station):
    tess = add_staff(station)["tess"]
    _, conflict, nameless = archive(station, exam(), exam(NAMESAKE), exam(Patient()))
    assert {entry.exam_id: entry.identity_problem for entry in tess.patients.unresolved()} == {
        conflict.key: IdentityProblem.CONFLICT,
        nameless.key: IdentityProblem.UNIDENTIFIED,
    }
    tess.patients.set_distinct(conflict, True)
    assert [entry.exam_id for entry in tess.patients.unresolved()] == [nameless.key]
    tess.patients.set_distinct(conflict, False)
    assert len(tess.patients.unresolved()) == 2


def test_a_merge_holds_for_later_files_and_a_rebuild_and_can_be_undone(station):
    ann = add_staff(station)["ann"]
    first, second = archive(station, exam(), exam(NAMESAKE, days=1))
    ann.care.order(second, DeviceMode.BASIC, 3600)
    ann.patients.merge(second, first.patient_key, "One person")
    (third,) = archive(station, exam(NAMESAKE, days=2))
    assert set(patient_keys_by_exam(station).values()) == {first.patient_key}
    assert set(patient_keys_by_exam(rebuilt(station)).values()) == {first.patient_key}
    assert ann.patients.unresolved() == []
    assert ann.care.plan(first.patient_key).period_s == 3600
    with pytest.raises(FilingError, match="one patient already"):
        ann.patients.merge(first, second.patient_key, "One person")
    ann.patients.unmerge(first, second.filed_patient_key)
    assert patient_keys_by_exam(station) == {
        first.key: first.patient_key,
        second.key: second.patient_key,
        third.key: second.patient_key,
    }
    assert ann.care.plan(first.patient_key).period_s is None
    assert station.verifier.verify().problems == []


def test_a_merge_loosens_no_monitoring_and_an_order_reaches_either_device(station):
    ann = add_staff(station)["ann"]
    first, second = archive(station, exam(), exam(NAMESAKE))
    spo2_limit = VitalLimit(VitalKind.SPO2, 95, None)
    pulse_limit = VitalLimit(VitalKind.PULSE, 50, 100)
    ann.care.set_limits(first, [spo2_limit], "")
    ann.care.order(first, DeviceMode.EMERGENCY, 30)
    ann.care.set_limits(second, [pulse_limit], "")
    ann.care.order(second, DeviceMode.BASIC, 86_400)
    ann.patients.merge(first, second.patient_key, "One person")
    merged = ann.care.plan(second.patient_key)
    assert merged.mode == DeviceMode.EMERGENCY
    assert merged.period_s == 30
    assert merged.limits == (spo2_limit, pulse_limit)
    ann.care.order(second, DeviceMode.EMERGENCY, 10)
    assert [json.loads(path.read_text())["period_s"] for path in station.storage.outbox.iterdir()] == [10, 10]
    station.merges.path(first.filed_patient_key).unlink()
    assert "not as the audit log has it" in " ".join(station.verifier.verify().problems)


def test_a_reassigned_exam_shows_nothing_of_the_wrong_patient_and_its_file_stays(station):
    ann = add_staff(station)["ann"]
    wrong = Patient(id="9", family_name="Wrong", birth_date=date(1980, 1, 1), medication=("insulin",))
    right, misfiled = archive(station, exam(), exam(wrong, days=1))
    before = misfiled.path.read_bytes()
    moved = ann.patients.reassign(misfiled, station.catalogue.get(right.key), "Wrong label")
    assert moved.record.patient.name == "Zoë Case"
    assert moved.record.patient.medication == ()
    assert "The file itself names Wrong" in moved.record.warnings[0]
    assert station.exams.previous(moved).exam_id == right.key
    assert misfiled.path.read_bytes() == before
    assert patient_keys_by_exam(rebuilt(station))[moved.key] == right.patient_key
    restored = ann.patients.undo_reassignment(ann.exams.save(moved, Amendment(report())), "A mistake")
    assert restored.record.patient.name == "Wrong"
    assert restored.patient_key == misfiled.patient_key
    with pytest.raises(FilingError, match="another patient's"):
        ann.patients.reassign(restored, replace(PATIENT, birth_date=date(2001, 1, 1)), "Wrong label")


def test_an_incident_is_merged_after_its_diagnosis_with_blocks_and_vitals_and_the_originals_stay(station):
    users = add_staff(station)
    ann = users["ann"]
    early, late, other = archive(
        station, exam(), exam(days=1 / 24, seed=2, symptom="dizzy"), exam(replace(PATIENT, id="2"))
    )
    entries = [station.catalogue.get(part.key) for part in (late, early)]
    with pytest.raises(FilingError, match="one patient's"):
        ann.incidents.group([*entries, station.catalogue.get(other.key)], "Fall")
    users["tess"].incidents.group(entries, "Fall at home")
    assert len(ann.worklist.search("fall")) == 2
    with pytest.raises(FilingError, match="Confirm one"):
        ann.incidents.merge(entries, "Syncope", "")
    ann.exams.save(ann.exams.load(late.path), Amendment(report()))
    originals = [part.path.read_bytes() for part in (early, late)]
    with pytest.raises(DeniedError):
        users["tess"].incidents.merge(entries, "Syncope", "")
    merged = ann.incidents.merge(entries, "Syncope", "")
    record = rhms.read(merged.path)
    assert record.format == "e-scp-ecg+"
    assert [block.start_s for block in record.signal.blocks] == [0, 3600]
    whole = np.concatenate([part.record.samples_uv("V2") for part in (early, late)])
    assert record.samples_uv("V2") == pytest.approx(whole)
    assert set(record.vitals) == {*early.record.vitals, *late.record.vitals}
    assert [mark.time_s for mark in record.annotations] == [3604]
    assert record.signed_report.text == "Syncope"
    assert record.signed_report.author == "Dr Ann"
    assert merged.patient_key == early.patient_key
    assert merged.status == ExamStatus.CONFIRMED
    assert [part.path.read_bytes() for part in (early, late)] == originals
    assert station.verifier.verify().problems == []
