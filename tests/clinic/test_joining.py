"""Tests that the files of a record are joined only if they came together, on evidence, or by a person."""

import json
import os
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

import rhms
from rhms.clinic.exams.matches import JoinError
from rhms.clinic.ingest.outcomes import ExamTaken, describe_outcome
from rhms.clinic.session import without_sign_in
from rhms.clinic.users.access import DeniedError
from rhms.formats import Amendment
from rhms.storage import durable
from rhms.storage.arrival import Arrival
from rhms.storage.audit import AuditAction
from tests.support import parts, samples
from tests.support.ambulatory import short_record_with_pause
from tests.support.clinic import ManualClock, add_staff, audit_entries
from tests.support.inbox import ManualIntake, file_contents, run_to_the_end
from tests.support.parts import (
    archived_pairs,
    ecgaware_header,
    reject_a_pair,
    reject_one_by_one,
    samples_of,
    wfdb_header,
)
from tests.support.records import read_files, report

HEADERS = {
    "wfdb with a checksum of 0": ("rec.hea", wfdb_header("A")),
    "wfdb with no checksum": ("rec.hea", wfdb_header("A", checksum=None)),
    "ecgaware": ("rec.xml", ecgaware_header("A")),
    "bed": ("rec.hdr", b"A"),
}
ANNOTATIONS = b"\x01\x14\0\0"  # One ventricular beat, and the end of the file.
LONG_S = 60
WELL_APART_S = 20


class Sender:
    """Writes files into a folder while one intake watches it."""

    def __init__(self, station, folder):
        self.folder = folder
        self.outcomes = []
        self.inbox = ManualIntake(station)
        self.wait(1)

    def wait(self, seconds):
        for _ in range(seconds):
            self.outcomes += self.inbox.poll_after(1)

    def send(self, name, content, then_wait_s=1):
        (self.folder / name).write_bytes(content)
        self.wait(then_wait_s)


@pytest.fixture(params=["inbox", "watched folder"])
def sender(request, station, tmp_path):
    (station.storage.bed_descriptions / "toy.xml").write_text(parts.BED_DESCRIPTION)
    if request.param == "inbox":
        return Sender(station, station.storage.inbox)
    share = tmp_path / "share"
    share.mkdir()
    station.storage.watch(share)
    return Sender(station, share)


def only_record(station):
    (entry,) = station.catalogue.worklist()
    return station.exams.open(entry.path).record


def join_the_only_match(session):
    (match,) = session.worklist.rejected_matches()
    return session.worklist.join_rejected(match)


@pytest.mark.parametrize("gap_s", [WELL_APART_S, 35])
@pytest.mark.parametrize("is_header_first", [True, False])
@pytest.mark.parametrize("kind", HEADERS)
def test_parts_that_came_apart_without_evidence_are_kept_and_name_each_other(
    station, sender, kind, is_header_first, gap_s
):
    header_name, header = HEADERS[kind]
    files = [(header_name, header), ("rec.dat", samples_of("B"))]
    first, second = files if is_header_first else reversed(files)
    sender.send(*first, then_wait_s=gap_s)
    sender.send(*second, then_wait_s=32)
    assert archived_pairs(station) == []
    assert file_contents(station.storage.rejected) == sorted([header, samples_of("B")])
    reasons = {rejection.name: rejection.reason for rejection in station.rejected.all()}
    assert "may belong with “rec.dat”" in reasons[header_name]
    assert f"may belong with “{header_name}”" in reasons["rec.dat"]
    assert f"may belong with “{first[0]}”" in describe_outcome(sender.outcomes[-1])


@pytest.mark.parametrize("is_header_first", [True, False])
@pytest.mark.parametrize("kind", HEADERS)
def test_parts_that_come_together_are_taken_at_once(station, sender, kind, is_header_first):
    files = [HEADERS[kind], ("rec.dat", samples_of("A"))]
    first, second = files if is_header_first else reversed(files)
    sender.send(*first, then_wait_s=5)
    sender.send(*second, then_wait_s=1)
    assert archived_pairs(station) == [("A", "A")]
    assert only_record(station).warnings == ()


@pytest.mark.parametrize("gap_s", [WELL_APART_S, 35])
def test_a_checksum_joins_late_samples_with_no_warning(station, sender, gap_s):
    sender.send("rec.dat", samples_of("A"), then_wait_s=gap_s)
    sender.send("rec.hea", wfdb_header("A", checksum=4 * ord("A")), then_wait_s=32)
    assert archived_pairs(station) == [("A", "A")]
    assert only_record(station).warnings == ()
    assert station.rejected.all() == []


