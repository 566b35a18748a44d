"""Tests two stations that work on one storage folder."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import pytest

import rhms
from rhms.clinic.session import sign_in
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Annotation, AnnotationChanges, WriteError
from rhms.storage.audit import AuditAction
from tests.support.clinic import PASSWORD, ManualClock, add_staff, audit_entries
from tests.support.records import PATIENT, archive, exam, record_of, report, written

pytestmark = pytest.mark.both_databases


@pytest.fixture
def sessions(station):
    """Return the sessions of Ann at the desk, and of Bob on the ward."""
    return add_staff(station)["ann"], sign_in(Station(station.storage.root, name="ward"), "bob", PASSWORD)


def test_they_see_one_worklist_and_who_has_an_exam_open(station, sessions, monkeypatch):
    ann, bob = sessions
    ward = Station(station.storage.root, name="ward").new_status_service()
    clock = ManualClock(station, monkeypatch)
    revision = ward.catalogue_revision()
    (current,) = archive(station, exam())
    assert ward.catalogue_revision() > revision
    assert bob.worklist.search() == ann.worklist.search()
    assert ann.worklist.search() != []
    station.new_status_service().heartbeat("ann", current.key)
    assert ward.snapshot("bob").readers(current.key) == ["Dr Ann"]
    assert station.new_status_service().snapshot("ann").readers(current.key) == []
    clock.advance(21)
    assert ward.snapshot("bob").readers(current.key) == []


@pytest.mark.parametrize(
    "recipient", [{"physician": "bob", "station": None}, {"physician": None, "station": "ward"}]
)
def test_an_exam_that_is_handed_over_is_theirs_until_it_is_confirmed(station, sessions, recipient):
    ann, bob = sessions
    handed_exam, _ = archive(station, exam(), exam(days=1))
    ann.handovers.hand_over(handed_exam, **recipient, whole_patient=False, note="Please look at V2")
    assert ann.handovers.unseen(station.new_status_service().snapshot()) == []
    (handover,) = bob.handovers.unseen(station.new_status_service().snapshot())
    assert handover.note == "Please look at V2"
    assert bob.handovers.receive(handover).exam_id == handed_exam.key
    assert [entry.exam_id for entry in bob.worklist.search(only_mine=True)] == [handed_exam.key]
    bob.exams.save(bob.exams.view(handed_exam.path), Amendment(report()))
    assert bob.worklist.search(only_mine=True) == []


def test_of_two_reports_at_once_one_is_refused_and_no_annotation_is_lost(station, sessions):
    (current,) = archive(station, exam())

    def annotate_and_confirm(session):
        """Return why the report was refused, or None if it was saved."""
        for second in range(3):
            mark = Annotation("P", second, author=session.user.name)
            session.exams.save(current, Amendment(None, AnnotationChanges(added=(mark,))))
        try:
            session.exams.save(current, Amendment(report(session.permissions.actor)))
        except WriteError as error:
            return error.cause
        return None

    with ThreadPoolExecutor(2) as pool:
        (refusal,) = filter(None, pool.map(annotate_and_confirm, sessions))
    record = rhms.read(current.path)
    assert len(record.annotations) == 6
    assert len(record.reports) == 1
    assert refusal.startswith(f"{record.signed_report.author} has saved a report since")
    assert station.verifier.verify().problems == []


def test_two_ingesting_processes_take_each_file_once(station):
    for number in range(16):
        patient = replace(PATIENT, id=f"P-{number // 4}", birth_date=None)
        written(station.storage.inbox / f"{number}.scp", record_of({"II": [number] * 9}, patient=patient))
    command = [sys.executable, "-m", "rhms", "ingest", "--once", "--home", station.storage.root]
    run_ingest = partial(subprocess.run, capture_output=True, text=True)
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(run_ingest, [command, command]))
    for run in runs:
        assert run.returncode == 0
        assert run.stderr == ""
    lines = "".join(run.stdout for run in runs).splitlines()
    outcomes = [line.split(" as ")[0] for line in lines]
    assert sorted(outcomes) == sorted(f"{number}.scp: archived" for number in range(16))
    assert len({entry.patient_key for entry in station.catalogue.all()}) == 4
    assert len(audit_entries(station, AuditAction.RECEIVED)) == 16
    assert station.verifier.verify().problems == []
