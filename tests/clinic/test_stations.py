"""Two stations on one storage unit."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import rhms
from rhms.clinic.session import sign_in
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Annotation, AnnotationChanges, WriteError
from rhms.storage.audit import Action
from tests.support.clinic import PASSWORD, Clock, logged, staff
from tests.support.records import PATIENT, archive, exam, record_of, report, written

pytestmark = pytest.mark.both_databases


@pytest.fixture
def pair(station):
    """Ann at the desk, and Bob on the ward."""
    return staff(station)["ann"], sign_in(Station(station.home.root, name="ward"), "bob", PASSWORD)


def test_they_see_one_worklist_and_who_has_an_exam_open(station, pair, monkeypatch):
    ann, bob = pair
    ward = Station(station.home.root, name="ward").new_status_service()
    clock = Clock(station, monkeypatch)
    revision = ward.catalogue_revision()
    (current,) = archive(station, exam())
    assert ward.catalogue_revision() > revision
    assert bob.worklist.search() == ann.worklist.search() != []
    station.new_status_service().heartbeat("ann", current.key)
    assert ward.snapshot("bob").readers(current.key) == ["Dr Ann"]
    assert station.new_status_service().snapshot("ann").readers(current.key) == []
    clock.advance(21)
    assert ward.snapshot("bob").readers(current.key) == []


@pytest.mark.parametrize(
    "to", [{"physician": "bob", "station": None}, {"physician": None, "station": "ward"}]
)
def test_an_exam_that_is_handed_over_is_theirs_until_it_is_confirmed(station, pair, to):
    ann, bob = pair
    handed, _ = archive(station, exam(), exam(days=1))
    ann.handovers.hand_over(handed, **to, whole_patient=False, note="Please look at V2")
    assert ann.handovers.unseen(station.new_status_service().snapshot()) == []
    (news,) = bob.handovers.unseen(station.new_status_service().snapshot())
    assert (news.note, bob.handovers.receive(news).exam_id) == ("Please look at V2", handed.key)
    assert [entry.exam_id for entry in bob.worklist.search(only_mine=True)] == [handed.key]
    bob.exams.save(bob.exams.view(handed.path), Amendment(report()))
    assert bob.worklist.search(only_mine=True) == []


def test_of_two_reports_at_once_one_is_refused_and_no_annotation_is_lost(station, pair):
    (current,) = archive(station, exam())

    def work(session):
        for second in range(3):
            mark = Annotation("P", second, author=session.user.name)
            session.exams.save(current, Amendment(None, AnnotationChanges(added=(mark,))))
        try:
            session.exams.save(current, Amendment(report(session.permissions.actor)))
        except WriteError as error:
            return error.cause
        return None

    with ThreadPoolExecutor(2) as pool:
        (refusal,) = filter(None, pool.map(work, pair))
    record = rhms.read(current.path)
    assert (len(record.annotations), len(record.reports)) == (6, 1)
    assert refusal.startswith(f"{record.signed_report.author} has saved a report since")
    assert station.verifier.verify().problems == []


def test_two_ingesting_processes_take_each_file_once(station):
    for number in range(16):
        patient = replace(PATIENT, id=f"P-{number // 4}", birth_date=None)
        written(station.home.inbox / f"{number}.scp", record_of({"II": [number] * 9}, patient=patient))
    command = [sys.executable, "-m", "rhms", "ingest", "--once", "--home", station.home.root]
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda _: subprocess.run(command, capture_output=True, text=True), range(2)))
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 2
    lines = "".join(run.stdout for run in runs).splitlines()
    assert sorted(line.split(" as ")[0] for line in lines) == sorted(f"{n}.scp: archived" for n in range(16))
    assert len({entry.patient_key for entry in station.catalogue.all()}) == 4
    assert (len(logged(station, Action.RECEIVED)), station.verifier.verify().problems) == (16, [])