@pytest.mark.parametrize("name_while_growing", ["rec.dat", "rec.dat.part"])
@pytest.mark.parametrize("pause_s", [4, WELL_APART_S])
@pytest.mark.parametrize("order", [("rec.hea", "rec.atr"), ("rec.atr", "rec.hea")])
def test_a_slow_copy_between_two_small_files_raises_no_question(
    station, sender, order, pause_s, name_while_growing
):
    count = 80 // pause_s
    small_files = {"rec.hea": wfdb_header("A", count=count), "rec.atr": ANNOTATIONS}
    sender.send(order[0], small_files[order[0]])
    for copied_count in range(1, count):
        sender.send(name_while_growing, samples_of("A", copied_count), then_wait_s=pause_s)
    (sender.folder / name_while_growing).write_bytes(samples_of("A", count))
    (sender.folder / name_while_growing).replace(sender.folder / "rec.dat")
    sender.wait(1)
    sender.send(order[1], small_files[order[1]], then_wait_s=32)
    assert {type(outcome) for outcome in sender.outcomes} == {ExamTaken}
    assert len(only_record(station).annotations) == 1
    assert only_record(station).warnings == ()


def test_many_linked_files_that_follow_one_another_came_together(station, sender):
    links = ["a.bin", "b.bin", "c.bin"]
    for link in links:
        sender.send(link, samples_of("A"), then_wait_s=8)
    sender.send("rec.xml", ecgaware_header("A", links))
    assert archived_pairs(station) == [("A", "A")]


def test_files_that_came_together_while_the_intake_was_busy_are_taken(station, monkeypatch):
    sender = Sender(station, station.storage.inbox)
    sender.send("rec.hea", wfdb_header("A"))
    (sender.folder / "rec.dat").write_bytes(samples_of("A"))
    after_the_busy_spell = time.time() + LONG_S
    monkeypatch.setattr(time, "time", lambda: after_the_busy_spell)
    sender.inbox.now += LONG_S
    sender.wait(1)
    assert archived_pairs(station) == [("A", "A")]


def test_annotations_that_lay_there_before_a_record_are_left_out_and_asked_about(station, sender):
    sender.send("rec.atr", ANNOTATIONS, then_wait_s=0)
    sender.send("rec.dat", samples_of("B", 2), then_wait_s=WELL_APART_S)
    sender.send("rec.dat", samples_of("A"), then_wait_s=0)
    sender.send("rec.hea", wfdb_header("A"))
    assert archived_pairs(station) == [("A", "A")]
    sender.wait(32)
    assert only_record(station).annotations == ()
    assert "may belong with “rec.hea” of exam" in station.rejected.all()[0].reason


def test_annotations_that_came_with_the_next_header_do_not_go_to_the_exam_before(station):
    sender = Sender(station, station.storage.inbox)
    sender.send("rec.dat", samples_of("A"), then_wait_s=0)
    sender.send("rec.hea", wfdb_header("A"), then_wait_s=3)
    sender.send("rec.atr", ANNOTATIONS, then_wait_s=0)
    sender.send("rec.hea", wfdb_header("B"), then_wait_s=32)
    assert only_record(station).annotations == ()


def test_an_earlier_exams_annotations_in_a_watched_folder_are_left_out(station, sender):
    sender.send("rec.atr", ANNOTATIONS, then_wait_s=0)
    for patient_id, count in (("A", 4), ("B", 5)):
        sender.send("rec.dat", samples_of(patient_id, count), then_wait_s=0)
        sender.send("rec.hea", wfdb_header(patient_id, count=count), then_wait_s=2)
    assert [len(taken.exam.record.annotations) for taken in sender.outcomes] == [1, 0]


def test_a_header_that_names_nobody_does_not_get_an_earlier_exams_samples(station, sender):
    sender.send("rec.dat", samples_of("A"), then_wait_s=0)
    sender.send("rec.hea", b"rec 1 500 4\nrec.dat 16 1000\n", then_wait_s=2)
    sender.send("rec.hea", b"rec 1 500 4\nrec.dat 16 1000\n# another patient\n", then_wait_s=32)
    assert len(station.catalogue.worklist()) == 1


def test_rejected_samples_in_a_watched_folder_are_not_new_after_a_restart(station, sender):
    sender.send("rec.dat", samples_of("B"), then_wait_s=32)
    (sender.folder / "rec.hea").write_bytes(wfdb_header("A"))
    run_to_the_end(station)
    assert archived_pairs(station) == []


def test_the_priority_intake_leaves_a_record_of_several_files_alone(station):
    (station.storage.inbox / "rec.dat").write_bytes(samples_of("B"))
    (station.storage.inbox / "rec.xml").write_bytes(ecgaware_header("A", alarm="true"))
    assert list(station.new_priority_intake().poll()) == []


def test_an_alarm_that_waits_for_a_join_is_raised_at_once_and_again_for_its_exam(station, sender):
    sender.send("rec.dat", samples_of("A"), then_wait_s=35)
    sender.send("rec.xml", ecgaware_header("A", alarm="true"), then_wait_s=32)
    (problem,) = sender.inbox.intake.problems
    assert problem.startswith("ALARM in rec.xml")
    session = without_sign_in(station)
    (alarm,) = session.alarms.unacknowledged()
    assert alarm.causes[0].reason == "Alarm raised by the sender, in the rejected file “rec.xml”"
    assert "Rejected files" in session.alarms.context(alarm).problem
    session.alarms.acknowledge(alarm)

    join_the_only_match(session)
    assert len(station.alarms.unacknowledged()) == 1
    sender.wait(1)
    assert sender.inbox.intake.problems == []


def test_files_that_were_written_apart_while_rhms_was_not_running_are_not_joined(station, monkeypatch):
    (station.storage.inbox / "rec.hea").write_bytes(wfdb_header("A"))
    samples_path = station.storage.inbox / "rec.dat"
    samples_path.write_bytes(samples_of("B"))
    a_minute_later = time.time() + LONG_S
    os.utime(samples_path, (a_minute_later, a_minute_later))
    monkeypatch.setattr(time, "time", lambda: a_minute_later)
    run_to_the_end(station)
    assert archived_pairs(station) == []


def test_the_alarm_of_waiting_files_returns_after_a_technician_until_they_are_joined(
    station, sender, monkeypatch
):
    tess = add_staff(station)["tess"]
    clock = ManualClock(station, monkeypatch)
    sender.send("rec.dat", samples_of("A"), then_wait_s=35)
    sender.send("rec.xml", ecgaware_header("A", alarm="true"), then_wait_s=32)
    tess.alarms.acknowledge(*station.alarms.unacknowledged())
    clock.advance(3600)
    station.escalation.escalate()
    (returned,) = station.alarms.unacknowledged()
    tess.alarms.acknowledge(returned)
    join_the_only_match(tess)
    clock.advance(3600)
    station.escalation.escalate()
    assert [alarm.causes[0].source for alarm in station.alarms.unacknowledged()] == ["sender"]


def test_a_critical_finding_in_samples_that_wait_for_a_join_raises_an_alarm(station, sender):
    record = short_record_with_pause()
    samples_uv = record.samples_uv(record.lead_names[0])
    header = f"rec 1 {record.sampling_rate_hz:g} {len(samples_uv)}\nrec.dat 16 1000\n"
    sender.send("rec.hea", header.encode(), then_wait_s=35)
    sender.send("rec.dat", samples_uv.astype("<i2").tobytes(), then_wait_s=32)
    assert station.catalogue.count() == 0
    (alarm,) = station.alarms.unacknowledged()
    assert alarm.causes[0].reason.startswith("Pause of 4.0 s (unconfirmed)")


@pytest.mark.parametrize(
    ("signal_lines", "verified"),
    [
        (["16 0 0 130 0 I", "16 0 0 130 0 II"], ("rec.dat",)),
        (["16 0 0 130 0 I", "16 0 0 131 0 II"], ()),
        (["16 0 0 130 0 I", "16 0 0 0 0 II"], ()),
        (["16 0 0 0 0 I", "16 0 0 0 0 II"], ()),
    ],
)
def test_wfdb_samples_are_verified_only_if_every_lead_has_its_checksum(tmp_path, signal_lines, verified):
    header = "rec 2 500 2\n" + "".join(f"rec.dat 16 1000 {line}\n" for line in signal_lines)
    record = read_files(tmp_path, {"rec.hea": header.encode(), "rec.dat": samples_of("A")})
    assert record.verified_files == verified


def test_a_checksum_of_0_is_no_evidence_even_where_it_holds(tmp_path):
    assert read_files(tmp_path, {"rec.hea": wfdb_header("A"), "rec.dat": bytes(8)}).verified_files == ()


def test_a_long_records_checksum_is_verified(tmp_path):
    count = 5_000_001
    header = wfdb_header("A", checksum=count * ord("A") % 65536, count=count)
    record = read_files(tmp_path, {"rec.hea": header, "rec.dat": samples_of("A", count)})
    assert record.verified_files == ("rec.dat",)


@pytest.mark.parametrize("is_recording_first", [True, False])
@pytest.mark.parametrize(
    ("patient_id", "second", "is_joined"),
    [(b"P-1", 0, True), (b"P-1", 7, False), (b"000", 0, False), (b"N/A", 0, False), (b"\0\0\0", 0, False)],
)
def test_late_ishne_beats_need_a_real_id_and_the_same_time(
    station, patient_id, second, is_joined, is_recording_first
):
    files = [
        ("a.ecg", samples.ishne(second=second).replace(b"P-1", patient_id)),
        ("a.ann", samples.ishne_beats().replace(b"P-1", patient_id)),
    ]
    reject_one_by_one(station, *(files if is_recording_first else reversed(files)))
    assert bool(only_record(station).annotations) is is_joined
    assert len(without_sign_in(station).worklist.rejected_matches()) == (0 if is_joined else 1)


def test_two_headers_that_fit_the_same_checksum_are_left_to_a_person(station):
    headers = [("rec.hea", wfdb_header(patient_id, checksum=4 * ord("A"))) for patient_id in "AB"]
    reject_one_by_one(station, *headers, ("rec.dat", samples_of("A")))
    assert archived_pairs(station) == []


def test_files_seen_by_two_processes_came_together_only_if_the_later_was_seen_coming():
    first = Arrival(datetime(2024, 3, 5, tzinfo=UTC), "inbox", "window", 5, 5, was_seen_coming=True)
    second = replace(first, time=first.time + timedelta(seconds=3), watcher_id="service")
    assert first.is_together_with(second)
    assert not first.is_together_with(replace(second, was_seen_coming=False))
    assert not first.is_together_with(replace(second, folder="share"))
    assert not first.is_together_with(replace(second, time=first.time + timedelta(seconds=WELL_APART_S)))


@pytest.mark.both_databases
def test_a_confirmed_join_is_logged_and_leaves_a_warning_in_the_exam_and_its_copy(station):
    reject_a_pair(station)
    exam = join_the_only_match(add_staff(station)["tess"])
    assert archived_pairs(station) == [("A", "A")]
    assert list(station.storage.rejected.iterdir()) == []
    (entry,) = audit_entries(station, AuditAction.JOIN)
    assert entry.actor == "tess"
    assert entry.exam_id == exam.key
    assert entry.parsed_details == {"joined": ["rec.hea", "rec.dat"]}
    (warning,) = exam.record.warnings
    assert warning.startswith("rec.dat did not come with")
    assert "Tess Tech" in warning
    saved = station.exam_writer.save(exam, Amendment(report()))
    assert rhms.read(saved.path).warnings == (warning,)


def test_the_archive_verifies_after_a_join(station):
    reject_a_pair(station)
    session = without_sign_in(station)
    join_the_only_match(session)
    assert list(session.administration.verify().problems) == []


def test_a_document_is_offered_once_all_its_linked_files_are_there(station):
    links = ["a.bin", "b.bin"]
    reject_one_by_one(
        station, ("rec.xml", ecgaware_header("A", links)), *[(link, samples_of("A")) for link in links]
    )
    assert all(rejection.question for rejection in station.rejected.all())
    exam = join_the_only_match(without_sign_in(station))
    assert [warning.split()[0] for warning in exam.record.warnings] == links


def test_a_confirmed_segment_leaves_its_warning_on_the_study(station):
    (station.storage.inbox / "rec.xml").write_bytes(ecgaware_header("A"))
    reject_one_by_one(station, ("rec.dat", samples_of("A")))
    later_header = ecgaware_header("A").replace(b"09:30:00", b"09:30:10")
    reject_one_by_one(station, ("rec.xml", later_header), ("rec.dat", samples_of("C")))
    join_the_only_match(without_sign_in(station))
    assert only_record(station).segment_count == 2
    assert only_record(station).warnings[0].startswith("rec.dat did not come with")


def test_an_administrator_may_not_join(station):
    reject_a_pair(station)
    with pytest.raises(DeniedError, match="physician or a technician"):
        join_the_only_match(add_staff(station)["admin"])
    assert archived_pairs(station) == []


def test_a_join_is_refused_if_another_file_has_taken_the_name_since_it_was_shown(station):
    reject_a_pair(station)
    worklist = without_sign_in(station).worklist
    (match,) = worklist.rejected_matches()
    station.rejected.remove(match.parts[0].file)
    reject_one_by_one(station, ("rec.dat", samples_of("B")))
    with pytest.raises(JoinError):
        worklist.join_rejected(match)
    assert archived_pairs(station) == []


def test_a_join_that_fails_loses_nothing_and_is_not_logged(station, monkeypatch):
    def fail(*_):
        raise OSError("the disk is full")

    reject_a_pair(station)
    monkeypatch.setattr(durable, "copy", fail)
    with pytest.raises(OSError, match="full"):
        join_the_only_match(without_sign_in(station))
    assert len(station.rejected.all()) == 2
    assert audit_entries(station, AuditAction.JOIN) == []


def test_an_exam_that_a_release_joined_by_name_keeps_its_warning(station):
    (station.storage.inbox / "rec.hea").write_bytes(wfdb_header("A"))
    reject_one_by_one(station, ("rec.dat", samples_of("A")))
    (receipt_path,) = station.storage.archive.rglob("receipt.json")
    receipt_path.write_text(json.dumps(json.loads(receipt_path.read_text()) | {"late_parts": ["rec.dat"]}))
    (warning,) = only_record(station).warnings
    assert "matched by its name alone" in warning
